"""Where a piecewise cubic takes a value."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PPoly

from .floats import FORMULA_ROUNDING, Array
from .pieces import value_at


def first_reach(c: Array, level: Array | float, below: Array, above: Array) -> Array:
    """Return where each piece reaches `level`, between two distances from its left end over which it rises."""
    for _ in range(64):  # bisection, as Newton's method stalls beside a flat stretch
        middle = (below + above) / 2
        reached = value_at(c, middle) >= level
        below, above = np.where(reached, below, middle), np.where(reached, middle, above)
    return above


def crossings(curve: PPoly, value: float, offset: float) -> Array:
    """Return each x at which `curve + offset` meets `value`: once for a touch, and the left end of a stretch on it."""
    turns = curve.derivative().roots(discontinuity=False, extrapolate=False)
    x = np.union1d(curve.x, turns[np.isfinite(turns)])  # The curve is monotone between these.
    piece = np.minimum(np.searchsorted(curve.x, x, side="right"), len(curve.x) - 1) - 1
    c, start, level = curve.c[:, piece], curve.x[piece], value - offset
    excess = value_at(c, x - start) - level
    sides = np.sign(excess) * (np.abs(excess) > FORMULA_ROUNDING * (value_at(np.abs(c), x - start) + abs(value)))
    met = (sides == 0) & np.append(True, sides[:-1] != 0)
    k = np.flatnonzero(sides[:-1] * sides[1:] < 0)
    between = first_reach(-sides[k] * c[:, k], -sides[k] * level, x[k] - start[k], x[k + 1] - start[k])
    return np.sort(np.concatenate((x[met], start[k] + between)))
