"""Slope limits as data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics.floats import Array


@dataclass(frozen=True, eq=False)
class SlopeRange:
    """The least and the greatest f' at each of some places: two arrays, or two numbers that hold at all of them."""

    least: Any
    most: Any

    def __getitem__(self, places: Any) -> SlopeRange:
        return SlopeRange(self.least[places], self.most[places]) if isinstance(self.least, np.ndarray) else self

    @cached_property
    def sides(self) -> list[int]:
        """The sides that have a limit anywhere: 1 for the least slope, and -1 for the greatest."""
        return [side for side in (1, -1) if np.isfinite(self.limit(side)).any()]

    def limit(self, side: int) -> Any:
        return self.least if side > 0 else self.most

    def reach(self, side: int, size: int) -> tuple[slice, float]:
        """Return the places, of so many, on which this side has its one limit, and that limit."""
        if not isinstance(limit := self.limit(side), np.ndarray):
            return slice(0, size), limit
        places = np.flatnonzero(np.isfinite(limit))
        return slice(places[0], places[-1] + 1), float(limit[places[0]])

    def distance(self, slope: Any, side: int) -> Array:
        return slope - self.least if side > 0 else self.most - slope

    def room(self, slope: Array) -> Array:
        """Return the distance from the nearer limit; it is negative beyond that."""
        return np.minimum(slope - self.least, self.most - slope)

    def snapped(self, slope: Array, within: float = 0.0) -> Array:
        """Put the slopes that are beyond a limit, or `within` so much of it, on it."""
        for side in self.sides:
            slope = np.where(self.distance(slope, side) > within, slope, self.limit(side))
        return slope
