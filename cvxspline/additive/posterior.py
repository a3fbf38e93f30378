"""Standard errors of the terms, from the Bayesian reading of the roughness penalty (Wahba, 1983).

The posterior is that of the model without its shapes, on a basis fine enough for each lam. Its covariance is
noise * (B' W B + S)^-1, so it carries what the terms leave in doubt about each other.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import block_diag, cholesky, null_space, solve_triangular

from ..inputs.constraints import Constraints
from ..numerics.floats import Array
from .problem import AdditiveProblem
from .statistics import Spread

KNOTS_PER_DOF, KNOTS = 4, (16, 120)
POINTS = 101  # So many points are evenly spaced, besides those at and between the knots.
# A chosen lam that makes a curve nearly straight is itself in doubt, so the posterior allows at least so much bending.
LEAST_DOF = 6.0
# The prior expects a term to bend evenly. Where it bends most the bias is larger, so a chosen lam is divided by this.
UNDERSMOOTHING = 4.0
RIDGE = 1e-12  # This is added to the scaled matrix, so what the rows leave open gets a million times the usual error.
BLOCK = 20_000  # So many rows are handled at a time.


class Basis(NamedTuple):
    """One term: its values are `functions` @ `mixing` @ coefficients, at the rows and at the `points`."""

    functions: sparse.csr_array
    mixing: Array
    penalty: Array
    points: Array
    at_points: Array  # The mixing has been applied to these.


def spreads(problem: AdditiveProblem, noise: Noise, chosen: list[bool]) -> tuple[float, list[Spread]]:
    """Return the standard error of the intercept, and those of each centred term."""
    rows, total = problem.rows, float(noise.weights.sum())
    bases = [_levels(np.zeros(len(rows.y), int))]
    for predictor, x, lam, free in zip(problem.predictors, rows.columns, problem.lams, chosen, strict=True):
        if predictor.constraints is not None and lam is not None:
            prior = lam / total / (UNDERSMOOTHING if free else 1.0)
            bases.append(_splines(x, predictor.constraints, prior, LEAST_DOF * free))
        else:
            bases.append(_line(x) if predictor.levels is None else _levels(x))
    design = sparse.hstack([basis.functions for basis in bases], format="csr")
    mixing = sparse.block_diag([sparse.csr_array(basis.mixing) for basis in bases], format="csr")
    precision = mixing.T @ _gram(design, noise.weights / total) @ mixing + block_diag(*(b.penalty for b in bases))
    unit = 1 / np.sqrt(np.maximum(precision.diagonal(), np.finfo(float).tiny))
    root = _root(precision * unit * unit[:, None])

    def errors(contrasts: Array) -> Array:
        solved = solve_triangular(root, (contrasts * unit).T, lower=True)
        return np.linalg.norm(solved, axis=0) * math.sqrt(noise.factor / total)

    means = (rows.w / rows.w.sum()) @ design @ mixing
    found = []
    start = 1
    for basis in bases[1:]:
        own = slice(start, start + basis.mixing.shape[1])
        start = own.stop
        contrasts = np.zeros((len(basis.points), len(means)))
        contrasts[:, own] = basis.at_points - means[own]
        found.append(Spread(basis.points, errors(contrasts)))
    return float(errors(means[None])[0]), found


def _gram(design: sparse.csr_array, weights: Array) -> Array:
    gram = np.zeros((design.shape[1],) * 2)
    for start in range(0, len(weights), BLOCK):
        part = design[start : start + BLOCK]
        gram += (part.T @ part.multiply(weights[start : start + BLOCK, None]).tocsr()).toarray()
    return gram


def _root(matrix: Array) -> Array:
    """Return Cholesky's factor, with the least ridge that outweighs the matrix's rounding."""
    ridge = RIDGE
    while True:
        try:
            return cholesky(matrix + ridge * np.eye(len(matrix)), lower=True)
        except np.linalg.LinAlgError:
            ridge *= 100


def _levels(index: Array) -> Basis:
    functions = sparse.csr_array((np.ones(len(index)), index, np.arange(len(index) + 1)))
    same = np.eye(functions.shape[1])
    return Basis(functions, same, 0 * same, np.arange(len(same), dtype=float), same)


def _line(x: Array) -> Basis:
    ends = np.array([x.min(), x.max()])
    return Basis(sparse.csr_array(x[:, None] - x.mean()), np.eye(1), np.zeros((1, 1)), ends, ends[:, None] - x.mean())


def _splines(x: Array, constraints: Constraints, lam: float, least_dof: float) -> Basis:
    """Return cubic splines whose coefficients are a slope and f'' at the knots, which keeps the line apart."""
    domain = constraints.domain
    start, width = domain[0], domain[1] - domain[0]
    t, lam = (x - start) / width, lam / width**3
    bulk = min(2 * float(np.ptp(np.quantile(t, [0.25, 0.75]))) or 1.0, float(np.ptp(t)))
    if least_dof:
        lam = min(lam, bulk**3 / (math.sqrt(8) * least_dof) ** 4)
    count = int(np.clip(KNOTS_PER_DOF * lam**-0.25 / math.sqrt(8), *KNOTS))
    knots = np.union1d(np.quantile(np.unique(t), np.linspace(0, 1, count)), np.linspace(0, 1, KNOTS[0] // 4))
    # Knots that lie closer would only make the mixing singular.
    knots = np.append(knots[:-1][np.diff(knots) > 1e-9], 1.0)
    knots[0] = 0.0
    padded = np.pad(knots, 3, mode="edge")
    each = BSpline(padded, np.eye(len(knots) + 2), 3)
    middle = float(np.median(t))
    mixing = np.linalg.inv(np.vstack((each(middle), each(middle, 1), each(knots, 2))))[:, 1:]
    h = np.diff(knots)
    mass = np.diag(np.append(h, 0) + np.append(0, h)) / 3 + (np.diag(h, 1) + np.diag(h, -1)) / 6
    between = np.interp(np.arange(3 * len(h) + 1) / 3, np.arange(len(knots)), knots)
    points = np.unique(start + width * np.union1d(between, np.linspace(0, 1, POINTS)))
    points = np.union1d(points[(points > start) & (points < domain[1])], domain)
    penalty = block_diag(0.0, lam * mass)
    if constraints.period:
        closing = null_space(np.array([each(1.0, order) - each(0.0, order) for order in (0, 1)]) @ mixing)
        mixing = mixing @ closing
        penalty = closing.T @ penalty @ closing
    at_points = each((points - start) / width) @ mixing
    return Basis(BSpline.design_matrix(t, padded, 3), mixing, penalty, points, at_points)


class Noise(NamedTuple):
    """Near the fit, the targets are the truth plus noise of the variance `factor` / `weights`."""

    weights: Array
    targets: Array
    factor: float
    freedom: float  # These are the degrees of freedom of `factor`. They are infinite if the likelihood fixes it.

    @classmethod
    def of(cls, problem: AdditiveProblem, fitted: Array, dof: float) -> Noise:
        loss, y, w = problem.loss, problem.y, problem.rows.w
        targets, weights = loss.working_rows(fitted, y, w, dof)
        found = loss.dispersion(fitted, y, w, dof)
        factor = found.factor if loss.link or found.freedom >= 1 / 2 else np.nan
        size = (1.0, np.inf) if found.trusted else (factor, max(found.freedom, 1.0))
        return cls(weights, targets, *size)
