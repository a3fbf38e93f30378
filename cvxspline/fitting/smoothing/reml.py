"""The default choice of lam: by the restricted likelihood, leaning to the rough side."""

from __future__ import annotations

import math

import numpy as np

from ...numerics.floats import EPSILON, Array
from ...numerics.parallel import with_progress
from ...solvers.newton.least_squares import START_TOLERANCE
from ...solvers.newton.outer import ROUGH_TOLERANCE
from .path import LINE, Path
from .walk import exponent_range, nearest

# The plain likelihood undersmooths now and then, so each degree of freedom beyond a line's has a charge above 1. Yet
# too little smoothing costs a shaped curve little, and too much costs it everything: so a slack, in -2 log likelihood.
# If the noise is estimated, a degree of freedom counts this much. Half of the surcharge applies at so many rows.
CHARGE, HALF_CHARGED = 1.4, 30
# The slack is the first number over the square of the rows, and it ends at the second number of rows.
SLACK, FEW_ROWS = 100.0, 20
KNOWN_CHARGE = 1.1  # A degree of freedom counts this much if the noise is known.
# A compromise: tuned on real counts (menarche, coal-mining disasters, kyphosis); simulated ones lose a little.
# The likelihood of few events is too flat for a slack. Half of it applies at so many events.
KNOWN_SLACK, FEW_EVENTS = 3.0, 40.0

# The walk, in decades of lam. It starts where the curve has barely left the straight line.
FIRST, STRIDE, SHORT_STRIDE, PATIENCE = -2.0, 1.5, 0.5, 3.0
CLOSE_NEIGHBOURS = 200  # The residuals on fewer knots may hide structure, so the walk goes on for its whole patience.
CLEAR = 2.0  # The walk goes on further if the correlation of neighbours exceeds so many standard errors.
RESOLUTION = 1 / 32
MAX_REFINEMENTS = 5
NEAR = 0.5  # An inexact fit this near to the choice would sway it with its degrees of freedom.
NEGLIGIBLE = 1e-6  # A smaller slope of the score is only rounding.
INEXACT = 0.05  # Under a loss with a corner, the gap at which the fits stop can make a slope of this size.
FLOOR = 0.1  # This is added to the terms of the slope before their logarithms are interpolated, as they may be 0.


def most_likely(path: Path, curves: int = 1, noise: float | None = None) -> tuple[RestrictedLikelihood, float]:
    """Search the path, with any known variance of the `noise` at the weight 1.

    A likelihood's own variance is trusted, unless the rows clearly scatter more even around that choice.
    """
    data = path.standard.data
    by_likelihood = noise is None and path.standard.loss.fixes_variance(data.y, data.w)
    search = RestrictedLikelihood(path, 1.0 if by_likelihood else noise, curves)
    best = search.search()
    if by_likelihood and path.dispersions[best].excessive:
        path.points.clear()
        search = RestrictedLikelihood(path, None, curves)
        best = search.search()
    return search, best


class RestrictedLikelihood:
    """-2 log of the restricted likelihood along a path, and the lam that it chooses.

    Its derivative by log lam is roughness / noise - charge (dof - 2). The noise is known, or else it is
    (misfit + roughness) / (rows - 2). Integrating the derivative stays continuous where flat stretches come and go.
    """

    def __init__(self, path: Path, noise: float | None, curves: int) -> None:
        """So many `curves` of one model share the slack."""
        self.path, self.noise = path, noise
        self.negligible = NEGLIGIBLE if path.problem.loss.smooth else INEXACT
        self.most_bends = path.problem.loss.most_bends(len(path.problem.rows.y))
        if noise and path.standard.loss.link:
            events = path.problem.w.sum() * path.standard.w_unit / noise  # This is the variance of their total.
            self.charge = KNOWN_CHARGE
            slack = KNOWN_SLACK / (1 + (FEW_EVENTS / events) ** 2)
        elif noise:
            self.charge, slack = KNOWN_CHARGE, 0.0
        else:  # Many rows or a few replicates end the doubt about the noise.
            rows, doubt = max(path.rows, 1), 1 / (1 + path.replicates)
            self.charge = CHARGE - (CHARGE - 1) * doubt * HALF_CHARGED / (HALF_CHARGED + rows)
            slack = doubt * SLACK * max(1 / rows**2 - 1 / FEW_ROWS**2, 0.0)
        self.slack = slack / curves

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
        """Tell whether to end the walk: past the best, once finer structure could not make up what is lost."""
        exponents, scores = self.scores()
        past = min(self._choice(exponents, scores), bulk) - exponents[0]
        last = self.path.points[exponents[0]]
        if last.dof - LINE > self.most_bends:
            return True
        noise = last.misfit * max(1 - last.structure, EPSILON)
        hopeless = scores[0] - scores.min() > last.rows * math.log((last.misfit + last.roughness) / noise)
        if past >= PATIENCE:
            still_falls = np.less(*self._on_grid()[1][:2])
            return not still_falls and (hopeless or last.structure * math.sqrt(max(last.rows, 0)) < CLEAR)
        return hopeless and past > 0 and len(self.path.problem.t) >= CLOSE_NEIGHBOURS

    def _on_grid(self) -> tuple[Array, Array]:
        """Both terms of the derivative are nearly powers of lam, so a few fits give them everywhere."""
        exponents, _, misfit, roughness, dof, rows, held, flat, _ = self.path.columns()
        precision = (
            self.path.standard.objective_unit / self.noise
            if self.noise
            else np.maximum(rows - LINE, 0) / (misfit + roughness)
        )
        # Once a curve is flat, only its level is free of charge. Otherwise it could jump to the last row at no price.
        held = np.maximum(held, np.maximum.accumulate(flat[::-1])[::-1])
        gain = precision * roughness
        price = self.charge * np.maximum(dof + held - LINE, 0)
        grid = np.arange(exponents[0], exponents[-1] + RESOLUTION / 2, RESOLUTION)
        gain, price = (np.exp(np.interp(grid, exponents, np.log(term + FLOOR))) for term in (gain, price))
        bends = np.interp(grid, exponents, np.maximum.accumulate(dof[::-1])[::-1] - LINE)
        gain[bends > self.most_bends] = 0.0
        slope = np.where(np.abs(gain - price) < self.negligible, 0.0, gain - price)
        steps = (slope[1:] + slope[:-1]) * (RESOLUTION * math.log(10) / 2)
        return grid, np.concatenate((-np.cumsum(steps[::-1])[::-1], [0.0]))

    def _choice(self, exponents: Array, scores: Array) -> float:
        """Return the roughest exponent within the slack of the best, or the smoothest of those that score the same.

        A flat curve gets no slack, as the rows are against its shape.
        """
        best = nearest(self.path.points, float(exponents[scores.argmin()]))
        roughest = np.argmax(scores <= scores.min() + (0.0 if best is None or best.flat else self.slack))
        return float(exponents[scores == scores[roughest]][-1])
