"""Pointwise bands for one term, and for the difference of two levels."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..inputs.value_range import within_shape
from ..naming import record
from ..numerics.floats import Array
from .predictors import MISSING, UNSEEN
from .terms import FactorTerm, LinearTerm, Term
from .uncertainty import Spread


@record
@dataclass(frozen=True, eq=False)
class TermBand:
    """A term plus and minus some standard errors, narrowed to what a direction allows.

    It is NaN beyond the domain of a curve.

    Attributes
    ----------
    x, lower, upper
        Places over the whole term, and the band's edges there.
    """

    term: Term = field(repr=False)
    level: float
    multiple: float
    _points: Array = field(repr=False)
    _errors: Array = field(repr=False)
    _shaped: bool = field(default=False, repr=False)

    def __call__(self, x: Any) -> tuple[Array, Array]:
        """Return the lower and the upper end at `x`."""
        term = self.term
        value, reach = term(x), self.multiple * self.error(x)
        if isinstance(term, FactorTerm | LinearTerm) or not (self._shaped and term.constraints.may_be_flat):
            return value - reach, value + reach
        # The band of a curve keeps to its direction.
        t = self._points
        if (extremum := term.constraints.extremum) is not None:
            t = np.union1d(t, np.clip(extremum, t[0], t[-1]))
        middle, half = term.on_scale(t), self.multiple * np.interp(t, self._points, self._errors)
        edges = within_shape(middle - half, middle + half, t, term.constraints)
        low, high = (np.interp(term.to_axis(x), t, edge) + 0 * reach for edge in edges)
        return np.minimum(low, value), np.maximum(high, value)

    def error(self, x: Any) -> Array:
        """Return the standard error of the term at `x`."""
        term = self.term
        if isinstance(term, FactorTerm):
            index = term.indices(x)
            errors = np.where(index == UNSEEN, getattr(term, "deviation", np.nan), self._errors[np.maximum(index, 0)])
            return np.where(index == MISSING, np.nan, errors)[()]
        t = term.axes.to_axis(x) if isinstance(term, LinearTerm) else term.to_axis(x)
        if isinstance(term, LinearTerm):
            return slope_error(Spread(self._points, self._errors)) * np.abs(t - term.centre)
        t = term.constraints.folded(t)
        slack = 1e-12 * np.ptp(self._points)  # A log axis loses this much on the way to x and back.
        inside = (t >= self._points[0] - slack) & (t <= self._points[-1] + slack)
        return np.where(inside, np.interp(t, self._points, self._errors), np.nan)[()]

    @property
    def x(self) -> Any:
        """Points that show the band in full, or the levels of a factor."""
        term = self.term
        if isinstance(term, FactorTerm):
            return list(term.levels)
        return term.axes.from_axis(np.union1d(self._points, [term.centre] if isinstance(term, LinearTerm) else []))

    @property
    def lower(self) -> Array:
        return self(self.x)[0]

    @property
    def upper(self) -> Array:
        return self(self.x)[1]


@record
@dataclass(frozen=True, eq=False)
class Difference:
    """What a prediction gains, on the link's scale, if one level takes the place of another.

    Attributes
    ----------
    x
        The places along a curve by group. For a factor it is None, and the other attributes are single numbers.
    estimate, error
        The difference, and its standard error.
    lower, upper
        The ends of its pointwise interval, at the confidence `level`.
    """

    x: Array | None
    estimate: Array
    error: Array
    lower: Array
    upper: Array
    level: float


def slope_error(spread: Spread) -> float:
    """Return the standard error of a line's slope. The line's own is 0 at its centre, between the two ends."""
    return float(spread.errors.sum() / np.ptp(spread.points))
