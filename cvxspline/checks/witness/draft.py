"""The witness of each kind of result, without its claim and its table."""

from __future__ import annotations

from itertools import pairwise
from operator import mul
from typing import Any, NamedTuple

from .. import proof
from ..proof import INF, Number, Stated, require
from ..saved_format import Saved, way_of
from .curve import Side, Spline, in_order
from .losses import Levels, Loss, are_slopes, loss_of
from .multipliers import admissible, balanced, limits_in_use, orthogonal, under_loads
from .numbers import ZERO, Numbers, Rational, sum_up
from .shape import Shape


class Draft(NamedTuple):
    """A witness, and what a verdict needs to know of its making."""

    witness: Stated
    loss: Loss
    stored: Side
    exact: Side
    splines: list[Spline]
    # Each zone has its rows' multipliers m, and its bound if there are several zones.
    zones: list[tuple[Numbers, Number | None]]
    forces: Number  # This is the total size of the multipliers, which cancels in a float sum.
    extent: Number = 0  # This is the total size of a model's terms, which cancels likewise.
    doubt: str = ""  # This says why the bracket may be wide.


def draft_of(saved: Saved, rows: list[Any]) -> Draft:
    """Return the draft for sorted rows (x, ..., y, w) of exact numbers."""
    if "quantiles" in saved:
        return _ordered_curves(saved, rows)
    return _additive(saved, rows) if "terms" in saved else _one_curve(saved, rows)


def _witness(model: str, losses: list[Any], terms: list[Any], **parts: Any) -> Stated:
    return {"model": model, "losses": [loss.stated for loss in losses], "terms": terms, "proof": parts}


def _one_curve(saved: Saved, rows: list[Any]) -> Draft:
    x, y, w = map(list, zip(*rows, strict=True))
    loss, root = loss_of(**saved["loss"]), saved["certificate"]["multipliers"]
    spline = Spline(saved, x)
    shape, term = spline.shape, spline.shape.stated(spline.lam)
    (checked,) = proof.built([term], proof.TERMS, Rational)

    def attempt(stated: Saved, used: Shape) -> Stated:
        gamma, m = balanced(stated, used, x, w)
        return admissible(stated, used, gamma) | {"m": m}

    def bound(dual: Stated) -> Number:
        if not are_slopes(loss, dual["m"], y):
            return -INF
        return proof.lower_bound(checked, loss.exact, rows, dual["m"], dual)

    def node(stated: Saved) -> Stated:
        own = shape.confined(tuple(map(Rational, stated["zone"]))) if "zone" in stated else shape
        used = limits_in_use(stated, own, [Rational(rate) for rate in stated["gamma"]])
        if (used.least, used.most) == (own.least, own.most):
            return attempt(stated, own)
        return max(attempt(stated, used), attempt(stated, own), key=bound)

    duals = [node(root)]
    zones: list[tuple[Numbers, Number | None]] = [(duals[0]["m"], None)]
    start, end = shape.zone
    leaves = [node(leaf) for leaf in root.get("leaves", ()) if leaf["zone"][0] < end and leaf["zone"][1] > start]
    if leaves and checked.is_covered_by([leaf["zone"] for leaf in leaves]):
        bounds = list(map(bound, leaves))
        if min(bounds) >= bound(duals[0]):
            duals, zones = leaves, [(leaf["m"], own) for leaf, own in zip(leaves, bounds, strict=True)]

    witness = _witness("one curve", [loss], [term], solution=[spline.stated()], duals=duals)
    forces = sum_up(abs(Rational(rate)) for rate in root["gamma"])
    return Draft(witness, loss, spline.stored, spline.exact, [spline], zones, forces)


def _additive(saved: Saved, rows: list[Any]) -> Draft:
    *columns, y, w = map(list, zip(*rows, strict=True))
    loss, multipliers = loss_of(**saved["loss"]), saved["certificate"]["multipliers"]
    owners = {k: rows_of(term, columns) for k, term in enumerate(saved["terms"]) if term["kind"] == "curve"}
    splines = {}
    for k, own in owners.items():
        term = saved["terms"][k]
        require(len(own) > 0, "a group has no row, so nothing proves its curve")
        stated = term["curve"] | {"lam": term["lam"], "objective": saved["objective"]}
        splines[k] = Spline(stated, [columns[k][j] for j in own])
    require(len(multipliers["rho"]) == len(y), "the multipliers are for other rows")
    m, duals, doubt = orthogonal(multipliers, saved["terms"], splines, owners, columns, loss, y, w)

    constant = Rational(saved["constant"])
    intercept = Rational(saved["offset"]) + constant
    terms, solution, stored, exact = [], [], [], []
    for k, (term, x) in enumerate(zip(saved["terms"], columns, strict=True)):
        if spline := splines.get(k):
            terms.append(spline.shape.stated(spline.lam, term.get("group")))
            solution.append(spline.stated())
            stored.append(_on_all_rows(spline.stored, owners[k], len(y)))
            exact.append(_on_all_rows(spline.exact, owners[k], len(y)))
            continue
        penalty = ZERO
        if term["kind"] == "linear":
            slope, centre = Rational(term["slope"]), Rational(term["centre"])
            terms.append(("a line", {}))
            solution.append({"slope": slope})
            intercept -= slope * centre
            values = [slope * (a - centre) for a in x]
        else:
            require(len({*x}) == len(term["levels"]), "a level has no row, so nothing proves its effect")
            if term["kind"] == "random":
                terms.append(("a factor whose effects b add lam/2 * sum b^2", {"lam": term["lam"]}))
                penalty = Rational(term["lam"]) / 2 * sum(Rational(b) ** 2 for b in term["effects"])
            else:
                terms.append(("a factor", {"direction": way_of(term)}))
            solution.append({"effects": term["effects"]})
            values = [Rational(term["effects"][int(level)]) for level in x]
        stored.append(Side(values, penalty))
        exact.append(Side(values, penalty))

    def added(sides: list[Side]) -> Side:
        fitted = [constant + sum(row) for row in zip(*(side.fitted for side in sides), strict=True)]
        return Side(fitted, sum(side.penalty for side in sides))

    parts = {"intercept": intercept, "solution": solution, "m": m}
    witness = _witness("an additive model", [loss], terms, **parts, duals=[duals.get(k, {}) for k in range(len(terms))])
    forces = len(terms) * sum_up(map(abs, map(mul, m, w)))
    extent = sum(max(map(abs, side.fitted)) for side in stored)
    return Draft(witness, loss, added(stored), added(exact), [*splines.values()], [(m, None)], forces, extent, doubt)


def rows_of(term: Saved, columns: list[Numbers]) -> list[int]:
    """Return the rows on which a curve acts."""
    if "group" not in term:
        return list(range(len(columns[0])))
    factor, code = term["group"]
    return [j for j, level in enumerate(columns[factor]) if level == code]


def _on_all_rows(side: Side, own: list[int], rows: int) -> Side:
    fitted = [ZERO] * rows
    for j, value in zip(own, side.fitted, strict=True):
        fitted[j] = value
    return Side(fitted, side.penalty)


def _ordered_curves(saved: Saved, rows: list[Any]) -> Draft:
    x, y, w = map(list, zip(*rows, strict=True))
    levels, multipliers = Levels(saved["quantiles"], len(rows)), saved["certificate"]["multipliers"]
    each = zip(saved["curves"], saved["lam"], strict=True)
    splines = [Spline(curve | {"lam": lam, "objective": saved["objective"]}, x) for curve, lam in each]
    places = sorted({a for spline in splines for a in spline.g.t})
    ordered = in_order([spline.g.on(places) for spline in splines], splines[0].shape)
    for spline, g in zip(splines, ordered, strict=True):
        spline.take(g)

    first = multipliers["curves"][0]
    t = [Rational(a) for a in first["knots"]]
    require({*x} <= {*t} and len(first["rho"]) == len(x), "the multipliers are for other rows")
    pushes = proof.exact(multipliers["pushes"], Rational)
    nothing = [ZERO] * len(t)
    loads = [{a: q - p for a, p, q in zip(t, *pair, strict=True)} for pair in pairwise([nothing, *pushes, nothing])]
    found = [under_loads(*own, x, y, w) for own in zip(multipliers["curves"], splines, levels.each, loads, strict=True)]
    # All curves take one scale, since they share the multipliers of their order.
    scale = min(own for own, _, _ in found)
    duals = [dual_for(scale) | {"m": [scale * slope for slope in m]} for _, m, dual_for in found]
    pushes = [[(a, scale * push) for a, push in zip(t, row, strict=True) if push] for row in pushes]

    def stacked(sides: list[Side]) -> Side:
        return Side([f for side in sides for f in side.fitted], sum(side.penalty for side in sides))

    terms = [spline.shape.stated(spline.lam) for spline in splines]
    solution = [spline.stated() for spline in splines]
    witness = _witness("ordered curves", levels.each, terms, solution=solution, duals=duals, pushes=pushes)
    stored, exact = stacked([spline.stored for spline in splines]), stacked([spline.exact for spline in splines])
    forces = sum_up(abs(Rational(rate)) for own in multipliers["curves"] for rate in own["gamma"])
    m = [slope for dual in duals for slope in dual["m"]]
    return Draft(witness, levels, stored, exact, splines, [(m, None)], forces)
