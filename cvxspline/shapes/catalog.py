"""The one place that tells which shape a problem has."""

from __future__ import annotations

import math

from ..problem.form import Problem, Solution
from ..problem.standard import Standard
from .base import Shape
from .curved.shape import Curved, Inflected, Relaxed
from .limited.shape import Limited
from .repair import NOISE_LEVELS, Curve, Repair


def shape_of(problem: Problem) -> Shape:
    if problem.seeks_turning_point and problem.bend:
        return Inflected()
    if problem.slope_range.sides and (not problem.bend or _only_rises(problem)):
        return Limited()
    start, end = problem.zone_knots
    return Relaxed() if problem.bend and start < end else Curved()


def _only_rises(problem: Problem) -> bool:
    """Tell whether a rising S may turn anywhere. Then f' >= 0 says more than its signs of f'' do."""
    plain = problem.most == math.inf and not problem.slope_pins
    return plain and problem.bend > 0 and problem.zone_knots == (0, len(problem.h))


def shaped_curve(standard: Standard, solution: Solution, repair: Repair, on_grid: bool = False) -> Curve:
    """Return a curve near a solution that meets all constraints but the bounds that hold anywhere."""
    shape = shape_of(standard.problem)
    return (shape.grid_curve if on_grid else shape.curve)(standard, solution, repair)


def some_curve(standard: Standard, solution: Solution) -> Curve | None:
    """Return that curve by the least repair that gives one."""
    curves = (shaped_curve(standard, solution, Repair(noise)) for noise in (0.0, *NOISE_LEVELS))
    return next((curve for curve in curves if math.isfinite(curve.roughness)), None)
