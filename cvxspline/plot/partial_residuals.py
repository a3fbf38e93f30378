"""What the rows say of each term of a model, beside the others."""

from __future__ import annotations

import numpy as np

from ..additive.model import AdditiveModel
from ..additive.rows import Rows
from ..numerics.floats import EPSILON, Array

BINS, BIN_ROWS = 25, 10  # A column is cut into at most so many bins, of at least so many rows.


class PartialResiduals:
    def __init__(self, model: AdditiveModel, rows: Rows) -> None:
        self.model, self.rows = model, rows
        loss, fitted, y = model.loss, model.fitted(rows), rows.y - model.offset
        self.curvatures = np.maximum(loss.curvature(fitted, y), EPSILON) if loss.link else np.ones(len(y))
        self.residuals = -loss.slope(fitted, y) / self.curvatures if loss.link else y - fitted
        # The working residual of a single 0 or 1 is far from the term, however well that fits.
        self.are_binned = bool(loss.link) and bool(np.mean((y <= loss.link.low) | (y >= loss.link.high)) > 1 / 2)

    def of_term(self, k: int) -> tuple[Array, Array]:
        """Return places on the term's scale, and the partial residuals there."""
        term, predictor = self.model.terms[k], self.model.predictors[k]
        own = self.rows.of_term(predictor)
        x, residuals = self.rows.columns[k][own], self.residuals[own]
        if self.are_binned:
            weights = (self.rows.w * self.curvatures)[own]
            count = int(np.clip(len(x) // BIN_ROWS, 1, BINS))
            bins = x if predictor.levels else np.searchsorted(np.quantile(x, np.arange(1, count) / count), x)
            kept, bins = np.unique(bins, return_inverse=True)
            totals = np.bincount(bins, weights)
            x = kept if predictor.levels else np.bincount(bins, weights * x) / totals
            residuals = np.bincount(bins, weights * residuals) / totals
        return x, term.on_scale(x) + residuals
