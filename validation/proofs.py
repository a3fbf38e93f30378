"""How long the exact proof takes."""

from __future__ import annotations

import json
from functools import partial
from typing import Any

import numpy as np

import cvxspline
from cvxspline.checks import proof
from cvxspline.checks.verification import verified
from cvxspline.lab.families import stairs

from .study import Findings, Setup, best_times, machine, progress, sample, table


def proof_speed(setup: Setup) -> Findings:
    size = setup.pick(10_000, 200)
    x, y = sample(stairs, size, 0)
    rng, lam = np.random.default_rng(0), 1e-7 * size
    events = (rng.uniform(size=size) < 0.1 + 0.8 * stairs(x)).astype(float)
    both = np.column_stack((x, rng.uniform(size=size)))
    fits: dict[str, Any] = {
        "monotone": (cvxspline.fit(x, y, lam=lam), x, y),
        "a found inflection": (cvxspline.fit(x, y, lam=lam, curvature="convex-concave"), x, y),
        "binomial": (cvxspline.fit(x, events, lam=lam, loss="binomial"), x, events),
        "two rising terms": (cvxspline.fit_additive(both, y, lam=lam, terms="increasing"), both, y),
    }
    findings, rows = Findings(""), []
    for name, case in progress(fits.items(), "proofs"):
        report, proved = verified(*case, exact=True, tol=None)
        if proved is None or not report.passed:
            findings.failures.append(f"{name} is not proved")
            continue
        witness = json.loads(proved.as_json({}))
        calls = {"verify": partial(cvxspline.verify, *case, exact=True)}
        calls["alone"] = partial(proof.bracket, witness, proved.rows)
        times = best_times(calls, setup.pick(2, 1))
        findings.target(f"{name}: verify over the checker alone", times["verify"] / times["alone"], 2)
        rows.append((name, *(f"{1e3 * times[key] / size:.2f}" for key in calls)))
    header = f"Milliseconds a row, at {size:,} rows", "`verify(exact=True)`", "The bracket in `proof.py` alone"
    findings.text = f"{table(header, rows)}\n\n{machine('gmpy2')}"
    return findings
