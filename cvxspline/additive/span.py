"""The functions that cost no roughness: a constant, a line in each of some columns, and a value for each level."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.floats import Array
from .equations import Equations, Gram, widest

# Columns that come this near to a combination of the others, relatively, differ from it only by rounding.
DEPENDENT = 1e-13


class Span:
    """A basis of those functions at the rows: the constant and the lines made orthogonal, then the indicators."""

    def __init__(self, size: int, lines: Sequence[Array], factors: Sequence[Array]) -> None:
        self.centres = np.array([x.mean() for x in lines])
        centred = np.reshape(lines, (len(lines), size)).T - self.centres
        drift = centred.mean(axis=0)  # The rounding of a far centre leaves this mean behind.
        # The scales decide how dependent columns share an effect, so repeating a row must not change them.
        scales = np.ptp(centred, axis=0)
        left, singular, right = np.linalg.svd((centred - drift) / scales, full_matrices=False)
        kept = singular > DEPENDENT * singular.max(initial=0)
        self._to_slopes = right[kept].T / singular[kept] / scales[:, None] * np.sqrt(size)
        self._drift = drift
        self._dense = np.column_stack((np.ones(size), left[:, kept] * np.sqrt(size)))
        self._counts = [int(index.max()) + 1 for index in factors]
        blocks = [sparse.csr_array((np.ones(size), index, np.arange(size + 1))) for index in factors]
        self._indicators = sparse.hstack(blocks, format="csr") if blocks else sparse.csr_array((size, 0))
        self.size = self._dense.shape[1] + sum(self._counts)
        self._is_wide = np.zeros(self.size, bool)
        if (wide := widest(self._counts)) is not None:
            self._is_wide[self.factors[wide]] = True

    def matrix(self) -> sparse.csr_array:
        return sparse.hstack((sparse.csr_array(self._dense), self._indicators), format="csr")

    def values(self, coefficients: Array) -> Array:
        split = self._dense.shape[1]
        values = self._dense @ coefficients[:split]
        return values + self._indicators @ coefficients[split:] if self._counts else values

    def moments(self, forces: Array) -> Array:
        """Return the inner product with each function of the basis."""
        dense = forces @ self._dense
        return np.concatenate((dense, forces @ self._indicators)) if self._counts else dense

    def moments_of_lines(self, moments: Array) -> Array:
        """Return the moments of forces that add up to 0, also within each level, and have these in the columns."""
        return np.concatenate(([0.0], moments @ self._to_slopes, np.zeros(sum(self._counts))))

    def parts(self, coefficients: Array) -> tuple[float, Array, list[Array]]:
        """Return the value at the centres, the slope in each column, and each factor's values."""
        split = self._dense.shape[1]
        slopes = self._to_slopes @ coefficients[1:split]
        effects = np.split(coefficients[split:], np.cumsum(self._counts))[:-1]
        return float(coefficients[0] - slopes @ self._drift), slopes, effects

    @cached_property
    def rank(self) -> int:
        return Equations(self.gram(np.ones(len(self._dense)))).rank

    @property
    def factors(self) -> list[slice]:
        """The place of each factor's coefficients, counted from the end. So it is the same beside any lines."""
        edges = np.cumsum([0, *self._counts]) - sum(self._counts)
        return [slice(int(start), int(stop) or None) for start, stop in pairwise(edges)]

    def of_factors(self, values: Sequence[Any]) -> Array:
        """Return coefficients that are 0, but for these values of each factor."""
        coefficients = np.zeros(self.size)
        for at, own in zip(self.factors, values, strict=True):
            coefficients[at] = own
        return coefficients

    def balanced(self, forces: Array, room: Array, moments: Array, ridge: Array | None = None) -> Array:
        """Return the nearest forces with these moments; each takes a share of the change by its room.

        A moment with a `ridge` is only approached, and the less so the larger that is.
        """
        gram = self.gram(room)
        equations = Equations(gram if ridge is None else gram.plus(ridge))
        for _ in range(2):  # A second pass recovers the digits that normal equations lose.
            forces = forces + room * self.values(equations.solve(moments - self.moments(forces)))
        return forces

    def gram(self, weights: Array) -> Gram:
        weighted = weights[:, None] * self._dense
        columns, own = self._dense.T @ weighted, np.zeros(0)
        if self._counts:
            is_wide = self._is_wide[len(columns) :]
            mixed = self._indicators.T @ weighted
            among = self._indicators.T @ self._narrow_indicators.multiply(weights[:, None])
            columns = np.block([[columns, mixed[~is_wide].T], [mixed, among.toarray()]])
            own = mixed[is_wide, 0]  # The first function of the basis is the constant.
        return Gram(columns, own, self._is_wide)

    @cached_property
    def _narrow_indicators(self) -> sparse.csr_array:
        is_wide = self._is_wide[self._dense.shape[1] :]
        return self._indicators[:, np.flatnonzero(~is_wide)] if is_wide.any() else self._indicators
