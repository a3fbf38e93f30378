"""The active set of Newton's method: the stretches on which f' rests on a limit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.floats import Array


@dataclass(frozen=True, eq=False)
class Stretches:
    """Straight stretches in order, no two of which share an interval.

    Each starts `lead` right of the left knot of interval `first`, and ends `trail` left of the
    right knot of interval `last`.
    """

    first: Array
    lead: Array
    last: Array
    trail: Array
    slope: Array

    @classmethod
    def of_intervals(cls, slope: Array, lead: Array, trail: Array) -> Stretches:
        """Invert `by_interval`."""
        i = np.flatnonzero(~np.isnan(slope))
        return cls(i, lead[i], i, trail[i], slope[i]).joined()

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, chosen: Array | slice) -> Stretches:
        return Stretches(*(column[chosen] for column in vars(self).values()))

    def joined(self) -> Stretches:
        """Make one of those that touch or overlap at the same slope."""
        between = self.first[1:] - self.last[:-1]
        touch = (between < 1) | ((between == 1) & (self.trail[:-1] + self.lead[1:] == 0))
        if not touch.any():
            return self
        apart = ~touch | (self.slope[1:] != self.slope[:-1])
        opens = np.concatenate(([True], apart))
        closes = np.concatenate((apart, [True]))
        return Stretches(self.first[opens], self.lead[opens], self.last[closes], self.trail[closes], self.slope[opens])

    def holding(self, knots: Array) -> Array:
        """Return the stretch on which each of these knots lies, or -1."""
        found = np.searchsorted(self.first + (self.lead > 0), knots, side="right") - 1
        return np.where(knots <= np.append(self.last + (self.trail == 0), -1)[found], found, -1)

    def slopes(self, size: int) -> Array:
        """Return the slope of the stretch in each of `size` intervals; NaN where there is none."""
        by_turns = np.full(2 * len(self) + 1, np.nan)
        by_turns[1::2] = self.slope
        return np.repeat(by_turns, run_lengths(self.first, self.last + 1, size))

    def by_interval(self, size: int) -> tuple[Array, Array, Array]:
        """Return those slopes, and the lead and the trail in each interval."""
        lead, trail = np.zeros((2, size))
        lead[self.first], trail[self.last] = self.lead, self.trail
        return self.slopes(size), lead, trail


def run_lengths(start: Array, stop: Array, size: int) -> Array:
    """Return how many of `size` places lie outside and inside these runs, by turns."""
    edges = np.empty(2 * len(start) + 2, int)
    edges[0], edges[1:-1:2], edges[2:-1:2], edges[-1] = 0, start, stop, size
    return edges[1:] - edges[:-1]
