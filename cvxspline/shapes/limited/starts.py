"""Guesses of the active set that start Newton's method near its answer."""

from __future__ import annotations

import numpy as np
from scipy.optimize import isotonic_regression

from ...numerics.floats import Array
from ...numerics.runs import run_edges
from ...problem.form import Problem
from .stretches import Stretches

TINY_WEIGHT = 1e-30  # This stands for a weight of 0, which isotonic regression refuses.


def isotonic_stretches(problem: Problem) -> Stretches:
    """Return the stretches that isotonic regression pools, which the spline's approach as lam falls."""
    marks = []
    for side in problem.slope_range.sides:
        y, w = problem.y.copy(), np.maximum(problem.w, TINY_WEIGHT)
        y[problem.pin_knot] = problem.pin_value
        w[problem.pin_knot] = 1 / TINY_WEIGHT
        part, y, low, high = _rising(problem, y, side)
        w = w[part]
        for end, bound, beyond in ((0, low, y.min() - 1), (-1, high, y.max() + 1)):
            if w[end] == TINY_WEIGHT:
                y[end] = bound if np.isfinite(bound) else beyond
        z = np.clip(isotonic_regression(y, weights=w).x, low, high)
        marks.append(_among_all(problem, part, z[1:] == z[:-1]))
    return covering(problem, marks)


def pooled_stretches(problem: Problem, values: Array, stretches: Stretches) -> Stretches:
    """Add to `stretches` what isotonic regression of the values pools, cut back to where they break the limit.

    Beside a step in data without noise, a spline rings along the plateau. Newton's method would
    flatten one ripple a step, and this flattens them all. A stretch that is too short keeps
    gamma > 0 and grows; one that is too long would be released whole.
    """
    marks = []
    for side in problem.slope_range.sides:
        part, z, low, high = _rising(problem, values, side)
        level = np.clip(isotonic_regression(z, weights=problem.w[part] + TINY_WEIGHT).x, low, high)
        block = np.cumsum(level[1:] != level[:-1])
        falling = np.flatnonzero((level[1:] == level[:-1]) & (z[1:] <= z[:-1]))
        opens = np.diff(block[falling], prepend=-1) > 0
        edges = np.zeros(len(z), int)
        edges[falling[opens]] += 1
        edges[falling[np.roll(opens, -1)] + 1] -= 1
        marks.append(_among_all(problem, part, np.cumsum(edges)[:-1] > 0))
    return covering(problem, marks, stretches)


def _rising(problem: Problem, z: Array, side: int) -> tuple[slice, Array, float, float]:
    """Return the knots that have the limit of this side, values there that rise if z keeps it, and their bounds."""
    intervals, limit = problem.slope_range.reach(side, len(problem.h))
    part = slice(intervals.start, intervals.stop + 1)
    line, z = limit * problem.t[part], z[part]
    low, high = (problem.lower - line[0], problem.upper - line[-1]) if side > 0 else (-np.inf, np.inf)
    return part, side * (z - line), low, high


def _among_all(problem: Problem, part: slice, marked: Array) -> Array:
    """Return the marks of the intervals between some knots as marks of all intervals."""
    return np.concatenate((np.zeros(part.start, bool), marked, np.zeros(len(problem.t) - part.stop, bool)))


def covering(problem: Problem, marks: list[Array], kept: Stretches | None = None) -> Stretches:
    """Return the forced lines, the stretches `kept`, and the whole intervals that are marked for just one side.

    Of the last, those are left out that would give a knot two slopes.
    """
    limits = problem.slope_range
    knots = problem.knot_range
    size = len(problem.h)
    if kept is None and len(marks) == 1 and not len(problem.known_slopes[0]):
        first, stop = run_edges(marks[0])
        limit = limits[first].limit(limits.sides[0])
        return Stretches(first, 0.0 * first, stop - 1, 0.0 * first, np.full(len(first), limit))
    slope = np.full(size, np.nan)
    old, lead, trail = (slope, *np.zeros((2, size))) if kept is None else kept.by_interval(size)
    for side, marked in zip(limits.sides, marks, strict=False):
        slope = np.where(marked, np.where(np.isnan(slope), limits.limit(side), np.nan), slope)
    both = np.where(np.isnan(old), slope, old)
    differs = np.abs(np.diff(both)) > 0
    clash = (both != slope) | np.append(False, differs) | np.append(differs & ~np.isnan(old[1:]), False)
    whole = ~clash & (knots[:-1].room(slope) >= 0) & (knots[1:].room(slope) >= 0)
    slope = np.where(problem.forced, knots[:-1].least, np.where(whole, slope, old))
    return Stretches.of_intervals(slope, lead * ~whole, trail * ~whole)


def unflipped(before: Stretches, after: Stretches, size: int) -> Stretches | None:
    """Return `before` without the intervals that lie on the other limit in `after`; None if there are none."""
    slope, lead, trail = before.by_interval(size)
    flips = np.abs(after.slopes(size) - slope) > 0
    return Stretches.of_intervals(np.where(flips, np.nan, slope), lead, trail) if flips.any() else None


def refined(stretches: Stretches, coarse: Array, fine: Problem) -> Stretches:
    """Return the same stretches on the knots `coarse`, in terms of the finer knots."""
    start = coarse[stretches.first] + stretches.lead
    end = coarse[stretches.last + 1] - stretches.trail
    start[start == coarse[0]], end[end == coarse[-1]] = fine.t[0], fine.t[-1]
    top = len(fine.h) - 1
    first = np.clip(np.searchsorted(fine.t, start, side="right") - 1, 0, top)
    last = np.clip(np.searchsorted(fine.t, end, side="left") - 1, first, top)
    lead = np.clip(start - fine.t[first], 0, fine.h[first])
    trail = np.clip(fine.t[last + 1] - end, 0, fine.h[last])
    found = Stretches(first, lead, last, trail, stretches.slope).joined()
    # These share an interval with a stretch on the other limit.
    shared = np.flatnonzero(found.first[1:] <= found.last[:-1]) + 1
    found.first[shared], found.lead[shared] = found.last[shared - 1] + 1, 0.0
    return found[found.first <= found.last] if len(shared) else found
