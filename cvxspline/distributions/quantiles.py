"""A cdf from a few of its points: quantiles, a table, or the shares of a few bins."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.arrays import as_vector
from ..inputs.constraints import Constraints, Pairs
from ..messages import Option
from ..notes import note
from ..numerics.floats import EPSILON, Array

# An open tail is this many times the scale of the exponential tail through the two outermost points. The tail
# (1 - t / length)^3, which ends as smoothly as a cubic can, then starts with that exponential's density.
TAIL_SCALES = 3.0


@dataclass(frozen=True, eq=False)
class Quantiles:
    """Points (x, p) of a cdf, less its jumps right of the first x. With no point mass they run from p = 0 to p = 1.

    An open tail adds two points, its end and one beyond. Between them the cdf is level, so the density falls to 0.
    """

    x: Array
    p: Array
    given: tuple[float, float] = (-math.inf, math.inf)  # These are the least and the greatest quantile that were given.
    masses: Pairs = ()  # Each is a place and its probability.

    @classmethod
    def of(cls, quantiles: Any, probabilities: Any, support: tuple[float, float], exact: bool) -> Quantiles:
        """Check the points and complete them. Unless they are `exact`, the probabilities may fall now and then."""
        x, p = _checked(quantiles, probabilities)
        if np.any(wrong := ((x < support[0]) & (p != 0)) | ((x > support[1]) & (p != 1))):
            raise InputError(
                f"support ({support[0]:g}, {support[1]:g}) must contain the quantile {x[wrong][0]:g}, "
                f"whose probability is {p[wrong][0]:g}"
            )
        given = x.min(initial=math.inf), x.max(initial=-math.inf)
        x, p = _within(x, p, support)
        if exact:
            _refuse_falls(x, p)
        if len(x) < 2 or np.ptp(p) == 0 or not (exact or np.ptp(x)):
            raise InputError("too few points: give at least 2 different quantiles, or one and an end of the support")
        if np.ptp(x) == 0:  # The spline needs a domain all the same.
            if np.ptp(p) < 1:
                told = f"every quantile is {x[0]:g}, which tells only of {np.ptp(p):.3g} of the probability"
                note(f"{told}. The rest is put there too; give a further quantile, or both ends of the support")
            x, p = _all_at(x[0])
        x, p, masses, (low, high) = _without_masses(x, p, support, exact)
        left = _tail(x, np.sort(p) - low)
        right = -_tail(-x[::-1], high - np.sort(p)[::-1])[::-1]
        x = np.concatenate((left, x, right))
        p = np.concatenate((np.full_like(left, low), p, np.full_like(right, high)))
        return cls(x, _reaching(p, low, high), given, masses)

    def with_long_tails(self) -> Quantiles:
        """Return the points with room in each open tail for much more mass than it has."""
        (first, last), x = self.given, self.x.copy()
        x[:2] -= (x[1] < first) * TAIL_SCALES * (last - first)
        x[-2:] += (x[-2] > last) * TAIL_SCALES * (last - first)
        return replace(self, x=x)

    def open_tails(self, support: tuple[float, float]) -> Pairs:
        """Return the outermost quantile on each open side, with the signed scale of the tail beyond it."""
        sides = zip((-1, 1), support, self.given, self.x[[1, -2]].tolist(), strict=True)
        return tuple(
            (float(quantile), (end - float(quantile)) / TAIL_SCALES)
            for side, known, quantile, end in sides
            if not math.isfinite(known) and side * (end - quantile) > 0
        )

    @property
    def bounds(self) -> dict[str, Any]:
        return {"lower": float(self.p[0]), "upper": float(self.p[-1])}

    @property
    def pins(self) -> list[tuple[float, float]]:
        """The points that hold even where the others are smoothed: the two ends, and the start of a level end."""
        outer = [(0, self.p[0]), (1, self.p[0]), (-2, self.p[-1]), (-1, self.p[-1])]
        return [(float(self.x[j]), float(level)) for j, level in outer if self.p[j] == level]


def completed(x: Any, p: Any, constraints: Constraints, exact: bool) -> Quantiles:
    """Return a table as a fitted cdf with these constraints took it.

    The probabilities and the point masses are the table's own. Only the ends of the support come from the pins.
    """
    x, p = _checked(x, p)
    start, end = constraints.domain
    pins = constraints.pins
    inside = ((x >= start) | (p != 0)) & ((x <= end) | (p != 1))
    edges = start if constraints.lower > 0 else -math.inf, end if constraints.upper < 1 and end in x else math.inf
    x, p = _within(x[inside], p[inside], edges)
    if len(x) and not np.ptp(x):
        x, p = _all_at(x[0])
    x, p, masses, (low, high) = _without_masses(x, p, edges, exact)
    before = pins[:, (pins[0] < x.min(initial=np.inf)) & (pins[1] == constraints.lower)]
    after = pins[:, (pins[0] > x.max(initial=-np.inf)) & (pins[1] == constraints.upper)]
    x, p = np.concatenate((before, [x, p], after), axis=1)
    return Quantiles(x, _reaching(p, low, high), masses=masses)


def _all_at(place: float) -> tuple[Array, Array]:
    """Return the points of a distribution that is one point mass."""
    return place + np.array([0.0, 0.0, max(abs(place), 1.0)]), np.array([0.0, 1.0, 1.0])


def _checked(quantiles: Any, probabilities: Any) -> tuple[Array, Array]:
    """Return the distinct points in order."""
    x, p = as_vector("quantiles", quantiles), as_vector("probabilities", probabilities)
    if len(x) != len(p) or np.isnan(x + p).any():
        raise InputError(f"quantiles and probabilities must be as many numbers, but are {len(x)} and {len(p)}")
    if np.any(outside := (p < 0) | (p > 1)):
        raise InputError(f"probabilities must lie in [0, 1], but hold {p[outside][0]:g}; divide percentages by 100")
    order = np.argsort(x)
    x, p = x[order], p[order]
    apart = np.append(True, np.diff(x) > 4 * EPSILON * np.abs(x[1:]))[: len(x)]  # The sum 0.1 + 0.2 is meant to be 0.3.
    x, p = np.unique(np.column_stack((x[apart][np.cumsum(apart) - 1], p)), axis=0).T
    return x, p


def _within(x: Array, p: Array, support: tuple[float, float]) -> tuple[Array, Array]:
    """Return the points within the support, and those that its known ends stand for."""
    kept = (support[0] <= x) & (x <= support[1])
    ends = [(end, level) for end, level in zip(support, (0.0, 1.0), strict=True) if math.isfinite(end)]
    x, p = np.unique(np.vstack((np.column_stack((x, p))[kept], *ends)), axis=0).T
    return x, p


def _without_masses(
    x: Array, p: Array, edges: tuple[float, float], exact: bool
) -> tuple[Array, Array, Pairs, tuple[float, float]]:
    """Take each tie for a point mass, as large as its probabilities differ; unless `exact`, only a tie on an edge.

    Return the points less the jumps right of the cdf's start, the masses, and the levels that the rest runs between.
    """
    tied = (x[1:] == x[:-1]) & (exact | np.isin(x[1:], edges))
    if not tied.any():
        return x, p, (), (0.0, 1.0)
    first = np.flatnonzero(np.append(True, ~tied))
    last = np.flatnonzero(np.append(~tied, True))
    x, below, above = x[first], p[first], p[last]
    sizes = above - below
    low = float(sizes[0]) if below[0] == 0 else 0.0
    levels = np.append(below, 1.0) - (np.append(0.0, np.cumsum(sizes)) - low)
    # Where the cdf does not rise from one place to the next, rounding must not make it.
    rises = np.append(True, np.append(below[1:], 1.0) != above)
    levels = levels[np.maximum.accumulate(np.arange(len(levels)) * rises)]
    masses = tuple(zip(x[sizes > 0].tolist(), sizes[sizes > 0].tolist(), strict=True))
    return x, levels[:-1], masses, (low, float(levels[-1]))


def _reaching(p: Array, low: float, high: float) -> Array:
    """A noisy table may reach these levels and leave them again. Its cdf still has them at its ends."""
    for end, level in ((0, low), (-1, high)):
        if np.any(p <= low if end == 0 else p >= high):
            p[end] = level
    return p


def _refuse_falls(x: Array, p: Array) -> None:
    if np.any(wrong := np.diff(p) < 0):
        j = int(wrong.argmax())
        raise InputError(
            f"quantiles and probabilities must rise together, but ({x[j]:g}, {p[j]:g}) is followed by "
            f"({x[j + 1]:g}, {p[j + 1]:g}); give " + Option("lam") + " to smooth them"
        )


def _tail(x: Array, mass: Array) -> Array:
    """Return the x that close an open tail on the left, given the mass left of each x."""
    if mass[0] <= 0:
        return np.zeros(0)
    return x[0] - tail_scale(x, mass) * np.array([TAIL_SCALES + 1 / 4, TAIL_SCALES])


def tail_scale(x: Array, mass: Array) -> float:
    """Return the scale of the exponential tail through the first two points, given the mass left of each x."""
    inner = int(np.argmax((mass > mass[0]) & (x > x[0]))) or -1
    return float(x[inner] - x[0]) / (math.log(mass[inner] / mass[0]) or 1.0)  # It is 0 if all else is point masses.
