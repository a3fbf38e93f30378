"""The losses of the residual r = f - y. Their formulas take floats or arrays of Fractions alike."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs.arrays import as_fraction, as_positive
from ..inputs.data import Data
from ..inputs.value_range import typical_spread
from ..messages import Option
from ..numerics.floats import Array
from .base import Loss, Misfit
from .dispersion import Dispersion
from .steps import HuberSteps, NewtonSteps

if TYPE_CHECKING:
    import cvxpy as cp

HUBER_DEVIATIONS = 1.345  # At this threshold Huber's loss is 95 % efficient for normal noise.
NORMAL_MAD = 1.4826  # This is the deviation of a normal distribution over its median absolute deviation.
# In typical spreads of y. Without noise the estimate of delta is mere rounding; a longer step is a far row's.
LEAST_DELTA, FAR_STEP = 1e-6, 10.0
# The estimated noise is scaled by this, since a window flattens the peak of a density and few rows need a wide one.
QUANTILE_LEAN = 0.7
OUTER = 0.075  # A quantile is an outer one if its tail is smaller. Nearer the median, the shape matters more.
DRAWN_IN = 0.1  # The bends of an outer curve may raise the share of new rows beyond it by this share.
HELD_BACK = 0.5  # It gets so many bends fewer, since on few rows even a line leaves too many new ones beyond it.


@dataclass(frozen=True)
class Squared(Loss):
    """r^2 / 2."""

    name: str = "squared"
    quadratic = True

    def value(self, f: Array, y: Array) -> Array:
        r = f - y
        return r * r / 2

    def slope(self, f: Array, y: Array) -> Array:
        return f - y

    def curvature(self, f: Array, y: Array) -> Array:
        return np.ones(len(y))

    def working_curvature(self, f: Array, y: Array, w: Array, dof: float) -> Array:
        return self.curvature(f, y)

    def conjugate(self, slope: Array, y: Array) -> Array:
        return slope * y + slope * slope / 2

    def in_cvxpy(self, f: cp.Expression, y: Array, w: Array, unit: float) -> Misfit:
        import cvxpy as cp

        residual = cp.Variable(len(y), name="residuals")
        return Misfit(cp.sum_squares(residual) / 2, [f - y == cp.multiply(np.sqrt(unit / w), residual)], None)


@dataclass(frozen=True)
class Huber(Loss):
    """r^2 / 2 up to |r| = delta, and linear beyond."""

    name: str = "huber"
    option = "delta"

    @classmethod
    def of(cls, parameter: Any) -> Huber:
        return cls(parameter=as_positive(Option("delta"), parameter))

    @classmethod
    def default_parameter(cls, data: Data) -> float:
        # Ties come sorted by y, which would make their steps look small.
        y = data.y[np.lexsort((np.random.default_rng(0).random(len(data.x)), data.x))]
        steps = np.diff(y) if len(y) > 1 else np.zeros(1)
        spread = np.abs(steps - np.median(steps))
        size = typical_spread(y)
        deviation = NORMAL_MAD * (np.median(spread) or np.mean(spread * (spread < FAR_STEP * size))) / math.sqrt(2)
        return max(HUBER_DEVIATIONS * float(deviation), LEAST_DELTA * size)

    def value(self, f: Array, y: Array) -> Array:
        slope = self.slope(f, y)
        return slope * (f - y) - slope * slope / 2

    def slope(self, f: Array, y: Array) -> Array:
        return np.clip(f - y, *self.slope_range(y))

    def curvature(self, f: Array, y: Array) -> Array:
        return (np.abs(f - y) <= self.parameter).astype(float)

    def steps(self, y: Array, w: Array, f: Array, penalty: float) -> NewtonSteps:
        return HuberSteps(self, y, w, f, penalty)

    def conjugate(self, slope: Array, y: Array) -> Array:
        return slope * y + slope * slope / 2

    def slope_range(self, y: Array) -> tuple[Any, Any]:
        return -self.parameter, self.parameter

    @property
    def linear_from(self) -> float:
        return self.parameter

    def in_units(self, unit: float) -> Huber:
        return Huber(parameter=self.parameter / abs(unit))

    def in_cvxpy(self, f: cp.Expression, y: Array, w: Array, unit: float) -> Misfit:
        import cvxpy as cp

        excess, price, signs = _linear_parts(self, y, w, unit)
        core = cp.Variable(len(y), name="residuals")
        residual = f - y == excess + cp.multiply(np.sqrt(unit / w), core)
        return Misfit(price + cp.sum_squares(core) / 2, [residual, *signs], residual)


@dataclass(frozen=True)
class Quantile(Loss):
    """-level * r for r < 0, and (1 - level) * r otherwise."""

    name: str = "quantile"
    option = "quantile"
    degree = 1
    smooth = False
    lean = QUANTILE_LEAN

    @classmethod
    def of(cls, parameter: Any) -> Quantile:
        return cls(parameter=as_fraction(Option("quantile"), parameter))

    @classmethod
    def default_parameter(cls, data: Data) -> float:
        return 0.5

    def value(self, f: Array, y: Array) -> Array:
        return self.slope(f, y) * (f - y)

    def slope(self, f: Array, y: Array) -> Array:
        low, high = self.slope_range(y)
        return np.where(f < y, np.full_like(f, low), np.full_like(f, high))

    def curvature(self, f: Array, y: Array) -> Array:
        return np.zeros(len(y))

    def cost_of_missing(self, miss: float, y: Array, w: Array) -> float:
        return miss * float(np.min([self.parameter, 1 - self.parameter]))  # A stacked loss has a level for each row.

    def most_bends(self, rows: int) -> float:
        """Each degree of freedom draws a row onto the curve. That puts 1/2 - tail more new rows beyond it."""
        tail = min(self.parameter, 1 - self.parameter)
        return max(DRAWN_IN * rows * tail / (0.5 - tail) - HELD_BACK, 0.0) if tail < OUTER else math.inf

    def level(self, y: Array, w: Array) -> float:
        return float(np.quantile(y, self.parameter))

    def dispersion(self, f: Array, y: Array, w: Array, dof: float) -> Dispersion:
        """The level alone fixes the variance of the slope."""
        variance = self.lean * self.parameter * (1 - self.parameter)
        return Dispersion(variance * float(np.mean(w / self.working_curvature(f, y, w, dof))), max(len(y) - dof, 0.0))

    def conjugate(self, slope: Array, y: Array) -> Array:
        return slope * y

    def slope_range(self, y: Array) -> tuple[Any, Any]:
        return -self.parameter, 1 - self.parameter

    @property
    def linear_from(self) -> float:
        return 0.0

    def in_units(self, unit: float) -> Quantile:
        return self if unit > 0 else Quantile(parameter=1 - self.parameter)

    def in_cvxpy(self, f: cp.Expression, y: Array, w: Array, unit: float) -> Misfit:
        excess, price, signs = _linear_parts(self, y, w, unit)
        residual = f - y == excess
        return Misfit(price, [residual, *signs], residual)


def _linear_parts(loss: Loss, y: Array, w: Array, unit: float) -> tuple[cp.Expression, cp.Expression, list[Any]]:
    """Return a residual as over - under, its price at the loss's extreme slopes, and the signs of the two."""
    import cvxpy as cp

    size = (unit / w.mean()) ** (1 / loss.degree)
    over, under = cp.Variable(len(y), name="over"), cp.Variable(len(y), name="under")
    low, high = loss.slope_range(y)
    return size * (over - under), (w * size / unit) @ (high * over - low * under), [over >= 0, under >= 0]
