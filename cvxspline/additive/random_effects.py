"""The lam and the degrees of freedom of a random factor, from the restricted likelihood.

Near a fit, the rows are a least-squares problem. The bends of the curves are held, but all lines and effects move
together, since a level's effect can stand in for any column that is constant within the level.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize_scalar

from ..numerics.floats import TINY, Array
from .equations import Equations
from .noise import Noise
from .problem import AdditiveProblem, numeric

DECADES = (-8.0, 6.0)  # The search covers these powers of ten times the mean weight of a level.
RESOLUTION = 0.01  # It ends within so many decades.
INDIFFERENT = 1e-4  # If no effects at all score this nearly as well, the rows do not call for any.
STEP = 1e-3  # The degrees of freedom are a derivative, which is taken over this step in log lam.


class RandomEffects:
    """The least-squares problem of all lines and factors, with these weights."""

    def __init__(self, problem: AdditiveProblem, weights: Array) -> None:
        self.problem, self.weights = problem, weights
        self.span = problem.with_factors(numeric(problem.predictors))
        self.gram = self.span.gram(weights)

    def _equations(self, k: int, lam: float) -> Equations:
        lams = self.problem.shrinkage | {k: lam}
        return Equations(self.gram.plus(self.span.of_factors(list(lams.values()))))

    def _levels(self, k: int) -> int:
        return len(self.problem.predictors[k].levels or ())

    def dof(self, k: int) -> float:
        """Return the trace of the map from the true effects of factor k to the fitted ones."""
        lam = self.problem.shrinkage[k]
        below, above = (self._equations(k, lam * math.exp(side * STEP)).log_determinant for side in (-1, 1))
        return float(np.clip(self._levels(k) - (above - below) / (2 * STEP), 0.0, self._levels(k) - 1))

    def most_likely_lam(self, k: int, noise: Noise, left: Array, roughness: float) -> float:
        """`left` is what the fit leaves of the targets without its random effects, and `roughness` is its curves'."""
        problem, levels = self.problem, self._levels(k)
        moments, total = self.span.moments(self.weights * left), float(self.weights @ left**2) + roughness
        unit, spare = float(self.weights.sum()) / levels, len(left) - problem.all_lines.rank

        def score(decades: float) -> float:
            lam = unit * 10**decades
            equations = self._equations(k, lam)
            objective = max(total - float(moments @ equations.solve(moments)), total * 1e-14) + TINY
            misfit = spare * math.log(objective) if problem.loss.quadratic else objective / (noise.factor + TINY)
            return misfit + equations.log_determinant - levels * math.log(lam)

        best = minimize_scalar(score, bounds=DECADES, options={"xatol": RESOLUTION})
        return float(unit * 10 ** (best.x if best.fun < score(DECADES[1]) - INDIFFERENT else DECADES[1]))
