"""Places within a period. The exact proof repeats the very operations of `fold`."""

from __future__ import annotations

import numpy as np

from ..numerics.floats import EPSILON, Array


def fold(t: Array, start: float, period: float, named: Array) -> Array:
    """Move t by whole periods to `start` or just after; onto that or a `named` place, if only rounding misses it.

    Two pins that are a rounding apart would hold the slope as well as the value. The named places must be sorted.
    """
    marks, end = np.concatenate(([start], named, [start + period])), start + period
    with np.errstate(invalid="ignore"):
        moved = start + np.mod(t - start, period)
        i = np.searchsorted(marks[1:-1], moved)
        near = np.where(moved - marks[i] <= marks[i + 1] - moved, marks[i], marks[i + 1])
        moved = np.where(np.abs(moved - near) <= _blur(t, start, period), near, moved)
    return np.where((start <= t) & (t < end), t, np.where(moved >= end, start, moved))


def phases(t: Array, start: float, period: float) -> Array:
    """Return the places that t names in the period. Of those that are a rounding apart, the surest one stands."""
    own = fold(t, start, period, t[:0])
    order = np.argsort(own, kind="stable")
    own, blur = own[order], np.where(own == t, 0.0, _blur(t, start, period))[order]
    group = np.cumsum(np.diff(own, prepend=own[:1]) > np.maximum(blur, np.append(blur[:1], blur[:-1])))
    best = np.lexsort((blur, group))[np.unique(group, return_index=True)[1]]
    return np.union1d(own[best], own[blur == 0])


def _blur(t: Array, start: float, period: float) -> Array:
    return 4 * EPSILON * (np.abs(t) + abs(start) + period)
