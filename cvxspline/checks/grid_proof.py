"""The exact bracket of a grid's own optimum: the least J of the curves whose f'' is constant on each cell.

It takes the steps of `proof.py`, with that one more constraint on both sides.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..certificate.records import Multipliers
from ..numerics.floats import Array
from ..problem.standard import Standard
from ..result import storage
from ..result.spline import Spline
from . import proof
from .proof import Numbers, require


def prove_grid(fine: Standard, curve: Spline, multipliers: Multipliers, bends: Array) -> tuple[float, float]:
    """Return two floats that enclose the optimum on the knots of `fine`, or raise `proof.Refuted`.

    The witnesses need no trust: a nearly feasible curve, multipliers, and the change of slope over each cell.
    """
    saved = storage.plain(storage.content_of(curve))
    offset = Fraction(saved["offset"])
    lam = Fraction(fine.lam)
    name = fine.loss.name
    shape = proof.Shape(saved["constraints"], offset)
    loss = (proof.Likelihood if name in proof.LIKELIHOODS else proof.Residual)(name, fine.loss.parameter)
    t, x, y, w = (list(map(Fraction, a.tolist())) for a in (fine.knots, fine.data.x, fine.data.y, fine.data.w))
    y = [value - offset for value in y]

    pieces, values = proof.cut(list(map(Fraction, saved["breakpoints"])), saved["coefficients"], t)
    leeway = proof.EPSILON * Fraction(saved["objective"]) / lam / len(t)
    turning_point = shape.zone[0]
    stored = dict(zip(t, values, strict=True))
    g = proof.nearby_curve(t, pieces, stored, shape, turning_point, x, leeway, {}, _straight)
    require(g.d == _straight(g.d), "the curve is not on the grid")
    z = proof.feasible_values(g, shape, turning_point)
    upper = proof.Side([z[a] for a in x], lam * proof.roughness(g.pieces()) / 2).objective(loss, y, w)

    stated = _on_cells(fine, multipliers, bends)
    gamma, m = proof.balanced(stated, shape, x, w)
    dual = proof.admissible(stated, shape, gamma, on_grid=True)
    require(dual.t == t, "the multipliers are for another grid")
    lower = proof.curve_bound(shape, lam, proof.pulls(x, m, w), dual, on_grid=True) + proof.row_bound(loss, m, y, w)
    return proof.rounded(max(lower, proof.ZERO), -math.inf), proof.rounded(upper, math.inf)


def _straight(d: Numbers) -> Numbers:
    """Put each piece's middle slope coefficient halfway between its ends, which makes f' linear on it."""
    return [slope for l, r in pairwise(d[::2]) for slope in (l, (l + r) / 2)] + d[-1:]


def _on_cells(fine: Standard, coarse: Multipliers, bends: Array) -> proof.Saved:
    """Return the multipliers at every knot of the grid, with u as it is to the right of each."""
    t, h = fine.knots, np.diff(fine.knots)
    owner = np.searchsorted(coarse.knots, t[:-1], side="right") - 1
    gamma = coarse.gamma[owner]
    if fine.constraints.bend:  # Between knots nu is constant, and where f'' = 0 the curve does not determine u.
        u = (coarse.u if coarse.jumps is None else coarse.u - coarse.jumps)[owner]
        u += gamma * (t[:-1] - coarse.knots[owner])
    else:  # The mean of u on a cell is lam f''.
        u = fine.lam * bends / h - gamma * h / 2
    arrays = {"knots": t, "gamma": gamma, "u": np.append(u, u[-1] + gamma[-1] * h[-1]), "rho": coarse.rho}
    return storage.plain(arrays | {key: getattr(coarse, key) for key in ("mu_lower", "mu_upper", "turn")})
