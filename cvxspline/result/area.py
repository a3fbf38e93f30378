"""The area under a curve in the units of x and y, where a link or an axis stands between them and its pieces."""

from __future__ import annotations

import math

import numpy as np
from scipy.integrate import tanhsinh
from scipy.interpolate import PPoly

from ..inputs.link import Link
from ..numerics import pieces
from ..numerics.blocks import in_blocks
from ..numerics.floats import Array
from ..numerics.pieces import crossings

ACCURACY = 1e-13


def area(curve: PPoly, start: float, end: float, link: Link, x_link: Link) -> float:
    """Return the integral of y dx as t runs from `start` up to `end`. The links lead from y and x to curve(t) and t.

    The tanh-sinh rule crowds its points towards the ends of a cell. So the cells end wherever y may change quickly:
    at breakpoints, where the curve turns, and where it passes 0, the steepest place of a logistic curve. One also ends
    at t = 0, where a power is not smooth.
    """
    places = np.concatenate(([start, 0.0, end], pieces.extremes(curve)[0], crossings(curve, 0.0, 0.0)))
    edges = np.unique(np.clip(places, start, end))
    piece = np.searchsorted(curve.x[1:-1], edges[:-1], side="right")

    def height(step: Array, into_piece: Array, *c: Array) -> Array:
        return link.back(pieces.value_at(np.array(c), into_piece + step))

    def integrand(step: Array, edge: Array, *cells: Array) -> Array:
        return height(step, *cells) * x_link.rate(edge + step)

    @in_blocks
    def areas(width: Array, edge: Array, *cells: Array) -> Array:
        found = tanhsinh(integrand, 0.0, width, args=(edge, *cells), rtol=ACCURACY, atol=math.ulp(0.0))
        overflows = np.isinf(height(0 * width, *cells)) | np.isinf(height(width, *cells))
        return np.where(overflows, np.inf, found.integral)

    with np.errstate(all="ignore"):
        return float(areas(np.diff(edges), edges[:-1], edges[:-1] - curve.x[piece], *curve.c[:, piece]).sum())
