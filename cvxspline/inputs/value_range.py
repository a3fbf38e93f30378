"""The values that y takes, and those that bounds and pins leave to a curve."""

from __future__ import annotations

import numpy as np
from scipy.optimize import isotonic_regression

from ..numerics.floats import Array
from .constraints import Constraints

# Where most rows share one value, all others may be far. This many of Huber's thresholds then limit the spread.
THRESHOLDS = 100.0
SPIKE_STEPS = 3.0  # A row may stand out from its neighbours by so many median steps of y.


def typical_spread(y: Array, constraints: Constraints | None = None, threshold: float = 0.0) -> float:
    """Return the median distance of the distinct values of y from their median.

    No far row moves it, nor any number of rows that hold one code for a missing value. For constant data it is
    the size of y itself, which a pin or a bound that draws the curve away may lessen, but never enlarge.
    """
    values, counts = np.unique(y, return_counts=True)
    centre = float(values[(len(values) - 1) // 2])
    if len(values) == 1:
        drawn_to = [*constraints.pins[1], np.clip(centre, constraints.lower, constraints.upper)] if constraints else []
        return float(min([abs(centre) or 1.0, *(abs(level - centre) for level in drawn_to if level != centre)]))
    middle = len(values) // 2  # This gives the lower median of the distances that are not 0.
    spread = float(np.partition(np.abs(values - centre), middle)[middle])
    return min(spread, THRESHOLDS * threshold) if threshold > 0 and 2 * counts.max() > len(y) else spread


def spikes(y: Array, threshold: float) -> Array:
    """Return by how much each y, in the order of x, stands out too far from both its neighbours; mostly 0."""
    if len(y) < 5:
        return np.zeros(len(y))
    steps = np.abs(np.diff(y))
    reach = max(SPIKE_STEPS * (np.median(steps) or np.mean(steps)), threshold)
    # An end may go on by twice the step before it.
    left = np.append(3 * y[1] - 2 * y[2], y[:-1])
    right = np.append(y[1:], 3 * y[-2] - 2 * y[-3])
    return y - np.clip(y, np.minimum(left, right) - reach, np.maximum(left, right) + reach)


def reach(constraints: Constraints, direction: int, t: Array) -> tuple[Array, Array]:
    """Return the least and the greatest value at t of a curve that rises (1), falls (-1) or may do both (0)."""
    least, most = np.full(len(t), constraints.lower), np.full(len(t), constraints.upper)
    for a, b in constraints.through:
        side = direction * (t - a) if direction else np.where(t == a, 0.0, np.nan)
        least = np.where(side >= 0, np.maximum(least, b), least)
        most = np.where(side <= 0, np.minimum(most, b), most)
    return least, most


def within_shape(
    low: Array, high: Array, t: Array, constraints: Constraints, pointwise: bool = False
) -> tuple[Array, Array]:
    """Narrow a band at rising t. Where a curve rises, it is above earlier lower edges and below later upper ones.

    A `pointwise` edge fails here and there, and narrowing would spread each failure. So its dips are levelled instead.
    """
    stretches = [(constraints.direction, np.arange(len(t)))]
    if constraints.peak and constraints.extremum is not None:
        before, after = np.flatnonzero(t <= constraints.extremum), np.flatnonzero(t >= constraints.extremum)
        stretches = [(constraints.peak, before), (-constraints.peak, after)] * 2  # The sides meet at the extremum.
    low, high = low.copy(), high.copy()
    is_levelled = pointwise and np.isfinite([low, high]).all()  # An infinite edge has no mean to level it to.
    for way, places in stretches:
        if not way:
            continue
        if is_levelled:
            low[places] = isotonic_regression(low[places], increasing=way > 0).x
            high[places] = isotonic_regression(high[places], increasing=way > 0).x
        else:
            upwards, downwards = places[::way], places[::-way]
            low[upwards] = np.maximum.accumulate(low[upwards])
            high[downwards] = np.minimum.accumulate(high[downwards])
    return low, high
