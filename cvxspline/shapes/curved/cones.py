"""The least integral of f''^2 over one convex interval, as cones.

With a = s - l >= 0 and b = r - s >= 0 it is the greatest of three relaxations, one of which is attained:

    V = max(4 (a^2 - a b + b^2), 4 (a + b)^3 / (9 a), 4 (a + b)^3 / (9 b)) / h
"""

from __future__ import annotations

import math

import cvxpy as cp

from ..cones import cube_below
from .parts import Bends


def convex_intervals(count: int, cone: str) -> Bends:
    """lam V = c^2 for the least c with |(a + b, sqrt(3) (a - b))| <= c, and (a + b)^3 <= (1.5 c)^2 min(a, b)."""
    a, b, c = (cp.Variable(count, name=name) for name in ("bend_left", "bend_right", "root_cost"))
    cubic = cp.SOC(c, cp.vstack([a + b, math.sqrt(3) * (a - b)]), axis=0)
    return Bends(a, b, c, [cubic, *cube_below(a + b, 1.5 * c, a, cone), *cube_below(a + b, 1.5 * c, b, cone)])


def free_intervals(count: int) -> Bends:
    """The cubic costs p^2 + q^2, with a + b = p and sqrt(3) (a - b) = q."""
    p, q = cp.Variable(count, name="curvature"), cp.Variable(count, name="bulge")
    return Bends((p + q / math.sqrt(3)) / 2, (p - q / math.sqrt(3)) / 2, cp.hstack([p, q]), [])
