"""A curve beyond its domain."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.floats import Array


@dataclass(frozen=True)
class Tail:
    """The curve beyond one end of the domain (`side` is -1 or 1): a line, then level at the bound or the extremum."""

    start: float
    value: float
    slope: float
    bound: float
    side: int
    reach: float = math.inf  # This is the distance to an extremum that the line heads for.

    @property
    def limit(self) -> float:
        return (
            self.bound if self.slope and self.length < self.reach else self.value + self.side * self.slope * self.length
        )

    @property
    def length(self) -> float:
        return min(abs((self.bound - self.value) / self.slope), self.reach) if self.slope else 0.0

    def __call__(self, t: Array, nu: int) -> Array:
        sloping = np.abs(t - self.start) < self.length
        if nu == 0:
            return np.where(sloping, self.value + self.slope * np.where(sloping, t - self.start, 0), self.limit)
        return sloping * (self.slope if nu == 1 else 0.0)

    def breakpoints(self, t: float) -> Array:
        """Return, in rising order, the ends of the straight pieces from `start` out to t."""
        distance = max(self.side * (t - self.start), 0.0)
        return np.unique(self.start + self.side * np.array([0.0, min(distance, self.length), distance]))

    def pieces(self, breakpoints: Array) -> Array:
        """Return the coefficients of those pieces as cubics."""
        starts = breakpoints[:-1]
        middles = (breakpoints[:-1] + breakpoints[1:]) / 2
        return np.array([0 * starts, 0 * starts, self(middles, 1), self(starts, 0)])

    def integral(self, t: float) -> float:
        """Return the integral from `start` to t, or 0 if t is not beyond this end."""
        distance = max(self.side * (t - self.start), 0.0)
        sloping = min(distance, self.length)
        level = (distance - sloping) * self.limit if math.isfinite(self.limit) else 0.0
        return self.side * (sloping * (self.value + self.side * self.slope * sloping / 2) + level)
