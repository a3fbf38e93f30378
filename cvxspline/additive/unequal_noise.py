"""Noise whose size differs between the rows: each term multiplies it by a factor of its own.

A term's factors are the variances of its levels, or of stretches of its column. They are drawn together by a prior that
is itself estimated (Smyth, 2004), and are all 1 unless they clearly differ.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtri, stdtrit

from ..numerics.floats import TINY, Array
from .equations import WIDE
from .noise import Noise
from .problem import AdditiveProblem
from .rows import Index
from .terms import Terms
from .uncertainty import Spread

STRETCHES, STRETCH_ROWS = 10, 20  # A column is cut into at most so many stretches, of at least so many rows.
# The prior has one of these degrees of freedom, and one of these scales.
FREEDOMS, SCALES = 2.0 ** np.arange(8)[:, None, None], 1.3 ** np.arange(-12, 5)[:, None]
GAIN = 4.0  # Unequal variances must gain this much in -2 log likelihood.
PASSES = 3
CLIPPED = 3.0  # Under a robust loss, a residual counts as at most so many of its deviations.
TRIED_SIZES = 5  # A robust loss is tried on noise of so many sizes.
QUANTILES = 399  # So many quantiles stand for the law of the residuals.
SAME = Spread(np.zeros(1), np.ones(1))


class UnequalNoise(NamedTuple):
    weights: Array  # These are the curvatures of the loss, with the weights of the rows.
    variances: Array | None  # Each row has this multiple of the variance that `Noise` says. None stands for 1.
    sizes: tuple[Spread, ...]  # For each term, this is its factor on the deviation of a new row.
    residuals: Array  # These are quantiles of the noise where all factors are 1. A likelihood has none.
    effects: dict[int, Array]  # For a random term whose effects differ in variance, this has each one's multiple.


class _Cells:
    """The levels or stretches of one term, with their variances."""

    def __init__(self, x: Array, rows: Index, are_levels: bool) -> None:
        self.rows, self.x = rows, x[rows]
        self.codes = self.x if are_levels else _stretches(self.x)
        self.points = np.bincount(self.codes, self.x) / np.bincount(self.codes)
        self.variances, self.doubts = np.ones((2, len(self.points)))

    def at_rows(self, values: Array) -> Array:
        return np.interp(self.x, self.points, values)

    def estimate(self, squares: Array, spare: Array) -> None:
        sums: Array = np.bincount(self.codes, squares)
        freedom: Array = np.bincount(self.codes, spare)
        self.variances, self.doubts = np.ones((2, len(sums)))
        if len(sums) < 2 or not (sums.any() and freedom.any()):
            return
        # Heavy tails make a row tell less of a variance than a normal one does.
        kurtosis = np.mean((squares / (sums / np.bincount(self.codes) + TINY)[self.codes]) ** 2)
        efficiency = 2 / max(float(kurtosis) - 1, 2.0)
        sums, freedom = efficiency * sums * freedom.sum() / sums.sum(), efficiency * freedom
        shape, rate = FREEDOMS / 2, FREEDOMS * SCALES / 2
        each = shape * np.log(rate) - gammaln(shape) + gammaln(shape + freedom / 2)
        likelihoods = np.sum(each - (shape + freedom / 2) * np.log(rate + sums / 2), axis=2)
        if 2 * likelihoods.max() + sums.sum() > GAIN:
            i, j = np.unravel_index(likelihoods.argmax(), likelihoods.shape)
            known = FREEDOMS[i, 0] + freedom
            variances = (2 * rate[i, j] + sums) / known
            self.variances = variances / self.at_rows(variances).mean()
            self.doubts = (stdtrit(known, 0.975) / ndtri(0.975)) ** 2


def unequal_noise(problem: AdditiveProblem, noise: Noise, terms: Terms, fitted: Array, dof: float) -> UnequalNoise:
    found = {k: _of_effects(problem, k, terms[k].effects, noise.weights) for k in problem.random}
    return UnequalNoise(*_of_rows(problem, noise, fitted, dof), {k: own for k, own in found.items() if np.ptp(own)})


def _of_effects(problem: AdditiveProblem, k: int, effects: Array, weights: Array) -> Array:
    """Return the relative variance of each random effect, by the columns that are constant within its levels."""
    levels, variances, doubts = problem.rows.columns[k], np.ones(len(effects)), np.ones(len(effects))
    totals = np.bincount(levels, weights)
    shown = totals / (totals + problem.shrinkage[k])  # A fitted effect has this share of the true one's variance.
    for j, (predictor, x) in enumerate(zip(problem.predictors, problem.rows.columns, strict=True)):
        of_level = np.empty(len(effects), x.dtype)
        of_level[levels] = x
        if j != k and predictor.group is None and np.array_equal(of_level[levels], x):
            cells = _Cells(of_level, slice(None), predictor.levels is not None)
            spare = 1 - 1 / np.bincount(cells.codes)[cells.codes] if predictor.is_fixed else np.ones(len(effects))
            cells.estimate(effects**2 / shown / variances, spare)
            variances *= cells.at_rows(cells.variances)
            doubts *= cells.at_rows(cells.doubts ** (len(cells.points) <= WIDE))
    return variances * doubts


def _of_rows(
    problem: AdditiveProblem, noise: Noise, fitted: Array, dof: float
) -> tuple[Array, Array | None, tuple[Spread, ...], Array]:
    """Return the first fields of an `UnequalNoise`."""
    loss, w = problem.loss, problem.rows.w
    if not (math.isfinite(noise.freedom) and noise.factor > 0):
        return noise.weights, None, (SAME,) * len(problem.predictors), np.zeros(0 if loss.link else 1)
    spare = _spare_shares(problem, noise.weights, dof)
    if loss.link:  # As in the dispersion, a row that expects less than one event counts only so much.
        share = np.minimum(noise.weights, 1.0)
        cells = _estimated(problem, share * noise.weights * (noise.targets - fitted) ** 2, share * spare)
    else:
        cells = _estimated(problem, w * (problem.y - fitted) ** 2, spare)
    sizes = tuple(Spread(c.points, np.sqrt(c.variances * c.doubts)) if np.ptp(c.variances) else SAME for c in cells)
    variances = _product(cells, [c.variances for c in cells], len(w))
    levelled = (problem.y - fitted) / np.sqrt(variances)
    shares = np.arange(1, QUANTILES + 1) / (QUANTILES + 1)
    residuals = (
        np.zeros(0) if loss.link else np.quantile(levelled * np.sqrt(w / spare.mean()), shares, method="weibull")
    )
    if all(size is SAME for size in sizes):
        return noise.weights, None, sizes, residuals
    # The doubt about one of many variances hardly matters to what rests on them all.
    doubts = _product(cells, [c.doubts ** (len(c.points) <= WIDE) for c in cells], len(w))
    if loss.link:
        return noise.weights, variances * doubts, sizes, residuals
    curvatures, factors = _under_loss(problem, levelled, np.sqrt(variances), dof)
    return w * curvatures, factors / noise.factor * doubts, sizes, residuals


def _stretches(x: Array) -> Array:
    """Return the stretch of each row. A few distinct values are a stretch each."""
    values = np.unique(x)
    if len(values) > STRETCHES:
        count = min(STRETCHES, max(len(x) // STRETCH_ROWS, 1))
        values = np.unique(np.quantile(x, np.arange(count) / count, method="inverted_cdf"))
    return np.searchsorted(values, x, "right") - 1


def _spare_shares(problem: AdditiveProblem, weights: Array, dof: float) -> Array:
    """Return about the share of each row's noise that the fit leaves. A level with few rows takes much of theirs."""
    spare = np.ones(len(weights))
    for k, lam in problem.shrinkage.items():
        x = problem.rows.columns[k]
        spare *= 1 - weights / (np.bincount(x, weights) + lam)[x]
    spare = np.maximum(spare, 0.0) + TINY
    return spare * max(len(spare) - dof, 1.0) / spare.sum()


def _estimated(problem: AdditiveProblem, squares: Array, spare: Array) -> list[_Cells]:
    """Estimate each term's variances in turn, from what the others leave unexplained."""
    rows = problem.rows
    each = zip(problem.predictors, rows.columns, strict=True)
    cells = [_Cells(x, rows.of_term(predictor), predictor.levels is not None) for predictor, x in each]
    variances = np.ones(len(squares))
    for _ in range(PASSES):
        counted = squares
        if problem.loss.linear_from < math.inf:
            typical = np.median(squares / variances) / ndtri(0.75) ** 2
            counted = np.minimum(squares, CLIPPED**2 * typical * variances)
        for own in cells:
            others = variances[own.rows] / own.at_rows(own.variances)
            own.estimate(counted[own.rows] / others, spare[own.rows])
            variances[own.rows] = others * own.at_rows(own.variances)
        if not np.ptp(variances):
            break
    return cells


def _product(cells: list[_Cells], values: list[Array], rows: int) -> Array:
    product = np.ones(rows)
    for own, factors in zip(cells, values, strict=True):
        product[own.rows] *= own.at_rows(factors)
    return product


def _under_loss(problem: AdditiveProblem, levelled: Array, sizes: Array, dof: float) -> tuple[Array, Array]:
    """Return each row's curvature and dispersion, if its noise is like the `levelled` residuals times its size."""
    loss, w, zero = problem.loss, problem.rows.w, np.zeros(len(sizes))
    tried = np.geomspace(sizes.min(), sizes.max(), TRIED_SIZES)
    curvatures = [loss.working_curvature(zero, size * levelled, w, dof)[0] for size in tried]
    factors = [loss.dispersion(zero, size * levelled, w, dof).factor / loss.lean for size in tried]
    found = (np.interp(np.log(sizes), np.log(tried), np.log(each)) for each in (curvatures, factors))
    return np.exp(next(found)), np.exp(next(found))
