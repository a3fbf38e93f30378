"""The parts of each interval on which the curve bends."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.blocks import in_blocks
from ...numerics.floats import Array
from ...numerics.pieces import positive_part
from ...problem.form import Problem
from ..kkt import PERIODICITY, KKTSystem, State, bounds_of
from .limits import slope_limits

# Every interval bends this little, which keeps three pins on a straight stretch from making the system singular.
LEAST_COMPLIANCE = 1e-26


@dataclass(frozen=True, eq=False)
class Bending:
    """Start and end of one part of each interval, as shares of its width.

    `before` is for the intervals left of the zone's end, where lam f'' = u, and `after` for those
    right of its start, where lam f'' = u - turn. An interval inside the zone has a part in both.
    """

    before: Array
    after: Array

    @classmethod
    def under(cls, problem: Problem, left: Array, right: Array, turn: float) -> Bending:
        """Return the parts on which u, with these values at the ends of the intervals, has the right sign."""
        if not problem.bend:
            return cls.everywhere(problem)
        (a, b), sign = problem.zone_knots, problem.bend
        before = _positive(sign * left[:b], sign * right[:b])
        return cls(before, _positive(sign * (turn - left[a:]), sign * (turn - right[a:])))._with_lines(problem)

    @classmethod
    def everywhere(cls, problem: Problem) -> Bending:
        a, b = problem.zone_knots
        before = np.zeros((2, b))
        after = np.zeros((2, len(problem.h) - a))
        before[1], after[1, b - a :] = 1.0, 1.0
        return cls(before, after) if problem.bend else cls(before, after[:, :0])

    def _with_lines(self, problem: Problem) -> Bending:
        """A forced line may bend either way: its end values and slopes keep it straight, and u is then 0 on it."""
        if problem.lines:
            a, b = problem.zone_knots
            forced = np.flatnonzero(problem.forced)
            whole = [[0.0], [1.0]]
            self.before[:, forced[forced < b]] = whole
            self.after[:, forced[forced >= a] - a] = 0.0
            self.after[:, forced[forced >= b] - a] = whole
        return self

    def __and__(self, other: Bending) -> Bending:
        return Bending(_overlap(self.before, other.before), _overlap(self.after, other.after))

    def _tracks(self, problem: Problem, turn: float) -> Iterator[tuple[slice, Array, float]]:
        last = len(problem.h)
        yield slice(self.before.shape[1]), self.before, 0.0
        yield slice(last - self.after.shape[1], last), self.after, turn

    def compliance(self, problem: Problem) -> tuple[Array, Array]:
        """Return c0, c1 and c2 of all parts, and c0 and c1 of those `after` the inflection."""
        total, after = np.zeros((3, len(problem.h))), np.zeros((2, len(problem.h)))
        for i, parts, _ in self._tracks(problem, 0.0):
            moments = _moments(problem.h[i], *parts)
            total[:, i] += moments
        after[:, i] = moments[:2]
        return total, after

    def energies(self, problem: Problem, state: State, turn: float) -> Array:
        """Return each interval's integral of (lam f'')^2 / lam over the parts."""
        found = np.zeros(len(problem.h))
        for i, parts, shift in self._tracks(problem, turn):
            found[i] += _squares(problem.h[i], state.u[i] - shift, state.gamma[i], *parts)
        return found / problem.lam

    def bends(self, problem: Problem, state: State, turn: float) -> Array:
        """Return a = s - l and b = r - s of each interval."""
        found = np.zeros((2, len(problem.h)))
        for i, parts, shift in self._tracks(problem, turn):
            found[:, i] += _bends(problem.h[i], state.u[i] - shift, state.gamma[i], *parts)
        return found * ~problem.forced / problem.lam


def base_system(problem: Problem) -> KKTSystem:
    """Return the problem's system, but for where it bends. The ends of a forced line imply all that lies inside it."""
    outer = ~problem.inside_lines
    (pinned, value), (held, slope) = (problem.pin_knot, problem.pin_value), problem.known_slopes
    pins, slopes = (pinned[outer[pinned]], value[outer[pinned]]), (held[outer[held]], slope[outer[held]])
    w = problem.w * outer
    rules = PERIODICITY if problem.periodic else slope_limits(problem) + bounds_of(problem)
    kkt = KKTSystem(problem.h, w, w * problem.y, problem.lam, pins, slopes, rules, softness=LEAST_COMPLIANCE)
    return kkt if problem.counted is None else replace(kkt, counted=problem.counted * outer)


@in_blocks
def _positive(left: Array, right: Array) -> Array:
    return np.array(positive_part(left, right))


def _overlap(first: Array, second: Array) -> Array:
    start = np.maximum(first[0], second[0])
    return np.array([start, np.maximum(np.minimum(first[1], second[1]), start)])


@in_blocks
def _moments(h: Array, p: Array, q: Array) -> Array:
    length = h * (q - p)
    return np.array([length, length * (p + q) / 2, length * (p * p + p * q + q * q) / 3])


@in_blocks
def _squares(h: Array, u: Array, gamma: Array, p: Array, q: Array) -> Array:
    length = h * (q - p)
    middle, change = u + gamma * h * (p + q) / 2, gamma * length
    return length * (middle * middle + change * change / 12)


@in_blocks
def _bends(h: Array, u: Array, gamma: Array, p: Array, q: Array) -> Array:
    """Return the integrals of (1 - t/h) u and of (t/h) u, as sums of terms of one sign."""
    first, last = u + gamma * h * p, u + gamma * h * q
    early = h * (q - p) * (2 * first + last) / 6
    late = h * (q - p) * (first + 2 * last) / 6
    return np.array([early * (1 - p) + late * (1 - q), early * p + late * q])
