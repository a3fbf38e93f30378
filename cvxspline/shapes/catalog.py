"""The one place that tells which shape a problem has."""

from __future__ import annotations

import math

from ..problem.form import Problem
from .base import Shape
from .curved.shape import Curved, Inflected, Relaxed
from .limited.shape import Limited


def shape_of(problem: Problem) -> Shape:
    if problem.seeks_pivot and problem.bend:
        return Inflected()
    if problem.slope_range.sides and (not problem.bend or _only_rises(problem)):
        return Limited()
    start, end = problem.zone_knots
    return Relaxed() if problem.bend and start < end else Curved()


def _only_rises(problem: Problem) -> bool:
    """Tell whether a rising S may turn anywhere. Then f' >= 0 says more than its signs of f'' do."""
    plain = problem.most == math.inf and not problem.slope_pins
    return plain and problem.bend > 0 and problem.zone_knots == (0, len(problem.h))
