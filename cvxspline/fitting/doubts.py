"""Notice a question that was probably wrong: the direction, or a plain axis for x that spans decades.

Both tests look at a few groups of rows on the curve's scale, so they are cheap, and serve every shape and loss.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import betainc

from ..inputs.data import Data
from ..inputs.reach import reach
from ..numerics.floats import ROUNDING, Array
from ..result.spline import Spline
from .notes import note
from .ordinary import Groups, Ordinary, kinks

GROUPS = 30
LEAST_ROWS = 4  # three rows of pure noise fall in order one time in six
CHANCE = 0.005  # of a false alarm about the direction on pure noise, from 6 rows on
RANKS_AGREE = 1.28  # standard deviations of the rank correlation, which one outlier does not reach
DECADES = 100.0  # the least ratio of the ends of x
CROWDED = 0.2  # the share of the range of x that half of the rows lie in, at most
CLEARLY = 8.0  # what the log axis must gain in -2 log likelihood


def warn_of_doubts(spline: Spline, data: Data) -> None:
    """Issue a `FitWarning` for each doubt about a curve that was fitted to `data`, at the caller's caller."""
    for doubt in (_direction, _log_axis):
        if len(data.x) >= LEAST_ROWS and (message := doubt(spline, data)):
            note(message, stacklevel=3)


def _on_scale(spline: Spline, data: Data) -> tuple[Array, Array]:
    assert spline.loss is not None
    y, w = spline.loss.guide(data.y, data.w)
    return y, w / w.sum()


def _direction(spline: Spline, data: Data) -> str | None:
    """Test isotonic regression in the other direction against a constant, where the curve is nearly one."""
    limits, sign = spline.constraints, spline.constraints.direction
    settled = len({b for _, b in limits.through}) > 1 or any(slope for _, slope in limits.slopes_at)
    if limits.increasing is None or settled:
        return None
    y, w = _on_scale(spline, data)
    level = float(w @ y)
    if sign * ((w * (y - level)) @ (data.x - data.x[0])) >= 0 or not np.ptp(y):
        return None
    groups = Groups.of(data.x, y, w, GROUPS)
    other = isotonic_regression(groups.y, weights=groups.w, increasing=sign < 0).x
    other = np.clip(other, *reach(limits, -sign, groups.mean(data.x)))
    if 2 * np.ptp(spline.on_scale(data.x[[0, -1]])) >= np.ptp(other):
        return None
    left = (groups.scatter + groups.w @ (groups.y - other) ** 2) / (w @ (y - level) ** 2)
    # No order of so few rows is rarer than 1 / rows!, so for them nearly that must do.
    if _chance(min(left, 1.0), len(groups.y), len(y)) > max(CHANCE, 1.15 / math.factorial(min(len(y), 6))):
        return None
    if -sign * np.corrcoef(_ranks(data.x), _ranks(y))[0, 1] * math.sqrt(len(y) - 1) < RANKS_AGREE:
        return None
    if sign > 0:
        return "the data fall, but the curve may only rise; for a falling curve give increasing=False (--decreasing)"
    return "the data rise, but the curve may only fall; for a rising curve give increasing=True (omit --decreasing)"


def _chance(left: float, groups: int, rows: int) -> float:
    """Return how often isotonic regression of pure noise leaves so small a share of its variance.

    This is Bartholomew's test: with k steps the share is Beta((rows - 1 - k) / 2, k / 2), and k is a sum of
    coins that come up with the chances 1/2, 1/3, ..., 1/groups.
    """
    chances = np.ones(1)
    for size in range(2, groups + 1):
        chances = np.convolve(chances, [1 - 1 / size, 1 / size])
    steps = np.arange(1, groups)
    spare = rows - 1 - steps
    return float(chances[1:] @ np.where(spare > 0, betainc(np.maximum(spare, 1) / 2, steps / 2, left), 1.0))


def _ranks(values: Array) -> Array:
    ordered = np.sort(values)
    return np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")


def _log_axis(spline: Spline, data: Data) -> str | None:
    """Compare the likelihoods of the ordinary spline on both axes, where most x crowd near 0."""
    first = int(np.searchsorted(data.x, 0, side="right"))
    x = data.x[first:]
    if spline.axes.log_x or spline.axes.dates or data.x[0] < 0 or len(x) < LEAST_ROWS:
        return None
    if x[-1] < DECADES * x[0] or x[(len(x) - 1) // 2] > CROWDED * x[-1]:
        return None
    y, w = (column[first:] for column in _on_scale(spline, data))
    groups = Groups.of(x, y, w, GROUPS)
    if len(groups.y) < LEAST_ROWS or not np.ptp(y):
        return None
    scatter = groups.scatter + (ROUNDING * np.abs(y).max()) ** 2
    plain, logarithmic = (
        Ordinary(t, groups.y, groups.w, scatter, len(y), kinks(t)).deviances.min()
        for t in (groups.mean(x / x[-1]), groups.mean(np.log(x)))
    )
    if plain - logarithmic < CLEARLY:
        return None
    return (
        f"x spans {math.log10(x[-1] / x[0]):.0f} decades, and the data are much smoother on a log axis; "
        f"consider log_x=True (--log-x){', with zero_at (--zero-at) for x = 0' * bool(first)}"
    )
