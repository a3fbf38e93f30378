"""Measure in floats how far a stored curve is from feasible, by its coefficients alone."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from ..inputs.data import Data
from ..numerics import pieces
from ..numerics.floats import ROUNDING, Array
from .fitted import Fitted

Violation = tuple[str, float, float]  # These are its name, its size, and the size that rounding excuses.


def violations(spline: Fitted, x: Array, level: float) -> list[Violation]:
    """Measure the curve against each kind of constraint. `level` is the size of the values at the rows x."""
    constraints, t, c = spline.constraints, spline.centred.x, spline.centred.c
    h, (a, b) = np.diff(t), constraints.pins
    ends = pieces.value_at(c, h)
    slopes = pieces.extreme_slopes(c, h).reshape(3, -1)
    steepest = np.abs(slopes).max(axis=0)
    # A piece is judged by its own size. What lies beyond the rows may be far and huge, and excuses nothing among them.
    beyond = (t[1:] <= x.min()) | (t[:-1] >= x.max())
    joint_beyond = (t[1:-1] < x.min()) | (t[1:-1] > x.max())
    scale = np.maximum(1, (h * steepest + np.abs(c[3])) / level)
    places = np.concatenate(([x.min(), x.max()], a, [place for place, _ in constraints.slopes_at]))
    covered = (t[0], t[-1]) == constraints.domain and np.all(h > 0) and np.all((t[0] <= places) & (places <= t[-1]))
    unit = _slope_unit(spline, steepest, beyond, level / (np.ptp(places) or t[-1] - t[0]))

    least, most = spline.settled_constraints.slopes_between(t)
    turns = np.nan_to_num(pieces.level_places(c, h)) if constraints.bounded_anywhere else ()
    values = np.array([c[3], ends, *(pieces.value_at(c, turn) for turn in turns)])
    low, high = constraints.lower - spline.offset, constraints.upper - spline.offset
    misses = np.abs(spline.centred(a) - (b - spline.offset)) - constraints.lines.rounding(a, b)
    of_values = {
        "jump in value": np.abs(c[3, 1:] - ends[:-1]) / np.maximum(scale[1:] * joint_beyond, scale[:-1]),
        "excess over a bound": np.maximum(low - values, values - high) / scale,
        "distance from a pin": misses / np.maximum(1, np.abs(b - spline.offset) / level),
    }
    limited = "slope of wrong sign" if np.isinf(constraints.slope).all() else "slope beyond a limit"
    of_slopes = {
        "jump in slope": np.abs(c[2, 1:] - slopes[1, :-1]) / np.maximum(unit[1:] * joint_beyond, unit[:-1]),
        limited: np.maximum(least - slopes, slopes - most) / unit,
    }
    if constraints.period:
        of_values["jump in value"] = np.append(of_values["jump in value"], abs(c[3, 0] - ends[-1]) / scale[-1])
        of_slopes["jump in slope"] = np.append(of_slopes["jump in slope"], abs(c[2, 0] - slopes[1, -1]) / unit.max())
    if constraints.slopes_at:
        place, slope = np.transpose(constraints.slopes_at)
        of_slopes["pinned slope missed"] = np.abs(spline.centred(place, 1) - slope) / unit.max()
    if constraints.bend:
        of_slopes["wrong curvature"] = _wrong_bends(spline) / unit
    if constraints.seeks_turning_point:
        turning_point = spline.settled_constraints.turning_point
        name = "wrong curvature" if constraints.bend else limited
        of_slopes[name] = (
            of_slopes[name] if turning_point is not None and t[0] <= turning_point <= t[-1] else np.full(1, np.inf)
        )
    return [
        ("domain not covered", float(not covered), 0.0),
        *((name, float(found.max(initial=0)) + 0.0, ROUNDING * level) for name, found in of_values.items()),
        *((f"{name}, relative", float(found.max(initial=0)) + 0.0, ROUNDING) for name, found in of_slopes.items()),
    ]


def worst(found: Iterable[Violation]) -> list[Violation]:
    """Return the greatest violation of each kind."""
    greatest: dict[str, Violation] = {}
    for name, size, allowed in found:
        earlier = greatest[name][1] if name in greatest else 0.0
        greatest[name] = name, float(np.maximum(size, earlier)), allowed
    return list(greatest.values())


def _slope_unit(spline: Fitted, steepest: Array, beyond: Array, overall: float) -> Array:
    """Return what each piece's slopes are judged by: their own size if the curve is merely monotone."""
    constraints = spline.constraints
    if constraints.increasing is not None and not constraints.bend and np.isinf(constraints.slope).all():
        return np.maximum(steepest, math.ulp(0.0))
    return np.where(beyond, steepest.max(), steepest[~beyond].max(initial=0)) + overall


def _wrong_bends(spline: Fitted) -> Array:
    """Return h f''/2 at both ends of each piece, signed so that it is positive where the curvature is wrong."""
    constraints, t, c = spline.constraints, spline.centred.x, spline.centred.c
    inflection = spline.settled_constraints.zone[0]
    h = np.diff(t)
    bends = constraints.bend * h * np.array([c[1], c[1] + 3 * c[0] * h])
    return np.maximum(-bends * (t[:-1] < inflection), bends * (t[1:] > inflection))


def crossing(curves: Sequence[Fitted], level: float) -> float:
    """Return how far a curve dips below the one before it, by the size of the values there if that is over `level`."""
    worst = [0.0]
    for below, above in pairwise(curves):
        places, gaps = pieces.extremes(pieces.difference(above.centred, below.centred))
        sizes = np.maximum(1, np.abs(below.centred(places)) / level)
        worst.append(np.max((below.offset - above.offset - gaps) / sizes))
    return float(np.max(worst))


def missed_rows(spline: Fitted, data: Data) -> float:
    """Return how far the pins are from the rows, beyond the last place of a logarithm; inf if their x differ."""
    x, y = spline.constraints.pins
    if not np.array_equal(x, np.unique(data.x)):
        return math.inf
    y = y[np.searchsorted(x, data.x)]
    return float(np.max(np.abs(y - data.y), where=np.abs(y - data.y) > 4 * np.spacing(np.abs(y)), initial=0.0))
