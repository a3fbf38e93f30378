"""The result of `fit_additive`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..display import Shown
from ..errors import InputError
from ..inputs.arrays import as_choice, as_fraction
from ..inputs.unanswerable import RAISE, checked_errors
from ..messages import Option
from ..naming import record
from ..notes import note
from ..numerics.floats import Array
from ..result import storage as curve_storage
from . import describe, intervals, storage
from .bands import Difference, TermBand
from .fitted import Additive
from .predictors import numeric_column
from .rows import require_length, rows_of
from .terms import CurveTerm, FactorTerm

EXTRAPOLATIONS = ("damped", "linear", "constant")
MOST_SAVED = 2_000_000  # A file holds at most so many numbers for the intervals.


@record
@dataclass(frozen=True, eq=False, repr=False)
class AdditiveModel(Additive, Shown):
    """An intercept plus one term for each predictor, as `fit_additive` and `load` return it.

    Under a link, calling the model gives values in the units of y. The intercept and the terms are on the link's scale.

    Attributes
    ----------
    intercept, terms
        `terms[k]` or `terms["name"]` is a `Spline`, a `LinearTerm`, a `FactorTerm` or a `RandomTerm`. Each is callable,
        and all but the last have the weighted mean 0 over the rows. A column with `by` has a term for each group, and
        its name gives a dict of those by level.
    lam
        For each term.
    objective, certificate, method, loss
        As for a curve.
    """

    def __call__(self, X: Any, extrapolate: str = "damped", errors: str = RAISE) -> Array:
        """Return the prediction for each row of X; NaN where a value is missing.

        Parameters
        ----------
        X
            A table with the model's columns, which are found by name if they have names.
        extrapolate
            Beyond its domain a curve is a line. "damped" takes the end slope, but no steeper than the mean slope,
            and level if the two differ in sign; a curve with a curvature keeps its end slope. That keeps every
            shape, and is what the terms themselves do. "linear" takes the end slope, as a term that is saved alone
            does. "constant" stays level, which keeps a direction but not a curvature or a least slope. A linear
            term is always linear, and a cycle repeats.
        errors
            For an unseen level, or a value that a log axis lacks: "raise", or "coerce" for NaN and a `FitWarning`
            in place of an error.
        """
        return self.loss.link.back(self.on_scale(X, extrapolate, errors))

    def on_scale(self, X: Any, extrapolate: str = "damped", errors: str = RAISE) -> Array:
        """Return the intercept plus the terms: the prediction on the link's scale.

        Parameters
        ----------
        X, extrapolate, errors
            As in calling the model.
        """
        return self._on_scale(self._places(X, errors), extrapolate)

    def _on_scale(self, places: list[Array], extrapolate: str) -> Array:
        return self.offset + (self.constant + self._contributions(places, extrapolate).sum(axis=1))

    def contributions(self, X: Any, extrapolate: str = "damped", errors: str = RAISE) -> Array:
        """Return the value of each term, a column each, at each row of X.

        Parameters
        ----------
        X, extrapolate, errors
            As in calling the model.
        """
        return self._contributions(self._places(X, errors), extrapolate)

    def _places(self, X: Any, errors: str) -> list[Array]:
        """Return each term's place at each row: the index of a level, or x on its scale. NaN is no place."""
        checked_errors(errors)
        columns = self.layout.pick(X, self.terms.columns)
        read: dict[str, Array] = {}
        for term, name, column in zip(self.terms, self.terms.columns, columns, strict=True):
            if name in read:
                continue
            if np.ndim(column) != 1:
                raise InputError(f"column {name!r} must be a list of values, even for one row")
            require_length(f"column {name!r}", column, len(columns[0]), f"column {self.terms.columns[0]!r}")
            if isinstance(term, FactorTerm):
                read[name] = term.indices(column, errors)
                continue
            if isinstance(term, CurveTerm) and term.is_daily:
                column = term.as_numbers(column, f"column {name!r}")
            read[name] = term.axes.to_axis(numeric_column(term.axes, column), f"column {name!r}", errors)
        return [
            np.where(read[p.group.column] == p.group.code, read[p.name], np.nan) if p.group else read[p.name]
            for p in self.predictors
        ]

    def _contributions(self, places: list[Array], extrapolate: str) -> Array:
        as_choice(Option("extrapolate"), extrapolate, EXTRAPOLATIONS)
        values = np.zeros((len(places[0]), len(places)))
        for k, (term, place) in enumerate(zip(self.terms, places, strict=True)):
            if isinstance(term, CurveTerm):
                own = rows_of(self.predictors[k], places)
                values[own, k] = term.continued(place[own], extrapolate)
                if term.group:
                    values[places[term.group.term] < 0, k] = np.nan
            else:
                values[:, k] = term.at_indices(place) if isinstance(term, FactorTerm) else term.on_scale(place)
        return values

    def interval(
        self,
        X: Any,
        level: float = 0.95,
        *,
        prediction: bool = False,
        w: ArrayLike | None = None,
        extrapolate: str = "damped",
        errors: str = RAISE,
    ) -> tuple[Array, Array]:
        """Return the lower and the upper end of an interval for each row of X, in the units of y.

        Parameters
        ----------
        X, extrapolate, errors
            As in calling the model.
        level
            The confidence level.
        prediction
            If False, the interval holds the true value of what the model predicts. If True, it holds a new y.
        w
            The weight, the trials or the exposure of that new y: one number, or one for each row. By default it is 1.
        """
        level, places = as_fraction("level", level), self._places(X, errors)
        values = self._on_scale(places, extrapolate)
        if prediction:
            return intervals.new_rows(self, places, values, w, level)
        if w is not None:
            raise InputError("w is the weight of a new row, so it needs " + Option("prediction", True))
        reach = intervals.multiple_for(self, level) * intervals.standard_errors(self, places)
        with np.errstate(over="ignore"):
            return self.loss.link.back(values - reach), self.loss.link.back(values + reach)

    def difference(
        self, term: int | str, first: Any, second: Any, level: float = 0.95, *, at: Any = None
    ) -> Difference:
        """Return the `Difference` of two levels, with its interval.

        Parameters
        ----------
        term
            The name of a factor, or of a column with a curve for each group. Those curves count with their levels'
            effects, and the factor of their groups gives the mean of that difference over the rows' x.
        first, second
            The levels. The second is taken from the first.
        level
            The confidence level.
        at
            The places along such a curve. By default they are evenly spaced.
        """
        return intervals.difference(self, term, first, second, at, as_fraction("level", level))

    @property
    def dof(self) -> tuple[float, ...]:
        """The degrees of freedom of each term, beside the intercept's one."""
        return self.statistics.dof

    @property
    def coefficients(self) -> dict[str, tuple[float, float]]:
        """The value and the standard error of the intercept, each linear term's slope and each level's effect."""
        return {name: (value, error) for name, value, error in describe.coefficients(self)}

    def band(self, term: int | str, level: float = 0.95, *, group: Any = None) -> TermBand:
        """Return the pointwise `TermBand` at the confidence `level` of the `term` with this index or name.

        For a column with a curve for each group, `group` is the level.
        """
        k = self.terms.position(term, group)
        level = as_fraction("level", level)
        multiple = intervals.multiple_for(self, level)
        points, errors = self.statistics.spreads[k]
        return TermBand(self.terms[k], level, multiple, points, errors, self.statistics.shaped_bands)

    def summary(self) -> str:
        """Return the fit, its terms and its coefficients as text."""
        return describe.summary(self)

    def content(self) -> dict[str, Any]:
        """Return the saved form, with arrays still as arrays."""
        return storage.content_of(self)

    def save(self, path: str | Path) -> None:
        """Write the model and its certificate to the file `path` as JSON, whole or not at all."""
        model, uncertainty = self, self.statistics.uncertainty
        if uncertainty is not None and uncertainty.loadings.size > MOST_SAVED:
            note("the model has too many levels and curves for its file to hold intervals; a Python pickle keeps them")
            model = replace(self, statistics=replace(self.statistics, uncertainty=None))
        curve_storage.write(model.content(), path)

    def __getstate__(self) -> dict[str, Any]:
        return self.content()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(storage.fields_of(state))

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        gap = self.certificate.relative_gap
        return f"<AdditiveModel: {', '.join(self.terms.names)} by {self.method}, relative gap {gap:.1e}>"
