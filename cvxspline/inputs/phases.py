"""Places within a period.

Rows that are whole periods apart come out of folding a rounding apart, be it that of floats or of the digits in a
file. Left so, two pins would hold the slope as well as the value, and a trend would pass for a very fine pattern. So
such places become one. The exact proof has its own copy of `fold`, `nearest` and `reach`.
"""

from __future__ import annotations

import numpy as np

from ..numerics.floats import EPSILON, ROUNDING, Array
from ..numerics.pieces import snapped

# Places that are the first share of the period apart are one. Where x has coarser floats, up to the second share is.
SAME_PHASE, COARSEST_PHASE = 1e-8, 1e-6


def fold(t: Array, start: float, period: float) -> Array:
    """Move t by whole periods to `start` or just after."""
    end = start + period
    with np.errstate(invalid="ignore"):
        moved = start + np.mod(t - start, period)
    return np.where((start <= t) & (t < end), t, np.where(moved >= end, start, moved))


def reach(t: Array, period: float, least: float = SAME_PHASE) -> float:
    """Return how far a row of t may be moved within the period, if that is at least the share `least` of it."""
    rounding = 16 * EPSILON * float(np.abs(t).max(initial=0.0))
    return max(least * period, min(rounding, COARSEST_PHASE * period))


def nearest(places: Array, knots: Array, within: float) -> Array:
    """Move each folded place to the nearest knot, if that is near enough. The knots rise over the whole period."""
    moved = snapped(places, knots, within)
    return np.where(moved == knots[-1], knots[0], moved)


def merged(t: Array, start: float, period: float, fixed: Array) -> Array:
    """Fold t, and make one place of those that lie within reach of each other. The seam and `fixed` stay."""
    places, within = fold(t, start, period), reach(t, period)
    marks = np.union1d([start, start + period], fixed)
    distinct = np.unique(places)
    free = distinct[~np.isin(nearest(distinct, marks, within), marks)]
    # A run of near places keeps its first, and one more wherever it has gone on for another reach.
    opens = np.diff(free, prepend=-np.inf) > within
    stretch = (free - free[opens][np.cumsum(opens) - 1]) // within
    knots = np.union1d(marks, free[opens | (np.diff(stretch, prepend=0.0) != 0)])
    return places if np.isin(distinct, knots).all() else nearest(places, knots, within)


def extent(t: Array, start: float, period: float) -> Array:
    """Return the least and the greatest place of t within the period; one place, if they are within reach."""
    within = reach(t, period)
    places = nearest(fold(t, start, period), np.array([start, start + period]), within)
    return np.array([places.min(), places.max()]) if np.ptp(places) > within else places[:1]


def displacement(t: Array, places: Array, start: float, period: float) -> float:
    """Return how far the places, or the end of the period, are from where exact arithmetic would put them."""
    phases = np.fmod(t, period) - np.fmod(start, period)  # These remainders are exact.
    errors = places - start - phases
    of_rows = float(np.abs(errors - period * np.round(errors / period)).max())
    return max(of_rows, abs((start + period) - start - period))


def folds_faithfully(t: Array, start: float, period: float) -> bool:
    """Tell whether folding into this period rounds the rows by no more than they are rounded already."""
    allowed = reach(t, period, ROUNDING)
    if 2 * EPSILON * (float(np.abs(t).max()) + abs(start) + period) <= allowed:
        return True
    return displacement(t, fold(t, start, period), start, period) <= allowed
