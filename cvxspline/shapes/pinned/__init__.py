"""Interpolation: every row is a pin, so the data decide nothing. It may import the other shapes."""
