"""Convex interpolation, by Newton's method on u at the knots.

f'' is the positive part of u, which is linear between knots. Its integral against the hat of a knot must be
the change of the chords there. With the parts that bend held fixed, that is a tridiagonal system. The changes
are positive, so each hat keeps a part that bends, and every step is defined.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ...numerics.floats import Array
from ...numerics.pieces import positive_part, positive_square
from ...problem.form import Problem, Solution
from ..interpolant import PinnedAscent, PinnedIterate
from .settling import Settling

SETTLED = 1e-11  # An error below this share of the roughness is rounding, once a step no longer halves it.


@dataclass(frozen=True, eq=False)
class BendIterate(PinnedIterate):
    """f'' at the knots, mirrored to be convex, and the bends a = s - l and b = r - s that were solved for."""

    curvature: Array
    chords: Array
    a: Array
    b: Array
    error: float  # This is the mismatch of all intervals together.
    unsettled: float  # This is the mismatch of the worst interval, in its own unit.

    @property
    def values(self) -> Array:
        return self.problem.pin_value

    def solution(self) -> Solution:
        problem, s = self.problem, self.chords
        a = problem.bend * self.a
        b = problem.bend * self.b
        u = problem.bend * problem.lam * self.curvature
        v = np.append(s - a, s[-1] + b[-1])
        v[problem.known_slopes[0]] = problem.known_slopes[1]
        return Solution(self.values, v, s, a + b, (a - b) / 2, np.diff(u) / problem.h * ~problem.forced, u=u)


class BendAscent(PinnedAscent):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        held, slope = problem.known_slopes
        self.chords = np.diff(problem.pin_value) / problem.h
        self.chords[problem.forced] = slope[np.searchsorted(held, np.flatnonzero(problem.forced))]
        first, last = (problem.least, problem.most)[:: problem.bend]
        # At an end this is the room that a slope limit leaves; the curve need not use it.
        self.changes = problem.bend * np.diff(np.concatenate(([first], self.chords, [last])))
        forced = np.concatenate(([True], problem.forced, [True]))
        self.settling = Settling(problem)
        self.unknown = ~(forced[:-1] & forced[1:])

    def begin(self, start: object) -> BendIterate | None:
        """The natural cubic spline bends everywhere."""
        return self._solved(np.ones(len(self.changes)), [False, False], 1)

    def step(self, current: BendIterate) -> BendIterate | None:
        used = current.a[0], current.b[-1]
        limited = [current.curvature[j] < 0 or used[j] > self.changes[j] for j in (0, -1)]
        following = self._solved(current.curvature, limited, current.steps + 1)
        if following is None or current.error > SETTLED * current.roughness or following.error < current.error / 2:
            return following
        return following if self.settling.goes_on(following.unsettled) else None

    def _solved(self, guess: Array, limited: list[bool], steps: int) -> BendIterate | None:
        problem = self.problem
        h = self.problem.h * ~self.problem.forced
        p, q = positive_part(guess[:-1], guess[1:])
        after_q, after_p = positive_part(guess[1:], guess[:-1])
        # The integrals of the squares and the product of the two hats, each measured from its own zero.
        left, right = (h * (end**3 - start**3) / 3 for start, end in ((after_q, after_p), (p, q)))
        both = h * np.where(q < 1, q * q / 2 - q**3 / 3, after_p**2 / 2 - after_p**3 / 3)
        free = self.unknown.copy()
        free[[0, -1]] &= limited
        diagonal = np.where(free, np.append(left, 0.0) + np.append(0.0, right), 1.0)
        *_, found, singular = lapack.dptsv(diagonal, both * free[:-1] * free[1:], np.where(free, self.changes, 0.0))
        if singular or not np.isfinite(found).all():
            return None
        a, b = left * found[:-1] + both * found[1:], both * found[:-1] + right * found[1:]
        held = a * found[:-1] + b * found[1:]
        roughness = h * positive_square(found[:-1], found[1:])
        broken = (np.array([a[0], b[-1]]) > self.changes[[0, -1]]) & ~np.array(limited)
        wrong_end = np.any(broken | (found[[0, -1]] > 0))
        wrong = problem.lam * np.abs(held - roughness)
        roughness = problem.lam * roughness
        error = np.inf if wrong_end else float(wrong.sum()) / 2
        total = float(roughness.sum())
        unsettled = self.settling.share(wrong, roughness)
        mismatch = max(error, min(unsettled, 0.5) * total / 2)
        return BendIterate(problem, total, mismatch, steps, found, self.chords, a, b, error, unsettled)
