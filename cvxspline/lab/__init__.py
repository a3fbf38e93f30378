"""Solver comparisons and exported instances, behind the commands `compare` and `export`."""
