"""Additive models: accuracy and bands, speed and memory, and the estimators."""

from __future__ import annotations

import io
import itertools
import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

import numpy as np
from scipy.special import expit

import cvxspline

from .problems import predictors
from .study import TARGET_HEADER, Absent, Findings, Setup, in_own_process, machine, progress, table

DIABETES = {"bmi": "increasing", "s5": "increasing", "s3": "decreasing", "age": "free", "bp": "linear", "sex": "factor"}
TRUTHS: list[Callable[[Any], Any]] = [
    lambda x: expit(12 * (x - 0.5)),
    lambda x: x**2,
    lambda x: np.sqrt(np.maximum(x, 0) + 0.02),
    lambda x: (np.tanh(30 * (x - 0.25)) + np.tanh(30 * (x - 0.7))) / 4,
]


def rising(rows: int, count: int, seed: int = 0, correlation: float = 0.3, noise: float = 0.3) -> tuple[Any, Any, Any]:
    """Return X, the true terms at its rows, and y."""
    rng = np.random.default_rng(seed)
    X = predictors(rng, rows, count, correlation)
    parts = np.column_stack([truth(x) for truth, x in zip(itertools.cycle(TRUTHS), X.T)])
    return X, parts, parts.sum(axis=1) + noise * rng.normal(size=rows)


def additive_example(setup: Setup) -> Findings:
    try:
        from sklearn.datasets import load_diabetes

        X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    except ImportError:
        raise Absent("scikit-learn or pandas is not installed") from None
    model = cvxspline.fit_additive(X, y, terms=DIABETES)
    picture = "![Six terms with their bands and partial residuals](figures/additive.png)"
    return Findings(f"```text\n{model}\n```\n\n{picture}", {"additive.png": cvxspline.plot.terms(model, X, y)})


def _pygam(X: Any, y: Any) -> Any:
    try:
        from pygam import LinearGAM, s
        from pygam.terms import TermList
    except ImportError:
        raise Absent("pyGAM is not installed") from None
    terms = TermList(*(s(k, constraints="monotonic_inc") for k in range(X.shape[1])))
    with redirect_stdout(io.StringIO()):  # it prints each trial that did not converge
        return LinearGAM(terms).gridsearch(X, y, progress=False)


def additive_accuracy(setup: Setup) -> Findings:
    findings, rows, least = Findings(""), [], 100.0
    for size, correlation in progress(setup.pick([*itertools.product((200, 1000), (0.0, 0.8))], [(200, 0.0)]), "cells"):
        errors, covered, widths = [], [], []
        for seed in range(setup.pick(30, 1)):
            X, parts, y = rising(size, 4, 2 * seed, correlation)
            model = cvxspline.fit_additive(X, y, terms="increasing")
            if seed < 3:
                new, truth, _ = rising(4000, 4, 2 * seed + 1, correlation)
                predictions = model(new), _pygam(X, y).predict(new)
                errors.append([np.mean((found - truth.sum(axis=1)) ** 2) ** 0.5 for found in predictions])
            for k, part in enumerate((parts - parts.mean(axis=0)).T):
                lower, upper = model.band(k)(X[:, k])
                covered.append(np.mean((lower <= part) & (part <= upper)))
                widths.append(np.mean(upper - lower))
        (ours, theirs), coverage = np.mean(errors, axis=0), 100 * float(np.mean(covered))
        rows.append((size, correlation, f"{ours:.3f}", f"{theirs:.3f}", f"{coverage:.1f} %", f"{np.mean(widths):.2f}"))
        least = min(least, coverage)
    header = "Rows", "Correlation", "RMSE", "pyGAM's RMSE", "Coverage of the 95 % bands", "Their mean width"
    target = findings.target("least coverage (%)", least, 100, 92)
    findings.text = f"{table(header, rows)}\n\n{table(TARGET_HEADER, [target])}"
    return findings


def _seconds(call: Callable[..., object], *arguments: Any, **options: Any) -> float:
    begun = time.process_time()
    call(*arguments, **options)
    return time.process_time() - begun


LARGE = """
import time, cvxspline
from validation.additive import rising
X, _, y = rising({rows}, 10)
begun = time.process_time()
assert cvxspline.fit_additive(X, y, terms="increasing").certificate.certified
print(time.process_time() - begun)
"""


def additive_speed(setup: Setup) -> Findings:
    findings, rows = Findings(""), []
    size = setup.pick(10_000, 100)
    seconds = {}
    for correlation in setup.pick((0.3, 0.9, 0.99), (0.3,)):
        X, _, y = rising(size, 4, correlation=correlation)
        seconds[correlation] = _seconds(cvxspline.fit_additive, X, y, terms="increasing")
        rows.append((f"4 terms, correlation {correlation}", f"{size:,}", f"{seconds[correlation]:.1f}", ""))
    X, _, y = rising(size, 4)
    peer = _seconds(_pygam, X, y)
    rows.append(("pyGAM's `gridsearch`, 4 terms, correlation 0.3", f"{size:,}", f"{peer:.1f}", ""))
    large = []
    for count in (size, 10 * size):
        _, memory, done = in_own_process(LARGE.format(rows=count))
        if done.returncode:
            findings.failures.append(f"10 terms on {count:,} rows: {done.stderr[-300:]}")
            return findings
        large.append(float(done.stdout.split()[0]))
        rows.append(("10 terms, correlation 0.3", f"{count:,}", f"{large[-1]:.1f}", f"{memory:.2f}"))
    targets = [
        findings.target("time over pyGAM's", seconds[0.3] / peer, 1),
        findings.target("10 terms: time for 10 times the rows", large[1] / large[0], 12),
        findings.target(f"10 terms on {10 * size:,} rows: GiB", memory, 2),
    ]
    header = "Rising terms, automatic lam", "Rows", "Processor seconds", "GiB"
    findings.text = f"{machine('pygam')}\n\n{table(header, rows)}\n\n{table(TARGET_HEADER, targets)}"
    return findings


def additive_estimators(setup: Setup) -> Findings:
    try:
        from sklearn.utils.estimator_checks import estimator_checks_generator

        from cvxspline.sklearn import AdditiveSplineClassifier, AdditiveSplineRegressor
    except ImportError:
        raise Absent("scikit-learn is not installed") from None
    from unittest import SkipTest

    findings, rows = Findings(""), []
    for kind in (AdditiveSplineRegressor, AdditiveSplineClassifier):
        count = Counter[str]()
        for estimator, check in itertools.islice(estimator_checks_generator(kind()), setup.pick(None, 3)):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", cvxspline.FitWarning)
                    check(estimator)
                count["passed"] += 1
            except SkipTest:
                count["skipped"] += 1
            except Exception as error:
                findings.failures.append(f"{kind.__name__}, {check.func.__name__}: {error}")
                count["failed"] += 1
        rows.append((f"`{kind.__name__}()`", count["passed"], count["skipped"], count["failed"]))
    findings.text = table(("scikit-learn's checks of", "Passed", "Skipped", "Failed"), rows)
    return findings
