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


def within_bounds(standard: Standard, curves: Sequence[Curve]) -> list[Curve]:
    """Shift and shrink the curves alike until they keep the bounds. That keeps every shape and their order."""
    limits = standard.constraints
    lower, upper = limits.lower - standard.offset, limits.upper - standard.offset
    values = np.concatenate([pieces.extremes(curve.ppoly)[1] for curve in curves])
    low, high = float(values.min()), float(values.max())
    if not max(lower - low, high - upper) > (rounding(standard, values) if standard.problem.anchored else 0.0):
        return list(curves)
    factor = min((upper - lower) / (high - low), 1.0) if high > low else 1.0
    if len(standard.problem.pin_knot) or (factor < 1 and standard.problem.anchored):
        return [no_curve(standard) for _ in curves]
    start, target = (low, lower) if low < lower else (high, upper)
    return [moved(curve, target - factor * start, factor) for curve in curves]


def moved(curve: Curve, shift: float, factor: float = 1.0) -> Curve:
    c, stated = factor * curve.ppoly.c, curve.stated_roughness
    c[-1] += shift
    ppoly, values = PPoly.construct_fast(c, curve.ppoly.x), factor * curve.values + shift
    return replace(curve, ppoly=ppoly, values=values, stated_roughness=stated and stated * factor**2)


def rounding(standard: Standard, values: Array) -> float:
    """Return by how much a curve that lies on a bound may seem to break it."""
    return SUM_ROUNDING * min(float(np.abs(values).max()), abs(standard.y_unit))
