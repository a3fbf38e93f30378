"""Standard errors of the terms, from the Bayesian reading of the roughness penalty (Wahba, 1983).

The posterior is that of the model without its shapes, on a basis fine enough for each lam. With H = B' W B + S, its
covariance is noise * H^-1 (B' W V B + S) H^-1, where V holds the rows' relative variances. So it carries what the terms
leave in doubt about each other.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import block_diag, cho_solve, cholesky, null_space, solve_triangular

from ..numerics.floats import TINY, Array
from .equations import Gram, widest
from .predictors import Predictor
from .problem import AdditiveProblem
from .rows import Index
from .uncertainty import BLOCK, Spread, Uncertainty, functions
from .unequal_noise import UnequalNoise

KNOTS_PER_DOF, KNOTS = 4, (16, 120)
POINTS = 101  # So many points are evenly spaced, besides those at and between the knots.
# A chosen lam that makes a curve nearly straight is itself in doubt, so the posterior allows at least so much bending.
LEAST_DOF = 6.0
# The prior expects a term to bend evenly. Where it bends most the bias is larger, so a chosen lam is divided by this.
UNDERSMOOTHING = 4.0
RIDGE = 1e-12  # This is added to the scaled matrix, so what the rows leave open gets a million times the usual error.


class Basis(NamedTuple):
    """One term: the coefficients of its `functions` are `mixing` @ free ones, on which the `penalty` acts."""

    knots: Array
    mixing: sparse.csr_array
    penalty: sparse.csr_array
    points: Array  # The term's standard errors are kept at these places.


class Posterior(NamedTuple):
    """The standard errors are those where the noise has the variance 1."""

    intercept_error: float
    spreads: list[Spread]
    uncertainty: Uncertainty


def posterior_of(problem: AdditiveProblem, noise: UnequalNoise, chosen: list[bool]) -> Posterior:
    rows, predictors = problem.rows, problem.predictors
    bases = [_basis(problem, k, noise.weights, is_chosen) for k, is_chosen in enumerate(chosen)]
    at_rows = [
        functions(predictor, basis.knots, _where_it_acts(x, rows.of_term(predictor)))
        for predictor, basis, x in zip(predictors, bases, rows.columns, strict=True)
    ]
    loadings, own = _covariance(bases, at_rows, widest([len(p.levels or ()) for p in predictors]), noise)
    blocks = np.split(np.arange(1, len(own)), np.cumsum([each.shape[1] for each in at_rows])[:-1])

    # The terms are centred as the model's are. The functions of each add up to 1, and the curves go first.
    spreads, intercept_variance = {}, 0.0
    for k in sorted(range(len(predictors)), key=lambda k: predictors[k].levels is not None):
        predictor, block, group = predictors[k], blocks[k], predictors[k].group
        shares = np.zeros(len(block))
        if predictor.constraints or predictor.is_fixed:
            everywhere = at_rows[k] if group is None else functions(predictor, bases[k].knots, rows.columns[k])
            shares = rows.w @ everywhere / rows.w.sum()
        mean = shares @ loadings[block]
        loadings[block] -= mean
        loadings[0 if group is None else blocks[group.term][group.code]] += mean
        of_mean = float(shares**2 @ own[block])
        intercept_variance += of_mean
        at_points = functions(predictor, bases[k].knots, bases[k].points)
        variances = np.sum((at_points @ loadings[block]) ** 2, axis=1) + at_points @ (own[block] * (1 - 2 * shares))
        spreads[k] = Spread(bases[k].points, np.sqrt(np.maximum(variances + of_mean, 0.0)))

    counts = problem.rows.y * rows.w
    are_counts = bool(problem.loss.link) and np.allclose(counts, np.round(counts))
    knots = tuple(basis.knots for basis in bases)
    uncertainty = Uncertainty(knots, loadings, own, noise.sizes, noise.residuals, are_counts)
    error = math.sqrt(loadings[0] @ loadings[0] + intercept_variance)
    return Posterior(error, [spreads[k] for k in sorted(spreads)], uncertainty)


def _where_it_acts(x: Array, own: Index) -> Array:
    places = np.full(len(x), np.nan)
    places[own] = x[own]
    return places


def _covariance(
    bases: list[Basis], at_rows: list[sparse.csr_array], wide: int | None, noise: UnequalNoise
) -> tuple[Array, Array]:
    """Return the `loadings` and `own` of an `Uncertainty`, in which the levels of term `wide` are eliminated."""
    design = sparse.hstack([sparse.csr_array(np.ones((len(noise.weights), 1))), *at_rows], format="csr")
    mixing = sparse.block_diag([sparse.eye_array(1), *(basis.mixing for basis in bases)], format="csr")
    marks = [False, *(k == wide for k in range(len(bases)))]
    of_wide, is_wide = (np.repeat(marks, [1, *(b.mixing.shape[axis] for b in bases)]) for axis in (0, 1))
    narrow, free = np.flatnonzero(~of_wide), np.flatnonzero(~is_wide)

    def gram(weights: Array, of_effects: dict[int, Array]) -> Gram:
        priors = (basis.penalty * of_effects.get(k, 1.0) for k, basis in enumerate(bases))
        penalty = sparse.block_diag([sparse.csr_array((1, 1)), *priors], format="csr")
        columns = np.zeros((design.shape[1], len(narrow)))
        for start in range(0, len(weights), BLOCK):
            part = design[start : start + BLOCK]
            columns += (part.T @ part[:, narrow].multiply(weights[start : start + BLOCK, None]).tocsr()).toarray()
        columns = mixing.T @ columns @ mixing[narrow][:, free]
        own = columns[is_wide, 0] + penalty.diagonal()[is_wide]  # The first function is the constant.
        return Gram(columns + penalty[:, free].toarray(), own, is_wide)

    precision = gram(noise.weights, {})
    shares = precision.across / precision.own[:, None]
    unit = 1 / np.sqrt(np.maximum(precision.among.diagonal(), TINY))

    def root_of_rest(matrix: Gram) -> Array:
        rest = matrix.among - matrix.across.T @ shares - shares.T @ (matrix.across - matrix.own[:, None] * shares)
        return _root(rest * unit * unit[:, None])

    root, scores = root_of_rest(precision), precision
    if noise.variances is None and not noise.effects:
        scaled = solve_triangular(root, np.eye(len(root)), lower=True).T
    else:
        scores = gram(noise.weights * (1.0 if noise.variances is None else noise.variances), noise.effects)
        scaled = cho_solve((root, True), root_of_rest(scores))
    loadings, own = np.empty((len(is_wide), len(root))), np.zeros(len(is_wide))
    loadings[~is_wide] = unit[:, None] * scaled
    loadings[is_wide] = -shares @ loadings[~is_wide]
    own[is_wide] = scores.own / precision.own**2
    return mixing @ loadings, mixing @ own


def _root(matrix: Array) -> Array:
    """Return Cholesky's factor, with the least ridge that outweighs the matrix's rounding."""
    ridge = RIDGE
    while True:
        try:
            return cholesky(matrix + ridge * np.eye(len(matrix)), lower=True)
        except np.linalg.LinAlgError:
            ridge *= 100


def _basis(problem: AdditiveProblem, k: int, weights: Array, is_chosen: bool) -> Basis:
    predictor, lam = problem.predictors[k], problem.lams[k] or 0.0
    own = problem.rows.of_term(predictor)
    x, w = problem.rows.columns[k][own], problem.rows.w[own]
    if predictor.constraints is not None:
        prior = lam / (UNDERSMOOTHING if is_chosen else 1.0)
        return _splines(x, predictor, prior, float(weights[own].sum()), LEAST_DOF * is_chosen)
    if predictor.levels is None:
        centre = x.mean() + np.average(x - x.mean(), weights=w)
        return Basis(np.array([centre]), sparse.eye_array(1), sparse.csr_array((1, 1)), np.array([x.min(), x.max()]))
    levels = np.arange(len(predictor.levels))
    # Beside the constant, one level of a fixed factor is redundant.
    free = levels if predictor.is_random else np.delete(levels, np.bincount(x, weights).argmax())
    mixing = sparse.csr_array((np.ones(len(free)), (free, np.arange(len(free)))), (len(levels), len(free)))
    return Basis(np.zeros(0), mixing, lam * (mixing.T @ mixing), levels.astype(float))


def _splines(x: Array, predictor: Predictor, lam: float, total: float, least_dof: float) -> Basis:
    """Return cubic splines whose free coefficients are a slope and f'' at the knots, which keeps the line apart."""
    assert predictor.constraints is not None
    domain = predictor.constraints.domain
    start, width = domain[0], domain[1] - domain[0]
    t, lam = (x - start) / width, lam / total / width**3
    bulk = min(2 * float(np.ptp(np.quantile(t, [0.25, 0.75]))) or 1.0, float(np.ptp(t)))
    if least_dof:
        lam = min(lam, bulk**3 / (math.sqrt(8) * least_dof) ** 4)
    count = int(np.clip(KNOTS_PER_DOF * lam**-0.25 / math.sqrt(8), *KNOTS))
    knots = np.union1d(np.quantile(np.unique(t), np.linspace(0, 1, count)), np.linspace(0, 1, KNOTS[0] // 4))
    # Knots that lie closer would only make the mixing singular.
    knots = np.append(knots[:-1][np.diff(knots) > 1e-9], 1.0)
    knots[0] = 0.0
    each = BSpline(np.pad(knots, 3, mode="edge"), np.eye(len(knots) + 2), 3)
    middle = float(np.median(t))
    mixing = np.linalg.inv(np.vstack((each(middle), each(middle, 1), each(knots, 2))))[:, 1:]
    h = np.diff(knots)
    mass = np.diag(np.append(h, 0) + np.append(0, h)) / 3 + (np.diag(h, 1) + np.diag(h, -1)) / 6
    between = np.interp(np.arange(3 * len(h) + 1) / 3, np.arange(len(knots)), knots)
    points = np.unique(start + width * np.union1d(between, np.linspace(0, 1, POINTS)))
    points = np.union1d(points[(points > start) & (points < domain[1])], domain)
    penalty = block_diag(0.0, lam * total * mass)
    if predictor.constraints.period:
        closing = null_space(np.array([each(1.0, order) - each(0.0, order) for order in (0, 1)]) @ mixing)
        mixing = mixing @ closing
        penalty = closing.T @ penalty @ closing
    return Basis(knots, sparse.csr_array(mixing), sparse.csr_array(penalty), points)
