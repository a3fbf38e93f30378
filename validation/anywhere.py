"""Limits that act between the knots: the speed of bounds, peaks and cycles, and centiles on real data."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

import cvxspline
from cvxspline.lab.families import logistic
from cvxspline.notes import gathered_notes
from cvxspline.numerics.floats import Array

from .study import Absent, Findings, Setup, best_times, in_own_process, machine, progress, sample, table

CENTILES = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97])
TINY_LAM = "`lam = 1e-12 n`"
FIT_LARGE = """
import cvxspline
from validation.anywhere import KINDS, sample
truth, options, _ = KINDS[{name!r}]
assert cvxspline.fit(*sample(truth, {size}, 0), lam=1e-7 * {size}, **options).certificate.certified
"""


def hump(x: Array, top: float = 0.4) -> Array:
    return np.exp(-(((x - top) / 0.15) ** 2))


def tide(x: Array) -> Array:
    """It has the period 1, and is 0 for half of it."""
    return np.maximum(np.sin(2 * np.pi * x), 0) ** 2


# The truth, the options, and the most time that they may take beside a monotone fit.
KINDS: dict[str, tuple[Any, dict[str, Any], float]] = {
    "a cycle": (tide, {"period": 1.0}, 5),
    "a given peak": (hump, {"increasing": "peak", "extremum": 0.4}, 5),
    "a found peak": (hump, {"increasing": "peak"}, 30),
    "never negative": (tide, {"increasing": None, "lower": 0.0}, 30),
}
CONCEDED = {("a found peak", TINY_LAM): 80, ("never negative", TINY_LAM): 50}


def anywhere_speed(setup: Setup) -> Findings:
    (size, huge), findings, rows = setup.pick((10**5, 10**6), (200, 400)), Findings(""), []
    problems = {"monotone": (logistic, {}, 1), **KINDS}
    lams = {"`lam = 1e-7 n`": 1e-7 * size, "automatic `lam`": None, TINY_LAM: 1e-12 * size}
    ratios = {}
    for title, lam in progress(list(lams.items())[: setup.pick(3, 1)], "values of lam"):
        fit = partial(cvxspline.fit, lam=lam, method="newton")
        calls = {name: partial(fit, *sample(truth, size, 0), **own) for name, (truth, own, _) in problems.items()}
        with gathered_notes():
            times = best_times(calls, setup.pick(2, 1))
        ratios[title] = {name: times[name] / times["monotone"] for name in KINDS}
    for name, (*_, most) in progress(KINDS.items(), "kinds"):
        cells = [
            findings.target(f"{name} at {title}", found[name], most, conceded=CONCEDED.get((name, title)))
            for title, found in ratios.items()
        ]
        runs = [in_own_process(FIT_LARGE.format(name=name, size=n)) for n in setup.pick((size, huge), (huge,))]
        findings.failures += [f"{name}: {done.stderr[-200:]}" for *_, done in runs if done.returncode]
        rows.append((name, *cells, ", ".join(f"{memory:.2f}" for _, memory, _ in runs)))
    header = f"Time at {size:,} points", *ratios, f"GiB at {size:,}, {huge:,}"
    findings.text = f"{table(header, rows)}\n\n{machine()}"
    return findings


def pinball(y: Array, predicted: Array) -> float:
    miss = y[:, None] - predicted
    return float(np.maximum(CENTILES * miss, (CENTILES - 1) * miss).sum())


def _separate(x: Array, y: Array, lam: float | None) -> list[cvxspline.Spline]:
    return [cvxspline.fit(x, y, lam=lam, loss="quantile", quantile=level) for level in CENTILES]


def _together(x: Array, y: Array, lam: float | None) -> cvxspline.QuantileCurves:
    return cvxspline.fit_quantiles(x, y, lam=lam, quantiles=CENTILES)


def centiles(setup: Setup) -> Findings:
    """Hold seven curves in order against seven separate fits, on head circumferences by age."""
    if setup.head is None:
        raise Absent("it needs a table of age and head circumference: give --head")
    x, y = np.loadtxt(setup.head, delimiter=",", skiprows=1)[:: setup.pick(1, 40)].T
    findings, rows, folds = Findings(""), [], setup.pick(5, 2)
    fold = np.random.default_rng(0).permutation(len(x)) % folds
    for title, lam in progress({"automatic": None, "1": 1.0, "0.001": 1e-3}.items(), "values of lam"):
        held_out, crossed = np.zeros(2), 0
        with gathered_notes():
            times = best_times({f: partial(f, x, y, lam) for f in (_separate, _together)}, setup.pick(2, 1))
            for test in (fold == k for k in range(folds)):
                apart, together = _separate(x[~test], y[~test], lam), _together(x[~test], y[~test], lam)
                alone = np.transpose([curve(x[test]) for curve in apart])
                held_out += pinball(y[test], alone), pinball(y[test], together(x[test]))
                crossed += int(np.any(np.diff(alone) < -1e-9, axis=1).sum())
        speed = findings.target(f"time at lam {title}", times[_together] / times[_separate], 10)
        ratio = held_out[1] / held_out[0]
        most = 1 + together.certificate.tolerance
        findings.target(f"held-out loss at lam {title}", ratio, most, conceded=1.00002 if lam == 1e-3 else None)
        rows.append((title, speed, f"{ratio:.6f}", crossed))
        if setup.quick:
            break
    header = "`lam`", "Time over theirs", "Held-out loss over theirs", "Held-out rows where they cross"
    findings.text = (
        f"Seven rising centiles from 3 % to 97 % of {len(x):,} rows, beside seven separate fits, with the pinball loss "
        f"over {folds} folds:\n\n{table(header, rows)}\n\n{machine()}"
    )
    return findings
