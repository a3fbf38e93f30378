"""Additive models as a scikit-learn regressor and classifier."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, column_or_1d

from ..additive.arguments import FACTOR, LINEAR, RANDOM, has_groups, is_ordered_factor
from ..additive.entry import fit_additive
from ..additive.model import EXTRAPOLATIONS
from ..additive.predictors import as_level, declared_order, distinct_levels, listed, table_columns
from ..additive.terms import CurveTerm, FactorTerm
from ..errors import InputError
from ..inputs.arrays import as_choice, as_floats
from ..inputs.times import time_kind
from ..losses.separation import Separated
from ..messages import SETTINGS, Option, withheld
from ..notes import note
from ..numerics.floats import Array
from .frames import as_levels, is_category, validated
from .regressor import sample_weights, with_target_tags

DIRECTIONS = {1: True, 0: None, -1: False}


@dataclass(repr=False, eq=False, kw_only=True)
class _Additive(BaseEstimator):
    """What the two estimators share: from scikit-learn's arguments to the columns and terms of a model."""

    monotonic_cst: Any = None
    categorical_features: Any = "from_dtype"
    terms: Any = None
    lam: Any = None
    extrapolate: str = "damped"
    method: str = "auto"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        return tags

    def _columns(self, X: Any, reset: bool) -> dict[str, Any]:
        """Return the features by name. Those of a table with categories or dates keep their types."""
        if reset:
            as_choice(Option("extrapolate"), self.extrapolate, EXTRAPOLATIONS)
            declared = self.terms is not None or not _is_default(self.categorical_features)
            self._keeps_types = declared or any(map(_has_own_type, _frame_columns(X)))
        if self._keeps_types:
            columns = table_columns(X)[1]
            validated(self, X, reset=reset, skip_check_array=True)
        else:
            columns = list(validated(self, X, reset=reset, dtype=float, ensure_min_samples=1 + reset).T)
        names = getattr(self, "feature_names_in_", [f"x{k}" for k in range(self.n_features_in_)])
        return dict(zip(map(str, names), columns, strict=True))

    def _fit_model(self, X: dict[str, Any], y: Array, w: Array, random: Iterable[str] = (), **options: Any) -> None:
        """The features in `random` get that term in place of their factor."""
        terms = self._terms(X, w)
        lams = self._per_feature("lam", self.lam, list(X)) if np.iterable(self.lam) else {}
        if not np.iterable(self.lam):
            lams = {name: self.lam for name, term in terms.items() if term != RANDOM}
        lam = {
            name: lams.get(name)
            for name, term in terms.items()
            if term not in (LINEAR, FACTOR) and not is_ordered_factor(name, term, X[name])
        }
        terms |= dict.fromkeys(random, RANDOM)
        X = X | {name: as_levels(name, X[name]) for name, term in terms.items() if term in (FACTOR, RANDOM)}
        with withheld(*SETTINGS, "nan_policy"):
            self.model_ = fit_additive(X, y, w, lam, terms=terms, method=self.method, **options)
        self._orders = {name: _order_of(term, X[name]) for name, term in terms.items()}
        fitted = self.model_.terms
        by_name: dict[str, Any] = dict(zip(fitted.columns, self.model_.lam, strict=True))
        for name in [name for name, term in terms.items() if has_groups(term)]:
            by_name[name] = {level: self.model_.lam[k] for level, k in fitted.groups(name).items()}
        self.lam_, self.intercept_ = [by_name.get(name) for name in X], self.model_.intercept

    def _terms(self, X: dict[str, Any], w: Array) -> dict[str, Any]:
        """Return the term of each feature that varies."""
        names, categorical = list(X), self._categorical(X)
        signs = self._per_feature("monotonic_cst", self.monotonic_cst, names)
        given = self._per_feature("terms", self.terms, names)
        for name, term in list(given.items()):
            if has_groups(term):
                (by,) = self._per_feature("by", {term["by"]: None}, names)
                given |= {name: {**term, "by": by}, by: given.get(by) or FACTOR}
        terms: dict[str, Any] = {}
        for name, column in X.items():
            sign, term = signs.get(name, 0), given.get(name)
            if np.ndim(sign) or sign not in DIRECTIONS:
                raise InputError(f"monotonic_cst must hold -1, 0 or 1, but has {sign!r} for {name!r}")
            order = declared_order(column) if name in categorical else None
            if sign and (term is not None or (name in categorical and order is None)):
                raise InputError(
                    f"feature {name!r} is categorical without an order or has a term, so its monotonic_cst must be 0"
                )
            if sign and order is not None:
                terms[name] = {"increasing": DIRECTIONS[sign], "levels": order}
            elif term == RANDOM:
                terms[name] = RANDOM
            elif term is not None and term != FACTOR and is_ordered_factor(name, term, column):
                terms[name] = term
            elif term == FACTOR or (term is None and name in categorical):
                terms[name] = FACTOR
            elif np.isnan(values := as_floats(f"feature {name!r}", column)[w > 0]).any():
                raise InputError(f"feature {name!r} has a missing value (NaN); drop such rows, or impute them first")
            elif (distinct := len(np.unique(values))) > 1:
                plain = LINEAR if distinct == 2 and not sign else {"increasing": DIRECTIONS[sign]}
                terms[name] = plain if term is None else term
        if not terms:
            raise InputError("no feature varies among the samples of positive weight")
        return terms

    def _categorical(self, X: dict[str, Any]) -> set[str]:
        given, names = self.categorical_features, list(X)
        if _is_default(given):
            return {name for name, column in X.items() if given and is_category(column)}
        if isinstance(given, str) or not np.iterable(given):
            raise InputError(f'categorical_features must be "from_dtype", None or a list, but is {given!r}')
        if np.asarray(given).dtype.kind == "b":
            return {name for name, is_one in self._per_feature("categorical_features", given, names).items() if is_one}
        return set(self._per_feature("categorical_features", dict.fromkeys(given), names))

    @staticmethod
    def _per_feature(option: str, given: Any, names: list[str]) -> dict[str, Any]:
        """Return by name what is given for every feature in order, or for some by name or index."""
        if given is None:
            return {}
        if not isinstance(given, Mapping):
            if isinstance(given, str) or not np.iterable(given) or len(list(given)) != len(names):
                raise InputError(f"{option} must be a dict, or have an entry for each of the {len(names)} features")
            return dict(zip(names, given, strict=True))
        if strange := [key for key in given if key not in names and key not in range(len(names))]:
            raise InputError(f"{option} names {strange[0]!r}, but the features are {listed(names)}")
        return {key if key in names else names[key]: value for key, value in given.items()}

    def _on_scale(self, X: Any) -> Array:
        check_is_fitted(self)
        model, columns = self.model_, self._columns(X, reset=False)
        factors = {
            p.name: as_levels(p.name, columns[p.name], None if p.is_random else p.levels)
            for p in model.predictors
            if p.levels
        }
        effects = model.contributions(columns | factors, self.extrapolate)
        # An unseen level gets the average effect, and the average of the groups' curves.
        effects[np.isnan(effects) & [name in factors for name in model.terms.columns]] = 0.0
        for k, (name, term) in enumerate(zip(model.terms.columns, model.terms, strict=True)):
            if isinstance(term, CurveTerm) and term.group and None in factors[term.group.column]:
                unseen = np.array([level is None for level in factors[term.group.column]])
                as_group = {term.group.column: np.full(len(unseen), term.group.level, object)}
                own = model.contributions(columns | factors | as_group, self.extrapolate)[unseen, k]
                effects[unseen, k] = own / len(model.terms[name])
            if isinstance(term, FactorTerm) and term.increasing is not None:
                order = getattr(self, "_orders", {}).get(name) or declared_order(columns[name])
                between = _along_order(term, columns[name], order)
                effects[:, k] = np.where(np.isnan(between), effects[:, k], between)
        values = model.intercept + effects.sum(axis=1)
        if np.isnan(values).any():
            raise InputError(f"X has a missing value (NaN) in row {np.isnan(values).argmax()}")
        return values


@dataclass(repr=False, eq=False, kw_only=True)
class AdditiveSplineRegressor(RegressorMixin, _Additive):
    """Regression by a sum of smoothing splines, one for each feature, fitted by `cvxspline.fit_additive`.

    Parameters
    ----------
    monotonic_cst
        For each feature 1 (increasing), -1 (decreasing) or 0 (free), as a list or a dict by name. On an ordered
        Categorical, it holds along the categories, and one that has no row lies between its neighbours.
    categorical_features
        The features that are factors, by name, index or mask; by default those whose type is categories or text.
        Missing entries form a level, which unseen ones join. If the fit had none, they get the average effect.
        An unseen level of a random factor always gets 0.
    terms
        A dict of terms of `fit_additive`, such as {"dose": "increasing concave"}, for any other shape, for a
        "random" factor, or for a curve `by` another feature.
    lam
        None to choose each; or one for all curves, a list with an entry for each feature, or a dict.
    loss, delta, quantile
        "squared", "huber" with its threshold, "quantile" with its level, or "poisson". A factor that has a level
        without any event has no best effects, so it is made random, with a `FitWarning`.
    extrapolate
        Beyond the range of the fit a curve is "damped", "linear" or "constant", as in `AdditiveModel`.
    method
        As in `fit_additive`.

    Attributes
    ----------
    model_
        The fitted `AdditiveModel`, with its certificate. A constant feature has no term in it.
    lam_, intercept_
        The smoothing parameter of each feature, and the intercept.
    """

    loss: str = "squared"
    delta: float | None = None
    quantile: float | None = None

    def __sklearn_tags__(self) -> Any:
        return with_target_tags(super().__sklearn_tags__(), self.loss)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> AdditiveSplineRegressor:
        """Fit the features `X` to `y`.

        `sample_weight` is a precision: repeating a row instead can change the chosen lam.
        """
        columns = self._columns(X, reset=True)
        y = _target(self, X, y, float)
        w = sample_weights(sample_weight, len(y))
        fit = partial(self._fit_model, columns, w=w, loss=self.loss, delta=self.delta, quantile=self.quantile)
        random: tuple[str, ...] = ()
        try:
            try:
                fit(y)
            except Separated as error:
                if not (random := error.factors):
                    raise
                note(f"some levels of {listed(random)} have no event, so the effects there are shrunk as random ones")
                fit(y, random=random)
        except Separated:
            if self.loss != "poisson" or not np.any(y * w):
                raise
            note("some features single out samples that have no event, so half an event is spread over all samples")
            fit(y + 0.5 / w.sum(), random=random)
        return self

    def predict(self, X: Any) -> Array:
        """Return the prediction for each row of `X`."""
        values = self._on_scale(X)
        return self.model_.loss.link.back(values)


class AdditiveSplineClassifier(ClassifierMixin, _Additive):
    """Two classes, with the log-odds of the second as a sum of smoothing splines.

    Where straight lines separate the classes no best model exists. Half an event of each class for each term is
    then spread over the samples, with a `FitWarning`.

    Parameters
    ----------
    monotonic_cst, categorical_features, terms, lam, extrapolate, method
        As in `AdditiveSplineRegressor`, whose attributes it has too, with `classes_`.
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> AdditiveSplineClassifier:
        """Fit the features `X` to `y`.

        `sample_weight` is a precision: repeating a row instead can change the chosen lam.
        """
        columns = self._columns(X, reset=True)
        y = _target(self, X, y, None)
        check_classification_targets(y)
        if type_of_target(y) != "binary":
            raise InputError("Only binary classification is supported; wrap this estimator in OneVsRestClassifier")
        w = sample_weights(sample_weight, len(y))
        self.classes_, second = np.unique(y, return_inverse=True)
        if len(np.unique(second[w > 0])) < 2:
            raise InputError("y holds only one class among the samples of positive weight")
        try:
            self._fit_model(columns, second.astype(float), w, loss="binomial")
        except Separated:
            added = (len(columns) + 1) / 2
            note(f"the classes are separated, so {added:g} events of each are spread over the samples")
            share = added / w.sum()
            self._fit_model(columns, (second + share) / (1 + 2 * share), w * (1 + 2 * share), loss="binomial")
        return self

    def decision_function(self, X: Any) -> Array:
        """Return the log-odds of the second class for each row of `X`."""
        return self._on_scale(X)

    def predict_proba(self, X: Any) -> Array:
        """Return the probability of each class for each row of `X`."""
        odds = self._on_scale(X)
        return self.model_.loss.link.back(np.column_stack((-odds, odds)))

    def predict(self, X: Any) -> Array:
        """Return the likelier class for each row of `X`."""
        odds = self._on_scale(X)
        return self.classes_[(odds > 0).astype(int)]


def _order_of(term: Any, column: Any) -> list[Any] | None:
    """Return all the levels of an ordered factor, also those that have no row."""
    listed_levels = term.get("levels") if isinstance(term, Mapping) else None
    return declared_order(column) if listed_levels is None else list(listed_levels)


def _along_order(term: FactorTerm, column: Any, order: list[Any] | None) -> Array:
    """Return the effects of an ordered factor, or NaN for an entry that has no place in its order.

    A level without a row lies between its neighbours, or at an end takes the effect of the nearest one.
    """
    name = term.axes.x_name
    found, index = distinct_levels(name, column)
    place: dict[Any, float]
    if order is None:  # The levels are numbers, and are their own places.
        place = {level: float(level) for level in (*term.levels, *found) if isinstance(level, int | float)}
    else:
        place = {as_level(name, level): float(k) for k, level in enumerate(order)}
    known = np.array([place.get(level, np.nan) for level in term.levels])
    if not np.all(np.diff(known, prepend=-np.inf) > 0):
        return np.full(index.shape, np.nan)
    places = np.array([np.nan if level is None else place.get(level, np.nan) for level in found])
    return np.where(np.isnan(places), np.nan, np.interp(places, known, term.effects))[index]


def _is_default(categorical_features: Any) -> bool:
    return categorical_features is None or (
        isinstance(categorical_features, str) and categorical_features == "from_dtype"
    )


def _frame_columns(X: Any) -> list[Any]:
    return table_columns(X)[1] if hasattr(X, "columns") else []


def _has_own_type(column: Any) -> bool:
    return is_category(column) or bool(time_kind(column))


def _target(estimator: _Additive, X: Any, y: Any, dtype: Any) -> Array:
    if y is None:
        raise InputError(f"{type(estimator).__name__} requires y to be passed, but the target y is None")
    y = column_or_1d(check_array(y, ensure_2d=False, dtype=dtype, input_name="y"), warn=True)
    check_consistent_length(X, y)
    return y
