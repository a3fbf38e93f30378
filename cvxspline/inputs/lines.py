"""Stretches on which the constraints leave only one straight line.

No multipliers exist for such a stretch, so solvers and the certificate cut it out. Pins that miss
a line only by rounding are put on it: (0.1, 0.2), (0.2, 0.4) and (0.3, 0.6) are meant to lie there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.floats import EPSILON, Array
from ..numerics.runs import run_edges

# This is a share of the terms of y1 - y0 - slope (x1 - x0), each of which was rounded once or twice.
OFF_LINE = 4 * EPSILON
# Of the pins' range. A search takes pins for collinear only this near to a line: far from the origin, rounding is more.
ON_ONE_LINE = 1e-13
MOST_MOVED = 256 * EPSILON  # A pin among many may move by this share of its terms to lie on their line.
Point = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Lines:
    """Lines from `start` to `end`, in order, each with a slope and a point (x, y) on it.

    Two of them meet only if they differ in slope, and then no smooth curve is feasible.
    """

    start: Array
    end: Array
    slope: Array
    x: Array
    y: Array

    def __len__(self) -> int:
        return len(self.start)

    @property
    def corners(self) -> Array:
        """Which lines meet the next."""
        return self.start[1:] <= self.end[:-1]

    def crossing(self, a: float, slope: float) -> Array:
        """Return the lines that pass x = a with another slope."""
        run = self.end - self.start
        differs = side_of_line(self.x, self.y, self.x + run, self.y + self.slope * run, slope) != 0
        return np.flatnonzero((self.start <= a) & (a <= self.end) & differs)

    def contradict(self, slopes_at: Sequence[Point]) -> bool:
        """Tell whether no smooth curve has these lines and these slopes."""
        return bool(self.corners.any()) or any(len(self.crossing(*pair)) for pair in slopes_at)

    def at(self, knots: Array, offset: float = 0.0) -> tuple[Array, Array, Array]:
        """Return the knots that lie on a line, with its value less the `offset` and its slope there."""
        if not len(self):
            return np.zeros(0, int), np.zeros(0), np.zeros(0)
        line = np.searchsorted(self.start, knots, side="right") - 1
        on = np.flatnonzero((line >= 0) & (knots <= self.end[line]))
        line = line[on]
        return on, (self.y[line] - offset) + self.slope[line] * (knots[on] - self.x[line]), self.slope[line]

    def rounding(self, x: Array, y: Array) -> Array:
        """Return how far each point may be moved to put it on the line that passes it; 0 where none does."""
        on, _, slope = self.at(x)
        line = np.searchsorted(self.start, x[on], side="right") - 1
        allowed = np.zeros(len(x))
        allowed[on] = MOST_MOVED * (np.abs(y[on]) + np.abs(slope) * (np.abs(self.start) + np.abs(self.end))[line])
        return allowed

    def cover(self, knots: Array) -> Array:
        """Mark the intervals between `knots` that lie on a line."""
        if not len(self):
            return np.zeros(len(knots) - 1, bool)
        line = np.searchsorted(self.start, knots[:-1], side="right") - 1
        return (line >= 0) & (knots[1:] <= self.end[line])


def side_of_line(x0: Any, y0: Any, x1: Any, y1: Any, slope: Any, exact: Any = False) -> Array:
    """Return 1, 0 or -1 as (x1, y1) lies above, on or below the line of this slope through (x0, y0)."""
    excess = (y1 - y0) - slope * (x1 - x0)
    noise = OFF_LINE * (np.abs(y0) + np.abs(y1) + np.abs(slope) * (np.abs(x0) + np.abs(x1)))
    return np.sign(excess) * (np.abs(excess) > np.where(exact, 0.0, noise))


def bends(x: Array, y: Array, within: float = math.inf) -> Array:
    """Return, for each inner point, 1 if it lies below the chord of its neighbours, 0 on it and -1 above.

    To lie on it, a point must miss it by no more than rounding, and be `within` so much of it.
    """
    chord = (y[2:] - y[:-2]) / (x[2:] - x[:-2])
    apart = np.abs(np.diff(y)[:-1] - chord * np.diff(x)[:-1]) > within
    return -side_of_line(x[:-2], y[:-2], x[1:-1], y[1:-1], chord, exact=apart)


def with_bounds(pins: Array, corners: tuple[Point, Point]) -> tuple[Array, Array]:
    """Return the pins, with a bound as one more point at each end of the domain that has no pin."""
    x, y = pins
    first, last = corners
    before = [first] if math.isfinite(first[1]) and first[0] not in x[:1] else []
    after = [last] if math.isfinite(last[1]) and last[0] not in x[-1:] else []
    x, y = np.concatenate((np.reshape(before, (-1, 2)).T, pins, np.reshape(after, (-1, 2)).T), axis=1)
    return x, y


def forced_lines(
    pins: Array,
    limits: Sequence[float],
    corners: tuple[Point, Point],
    one_signed: Sequence[Point],
    slopes_at: Sequence[Point],
    within: float = math.inf,
) -> Lines:
    """Find the lines. The first of the slope `limits` is the one that carries the curve to a bound.

    `corners` are the bounds at the two ends of the domain, and `one_signed` the stretches on which f'' has one sign.
    """
    found = [np.zeros((5, 0))]
    for limit, (x, y) in zip(limits, (with_bounds(pins, corners), (pins[0], pins[1])), strict=False):
        found.append(_on_limit(x, y, limit))
    for start, end in one_signed:
        x, y = pins[:, (start <= pins[0]) & (pins[0] <= end)]
        found += [np.array(line)[:, None] for line in _tangents(x, y, [p for p in slopes_at if start <= p[0] <= end])]
        first, stop = run_edges(bends(x, y, within) == 0)
        last = stop + 1
        found.append(np.array([x[first], x[last], (y[last] - y[first]) / (x[last] - x[first]), x[first], y[first]]))
    return Lines(*_merged(np.concatenate(found, axis=1)))


def level_lines(pins: Array, monotone: Sequence[tuple[Point, Point]]) -> Lines:
    """Find the lines of a curve that is monotone between each of these pairs of corners."""
    found = [np.zeros((5, 0))]
    for first, last in monotone:
        if first[0] < last[0]:
            inside = pins[:, (first[0] <= pins[0]) & (pins[0] <= last[0])]
            found.append(_on_limit(*with_bounds(inside, (first, last)), 0.0))
    return Lines(*_merged(np.concatenate(found, axis=1)))


def _on_limit(x: Array, y: Array, limit: float) -> Array:
    """Return the lines through those neighbouring points whose chord is a slope limit."""
    if not math.isfinite(limit) or len(x) < 2:
        return np.zeros((5, 0))
    first, last = run_edges(side_of_line(x[:-1], y[:-1], x[1:], y[1:], limit, exact=limit == 0) == 0)
    return np.array([x[first], x[last], np.full(len(first), limit), x[first], y[first]])


def _tangents(x: Array, y: Array, slopes_at: Sequence[Point]) -> Iterator[tuple[float, ...]]:
    """If f' is monotone and equals, at some place, the chord of two pins on one side of it, f' is constant there."""
    for place, slope in slopes_at:
        for j in (np.searchsorted(x, place, side="left"), np.searchsorted(x, place, side="right") - 2):
            if 0 <= j < len(x) - 1 and side_of_line(x[j], y[j], x[j + 1], y[j + 1], slope) == 0:
                yield min(place, x[j]), max(place, x[j + 1]), slope, x[j], y[j]


def _are_one(first: tuple[int, Array], second: tuple[int, Array]) -> bool:
    """Tell whether two ranked lines share a stretch, or meet and part by no more than the rounding of their pins."""
    (_, before), (_, after) = first, second
    if after[0] != before[1]:
        return bool(after[0] < before[1])
    start, end, _, _, height = before if first[0] > second[0] else after
    return bool(abs(after[2] - before[2]) * (end - start) <= MOST_MOVED / 2 * abs(height))


def _merged(lines: Array) -> Array:
    """Join the lines that are one. The one listed first gives the slope."""
    order = np.argsort(lines[0], kind="stable")
    if np.all(lines[0, order[1:]] > lines[1, order[:-1]]):
        return lines[:, order]
    kept: list[tuple[int, Array]] = []
    for rank in order.tolist():
        line = lines[:, rank].copy()
        if kept and _are_one(kept[-1], (rank, line)):
            earlier, last = kept.pop()
            line[:2] = last[0], max(last[1], line[1])
            if earlier < rank:
                rank, line[2:] = earlier, last[2:]
        kept.append((rank, line))
    return np.array([line for _, line in kept]).T
