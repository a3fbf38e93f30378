"""Whether any curve meets pins, bounds, slopes and a curvature at once, by a small linear program."""

from __future__ import annotations

import numpy as np
from scipy import optimize, sparse

from ..numerics.floats import Array
from .constraints import Constraints

MOST_PLACES = 2000  # With more places, the linear program would take longer than the fit.


LEEWAY = 1e-7  # This share of the pins' range is the solver's own tolerance. Without it, close pins would be refused.
MOST_TURNS = 30  # With more places, it would take too long to try the inflection between each two.
INFEASIBLE = 2  # This is a status of linprog.


def may_be_feasible(constraints: Constraints) -> bool:
    """Tell whether there are values z and slopes v at the places that matter, with each chord between its end slopes.

    False is certain; True is not, at the edge of the feasible.
    """
    if constraints.peak:
        (after, before), (a, b) = constraints.room_for_extremum, constraints.zone
        return after < b and before > a and not constraints.lines_in_zone.contradict(constraints.slopes_at)
    if (
        not constraints.bend
        or not (constraints.through or constraints.slopes_at)
        or len(constraints.through) > MOST_PLACES
    ):
        return True
    knots = constraints.knots(np.array(constraints.domain))[0]
    start, end = np.searchsorted(knots, constraints.zone)
    interval = np.arange(len(knots) - 1)
    signs = np.tile(1.0 * (interval < start) - (interval >= end), 2)
    if len(knots) > MOST_TURNS or start == end:
        return _has_polygon(constraints, knots, signs)
    # Where the curve turns, only one of the interval's two rules is sure to hold.
    turns = (np.sign(np.tile(i - interval, 2)) for i in range(start, end))
    lefts = np.repeat([1.0, 0.0], len(interval))
    return any(
        _has_polygon(constraints, knots, np.where(s == 0, rule, s)) for s in turns for rule in (lefts, lefts - 1)
    )


def _has_polygon(constraints: Constraints, knots: Array, signs: Array) -> bool:
    """`signs` are those of s - l and then of r - s on each interval, times `bend`; 0 leaves one free."""
    size, h = len(knots), np.diff(knots) / np.ptp(knots)
    pinned = np.searchsorted(knots, constraints.pins[0])
    value = constraints.pins[1]
    level = float(value[0]) if len(value) else 0.0
    unit = max([np.ptp([level, *value]), *(abs(slope) * np.ptp(knots) for _, slope in constraints.slopes_at)]) or 1.0
    z = np.tile((np.array([constraints.lower, constraints.upper]) - level) / unit, (size, 1))
    v = np.tile(np.array(constraints.slope_limits) * np.ptp(knots) / unit, (size, 1))
    z[pinned] = ((value - level) / unit)[:, None]
    for a, slope in constraints.held_slopes:
        v[np.searchsorted(knots, a)] = slope * np.ptp(knots) / unit
    left = sparse.eye_array(size - 1, size)
    right = sparse.eye_array(size - 1, size, k=1)
    width = sparse.diags_array(h)
    rules = sparse.block_array([[left - right, width @ left], [right - left, -width @ right]])
    rows = sparse.diags_array(constraints.bend * signs) @ rules
    answer = optimize.linprog(np.zeros(2 * size), rows, np.full(2 * size - 2, LEEWAY), bounds=np.concatenate((z, v)))
    return bool(answer.status != INFEASIBLE)
