"""Slope limits on a grid. No interval formula is used."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...numerics import pieces
from ...numerics.floats import EPSILON, Array
from ...problem.form import Problem, Solution
from ...problem.standard import Standard
from ..part import Part, above
from ..repair import Curve, Repair, in_user_units, no_curve, oriented
from .slopes import placed, within_limits

if TYPE_CHECKING:
    import cvxpy as cp


def grid_parts(problem: Problem, v: cp.Variable, k: Array) -> list[Part]:
    """On a cell f'' is constant, so f' changes by k p at the cost p^2, and keeps the limits if its ends do."""
    import cvxpy as cp

    i = np.flatnonzero(~problem.forced)
    knots = problem.knot_range
    if not len(i):
        return []
    p = cp.Variable(len(i), name="curvature")
    change = cp.multiply(k[i], p)
    constraints = [v[i + 1] - v[i] == change]
    for side in knots.sides:
        j = np.flatnonzero(np.broadcast_to(np.isfinite(knots.limit(side)) & (knots.least < knots.most), v.shape))
        constraints += [above(side * v[j], side * knots[j].limit(side)) >= 0] if len(j) else []
    return [Part(i, (v[i] + v[i + 1]) / 2, change, cp.Constant(np.zeros(len(i))), p, constraints)]


def grid_curve(fine: Standard, solution: Solution, repair: Repair) -> Curve:
    """Return the feasible piecewise quadratic near `solution`."""
    problem = fine.problem
    v, _ = within_limits(problem, solution, repair)
    z, v, s = placed(problem, solution, repair, v, (v[:-1] + v[1:]) / 2)
    # The pins bend f' a little within a cell. It keeps the limits if its middle Bernstein coefficient does.
    middle = s + ((s - v[:-1]) + (s - v[1:]))
    if np.any(problem.slope_range.room(middle) < -8 * EPSILON * np.abs(s)):
        return no_curve(fine)
    z, v, s = in_user_units(fine, z, v, s)
    return oriented(fine, pieces.from_slopes(fine.knots, z, v, s), z)
