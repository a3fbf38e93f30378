"""Whether the rows clearly run against a direction."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import betainc

from ...inputs.constraints import Constraints
from ...inputs.data import Data
from ...inputs.value_range import reach
from ...losses.base import Loss
from ...numerics.floats import Array
from ..smoothing.serial import possible_serial_variance
from .ordinary import Groups

GROUPS = 30
LEAST_ROWS = 4  # Three rows of pure noise fall in order one time in six.
CHANCE = 0.005  # This is the chance of a false alarm on pure noise, from 6 rows on.
LEVEL = 0.25  # A curve is nearly constant if its variance is below this share of that in the other direction.
EVIDENT = 0.2  # A trend that leaves only this share of the variance counts, however the noise is correlated.
RANKS_AGREE = 1.28  # The rank correlation must reach so many standard deviations, which one outlier cannot cause.


def wrong_direction(constraints: Constraints, rows: Data, curves: int = 1, independent: bool = False) -> bool:
    """Test isotonic regression in the other direction against a constant, where in this one it is nearly constant.

    So many `curves` of a model share the chance of a false alarm. Unless the rows are known to be `independent`, the
    trend must also outweigh any serial correlation that they may have.
    """
    sign = constraints.direction
    settled = len({b for _, b in constraints.through}) > 1 or any(slope for _, slope in constraints.slopes_at)
    if not isinstance(constraints.increasing, bool) or settled or len(rows.x) < LEAST_ROWS:
        return False
    x, y, w = rows.x, rows.y, rows.w / rows.w.sum()
    level = float(w @ y)
    if sign * ((w * (y - level)) @ (x - x[0])) >= 0 or not np.ptp(y):
        return False
    groups = Groups.of(x, y, w, GROUPS)
    t = groups.mean(x)
    own, other = (
        np.clip(isotonic_regression(groups.y, weights=groups.w, increasing=way > 0).x, *reach(constraints, way, t))
        for way in (sign, -sign)
    )
    left, left_by_own = (groups.w @ (groups.y - fitted) ** 2 for fitted in (other, own))
    if (
        groups.w @ (own - groups.w @ own) ** 2 > LEVEL * groups.w @ (other - groups.w @ other) ** 2
        or left > left_by_own
    ):
        return False
    total = float(w @ (y - level) ** 2)
    left = min(groups.scatter + left, total)
    # No order of so few rows is rarer than 1 / rows!, so for them nearly that must do.
    allowed = max(CHANCE / curves, 1.15 / math.factorial(min(len(y), 10)))
    if _chance(left / total, len(groups.y), len(y)) > allowed or not ranks_agree(x, -sign * y):
        return False
    if independent or left < EVIDENT * total:
        return True

    def outweighs(noise: float) -> bool:
        return _chance(noise / (noise + total - left), len(groups.y), len(y)) <= allowed

    # The quick estimate errs on the high side, so most trends need no better one.
    if outweighs(left * _most_inflation(x, y, w)):
        return True
    serial = possible_serial_variance(rows, constraints) / float(rows.w.mean())
    return outweighs(max(left, serial))


def _most_inflation(x: Array, y: Array, w: Array) -> float:
    """Return by how much serial correlation could at most raise the variance of a mean, judging by a line's misses."""
    t, z = (np.sqrt(w) * (each - w @ each) for each in (x - x[0], y))
    misses = z - t * (t @ z) / (t @ t)
    correlation = min(misses[1:] @ misses[:-1] / (misses @ misses) + 2 / math.sqrt(len(y)), 1 - 1 / len(y))
    return max(float((1 + correlation) / (1 - correlation)), 1.0)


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


def ranks_agree(a: Array, b: Array) -> bool:
    """Tell whether b rises with a by more than one outlier could bring about."""

    def ranks(values: Array) -> Array:
        ordered = np.sort(values)
        return np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")

    if not (np.ptp(a) and np.ptp(b)):
        return False
    return bool(np.corrcoef(ranks(a), ranks(b))[0, 1] * math.sqrt(len(a) - 1) >= RANKS_AGREE)


def loss_agrees(loss: Loss, rows: Data, way: int) -> bool:
    """Tell whether a level curve would gain by tilting this way. A quantile may rise where the mean falls."""
    if loss.smooth:
        return True
    pulls = -rows.w * loss.slope(np.full(len(rows.y), loss.level(rows.y, rows.w)), rows.y)
    return bool(way * (pulls @ (rows.x - np.average(rows.x, weights=rows.w))) > 0)
