"""From values and slopes at the knots to the smoothest curve through them that keeps the limits."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PPoly

from ...numerics import pieces
from ...numerics.floats import SLIVER, Array, short_of
from ...problem.form import Problem, Solution
from ...problem.slope_range import SlopeRange
from ...problem.standard import Standard
from ..repair import Curve, Repair, in_user_units, no_curve, oriented
from . import interval
from .slopes import placed, within_limits

# A cubic this near to the edge of A, relatively, dips by no more than rounding.
EDGE = 1e-14


def exact_curve(standard: Standard, solution: Solution, repair: Repair) -> Curve:
    """Return a feasible curve near `solution`, made of the optimal pieces of each interval."""
    problem = standard.problem
    v, s = within_limits(problem, solution, repair)
    if repair.lift:
        i, side, limit = interval.resting(problem.slope_range, v, s)
        cubic = interval.least_cubic_slope(side * (v[i] - limit), side * (v[i + 1] - limit))
        s[i] = limit + side * np.minimum(side * (s[i] - limit) + repair.lift, cubic)
    return _curve(standard, solution, repair, v, s, True)


def relaxed_curve(standard: Standard, solution: Solution, flat: Array) -> PPoly:
    """Return a subproblem's own curve, less the offset: it is a cubic, and may dip, wherever not `flat`."""
    return _curve(standard, solution, Repair(), *within_limits(standard.problem, solution, Repair()), flat).ppoly


def _curve(standard: Standard, solution: Solution, repair: Repair, v: Array, s: Array, allowed: Array | bool) -> Curve:
    problem, limits = standard.problem, standard.problem.slope_range
    _straighten(problem, v, s, allowed)
    values, v, s, *ends = in_user_units(standard, *placed(problem, solution, repair, v, s), limits.least, limits.most)
    found = with_flat_pieces(standard.knots, values, v, s, SlopeRange(*ends), allowed)
    held, slope = problem.known_slopes
    if found is None or (len(held) and np.any(v[held] != in_user_units(standard, values, slope)[1])):
        return no_curve(standard)  # For want of room, a slope had to take two values.
    return oriented(standard, pieces.from_slopes(*found), values)


def _straighten(problem: Problem, v: Array, s: Array, allowed: Array | bool) -> None:
    """A mean slope on a limit leaves the ends of its interval no other."""
    for side in problem.slope_range.sides:
        i = np.flatnonzero(allowed & (s == problem.slope_range.limit(side)))
        v[i] = v[i + 1] = s[i]


def with_flat_pieces(
    x: Array, z: Array, v: Array, s: Array, limits: SlopeRange, allowed: Array | bool
) -> tuple[Array, ...] | None:
    """Split each `allowed` interval outside A into a cubic, a line on the limit and a cubic. Return x, z, v and s.

    The two new breakpoints must be floats. Rounding them towards their knots shortens the cubics at the same rise,
    which keeps the limit. Where that leaves a cubic no room, the slope in `v` is put on the limit. None if one
    slope would have to lie on both.
    """
    settled = np.zeros(len(v), bool)
    while True:
        i, side, limit = interval.resting(limits, v, s, EDGE)
        if isinstance(allowed, np.ndarray):
            i, side, limit = (column[allowed[i]] for column in (i, side, limit))
        h = x[i + 1] - x[i]
        l, r, mean = (side * (slope - limit) for slope in (v[i], v[i + 1], s[i]))
        a, b, share = interval.free_lengths(l, r, mean, h)
        start = short_of(x[i], a * (a > SLIVER * h))
        end = short_of(x[i + 1], -b * (b > SLIVER * h))
        left, right = start > x[i], end < x[i + 1]
        cramped = np.concatenate((~left & (l > 0), ~right & (r > 0)))
        if not cramped.any():
            break
        if settled[knots := np.concatenate((i, i + 1))[cramped]].any():
            return None
        v[knots], settled[knots] = np.tile(limit, 2)[cramped], True

    rise = side * h * mean  # This is the rise beyond that of the line at the limit.
    at_start = np.where(right, z[i] + limit * (start - x[i]) + share * rise, z[i + 1] - limit * (x[i + 1] - start))
    at_end = at_start + limit * (end - start)
    s = s.copy()
    s[i] = limit
    s[i[left]] += (share * rise)[left] / (start - x[i])[left]
    # Take the right share from its own formula: 1 - share may have cancelled.
    right_slope = limit[right] + (interval.free_lengths(r, l, mean, h)[2] * rise)[right] / (x[i + 1] - end)[right]
    left &= start < end

    at = np.concatenate((i[left], i[right])) + 1  # Within an interval, np.insert keeps this order.
    new = (x, start, end[right]), (z, at_start, at_end[right]), (v, limit, limit[right]), (s, limit, right_slope)
    return tuple(np.insert(old, at, np.concatenate((first[left], second))) for old, first, second in new)
