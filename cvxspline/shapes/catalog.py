"""The one place that tells which shape a problem has."""

from __future__ import annotations

import math

import numpy as np

from ..problem.form import Problem
from .base import Shape
from .curved.shape import Curved, Inflected, Relaxed
from .limited.shape import Limited
from .monotone.shape import Monotone
from .pinned.shape import Following, PinnedCurved, PinnedLimited, PinnedMonotone


def shape_of(problem: Problem) -> Shape:
    if problem.follows_pins:
        return Following()
    if problem.seeks_inflection:
        return Inflected()
    if problem.least == 0 and (not problem.bend or _only_rises(problem)):
        if problem.most < math.inf or problem.slope_pins:
            return PinnedLimited() if _one_unknown_a_knot(problem) else Limited()
        return PinnedMonotone() if _one_unknown_a_knot(problem) else Monotone()
    start, end = problem.zone_knots
    if problem.bend and start < end:
        return Relaxed()
    all_pinned = len(problem.pin_knot) == len(problem.t) > 2
    return PinnedCurved() if all_pinned and start == len(problem.h) and not problem.slope_pins else Curved()


def for_newton(problem: Problem) -> Problem:
    """Return the problem itself if it is convex and Newton's method takes it, and else the nearest such one."""
    nearer = shape_of(problem).stand_in(problem)
    return problem if nearer is problem else for_newton(nearer)


def _one_unknown_a_knot(problem: Problem) -> bool:
    """Tell whether the rows are all pinned, and each inner knot has a known value or a known slope."""
    if not problem.interpolates:
        return False
    known = np.zeros(len(problem.t), bool)
    known[problem.pin_knot] = known[problem.known_slopes[0]] = True
    return bool(known[1:-1].all())


def _only_rises(problem: Problem) -> bool:
    """Tell whether a rising S may turn anywhere. Then f' >= 0 says more than its signs of f'' do."""
    plain = problem.most == math.inf and not problem.slope_pins
    return plain and problem.bend > 0 and problem.zone_knots == (0, len(problem.h))
