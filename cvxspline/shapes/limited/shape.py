"""The shape whose slope keeps limits, as one object. A monotone curve has the least slope 0."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ...numerics.floats import Array
from ...problem.form import Problem, Solution
from ...problem.standard import Standard
from ..base import Ascent, Shape
from ..part import Part
from ..repair import Curve, Repair
from . import grid
from .ascent import LimitedAscent
from .curve import exact_curve
from .interpolant import SlopeAscent
from .projection import Tube

if TYPE_CHECKING:
    import cvxpy as cp


class Limited(Shape):
    """f' lies in a range on each interval and at each knot."""

    def exact_parts(self, problem: Problem, v: cp.Variable, k: Array, cone: str) -> list[Part]:
        from .cones import true_parts

        return true_parts(problem, v, k, cone)

    def grid_parts(self, problem: Problem, v: cp.Variable, k: Array) -> list[Part]:
        return grid.grid_parts(problem, v, k)

    def curve(self, standard: Standard, solution: Solution, repair: Repair) -> Curve:
        return exact_curve(standard, solution, repair)

    def grid_curve(self, fine: Standard, solution: Solution, repair: Repair) -> Curve:
        return grid.grid_curve(fine, solution, repair)

    def best_u(self, problem: Problem, gamma: Array, solution: Solution) -> tuple[Array, Array | None]:
        return Tube(problem).project(gamma)[:2] if solution.u is None else (solution.u, solution.jumps)

    def refusal(self, problem: Problem, method: str) -> str | None:
        if method == "bnb" and (problem.follows_pins or problem.peaks or problem.most < math.inf or problem.slope_pins):
            return "its tree is built for one slope limit, the direction included, and no pinned slope"
        return None

    def ascent(self, problem: Problem) -> Ascent:
        """Where the rows are all pinned and no inner knot has two unknowns, a quicker step serves."""
        if not problem.interpolates or problem.peaks:
            return LimitedAscent(problem)
        known = np.zeros(len(problem.t), bool)
        known[problem.pin_knot] = known[problem.known_slopes[0]] = True
        return SlopeAscent(problem) if known[1:-1].all() else LimitedAscent(problem)
