"""The cones that several shapes are made of. No form divides by the width of an interval."""

from __future__ import annotations

import math

import cvxpy as cp

from ..numerics.floats import Array
from .part import Part


def free_cubic(i: Array, l: cp.Expression, r: cp.Expression, k: Array) -> Part:
    """Q is p^2 + q^2, where r - l = k p and sqrt(12) (s - (l + r)/2) = k q."""
    pq = cp.Variable((2, len(i)), name="curvature")
    bend = cp.multiply(k, pq[0])
    bulge = cp.multiply(k / math.sqrt(12), pq[1])
    return Part(i, (l + r) / 2 + bulge, bend, bulge, pq, [r - l == bend])


def square_below_product(g: cp.Expression, l: cp.Expression, r: cp.Expression) -> cp.SOC:
    """Constrain g^2 <= l r with l, r >= 0, which is |(2g, l - r)| <= l + r."""
    return cp.SOC(l + r, cp.vstack([2 * g, l - r]), axis=0)


def cube_below(x: cp.Expression, c: cp.Expression, s: cp.Expression, cone: str) -> list[cp.Constraint]:
    """Constrain x^3 <= c^2 s with x, c, s >= 0: a power cone, or x^2 <= c g and g^2 <= x s."""
    if cone == "power":
        return [cp.PowCone3D(c, s, x, 2 / 3), x >= 0]
    g = cp.Variable(x.shape, name="flat_mean")
    return [square_below_product(x, c, g), square_below_product(g, x, s)]
