"""Curves against the limits that hold at every x: where they break them, and the way back inside."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import PPoly

from ..numerics import pieces
from ..numerics.floats import SUM_ROUNDING, Array
from ..problem.standard import Standard
from .repair import Curve, no_curve


def in_order(standard: Standard, curves: Sequence[Curve]) -> list[Curve]:
    """Lift each curve by as much as it dips below the one before, and bring all within the bounds."""
    lifted = [curves[0]]
    for curve in curves[1:]:
        least = pieces.extremes(pieces.difference(curve.ppoly, lifted[-1].ppoly))[1].min()
        lifted.append(curve if least >= 0 else moved(curve, -least))
    return within_bounds(standard, lifted)


def within_bounds(standard: Standard, curves: Sequence[Curve]) -> list[Curve]:
    """Shift and shrink the curves alike until they keep the bounds. That keeps every shape and their order."""
    constraints = standard.constraints
    lower, upper = constraints.lower - standard.offset, constraints.upper - standard.offset
    values = np.concatenate([pieces.extremes(curve.ppoly)[1] for curve in curves])
    low, high = float(values.min()), float(values.max())
    if not max(lower - low, high - upper) > (rounding(standard, values) if standard.problem.anchored else 0.0):
        return list(curves)
    factor = min((upper - lower) / (high - low), 1.0) if high > low else 1.0
    if len(standard.problem.pin_knot) or (factor < 1 and (standard.problem.anchored or standard.problem.least > 0)):
        is_free = not (standard.problem.bend or standard.problem.slope_range.sides)
        return [_flattened(standard, curve, lower, upper) if is_free else no_curve(standard) for curve in curves]
    start, target = (low, lower) if low < lower else (high, upper)
    return [moved(curve, target - factor * start, factor) for curve in curves]


def _flattened(standard: Standard, curve: Curve, lower: float, upper: float) -> Curve:
    """Cut off the values, and the slopes of each piece that still breaks a bound until its Bernstein points do not.

    Pins stay as they are, but no shape would.
    """
    c, x = (curve.ppoly.c, curve.ppoly.x)
    h = np.diff(curve.ppoly.x)
    z = np.clip(curve.values, lower, upper)
    v = np.append(c[2], pieces.slope_at(c[:, -1], h[-1]))
    held = standard.problem.known_slopes[0]
    pinned = v[held]
    s = (c[0] * h + c[1]) * h + c[2] + np.diff(z - curve.values) / h
    cut = np.zeros(len(h), bool)
    while True:
        ppoly = pieces.from_slopes(x, z, v, s)
        turns = pieces.value_at(ppoly.c, pieces.level_places(ppoly.c, h))
        if not len(i := np.flatnonzero(((turns < lower) | (turns > upper)).any(axis=0) & ~cut)):
            break
        v[i] = np.clip(v[i], 3 * (lower - z[i]) / h[i], 3 * (upper - z[i]) / h[i])
        v[i + 1] = np.clip(v[i + 1], 3 * (z[i + 1] - upper) / h[i], 3 * (z[i + 1] - lower) / h[i])
        cut[i], s[i] = True, (z[i + 1] - z[i]) / h[i]
        if standard.problem.periodic:
            v[[0, -1]] = min(v[0], v[-1], key=abs)
    return replace(curve, ppoly=ppoly, values=z) if np.array_equal(v[held], pinned) else no_curve(standard)


def moved(curve: Curve, shift: float, factor: float = 1.0) -> Curve:
    c, stated = factor * curve.ppoly.c, curve.stated_roughness
    c[-1] += shift
    ppoly = PPoly.construct_fast(c, curve.ppoly.x)
    values = factor * curve.values + shift
    return replace(curve, ppoly=ppoly, values=values, stated_roughness=stated and stated * factor**2)


def rounding(standard: Standard, values: Array) -> float:
    """Return by how much a curve that lies on a bound may seem to break it."""
    return SUM_ROUNDING * min(float(np.abs(values).max()), abs(standard.y_unit))
