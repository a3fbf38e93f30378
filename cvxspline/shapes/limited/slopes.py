"""Make a solver's slopes keep the limits and meet the pins. No interval formula is used, so the grid shares this."""

from __future__ import annotations

import numpy as np

from ...numerics.floats import EPSILON, Array
from ...problem.form import Problem, Solution
from ...problem.slope_range import SlopeRange
from ..repair import Repair, hitting

# A ripple that dies away would otherwise end in subnormal slopes, which have too few digits to join up.
LEAST_SLOPE = 1e-100
# On an interval narrower than this multiple of the noise times lam, noise in the slopes would cost too much roughness.
NARROW = 1e4
SLIGHT = 1e-6  # A slope that moves by this share of its room only has a solver's noise corrected.
TRUSTED_ROOM = 1000  # A stretch with this much less room than the whole curve says little about the rest.


def within_limits(problem: Problem, solution: Solution, repair: Repair) -> tuple[Array, Array]:
    """Return slopes v and mean slopes s that keep the limits, and are as given wherever they are known."""
    limits, knots = problem.slope_range, problem.knot_range
    v = knots.snapped(solution.v, max(repair.snap, LEAST_SLOPE))
    s = solution.s
    if (z := hitting(problem, solution, repair)) is not solution.z:
        s = np.where(problem.h > 1e3 * repair.lift, np.diff(z) / problem.h, s)
    # On a narrow interval, noise in the slopes would cost lam/h times its square. The solver knows their change better.
    stiff = problem.h < NARROW * max(repair.noise, EPSILON) * max(problem.lam, 1.0)
    if stiff.any():
        total = np.concatenate(([0.0], np.cumsum(solution.bend * stiff)))
        restart = np.concatenate(([True], ~stiff)) | (knots.room(v) == 0)
        origin = np.maximum.accumulate(np.arange(len(v)) * restart)
        v = knots.snapped(v[origin] + (total - total[origin]))
        s = np.where(stiff, (v[:-1] + v[1:]) / 2 + solution.bulge, s)
    if repair.snap:
        s = np.where((v[:-1] == v[1:]) & (limits.snapped(solution.s, repair.snap) == v[1:]), v[1:], s)
    return v, np.where(problem.forced, v[1:], limits.snapped(s, LEAST_SLOPE))


def placed(problem: Problem, solution: Solution, repair: Repair, v: Array, s: Array) -> tuple[Array, Array, Array]:
    """Return values z with z[i+1] - z[i] = h s, and the slopes v and s, changed as little as the pins need.

    Without pins the curve takes the solution's weighted mean level. A bound that it then breaks becomes a pin.
    """
    knot = problem.pin_knot
    value = problem.pin_value
    last = len(s)
    share = problem.w / problem.w.sum()
    guess = hitting(problem, solution, repair)
    while True:
        slopes = _between_pins(problem, v, s, knot, value) if len(knot) > 1 else (v, s)
        rise = problem.h * slopes[1]
        # Summed in this way, a far end at knot 0 costs the rest no digits.
        height = np.concatenate((-rise[:1], [0.0], np.cumsum(rise[1:])))
        z = _through(problem, height, knot, value) if len(knot) else height + share @ (guess - height)
        if z[0] < problem.lower and 0 not in knot[:1]:
            knot = np.append(0, knot)
            value = np.append(problem.lower, value)
        elif z[-1] > problem.upper and last not in knot[-1:]:
            knot = np.append(knot, last)
            value = np.append(value, problem.upper)
        else:
            return z, *slopes


def _between_pins(problem: Problem, v: Array, s: Array, knot: Array, value: Array) -> tuple[Array, Array]:
    """Move each slope by a share of its room, the distance from the nearer limit. Two pins set that share."""
    h = problem.h
    limits = problem.slope_range
    knots = problem.knot_range
    wanted = np.diff(value)

    def summed(per_interval: Array) -> Array:
        return np.add.reduceat(per_interval[: knot[-1]], knot[:-1])

    def room_of(within: SlopeRange, slope: Array) -> Array:
        # Where there is no limit, the room is a typical slope.
        return np.nan_to_num(within.room(slope), nan=np.nan, posinf=1.0)

    room = room_of(limits, s) * ~problem.forced
    lacking, total = wanted - summed(h * s), summed(h * room)
    lacking[np.abs(lacking) <= 4 * EPSILON * np.abs(wanted)] = 0.0
    share = np.divide(lacking, total, out=np.zeros(len(total)), where=total > 0)
    stretch = np.searchsorted(knot, np.arange(len(v)), side="right")
    # Where that cannot do it, the mean slopes become the chord's, which lies within the limits.
    beyond = limits.room(s + np.concatenate(([0.0], share, [0.0]))[stretch[:-1]] * room) < 0
    stuck = ((total == 0) & (lacking != 0)) | (summed(beyond) > 0)
    if stuck.any():
        chord = np.concatenate(([np.nan], np.where(stuck, wanted / summed(h), np.nan), [np.nan]))[stretch[:-1]]
        s = np.where(np.isnan(chord) | problem.forced, s, limits.snapped(chord))
        share[stuck] = 0.0
    # Beyond the outer pins a slight share carries on, so that a straight line gets no kink.
    outer = (share * ((np.abs(share) < SLIGHT) & (TRUSTED_ROOM * total > h @ room)))[[0, -1]]
    after = np.concatenate((outer[:1], share, outer[1:]))[stretch]
    before = np.append(after[0], after[:-1])
    # At a pin the slope takes the share that brings it nearer to its limit, so that neither side crosses that.
    at_knots = np.where(v - knots.least <= knots.most - v, np.minimum(before, after), np.maximum(before, after))
    return knots.snapped(v + at_knots * room_of(knots, v)), s + after[:-1] * room


def _through(problem: Problem, height: Array, knot: Array, value: Array) -> Array:
    """Return the values, each counted from the pin on its left."""
    stretch = np.searchsorted(knot, np.arange(len(height)), side="right")
    start = np.maximum(stretch - 1, 0)
    end = np.minimum(stretch, len(knot) - 1)
    own = height[knot[start]]
    # Far below a huge pin, its rounding must shift all values alike.
    z = np.where(2 * np.abs(height) < np.abs(own), (value[start] - own) + height, value[start] + (height - own))
    # Rounding must not leave a flat stretch that ends in a pin just off its value, nor carry a rising curve past it.
    arrived = (height == height[knot[end]]) | ((z > value[end]) & (problem.least >= 0))
    z = np.where(arrived & (stretch < len(knot)), value[end], z)
    z[knot] = value
    return z
