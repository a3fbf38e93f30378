"""Calibrate a classifier's probabilities by a monotone spline under the binomial loss."""

from __future__ import annotations

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import check_cv
from sklearn.utils import _safe_indexing, get_tags, indexable
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, has_fit_parameter

from ..errors import InputError
from ..numerics.floats import Array
from ..stats.calibration import Calibration
from .regressor import sample_weights

LEAST_PROBABILITY = 1e-300  # This keeps the logarithm of a probability of 0 finite.

Params = dict[str, Any]


class SplineCalibratedClassifier(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):
    """A classifier whose probabilities are a smooth, strictly rising function of another's scores.

    The spline is fitted to scores out of fold, and `estimator` then to all rows. With more than two
    classes, each is calibrated against the rest and the results are scaled to add up to 1. Each class needs two rows.

    Scores are the decision function, or else the log odds of `predict_proba`; those far from the rest are drawn in by
    arcsinh. Of n rows of a class, 1 in n + 2 counts for the other, as in Platt's method, so separated classes fit too.
    Log odds end at ±30.

    Parameters
    ----------
    estimator
        A classifier with `decision_function` or `predict_proba`; by default `LogisticRegression()`.
        Wrap one that is fitted already in `FrozenEstimator`, and give `fit` rows that it has not seen.
    cv
        The number of stratified folds, which shrinks to the size of the rarest class; a splitter; or splits.
    lam
        The smoothing parameter, or None to choose it.

    Attributes
    ----------
    estimator_
        The classifier, fitted to all rows.
    calibrations_
        A map from scores to probabilities for each class, or for the second of two. Each has its `spline`.
    classes_
        The labels.
    """

    def __init__(self, estimator: Any = None, *, cv: Any = 5, lam: float | None = None) -> None:
        self.estimator = estimator
        self.cv = cv
        self.lam = lam

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> SplineCalibratedClassifier:
        """Fit the classifier to `X` and the labels `y`, and its calibration, which always uses `sample_weight`.

        With metadata routing, the classifier and the splitter get what they request. Without it, `groups` go to the
        splitter, and the other `params` and the weights to the classifier.
        """
        if y is None:
            raise InputError("calibration requires y to be passed, but the target y is None")
        X, y = indexable(X, column_or_1d(y, warn=True))
        check_classification_targets(y)
        w = None if sample_weight is None else sample_weights(sample_weight, len(y))
        for_fit, for_split = self._routed(w, params)

        self.estimator_ = clone(self._base()).fit(X, y, **for_fit)
        self.classes_ = self.estimator_.classes_
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
            if hasattr(self.estimator_, name):
                setattr(self, name, getattr(self.estimator_, name))

        rows, outputs = self._out_of_fold(X, y, for_fit, for_split)
        weights = np.ones(len(rows)) if w is None else w[rows]
        self._shift = None
        if not hasattr(self.estimator_, "decision_function"):
            # A forest's vote of 0 lies one step beyond its least other vote.
            self._shift = max(float(outputs[(outputs > 0) & (weights > 0)[:, None]].min()) / 2, LEAST_PROBABILITY)
        scores = _scores(outputs, self._shift)
        self.calibrations_ = [
            Calibration.of(column, y[rows] == label, weights, self.lam)
            for column, label in zip(scores.T, self.classes_[-scores.shape[1] :], strict=True)
        ]
        return self

    def predict_proba(self, X: Any) -> Array:
        """Return the probability of each class for each row of `X`."""
        check_is_fitted(self)
        scores = _scores(_outputs(self.estimator_, X), self._shift)
        odds = np.column_stack([curve.log_odds(s) for curve, s in zip(self.calibrations_, scores.T, strict=True)])
        if len(self.classes_) == 2:
            return expit(np.hstack((-odds, odds)))
        return expit(odds) / expit(odds).sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> Array:
        """Return the likeliest class for each row of `X`."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self._base()).input_tags
        return tags

    def get_metadata_routing(self) -> Any:
        """Route the metadata of `fit` to the estimator and the splitter."""
        return (
            MetadataRouter(owner=type(self).__name__)
            .add_self_request(self)
            .add(estimator=self._base(), method_mapping=MethodMapping().add(caller="fit", callee="fit"))
            .add(splitter=self.cv, method_mapping=MethodMapping().add(caller="fit", callee="split"))
        )

    def _base(self) -> Any:
        if self.estimator is not None:
            return self.estimator
        return LogisticRegression().set_fit_request(sample_weight=True) if _routes() else LogisticRegression()

    def _routed(self, w: Array | None, params: Params) -> tuple[Params, Params]:
        """Return the arguments of the classifier's `fit`, and those of the splitter's `split`."""
        weights = {} if w is None else {"sample_weight": w}
        if _routes():
            routed = process_routing(self, "fit", **weights, **params)
            return routed.estimator.fit, routed.splitter.split
        if weights and not has_fit_parameter(self._base(), "sample_weight"):
            warnings.warn("the estimator takes no sample_weight, so only the calibration uses it", stacklevel=3)
            weights = {}
        groups = params.pop("groups", None)
        return params | weights, {} if groups is None else {"groups": groups}

    def _out_of_fold(self, X: Any, y: Array, for_fit: Params, for_split: Params) -> tuple[Array, Array]:
        """Return the rows that were held out, and the outputs on them of classifiers that knew every class."""
        labels, counts = np.unique(y, return_counts=True)
        if len(labels) < 2 or not np.isin(labels, self.classes_).all():
            raise InputError(f"y must hold two or more of the estimator's classes, not one class or others: {labels}")
        cv = min(self.cv, max(int(counts.min()), 2)) if isinstance(self.cv, Integral) else self.cv
        pairwise = get_tags(self._base()).input_tags.pairwise
        rows, outputs = [], []
        for train, test in check_cv(cv, y, classifier=True).split(X, y, **for_split):
            if len(np.unique(y[train])) == len(labels):
                known, held = (_safe_indexing(X, part) for part in (train, test))
                if pairwise:
                    known, held = (_safe_indexing(part, train, axis=1) for part in (known, held))
                rows.append(test)
                own = {name: _of_rows(value, train, len(y)) for name, value in for_fit.items()}
                outputs.append(_outputs(clone(self._base()).fit(known, y[train], **own), held))
        if not rows:
            raise InputError(f"no split leaves every class among its training rows; the rarest has {counts.min()}")
        return np.concatenate(rows), np.concatenate(outputs)


def _routes() -> bool:
    return bool(get_config()["enable_metadata_routing"])


def _of_rows(value: Any, rows: Array, size: int) -> Any:
    """Return these rows of a parameter that has an entry for each row; any other stays as it is."""
    shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", ())
    return _safe_indexing(value, rows) if shape[:1] == (size,) else value


def _outputs(model: Any, X: Any) -> Array:
    """Return the decision function if there is one, else the probabilities, in columns."""
    if not hasattr(model, "decision_function"):
        return np.asarray(model.predict_proba(X), float)
    outputs = np.asarray(model.decision_function(X), float)
    return outputs.reshape(len(outputs), -1)


def _scores(outputs: Array, shift: float | None) -> Array:
    """Return a decision function as it is, and probabilities as log odds once `shift` is added to them."""
    if shift is None:
        return outputs
    others = outputs @ (1 - np.eye(outputs.shape[1]))  # The difference 1 - p would round to 0 much sooner.
    scores = np.log(outputs + shift) - np.log(others + shift)
    return scores[:, 1:] if outputs.shape[1] == 2 else scores
