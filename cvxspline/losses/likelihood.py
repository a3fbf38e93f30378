"""The binomial and Poisson losses: half the deviance, with the curve f on the scale of the canonical link.

Both are 0 where the mean is y. A binomial row is two Poisson rows, its events and its failures.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.special import betaincinv, expit, gammaincinv, xlog1py, xlogy

from ..errors import InputError
from ..inputs.constraints import Constraints
from ..inputs.data import Data
from ..inputs.link import LOG, LOGIT
from ..numerics.floats import EPSILON, Array
from .base import Loss, Misfit
from .dispersion import Dispersion
from .separation import require_minimiser

if TYPE_CHECKING:
    import cvxpy as cp

PRIOR_EVENTS = 0.5  # A first guess adds so many events to each row, so that its link is finite.
# A curvature is at least this share of the mean, which keeps a very unlikely row's target within reach.
LEAST_CURVATURE = 1e-6
TWO_POINTS = 1e-3  # A beta law whose parameters add up to this gives all but only 0 and 1.


@dataclass(frozen=True)
class Likelihood(Loss):
    """A loss whose slope is mean - y, for the mean `link.back(f)`."""

    rule: ClassVar[str]  # This says what y and w stand for.
    exponential = True

    @abstractmethod
    def variance(self, mean: Any) -> Any:
        """Return the variance of y at the weight 1."""

    @abstractmethod
    def draw(self, y: Array, w: Array, extra: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return y and w with each count k drawn from Gamma(k). On a coin's toss, all events get `extra` or none."""

    @abstractmethod
    def sample(self, mean: Array, w: Array, rng: np.random.Generator) -> Array:
        """Return a new y with each mean, from so many trials or so much exposure."""

    @abstractmethod
    def quantile(self, share: float, mean: Array, variance: Array) -> Array:
        """Return the y below which this share lies, in a continuous law of that mean and variance."""

    def unit_of(self, size: float) -> float:
        """The scale of a link has no unit."""
        return 1.0

    def cost_of_missing(self, miss: float, y: Array, w: Array) -> float:
        pooled = np.array([np.clip(w @ y / w.sum(), self.link.low, self.link.high)])
        return float(self.curvature(self.link.forward(pooled), pooled)[0]) * miss**2 / 2

    def working_curvature(self, f: Array, y: Array, w: Array, dof: float) -> Array:
        curvature = self.curvature(f, y)
        return np.maximum(curvature, LEAST_CURVATURE * max(float(np.average(curvature, weights=w)), EPSILON))

    def dispersion(self, f: Array, y: Array, w: Array, dof: float) -> Dispersion:
        """Return Pearson's estimate.

        A row whose count has a variance v below 1 counts only v times, so that one unlikely event
        cannot decide. Under the likelihood, a row's term has the mean 1 and a variance of at most 2 + 1/v.
        """
        mean = self.link.back(f)
        expected = self.fixes_variance(y, w)
        variance = w * self.variance(mean)
        share, scale = np.minimum(variance, 1.0), np.maximum(variance, 1.0)
        # If each y is at an end of its range, the mean alone fixes its distribution.
        if not (total := float(share.sum())) or np.all((y == self.link.low) | (y == self.link.high)):
            return Dispersion(1.0, 0.0, expected)
        typical = float(share @ share) / total
        spare = max(total - dof * typical, 0.0)
        factor = float(np.sum((w * (y - mean)) ** 2 / scale)) / max(spare, typical)
        return Dispersion(factor, 2 * spare * total / float(share @ (2 * share + 1 / scale)), expected)

    def fixes_variance(self, y: Array, w: Array) -> bool:
        """A likelihood does, except for fractions with no trials or exposure."""
        return bool(np.any(w != 1) or np.all(y == np.round(y)))

    def check_rows(self, data: Data) -> None:
        if np.any(outside := (data.y < self.link.low) | (data.y > self.link.high)):
            raise InputError(f"y holds {data.y[outside][0]:g}, but under the {self.name} loss {self.rule}")

    def check_solvable(self, data: Data, constraints: Constraints) -> None:
        require_minimiser(data, constraints, self.link)

    def slope_range(self, y: Array) -> tuple[Any, Any]:
        return self.link.low - y, self.link.high - y

    def guide(self, y: Array, w: Array) -> tuple[Array, Array]:
        """Draw each y towards the pooled mean by half an event, and take the link."""
        link, total = self.link, w.sum()
        pooled = w @ y / total
        if not link.low < pooled < link.high:
            pooled = abs(pooled - PRIOR_EVENTS / (total + 1))
        share = PRIOR_EVENTS / (PRIOR_EVENTS + w * min(pooled - link.low, link.high - pooled))
        mean = np.minimum(y + share * (pooled - y), np.nextafter(link.high, 0))
        return link.forward(mean), w * self.variance(mean)

    def standardised(self, y: Array, unit: float) -> tuple[Loss, Array]:
        return Mirrored(self.name, of_f=self, sign=unit), y


@dataclass(frozen=True)
class Poisson(Likelihood):
    """e^f - y f, less its least value."""

    name: str = "poisson"
    link = LOG
    rule = "y is a count, or a count divided by the exposure w, and must not be negative"

    def value(self, f: Array, y: Array) -> Array:
        return _deviance(f, y)

    def slope(self, f: Array, y: Array) -> Array:
        return np.exp(f) - y

    def curvature(self, f: Array, y: Array) -> Array:
        return np.exp(f)

    def conjugate(self, slope: Array, y: Array) -> Array:
        return _entropy(slope, y) - slope

    def variance(self, mean: Any) -> Any:
        return mean

    def draw(self, y: Array, w: Array, extra: float, rng: np.random.Generator) -> tuple[Array, Array]:
        return rng.gamma(w * y + extra * rng.integers(2)) / w, w

    def sample(self, mean: Array, w: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(mean * w) / w

    def quantile(self, share: float, mean: Array, variance: Array) -> Array:
        return gammaincinv(mean**2 / variance, share) * variance / mean

    def in_cvxpy(self, f: cp.Expression, y: Array, w: Array, unit: float) -> Misfit:
        import cvxpy as cp

        # Around a mean near y, so that the cone's entries are of order one however large the counts.
        mean = np.where(y > 0, y, np.min(y[y > 0], initial=unit / w.mean()))
        d = cp.Variable(len(y), name="residuals")
        residual = f - np.log(mean) == d
        return _by_deviances(cp.exp(d) - cp.multiply(y / mean, d + 1), w * mean / unit, residual)


@dataclass(frozen=True)
class Binomial(Likelihood):
    """log(1 + e^f) - y f, less its least value."""

    name: str = "binomial"
    link = LOGIT
    rule = "y is a proportion in [0, 1]: give events / trials as y, and the trials as w"

    def value(self, f: Array, y: Array) -> Array:
        shared = np.log1p(np.exp(-np.abs(f)))
        log_p = np.minimum(f, 0) - shared
        log_q = np.minimum(-f, 0) - shared
        value = -np.where(y > 0, log_p, log_q)
        i = np.flatnonzero((y > 0) & (y < 1))
        value[i] = _deviance(log_p[i], y[i]) + _deviance(log_q[i], 1 - y[i])
        return value

    def slope(self, f: Array, y: Array) -> Array:
        lesser = expit(-np.abs(f))
        return np.where(f > 0, (1 - y) - lesser, lesser - y)

    def curvature(self, f: Array, y: Array) -> Array:
        return self.variance(expit(-np.abs(f)))

    def conjugate(self, slope: Array, y: Array) -> Array:
        return _entropy(slope, y) + _entropy(-slope, 1 - y)

    def variance(self, mean: Any) -> Any:
        return mean * (1 - mean)

    def draw(self, y: Array, w: Array, extra: float, rng: np.random.Generator) -> tuple[Array, Array]:
        more = extra * rng.integers(2)
        events = rng.gamma(w * y + more)
        failures = rng.gamma(w * (1 - y) + (extra - more))
        trials = events + failures
        return np.divide(events, trials, out=y.copy(), where=trials > 0), trials

    def sample(self, mean: Array, w: Array, rng: np.random.Generator) -> Array:
        trials = np.maximum(np.round(w), 1).astype(np.int64)
        return rng.binomial(trials, mean) / trials

    def quantile(self, share: float, mean: Array, variance: Array) -> Array:
        trials = np.maximum(self.variance(mean) / variance - 1, TWO_POINTS)
        return betaincinv(mean * trials, (1 - mean) * trials, share)

    def in_cvxpy(self, f: cp.Expression, y: Array, w: Array, unit: float) -> Misfit:
        import cvxpy as cp

        odds = cp.Variable(len(y), name="log_odds")
        residual = f == odds
        least = xlogy(y, y) + xlog1py(1 - y, -y)
        return _by_deviances(cp.logistic(odds) - cp.multiply(y, odds) + least, w / unit, residual)


@dataclass(frozen=True, eq=False, kw_only=True)
class Mirrored(Loss):
    """A likelihood as a function of the standard values z, with f = sign * (z + others)."""

    of_f: Likelihood
    sign: float
    others: Any = 0.0  # The other terms add this at each row.
    exponential = True

    def _f(self, z: Any) -> Any:
        return self.sign * (z + self.others)

    def value(self, f: Array, y: Array) -> Array:
        return self.of_f.value(self._f(f), y)

    def slope(self, f: Array, y: Array) -> Array:
        return self.sign * self.of_f.slope(self._f(f), y)

    def curvature(self, f: Array, y: Array) -> Array:
        return self.of_f.curvature(self._f(f), y)

    def conjugate(self, slope: Array, y: Array) -> Array:
        return self.of_f.conjugate(self.sign * slope, y) - slope * self.others

    def slope_range(self, y: Array) -> tuple[Any, Any]:
        low, high = self.of_f.slope_range(y)
        return (low, high) if self.sign > 0 else (-high, -low)

    def working_curvature(self, f: Array, y: Array, w: Array, dof: float) -> Array:
        return self.of_f.working_curvature(self._f(f), y, w, dof)

    def dispersion(self, f: Array, y: Array, w: Array, dof: float) -> Dispersion:
        return self.of_f.dispersion(self._f(f), y, w, dof)

    def beside(self, others: Array, y: Array) -> tuple[Loss, Array]:
        return replace(self, others=self.others + others), y

    def in_cvxpy(self, f: cp.Expression, y: Array, w: Array, unit: float) -> Misfit:
        return self.of_f.in_cvxpy(self._f(f), y, w, unit)._replace(sign=self.sign)


def _by_deviances(each: cp.Expression, price: Array, residual: Any) -> Misfit:
    """Keep constants out of the objective. A solver would drop them, and relate its gap to a far greater sum."""
    import cvxpy as cp

    deviances = cp.Variable(len(price), name="deviances")
    return Misfit(price @ deviances, [residual, each <= deviances], residual)


def _deviance(log_mean: Array, y: Array) -> Array:
    """Return mean - y - y log(mean / y), without cancellation where the mean is near y."""
    d = log_mean - np.log(np.where(y > 0, y, 1.0))
    return np.where((y > 0) & (d < 1), y * (np.expm1(np.minimum(d, 1)) - d), np.exp(log_mean) - y * (1 + d))


def _entropy(change: Array, y: Array) -> Array:
    """Return mean log mean - y log y for mean = y + change, without cancellation where the change is small."""
    near = change < y
    base = np.where(y > 0, y, 1.0)
    log_y, mean = np.log(base), y + change
    with np.errstate(all="ignore"):  # Each branch is finite where it is taken.
        return np.where(near, xlog1py(mean, change / base) + change * log_y, xlogy(mean, mean) - y * log_y)
