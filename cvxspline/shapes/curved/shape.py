"""The shapes that constrain f'', each as one object."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ...numerics.floats import Array
from ...problem.form import Problem, Solution
from ...problem.standard import Standard
from ..base import Ascent, Shape
from ..part import Part
from ..repair import Curve, Repair
from . import grid
from .ascent import CurvedAscent
from .curve import exact_curve, relaxed_curve
from .interpolant import BendAscent

if TYPE_CHECKING:
    import cvxpy as cp


class Curved(Shape):
    """One sign of f'' left of a given place and the other right of it, with slope limits; or no constraint at all."""

    def exact_parts(self, problem: Problem, v: cp.Variable, k: Array, cone: str) -> list[Part]:
        from .cones import convex_intervals, free_intervals
        from .parts import curved_parts

        return curved_parts(problem, v, k, partial(convex_intervals, cone=cone), free_intervals)

    def grid_parts(self, problem: Problem, v: cp.Variable, k: Array) -> list[Part]:
        return grid.grid_parts(problem, v, k)

    def curve(self, standard: Standard, solution: Solution, repair: Repair) -> Curve:
        return exact_curve(standard, solution, repair)

    def grid_curve(self, fine: Standard, solution: Solution, repair: Repair) -> Curve:
        return grid.grid_curve(fine, solution, repair)

    def refusal(self, problem: Problem, method: str) -> str | None:
        return "this shape has nothing to branch on" if method == "bnb" else None

    def ascent(self, problem: Problem) -> Ascent:
        """Where all knots are pins and f'' has one sign, a quicker step serves."""
        all_pinned = len(problem.pin_knot) == len(problem.t) > 2
        one_sign = problem.zone_knots[0] == len(problem.h)
        return BendAscent(problem) if all_pinned and one_sign and not problem.slope_pins else CurvedAscent(problem)


class Relaxed(Curved):
    """A node of the search for an inflection: f'' has either sign in its zone. Its curve only ends a solve."""

    def curve(self, standard: Standard, solution: Solution, repair: Repair) -> Curve:
        return relaxed_curve(standard, solution)

    grid_curve = curve  # type: ignore[assignment]


class Inflected(Relaxed):
    """An S whose inflection may be anywhere. The set is not convex, so every method searches."""

    def stand_in(self, problem: Problem) -> Problem:
        return replace(problem, bend=0, zone=None, seeks_turning_point=False)
