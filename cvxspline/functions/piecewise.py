"""Sums and products of piecewise polynomials, which SciPy's `PPoly` lacks."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np
from scipy.interpolate import BPoly, BSpline, PPoly

from ..errors import InputError
from ..numerics.floats import Array

Stretch = tuple[float, float]
SAME_VALUE = 1e-9  # A jump below this share of the values is rounding.


def constant(value: float, stretch: Stretch) -> PPoly:
    return PPoly.construct_fast(np.full((1, 1), float(value)), np.array(stretch, dtype=float))


def is_known(p: Any) -> bool:
    """Tell whether p is a number, or a polynomial or spline of NumPy or SciPy."""
    is_number = isinstance(p, Real) or (isinstance(p, np.ndarray) and p.shape == () and p.dtype.kind in "iuf")
    return is_number or isinstance(p, PPoly | BPoly | BSpline) or hasattr(p, "mapparms")


def as_pieces(p: Any, stretch: Stretch) -> PPoly:
    """Return a known function as pieces that cover just this stretch."""
    if isinstance(p, BSpline):
        p = PPoly.from_spline(p)
    elif isinstance(p, BPoly):
        p = PPoly.from_bernstein_basis(p)
    if isinstance(p, PPoly):
        if p.c.ndim != 2 or p.x[0] > p.x[-1]:
            raise InputError("a PPoly must have one value at each x, and rising breakpoints")
        if p.x[0] > stretch[0] or p.x[-1] < stretch[1]:
            raise InputError(
                f"this spline covers only {p.x[0]:g} to {p.x[-1]:g}, but the function runs from {stretch[0]:g} to "
                f"{stretch[1]:g}; extend the spline, or take a part of the function with .on(a, b)"
            )
        found = within(p, stretch)
    elif hasattr(p, "mapparms"):
        taylor = [[p.deriv(k)(stretch[0]) / math.factorial(k)] for k in range(p.degree(), -1, -1)]
        found = _trimmed(np.array(taylor, dtype=float), np.array(stretch))
    else:
        found = constant(p, stretch)
    if not np.isfinite(found.c).all():
        raise InputError("a number or polynomial beside a function must be finite; leave out a limit that is infinite")
    return found


def degree(p: PPoly) -> int:
    return len(p.c) - 1


def within(p: PPoly, stretch: Stretch) -> PPoly:
    start, end = stretch
    if (p.x[0], p.x[-1]) == stretch and np.all(np.diff(p.x) > 0):
        return _trimmed(p.c, p.x)
    breakpoints = np.union1d(stretch, p.x[(start < p.x) & (p.x < end)])
    return _trimmed(_taylor(p, breakpoints[:-1]), breakpoints)


def scaled(p: PPoly, factor: float) -> PPoly:
    return PPoly.construct_fast(factor * p.c, p.x)


def added(p: PPoly, q: PPoly) -> PPoly:
    """Return the sum of two functions on one stretch."""
    breakpoints = np.union1d(p.x, q.x)
    c = np.zeros((max(len(p.c), len(q.c)), len(breakpoints) - 1))
    for each in (p, q):
        c[-len(each.c) :] += _taylor(each, breakpoints[:-1])
    return PPoly.construct_fast(c, breakpoints)


def multiplied(p: PPoly, q: PPoly) -> PPoly:
    """Return the product of two functions on one stretch."""
    breakpoints = np.union1d(p.x, q.x)
    of_q = _taylor(q, breakpoints[:-1])
    c = np.zeros((len(p.c) + len(q.c) - 1, len(breakpoints) - 1))
    for k, coefficient in enumerate(_taylor(p, breakpoints[:-1])):
        c[k : k + len(of_q)] += coefficient * of_q
    return PPoly.construct_fast(c, breakpoints)


def on_cells(p: PPoly, starts: Array, widths: Array) -> Array:
    """Return the coefficients of 1, s, s^2, ... as s runs from 0 to 1 over each cell. No cell spans a breakpoint."""
    return _taylor(p, starts)[::-1] * widths ** np.arange(len(p.c))[:, None]


def jumps(p: PPoly) -> Array:
    """Return the step of p at each inner breakpoint."""
    ends = on_cells(p, p.x[:-1], np.diff(p.x)).sum(axis=0)
    return p.c[-1, 1:] - ends[:-1]


def size(p: PPoly) -> float:
    """Return about the greatest absolute value."""
    places = p.x[:-1, None] + np.diff(p.x)[:, None] * np.linspace(0, 1, len(p.c) + 1)[:-1]
    return float(max(np.abs(p(places)).max(), abs(p(p.x[-1]))))


def is_continuous(p: PPoly) -> bool:
    return len(p.x) == 2 or bool(np.all(np.abs(jumps(p)) <= SAME_VALUE * size(p)))


def _taylor(p: PPoly, starts: Array) -> Array:
    return np.array([p(starts, k) / math.factorial(k) for k in range(degree(p), -1, -1)])


def _trimmed(c: Array, breakpoints: Array) -> PPoly:
    """Return the pieces without the leading powers that are 0 on all of them."""
    used = np.append(c[:-1].any(axis=1), True)
    return PPoly.construct_fast(np.ascontiguousarray(c[used.argmax() :], dtype=float), breakpoints)
