"""A probability distribution whose cdf is a monotone spline."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..display import Shown
from ..errors import InputError
from ..inputs.arrays import as_count, as_floats
from ..naming import record
from ..numerics.floats import Array
from ..result.spline import Spline


@record
@dataclass(frozen=True, eq=False)
class Distribution(Shown):
    """A fitted distribution, with the methods of a frozen one in `scipy.stats`."""

    spline: Spline  # the cdf, with its certificate
    edges: Array = field(repr=False)
    counts: Array = field(repr=False)
    pinned: bool = True
    table: tuple[Array, Array] | None = field(default=None, repr=False)  # the points of the cdf, if they were given

    @property
    def lam(self) -> float | None:
        return self.spline.lam

    @property
    def points(self) -> tuple[Array, Array]:
        """The x and y that the spline was fitted to, as `verify` and `cross_check` need them."""
        return self.table or (self.edges[1:], np.cumsum(self.counts) / self.counts.sum())

    @property
    def mode(self) -> float | None:
        """Where the density is greatest, if it was fitted as unimodal."""
        return self.spline.inflection

    def __str__(self) -> str:
        return self.spline.summary()

    def cdf(self, x: ArrayLike) -> Array:
        return self.spline(x)

    def sf(self, x: ArrayLike) -> Array:
        return 1 - self.cdf(x)

    def pdf(self, x: ArrayLike) -> Array:
        return self.spline(x, 1)

    def logpdf(self, x: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(x))

    def ppf(self, q: ArrayLike) -> Array:
        """Return the quantiles; NaN outside [0, 1], as SciPy does."""
        q, low = as_floats("q", q), self.support()[0]
        return np.where(q == 0, low, self.spline.inverse_on_scale(np.where((q >= 0) & (q <= 1), q, np.nan)))[()]

    def isf(self, q: ArrayLike) -> Array:
        return self.ppf(1 - as_floats("q", q))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Array:
        """Draw samples. With no `random_state` they follow `numpy.random.seed`, as in SciPy."""
        source: Any = np.random if random_state is None else random_state
        if source is not np.random and not isinstance(source, np.random.RandomState):
            source = np.random.default_rng(source)
        return self.ppf(source.uniform(size=size))

    def support(self) -> tuple[float, float]:
        """Return where the cdf leaves 0 and where it reaches 1."""
        low, high = self.cdf([-math.inf, math.inf])
        if (low, high) != (0, 1):
            raise InputError(
                f"without pins this cdf runs only from {low:.6g} to {high:.6g}, so it has no quantiles or "
                "moments; fit with pinned=True"
            )
        start, end = self.spline.inverse_on_scale(np.array([0.0, 1.0])).tolist()
        leading = [b for a, b in self.spline.flats[:1] if a == start]
        return (leading[0] if leading else start), end

    def _mean_of(self, centre: float, order: int) -> float:
        """Return the mean of (X - centre)^order, by a Gauss rule that is exact on each piece."""
        low, high = self.support()
        breaks = np.unique(np.clip([low, *self.spline.ppoly.x, high], low, high))
        nodes, weights = np.polynomial.legendre.leggauss(order // 2 + 2)
        half = np.diff(breaks)[:, None] / 2
        x = breaks[:-1, None] + half * (nodes + 1)
        return float(np.sum(half * weights * self.pdf(x) * (x - centre) ** order))

    def moment(self, order: int) -> float:
        return self._mean_of(0.0, as_count("order", order, least=0))

    def mean(self) -> float:
        start = self.support()[0]
        return start + self._mean_of(start, 1)

    def var(self) -> float:
        return self._mean_of(self.mean(), 2)

    def std(self) -> float:
        return math.sqrt(self.var())

    def median(self) -> float:
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """Return the ends that leave equal tails: the median twice for 0, and the support for 1."""
        mass = as_floats("confidence", confidence)
        if np.any(outside := (mass < 0) | (mass > 1)):
            raise InputError(f"confidence must lie between 0 and 1, but holds {mass[outside].flat[0]:g}")
        low, high = self.ppf((1 - mass) / 2), self.ppf((1 + mass) / 2)
        return (low, high) if mass.ndim else (float(low), float(high))

    def stats(self, moments: str = "mv") -> Any:
        """Return those of mean, variance, skew and excess kurtosis whose initials are in `moments`."""
        if not moments or set(moments) - set("mvsk"):
            raise InputError(f"moments must be letters from 'mvsk', but is {moments!r}")
        mean, var = self.mean(), self.var()
        known = {"m": mean, "v": var, "s": self._mean_of(mean, 3) / var**1.5, "k": self._mean_of(mean, 4) / var**2 - 3}
        asked = tuple(value for letter, value in known.items() if letter in moments)
        return asked[0] if len(asked) == 1 else asked
