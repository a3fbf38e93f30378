"""Piecewise cubics as such: building one from slopes, and measuring one by its coefficients."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.interpolate import PPoly

from .blocks import in_blocks
from .floats import FORMULA_ROUNDING, Array


def from_slopes(x: Array, z: Array, v: Array, s: Array) -> PPoly:
    """Return the C1 piecewise cubic with values z and slopes v at x, and mean slopes s in between."""
    return PPoly.construct_fast(_coefficients(np.diff(x), z[:-1], v[:-1], v[1:], s), x)


def from_bends(x: Array, z: Array, v: Array, a: Array, b: Array) -> PPoly:
    """Return the same pieces, from a = s - l and b = r - s. A piece with a = b = 0 is then exactly straight."""
    h = np.diff(x)
    return PPoly.construct_fast(np.array([(b - a) / h / h, (2 * a - b) / h, v[:-1], z[:-1]]), x)


@in_blocks
def _coefficients(h: Array, z: Array, l: Array, r: Array, s: Array) -> Array:
    bend = r - l
    bulge = (s - l) - bend / 2
    return np.array([-2 * bulge / h / h, (3 * bulge + bend / 2) / h, l, z])


@in_blocks
def roughness_terms(c: Array, h: Array) -> Array:
    """Return each piece's integral of f''^2."""
    left = 2 * c[1]
    right = left + 6 * c[0] * h
    return h * (left * left + left * right + right * right) / 3


def value_at(c: Array, t: Array) -> Array:
    """Return each piece's value at the distance t from its left end."""
    return ((c[0] * t + c[1]) * t + c[2]) * t + c[3]


def slope_at(c: Array, t: Array) -> Array:
    """Return each piece's slope at the distance t from its left end."""
    return (3 * c[0] * t + 2 * c[1]) * t + c[2]


def extreme_slopes(c: Array, h: Array) -> Array:
    """Return slopes among which are the least and the greatest: at the ends and where f'' = 0."""
    with np.errstate(over="ignore"):
        turn = np.clip(np.divide(-c[1], 3 * c[0], out=np.zeros_like(h), where=c[0] != 0), 0, h)
    return np.concatenate((c[2], slope_at(c, h), slope_at(c, turn)))


def level_places(c: Array, h: Array) -> Array:
    """Return, in two rows, the distances from each piece's left end at which f' = 0 inside it; NaN for none."""
    a, b, v = 3 * c[0] * h * h, c[1] * h, c[2]  # At the share s of the width, f' = a s^2 + 2 b s + v.
    with np.errstate(all="ignore"):
        q = -(b + np.copysign(np.sqrt(b * b - a * v), b))
        shares = np.array([q / a, v / q])
    return np.where((shares > 0) & (shares < 1), shares * h, np.nan)


def extremes(curve: PPoly) -> tuple[Array, Array]:
    """Return places among which the curve is least and greatest, and its values there. The breakpoints come first."""
    (c, x), h = (curve.c, curve.x), np.diff(curve.x)
    inside = level_places(c, h)
    k, i = np.nonzero(~np.isnan(inside))
    values = c[3], value_at(c[:, -1:], h[-1:]), value_at(c[:, i], inside[k, i])
    return np.append(x, x[i] + inside[k, i]), np.concatenate(values)


def snapped(t: Array, breakpoints: Array, within: Array | float) -> Array:
    """Return each t, moved to the nearest of the rising breakpoints if that is `within` so much of it."""
    k = np.searchsorted(breakpoints[1:-1], t)
    nearest = np.where(t - breakpoints[k] <= breakpoints[k + 1] - t, breakpoints[k], breakpoints[k + 1])
    return np.where(np.abs(nearest - t) <= within, nearest, t)


def difference(first: PPoly, second: PPoly) -> PPoly:
    return combination([first, second], [1.0, -1.0])


def combination(curves: Sequence[PPoly], factors: Iterable[float]) -> PPoly:
    """Return a weighted sum of curves with one domain, on the breakpoints of all."""
    x = np.unique(np.concatenate([curve.x for curve in curves]))

    def coefficients(curve: PPoly) -> Array:
        i = np.searchsorted(curve.x[1:-1], x[:-1], side="right")
        c, t = curve.c[:, i], x[:-1] - curve.x[i]
        return np.array([c[0], 3 * c[0] * t + c[1], slope_at(c, t), value_at(c, t)])

    terms = [factor * coefficients(curve) for curve, factor in zip(curves, factors, strict=True)]
    return PPoly.construct_fast(np.sum(terms, axis=0), x)


def positive_part(p: Array, q: Array) -> tuple[Array, Array]:
    """Return the start and the end of the part of [0, 1] on which the line from p to q is positive."""
    crosses = (p > 0) != (q > 0)
    zero = np.divide(p, p - q, out=np.zeros(np.shape(p)), where=crosses)
    return np.where(p > 0, 0.0, zero), np.where(q > 0, 1.0, zero)


def positive_square(p: Array, q: Array) -> Array:
    """Return the integral over [0, 1] of the squared positive part of the line from p to q."""
    high = np.maximum(np.maximum(p, q), 0)
    low = np.minimum(p, q)
    share = np.divide(high, high - low, out=np.ones(np.shape(p)), where=low < 0)
    low = np.maximum(low, 0)
    return share * (high * high + high * low + low * low) / 3


def first_reach(c: Array, level: Array | float, below: Array, above: Array) -> Array:
    """Return where each piece reaches `level`, between two distances from its left end over which it rises."""
    for _ in range(64):  # This is bisection, as Newton's method stalls beside a flat stretch.
        middle = (below + above) / 2
        reached = value_at(c, middle) >= level
        below, above = np.where(reached, below, middle), np.where(reached, middle, above)
    return above


def crossings(curve: PPoly, value: float, offset: float) -> Array:
    """Return each x at which `curve + offset` meets `value`: once for a touch, and the left end of a stretch on it."""
    turns = curve.derivative().roots(discontinuity=False, extrapolate=False)
    x = np.union1d(curve.x, turns[np.isfinite(turns)])  # The curve is monotone between these.
    piece = np.minimum(np.searchsorted(curve.x, x, side="right"), len(curve.x) - 1) - 1
    c = curve.c[:, piece]
    start = curve.x[piece]
    level = value - offset
    excess = value_at(c, x - start) - level
    sides = np.sign(excess) * (np.abs(excess) > FORMULA_ROUNDING * (value_at(np.abs(c), x - start) + abs(value)))
    met = (sides == 0) & np.append(True, sides[:-1] != 0)
    k = np.flatnonzero(sides[:-1] * sides[1:] < 0)
    between = first_reach(-sides[k] * c[:, k], -sides[k] * level, x[k] - start[k], x[k + 1] - start[k])
    return np.sort(np.concatenate((x[met], start[k] + between)))
