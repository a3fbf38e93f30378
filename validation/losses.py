"""The other losses: their speed, their choice of lam, and the coverage of a likelihood's bands."""

from __future__ import annotations

import contextlib
import io
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit

import cvxspline
from cvxspline.lab.families import logistic, stairs
from cvxspline.notes import gathered_notes
from cvxspline.numerics.floats import Array

from .study import Absent, Findings, Setup, best_times, machine, sample, table

SLOWDOWN = {"huber": 8, "binomial": 10, "poisson": 10, "quantile": 40}
FEW, FEW_SLOWDOWN = 60, {"huber": 10, "quantile": 25}
PLACES = np.linspace(0.02, 0.98, 193)
# Dose-response curves on [0, 1], each with its LC50.
RESPONSES: dict[str, tuple[Callable[[Array], Array], float]] = {
    "logistic": (lambda x: expit(8 * (x - 0.5)), 0.5),
    "Weibull, skewed": (lambda x: 1 - 0.5 ** np.exp(6 * (x - 0.6)), 0.6),
    "steep, between 10 % and 90 %": (lambda x: 0.1 + 0.8 * expit(20 * (x - 0.42)), 0.42),
}


def _rows(loss: str, size: int) -> tuple[Array, Array]:
    """Return the stairs with heavy-tailed noise, or as the mean of single trials or of counts."""
    x, _ = sample(stairs, size, 0)
    rng = np.random.default_rng(1)
    if loss == "binomial":
        return x, rng.binomial(1, 0.05 + 0.9 * stairs(x)).astype(float)
    if loss == "poisson":
        return x, rng.poisson(0.5 + 5 * stairs(x)).astype(float)
    return x, stairs(x) + 0.05 * rng.standard_t(3, size)


def loss_speed(setup: Setup) -> Findings:
    try:
        from pygam import LinearGAM, s
    except ImportError:
        raise Absent("it needs pyGAM: install the extra 'peers'") from None
    large, medium = setup.pick((100_000, 5000), (500, 100))

    def gridsearch(x: Array, y: Array) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            LinearGAM(s(0, constraints="monotonic_inc")).gridsearch(x[:, None], y, progress=False)

    calls: dict[Any, Callable[[], object]] = {"pyGAM": partial(gridsearch, *_rows("squared", medium))}
    for loss in ("squared", *SLOWDOWN):
        calls[loss, "given"] = partial(cvxspline.fit, *_rows(loss, large), lam=1e-7 * large, loss=loss, method="newton")
        calls[loss, "automatic"] = partial(cvxspline.fit, *_rows(loss, medium), loss=loss)
    for loss in ("squared", *FEW_SLOWDOWN):
        calls[loss, "few"] = partial(cvxspline.fit, *_rows(loss, FEW), loss=loss)
    times, findings = best_times(calls, setup.pick(3, 1)), Findings("")
    for loss, most in SLOWDOWN.items():
        findings.target(f"{loss} / squared at {large:,} points", times[loss, "given"] / times["squared", "given"], most)
    for loss, most in FEW_SLOWDOWN.items():
        findings.target(f"{loss} / pyGAM at {medium:,} rows", times[loss, "automatic"] / times["pyGAM"], 3)
        findings.target(f"{loss} / squared at {FEW} rows", times[loss, "few"] / times["squared", "few"], most)
    rows = [
        (
            loss,
            *(
                f"{1e3 * times[loss, how]:,.0f}" if (loss, how) in times else ""
                for how in ("given", "automatic", "few")
            ),
        )
        for loss in ("squared", *SLOWDOWN)
    ]
    header = "Milliseconds", f"{large:,} rows", f"{medium:,} rows, automatic `lam`", f"{FEW} rows, automatic `lam`"
    peer = f"pyGAM's `gridsearch` takes {1e3 * times['pyGAM']:,.0f} ms at {medium:,} rows."
    findings.text = f"{table(header, rows)}\n\n{peer} {machine('pygam')}"
    return findings


def _robust_error(truth: Callable[[Array], Array], size: int, seed: int, **options: Any) -> float:
    """Return the mean squared error under t noise of 2 degrees of freedom, whose scale grows fourfold along x."""
    rng = np.random.default_rng([seed, size])
    x = np.sort(rng.uniform(0, 1, size))
    y = truth(x) + 0.025 * (1 + 3 * x) * rng.standard_t(2, size)
    best = truth(PLACES) + 0.025 * (1 + 3 * PLACES) * stats.t.ppf(options.get("quantile", 0.5), 2)
    return float(np.mean((cvxspline.fit(x, y, **options)(PLACES) - best) ** 2))


def _reml_over_kfold(options: dict[str, Any], size: int, truth: Callable[[Array], Array], seed: int) -> float:
    reml, kfold = (_robust_error(truth, size, seed, criterion=name, **options) for name in ("reml", "kfold"))
    return (reml / kfold) ** 0.5


def loss_smoothing(setup: Setup) -> Findings:
    losses: dict[str, dict[str, Any]] = {
        "Huber": {"loss": "huber"},
        "median": {"loss": "quantile"},
        "quantile 0.9": {"loss": "quantile", "quantile": 0.9},
    }
    sizes, seeds = setup.pick(((30, 60, 200), range(4)), ((12,), range(1)))
    cases = itertools.product(losses.values(), sizes, setup.pick((logistic, stairs), (logistic,)), seeds)
    found = setup.each(_reml_over_kfold, cases, "losses and sizes")
    ratios = stats.gmean(np.reshape(found, (len(losses), len(sizes), -1)), axis=2)
    findings = Findings("")
    rows = [(name, *(f"{ratio:.2f}" for ratio in row)) for name, row in zip(losses, ratios, strict=True)]
    findings.target("geometric mean of the ratios", stats.gmean(ratios, axis=None), 1, conceded=1.05)
    header = ("RMSE of `reml` / `kfold`", *(f"{size} rows" for size in sizes))
    findings.text = table(header, rows)
    return findings


def _covers(name: str, seed: int, resamples: int) -> tuple[float, ...] | None:
    """Return what the bands of one experiment cover, and their mean width; None if its data are separated."""
    (truth, lc50), x, w = RESPONSES[name], np.linspace(0, 1, 9), np.full(9, 20)
    y = np.random.default_rng(seed).binomial(w, truth(x)) / w
    with gathered_notes():  # by chance, some look overdispersed
        try:
            spline = cvxspline.fit(x, y, w, loss="binomial")
        except cvxspline.InputError:
            return None
        bands = cvxspline.bootstrap(spline, x, y, w, resamples=resamples, seed=seed, progress=False)
    pointwise, whole = (
        (low <= truth(bands.x)) & (truth(bands.x) <= high) for low, high in (bands.pointwise, bands.simultaneous)
    )
    least, most = bands.inverse(0.5)
    widths = (np.diff(band, axis=0).mean() for band in (bands.pointwise, bands.simultaneous))
    return pointwise.mean(), whole.all(), least <= lc50 <= most, *widths


def loss_coverage(setup: Setup) -> Findings:
    experiments, resamples = setup.pick((100, 50), (1, 20))
    means = {}
    for name in RESPONSES:
        found = setup.each(_covers, [(name, seed, resamples) for seed in range(experiments)], name)
        means[name] = np.mean([row for row in found if row], axis=0)
    findings, overall = Findings(""), np.mean(list(means.values()), axis=0)
    names = ("Pointwise", "Simultaneous", "LC50")
    rows = [
        (name, *(f"{100 * share:.0f} %" for share in row[:3]), f"{row[3]:.2f}, {row[4]:.2f}")
        for name, row in means.items()
    ]
    for name, share, least in zip(names, overall, (0.9, 0.92, 0.9), strict=False):
        findings.target(f"{name}, all truths", share, 1, least)
    findings.target("Simultaneous, worst truth", min(row[1] for row in means.values()), 1, 0.88)
    findings.text = (
        f"Under the binomial loss, from {resamples} resamples, on {experiments} experiments with 9 doses of 20 "
        f"trials:\n\n{table(('Truth', *names, 'Mean widths'), rows)}"
    )
    return findings
