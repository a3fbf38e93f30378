"""The model of the noise from which all intervals are drawn."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fitting.smoothing.serial import Serial
from ..inputs.data import Data
from ..losses.dispersion import Dispersion
from ..numerics.floats import TINY, Array

LEAST_WINDOW = 41  # The noise of so many neighbouring rows, or more among many, is taken to be alike.
MOST_SCALED = 10.0  # A draw of nearly equal residuals is scaled up by at most this factor.
TREND_DEGREE, TREND_STEPS, TREND_ROWS = 2, 8, 20
TREND_CHARGE = 4.0  # Each degree of the trend in the size of the noise must gain this much in -2 log likelihood.
SIZE_DISPERSION = np.pi / 2 - 1  # This is the squared coefficient of variation of the size of normal noise.
QUIET = 0.1  # This share of the rows counts as the quiet ones.


@dataclass(frozen=True, eq=False)
class Assumed:
    """What is given or found of the noise, beyond what residuals show. The arrays have an entry for each row."""

    sigma: Array | None = None  # These are known deviations, on the scale of the curve.
    groups: Array | None = None  # The groups are numbered from 0.
    serial: Serial | None = None

    def inflation(self, x: Array, scores: Array, dof: float) -> Dispersion | None:
        """Return by what factor dependence raises the variance of a fit, to which the rows add these scores."""
        if self.serial:
            factor = self.serial.variance_at_scale / self.serial.variance
            return Dispersion(factor, max(len(self.serial.chain.places) / max(factor, 1.0) - dof, 1.0))
        if self.groups is None:
            return None
        # A value of the curve rests on one of about dof / 2 stretches, in which each group's rows act as one.
        count, stretches = int(self.groups.max()) + 1, max(round(dof / 2), 1)
        stretch = np.searchsorted(x, x) * stretches // len(x)
        totals = np.bincount(self.groups * stretches + stretch, scores)
        factor = float(totals @ totals) / (float(scores @ scores) + TINY) * count / (count - 1)
        return Dispersion(max(factor, 1.0), count - 1.0)


class Scatter:
    """Residuals as a size that changes slowly along x, times what is left."""

    def __init__(self, x: Array, residuals: Array) -> None:
        rows = len(x)
        # Ties come sorted by y, which would fill a window with residuals of one sign.
        self.order = np.lexsort((np.random.default_rng(0).random(rows), x))
        self.window = min(rows, max(LEAST_WINDOW, round(3 * rows**0.5)))
        self.starts = np.clip(np.arange(rows) - self.window // 2, 0, rows - self.window)
        self.trend = _trend(np.abs(residuals[self.order]))
        self.rest = residuals[self.order] / self.trend
        self.centre = self._local_mean(self.rest)
        self.local_size = np.sqrt(self._local_mean(self.rest**2))

    def _local_mean(self, values: Array) -> Array:
        sums = np.append(0.0, np.cumsum(values))
        return (sums[self.starts + self.window] - sums[self.starts]) / self.window

    def _in_row_order(self, values: Array) -> Array:
        found = np.empty(len(values))
        found[self.order] = values
        return found

    @property
    def size(self) -> Array:
        """The deviation of the noise at each row."""
        return self._in_row_order(self.trend * self.local_size)

    @property
    def standardised(self) -> Array:
        return self.rest / (self.local_size + TINY)

    def draw(self, rng: np.random.Generator) -> Array:
        """Give each row the residual of a neighbour, and scale them until they seem as large as the real ones.

        That scaling is Student's. It allows for the doubt about the size of the noise, which under a skew goes hand in
        hand with the error of the fit.
        """
        drawn = self.rest[self.starts + rng.integers(self.window, size=len(self.rest))] - self.centre
        seeming = np.sqrt(np.maximum(self._local_mean(drawn**2) - self._local_mean(drawn) ** 2, 0.0))
        ratio = self.local_size / np.maximum(seeming, self.local_size / MOST_SCALED + TINY)
        return self._in_row_order(self.trend * drawn * ratio)


def _trend(sizes: Array) -> Array:
    """Return the exponential of a polynomial in the rank that describes the sizes, by Gamma regression."""
    if len(sizes) < TREND_ROWS or not sizes.any():
        return np.ones(len(sizes))
    sizes = sizes / sizes.mean()
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, len(sizes)), TREND_DEGREE + 1, increasing=True))[0]
    logarithms, scores = [], []
    for degree in range(TREND_DEGREE + 1):
        columns, logarithm = basis[:, : degree + 1], np.zeros(len(sizes))
        for _ in range(TREND_STEPS if degree else 0):
            logarithm += columns @ (np.minimum(sizes * np.exp(-logarithm) - 1, TREND_STEPS) @ columns)
        logarithms.append(logarithm)
        scores.append(2 * np.sum(logarithm + sizes * np.exp(-logarithm)) / SIZE_DISPERSION + TREND_CHARGE * degree)
    return np.exp(logarithms[int(np.argmin(scores))])


@dataclass(frozen=True, eq=False)
class Noise:
    """Noise that adds to a curve at the rows of `data`."""

    data: Data
    residuals: Array  # These are as large as the noise.
    spare: float  # These are their degrees of freedom.
    assumed: Assumed

    @cached_property
    def _scatter(self) -> Scatter:
        return Scatter(self.data.x, self.residuals * np.sqrt(self.data.w))

    @property
    def quietest(self) -> float:
        """The variance where it is small, over the mean variance. It is 1 unless its size has a clear trend."""
        variances = self._scatter.trend**2
        return float(np.quantile(variances, QUIET) / variances.mean())

    def draw(self, rng: np.random.Generator) -> Array:
        """Return new noise at the rows."""
        sigma, groups, serial = self.assumed.sigma, self.assumed.groups, self.assumed.serial
        if groups is not None:
            count = int(groups.max()) + 1
            return self.residuals * rng.standard_normal(count)[groups] * doubted(count - 1, rng) ** 0.5
        if serial:
            return self._serial(serial, rng)
        if sigma is not None:
            return sigma * rng.standard_normal(len(sigma))
        # The scaling of each draw has allowed for as many degrees of freedom as there are rows.
        fewer = self.spare * len(self.residuals) / max(len(self.residuals) - self.spare, 1e-6)
        return self._scatter.draw(rng) / np.sqrt(self.data.w) * doubted(fewer, rng) ** 0.5

    def _serial(self, serial: Serial, rng: np.random.Generator) -> Array:
        """The rows at one x share their noise. Its size follows the trend of the residuals."""
        place_of, trend = serial.chain.place_of, self._scatter.trend
        if (sigma := self.assumed.sigma) is not None:
            errors = np.bincount(place_of, sigma**-2) ** -0.5
            return (serial.draw(rng) / serial.variance**0.5 * errors)[place_of]
        weights = np.bincount(place_of, self.data.w)
        return (serial.draw(rng) / np.sqrt(weights))[place_of] * trend / np.sqrt(np.mean(trend**2))

    def of_new_rows(self, t: Array, count: int, rng: np.random.Generator) -> Array:
        """Return `count` draws at each place t, for a row that is like its neighbours.

        All places share their draws, so that the edges of an interval are smooth.
        """
        x, sigma = self.data.x, self.assumed.sigma
        if sigma is not None:
            sizes, draws = sigma, rng.standard_normal(count)
        else:
            scatter = Scatter(x, self.residuals)
            sizes, freedom = scatter.size, min(self.spare, scatter.window)
            if inflation := self.assumed.inflation(x, self.residuals, 1.0):
                freedom = min(freedom, inflation.freedom)
            draws = np.quantile(scatter.standardised, (np.arange(count) + 0.5) / count, method="weibull")
            draws = rng.permutation(draws) * doubted(freedom, rng, count) ** 0.5
        places, place_of = np.unique(x, return_inverse=True)
        variances = np.bincount(place_of, sizes**2) / np.bincount(place_of)
        return draws[:, None] * np.sqrt(np.interp(t, places, variances))


def doubted(freedom: float, rng: np.random.Generator, count: int | None = None) -> Array:
    """Return the factor by which a true variance may exceed one that was estimated with this freedom."""
    freedom = max(freedom, 1.0)
    return freedom / np.asarray(rng.chisquare(freedom, count))
