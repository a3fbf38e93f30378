"""Add knots where a curve breaks, between two of them, a limit that it keeps at both."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PPoly

from ..numerics import pieces
from ..numerics.floats import Array
from ..problem.standard import Standard
from ..shapes.bounds import rounding

CELLS = 8  # into which an interval with a dip is cut. That makes the dip 64 times shallower
SHARE = 0.2  # of the allowed gap, for what it costs to make up for the dips
SHALLOW = 1e-4  # of the deepest dip: one so shallow waits, as the next round may move it anyway
MOST_INSET = 1e-6


def clearances(standard: Standard, curves: Sequence[PPoly]) -> list[PPoly]:
    """Return the functions that must not be negative, for curves in rising order."""
    limits, found = standard.constraints, [pieces.difference(*pair) for pair in zip(curves[1:], curves, strict=False)]
    for side, bound, curve in ((1, limits.lower, curves[0]), (-1, limits.upper, curves[-1])):
        if limits.bounded_anywhere and math.isfinite(bound):
            c = side * curve.c
            c[-1] -= side * (bound - standard.offset)
            found.append(PPoly.construct_fast(c, curve.x))
    return found


def exchange(
    standard: Standard, curves: Sequence[PPoly], force: float, cost: float, allowed: float
) -> tuple[Array, float] | None:
    """Return further knots and the inset for the next round; None if neither is what holds the gap open.

    `force` is the total size of the limits' multipliers, in standard units. `cost` is what it takes to move the
    curves within the limits, and `allowed` the gap that would do.
    """
    knots, problem, cost = standard.knots, standard.problem, cost if cost == cost else math.inf
    affordable = SHARE * allowed / standard.objective_unit / force if force else math.inf
    inset = min(affordable, MOST_INSET) * problem.anchored
    if cost <= SHARE * allowed:
        return (knots[:0], inset) if problem.inset > 2 * affordable else None

    places, depths, beside = np.concatenate([_dips(each, knots) for each in clearances(standard, curves)], axis=1)
    noise = rounding(standard, np.concatenate([curve.c[-1] for curve in curves]))
    least = depths.max(initial=0.0) * max(SHARE * allowed / cost, SHALLOW)
    places = places[depths > np.maximum(2 * beside, max(least, noise))]
    i = np.unique(np.searchsorted(knots[1:-1], places))
    more = np.setdiff1d(knots[i, None] + np.diff(knots)[i, None] * (np.arange(1, CELLS) / CELLS), knots)
    return (more, inset) if len(more) or inset > 2 * problem.inset else None


def _dips(clearance: PPoly, knots: Array) -> Array:
    """Return where a clearance is negative, by how much, and the worse of that at the two knots around."""
    places, values = pieces.extremes(clearance)
    places, values, at_knots = places[values < 0], values[values < 0], clearance(knots)
    i = np.searchsorted(knots[1:-1], places)
    return np.array([places, -values, -np.minimum(at_knots[i], at_knots[i + 1])])
