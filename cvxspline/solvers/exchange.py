"""Add knots where a curve breaks, between two of them, a limit that it keeps at both."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PPoly

from ..numerics import pieces
from ..numerics.floats import SUM_ROUNDING, Array
from ..problem.form import Solution
from ..problem.knot_inequalities import spacing
from ..problem.standard import Standard
from ..shapes.bounds import rounding
from ..shapes.catalog import some_curve

# An interval with a dip is cut into so many cells between two solves, and into fewer between two steps of one solve.
# The dip gets shallower by the square of their number.
CELLS, FEW_CELLS = 8, 4
SHARE = 0.2  # Making up for the dips may cost this share of the allowed gap.
SHALLOW = 1 / CELLS**2  # A dip below this share of the deepest one waits, as the next round may move it anyway.
MOST_INSET = 1e-6
SAG = 0.2  # A margin sags if it falls this share below the lesser one at the two knots.


def clearances(standard: Standard, curves: Sequence[PPoly]) -> list[PPoly]:
    """Return the functions that must not be negative, for curves in rising order."""
    constraints = standard.constraints
    found = [pieces.difference(*pair) for pair in zip(curves[1:], curves, strict=False)]
    for side, bound, curve in ((1, constraints.lower, curves[0]), (-1, constraints.upper, curves[-1])):
        if constraints.bounded_anywhere and math.isfinite(bound):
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
    knots = standard.knots
    problem = standard.problem
    cost = cost if cost == cost else math.inf
    affordable = SHARE * allowed / standard.objective_unit / force if force else math.inf
    inset = min(affordable, MOST_INSET) * (problem.anchored and problem.bounded_anywhere)
    if cost <= SHARE * allowed:
        return (knots[:0], inset) if problem.inset > 2 * affordable else None

    places, depths, _ = _dips(standard, curves)
    is_deep = depths > depths.max(initial=0.0) * max(SHARE * allowed / cost, SHALLOW)
    more = _cuts(knots, _intervals(knots, places[is_deep]), CELLS)
    return (more, inset) if len(more) or inset > 2 * problem.inset else None


def with_sags_cut(standards: Sequence[Standard], z: Array, v: Array, harmless: float) -> list[Standard] | None:
    """Return the problems with more knots where a margin sags between two, or None if none does.

    The curves are taken to be the cubics with the values z and the slopes v, a row for each, in the standard form.
    """
    problem = standards[0].problem
    margins = np.diff(z, axis=0, prepend=problem.floor, append=problem.ceiling)
    exists = np.isfinite(margins[:, 0])
    margins, slopes = margins[exists], np.diff(v, axis=0, prepend=0.0, append=0.0)[exists]
    left, right = margins[:, :-1], margins[:, 1:]
    s = np.linspace(0, 1, FEW_CELLS + 1)[1:-1, None, None]
    bow = s * (1 - s) * problem.h * ((1 - s) * slopes[:, :-1] - s * slopes[:, 1:])
    lowest = (left + s * s * (3 - 2 * s) * (right - left) + bow).min(axis=0)
    at_ends = np.minimum(left, right)
    sags = (at_ends - lowest > SAG * np.abs(at_ends) + harmless + SUM_ROUNDING).any(axis=0)
    return _with_cuts(standards, np.flatnonzero(sags))


@np.errstate(all="ignore")
def with_dips_cut(standards: Sequence[Standard], solutions: Sequence[Solution], depth: float) -> list[Standard] | None:
    """Return the problems with more knots where a dip is deeper than this, or None if no dip is.

    The curves rise in the standard form, and so they fall in the user's units if that form is mirrored.
    """
    first = standards[0]
    curves = [curve.ppoly for curve in map(some_curve, standards, solutions) if curve]
    if len(curves) < len(standards):
        return None
    places, depths, at_bound = _dips(first, curves[:: first.constraints.sign])
    # A curve that pins hold cannot be lifted off a bound.
    is_deep = (depths > depth * abs(first.y_unit)) | (at_bound & first.problem.anchored)
    return _with_cuts(standards, _intervals(first.knots, places[is_deep]))


def _with_cuts(standards: Sequence[Standard], intervals: Array) -> list[Standard] | None:
    first = standards[0]
    if not len(intervals) or not len(more := _cuts(first.knots, intervals, FEW_CELLS)):
        return None
    return [standard.with_knots(more, first.problem.inset) for standard in standards]


def _intervals(knots: Array, places: Array) -> Array:
    return np.unique(np.searchsorted(knots[1:-1], places))


def _cuts(knots: Array, i: Array, cells: int) -> Array:
    return np.setdiff1d(knots[i, None] + np.diff(knots)[i, None] * (np.arange(1, cells) / cells), knots)


def _dips(standard: Standard, curves: Sequence[PPoly]) -> tuple[Array, Array, Array]:
    """Return where a clearance is negative, how much, and whether at a bound. That must be far more than at the knots.

    Beside a pin, curves can part only a little. So a dip between two counts as deep as what it takes elsewhere.
    """
    knots, problem, found = standard.knots, standard.problem, []
    noise = rounding(standard, np.concatenate([curve.c[-1] for curve in curves]))
    for k, clearance in enumerate(clearances(standard, curves)):
        places, values = pieces.extremes(clearance)
        places, values = places[values < -noise], values[values < -noise]
        i = np.searchsorted(knots[1:-1], places)
        between = values < 2 * np.minimum(clearance(knots[i]), clearance(knots[i + 1]))
        places, depths, at_bound = places[between], -values[between], k >= len(curves) - 1
        if not at_bound:
            depths /= np.maximum(spacing(problem, np.interp(places, knots, problem.t)), SUM_ROUNDING)
        found.append([places, depths, np.full(len(places), at_bound)])
    places, depths, at_bound = np.concatenate(found, axis=1)
    return places, depths, at_bound > 0
