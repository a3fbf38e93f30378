"""Limits on the slope. The paper's problem has the least slope 0."""
