"""Factors whose effects rise or fall: sums of steps, none of which may be negative."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import nnls

from ..numerics.floats import TINY, Array
from .equations import LEAST_PIVOT, Equations
from .predictors import Predictor
from .span import Span


class OrderedFactors:
    """The ordered factors among the coefficients of a span."""

    def __init__(self, predictors: Sequence[Predictor], span: Span) -> None:
        factors = [(k, p.way) for k, p in enumerate(predictors) if p.levels is not None]
        self.span = span
        self.ordered = [(k, way, at) for (k, way), at in zip(factors, span.factors, strict=True) if way]

    def steps(self, coefficients: Array) -> dict[int, Array]:
        """Return the steps of each such term, the way that they should go."""
        return {k: way * np.diff(coefficients[at]) for k, way, at in self.ordered}

    def in_order(self, coefficients: Array, noise: float = 0.0) -> Array:
        """Return the coefficients without the steps that are below `noise`."""
        coefficients = coefficients.copy()
        for (_, way, at), steps in zip(self.ordered, self.steps(coefficients).values(), strict=True):
            coefficients[at] = coefficients[at][0] + way * np.cumsum([0.0, *(steps * (steps > noise))])
        return coefficients

    def solver(self, weights: Array, ridge: Array) -> Callable[[Array, Array], Array]:
        """Return the map from the moments of weights * residual, and the coefficients so far, to the best ones.

        Each coefficient is shrunk by its entry in `ridge`.
        """
        size = self.span.size
        gram = self.span.gram(weights).plus(ridge)
        places = [np.arange(size)[at] for _, _, at in self.ordered]
        free = ~np.isin(np.arange(size), np.concatenate([[], *places]))
        solve = Equations(gram.on(free)).solve
        columns = [
            way * np.isin(np.arange(size), own[k:])
            for (_, way, _), own in zip(self.ordered, places, strict=True)
            for k in range(1, len(own))
        ]
        # Each step goes with the change of the free coefficients that makes up for it best.
        basis = np.array(columns, float).reshape(-1, size).T
        whole = np.sqrt(np.maximum(np.sum(basis * (gram @ basis), axis=0), TINY))
        basis[free] -= solve((gram @ basis)[free])
        basis /= whole
        sizes, modes = np.linalg.eigh(basis.T @ (gram @ basis))
        root = np.sqrt(sizes[sizes > LEAST_PIVOT])
        modes = modes[:, sizes > LEAST_PIVOT].T

        def best(moments: Array, coefficients: Array) -> Array:
            moments, found = moments - ridge * coefficients, coefficients.copy()
            found[free] += solve(moments[free])
            if not len(root):
                return found
            now = whole * np.concatenate([*self.steps(coefficients).values()])
            steps = nnls(root[:, None] * modes, root * (modes @ now) + modes @ (moments @ basis) / root)[0]
            found[free] += basis[free] @ (steps - now)
            ordered = np.split(steps / whole, np.cumsum([len(own) - 1 for own in places])[:-1])
            for (_, way, at), own in zip(self.ordered, ordered, strict=True):
                found[at] = coefficients[at][0] + way * np.cumsum([0.0, *own])
            return found

        return best
