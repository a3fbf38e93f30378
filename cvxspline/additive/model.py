"""The result of `fit_additive`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..display import Shown
from ..errors import InputError
from ..inputs.arrays import as_choice, as_fraction
from ..inputs.unanswerable import RAISE, checked_errors
from ..messages import Option
from ..naming import record
from ..numerics.floats import Array
from ..result import storage as curve_storage
from . import describe, storage
from .bands import TermBand
from .fitted import Additive
from .predictors import numeric_column
from .rows import require_length
from .terms import CurveTerm, FactorTerm

EXTRAPOLATIONS = ("damped", "linear", "constant")
NORMAL_FREEDOM = 1e9  # Student's t with so many degrees of freedom is the normal distribution.


@record
@dataclass(frozen=True, eq=False, repr=False)
class AdditiveModel(Additive, Shown):
    """An intercept plus one term for each predictor, as `fit_additive` and `load` return it.

    Under a link, calling the model gives values in the units of y. The intercept and the terms are on the link's scale.

    Attributes
    ----------
    intercept, terms
        `terms[k]` or `terms["name"]` is a `Spline`, a `LinearTerm` or a `FactorTerm`. Each is callable, and has
        the weighted mean 0 over the rows of the fit.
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
        return self.offset + (self.constant + self.contributions(X, extrapolate, errors).sum(axis=1))

    def contributions(self, X: Any, extrapolate: str = "damped", errors: str = RAISE) -> Array:
        """Return the value of each term, a column each, at each row of X.

        Parameters
        ----------
        X, extrapolate, errors
            As in calling the model.
        """
        as_choice(Option("extrapolate"), extrapolate, EXTRAPOLATIONS)
        checked_errors(errors)
        columns = self.layout.pick(X, self.terms.names)
        values: list[Array] = []
        for term, predictor, column in zip(self.terms, self.predictors, columns, strict=True):
            if np.ndim(column) != 1:
                raise InputError(f"column {predictor.name!r} must be a list of values, even for one row")
            require_length(f"column {predictor.name!r}", column, len(columns[0]), f"column {self.terms.names[0]!r}")
            if isinstance(term, FactorTerm):
                values.append(term(column, errors))
            else:
                if isinstance(term, CurveTerm) and term.is_daily:
                    column = term.as_numbers(column, f"column {predictor.name!r}")
                t = term.axes.to_axis(numeric_column(term.axes, column), f"column {predictor.name!r}", errors)
                values.append(term.continued(t, extrapolate) if isinstance(term, CurveTerm) else term.on_scale(t))
        return np.column_stack(values)

    @property
    def dof(self) -> tuple[float, ...]:
        """The degrees of freedom of each term, beside the intercept's one."""
        return self.statistics.dof

    @property
    def coefficients(self) -> dict[str, tuple[float, float]]:
        """The value and the standard error of the intercept, each linear term's slope and each level's effect."""
        return {name: (value, error) for name, value, error in describe.coefficients(self)}

    def band(self, term: int | str, level: float = 0.95) -> TermBand:
        """Return the pointwise `TermBand` at the confidence `level` of the `term` with this index or name."""
        k = self.terms.position(term)
        level = as_fraction("level", level)
        multiple = float(stdtrit(min(self.statistics.freedom, NORMAL_FREEDOM), (1 + level) / 2))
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
        curve_storage.write(self.content(), path)

    def __getstate__(self) -> dict[str, Any]:
        return self.content()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(storage.fields_of(state))

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        gap = self.certificate.relative_gap
        return f"<AdditiveModel: {', '.join(self.terms.names)} by {self.method}, relative gap {gap:.1e}>"
