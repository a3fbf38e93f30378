"""Limits that act between the knots: the speed of bounds, peaks and cycles."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

import cvxspline
from cvxspline.lab.families import logistic
from cvxspline.notes import gathered_notes
from cvxspline.numerics.floats import Array

from .study import Findings, Setup, best_times, in_own_process, machine, progress, sample, table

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
CONCEDED = {("a found peak", TINY_LAM): 80}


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
