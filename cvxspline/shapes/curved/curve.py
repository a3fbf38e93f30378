"""From values and bends at the knots to the smoothest curve with the given signs of f''.

On a convex interval with a/2 <= b <= 2a that is the cubic. For b > 2a it is straight, and then f''
rises linearly from 0 over the last 3 a h / (a + b). For a > 2b it is the mirror image.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.interpolate import PPoly

from ...numerics import pieces
from ...numerics.floats import SLIVER, Array, short_of
from ...problem.form import Solution
from ...problem.standard import Standard
from ..repair import Curve, Repair, in_user_units, no_curve, oriented
from .correction import corrected, signed_bends

ROOM = 8  # A bent piece is at least so many floats long, so that rounding its end leaves it convex.
EDGE = 1e-14  # A cubic within this share of b = 2a has the wrong sign of f'' only by rounding.


def exact_curve(standard: Standard, solution: Solution, repair: Repair) -> Curve:
    """Return a feasible curve near `solution`."""
    problem, sign = standard.problem, standard.problem.signs
    a, b = signed_bends(problem, solution, repair)
    found = corrected(problem, solution, repair, *_with_room(standard.knots, sign, a, b, repair.lift))
    if found is None:
        return no_curve(standard)
    z, v, a, b = in_user_units(standard, *found)
    curve = _with_straight_pieces(standard.knots, z, v, a, b, sign)
    return no_curve(standard) if curve is None else oriented(standard, curve, z)


def relaxed_curve(standard: Standard, solution: Solution) -> Curve:
    """Return a node's own curve, as the solver left it. Inside the zone it is drawn as a cubic on each interval."""
    sign = standard.problem.signs
    bends = _with_room(standard.knots, sign, *signed_bends(standard.problem, solution, Repair()), 0.0)
    z, v, a, b = in_user_units(standard, solution.z, solution.v, *bends)
    curve = _with_straight_pieces(standard.knots, z, v, a, b, sign) or pieces.from_bends(standard.knots, z, v, a, b)
    roughness = solution.roughness * standard.objective_unit / standard.lam
    return replace(oriented(standard, curve, z), stated_roughness=roughness)


def _with_room(x: Array, sign: Array, a: Array, b: Array, lift: float) -> tuple[Array, Array]:
    """Even out a and b until the bent piece spans some floats, and by `lift` more: as either falls to 0, V explodes."""
    h, total = np.diff(x), np.abs(a + b)
    shortest = np.maximum(ROOM * np.spacing(np.maximum(np.abs(x[:-1]), np.abs(x[1:]))) / h, SLIVER)
    least = np.where(shortest > 1 / 2, total / 2, np.minimum(total * shortest / 3 + lift, 0.4 * total)) * np.abs(sign)
    short_a, short_b = np.abs(a) < least, np.abs(b) < least
    small, large = sign * least, sign * (total - least)
    return np.where(short_a, small, np.where(short_b, large, a)), np.where(short_a, large, np.where(short_b, small, b))


def _with_straight_pieces(x: Array, z: Array, v: Array, a: Array, b: Array, sign: Array) -> PPoly | None:
    """Split each interval whose cubic would bend the wrong way. None if the floats leave no room for that.

    The new breakpoint is rounded so as to shorten the bent piece, which keeps the sign of its f''.
    """
    late, early = sign * (b - (2 + EDGE) * a) > 0, sign * (a - (2 + EDGE) * b) > 0
    i = np.flatnonzero(late | early)
    late, h, total = late[i], x[i + 1] - x[i], (a + b)[i]
    small = np.where(late, a[i], b[i])
    knot = np.where(late, x[i + 1], x[i])
    cut = short_of(knot, np.where(late, -3.0, 3.0) * h * (small / total))
    small = small * (h / np.abs(cut - knot))  # This is a of the bent piece if that comes last, and otherwise its b.
    if not np.all(np.abs(small) <= 2 / 3 * np.abs(total)):
        return None
    slope = np.where(late, v[i], v[i + 1])
    value = np.where(late, z[i] + slope * (cut - x[i]), z[i + 1] - slope * (x[i + 1] - cut))
    a, b = a.copy(), b.copy()
    a[i] = np.where(late, 0.0, total - small)
    b[i] = np.where(late, 0.0, small)
    inserted = (x, cut), (z, value), (v, slope), (a, small * late), (b, (total - small) * late)
    return pieces.from_bends(*(np.insert(old, i + 1, new) for old, new in inserted))
