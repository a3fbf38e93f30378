"""The paper's remark that a general nonlinear solver is unstable past 10 intervals, tried with SciPy."""

from __future__ import annotations

import itertools
import warnings
from collections import defaultdict

import numpy as np
from scipy import optimize

import cvxspline
from cvxspline.lab.families import stairs
from cvxspline.numerics.floats import Array
from cvxspline.shapes.limited.interval import least_cubic_slope, true_cost

from .study import Findings, Setup, sample, table


def _cost_derivatives(l: Array, r: Array, s: Array, h: Array) -> Array:
    """Return the derivatives of V by l, r and s."""
    bulge, total = s - (l + r) / 2, l**1.5 + r**1.5
    cubic = 2 * (l - r) - 12 * bulge, 2 * (r - l) - 12 * bulge, 24 * bulge
    flat = 4 * total * l**0.5 / (3 * s), 4 * total * r**0.5 / (3 * s), -4 * total**2 / (9 * s * s)
    return np.where(s >= least_cubic_slope(l, r), cubic, flat) / h


def _excess(method: str, gradients: str, intervals: int, iterations: int, seed: int) -> tuple[float, bool]:
    """Minimise Theorem 2's objective over z and v from a straight line; return its excess and the solver's claim."""
    size = intervals + 1
    (x, y), lam = sample(stairs, size, seed), 1e-7 * size
    h, rises = np.diff(x), np.diff(np.eye(size), axis=0)
    scale = np.sum((x - y) ** 2)  # of the start, so that the solvers' tolerances are relative

    def slopes(unknowns: Array) -> tuple[Array, Array, Array, Array]:
        v = np.maximum(unknowns[size:], 0)  # solvers step a little outside, and V is infinite at s = 0
        return v[:-1], v[1:], np.maximum(np.diff(unknowns[:size]) / h, 1e-12), h

    def objective(unknowns: Array) -> float:
        return (lam * true_cost(*slopes(unknowns)).sum() + np.sum((unknowns[:size] - y) ** 2)) / (2 * scale)

    def gradient(unknowns: Array) -> Array:
        by_l, by_r, by_s = lam / 2 * _cost_derivatives(*slopes(unknowns))
        by_z = unknowns[:size] - y + (by_s / h) @ rises
        return np.concatenate((by_z, np.append(by_l, 0) + np.append(0, by_r))) / scale

    start = np.concatenate((x, np.ones(size)))
    probe = start * np.repeat([1, 5], size)  # outside A on every interval
    assert optimize.check_grad(objective, gradient, probe) < 1e-3 * np.linalg.norm(gradient(probe))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = optimize.minimize(
            objective,
            start,
            method=method,
            jac=gradient if gradients == "exact" else None,
            bounds=optimize.Bounds(np.repeat([-np.inf, 0], size), np.inf),
            constraints=optimize.LinearConstraint(np.hstack([rises, 0 * rises]), 0, np.inf),
            options={"maxiter": iterations} | ({"ftol": 1e-14} if method == "SLSQP" else {}),
        )
    value = scale * objective(np.concatenate((np.maximum.accumulate(result.x[:size]), result.x[size:])))
    return value / cvxspline.fit(x, y, lam=lam).certificate.lower_bound - 1, bool(result.success)


def nonlinear(setup: Setup) -> Findings:
    sizes, seeds, iterations = setup.pick(((5, 10, 20, 40), 10, 1000), ((5,), 1, 100))
    findings, rows, false_claims = Findings(""), defaultdict(list), 0
    trials = list(itertools.product(("SLSQP", "trust-constr"), ("numerical", "exact"), sizes))
    runs = setup.each(_excess, [(*trial, iterations, seed) for trial in trials for seed in range(seeds)], "runs")
    for trial, (excess, claimed) in zip(trials, np.reshape(runs, (-1, seeds, 2)).transpose(0, 2, 1), strict=True):
        if excess.min() < -1e-7:
            findings.failures.append(f"{trial[0]} beats a certified lower bound")
        reached = excess <= 1e-4
        rows[trial[:2]].append(f"{reached.sum()} ({np.median(excess):.0e})")
        false_claims += int(claimed @ ~reached)
    header = "Solver, gradients", *(f"{size} intervals" for size in sizes)
    findings.text = (
        f"Runs of {seeds} that end within 1e-4 of the optimum, and their median relative excess:\n\n"
        f"{table(header, [(', '.join(name), *cells) for name, cells in rows.items()])}\n\n"
        f"Of the {len(runs)} runs, {false_claims} claim success and miss."
    )
    return findings
