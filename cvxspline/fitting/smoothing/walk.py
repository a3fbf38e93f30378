"""The walk along lam that every criterion shares."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...inputs.value_range import typical_spread
from ...numerics.floats import Array
from ...numerics.parallel import with_progress
from ...problem.standard import Standard
from ...result.selection import Selection

Found = TypeVar("Found")
SMALL_MISS = 0.05  # This is a share of the spread of y.


def descend(
    visit: Callable[[float], None],
    score: Callable[[], tuple[Array, Array]],
    exponents: tuple[float, float, float],
    step: float,
    patience: float,
    refinements: int,
) -> float:
    """Return the exponent of least score: walk down until `patience` past the best, then halve the step there.

    `exponents` are where to start, where patience starts to count at the latest, and where to end.
    `score` gives the exponents visited so far, rising, and their scores. Ties go to the smoother curve.
    """

    def best() -> float:
        visited, scores = score()
        least = scores.min()
        return float(visited[scores <= least + 1e-9 * abs(least)][-1])

    top, bulk, bottom = exponents
    for exponent in with_progress(np.arange(top, bottom - step, -step).tolist(), None, "choosing lam"):
        visit(exponent)
        if exponent <= min(best(), bulk) - patience:
            break
    for _ in range(refinements):
        step, centre = step / 2, best()
        for near in (centre + step, centre - step):
            if exponent < near < top:
                visit(near)
    return best()


def natural_lam(standard: Standard) -> float:
    """Return the lam at which the spline smooths over the whole span of the rows and pins."""
    data, constraints = standard.data, standard.constraints
    span = np.ptp([data.x[0], data.x[-1], *constraints.places, *(constraints.domain if constraints.period else ())])
    lam = float(standard.problem.w.sum() * standard.w_unit * span**3)
    if standard.loss.linear_from == math.inf:
        return lam
    # A loss that turns linear weighs a row by how far off it is.
    miss = SMALL_MISS * typical_spread(data.y, constraints)
    return lam * standard.loss.cost_of_missing(miss, data.y, data.w) / (miss * miss / 2)


def bulk_exponent(quartiles: Array, span: float) -> float:
    """Return the exponent that smooths over the middle half of the data. Above it, a far x may hide all structure."""
    return 3 * math.log10(np.ptp(quartiles) / span) if np.ptp(quartiles) else 0.0


def exponent_range(standard: Standard) -> tuple[float, float, float]:
    """Return the exponents of lam to try.

    They run from a straight line down to smoothing over a tenth of the mean step of x, or of its finer steps if x is
    clustered.
    """
    t = standard.problem.t[standard.problem.w > 0]
    gap = min(1 / len(t), np.median(np.diff(t)) / np.ptp(t)) if np.ptp(t) else 1.0
    return (
        0.0,
        bulk_exponent(np.quantile(t, [0.25, 0.75]), np.ptp(t)),
        max(math.log10(max(gap, 1e-30) ** 3 / len(t)) - 4, -30.0),
    )


def nearest(known: dict[float, Found], exponent: float) -> Found | None:
    """Return what was found at the nearest of the exponents visited."""
    return known.get(min(known, key=lambda other: abs(other - exponent), default=math.nan))


def as_path(scores: dict[float, float]) -> tuple[Array, Array]:
    exponents, values = np.array(sorted(scores.items())).T
    return exponents, values


def cross_validated(scores: dict[float, float], best: float, unit: float) -> Selection:
    """Return the record of a cross-validation over the exponents of lam / unit."""
    exponents, values = as_path(scores)
    return Selection("kfold", unit * 10**best, None, scores[best], unit * 10**exponents, values, np.nan * values)
