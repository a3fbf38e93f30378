"""The default choice of lam: by the restricted likelihood, leaning to the rough side on few rows."""

from __future__ import annotations

import math

import numpy as np

from ..numerics.floats import Array
from ..numerics.parallel import with_progress
from ..solvers.newton import START_TOLERANCE
from .outer import ROUGH_TOLERANCE
from .path import Path
from .walk import exponent_range

LINE = 2  # the degrees of freedom that cost no roughness
# Each further degree of freedom is charged up to this much, as the plain likelihood undersmooths now and then.
FULL_CHARGE = 1.4
HALF_CHARGED = 30  # the rows at which half of the surcharge applies
FEW_ROWS = 20  # with fewer, the likelihood can hardly tell a bend from noise
SLACK = 100.0  # over the square of the rows: what a rougher fit may then lose in -2 log likelihood

# The walk, in decades of lam. It starts where the curve has barely left the straight line.
FIRST, STRIDE, SHORT_STRIDE, PATIENCE = -2.0, 1.5, 0.5, 3.0
RESOLUTION = 1 / 32
MAX_REFINEMENTS = 5
NEAR = 0.5  # an inexact fit this near to the choice would sway it with its degrees of freedom
NEGLIGIBLE = 1e-6  # a slope of the score that is only rounding
FLOOR = 0.1  # added to the terms of the slope before their logarithms are interpolated, as they may be 0


class RestrictedLikelihood:
    """-2 log of the restricted likelihood along a path, and the lam that it chooses.

    It is (n - 2) log(misfit + roughness) plus a log-determinant, whose derivative by log lam is
    2 - dof. Integrating the derivative of the whole stays continuous where flat stretches come and go.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        # Too little smoothing costs a shaped curve little, and too much costs it everything. So while the
        # noise is in doubt, which many rows or a few replicates end, the choice leans to the rough side.
        rows, doubt = max(path.rows, 1), 1 / (1 + path.replicates)
        self.charge = FULL_CHARGE - (FULL_CHARGE - 1) * doubt * HALF_CHARGED / (HALF_CHARGED + rows)
        self.slack = doubt * SLACK * max(1 / rows**2 - 1 / FEW_ROWS**2, 0.0)

    def search(self) -> float:
        """Walk down in long strides, then visit the exponent that these suggest until it stays. Return it."""
        path = self.path
        top, bulk, bottom = exponent_range(path.standard)
        # On few rows the scores themselves decide, not only where they turn, so all fits are close and exact.
        stride = SHORT_STRIDE if self.slack else STRIDE
        tolerance = ROUGH_TOLERANCE if self.slack else START_TOLERANCE / max(path.rows, 1)
        for exponent in with_progress(np.arange(FIRST, bottom - stride, -stride).tolist(), None, "choosing lam"):
            path.visit(exponent, tolerance)
            if self._far_enough(bulk):
                break
        inexact = set() if self.slack else set(path.points)
        if self._choice(*self._on_grid()) == FIRST:
            path.visit(top)
        for _ in range(MAX_REFINEMENTS):
            wanted = self._choice(*self._on_grid())
            if wanted in path.points.keys() - inexact:
                break
            path.visit(wanted)
            inexact.discard(wanted)
            for exponent in inexact & set(sorted(path.points)[1:-1]):
                if abs(exponent - wanted) < NEAR:
                    del path.points[exponent]
        best = wanted if self.slack else self._choice(*self.scores())
        if best in inexact:
            path.visit(best)
        return best

    def scores(self) -> tuple[Array, Array]:
        """Return the exponents visited, rising, and their scores less that of the last."""
        grid, scores = self._on_grid()
        exponents = np.array(sorted(self.path.points))
        return exponents, np.interp(exponents, grid, scores)

    def _far_enough(self, bulk: float) -> bool:
        """Tell whether to end the walk: well past the best, or once finer structure could not make up what is lost."""
        exponents, scores = self.scores()
        past, last = min(self._choice(exponents, scores), bulk) - exponents[0], self.path.points[exponents[0]]
        if past >= PATIENCE or past <= 0 or not self.path.noise_misfit:
            return past >= PATIENCE
        left_to_gain = last.rows * math.log((last.misfit + last.roughness) / self.path.noise_misfit)
        return scores[0] - scores.min() > left_to_gain

    def _on_grid(self) -> tuple[Array, Array]:
        """Both terms of the derivative are nearly powers of lam, so a few fits give them everywhere."""
        exponents, misfit, roughness, dof, rows, held = self.path.columns()
        gain = np.maximum(rows - LINE, 0) * roughness / (misfit + roughness)
        price = self.charge * np.maximum(dof + held - LINE, 0)
        grid = np.arange(exponents[0], exponents[-1] + RESOLUTION / 2, RESOLUTION)
        gain, price = (np.exp(np.interp(grid, exponents, np.log(term + FLOOR))) for term in (gain, price))
        slope = np.where(np.abs(gain - price) < NEGLIGIBLE, 0.0, gain - price)
        steps = (slope[1:] + slope[:-1]) * (RESOLUTION * math.log(10) / 2)
        return grid, np.concatenate((-np.cumsum(steps[::-1])[::-1], [0.0]))

    def _choice(self, exponents: Array, scores: Array) -> float:
        """Return the roughest exponent within the slack of the best, or the smoothest of those that score the same."""
        roughest = np.argmax(scores <= scores.min() + self.slack)
        return float(exponents[scores == scores[roughest]][-1])
