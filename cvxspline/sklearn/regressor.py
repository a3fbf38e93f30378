"""The monotone spline as a scikit-learn regressor."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitting.arguments import DEFAULT
from ..fitting.entry import fit
from ..inputs.arrays import as_floats, as_vector, named_columns
from ..inputs.times import time_kind
from ..losses.catalog import KINDS
from ..messages import SETTINGS, withheld
from ..notes import gathered_notes
from ..numerics.floats import Array

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_array, check_is_fitted, check_X_y

    from .frames import validated
except ImportError as error:
    raise ImportError("cvxspline.sklearn needs scikit-learn 1.6 or later: install the extra 'sklearn'") from error


@dataclass(repr=False, eq=False)
class MonotoneSplineRegressor(RegressorMixin, BaseEstimator):
    """Regression by a monotone smoothing spline.

    With one feature, the spline is fitted to it. With several, it is fitted to their least-squares
    linear prediction of y, and so straightens that prediction monotonically (a single-index model).
    For a shape in each feature, use `AdditiveSplineRegressor`.
    Dates and durations count days, as in `fit`.

    Parameters
    ----------
    lam, criterion, dof, independent
        The smoothing, as in `cvxspline.fit`.
    increasing, curvature, inflection, extremum, slope, slopes_at, period, lower, upper, through
        The shape, bounds and pins, as there.
    log_x, zero_at, x_power, loss, delta, quantile, method
        The axis, the loss and the method, as there.

    Attributes
    ----------
    spline_
        The fitted `Spline`, with its certificate.
    lam_
        The smoothing parameter used.
    coef_, intercept_
        The spline's x is `X @ coef_ + intercept_`.
    """

    lam: float | None = None
    _: KW_ONLY
    increasing: bool | str | None = DEFAULT
    curvature: str | None = None
    inflection: Any = None
    extremum: Any = None
    slope: tuple[float | None, float | None] | None = None
    slopes_at: Any = ()
    period: Any = None
    lower: float | None = None
    upper: float | None = None
    through: Any = ()
    log_x: bool = False
    zero_at: float | None = None
    x_power: float | None = None
    loss: str = "squared"
    delta: float | None = None
    quantile: float | None = None
    criterion: str | None = None
    dof: float | None = None
    independent: bool = False
    method: str = "auto"

    _counts_days = False  # An estimator that release 0.1.0 fitted counts the ticks of a date's type, and not days.

    def __sklearn_tags__(self) -> Any:
        return with_target_tags(super().__sklearn_tags__(), self.loss)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> MonotoneSplineRegressor:
        """Fit the features `X` to `y`.

        `sample_weight` is a precision: repeating a row instead can change the chosen lam.
        """
        columns = _columns_with_times(X)
        checks = {"y_numeric": True, "dtype": float, "ensure_min_samples": 1 if _is_given(self.through) else 2}
        if columns is None:
            X, y = validated(self, X, y, **checks)
        else:
            validated(self, X, y, skip_check_array=True)
            X, y = check_X_y(_in_days(columns), y, estimator=self, **checks)
        w = sample_weights(sample_weight, len(y))
        self.coef_: Array
        self.coef_, self.intercept_ = (np.ones(1), 0.0) if X.shape[1] == 1 else self._index(X, y, w)
        x = columns[0] if columns and len(columns) == 1 else X @ self.coef_ + self.intercept_
        quiet = nullcontext() if X.shape[1] == 1 else gathered_notes()  # Advice on x is no use for our own index.
        with quiet, withheld(*SETTINGS, "log_y", "nan_policy", "sigma"):
            self.spline_ = fit(x, y, w, **self.get_params())
        self.lam_, self._counts_days = self.spline_.lam, True
        return self

    def _index(self, X: Array, y: Array, w: Array) -> tuple[Array, float]:
        of_one = "through", "inflection", "extremum", "slope", "slopes_at", "period", "x_power"
        given = [name for name in of_one if _is_given(getattr(self, name))]
        if isinstance(self.increasing, bool | np.bool_) and not self.increasing:
            given.append("increasing=False")
        if self.log_x:
            given.append("log_x")
        if given:
            raise InputError(f"{' and '.join(given)} can only refer to one feature, but X has {X.shape[1]}")
        centre = np.average(X, axis=0, weights=w)
        level = np.average(y, weights=w)
        root = np.sqrt(w)
        coef = np.linalg.lstsq(root[:, None] * (X - centre), root * (y - level))[0]
        if np.ptp(X[w > 0] @ coef) <= 1e-12 * np.abs(y).max():  # No feature predicts y, so any that varies will do.
            coef = np.eye(X.shape[1])[np.ptp(X[w > 0], axis=0).argmax()]
        return coef, float(level - centre @ coef)

    def predict(self, X: Any) -> Array:
        """Return the prediction for each row of `X`."""
        check_is_fitted(self)
        if self._counts_days and (columns := _columns_with_times(X)):
            validated(self, X, reset=False, skip_check_array=True)
            if len(columns) == 1:
                columns = [self.spline_.as_numbers(columns[0], "X")]
            X = check_array(_in_days(columns), estimator=self)
        else:
            X = validated(self, X, reset=False, dtype=float)
        return self.spline_(X @ self.coef_ + self.intercept_)


def with_target_tags(tags: Any, loss: Any) -> Any:
    tags.target_tags.positive_only = isinstance(loss, str) and loss in KINDS and KINDS[loss].link.low == 0
    return tags


def sample_weights(sample_weight: Any, size: int) -> Array:
    w = as_floats("sample_weight", 1.0 if sample_weight is None else sample_weight)
    w = as_vector("sample_weight", w if w.ndim else np.full(size, w))
    if len(w) != size or np.any(w < 0) or not w.any():
        raise InputError("sample_weight must hold one nonnegative weight for each sample, and not all may be zero")
    return w


def _is_given(option: Any) -> bool:
    return len(option) > 0 if isinstance(option, list | tuple) else option is not None and np.size(option) > 0


def _columns_with_times(X: Any) -> list[Any] | None:
    """Return the columns of X if some hold dates or durations, whose unit scikit-learn would take from their type."""
    if isinstance(X, np.ndarray | list | tuple):
        columns = list(np.asarray(X).T) if time_kind(X) and np.ndim(X) == 2 else []
    else:
        columns = [column for _, column in named_columns(X) or ()] if hasattr(X, "columns") else []
    return columns if any(map(time_kind, columns)) else None


def _in_days(columns: list[Any]) -> Array:
    return np.column_stack([as_floats("X", column) for column in columns])
