"""Pull a string taut against one wall of a tube, while it keeps its other contacts.

A wall is G, the double integral of gamma, less lam times a slope limit. It is an arc on each interval, and the
string can follow the arcs that bend towards it. Between two contacts it is their common tangent, whose slope is nu.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ...numerics.floats import EPSILON, Array

# Up to these sizes, a loop over Python's floats is done before NumPy has made its hundred calls.
FEW_RUNS, FEW_INTERVALS = 50, 2000


class Contacts(NamedTuple):
    """Runs of intervals, in order, on which f' has a known `slope`.

    On the arcs of a `side`, 1 or -1, that is its limit. The side is 0 for a forced line, and for the empty run
    that stands for a pinned slope. The first and the last run are empty too: the free ends, whose slope is NaN.
    """

    first: Array
    last: Array
    slope: Array
    side: Array

    def at(self, chosen: Array | slice) -> Contacts:
        return Contacts(self.first[chosen], self.last[chosen], self.slope[chosen], self.side[chosen])


class Arcs:
    def __init__(self, t: Array, h: Array, gamma: Array, lam: float) -> None:
        self.t, self.h, self.gamma, self.lam = t, h, gamma, lam
        step = h * gamma
        # Gamma is counted from knot 1, so that a far domain end at knot 0 costs the rest no digits.
        self.Gamma = np.concatenate((-step[:1], [0.0], np.cumsum(step[1:])))
        self.mean = (self.Gamma[:-1] + self.Gamma[1:]) / 2
        self.area = np.append(h * self.mean, 0.0)

    def arc(self, i: Array, side: Array) -> tuple[Array, Array]:
        """Return the width and the rate of the arcs i. On the side 0 they are points."""
        return self.h.take(i, mode="clip") * (side != 0), np.where(side, self.gamma.take(i, mode="clip"), 1.0)

    def near_hull(self, gap: slice, side: int, start: float, end: float) -> Array:
        """Mark the arcs of a gap that reach the hull of the wall's knots; the string can touch no other.

        At the gap's `start` and `end` the string is so far from the wall, or NaN where it is free.
        """
        h = self.h[gap]
        mean = side * self.mean[gap]
        Gamma = side * self.Gamma[gap.start : gap.stop + 1]
        mean[0] += (start > 0 and start) / h[0]
        mean[-1] -= (end > 0 and end) / h[-1]
        hull = isotonic_regression(mean, weights=h)
        reaches = np.zeros(len(h), bool)
        reaches[hull.blocks[:-1]] = reaches[hull.blocks[1:] - 1] = True
        i = np.flatnonzero(~reaches & (Gamma[:-1] <= hull.x) & (hull.x < Gamma[1:]))
        if len(i):
            above = np.cumsum(h * (mean - hull.x))  # This is the wall less the hull, at each interval's right knot.
            block = hull.blocks[np.searchsorted(hull.blocks, i, side="right") - 1]
            base = np.where(block > 0, above[block - 1], 0.0)
            dip = (hull.x[i] - Gamma[i]) ** 2 / (2 * side * self.gamma[gap][i])
            # It does no harm to keep too many arcs.
            reaches[i] = above[i - 1] - base <= 2 * dip + 8 * EPSILON * np.abs(base)
        if math.isnan(start):  # There nu starts at Gamma, and moves only one way.
            reaches &= Gamma[1:] >= Gamma[0]
        if math.isnan(end):
            reaches &= Gamma[:-1] <= Gamma[-1]
        return reaches

    def pruned(self, contacts: Contacts, side: int) -> tuple[Contacts, Array]:
        """Drop each arc of this side that the tangent to its neighbour passes by. Return nu in the gaps, too."""
        few = len(contacts.first) <= FEW_RUNS and len(self.h) <= FEW_INTERVALS
        return (self._pruned_in_turn if few else self._pruned_at_once)(contacts, side)

    def _pruned_in_turn(self, contacts: Contacts, side: int) -> tuple[Contacts, Array]:
        """Go through the runs from the left."""
        t, Gamma, area, h, gamma = (a.tolist() for a in (self.t, self.Gamma, self.area, self.h, self.gamma))
        start, *runs = map(list, zip(*(column.tolist() for column in contacts), strict=True))
        kept = [start]
        levels: list[float] = []
        for run in runs:
            while True:
                (first, before, left_slope, left_side), (after, last, slope, own_side) = kept[-1], run
                level = Gamma[0] if len(kept) == 1 else Gamma[-1]
                if not math.isnan(lift := self.lam * (left_slope - slope)):
                    h_left, g_left = (h[before], gamma[before]) if left_side else (0.0, 1.0)
                    h_right, g_right = (h[after], gamma[after]) if own_side else (0.0, 1.0)
                    width = t[after] - t[before + 1]
                    rest = sum(area[before + 1 : after]) + lift
                    level = _one_tangent(Gamma[before + 1], h_left, g_left, Gamma[after], h_right, g_right, width, rest)
                if left_side == side and before == first and side * (level - levels[-1]) < 0:
                    del kept[-1], levels[-1]
                elif left_side == side and before > first and side * (level - Gamma[before]) < 0:
                    kept[-1][1] -= 1
                elif own_side == side and after < last and side * (level - Gamma[after + 1]) > 0:
                    run[0] += 1
                else:
                    break
            kept.append(run)
            levels.append(level)
        return Contacts(*map(np.array, zip(*kept, strict=True))), np.array(levels)

    def _pruned_at_once(self, contacts: Contacts, side: int) -> tuple[Contacts, Array]:
        """Drop arcs from both ends of all runs in each pass."""
        Gamma, stride = self.Gamma, 1
        while True:
            level = self._tangents(contacts.at(slice(-1)), contacts.at(slice(1, None)))
            k = np.flatnonzero(contacts.side == side)
            first = contacts.first[k]
            last = contacts.last[k]
            enter = level[k - 1]
            leave = level[k]
            drop_first = side * (enter - np.where(first == last, leave, Gamma[first + 1])) > 0
            drop_last = (first < last) & (side * (leave - Gamma[last]) < 0)
            if not (drop_first.any() or drop_last.any()):
                return contacts, level
            first, last = first + drop_first, last - drop_last
            stride = 2 * stride if stride < 4 or stride < np.max(last - first) else 2
            if stride > 4 and np.all(first <= last):
                # A long interval can hide thousands of short arcs, so skip many at once.
                ahead = np.minimum(first + stride, last)
                back = np.maximum(last - stride, first)
                own = contacts.at(k)
                skip = side * (self._tangents(contacts.at(k - 1), own._replace(first=ahead)) - Gamma[ahead + 1]) > 0
                skip_back = side * (self._tangents(own._replace(last=back), contacts.at(k + 1)) - Gamma[back]) < 0
                first = np.where(skip, ahead, first)
                last = np.maximum(np.where(skip_back, back, last), first)
                stride = stride if skip.any() or skip_back.any() else 2
            contacts.first[k], contacts.last[k] = first, last
            contacts = contacts.at((contacts.first <= contacts.last) | (contacts.side == 0))

    def _tangents(self, left: Contacts, right: Contacts) -> Array:
        """Return nu between each of the runs `left` and its partner on the `right`."""
        start, stop = left.last + 1, right.first
        ends = np.empty(2 * len(start), int)
        ends[::2], ends[1::2] = start, stop
        area = np.add.reduceat(self.area, ends)[::2] * (stop > start)  # Local sums keep their digits.
        before, after = self.arc(left.last, left.side), self.arc(right.first, right.side)
        between = self.t[stop] - self.t[start], area + self.lam * (left.slope - right.slope)
        level = _common_tangent(self.Gamma[start], *before, self.Gamma[stop], *after, *between)
        return np.where(np.isnan(left.slope), self.Gamma[0], np.where(np.isnan(right.slope), self.Gamma[-1], level))


def _common_tangent(
    left: Array, h_left: Array, g_left: Array, right: Array, h_right: Array, g_right: Array, width: Array, area: Array
) -> Array:
    """Return the slope c of the line that touches two arcs.

    Gamma changes at the rate g_left to `left`, and from `right` at the rate g_right. `area` is its integral over the
    `width` between them, less lam times the change of f'. That of Gamma - c between the touching points must vanish.
    It falls with c, and is quadratic between the four values of Gamma at the arcs' ends.
    """
    c = np.array([left - h_left * g_left, left, right, right + h_right * g_right])
    with np.errstate(all="ignore"):
        b = np.minimum(np.maximum((left - c) / g_left, 0), h_left)
        a = np.minimum(np.maximum((c - right) / g_right, 0), h_right)
        excess = b * (left - c - g_left * b / 2) + (area - c * width) - a * (c - right - g_right * a / 2)
        curvature = (excess[0] * np.sign(excess[1]) < 0) / g_left - (excess[2] * np.sign(excess[3]) < 0) / g_right
        nearest = np.abs(excess).argmin(axis=0), np.arange(len(left))
        value, length = excess[nearest], (width + a + b)[nearest]
        shift = 2 * value / (length + np.sqrt(np.maximum(length * length - 2 * curvature * value, 0)))
    return c[nearest] + np.where(np.isfinite(shift), shift, 0.0)


def _one_tangent(
    left: float, h_left: float, g_left: float, right: float, h_right: float, g_right: float, width: float, area: float
) -> float:
    """Return `_common_tangent` of one pair of arcs."""
    excess, least, c, value, length = [], math.inf, 0.0, 0.0, 0.0
    for end in (left - h_left * g_left, left, right, right + h_right * g_right):
        b, a = (left - end) / g_left, (end - right) / g_right
        b = 0.0 if b < 0 else h_left if b > h_left else b
        a = 0.0 if a < 0 else h_right if a > h_right else a
        found = b * (left - end - g_left * b / 2) + (area - end * width) - a * (end - right - g_right * a / 2)
        excess.append(found)
        if abs(found) < least:
            least = abs(found)
            c = end
            value = found
            length = width + a + b
    p, q, r, s = excess
    curvature = (p > 0 > q or p < 0 < q) / g_left - (r > 0 > s or r < 0 < s) / g_right
    divisor = length + math.sqrt(max(length * length - 2 * curvature * value, 0.0))
    shift = 2 * value / divisor if divisor else 0.0
    return c + shift if math.isfinite(shift) else c
