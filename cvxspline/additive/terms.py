"""The terms of a fitted model. Each is a function of one column, and averages 0 over the rows of the fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..inputs.axes import Axes
from ..inputs.unanswerable import RAISE, checked_errors
from ..naming import record
from ..numerics.floats import Array
from ..result.spline import Spline
from ..result.tails import Tail
from .predictors import Level, Predictor, level_indices, listed


@record
@dataclass(frozen=True, eq=False, repr=False)
class CurveTerm(Spline):
    """A `Spline` whose tails are damped: beyond its domain it is no steeper than on average over it.

    An end slope rests on a few rows, and with several predictors many new rows lie beyond some end.
    A curvature forbids that kink, so a curve that has one keeps its end slopes.
    """

    @cached_property
    def _tails(self) -> list[Tail]:
        left, right = tails = Spline(self.centred, self.offset, self.constraints, self.method)._tails
        if self.constraints.curvature:
            return tails
        top = self.constraints.zone[0] if self.constraints.peak else left.start
        if left.start < top < right.start:  # Each side has a mean slope of its own.
            means = [(tail.value - float(self.centred(top)) - self.offset) / (tail.start - top) for tail in tails]
        else:
            means = [
                np.clip((right.value - left.value) / (right.start - left.start), *self.constraints.slope_limits)
            ] * 2
        slopes = (np.clip(tail.slope, min(mean, 0), max(mean, 0)) for tail, mean in zip(tails, means, strict=True))
        return [replace(tail, slope=float(slope)) for tail, slope in zip(tails, slopes, strict=True)]

    def continued(self, t: Array, extrapolate: str) -> Array:
        """Return `on_scale`, with tails that are "damped", "linear" or "constant"."""
        if extrapolate == "damped" or self.constraints.period:
            return self.on_scale(t)
        inside = np.clip(t, *self.constraints.domain)
        values = self.on_scale(inside)
        return values + self.on_scale(inside, 1) * (t - inside) if extrapolate == "linear" else values


@record
@dataclass(frozen=True, eq=False)
class LinearTerm:
    """The line `slope` * (x - `centre`)."""

    axes: Axes
    slope: float
    centre: float
    domain: tuple[float, float]  # This is the range of the column in the fit.

    def __call__(self, x: Any) -> Array:
        """Return the term at `x`."""
        return self.on_scale(self.axes.to_axis(x))[()]

    def on_scale(self, x: Array) -> Array:
        return np.asarray(self.slope * (x - self.centre))


@record
@dataclass(frozen=True, eq=False)
class FactorTerm:
    """An entry of `effects` for each of `levels`. If `increasing` is True or False, they rise or fall along them."""

    axes: Axes
    levels: tuple[Level, ...]
    effects: Array
    increasing: bool | None = None

    def __call__(self, x: Any, errors: str = RAISE) -> Array:
        """Return the effects of the levels `x`. An unseen one is an error, or with `errors="coerce"` gives NaN."""
        index = level_indices(self.axes.x_name, x, self.levels, errors=checked_errors(errors))
        return np.where(index < 0, np.nan, self.effects[np.maximum(index, 0)])[()]

    def on_scale(self, index: Array) -> Array:
        return self.effects[index]


Term = CurveTerm | LinearTerm | FactorTerm


def predictor_of(term: Term) -> Predictor:
    if isinstance(term, FactorTerm):
        return Predictor(term.axes, None, term.levels, term.increasing)
    return Predictor(term.axes, getattr(term, "constraints", None))


class Terms(tuple[Term, ...]):
    """The terms in order, which can also be looked up by the name of their column."""

    __slots__ = ()

    @property
    def names(self) -> list[str]:
        return [term.axes.x_name for term in self]

    def position(self, key: Any) -> Any:
        if isinstance(key, str) and key not in self.names:
            raise KeyError(f"there is no term {key!r}; the terms are {listed(self.names)}")
        return self.names.index(key) if isinstance(key, str) else key

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self.position(key))
