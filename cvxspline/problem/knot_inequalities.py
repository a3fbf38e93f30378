"""Limits that hold at every x, asked for at the knots: floor <= f_1 <= ... <= f_K <= ceiling.

That is a relaxation, so its multipliers prove a true bound. `solvers/exchange.py` adds knots until it is tight.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.floats import Array
from .form import Problem


class KnotInequalities:
    """The inequalities `matrix` @ z >= `level`, for the values z of some curves on the same knots, end to end.

    Those between neighbouring curves come last, from `links` on: one for each pair and each of the knots `linked`.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        size = len(problems[0].t)
        total = len(problems) * len(problems[0].t)
        low, floor = bounded_knots(problems[0], 1)
        high, ceiling = bounded_knots(problems[-1], -1)
        self.linked = linked_knots(problems[0])
        below = (np.arange(len(problems) - 1)[:, None] * size + self.linked).ravel()
        each = sparse.eye_array(total, format="csr")
        rows = each[low], -each[total - size + high], each[below + size] - each[below]
        self.matrix = sparse.vstack(rows, format="csr")
        self.links = len(low) + len(high)
        self.level = np.concatenate((floor, -ceiling, np.zeros(len(below))))
        # An inequality is named by its kind and its place, so that it is found again when knots are added.
        # Complex numbers sort by their real part first.
        knots = [low, high, *[self.linked] * (len(problems) - 1)]
        self.names = np.concatenate([k + 1j * problems[0].t[each] for k, each in enumerate(knots)])
        self.edges = np.cumsum([0, *map(len, knots)])  # Each kind runs from one of these to the next.
        self.transposed = self.matrix.T.tocsr()

    def __len__(self) -> int:
        return len(self.level)

    def of(self, z: Any) -> Any:
        """Return the margins, which must not be negative."""
        return self.matrix @ z - self.level

    def load(self, forces: Array) -> Array:
        """Return how hard these multipliers push each value up."""
        return self.transposed @ forces


def linked_knots(problem: Problem) -> Array:
    """Return the knots at which the order of two curves may bind. At a pin they agree anyway."""
    return np.setdiff1d(np.arange(len(problem.t) - problem.periodic), problem.pin_knot)


def bounded_knots(problem: Problem, side: int) -> tuple[Array, Array]:
    """Return the knots at which the floor (1) or the ceiling (-1) may bind, and the level to hold there."""
    bound = problem.floor if side > 0 else problem.ceiling
    may_bind = np.full(len(problem.t), math.isfinite(bound))
    if problem.peaks:  # Outside the zone the curve is monotone.
        a, b = problem.zone_knots
        may_bind[int(side > 0) : a] = may_bind[b + 1 : len(may_bind) - (side > 0)] = False
    may_bind[problem.pin_knot] = False
    may_bind[-1] &= not problem.periodic
    knots = np.flatnonzero(may_bind)
    return knots, bound + side * insets(problem, side)[knots]


def insets(problem: Problem, side: int) -> Array:
    """Return how far inside a bound each knot is held. Towards a pin on that bound, it falls to 0 as a parabola."""
    bound = problem.floor if side > 0 else problem.ceiling
    near = problem.pin_knot[side * (problem.pin_value - bound) < 2 * problem.inset]
    return problem.inset * _distance(problem, problem.t, near) ** 2


def spacing(problem: Problem, t: Array) -> Array:
    """Return about how far apart two feasible curves can be at the places t, as a share of that far from all pins.

    Towards a pin it falls to 0 as a line, or as a parabola if the curves share their slope there too.
    """
    tangent = np.intersect1d(problem.pin_knot, problem.known_slopes[0])
    return np.minimum(_distance(problem, t, problem.pin_knot), _distance(problem, t, tangent) ** 2)


def _distance(problem: Problem, t: Array, knots: Array) -> Array:
    """Return how far each place is from the nearest of these knots, which may be round a cycle; at most 1."""
    if not len(knots):
        return np.ones(len(t))
    near, end = problem.t[knots], problem.t[-1]
    around = end - problem.t[0] if problem.periodic else np.inf
    near = np.concatenate(([near[-1] - around], near, [max(near[0] + around, end)]))
    after = np.searchsorted(near, t)
    return np.minimum(np.minimum(near[after] - t, t - near[after - 1]), 1.0)
