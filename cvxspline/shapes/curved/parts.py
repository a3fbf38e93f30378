"""Put a curve together in CVXPY from its convex and its concave intervals.

A cell of the grid and an exact interval differ only in their `Bends`, so no interval formula stands here.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...numerics.floats import Array
from ...problem.form import Problem
from ..kkt import TURN
from ..part import Ends, Part
from . import limits


class Bends(NamedTuple):
    """Intervals with a = s - l and b = r - s, in units of k, at the cost of the squares of `root`."""

    a: cp.Expression
    b: cp.Expression
    root: cp.Expression
    constraints: list[Any]


Form = Callable[[int], Bends]  # Its argument is the number of intervals.


def curved_parts(problem: Problem, v: cp.Variable, k: Array, convex: Form, free: Form) -> list[Part]:
    """Inside the zone an interval is free; or, if the slope at the inflection is limited, convex plus concave."""
    i = np.flatnonzero(~problem.forced)
    if not len(i):
        return []
    start, end = problem.zone_knots
    if any(rule.place == TURN for rule in limits.slope_limits(problem)):
        start, end = end, start
    groups = (i < start, problem.bend, convex), (i >= end, -problem.bend, convex), ((start <= i) & (i < end), 1, free)

    ends, unit = Ends(v, i), np.minimum(k[i], 1.0)  # Slopes are of order one, however cheaply they change.
    a = b = cp.Constant(np.zeros(len(i)))
    roots = []
    constraints = list(ends.constraints)
    turning_slope = v[-1]
    for index, (chosen, sign, form) in enumerate(groups):
        if count := int(chosen.sum()):
            bending = form(count)
            spread = sparse.csc_array(
                (sign * unit[chosen], (np.flatnonzero(chosen), np.arange(count))), (len(i), count)
            )
            a, b = a + spread @ bending.a, b + spread @ bending.b
            weight = np.tile((unit / k[i])[chosen], bending.root.size // count)
            roots.append(cp.multiply(weight, bending.root))
            constraints += bending.constraints
            if index == 1:
                # This side is counted back from the end, so that the duals of `ends` are u and not u - turn.
                turning_slope = v[-1] - sign * unit[chosen] @ (bending.a + bending.b)
    rules, turn = limits.in_cvxpy(problem, v, turning_slope, ends.l + a)
    constraints += [ends.r - ends.l == a + b, *rules]
    return [Part(i, ends.l + a, a + b, (a - b) / 2, cp.hstack(roots), constraints, ends, turn)]
