"""Exponential tails, which take over from the spline where no end of the support is known."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..inputs.constraints import Pairs
from ..numerics.floats import EPSILON, ROUNDING, Array
from ..result.spline import Spline

STEPS = 400  # The start of a tail is sought among so many places.


class Tail(NamedTuple):
    """The probability `mass` beyond `start`. The scale is negative for a tail on the left."""

    start: float
    scale: float
    mass: float

    @classmethod
    def of(cls, spline: Spline, start: float, scale: float) -> Tail:
        return cls(start, scale, float(_mass_beyond(spline, start, scale)))

    def holds(self, x: Array) -> Array:
        return (x - self.start) / self.scale > 0

    def log_beyond(self, x: Array) -> Array:
        """Return the logarithm of the probability further out than x."""
        return math.log(self.mass) - np.maximum((x - self.start) / self.scale, 0.0)

    def log_towards(self, side: int, x: Array) -> Array:
        """Return the logarithm of the probability on the left (-1) or the right (1) of x."""
        beyond = self.log_beyond(x)
        return beyond if side * self.scale > 0 else np.log1p(-np.minimum(np.exp(beyond), 1 - EPSILON))

    def log_density(self, x: Array) -> Array:
        return self.log_beyond(x) - math.log(abs(self.scale))

    def place_with(self, beyond: Array) -> Array:
        """Return the x that has this probability further out."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.start + self.scale * np.log(self.mass / beyond)

    def moment(self, centre: float, order: int) -> float:
        """Return the tail's part of the mean of (X - centre)^order."""
        terms = (math.perm(order, k) * self.scale**k * (self.start - centre) ** (order - k) for k in range(order + 1))
        return self.mass * math.fsum(terms)


def _mass_beyond(spline: Spline, x: Array | float, scale: float) -> Array:
    return spline.constraints.upper - spline(x) if scale > 0 else spline(x) - spline.constraints.lower


def joined(spline: Spline, wanted: Pairs) -> Pairs:
    """Return the start and the scale of a tail for each innermost start and scale that is wanted.

    Towards the end of a spline, the mass beyond x over the density at x falls to 0. An exponential tail has its scale
    for that ratio. So it starts where the two last agree, and then neither the cdf nor the density jumps.
    """
    tails = []
    for innermost, scale in wanted:
        x = np.linspace(innermost, spline.constraints.domain[scale > 0], STEPS)
        mass = _mass_beyond(spline, x, scale)
        if mass[0] <= ROUNDING:
            continue

        def surplus(at: Array | float, scale: float = scale) -> Array:
            return _mass_beyond(spline, at, scale) - abs(scale) * spline(at, 1)

        # The spline may have reached its level before the end, and there both are 0.
        heavy = np.flatnonzero((surplus(x[:-1]) >= 0) & (surplus(x[1:]) < 0) & (mass[:-1] > ROUNDING))
        if len(heavy):
            tails.append((float(brentq(surplus, *x[heavy[-1] : heavy[-1] + 2], xtol=ROUNDING * abs(scale))), scale))
        else:
            density = max(float(spline(innermost, 1)), float(mass[0]) / abs(scale))
            tails.append((innermost, math.copysign(float(mass[0]) / density, scale)))
    return tuple(tails)
