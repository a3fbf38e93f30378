"""How the errors of a model's terms go together, in a form from which any interval follows without the rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from ..numerics.floats import Array
from .predictors import Predictor

BLOCK = 20_000  # So many rows are handled at a time.


class Spread(NamedTuple):
    """A term's deviations at some points: along a curve's scale, at a line's ends, or at the levels' indices."""

    points: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The model's error is a sum of basis functions: the constant, and then the `functions` of each term.

    Where the noise has the variance 1, their coefficients are `loadings` @ z, for independent normal z. Each level of
    the largest factor has a further part of its own, with the variance in `own`.
    """

    knots: tuple[Array, ...]  # A curve has its knots as shares of its domain, a line its centre, and a factor none.
    loadings: Array
    own: Array
    sizes: tuple[Spread, ...]  # Each term multiplies the deviation of the noise by these.
    residuals: Array  # These are evenly spaced quantiles of that noise, at the weight 1. A likelihood has none.
    are_counts: bool  # Under a likelihood, this tells whether y times w is a whole number.

    def design(self, predictors: Sequence[Predictor], places: Sequence[Array], constant: float) -> sparse.csr_array:
        """Return the basis at some rows. A term adds nothing where its place is NaN, or no index of a level."""
        terms = map(functions, predictors, self.knots, places)
        return sparse.hstack([sparse.csr_array(np.full((len(places[0]), 1), constant)), *terms], format="csr")

    def variances(self, design: sparse.csr_array) -> Array:
        parts = (design[start : start + BLOCK] for start in range(0, design.shape[0], BLOCK))
        found = [np.sum((part @ self.loadings) ** 2, axis=1) + part.multiply(part) @ self.own for part in parts]
        return np.concatenate([[], *found])


def acts_at(predictor: Predictor, x: Array) -> Array:
    """Tell at which of these places a term acts: where x is a number, or the index of a level."""
    return np.isfinite(x) if predictor.levels is None else x >= 0


def functions(predictor: Predictor, knots: Array, x: Array) -> sparse.csr_array:
    """Return a term's basis at x: its indicators, its line, or cubic B-splines that go on straight."""
    acts = acts_at(predictor, x)
    x = x[acts]
    if predictor.levels is not None:
        basis = sparse.csr_array(
            (np.ones(len(x)), x.astype(int), np.arange(len(x) + 1)), (len(x), len(predictor.levels))
        )
    elif predictor.constraints is None:
        basis = sparse.csr_array(x[:, None] - knots)
    else:
        start, end = predictor.constraints.domain
        basis = _splines(knots, (predictor.constraints.folded(x) - start) / (end - start))
    row_ends = basis.indptr[np.append(0, np.cumsum(acts))]
    return sparse.csr_array((basis.data, basis.indices, row_ends), (len(acts), basis.shape[1]))


def _splines(knots: Array, t: Array) -> sparse.csr_array:
    if not len(t):
        return sparse.csr_array((0, len(knots) + 2))
    inside = np.clip(t, 0.0, 1.0)
    basis = BSpline.design_matrix(inside, np.pad(knots, 3, mode="edge"), 3)
    if np.array_equal(inside, t):
        return basis
    # Beyond its domain a curve is no steeper than on average, so it is that slope whose error counts.
    chord = sparse.csr_array(([-1.0, 1.0], ([0, 0], [0, len(knots) + 1])), (1, len(knots) + 2))
    return sparse.csr_array(basis + sparse.csr_array((t - inside)[:, None]) @ chord)
