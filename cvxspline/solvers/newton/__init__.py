"""Newton's method on the dual problem.

`least_squares` solves the squared loss under a shape. `outer` reduces any other loss to a sequence of such fits, and
`inequalities` does the same for bounds and for the order of curves, by the interior-point method of `barrier`.
"""
