"""Arithmetic on arrays and piecewise cubics, and a parallel map. It imports only `errors` and `notes`."""
