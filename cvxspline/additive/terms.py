"""The terms of a fitted model. Each is a function of one column, and all but random ones average 0 over the rows."""

from __future__ import annotations

import math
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
from .predictors import UNSEEN, Group, Level, Predictor, label_of, level_indices, listed


@record
@dataclass(frozen=True, eq=False, repr=False)
class CurveTerm(Spline):
    """A `Spline` whose tails are damped: beyond its domain it is no steeper than on average over it.

    An end slope rests on a few rows, and with several predictors many new rows lie beyond some end.
    A curvature forbids that kink, so a curve that has one keeps its end slopes.
    """

    group: Group | None = None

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
        return self.at_indices(self.indices(x, checked_errors(errors)))[()]

    def indices(self, x: Any, errors: str = RAISE) -> Array:
        """Return the index of each of `x` among the levels, or a negative number."""
        return level_indices(self.axes.x_name, x, self.levels, errors=errors)

    def at_indices(self, index: Array) -> Array:
        return np.where(index < 0, np.nan, self.effects[np.maximum(index, 0)])

    def on_scale(self, index: Array) -> Array:
        return self.effects[index]


@record
@dataclass(frozen=True, eq=False)
class RandomTerm(FactorTerm):
    """A factor whose `effects` are shrunk, as draws from a normal law with the standard deviation `deviation`.

    An unseen level gets 0.
    """

    deviation: float = math.nan

    def indices(self, x: Any, errors: str = RAISE) -> Array:
        """Return the index of each of `x` among the levels, or a negative number. An unseen level is no error."""
        return level_indices(self.axes.x_name, x, self.levels, needed=False)

    def at_indices(self, index: Array) -> Array:
        return np.where(index == UNSEEN, 0.0, super().at_indices(index))


Term = CurveTerm | LinearTerm | FactorTerm


def predictor_of(term: Term) -> Predictor:
    if isinstance(term, FactorTerm):
        return Predictor(term.axes, None, term.levels, term.increasing, isinstance(term, RandomTerm))
    if isinstance(term, LinearTerm):
        return Predictor(term.axes)
    return Predictor(term.axes, term.constraints, group=term.group)


class Terms(tuple[Term, ...]):
    """The terms in order, which can also be looked up by name. A column with a curve for each group gives a dict."""

    __slots__ = ()

    @property
    def names(self) -> list[str]:
        return [label_of(term.axes.x_name, getattr(term, "group", None)) for term in self]

    @property
    def columns(self) -> list[str]:
        """The name of each term's column."""
        return [term.axes.x_name for term in self]

    def groups(self, column: Any) -> dict[Level, int]:
        """Return the place of each level's curve, if this column has a curve for each group."""
        curves = ((k, term) for k, term in enumerate(self) if isinstance(term, CurveTerm))
        return {term.group.level: k for k, term in curves if term.group and term.axes.x_name == column}

    def position(self, key: Any, group: Any = None) -> Any:
        if groups := self.groups(key):
            if group not in groups:
                raise KeyError(f"term {key!r} has a curve for each group; give one of {listed(groups)} as group")
            return groups[group]
        if group is not None:
            raise KeyError(f"term {key!r} has no curves by group, so it takes no group")
        if isinstance(key, str) and key not in self.names:
            raise KeyError(f"there is no term {key!r}; the terms are {listed(dict.fromkeys(self.columns))}")
        return self.names.index(key) if isinstance(key, str) else key

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and (groups := self.groups(key)):
            return {level: self[k] for level, k in groups.items()}
        return super().__getitem__(self.position(key))
