"""Additive models: accuracy and bands, speed and memory, and the estimators."""

from __future__ import annotations

import io
import itertools
import time
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any
from unittest import SkipTest

import numpy as np
from scipy.special import expit

import cvxspline

from .problems import predictors
from .study import Absent, Findings, Setup, in_own_process, machine, progress, table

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


def _pygam(X: Any, y: Any) -> Any:
    try:
        from pygam import LinearGAM, s
        from pygam.terms import TermList
    except ImportError:
        raise Absent("it needs pyGAM: install the extra 'peers'") from None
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
    findings.target("least coverage (%)", least, 100, 92, conceded=91)
    findings.text = table(header, rows)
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
    grouped = np.column_stack((X, np.arange(size) % 5))
    for name, options in (
        ("one of them by five groups", {"terms": [{"by": 4}, *["increasing"] * 3, "factor"]}),
        ("under the quantile loss", {"terms": dict.fromkeys(range(4), "increasing"), "loss": "quantile"}),
    ):
        own = _seconds(cvxspline.fit_additive, grouped, y, **options)
        rows.append((f"4 terms, correlation 0.3, {name}", f"{size:,}", f"{own:.1f}", ""))
    findings.target("the quantile loss over the squared one", own / seconds[0.3], 10, conceded=30)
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
    findings.target("time over pyGAM's", seconds[0.3] / peer, 1)
    findings.target("10 terms: time for 10 times the rows", large[1] / large[0], 12)
    findings.target(f"10 terms on {10 * size:,} rows: GiB", memory, 2)
    header = "Rising terms, automatic lam", "Rows", "Processor seconds", "GiB"
    findings.text = f"{table(header, rows)}\n\n{machine('pygam')}"
    return findings


def _estimator_check(kind: Any, number: int) -> str | None:
    """Return the outcome of one of scikit-learn's checks: empty if it passed, and None if it was skipped."""
    from sklearn.utils.estimator_checks import estimator_checks_generator

    estimator, check = list(estimator_checks_generator(kind()))[number]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cvxspline.FitWarning)
            check(estimator)
    except SkipTest:
        return None
    except Exception as error:
        return f"{kind.__name__}, {check.func.__name__}: {error}"
    return ""


def additive_estimators(setup: Setup) -> Findings:
    try:
        from sklearn.utils.estimator_checks import estimator_checks_generator

        from cvxspline.sklearn import AdditiveSplineClassifier, AdditiveSplineRegressor
    except ImportError:
        raise Absent("scikit-learn is not installed") from None

    findings, rows = Findings(""), []
    for kind in (AdditiveSplineRegressor, AdditiveSplineClassifier):
        count = setup.pick(len(list(estimator_checks_generator(kind()))), 3)
        outcomes = setup.each(_estimator_check, [(kind, number) for number in range(count)], kind.__name__)
        failed = [outcome for outcome in outcomes if outcome]
        findings.failures += failed
        rows.append(
            f"`{kind.__name__}` passes {outcomes.count('')}, skips {outcomes.count(None)} and fails {len(failed)}"
        )
    findings.text = f"Of scikit-learn's checks, {'; '.join(rows)}."
    return findings
