"""The shapes of interpolation, each as one object."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ...numerics import pieces
from ...numerics.floats import Array
from ...problem.form import Problem, Solution
from ...problem.standard import Standard
from ..base import Ascent, Shape
from ..curved.shape import Curved
from ..limited.shape import Limited
from ..monotone.curve import with_flat_pieces
from ..monotone.shape import Monotone
from ..part import Ends, Part
from ..repair import Curve, Repair, in_user_units, oriented
from . import grid
from .bends import BendAscent
from .slopes import SlopeAscent

if TYPE_CHECKING:
    import cvxpy as cp


class Following(Shape):
    """Every knot is a pin, and between two of them f' has the sign of their difference. So f' = 0 where they turn."""

    repairs: ClassVar = {"flat": (1e-11, 1e-9, 1e-7)}

    def exact_parts(self, problem: Problem, v: cp.Variable, k: Array, cone: str) -> list[Part]:
        import cvxpy as cp

        from ..monotone.cones import true_part

        if not len(i := np.flatnonzero(~problem.forced)):
            return []
        ends, ways = Ends(v, i), problem.ways[i]
        rising = true_part(i, cp.multiply(ways, ends.l), cp.multiply(ways, ends.r), k[i], cone)
        s, bend, bulge = (cp.multiply(ways, slope) for slope in (rising.s, rising.bend, rising.bulge))
        constraints = [*ends.constraints, *rising.constraints]
        return [replace(rising, s=s, bend=bend, bulge=bulge, constraints=constraints, ends=ends)]

    def grid_parts(self, problem: Problem, v: cp.Variable, k: Array) -> list[Part]:
        i = np.flatnonzero(~problem.forced)
        return [grid.grid_part(problem, v, i, k[i])] if len(i) else []

    def curve(self, standard: Standard, solution: Solution, repair: Repair) -> Curve:
        return _monotone_curve(standard, solution, repair)

    def grid_curve(self, fine: Standard, solution: Solution, repair: Repair) -> Curve:
        return grid.grid_curve(fine, solution, repair)

    def refusal(self, method: str) -> str | None:
        return "the tree is built for one direction" if method == "bnb" else None

    def ascent(self, problem: Problem) -> Ascent:
        return SlopeAscent(problem)


class PinnedMonotone(Monotone):
    """The monotone shape, with the quicker Newton step that pins at all rows allow."""

    def curve(self, standard: Standard, solution: Solution, repair: Repair) -> Curve:
        all_pinned = len(standard.problem.pin_knot) == len(standard.knots)
        return (_monotone_curve if all_pinned else super().curve)(standard, solution, repair)

    def best_u(self, problem: Problem, gamma: Array, solution: Solution) -> tuple[Array, Array | None]:
        told = solution.u is not None and solution.u.any()  # by Newton's step; the cones leave it to the projection
        return (Shape if told else Monotone).best_u(self, problem, gamma, solution)

    def ascent(self, problem: Problem) -> Ascent:
        return SlopeAscent(problem)


class PinnedLimited(Limited):
    """Likewise for two slope limits, or pinned slopes."""

    def refusal(self, method: str) -> str | None:
        return None if method == "newton" else super().refusal(method)

    def stand_in(self, problem: Problem) -> Problem:
        return problem

    def ascent(self, problem: Problem) -> Ascent:
        return SlopeAscent(problem)


class PinnedCurved(Curved):
    """Likewise for one sign of f''."""

    def ascent(self, problem: Problem) -> Ascent:
        return BendAscent(problem)


def _monotone_curve(standard: Standard, solution: Solution, repair: Repair) -> Curve:
    problem, ways = standard.problem, standard.problem.ways
    chords = np.abs(np.diff(problem.pin_value)) / problem.h
    values, v, s = in_user_units(standard, problem.pin_value, grid.steepness(problem, solution, repair), chords)
    x, z, v, s = with_flat_pieces(standard.knots, values, v, s, ways=ways)
    ways = ways[np.searchsorted(standard.knots, x[:-1], side="right") - 1]
    return oriented(standard, pieces.from_slopes(x, z, v * np.append(ways, ways[-1]) + 0.0, s * ways + 0.0), values)
