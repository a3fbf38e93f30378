"""A probability distribution whose cdf is a monotone spline."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from ..display import Shown
from ..errors import InputError
from ..inputs.arrays import as_count, as_floats, as_number
from ..inputs.constraints import Pairs
from ..messages import Option
from ..naming import record
from ..numerics.floats import EPSILON, Array
from ..result import storage as curve_storage
from ..result.describe import listing
from ..result.spline import Spline
from . import storage
from .tails import Tail

# A tail is integrated in parts that end so many scales from its start. Beyond the last, no float holds its density.
TAIL_STEPS = (0, 1, 4, 16, 64, 256, 745)


@record
@dataclass(frozen=True, eq=False)
class Distribution(Shown):
    """A fitted distribution, with the methods of a frozen one in `scipy.stats`.

    Attributes
    ----------
    spline, lam
        The cdf as a certified curve, less its jumps right of the first x; and its smoothing parameter.
    masses
        The point masses, each a place and its probability.
    tails
        Where each exponential tail takes over from the spline, and its scale, which is negative on the left.
    """

    spline: Spline
    edges: Array = field(repr=False)
    counts: Array = field(repr=False)
    pinned: bool = True
    # These are the points of the cdf, if they were given.
    table: tuple[Array, Array] | None = field(default=None, repr=False)
    masses: Pairs = ()
    tails: Pairs = ()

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
        return None if self.spline.inflection is None else float(np.clip(self.spline.inflection, *self._body))

    def save(self, path: str | Path) -> None:
        """Write the distribution and its certificate to the file `path` as JSON, whole or not at all."""
        curve_storage.write(storage.content_of(self), path)

    def __str__(self) -> str:
        masses = ", ".join(f"{size:.6g} at {place:.6g}" for place, size in self.masses)
        tails = ", ".join(f"{'above' if scale > 0 else 'below'} {start:.6g}" for start, scale in self.tails)
        rows = [("point masses", masses), ("tails", tails and f"exponential {tails}")]
        return listing(self.spline.summary(), [row for row in rows if row[1]])

    @property
    def _tails(self) -> list[Tail]:
        return [Tail.of(self.spline, start, scale) for start, scale in self.tails]

    @property
    def _body(self) -> tuple[float, float]:
        """The stretch on which the spline holds."""
        starts = {scale > 0: start for start, scale in self.tails}
        return starts.get(False, -math.inf), starts.get(True, math.inf)

    def _in_tails(self, x: ArrayLike, body: Array, of_tail: Callable[[Tail, Array], Array]) -> Array:
        """Return the values of the `body` at x, with others in their place where a tail holds."""
        t = self.spline.to_axis(x)
        for tail in self._tails:
            body = np.where(tail.holds(t), of_tail(tail, t), body)
        return np.asarray(body)[()]

    @property
    def _jumps(self) -> tuple[Array, Array]:
        """The places of the masses, and what the cdf has beyond the spline before the first and after each."""
        places, sizes = np.reshape(self.masses, (-1, 2)).T
        return places, np.append(0.0, np.cumsum(sizes)) - self.spline.constraints.lower

    def _body_cdf(self, x: ArrayLike) -> Array:
        smooth, (places, added) = self.spline(x), self._jumps
        passed = np.searchsorted(places, self.spline.to_axis(x), side="right")
        whole = (passed == len(places)) & (smooth == self.spline.constraints.upper)
        return np.where(whole, 1.0, np.minimum(smooth + added[passed], 1.0))

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability of a value at or below `x`."""
        return self._in_tails(x, self._body_cdf(x), lambda tail, t: np.exp(tail.log_towards(-1, t)))

    def logcdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the cdf at `x`."""
        return self._in_tails(x, _log(self._body_cdf(x)), lambda tail, t: tail.log_towards(-1, t))

    def sf(self, x: ArrayLike) -> Array:
        """Return the probability of a value above `x`."""
        return self._in_tails(x, 1 - self._body_cdf(x), lambda tail, t: np.exp(tail.log_towards(1, t)))

    def logsf(self, x: ArrayLike) -> Array:
        """Return the logarithm of `sf` at `x`."""
        with np.errstate(divide="ignore"):
            return self._in_tails(x, np.log1p(-self._body_cdf(x)), lambda tail, t: tail.log_towards(1, t))

    def pdf(self, x: ArrayLike, nu: int = 0) -> Array:
        """Return the density at `x`, which leaves out any point masses, or its derivative of order `nu`."""
        body = self.spline(x, as_count("nu", nu, least=0) + 1)
        return self._in_tails(x, body, lambda tail, t: np.exp(tail.log_density(t)) * (-1 / tail.scale) ** nu)

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density at `x`."""
        return self._in_tails(x, _log(self.spline(x, 1)), Tail.log_density)

    def ppf(self, q: ArrayLike) -> Array:
        """Return the quantiles at the probabilities `q`; NaN outside [0, 1], as SciPy does."""
        q = as_floats("q", q)
        return self._quantiles(q, 1 - q)

    def isf(self, q: ArrayLike) -> Array:
        """Return the value above which the probability `q` lies."""
        q = as_floats("q", q)
        return self._quantiles(1 - q, q)

    def _quantiles(self, below: Array, above: Array) -> Array:
        """Each tail takes the probability on its own side, which a subtraction from 1 would round."""
        low = self.support()[0]
        places, added = self._jumps
        constraints = self.spline.constraints
        passed = np.searchsorted(self.cdf(places) + 4 * EPSILON, below)
        level = np.where((below >= 0) & (above >= 0), below - added[passed], np.nan)
        following = np.append(places, np.inf)[passed]
        within_jump = below > np.append(self.spline(places) + added[:-1], np.inf)[passed]
        smooth = self.spline.inverse_on_scale(np.clip(level, constraints.lower, constraints.upper))
        found = np.where(below == 0, low, np.where(within_jump, following, smooth))
        for tail in self._tails:
            beyond = above if tail.scale > 0 else below
            found = np.where(beyond < tail.mass, tail.place_with(beyond), found)
        return found[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Array:
        """Draw `size` samples. With no `random_state` they follow `numpy.random.seed`, as in SciPy."""
        source: Any = np.random if random_state is None else random_state
        if source is not np.random and not isinstance(source, np.random.RandomState):
            source = np.random.default_rng(source)
        return self.ppf(source.uniform(size=size))

    def support(self) -> tuple[float, float]:
        """Return where the cdf leaves 0 and where it reaches 1, which a tail never does."""
        low, high = self.cdf([-math.inf, math.inf])
        if (low, high) != (0, 1):
            raise InputError(
                f"without pins this cdf runs only from {low:.6g} to {high:.6g}, so it has no quantiles or "
                "moments; fit with " + Option("pinned", True)
            )
        constraints = self.spline.constraints
        ends = [place for place, _ in self.masses]
        if constraints.lower < constraints.upper:
            start, end = self.spline.inverse_on_scale(np.array([constraints.lower, constraints.upper])).tolist()
            ends += [next((b for a, b in self.spline.flats[:1] if a == start), start), end]
        ends += [math.copysign(math.inf, scale) for _, scale in self.tails]
        return min(ends), max(ends)

    def _breaks(self, low: float, high: float) -> Array:
        """Return the places from low to high between which the density is smooth, and of one order of size."""
        in_tails = [start + scale * step for start, scale in self.tails for step in TAIL_STEPS]
        return np.unique(np.clip([low, *np.clip(self.spline.ppoly.x, *self._body), *in_tails, high], low, high))

    def _mean_of(self, centre: float, order: int) -> float:
        """Return the mean of (X - centre)^order, by a Gauss rule that is exact on each piece."""
        breaks = self._breaks(*np.clip(self.support(), *self._body))
        nodes, weights = np.polynomial.legendre.leggauss(order // 2 + 2)
        half = np.diff(breaks)[:, None] / 2
        x = breaks[:-1, None] + half * (nodes + 1)
        of_masses = sum(size * (place - centre) ** order for place, size in self.masses)
        of_tails = sum(tail.moment(centre, order) for tail in self._tails)
        return float(np.sum(half * weights * self.pdf(x) * (x - centre) ** order)) + of_masses + of_tails

    def _integral(self, function: Callable[[float], Any], low: float, high: float, **options: Any) -> float:
        from scipy.integrate import quad

        breaks = self._breaks(low, high)
        return float(sum(quad(function, *ends, **options)[0] for ends in pairwise(breaks[np.isfinite(breaks)])))

    def expect(
        self,
        func: Callable[[float], Any] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **options: Any,
    ) -> float:
        """Return the mean of `func`, by default of x, counted from `lb` to `ub`; if `conditional`, given that range.

        Other `options` go to `scipy.integrate.quad`.
        """
        function, (start, end) = func or float, self.support()
        low = -math.inf if lb is None else _end("lb", lb)
        high = math.inf if ub is None else _end("ub", ub)
        if low > high:
            raise InputError(f"lb must not exceed ub, but lb = {low:g} and ub = {high:g}")
        masses = [(place, size) for place, size in self.masses if low <= place <= high]
        low, high = np.clip([low, high], start, end)
        total = self._integral(lambda x: function(x) * self.pdf(x), low, high, **options)
        total += float(sum(size * function(place) for place, size in masses))
        chance = self._integral(self.pdf, low, high) + sum(size for _, size in masses) if conditional else 1.0
        return total / chance if chance else math.nan

    def entropy(self) -> float:
        """Return - integral pdf log pdf, less m log m for each point mass m."""
        of_masses = float(sum(entr(size) for _, size in self.masses))
        return self._integral(lambda x: entr(self.pdf(x)), *self.support()) + of_masses

    def moment(self, order: int) -> float:
        """Return the mean of x to the power `order`."""
        return self._mean_of(0.0, as_count("order", order, least=0))

    def mean(self) -> float:
        """Return the mean."""
        start = self.spline.domain[0]
        return start + self._mean_of(start, 1)

    def var(self) -> float:
        """Return the variance."""
        return self._mean_of(self.mean(), 2)

    def std(self) -> float:
        """Return the standard deviation."""
        return math.sqrt(self.var())

    def median(self) -> float:
        """Return the median."""
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """Return the ends that hold the probability `confidence` between equal tails; the support for 1."""
        mass = as_floats("confidence", confidence)
        if np.any(outside := (mass < 0) | (mass > 1)):
            raise InputError(f"confidence must lie between 0 and 1, but holds {mass[outside].flat[0]:g}")
        low = self.ppf((1 - mass) / 2)
        high = self.ppf((1 + mass) / 2)
        return (low, high) if mass.ndim else (float(low), float(high))

    def stats(self, moments: str = "mv") -> Any:
        """Return those of mean, variance, skew and excess kurtosis whose initials are in `moments`."""
        if not moments or set(moments) - set("mvsk"):
            raise InputError(f"moments must be letters from 'mvsk', but is {moments!r}")
        mean, var = self.mean(), self.var()
        skew, kurtosis = (self._mean_of(mean, k) / var ** (k / 2) if var else math.nan for k in (3, 4))
        known = {"m": mean, "v": var, "s": skew, "k": kurtosis - 3}
        asked = tuple(value for letter, value in known.items() if letter in moments)
        return asked[0] if len(asked) == 1 else asked


def _log(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _end(name: str, value: Any) -> float:
    return float(value) if value in (-math.inf, math.inf) else as_number(name, value)
