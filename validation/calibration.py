"""The calibrator's log loss beside scikit-learn's sigmoid and isotonic methods."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from .study import Absent, Findings, Setup, progress, table

HELD_OUT = 20_000
METHODS = ("spline", "sigmoid", "isotonic")


def _log_losses(classifier: Any, size: int, seed: int) -> list[float]:
    """All three methods calibrate the same classifier on the same scores out of fold."""
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.datasets import make_classification
    from sklearn.metrics import log_loss

    from cvxspline.sklearn import SplineCalibratedClassifier

    X, y = make_classification(size + HELD_OUT, 12, n_informative=4, n_redundant=6, flip_y=0.05, random_state=seed)
    models = [SplineCalibratedClassifier(classifier)]
    models += [CalibratedClassifierCV(classifier, method=method, ensemble=False) for method in METHODS[1:]]
    return [log_loss(y[size:], model.fit(X[:size], y[:size]).predict_proba(X[size:])) for model in models]


def calibration(setup: Setup) -> Findings:
    try:
        from sklearn.ensemble import ExtraTreesClassifier
        from sklearn.naive_bayes import GaussianNB
        from sklearn.svm import LinearSVC
        from sklearn.utils.estimator_checks import check_estimator

        from cvxspline.sklearn import SplineCalibratedClassifier
    except ImportError:
        raise Absent("it needs scikit-learn: install the extra 'sklearn'") from None

    classifiers = {
        "naive Bayes": GaussianNB(),
        "linear SVM": LinearSVC(),
        "20 trees": ExtraTreesClassifier(20, random_state=0),
    }
    sizes, seeds = setup.pick(((100, 1000, 10_000), range(2)), ((100,), range(1)))
    rows = []
    for name, classifier in progress(list(classifiers.items()), "classifiers"):
        means = [np.mean([_log_losses(classifier, size, seed) for seed in seeds], axis=0) for size in sizes]
        cells = (", ".join(f"**{v:.4f}**" if v == own.min() else f"{v:.4f}" for v in own) for own in means)
        rows.append((name, *cells))
    findings = Findings(table((", ".join(METHODS).capitalize(), *(f"{size:,} rows" for size in sizes)), rows))
    if not setup.quick:  # the tests check a cheaper one than the default
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            checks = check_estimator(SplineCalibratedClassifier(), on_fail=None)
        findings.failures += [check["check_name"] for check in checks if check["status"] == "failed"]
    return findings
