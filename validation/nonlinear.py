"""The paper's remark that a general nonlinear solver is unstable past 10 intervals, tried with SciPy."""

from __future__ import annotations

import itertools
import warnings

import numpy as np
from scipy import optimize

import cvxspline
from cvxspline.arrays import Array
from cvxspline.interval import true_cost
from cvxspline.lab.families import stairs

from .study import Findings, Setup, sample, table


def _minimise(x: Array, y: Array, lam: float, method: str, iterations: int) -> tuple[float, bool]:
    """Minimise Theorem 2's objective over z and v, from a straight line; return it and the solver's claim."""
    size, h = len(x), np.diff(x)

    def objective(unknowns: Array) -> float:
        z, v = unknowns[:size], np.maximum(unknowns[size:], 0)
        s = np.maximum(np.diff(z) / h, 1e-12)  # V is infinite at s = 0, and solvers step a little outside
        return lam * true_cost(v[:-1], v[1:], s, h).sum() / 2 + np.sum((z - y) ** 2) / 2

    rises = np.hstack([np.diff(np.eye(size), axis=0), np.zeros((size - 1, size))])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = optimize.minimize(
            objective,
            np.concatenate((x, np.ones(size))),
            method=method,
            bounds=optimize.Bounds(np.repeat([-np.inf, 0], size), np.inf),
            constraints=optimize.LinearConstraint(rises, 0, np.inf),
            options={"maxiter": iterations} | ({"ftol": 1e-12} if method == "SLSQP" else {}),
        )
    feasible = np.concatenate((np.maximum.accumulate(result.x[:size]), result.x[size:]))
    return objective(feasible), bool(result.success)


def nonlinear(setup: Setup) -> Findings:
    sizes, seeds, iterations = setup.pick(((5, 10, 20, 40), 10, 1000), ((5,), 1, 100))
    findings, rows = Findings(""), []
    for method, intervals in itertools.product(("SLSQP", "trust-constr"), sizes):
        excess, claimed, lam = np.zeros(seeds), np.zeros(seeds, bool), 1e-7 * (intervals + 1)
        for seed in range(seeds):
            x, y = sample(stairs, intervals + 1, seed)
            value, claimed[seed] = _minimise(x, y, lam, method, iterations)
            excess[seed] = value / cvxspline.fit(x, y, lam=lam).certificate.lower_bound - 1
        if excess.min() < -1e-7:
            findings.failures.append(f"{method} beats a certified lower bound")
        reached = excess <= 1e-4
        figures = f"{np.median(excess):.0e}", f"{excess.max():.0e}"
        rows.append((method, intervals, f"{reached.sum()} of {seeds}", *figures, np.sum(claimed & ~reached)))
    header = ("Solver", "Intervals", "Within 1e-4", "Median excess", "Worst", "Claimed success, but missed")
    findings.text = table(header, rows)
    return findings
