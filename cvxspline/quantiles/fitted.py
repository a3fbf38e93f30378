"""What fitted quantile curves hold. Their text, their saved form and their verification are made from this alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..certificate.allowance import Measurement, Scales
from ..certificate.records import Certificate
from ..inputs.axes import Axes
from ..inputs.constraints import Constraints
from ..inputs.data import Data
from ..numerics.floats import ROUNDING, TERM_ROUNDING, Array
from ..result.feasibility import Violation, crossing, violations, worst
from ..result.selection import Selection
from ..result.spline import Spline
from .bound import QuantileMultipliers, quantile_bound, stacked_loss


@dataclass(frozen=True, eq=False, repr=False)
class Ordered:
    quantiles: tuple[float, ...]  # They are in rising order.
    lam: tuple[float, ...]
    _curves: tuple[Spline, ...]  # The curves share their offset, constraints and axes, but each has its own end slopes.
    objective: float
    certificate: Certificate
    selections: tuple[Selection | None, ...]

    @property
    def method(self) -> str:
        return self._curves[0].method

    @property
    def constraints(self) -> Constraints:
        return self._curves[0].constraints

    @property
    def axes(self) -> Axes:
        return self._curves[0].axes

    @property
    def x_power(self) -> float:
        return self.axes.x_power

    @property
    def offset(self) -> float:
        return self._curves[0].offset

    def rows(self, x: Any, y: Any, w: Any = None) -> Data:
        """Return the data as the fit saw them."""
        return self._curves[0].rows(x, y, w)

    def measure(self, data: Data) -> Measurement:
        """Hold the curves, by their coefficients, against the rows: once for each level."""
        fitted = np.concatenate([curve.centred(data.x) for curve in self._curves])
        penalty = sum(lam * curve.roughness for lam, curve in zip(self.lam, self._curves, strict=True)) / 2
        return Measurement(stacked_scales(self.quantiles, data), self.offset, fitted, penalty)

    def violations(self, x: Array, level: float) -> list[Violation]:
        """Measure the curves against their shape and their order, for rows at `x` and this `level` of the values."""
        of_each = worst(found for curve in self._curves for found in violations(curve, x, level))
        return [*of_each, ("crossing of two curves", crossing(self._curves, level), ROUNDING * level)]

    def bound(self, data: Data, y: Array, rounding: float = TERM_ROUNDING) -> float:
        """Return the lower bound that the certificate's multipliers prove, if the rows had this y under each level."""
        dual = cast(QuantileMultipliers, self.certificate.multipliers)
        lams = zip(self.quantiles, self.lam, strict=True)
        return quantile_bound(data, self.constraints, dict(lams), self.offset, dual, y, rounding)


def stacked_scales(levels: tuple[float, ...], data: Data) -> Scales:
    return Scales(stacked_loss(levels, len(data.y)), np.tile(data.y, len(levels)), np.tile(data.w, len(levels)))
