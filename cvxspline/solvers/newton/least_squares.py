"""Newton's method on the dual, in time linear in the number of knots.

D is concave and C1 in gamma. The shape takes the steps; this module starts them and says when to stop.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...numerics.floats import EPSILON
from ...problem.form import Problem
from ...shapes.base import Iterate
from ...shapes.catalog import shape_of

MAX_STEPS = 300  # The limit is for each level. The hardest problems known take a third of this.
# Over the knots, whose misfit is most of D: enough to place the active limits, and for the roughness to about 1 %.
START_TOLERANCE = 0.03
FAR_BELOW = 10.0  # A bound is known well enough if it is so many of its gaps below the rival.


def solve(problem: Problem, tolerance: float, start: object = None, rival: float = math.inf) -> Iterator[Iterate]:
    """Yield iterates that look converged, and at last the final one. The caller stops when satisfied.

    The first that shows on which side of a `rival` objective the optimum lies is yielded too.
    """
    ascent = shape_of(problem).ascent(problem)
    if start is None and (simpler := ascent.simpler()) is not None:
        start = _start_from(simpler)
    with np.errstate(all="ignore"):  # A step that overflows has no finite D, and is not taken.
        current = ascent.begin(start)
    if current is None:
        return
    for _ in range(MAX_STEPS):
        if converged := has_converged(current, tolerance):
            yield current
        elif _is_clear_of(rival, current, problem):
            yield current
            rival = math.inf
        with np.errstate(all="ignore"):
            following = ascent.step(current)
        if following is None and converged:
            return
        if following is None:
            break
        current = following
    yield current


def has_converged(iterate: Iterate, tolerance: float) -> bool:
    return iterate.mismatch <= tolerance * abs(iterate.bound) + EPSILON**2


def _is_clear_of(rival: float, iterate: Iterate, problem: Problem) -> bool:
    """Below its rival a zone is probed. A rough fit shows where its peak lies, but not where its curvature turns."""
    is_far_below = iterate.bound + FAR_BELOW * iterate.mismatch < rival < math.inf
    return iterate.bound > rival or (is_far_below and not problem.bend)


def _start_from(similar: Problem) -> object:
    iterate = next(solve(similar, START_TOLERANCE / len(similar.t)), None)
    return None if iterate is None else iterate.start()
