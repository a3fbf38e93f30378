"""The exact bracket of a grid's own optimum: the least J of the curves whose f'' is constant on each cell.

It takes the steps of `proof.py`, with that one more constraint on both sides.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ..certificate.records import Multipliers
from ..numerics.floats import Array
from ..problem.standard import Standard
from ..result import storage
from ..result.spline import Spline
from . import proof
from .proof import Number, require
from .saved_format import Saved
from .witness.curve import cut, nearby_curve
from .witness.losses import loss_of
from .witness.multipliers import admissible, balanced
from .witness.numbers import EPSILON, Numbers, Rational, rounded
from .witness.shape import Shape


class OnGrid(proof.Shaped):
    """A constant f'' meets only the mean of u on each cell."""

    def mean_square(self, a: Number, b: Number, p: Number, q: Number, turn: Number) -> Number:
        return super().mean_square(a, b, (p + q) / 2, (p + q) / 2, turn)


def prove_grid(fine: Standard, curve: Spline, multipliers: Multipliers, bends: Array) -> tuple[float, float]:
    """Return two floats that enclose the optimum on the knots of `fine`, or raise `proof.Refuted`.

    The witnesses need no trust: a nearly feasible curve, multipliers, and the change of slope over each cell.
    """
    saved = storage.plain(storage.content_of(curve))
    offset, lam = Rational(saved["offset"]), Rational(fine.lam)
    shape = Shape(saved["constraints"], offset)
    _, fields = shape.stated(lam)
    slopes = {"least_slope": 0} if shape.least == 0 else {}
    checked = OnGrid(**proof.exact(slopes | fields, Rational))
    loss = loss_of(fine.loss.name, fine.loss.parameter).exact
    t, x, y, w = (list(map(Rational, a.tolist())) for a in (fine.knots, fine.data.x, fine.data.y, fine.data.w))
    rows = list(zip(x, y, w, strict=True))

    pieces, values = cut(saved, t)
    leeway = EPSILON * Rational(saved["objective"]) / lam / len(t)
    g = nearby_curve(t, pieces, values, shape, shape.zone[0], x, leeway, {}, _straight)
    stated = proof.exact({"t": t, "start": g.start + offset, "d": g.d}, Rational)
    require(stated["d"] == _straight(stated["d"]), "the curve is not on the grid")
    upper = proof.upper_bound(checked, loss, rows, stated)

    on_cells = _on_cells(fine, multipliers, bends)
    gamma, m = balanced(on_cells, shape, x, w)
    dual = proof.exact(admissible(on_cells, shape, gamma, on_grid=True) | {"m": m}, Rational)
    require(dual["t"] == t, "the multipliers are for another grid")
    proof.require_cover(checked, [dual])
    lower = proof.lower_bound(checked, loss, rows, dual["m"], dual)
    return rounded(max(lower, 0), -math.inf), rounded(upper, math.inf)


def _straight(d: Numbers) -> Numbers:
    """Put each piece's middle slope coefficient halfway between its ends, which makes f' linear on it."""
    return [slope for l, r in pairwise(d[::2]) for slope in (l, (l + r) / 2)] + d[-1:]


def _on_cells(fine: Standard, coarse: Multipliers, bends: Array) -> Saved:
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
