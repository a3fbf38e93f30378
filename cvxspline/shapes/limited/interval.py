"""The least integral of f''^2 over one interval, and the curve that attains it (the paper's Lemma 3).

The interval has width h, end slopes l, r >= 0 and mean slope s >= 0. Under another limit, these are the
distances from it. An optimal f' is convex or concave, so of two limits it rests on one at most.
"""

from __future__ import annotations

import numpy as np

from ...numerics.floats import Array
from ...problem.slope_range import SlopeRange


def least_cubic_slope(l: Array, r: Array) -> Array:
    """Return the least s at which the cubic is monotone: the set A is 3s >= l + r - sqrt(l r)."""
    return (l + r - np.sqrt(l) * np.sqrt(r)) / 3


def cubic_cost(l: Array, r: Array, s: Array, h: Array | float) -> Array:
    """Return Q = ((r - l)^2 + 12 (s - (l + r)/2)^2) / h."""
    return ((r - l) ** 2 + 12 * (s - (l + r) / 2) ** 2) / h


def flat_cost(l: Array, r: Array, s: Array, h: Array | float) -> Array:
    """Return F = 4 (l^1.5 + r^1.5)^2 / (9 h s), which is 0 at l = r = s = 0."""
    top = 4 * (l**1.5 + r**1.5) ** 2
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(top == 0, 0.0, top / (9 * h * s))


def true_cost(l: Array, r: Array, s: Array, h: Array | float) -> Array:
    """Return V, which is Q on A and F outside."""
    return np.where(s >= least_cubic_slope(l, r), cubic_cost(l, r, s, h), flat_cost(l, r, s, h))


def resting(limits: SlopeRange, v: Array, s: Array, edge: float = 0.0) -> tuple[Array, Array, Array]:
    """Return the intervals that lie outside A, by more than the share `edge`, each with that side and its limit."""
    sides = np.zeros(len(s), np.int8)
    for side in limits.sides:
        l, r, mean = (limits.distance(slope, side) for slope in (v[:-1], v[1:], s))
        i = np.flatnonzero(3 * mean < l + r)  # These intervals lie in B, which holds all that is outside A.
        sides[i[mean[i] < (1 - edge) * least_cubic_slope(l[i], r[i])]] = side
    i = np.flatnonzero(sides)
    return i, sides[i], np.where(sides[i] > 0, limits[i].least, limits[i].most)


def free_lengths(l: Array, r: Array, s: Array, h: Array) -> tuple[Array, Array, Array]:
    """Outside A, return the lengths a and b left and right of the flat piece, and a's share of the rise.

    The slope is l (1 - t/a)^2 on the left, which rises by l a / 3, and mirrors that on the right.
    """
    steep = np.maximum(l, r)
    left, right = np.sqrt(l / steep), np.sqrt(r / steep)
    total = left**3 + right**3
    length = 3 * h * (s / steep) / total
    return length * left, length * right, left**3 / total
