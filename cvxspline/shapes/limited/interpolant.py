"""Interpolation within slope limits, by Newton's method on the slopes.

The roughness is a sum of the costs V(l, r, s), which is convex and C1. Each knot has one unknown at most: its slope,
or its value where only the slope is pinned. So the Hessian is tridiagonal.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...numerics.blocks import in_blocks
from ...numerics.floats import FORMULA_ROUNDING, Array
from ...problem.form import Problem, Solution
from ...problem.slope_range import SlopeRange
from ..interpolant import PinnedAscent, PinnedIterate
from .interval import flat_cost, resting
from .slopes import LEAST_SLOPE

# In a step, an unknown keeps this share of its distance from a limit, since the Hessian is infinite there.
SHRINK = 0.01
MAX_HALVINGS = 30  # A shorter step is lost in rounding.
HOLDING_ROUNDS = 3


class Quadratic(NamedTuple):
    """The roughness to second order in the changes of the unknowns, and the limits of those changes in one step."""

    gradient: Array
    diagonal: Array
    coupling: Array
    free: Array
    limits: Array

    def least(self, held: Array | None = None, by: Array | None = None) -> Array:
        """Return the best changes, if the unknowns `held` change `by` so much. NaN if the system is singular."""
        free = self.free if held is None else self.free & ~held
        right = -self.gradient
        coupling = self.coupling
        if by is not None:
            right -= _at_knots(coupling * by[1:], coupling * by[:-1])
        right = np.where(free, right, 0.0 if by is None else by)
        diagonal = np.where(free, self.diagonal, 1.0)
        *_, change, singular = lapack.dptsv(diagonal, coupling * (free[:-1] & free[1:]), right, True, True, True)
        return change * np.nan if singular else change

    def within_limits(self, change: Array, cautious: bool) -> Array:
        """Hold the unknowns that would pass a limit at it, and solve for the others again.

        If `cautious`, each of those takes the step that it would take alone, which is sure to descend.
        """
        held = np.zeros(len(change), bool)
        for _ in range(HOLDING_ROUNDS):
            clipped = np.clip(change, *self.limits)
            if np.array_equal(clipped, change):
                break
            held |= clipped != change
            change = self.least(held, None if cautious else clipped * held)
        return np.clip(np.where(held & cautious, -self.gradient / self.diagonal, change), *self.limits)


@dataclass(frozen=True, eq=False)
class SlopeIterate(PinnedIterate):
    """Values and slopes, with the Newton step that leads on from them."""

    z: Array
    v: Array
    s: Array
    costs: Costs
    model: Quadratic
    direction: Array

    @property
    def values(self) -> Array:
        return self.z

    def solution(self) -> Solution:
        """V's gradient is u at the ends of an interval, and at the optimum u is continuous where the slope is free."""
        problem, h, costs = self.problem, self.problem.h, self.costs
        free = np.ones(len(self.z), bool)
        free[problem.known_slopes[0]] = False
        before = problem.lam * np.append(0.0, costs.by_r)
        after = problem.lam * np.append(-costs.by_l, 0.0)
        # The softer side tells u with less error; beyond the ends it is 0 for certain.
        share = np.concatenate(([1.0], costs.by_ll[1:] / (costs.by_rr[:-1] + costs.by_ll[1:]), [0.0]))
        alone = np.append(True, problem.forced)  # Nothing bends on the left, so u needs no jump.
        u = np.where(free, share * before + (1 - share) * after, np.where(alone, after, before))
        jumps = np.where(free | np.append(problem.forced, True), 0.0, u - after)
        gamma = (u[1:] - (u - jumps)[:-1]) / h * ~problem.forced
        # Where f' rests on a limit, gamma is lam V / (2 h s), and nu takes up the difference.
        i = np.flatnonzero(costs.spare)
        way = np.sign(costs.spare[i])
        gamma[i] = way * np.maximum(way * gamma[i], problem.lam * costs.value[i] / np.abs(h * costs.spare)[i])
        v, s = self.v, self.s
        return Solution(self.z, v, s, np.diff(v), s - (v[:-1] + v[1:]) / 2, gamma, u=u, jumps=jumps)


class SlopeAscent(PinnedAscent):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        pinned, held = np.zeros((2, len(problem.t)), bool)
        pinned[problem.pin_knot] = held[problem.known_slopes[0]] = True
        self.free, self.by_value = ~(pinned & held), held & ~pinned
        # An end with neither pin follows from the knot next to it: each as (end, that knot, the way out, its bound).
        ends = (0, 1, -1, problem.lower), (-1, -2, 1, problem.upper)
        self.bare = [end for end in ends if not (pinned[end[0]] or held[end[0]])]

    def begin(self, start: object) -> SlopeIterate | None:
        """Start from the harmonic means of the chords' room, with which every cubic keeps a single limit."""
        problem, t = self.problem, self.problem.t
        z = np.interp(t, t[problem.pin_knot], problem.pin_value)
        first, last = problem.pin_knot[[0, -1]]
        for beyond, pin, end, bound in (
            (t < t[first], first, 0, problem.lower),
            (t > t[last], last, -1, problem.upper),
        ):
            if beyond.any():
                steepest = min(problem.most, (bound - z[pin]) / (t[end] - t[pin]))
                margin = min(steepest - problem.least, 1.0) / 2
                z[beyond] += (t - t[pin])[beyond] * np.clip(0.0, problem.least + margin, steepest - margin)
        s = problem.slope_range.snapped(np.diff(z) / problem.h)
        room = problem.slope_range.room(s)
        both = room[:-1] + room[1:]
        v = np.concatenate((s[:1], room[1:] / both * s[:-1] + room[:-1] / both * s[1:], s[-1:]))
        v[problem.known_slopes[0]] = problem.known_slopes[1]
        return self._at(z, v, np.where(problem.forced, v[:-1], s), 0)

    def step(self, current: SlopeIterate) -> SlopeIterate | None:
        if not current.direction.any():
            return None
        bold = self._moved(current, current.model.within_limits(current.direction, cautious=False))
        if bold is not None:
            return bold
        change = current.model.within_limits(current.direction, cautious=True)
        return next(filter(None, (self._moved(current, change / 2**k) for k in range(MAX_HALVINGS))), None)

    def _moved(self, current: SlopeIterate, change: Array) -> SlopeIterate | None:
        """Return the point after this change, unless that is none or makes the curve rougher."""
        lift = change * self.by_value  # The mean slope is updated by itself, as a small rise has more digits than z.
        v = current.v + (change - lift)
        s = current.s + np.diff(lift) / self.problem.h
        if np.array_equal(v, current.v) and np.array_equal(s, current.s):
            return None
        if (trial := self._at(current.z + lift, v, s, current.steps + 1)) is None:
            return None
        # Summed by interval, so that costly ones which have settled do not drown what the others gain.
        rise = trial.costs.value - current.costs.value
        return trial if rise.sum() <= FORMULA_ROUNDING * current.costs.value @ (rise != 0) else None

    def _at(self, z: Array, v: Array, s: Array, steps: int) -> SlopeIterate | None:
        problem = self.problem
        h = self.problem.h
        free = self.free.copy()
        straight = []
        # An end without rows goes straight on, or else bends just enough to end on the bound.
        for end, inner, way, bound in self.bare:
            s[end] = min(v[inner], way * (bound - z[inner]) / h[end])
            if s[end] == v[inner]:
                z[end] = z[inner] + way * h[end] * s[end]
                v[end] = s[end]
                free[end] = False
                straight.append(end)
            else:
                z[end] = bound
                v[end] = max((3 * s[end] - v[inner]) / 2, problem.least)
        costs = Costs.of(v, s, h, problem.slope_range)
        for derivative in costs:
            derivative[straight] = 0.0

        gradient, diagonal, coupling = self._derivatives(v, s, costs, straight)
        limits, scale = self._limits(z, v, s)
        model = Quadratic(gradient, diagonal, coupling, free & (np.where(gradient > 0, *limits) != 0), limits)
        if not np.isfinite(direction := model.least()).all():
            return None

        # The gain that the step expects says nothing of an interval that costs little, so each must settle itself.
        # A slope that leaves a limit starts with tiny steps, and is judged by its distance from there.
        left_behind = np.abs(np.where(direction > 0, *limits)) / SHRINK
        scale = np.where(self.by_value, scale, np.minimum(scale, left_behind))
        moved = np.abs(np.clip(direction, *limits))
        unsettled = float(np.max(moved / scale, where=moved > 0, initial=0.0))
        half = problem.lam * float(costs.value.sum())
        mismatch = max(-problem.lam * float(gradient @ direction) / 2, half * min(unsettled, 0.5) ** 2)
        return SlopeIterate(problem, 2 * half, mismatch, steps, z, v, s, costs, model, direction)

    def _derivatives(self, v: Array, s: Array, costs: Costs, straight: list[int]) -> tuple[Array, Array, Array]:
        """Return the gradient by the unknowns, without what is only rounding, and the two diagonals of the Hessian."""
        h, (_, by_l, by_r, by_ll, by_rr, by_lr, _) = self.problem.h, costs
        l, r = np.abs(v[:-1]), np.abs(v[1:])
        if self.by_value.any():
            l, r = np.where([self.by_value[:-1], self.by_value[1:]], np.abs(h * s), [l, r])
            by_l, by_r, by_ll, by_rr, by_lr = np.array(costs[1:6])
            i = np.setdiff1d(np.flatnonzero(self.by_value[:-1] | self.by_value[1:]), np.mod(straight, len(h)))
            left = self.by_value[i]
            right = self.by_value[i + 1]
            by_s, by_ss, by_ls, by_rs = costs.along_s(i, h)
            by_z, by_zz = by_s / h[i], by_ss / h[i] ** 2
            by_l[i], by_ll[i] = np.where(left, (-by_z, by_zz), (by_l[i], by_ll[i]))
            by_r[i], by_rr[i] = np.where(right, (by_z, by_zz), (by_r[i], by_rr[i]))
            by_lr[i] = np.where(left & right, -by_zz, np.where(left, -by_rs, by_ls) / h[i])
        # A derivative is rounded as if each of its unknowns, a slope or a rise, were off in the last place.
        mixed = np.abs(by_lr)
        terms = _at_knots(np.abs(by_l) + by_ll * l + mixed * r, np.abs(by_r) + by_rr * r + mixed * l)
        gradient = _at_knots(by_l, by_r)
        return gradient * (np.abs(gradient) > FORMULA_ROUNDING * terms), _at_knots(by_ll, by_rr), by_lr

    def _limits(self, z: Array, v: Array, s: Array) -> tuple[Array, Array]:
        """Return how far each unknown may fall and rise in a step, and the size of a change that would show."""
        problem, h, knots, intervals = self.problem, self.problem.h, self.problem.knot_range, self.problem.slope_range
        limits = (1 - SHRINK) * np.array([knots.least - v, knots.most - v])
        room = intervals.room(s)
        scale = np.minimum(np.append(room, np.inf), np.append(np.inf, room))
        if self.by_value.any():
            # By so much each rise may change; two unknowns may share that.
            less, more = (h * intervals.distance(s, side) for side in (1, -1))
            for end, inner, way, bound in self.bare:
                less[end] = way * (bound - z[inner]) - h[end] * problem.least
                more[end] = np.inf
            falls = np.minimum(np.append(np.inf, less), np.append(more, np.inf)) * (1 - SHRINK) / 2
            rises = np.minimum(np.append(np.inf, more), np.append(less, np.inf)) * (1 - SHRINK) / 2
            falls[0] = min(falls[0], z[0] - problem.lower)
            rises[-1] = min(rises[-1], problem.upper - z[-1])
            limits = np.where(self.by_value, np.array([-falls, rises]), limits)
            scale = np.where(self.by_value, np.minimum(np.append(h * room, np.inf), np.append(np.inf, h * room)), scale)
        return limits, scale


def _at_knots(of_left: Array, of_right: Array) -> Array:
    """Add up what the intervals give to their left and their right knots."""
    return np.concatenate((of_left[:1], of_left[1:] + of_right[:-1], of_right[-1:]))


class Costs(NamedTuple):
    value: Array
    by_l: Array
    by_r: Array
    by_ll: Array
    by_rr: Array
    by_lr: Array
    spare: Array  # Where f' rests on a limit, this is the signed distance of s from it. Elsewhere it is 0.

    @classmethod
    def of(cls, v: Array, s: Array, h: Array, limits: SlopeRange) -> Costs:
        found = _cubic(v[:-1], v[1:], s, h)
        i, side, limit = resting(limits, v, s)
        l, r, s, h = *(side * (slope - limit) for slope in (v[i], v[i + 1], s[i])), h[i]
        roots, total = np.sqrt([l, r]), l**1.5 + r**1.5
        first = side * 2 * total * roots / 3
        second = roots * roots + total / (3 * np.maximum(roots, LEAST_SLOPE))
        found[0, i], found[6, i] = flat_cost(l, r, s, h) / 2, side * s
        found[1:6, i] = np.array([*first, *second, roots[0] * roots[1]]) / (h * s)
        return cls(*found)

    def along_s(self, i: Array, h: Array) -> tuple[Array, Array, Array, Array]:
        """Return the derivatives by s, ss, ls and rs on the intervals i. F is a multiple of 1 / s."""
        value, by_l, by_r, spare = self.value[i], self.by_l[i], self.by_r[i], self.spare[i]
        on_limit = np.array([-value, 2 * value / spare, -by_l, -by_r]) / spare
        cubic = -by_l - by_r, 12 / h[i], -6 / h[i], -6 / h[i]
        by_s, by_ss, by_ls, by_rs = np.where(spare == 0, cubic, on_limit)
        return by_s, by_ss, by_ls, by_rs


@in_blocks
def _cubic(l: Array, r: Array, s: Array, h: Array) -> Array:
    """With a = s - l and b = r - s, Q is 4 (a^2 - a b + b^2) / h."""
    a, b, mixed = s - l, r - s, 2 / h
    by_l, by_r = (b - 2 * a) * mixed, (2 * b - a) * mixed
    return np.array([(b * by_r - a * by_l) / 2, by_l, by_r, 2 * mixed, 2 * mixed, mixed, 0 * h])
