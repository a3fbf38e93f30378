"""Distributions whose cdf is a monotone spline."""
