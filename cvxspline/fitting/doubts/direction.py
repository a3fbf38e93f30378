"""Tests of whether the rows are clearly against a curve's direction or its bounds."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import betainc, stdtrit

from ...inputs.constraints import Constraints
from ...inputs.data import Data
from ...inputs.value_range import reach
from ...messages import Option
from ...numerics.floats import ROUNDING, Array
from ...result.spline import Spline
from .ordinary import Groups, Ordinary, kinks

GROUPS = 30
LEAST_ROWS = 4  # Three rows of pure noise fall in order one time in six.
CHANCE = 0.005  # This is the chance of a false alarm on pure noise, from 6 rows on. Each of two bounds takes half.
RANKS_AGREE = 1.28  # The rank correlation must reach so many standard deviations, which one outlier cannot cause.
NOTABLE = 0.2  # A direction is there to smooth away a wrong move of less than this share of the data's range.
# Of so many draws from the posterior, only so few may lack the turn, since its place is chosen on the same rows.
DRAWS = 1000
MOST_WITHOUT_TURN = 1


def wrong_direction(constraints: Constraints, fitted: Callable[[Array], Array], rows: Data, curves: int = 1) -> bool:
    """Test isotonic regression in the other direction against a constant, where the curve is nearly one.

    So many `curves` of a model share the chance of a false alarm.
    """
    sign = constraints.direction
    settled = len({b for _, b in constraints.through}) > 1 or any(slope for _, slope in constraints.slopes_at)
    if not isinstance(constraints.increasing, bool) or settled:
        return False
    x, y, w = rows.x, rows.y, rows.w / rows.w.sum()
    level = float(w @ y)
    if sign * ((w * (y - level)) @ (x - x[0])) >= 0 or not np.ptp(y):
        return False
    groups = Groups.of(x, y, w, GROUPS)
    other = isotonic_regression(groups.y, weights=groups.w, increasing=sign < 0).x
    other = np.clip(other, *reach(constraints, -sign, groups.mean(x)))
    if 2 * np.ptp(fitted(x[[0, -1]])) >= np.ptp(other):
        return False
    left = (groups.scatter + groups.w @ (groups.y - other) ** 2) / (w @ (y - level) ** 2)
    # No order of so few rows is rarer than 1 / rows!, so for them nearly that must do.
    if _chance(min(left, 1.0), len(groups.y), len(y)) > max(CHANCE / curves, 1.15 / math.factorial(min(len(y), 10))):
        return False
    return ranks_agree(x, -sign * y)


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


def turns_back(spline: Spline, rows: Data, remedy: str) -> str | None:
    """A convex or concave curve has a direction by default. Ask the ordinary spline whether the rows clearly turn."""
    constraints, sign = spline.constraints, spline.constraints.direction
    if not constraints.bend or constraints.turns or constraints.increasing is None or constraints.sets_slopes:
        return None
    end = 0 if sign == constraints.bend else -1  # At this end, the direction may hold the slope at 0.
    groups = Groups.of(rows.x, rows.y, rows.w / rows.w.sum(), GROUPS)
    if len(groups.y) < LEAST_ROWS or not np.ptp(groups.y):
        return None
    t = groups.mean(rows.x - rows.x[0]) / np.ptp(rows.x)
    # What lies beyond Tukey's rule for an end value counts as noise, so that one outlier there does not decide.
    y = groups.y.copy()
    outer, inner, further = groups.y[:: -1 if end else 1][:3]
    y[end] = np.median([outer, inner, 3 * inner - 2 * further])
    scatter = groups.scatter + groups.w[end] * (outer - y[end]) ** 2 + (ROUNDING * np.abs(rows.y).max()) ** 2
    model = Ordinary(t, y, groups.w, scatter, len(rows.y), kinks(t))
    curves = constraints.bend * model.draws(t, DRAWS, np.random.default_rng(0))
    typical = np.median(curves, axis=0)
    turn = int(typical.argmin())
    moves = curves[:, end] - curves[:, turn]
    if np.median(moves) < NOTABLE * np.ptp(typical) or np.sum(moves <= 0) > MOST_WITHOUT_TURN:
        return None
    beyond = slice(groups.start[turn], None) if end else slice(np.append(groups.start, len(rows.x))[turn + 1])
    if not ranks_agree(rows.x[beyond], -sign * rows.y[beyond]):
        return None
    way, other = ("rise", "fall")[::sign]
    when = "last" if end else "first"
    return f"the data {other} at {when}, but the curve may only {way}; to let it turn give " + remedy


def distant_bound(spline: Spline, data: Data) -> str | None:
    """Test the level of y against a bound on which the curve lies, with the noise that neighbouring rows show."""
    assert spline.loss is not None
    constraints, back, y = spline.constraints, spline.loss.link.back, data.y
    centre = spline.loss.level(y, data.w)
    for name, side, bound in (("lower", -1, constraints.lower), ("upper", 1, constraints.upper)):
        if not math.isfinite(bound) or (excess := side * float(centre - back(bound))) <= 0:
            continue
        first, middle, last = back(spline.on_scale(data.x[[0, len(y) // 2, -1]]))
        noise = math.sqrt(np.mean(np.diff(y, 2) ** 2) / 6)
        error = noise * float(np.linalg.norm(data.w / data.w.sum()))
        held = abs(last - first) < excess and abs(middle - back(bound)) < excess / 2
        if held and excess > max(noise, stdtrit(len(y) - 2, 1 - CHANCE / 2) * error):
            low, high, shown = spline.axes.link.back(np.array([y.min(), y.max(), back(bound)]))
            return (
                f"the data run from {low:.4g} to {high:.4g}, mostly far beyond {name} = {shown:g}, so the curve just "
                "lies on that bound; give " + Option(name) + " in the units of y"
            )
    return None
