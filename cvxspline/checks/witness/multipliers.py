"""Exactly dual feasible multipliers beside the saved ones."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Callable
from itertools import accumulate, pairwise
from operator import mul
from typing import Any

from .. import proof
from ..proof import INF, Number, Range, Stated, require
from ..saved_format import Saved, way_of
from .curve import Spline
from .losses import Loss
from .numbers import ZERO, Numbers, Rational, clip
from .shape import Shape

DEPENDENT = (
    "column {!r} is linear in the other columns only to rounding. In exact arithmetic that rounding is one more "
    "predictor, so this model is not the optimum there; drop one of the dependent columns"
)


def pulls(x: list[Any], m: Numbers, w: Numbers) -> dict[Any, Number]:
    """Return the sum of w m at each x."""
    total: dict[Any, Number] = defaultdict(int)
    for place, slope, weight in zip(x, m, w, strict=True):
        total[place] += slope * weight
    return total


def knot_forces(t: Numbers, gamma: Numbers, periodic: bool) -> dict[Any, Number]:
    """Return the step of gamma at each knot. That across the seam of a cycle is at the first."""
    beyond = gamma[-1] if periodic else ZERO
    return {a: left - right for a, (left, right) in zip(t, pairwise([beyond, *gamma, beyond]), strict=True)}


def known_places(t: Numbers, shape: Shape) -> set[Number]:
    """Return the knots at which all feasible curves have one value."""
    return {a for a in t if len(set(shape.values_at(a))) == 1} if shape.pins or shape.lines else set()


def step_prices(x: Numbers, force: Numbers, levels: int) -> Numbers:
    """Return the sum of the forces beyond each step from one level to the next. A factor is a sum of such steps."""
    pull = pulls(x, force, [1] * len(x))
    return list(accumulate(pull[level] for level in range(levels - 1, 0, -1)))[::-1]


def turn_of(stated: Saved, shape: Shape) -> Number:
    """Return the jump of nu at the inflection, or 0 if no slope limit pays for it."""
    turn = Rational(stated.get("turn", 0))
    return turn if shape.bend and abs(shape.least if turn > 0 else shape.most) < INF else ZERO


def limits_in_use(stated: Saved, shape: Shape, gamma: Numbers) -> Shape:
    """Return the shape without the slope limits that only noise in nu pays for, since a far one would magnify it."""
    if not (-INF < shape.least < 0 or 0 < shape.most < INF):
        return shape
    t, u = ([Rational(value) for value in stated[key]] for key in ("knots", "u"))
    (on, at), jumps, turn = shape.limits(t), stated.get("jumps") or [0] * len(t), turn_of(stated, shape)
    held, bends = [low == high for low, high in at], [k for k, (low, high) in enumerate(on) if low < high]
    steps = [(b - a) * rate for (a, b), rate in zip(pairwise(t), gamma, strict=True)]
    changes = [steps[k] - (u[k + 1] - u[k] + Rational(jumps[k]) * held[k]) for k in bends]
    changes += [-u[0] * (not held[0]), (u[-1] - turn) * (not held[-1])]
    noise, used = sum(map(abs, steps)) / 10**8, copy.copy(shape)
    if shape.least < 0 and turn <= 0 and sum(max(change, 0) for change in changes) <= noise:
        used.least = -INF
    if shape.most > 0 and turn >= 0 and sum(max(-change, 0) for change in changes) <= noise:
        used.most = INF
    return used


def balanced(stated: Saved, shape: Shape, x: Numbers, w: Numbers) -> tuple[Numbers, Numbers]:
    """Return gamma and the rows' slopes m, where rows take up whatever force no constraint can."""
    t, gamma, rho = ([Rational(value) for value in stated[key]] for key in ("knots", "gamma", "rho"))
    require(len(rho) == len(x) and {*x} <= {*t}, "the multipliers are for other rows")
    known = known_places(t, shape)
    top = sum((b - a) * rate for (a, b), rate in zip(pairwise(t), gamma, strict=True)) - turn_of(stated, shape)
    if is_dual_infeasible(shape, top):
        first, last = shape.domain if shape.periodic else (min(x[0], *known, x[-1]), max(x[-1], *known, x[0]))
        gamma = [rate - top / (last - first) if first <= a < last else rate for a, rate in zip(t, gamma, strict=False)]
    force = knot_forces(t, gamma, shape.periodic)
    low_end, high_end = shape.domain[:: shape.direction or 1]
    force[low_end] += Rational(stated["mu_lower"])
    force[high_end] -= Rational(stated["mu_upper"])
    for a, mu in zip(t, stated.get("mu", ()), strict=False):
        force[a] += Rational(mu)
    ones = [1] * len(x)
    taken, weight = pulls(x, rho, ones), pulls(x, w, ones)
    share = {a: 0 if a in known else (force[a] - taken[a]) / weight[a] for a in taken}
    return gamma, [r / c + share[a] for a, r, c in zip(x, rho, w, strict=True)]


def orthogonal(
    stated: Saved,
    terms: list[Saved],
    splines: dict[int, Spline],
    owners: dict[int, list[int]],
    columns: list[Numbers],
    loss: Loss,
    y: Numbers,
    w: Numbers,
) -> tuple[Numbers, dict[int, Stated], str]:
    """Return slopes m that pull on nothing which a model may add for free, each curve's witness, and any doubt."""
    ranges, m, room = slopes_with_room(stated["rho"], loss, y, w)
    # Each entry is a column, and what the sum of force * column must be.
    force, wanted = list(map(mul, m, w)), [([1] * len(y), ZERO)]
    names = ["the constant"]
    for term, x in zip(terms, columns, strict=True):
        if way_of(term):  # A step that the model takes must cost nothing.
            wanted += [([int(a > k) for a in x], ZERO) for k, (p, q) in enumerate(pairwise(term["effects"])) if p != q]
        elif term["kind"] == "factor":
            wanted += [([int(a == level) for a in x], ZERO) for level in sorted(set(x))[1:]]
        elif term["kind"] == "linear":
            wanted.append(([a - x[0] for a in x], ZERO))
        names += [term["name"]] * (len(wanted) - len(names))
    lines = {k: [ZERO] * len(y) for k in splines if not splines[k].shape.periodic}
    for k, line in lines.items():
        for j, a in zip(owners[k], splines[k].x, strict=True):
            line[j] = a - splines[k].x[0]

    def pulls_on(k: int, m: Numbers) -> dict[Any, Number]:
        return pulls(splines[k].x, [m[j] for j in owners[k]], [w[j] for j in owners[k]])

    curves = stated["curves"]
    shapes = {k: limits_in_use(curves[k], splines[k].shape, gamma_of(curves[k], pulls_on(k, m))) for k in splines}
    turns = {k: turn_of(curves[k], shapes[k]) for k in splines}
    while True:
        force, nearly = with_moments(force, wanted, room)
        infeasible = [k for k in lines if is_dual_infeasible(shapes[k], sum(map(mul, force, lines[k])) - turns[k])]
        steps = [
            (term["name"], step)
            for term, x in zip(terms, columns, strict=True)
            for k, price in enumerate(step_prices(x, force, len(term["levels"])) if way_of(term) else ())
            if way_of(term) * price < 0 and (step := ([int(a > k) for a in x], ZERO)) not in wanted
        ]
        if not (infeasible or steps):
            break
        wanted += [(lines.pop(k), turns[k]) for k in infeasible] + [step for _, step in steps]
        names += [terms[k]["name"] for k in infeasible] + [name for name, _ in steps]
    doubt = DEPENDENT.format(names[nearly[0]]) if nearly else ""
    require(not doubt or all(sum(map(mul, force, column)) == total for column, total in wanted), doubt)
    m = [f / c for f, c in zip(force, w, strict=True)]
    scale = scale_for(m, ranges)
    m = [scale * a for a in m]
    gammas = {k: gamma_of(curves[k], pulls_on(k, m), shapes[k].periodic) for k in splines}
    return m, {k: admissible(curves[k] | {"turn": scale * turns[k]}, shapes[k], gammas[k]) for k in splines}, doubt


def under_loads(
    stated: Saved, spline: Spline, loss: Loss, loads: dict[Any, Any], x: Numbers, y: Numbers, w: Numbers
) -> tuple[Number, Numbers, Callable[[Number], Stated]]:
    """Return the scale that slopes m need at most, m that balance all else on one curve, and its witness at a scale."""
    shape, other = spline.shape, dict(loads)
    low_end, high_end = shape.domain[:: shape.direction or 1]
    pushes = [
        *zip(loads, stated.get("mu", ()), strict=False),
        (low_end, stated["mu_lower"]),
        (high_end, -stated["mu_upper"]),
    ]
    for a, mu in pushes:
        other[a] -= Rational(mu)
    ranges, m, room = slopes_with_room(stated["rho"], loss, y, w)
    rates = [Rational(rate) for rate in stated["gamma"]]
    at_knots, of_rows = knot_forces(list(loads), rates, shape.periodic), pulls(x, m, w)
    for a in known_places(list(loads), shape):  # A pin takes up what the rows leave of gamma's step.
        other[a] = at_knots[a] - of_rows[a]
    shape = limits_in_use(stated, shape, rates)
    turn, line = turn_of(stated, shape), [a - x[0] for a in x]
    moment = turn - sum(force * (a - x[0]) for a, force in other.items())
    wanted = [([1] * len(x), -sum(other.values())), (line, moment)]
    force = with_moments(list(map(mul, m, w)), wanted[:1], room)[0]
    if not shape.periodic and is_dual_infeasible(shape, sum(map(mul, force, line)) - moment):
        force = with_moments(force, wanted, room)[0]
    m = [f / c for f, c in zip(force, w, strict=True)]
    pull = pulls(x, m, w)
    has_no_mean = shape.periodic and is_dual_infeasible(shape, 1)
    gamma = gamma_of(stated, {a: pull[a] + other[a] for a in other}, has_no_mean)
    if shape.periodic and not has_no_mean:  # A known slope takes up the mean of gamma, so that stays as it is stated.
        gamma = [rate + rates[-1] for rate in gamma]

    def dual_for(scale: Number) -> Stated:
        return admissible(stated | {"turn": scale * turn}, shape, [scale * rate for rate in gamma])

    return scale_for(m, ranges), m, dual_for


def slopes_with_room(rho: list[float], loss: Loss, y: Numbers, w: Numbers) -> tuple[list[Range], Numbers, list[float]]:
    """Return the range of each row's slope, the stated slope within it, and how freely the row takes a correction."""
    ranges = [loss.slopes(b) for b in y]
    m = [clip(Rational(r) / c, *within) for r, c, within in zip(rho, w, ranges, strict=True)]
    margins = [min(a - low, high - a) for a, (low, high) in zip(m, ranges, strict=True)]
    return ranges, m, [float(c) * (1.0 if e == INF else float(e) + 1e-30) for c, e in zip(w, margins, strict=True)]


def scale_for(m: Numbers, ranges: list[Range]) -> Number:
    """Return the factor that brings slopes into their ranges. It keeps every sum and sign."""
    return min([clip(a, *within) / a for a, within in zip(m, ranges, strict=True) if a], default=1)


def with_moments(force: Numbers, wanted: list[Any], room: list[float]) -> tuple[Numbers, list[int]]:
    """Change as few forces as there are sums to meet, which keeps the fractions short. Floats choose which.

    Return the forces, and the columns that are linear in the earlier ones to rounding, but not exactly.
    """
    rest, chosen = [[float(a) * r for a, r in zip(column, room, strict=True)] for column, _ in wanted], []
    vanished = []
    for size in [max(map(abs, column)) for column in rest]:
        column = rest.pop(0)
        j = max(range(len(column)), key=list(map(abs, column)).__getitem__)
        vanished.append(abs(column[j]) <= 1e-11 * size)
        if column[j]:
            chosen.append(j)
            for other in rest:
                if ratio := other[j] / column[j]:
                    other[:] = [a - ratio * b for a, b in zip(other, column, strict=True)]
                    other[j] = 0.0
    system = [
        [Rational(c[j]) for j in chosen] + [total - sum(f * a for f, a in zip(force, c, strict=True) if a)]
        for c, total in wanted
    ]
    pivots = {}
    for i in range(len(system)):
        if (k := next((k for k, a in enumerate(system[i][:-1]) if a), None)) is not None:
            pivot_row, pivots[chosen[k]] = [a / system[i][k] for a in system[i]], i
            system = [
                [a - row[k] * b for a, b in zip(row, pivot_row, strict=True)] if row[k] else row for row in system
            ]
            system[i] = pivot_row
    nearly = [i for i, row in enumerate(system) if vanished[i] and any(row)]
    return [f + system[pivots[j]][-1] if j in pivots else f for j, f in enumerate(force)], nearly


def is_dual_infeasible(shape: Shape, top: Number) -> bool:
    """Tell whether nu cannot go from 0 to `top`, with no slope limit on that side and no known slope."""
    on, at = shape.limits(sorted({*shape.domain, *shape.zone, *shape.pins, *shape.slopes_at}))
    return bool(top) and all(abs(limits[top < 0]) == INF for limits in on) and all(low < high for low, high in at)


def gamma_of(stated: Saved, pull: dict[Any, Number], periodic: bool = False) -> Numbers:
    """Return gamma as the sum of the pulls to the right; around a cycle, less its mean."""
    t = [Rational(a) for a in stated["knots"]]
    gamma = list(accumulate(-pull.get(a, 0) for a in t[:-1]))
    mean = (
        sum((b - a) * rate for (a, b), rate in zip(pairwise(t), gamma, strict=True)) / (t[-1] - t[0]) if periodic else 0
    )
    return [rate - mean for rate in gamma]


def admissible(stated: Saved, shape: Shape, gamma: Numbers, on_grid: bool = False) -> Stated:
    """Return u = Gamma - nu, for a nu near the stated one that moves only in ways that a slope limit pays for.

    On a grid it moves only at the knots, where it is stated as it is to their right.
    """
    t, u = ([Rational(value) for value in stated[key]] for key in ("knots", "u"))
    jumps, turn = stated.get("jumps") or [0] * len(t), turn_of(stated, shape)
    on, at = shape.limits(t)
    big = list(accumulate(((b - a) * rate for (a, b), rate in zip(pairwise(t), gamma, strict=True)), initial=ZERO))
    held, seam, parts = [low == high for low, high in at], u[-1] if shape.periodic else ZERO, []
    # The multiplier nu is free where f' is known.
    for i, j in pairwise(k for k in range(len(t)) if held[k] or k in (0, len(t) - 1)):
        nu: Numbers = [big[k] - u[k] for k in range(i, j + 1)]
        nu[0] += Rational(jumps[i]) * held[i]
        begin, end = None if held[i] else -seam, None if held[j] else big[-1] - turn - seam
        rises, falls = on[i][0] > -INF, on[i][1] < INF
        if shape.peak:  # At the ends of the zone, nu may jump too.
            stated_ends = [(big[k] - u[k] + Rational(jumps[k]), big[k + 1] - u[k + 1]) for k in range(i, j)]
            ends = unimodal(stated_ends, on[i:j], begin, end, shape.peak)
        else:
            if not (rises or falls):
                nu = [next(value for value in (end, begin, nu[0]) if value is not None)] * len(nu)
            elif not (rises and falls):
                onward, back = (max, min) if rises else (min, max)
                nu = list(accumulate(nu, onward, initial=nu[0] if begin is None else begin))[1:]
                nu = nu if end is None else [back(value, end) for value in nu]
            ends = list(pairwise(nu))
        for k, (before, after) in enumerate(ends, i):
            path = followed(t[k], t[k + 1], big[k], big[k + 1], before, before if on_grid else after)
            parts += [(a, gamma[k], sides) for a, sides in path]
    starts, rates, sides = map(list, zip(*parts, strict=True))
    dual: Stated = {"t": [*starts, t[-1]], "gamma": rates, "u": sides}
    if turn:
        dual["turn"] = turn
    if shape.seeks:
        dual["zone"] = proof.meet(shape.zone, proof.exact(stated.get("zone", shape.zone), Rational))
    return dual


def unimodal(ends: list[Range], on: list[Range], begin: Number, end: Number, way: int) -> list[Range]:
    """Return nu at the ends of each interval such that way * nu rises, is level, and falls, as their limits allow."""
    nu = [way * value for pair in ends for value in pair]
    rising, falling = (2 * sum(limits[::way][side] == 0 for limits in on) for side in (0, 1))
    if rising + falling > len(nu):  # This is a forced line.
        return ends
    first, last = (-INF if value is None else way * value for value in (begin, end))
    up, down = (
        list(accumulate(nu[:rising], max, initial=first)),
        list(accumulate(nu[::-1][:falling], max, initial=last)),
    )
    fixed = [value for value, free in ((first, not rising), (last, not falling)) if free and value > -INF]
    top = fixed[0] if fixed else max(first, last, *nu)
    nu = [way * min(value, top) for value in (*up[1:], *[top] * (len(nu) - rising - falling), *down[:0:-1])]
    return list(zip(nu[::2], nu[1::2], strict=True))


def followed(a: Number, b: Number, start: Number, end: Number, before: Number, after: Number) -> list[Any]:
    """Split [a, b] where nu, between `before` and `after`, can follow Gamma; return each part's start and its u."""
    low, high = min(before, after), max(before, after)
    if (end - start) * (after - before) <= 0:
        nu = clip((start + end) / 2, low, high)
        return [(a, (start - nu, end - nu))]
    levels: Numbers = [start, *(level for level in (before, after) if min(start, end) < level < max(start, end)), end]
    places = [a + (b - a) * (level - start) / (end - start) for level in levels]
    return list(zip(places, pairwise(level - clip(level, low, high) for level in levels), strict=False))
