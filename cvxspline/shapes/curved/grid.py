"""A sign of f'' on a grid: it is constant on each cell. No interval formula is used."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...numerics import pieces
from ...numerics.floats import Array
from ...problem.form import Problem, Solution
from ...problem.standard import Standard
from ..part import Part
from ..repair import Curve, Repair, in_user_units, no_curve, oriented
from .correction import corrected, signed_bends

if TYPE_CHECKING:
    import cvxpy as cp

INSET = 3 / 8  # A cell's cubic keeps the sign of f'' while each of a and b is at least a third of their sum.


def grid_parts(problem: Problem, v: cp.Variable, k: Array) -> list[Part]:
    import cvxpy as cp

    from .parts import Bends, curved_parts

    def free(count: int) -> Bends:
        p = cp.Variable(count, name="curvature")
        return Bends(p / 2, p / 2, p, [])

    def convex(count: int) -> Bends:
        cells = free(count)
        return cells._replace(constraints=[cells.root >= 0])

    return curved_parts(problem, v, k, convex, free)


def grid_curve(fine: Standard, solution: Solution, repair: Repair) -> Curve:
    half = np.mean(signed_bends(fine.problem, solution, repair), axis=0)
    found = corrected(fine.problem, solution, repair, half, half, INSET)
    if found is None:
        return no_curve(fine)
    z, v, a, b = in_user_units(fine, *found)
    return oriented(fine, pieces.from_bends(fine.knots, z, v, a, b), z)
