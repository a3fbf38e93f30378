"""Normal equations in which one factor may have thousands of levels.

No row has two levels of a factor, so their block is diagonal, and eliminating it leaves a small dense system.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack

from ..numerics.floats import TINY, Array

LEAST_PIVOT = 1e-13  # A smaller pivot of the scaled normal equations is the rounding of 0.
WIDE = 30  # A factor with more levels is worth eliminating.


def widest(levels: Sequence[int]) -> int | None:
    """Return which of the factors with so many levels to eliminate, if any."""
    return int(np.argmax(levels)) if max(levels, default=0) > WIDE else None


@dataclass(frozen=True, eq=False)
class Gram:
    """A symmetric matrix that is diagonal among the coefficients marked `is_wide`."""

    columns: Array  # These are the columns of all other coefficients.
    own: Array  # This is the diagonal of the wide ones.
    is_wide: Array

    @property
    def among(self) -> Array:
        return self.columns[~self.is_wide]

    @property
    def across(self) -> Array:
        return self.columns[self.is_wide]

    def __matmul__(self, matrix: Array) -> Array:
        of_wide = matrix[self.is_wide]
        product = self.columns @ matrix[~self.is_wide]
        product[~self.is_wide] += self.across.T @ of_wide
        product[self.is_wide] += self.own[:, None] * of_wide
        return product

    def plus(self, diagonal: Array) -> Gram:
        narrow = np.flatnonzero(~self.is_wide)
        columns = self.columns.copy()
        columns[narrow, np.arange(len(narrow))] += diagonal[narrow]
        return Gram(columns, self.own + diagonal[self.is_wide], self.is_wide)

    def on(self, kept: Array) -> Gram:
        """Return the part for the coefficients that are marked."""
        return Gram(self.columns[np.ix_(kept, kept[~self.is_wide])], self.own[kept[self.is_wide]], self.is_wide[kept])


class Equations:
    """A factorised `Gram`. Redundant coefficients are held at 0."""

    def __init__(self, gram: Gram) -> None:
        self._is_wide, self._own = gram.is_wide, np.maximum(gram.own, TINY)
        among, across = gram.among, gram.across
        self._shares = across / self._own[:, None]
        unit = 1 / np.sqrt(np.maximum(among.diagonal(), TINY))
        left = (among - across.T @ self._shares) * unit * unit[:, None]
        factor, order, rank, _ = lapack.dpstrf(left, tol=LEAST_PIVOT)
        rank = rank if left.diagonal().max() > LEAST_PIVOT else 0  # LAPACK never tests its first pivot.
        self._factor, self._chosen = factor[:rank, :rank], order[:rank] - 1
        self._unit = unit[self._chosen]

    @property
    def rank(self) -> int:
        return len(self._chosen) + len(self._own)

    @property
    def log_determinant(self) -> float:
        """That of the coefficients that are not redundant."""
        return float(2 * np.log(self._factor.diagonal() / self._unit).sum() + np.log(self._own).sum())

    def solve(self, moments: Array) -> Array:
        """Return the coefficients for one right-hand side, or for columns of them."""
        of_wide = moments[self._is_wide]
        left = moments[~self._is_wide] - self._shares.T @ of_wide
        narrow, coefficients = np.zeros(left.shape), np.empty(moments.shape)
        if len(self._chosen):
            scaled = cho_solve((self._factor, False), (self._unit * left[self._chosen].T).T, check_finite=False)
            narrow[self._chosen] = (self._unit * scaled.T).T
        coefficients[~self._is_wide] = narrow
        coefficients[self._is_wide] = (of_wide.T / self._own).T - self._shares @ narrow
        return coefficients
