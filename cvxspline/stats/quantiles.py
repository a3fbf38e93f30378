"""A cdf from a few of its points: quantiles, a table, or the shares of a few bins."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.arrays import as_vector
from ..numerics.floats import Array

# An open tail is this many times the scale of the exponential tail through the two outermost points. The tail
# (1 - t / length)^3, which ends as smoothly as a cubic can, then starts with that exponential's density.
TAIL_SCALES = 3.0


@dataclass(frozen=True, eq=False)
class Quantiles:
    """Points (x, p) of a cdf, from p = 0 to p = 1.

    An open tail adds two points, its end and one beyond. Between them the cdf is level, so the density falls to 0.
    """

    x: Array
    p: Array

    @classmethod
    def of(cls, quantiles: Any, probabilities: Any, support: tuple[float, float], exact: bool) -> Quantiles:
        """Check the points and complete them. Unless they are `exact`, the probabilities may fall now and then."""
        x, p = _checked(quantiles, probabilities)
        for end, level in zip(support, (0.0, 1.0), strict=True):
            beyond = (x <= end) if level == 0 else (x >= end)
            if np.any(wrong := beyond & (p != level)):
                raise InputError(
                    f"support ({support[0]:g}, {support[1]:g}) must contain the quantile {x[wrong][0]:g}, "
                    f"whose probability is {p[wrong][0]:g}"
                )
            x, p = x[~beyond], p[~beyond]
            if math.isfinite(end):
                x, p = (np.insert(a, len(x) if level else 0, value) for a, value in ((x, end), (p, level)))
        if exact:
            _refuse_steps(x, p)
        if len(x) < 2 or np.ptp(x) == 0 or np.ptp(p) == 0:
            raise InputError("too few points: give at least 2 different quantiles, or one and an end of the support")
        (left, zeros), (right, ones) = _tail(x, np.sort(p)), _tail(-x[::-1], 1 - np.sort(p)[::-1])
        x, p = np.concatenate((left, x, -right[::-1])), np.concatenate((zeros, p, 1 - ones))
        return cls(x, _from_0_to_1(p))

    @property
    def pins(self) -> list[tuple[float, float]]:
        """The points that hold even where the others are smoothed: the two ends, and the start of a level end."""
        outer = [(0, 0.0), (1, 0.0), (-2, 1.0), (-1, 1.0)]
        return [(float(self.x[j]), level) for j, level in outer if self.p[j] == level]


def completed(x: Array, p: Array, domain: tuple[float, float], pins: Array) -> tuple[Array, Array]:
    """Return a table's points as a fitted cdf took them, with the ends that were added. Those are among its pins."""
    x, p = _checked(x, p)
    inside = ((x > domain[0]) | (p != 0)) & ((x < domain[1]) | (p != 1))
    x, p = x[inside], p[inside]
    before = pins[:, (pins[0] < x.min(initial=np.inf)) & (pins[1] == 0)]
    after = pins[:, (pins[0] > x.max(initial=-np.inf)) & (pins[1] == 1)]
    x, p = np.concatenate((before, [x, p], after), axis=1)
    return x, _from_0_to_1(p)


def _checked(quantiles: Any, probabilities: Any) -> tuple[Array, Array]:
    """Return the distinct points in order."""
    x, p = as_vector("quantiles", quantiles), as_vector("probabilities", probabilities)
    if len(x) != len(p) or np.isnan(x + p).any():
        raise InputError(f"quantiles and probabilities must be as many numbers, but are {len(x)} and {len(p)}")
    if np.any(outside := (p < 0) | (p > 1)):
        raise InputError(f"probabilities must lie in [0, 1], but hold {p[outside][0]:g}; divide percentages by 100")
    x, p = np.unique(np.column_stack((x, p)), axis=0).T
    return x, p


def _from_0_to_1(p: Array) -> Array:
    """A noisy table may reach 0 or 1 and leave it again. Its cdf still has those values at its ends."""
    for end, level in ((0, 0.0), (-1, 1.0)):
        if level in p:
            p[end] = level
    return p


def _refuse_steps(x: Array, p: Array) -> None:
    if np.any(wrong := (np.diff(x) == 0) | (np.diff(p) < 0)):
        j = int(wrong.argmax())
        raise InputError(
            f"quantiles and probabilities must rise together, but ({x[j]:g}, {p[j]:g}) is followed by "
            f"({x[j + 1]:g}, {p[j + 1]:g}); give lam to smooth them"
        )


def _tail(x: Array, mass: Array) -> tuple[Array, Array]:
    """Return the points that close an open tail on the left, given the mass left of each x."""
    if mass[0] == 0:
        return np.zeros(0), np.zeros(0)
    inner = int(np.argmax((mass > mass[0]) & (x > x[0]))) or -1
    scale = (x[inner] - x[0]) / math.log(mass[inner] / mass[0])
    return x[0] - scale * np.array([TAIL_SCALES + 1 / 4, TAIL_SCALES]), np.zeros(2)
