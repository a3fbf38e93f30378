"""Choose lam under a Huber or quantile loss, without refits on folds.

Let m be the loss's slope at a row and k its mean curvature over the noise. To first order, a fit with
lam is the least-squares fit with lam / k to the pseudo-data f - m / k, which have no outliers. So the
squared loss's criteria apply. As f and k come from a fit, the choice is repeated until it stays.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..losses.residual import Squared
from ..numerics.floats import EPSILON, Array
from ..problem.standard import Standard, standardise
from ..result.selection import Selection
from . import outer
from .methods import with_near_rows

MAX_ROUNDS = 6
SETTLED = 0.15  # decades of lam, which change the curve by a few per cent of its error
WINDOW = 1.0  # times the rows on the rarer side to the power 2/3, which suits the density at a quantile
HIT = 1e-3  # of the mean residual


def robust_lam(standard: Standard, for_squares: Callable[[Standard], Selection]) -> Selection:
    """Return the lam whose pseudo-data lead `for_squares`, the choice under the squared loss, back to it."""
    standard = with_near_rows(standard)
    data, loss = standard.data, standard.loss

    def squares(y: Array) -> Standard:
        return standardise(replace(data, y=y), standard.constraints, Squared(), standard.axes)

    plain = squares(data.y)
    chosen = for_squares(plain)
    r = plain.at_rows(outer.rough_solve(plain.with_lam(chosen.lam).problem).fit.values) - data.y
    low, high = loss.slope_range(data.y)
    r -= np.quantile(r, high / (high - low))
    lam = chosen.lam * _mean_curvature(standard, r, chosen.dof or 0.0)
    for turn in range(MAX_ROUNDS):
        stage = outer.rough_solve(standard.with_lam(lam).problem, outer.STATISTICAL_TOLERANCE / len(r))
        f, rho = standard.at_rows(stage.fit.values), stage.solution().rho
        assert rho is not None
        slope = rho * standard.objective_unit / standard.y_unit / data.w
        curvature = _mean_curvature(standard, f - data.y, chosen.dof or 0.0)
        chosen = for_squares(squares(f - slope / curvature))
        change = chosen.lam * curvature / lam
        if abs(math.log10(change)) < SETTLED:
            break
        lam *= change if turn < MAX_ROUNDS // 2 else math.sqrt(change)  # half steps end a cycle

    # Akaike's estimate: the loss here, plus dof times the mean of m^2 / k.
    error = float(data.w @ (loss.value(f, data.y) + (chosen.dof or 0.0) / len(f) * slope**2 / curvature) / data.w.sum())
    return replace(chosen, lam=chosen.lam * curvature, lams=chosen.lams * curvature, prediction_error=error)


def _mean_curvature(standard: Standard, r: Array, dof: float) -> float:
    """Return the mean change of the loss's slope across a window around the residuals r.

    The fit has drawn about `dof` rows onto the curve, which say nothing of the noise.
    """
    loss, size = standard.loss, np.abs(r)
    drawn = min(max(round(dof), int(np.sum(size < HIT * size.mean()))), max(len(r) - 2, 0))
    kept = np.argsort(size)[drawn:]
    r, w, zero = r[kept], standard.data.w[kept], np.zeros(len(kept))
    low, high = loss.slope_range(zero)
    within = min(round(WINDOW * (2 * len(r) * min(-low, high) / (high - low)) ** (2 / 3)) + 2, len(r) - 1)
    half = max(float(size[kept[within]]), EPSILON**0.5 * abs(standard.y_unit))
    half *= 1 + EPSILON**0.5
    return float(w @ (loss.slope(r + half, zero) - loss.slope(r - half, zero)) / (2 * half * w.sum()))
