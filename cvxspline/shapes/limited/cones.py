"""The interval costs as cones, on many intervals at once.

Each function takes the slope variables, the intervals, and k = sqrt(h * unit / lam), and returns
a `Part` whose squared root is lam * cost / unit. No form divides by h. In the formulas,
l, r and s are counted from the least slope, `floor`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from ...numerics.floats import Array
from ...problem.form import Problem
from ..cones import cube_below, free_cubic, square_below_product
from ..part import Part, above


def true_parts(problem: Problem, v: cp.Variable, k: Array, cone: str) -> list[Part]:
    """A greatest slope is a least one of -f. Under both limits, the cost is the greater of the two."""
    limits, parts = problem.slope_range, []
    has_least, has_most = np.isfinite(limits.least), np.isfinite(limits.most)
    for sides in ([1], [-1], [1, -1]):
        if len(i := np.flatnonzero(~problem.forced & (has_least == (1 in sides)) & (has_most == (-1 in sides)))):
            each = [_on_side(side, v, i, k[i], cone, limits[i].limit(side)) for side in sides]
            parts.append(each[0] if len(each) == 1 else _costlier(*each))
    if len(i := np.flatnonzero(~problem.forced & ~has_least & ~has_most)):
        parts.append(free_cubic(i, v[i], v[i + 1], k[i]))
    return parts


def _costlier(first: Part, second: Part) -> Part:
    root = cp.Variable(len(first.intervals), name="root_cost")
    links = [first.bulge == second.bulge, root >= first.root, root >= second.root]
    return replace(first, root=root, constraints=[*first.constraints, *second.constraints, *links])


def _on_side(side: int, v: cp.Variable, i: Array, k: Array, cone: str, limit: Any) -> Part:
    if side > 0:
        return true_part(i, v[i], v[i + 1], k, cone, limit)
    part = true_part(i, -v[i], -v[i + 1], k, cone, -limit)
    return replace(part, s=-part.s, bend=-part.bend, bulge=-part.bulge)


def open_part(v: cp.Variable, i: Array, k: Array, floor: float = 0.0) -> Part:
    """Cost Q with only l, r, s >= 0: a relaxation, as the cubic may dip."""
    part = free_cubic(i, v[i], v[i + 1], k)
    part.constraints.extend([above(v[np.union1d(i, i + 1)], floor) >= 0, above(part.s, floor) >= 0])
    return part


def cubic_part(v: cp.Variable, i: Array, k: Array, floor: float = 0.0) -> Part:
    """Cost Q on A."""
    return _monotone_cubic(i, v[i], v[i + 1], k, floor)


def flat_part(v: cp.Variable, i: Array, k: Array, cone: str, floor: float = 0.0) -> Part:
    """Cost F on B."""
    l, r, part = _flat(i, k, cone)
    part.constraints.extend([v[i] == floor + l, v[i + 1] == floor + r])
    return replace(part, s=floor + part.s)


def true_part(i: Array, left: cp.Expression, right: cp.Expression, k: Array, cone: str, floor: Any = 0.0) -> Part:
    """Cost V: sqrt V is the least sqrt Q + sqrt F over all splits of (l, r, s) into a point of A and one of B."""
    l, r, flat = _flat(i, k, cone)
    cubic = _monotone_cubic(i, left - l, right - r, k, floor)
    root = cp.Variable(len(i), name="root_cost")
    norm = cp.SOC(root - flat.root, cubic.root, axis=0)
    constraints = [*cubic.constraints, *flat.constraints, norm]
    return Part(i, cubic.s + flat.s, cubic.bend + flat.bend, cubic.bulge + flat.bulge, root, constraints)


def _monotone_cubic(i: Array, l: cp.Expression, r: cp.Expression, k: Array, floor: Any) -> Part:
    """A is 3s >= l + r - g with g^2 <= l r."""
    part = free_cubic(i, l, r, k)
    l, r, s = (above(slope, floor) for slope in (l, r, part.s))
    g = cp.Variable(len(i), name="geometric_mean")
    part.constraints.extend([3 * s >= l + r - g, square_below_product(g, l, r)])
    return part


def _flat(i: Array, k: Array, cone: str) -> tuple[cp.Expression, cp.Expression, Part]:
    """F is (a + b)^2, where l^3 <= (1.5 k a)^2 s and r^3 <= (1.5 k b)^2 s. B is 3s <= l + r.

    On B the slopes are at most about k times the root cost, so a small k is their unit.
    """
    unit = np.minimum(k, 1.0)
    l, r, s, a, b = (cp.Variable(len(i), name=f"flat_{name}") for name in "lrsab")
    constraints: list[Any] = [3 * s <= l + r]
    for slope, root in ((l, a), (r, b)):
        constraints += cube_below(slope, cp.multiply(1.5 * k / unit, root), s, cone)
    l, r, s = (cp.multiply(unit, slope) for slope in (l, r, s))
    return l, r, Part(i, s, r - l, s - (l + r) / 2, a + b, constraints)
