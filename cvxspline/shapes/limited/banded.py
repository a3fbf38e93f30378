"""The best spline that is straight on given stretches, at their slopes.

Once its rise along those stretches is subtracted, it is level on them. So each stretch shrinks to one knot of the
KKT system, at which the slope is known.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...numerics.floats import Array
from ...problem.form import Problem, Solution
from ..kkt import LOWER, Inequality, KKTSystem, State, bounds_of
from .stretches import Stretches, run_lengths

Bounds = tuple[Inequality, ...]


@dataclass(frozen=True, eq=False)
class HeldSpline:
    """The spline need not keep the limits between the stretches."""

    problem: Problem
    stretches: Stretches
    node: Array  # This gives the KKT system's knot for each of the problem's.
    inside: Array  # This tells which knots lie inside a stretch.
    kkt: KKTSystem
    state: State
    z: Array
    active: Bounds

    @classmethod
    def on(cls, problem: Problem, stretches: Stretches, active: Bounds) -> HeldSpline | None:
        """Return the spline, or None if the system is singular. `active` is a guess."""
        pinned, value = _distinct_pins(problem)
        size = len(problem.h)
        stretches = _released(problem, stretches, pinned, value)
        lengths = run_lengths(stretches.first + 1, stretches.last + 1, size + 1)
        inside = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
        step = (~inside).astype(int)
        step[stretches.first + 1] += 1
        node = np.cumsum(step) - 1
        shrunk, h = node[stretches.first] + 1, np.zeros(node[-1])
        h[node[:-1]] = problem.h
        h[shrunk - 1], h[shrunk] = stretches.lead, stretches.trail

        (held, slope), slopes = problem.known_slopes, (shrunk, stretches.slope)
        if len(held):
            alone = stretches.holding(held) < 0
            slopes = np.append(shrunk, node[held[alone]]), np.append(stretches.slope, slope[alone])
        climb = _rise_along_stretches(problem, stretches)
        w = np.bincount(node, problem.w)
        wy = np.bincount(node, problem.w * (problem.y - climb))
        # The bounds that were active are likely to stay so, and as pins they cost no further solve.
        for guess in dict.fromkeys((active, ())):
            knots, values = pinned, value
            for bound in guess:
                knots = np.append(knots, bound.knots[0] % (size + 1))
                values = np.append(values, bound.limit)
            others = [bound for bound in bounds_of(problem) if bound not in guess]
            rules = [bound._replace(limit=bound.limit - bound.of_values(climb)) for bound in others]
            kkt = KKTSystem(
                h, w, wy, problem.lam, (node[knots], values - climb.take(knots, mode="clip")), slopes, rules
            )
            if (state := kkt.solve()) is not None and all(_multiplier(kkt, state, bound) > 0 for bound in guess):
                break
        else:
            return None
        z = state.z[node] + climb
        active = (*guess, *(others[k] for k in kkt.active))
        z[problem.pin_knot] = problem.pin_value
        for bound in active:
            z[bound.knots] = bound.limit
        return cls(problem, stretches, node, inside, kkt, state, z, active)

    def lagrangian(self) -> float:
        """Return the integral of lam/2 f''^2 + gamma f', for the spline's own gamma."""
        h = self.kkt.h
        change = h * self.state.gamma[:-1]
        middle = self.state.u[:-1] + change / 2
        half = float(h @ (middle * middle + change * change / 12)) / (2 * self.problem.lam)
        # By parts, the second term is twice the first with the other sign, unless a known slope is not 0.
        return half + float(self.gamma @ np.diff(self.z)) if self.kkt.slopes[1].any() else -half

    @cached_property
    def gamma(self) -> Array:
        """gamma on every interval. Inside a stretch it follows from the residuals."""
        problem, stretches, inside = self.problem, self.stretches, self.inside
        gamma = self.state.gamma[self.node[:-1]]
        if inside.any():
            passed = np.cumsum(problem.w * (self.z - problem.y) * inside)
            counts = stretches.last - stretches.first
            start = np.repeat(gamma[stretches.first] + passed[stretches.first], counts)
            leaving = self.state.gamma[self.node[stretches.first] + 1]
            gamma[inside[:-1]] = start - passed[inside]
            pinned = _distinct_pins(problem)[0]
            for knot in pinned[inside[pinned]]:  # The pin's multiplier is unknown, so count back from the right.
                k = np.searchsorted(stretches.last, knot)
                part = slice(knot, stretches.last[k] + 1)
                gamma[part] = leaving[k] + (passed[stretches.last[k]] - passed[part])
            gamma[stretches.last[counts > 0]] = leaving[counts > 0]
        for end, knot, bound in ((0, 0, problem.lower), (-1, len(gamma), problem.upper)):
            if problem.w[knot] == 0 and self.z[knot] != bound and knot not in problem.pin_knot:
                gamma[end] = 0.0  # Nothing acts at this end, so gamma is exactly 0.
        return gamma

    def solution(self, gamma: Array) -> Solution:
        """Return the spline at the knots, beside the multipliers `gamma`."""
        stretches, state, lam = self.stretches, self.state, self.problem.lam
        h = self.problem.h
        length = self.kkt.h
        v = state.v.copy()
        shrunk = self.node[stretches.first] + 1
        for beside, gap in ((-1, stretches.lead), (1, stretches.trail)):
            v[shrunk[gap == 0] + beside] = stretches.slope[gap == 0]
        bend = length * (state.u[:-1] + length * state.gamma[:-1] / 2) / lam
        bulge = -length * length * state.gamma[:-1] / (12 * lam)
        mean = (v[:-1] + v[1:]) / 2 + bulge

        left, resting = self.node[:-1], stretches.slopes(len(h))
        bends = np.isnan(resting)
        v, s = v[self.node], np.where(bends, mean[left], resting)
        s[stretches.first] += stretches.lead * (mean[shrunk - 1] - stretches.slope) / h[stretches.first]
        s[stretches.last] += stretches.trail * (mean[shrunk] - stretches.slope) / h[stretches.last]
        bend = np.where(bends, bend[left], v[1:] - v[:-1])
        bulge = np.where(bends, bulge[left], s - (v[1:] + v[:-1]) / 2)
        return Solution(self.z, v, s, bend, bulge, gamma)

    def least_room(self, side: int) -> tuple[float, int, float]:
        """Of a spline without stretches, return how far f' keeps from the limit of a side at worst, and where.

        That is an interval, and the place in it.
        """
        h = self.kkt.h
        u = side * self.state.u[:-1]
        gamma = side * self.state.gamma[:-1]
        falls_first = np.where(u + h * gamma / 2 < 0, h, 0.0)
        at = np.where(gamma > 0, np.clip(-u / np.where(gamma > 0, gamma, 1.0), 0, h), falls_first)
        slope = side * self.state.v[:-1] + at * (u + at * gamma / 2) / self.problem.lam
        room = self.problem.slope_range.distance(side * slope, side)
        i = int(room.argmin())
        return float(room[i]), i, float(at[i])


def _multiplier(kkt: KKTSystem, state: State, bound: Inequality) -> float:
    """Return that of a bound which the KKT system has as a pin: the force at its end, less that of the rows."""
    end, gamma = (0, state.gamma[0]) if bound.place == LOWER else (-1, state.gamma[-2])
    return gamma + bound.way * (kkt.w[end] * state.z[end] - kkt.wy[end])


def _distinct_pins(problem: Problem) -> tuple[Array, Array]:
    """The first pin of a forced line fixes all of it."""
    kept: Any = slice(None) if len(problem.pin_knot) < 2 else ~np.append(False, problem.forced)[problem.pin_knot]
    return problem.pin_knot[kept], problem.pin_value[kept]


def _rise_along_stretches(problem: Problem, stretches: Stretches) -> Array:
    """Return the rise along all stretches left of each knot; a single 0 if they are flat."""
    if not stretches.slope.any():
        return np.zeros(1)
    rise = problem.h * np.nan_to_num(stretches.slopes(len(problem.h)))
    rise[stretches.first] -= stretches.slope * stretches.lead
    rise[stretches.last] -= stretches.slope * stretches.trail
    return np.concatenate(([0.0], np.cumsum(rise)))


def _released(problem: Problem, stretches: Stretches, pinned: Array, value: Array) -> Stretches:
    """Free the widest interval of a stretch between two pins, or a pin and a bound that it misses. D still rises."""
    if not len(pinned) and (len(stretches) != 1 or not stretches.slope[0]):
        return stretches
    knot = np.concatenate(([0], pinned, [len(problem.h)]))
    rise = np.diff(np.concatenate(([problem.lower], value, [problem.upper])))
    while len(stretches):
        holder = stretches.holding(knot)
        clash = stretches.slope[holder[1:]] * np.diff(problem.t[knot]) > rise
        clash[1:-1] = True
        if not len(found := np.flatnonzero(clash & (holder[1:] == holder[:-1]) & (holder[1:] >= 0))):
            break
        k = holder[found[0]]
        left, right = knot[found[0] : found[0] + 2]
        i = left + int((problem.h * ~problem.forced)[left:right].argmax())
        stretches = stretches[np.insert(np.arange(len(stretches)), k, k)]
        stretches.last[k], stretches.trail[k], stretches.first[k + 1], stretches.lead[k + 1] = i - 1, 0.0, i + 1, 0.0
        stretches = stretches[stretches.first <= stretches.last]
    return stretches
