"""Hold a saved result's claims against the bracket that `proof.py` proves, by the rule of `certificate/allowance.py`.

The bracket does not rest on this module. It only decides whether the bracket is narrow enough.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from operator import mul
from statistics import median_low
from typing import Any, NamedTuple

from . import proof
from .proof import INF, Number, Range, Stated, require
from .saved_format import (
    CANCELLING,
    Saved,
    binds_anywhere,
    check_file,
    curves_of,
    is_on_log_y,
    slope_limits,
    turning_point_name,
    with_infinities,
)
from .witness.curve import Side, Spline
from .witness.draft import Draft, draft_of
from .witness.losses import Likelihood, Loss
from .witness.numbers import EPSILON, ZERO, Numbers, Rational, clip, sum_up, uncollected
from .witness.places import are_moved, placed
from .witness.shape import Shape
from .witness.stored import stored_pieces
from .witness.text import witness_text

FAR = 10  # A row is far if it misses the curve by this many times the size of the curve and the usual miss.
FORCED_PENALTY = 1000  # No rows call for a penalty this many times the cost of missing each of them by the size.
# These are shares of the size, for a linear loss and for the others.
FLOOR_MISS = {True: Rational(1e-10), False: Rational(3e-8)}
# This is a share of J beside far rows, and also of the values and slopes of the stored curve.
RESOLUTION = Rational(1e-12)
# The curve g must be this near to the stored one, and at worst the stated bound to the proved one.
NEARNESS = Rational(1e-9)
VALUE_ROUNDING = 32 * EPSILON  # A float value of the curve is rounded by this share.
MOVED_NOTE = "rows that are a rounding apart within the period are moved onto one place, and the bracket is for those"
FLOOR_NOTE = "the gap meets the absolute floor for an optimum near 0, not the relative tolerance"


class Proof(NamedTuple):
    lower_bound: Number
    objective: Rational  # This is the objective of g.
    checks: list[tuple[str, Number, Number]]  # Each check has a name, a size, and the size that is allowed.
    notes: list[str]
    apart: Range  # No distance from g to the stored curve exceeds these, in value and in slope.
    saved: Saved
    witness: Stated  # It still lacks its claim and its table.
    rows: list[tuple[float, ...]]  # They are sorted, and those of a cycle are folded.

    def as_json(self, table: Stated) -> str:
        """Return the whole witness, which refers to this `table`."""
        return witness_text(self.witness, table, self.lower_bound, self.objective, self.apart[0])


@uncollected()
def prove(saved: Saved, table: Iterable[tuple[float, ...]], tolerance: float | None = None) -> Proof:
    """Bracket the optimum, and test the file's claims. A row is (x, ..., y, w), on the scales of the curves."""
    check_file(saved)
    *given, y, w = zip(*table, strict=True)
    curves = curves_of(saved)
    places = list(map(placed, given, curves))
    rows = sorted(zip(*places, y, w, strict=True))
    require(min(w) > 0, "a weight is negative")
    exact_rows = proof.exact(rows, Rational)
    draft = draft_of(saved, exact_rows)
    lower, upper = map(Rational, proof.bracket(draft.witness, rows, Rational))

    # Quantile curves share the rows, and the verdict counts them once for each curve.
    copies, offset = len(saved.get("quantiles", [None])), Rational(saved["offset"])
    centred, weights = [row[-2] - offset for row in exact_rows] * copies, [row[-1] for row in exact_rows] * copies
    rule = Rule(saved, draft, centred, weights, lower, upper)
    checks, notes, apart = judge(saved, draft, rule, tolerance)
    if any(map(are_moved, given, places, curves)):
        notes.append(MOVED_NOTE)
    return Proof(lower, upper, checks, notes, apart, saved, draft.witness, rows)


class Rule:
    """The gaps of a bracket, each with the objective that it is a share of and its rounding; and the floor."""

    def __init__(self, saved: Saved, draft: Draft, y: Numbers, w: Numbers, lower: Number, upper: Number) -> None:
        loss, g = draft.loss, draft.exact
        self.loss, self.y, self.w = loss, y, w
        curve = None if "kind" in saved else draft.splines[0]
        means = [loss.mean(f) for f in g.fitted]
        spread = typical_spread(y, loss, Rational(saved["offset"]), curve.shape if curve and not loss.link else None)
        self.size = clip(max(means), min(y), max(y)) - clip(min(means), min(y), max(y)) + spread
        # Once pins fix every line, lam holds the curve at the rows like a weight. If all rows are pins, only lam does.
        self.stiffness, self.all_pinned = ZERO, False
        if curve and len(curve.shape.pins) + ("slopes_at" in saved["constraints"]) > 1:
            places = [*curve.x, *curve.shape.pins, *curve.shape.slopes_at]
            self.stiffness = curve.lam / (max(places) - min(places)) ** 3
            self.all_pinned = len(curve.shape.pins) > 1 and {*curve.x} <= {*curve.shape.pins}
        self.objective, self.bound = upper, lower
        self.gaps = [("gap", self.objective - self.bound, self.objective, ZERO)]

        misses: Numbers = [b - mean for b, mean in zip(y, means, strict=True)]
        reach: Number = FAR * (self.size + median_low(map(abs, misses)))
        ordinary = sum(w) * self.missing_by(1) + self.stiffness * (1 if loss.link else self.size) ** 2 / 2
        far, has_forced_bends = (
            max(map(abs, misses)) > reach,
            g.penalty > FORCED_PENALTY * ordinary and not self.all_pinned,
        )
        if far or has_forced_bends:
            near = [c * (abs(miss) <= reach) for c, miss in zip(w, misses, strict=True)]
            misfit = Side(g.fitted, 0).objective(loss, y, near)
            reach += loss.linear_from  # Moving a row along the linear part of its loss takes only a constant off J.
            moved = [mean + clip(miss, -reach, reach) for mean, miss in zip(means, misses, strict=True)]
            whole = g.objective(loss, moved, w)
            gap, rounding = whole - self._bound_for(draft, moved), RESOLUTION * whole
            if has_forced_bends or reach == INF:
                # J stays dominated, and the stated figures carry the rounding of all of it.
                rest = misfit + (ordinary if has_forced_bends else g.penalty)
                gap, rounding = gap + 16 * EPSILON * whole, min(rounding, rest / 1000)
            name = "gap beside the far rows" if far else "gap beside the forced bends"
            self.gaps.append(
                (name, gap, misfit + (FORCED_PENALTY * ordinary if has_forced_bends else g.penalty), rounding)
            )

    def _bound_for(self, draft: Draft, moved: Numbers) -> Number:
        """Return the bound for other y. Only a loss that turns linear has them, and its conjugate is linear in y."""
        steps = [c * (new - old) for c, new, old in zip(self.w, moved, self.y, strict=True)]
        bounds = [(self.bound if own is None else own) - sum_up(map(mul, m, steps)) for m, own in draft.zones]
        return max(min(bounds), ZERO)

    def height(self, fitted: Numbers, offset: Rational) -> Number:
        """Return what a float value is rounded by a share of: the size, and the level unless the offset holds that.

        Where a constraint takes the curve beyond all y, it counts by the weight of its rows there, which pay for that.
        """
        if self.loss.link:  # Far out on the link's scale, a row of 0 or 1 costs nothing.
            return 1 + min(max(map(abs, fitted)), 100)
        low, high, levels = min(self.y), max(self.y), []
        for shift in (ZERO, offset):
            mean = sum_up(c * abs(f + shift) for f, c in zip(fitted, self.w, strict=True)) / sum(self.w)
            levels.append(max(mean, *(min(abs(clip(f, low, high) + shift), abs(f + shift)) for f in fitted)))
        return self.size + min(levels)

    def missing_by(self, share: Number) -> Number:
        if isinstance(self.loss, Likelihood):  # A likelihood's scale has no unit, and its curvature is the variance.
            pooled: Number = sum_up(map(mul, self.y, self.w)) / sum(self.w)
            return pooled * max(1 - pooled * self.loss.binomial, 0) * share**2 / 2
        return min(self.loss.exact.value(side * share * self.size, ZERO) for side in (1, -1))

    def floor(self, tol: Number) -> Number:
        weight = min(len(self.w) * min(self.w), self.stiffness if self.all_pinned else INF)
        return weight * self.missing_by(min(tol, FLOOR_MISS[self.loss.linear])) + sum(self.w) * self.missing_by(
            VALUE_ROUNDING
        )


def judge(saved: Saved, draft: Draft, rule: Rule, tolerance: float | None) -> tuple[list[Any], list[str], Range]:
    """Decide whether the bracket is narrow enough, and whether the file told the truth to rounding."""
    _, loss, stored, g, splines, _, forces, extent, doubt = draft
    y, w = rule.y, rule.w
    offset, claims = Rational(saved["offset"]), saved["certificate"]
    own, tol = Rational(claims["tolerance"]), Rational(tolerance or claims["tolerance"])
    gaps = [(name, gap, tol * part + rounding + rule.floor(tol)) for name, gap, part, rounding in rule.gaps]
    require(not doubt or all(gap <= allowed for _, gap, allowed in gaps), doubt)

    height = rule.height(g.fitted, offset)
    level = height + min(extent, CANCELLING * height)
    round_off = VALUE_ROUNDING * (level + abs(offset) * is_on_log_y(saved))
    steepest: Numbers = [
        max(abs(own.slope(f + e, b)) for e in (-round_off, round_off))
        for f, b, own in zip(g.fitted, y, loss.of_rows(), strict=False)
    ]
    true = stored.objective(loss, y, w)
    slack = (64 + math.isqrt(len(y))) * EPSILON * true + round_off * sum_up(map(mul, w, steepest))

    # Rounding must not turn a verdict, so "certified" may be out by the slack, and its denial by a few per cent.
    stated, stated_bound, stated_gap = map(Rational, (saved["objective"], claims["lower_bound"], claims["gap"]))
    said = [*rule.gaps, ("", stated_gap, stated, ZERO)]
    if claims["certified"]:
        false_verdict = any(gap > own * part + rounding + rule.floor(own) + slack for _, gap, part, rounding in said)
    else:
        false_verdict = all(gap < (own * part + rounding) * 95 / 100 for _, gap, part, rounding in said)

    # A piece or a value that is larger than the level is judged by its own size. The user adds up the terms in floats.
    apart = [distances(spline) for spline in splines]
    distance = sum(max(value / max(1, size / level) for value, _, size in pieces) for pieces in apart)
    distance = max(
        distance, *(abs(p - q) / max(1, abs(q) / level) for p, q in zip(stored.fitted, g.fitted, strict=True))
    )
    flaw = max((found for spline in splines for found in flaws(spline, float(level)) if found > 0), default=0)
    cancelled = EPSILON * max((abs(f) + extent) / max(1, abs(f + offset) / height) for f in stored.fitted)
    bound_slack = slack + min(round_off * forces, NEARNESS * rule.objective)
    checks = [
        ("flaw of the stored curve", Rational(min(flaw, 1)), RESOLUTION),
        ("distance to the exact curve", distance, NEARNESS * level),
        ("rounding of the values", cancelled, NEARNESS * height),
        ("error of the stated objective", abs(stated - true), slack),
        ("excess of the stated bound", max(stated_bound - rule.bound, 0), bound_slack),
        ("error of the stated gap", abs(stated - stated_bound - stated_gap), EPSILON * stated_gap),
        ("false verdict", int(false_verdict), 0),
        *gaps,
    ]
    # A row at a pin moves no curve, and its cost may be lost in J. So what the file claims of it gets its own check.
    if interpolates(saved):
        checks.insert(0, ("distance from a row", missed_rows(saved, splines[0].x, [b + offset for b in y]), 0))
    elif rule.all_pinned and saved["loss"]["name"] == "squared":
        rows = [*zip(g.fitted, y, w, map(Rational, claims["multipliers"]["rho"]), strict=True)]
        allowed = NEARNESS * (level + max(abs(f - b) for f, b, _, _ in rows))
        checks.insert(0, ("error of a stated residual", max(abs(r / c - (f - b)) for f, b, c, r in rows), allowed))
    notes = {
        "constraints that miss a line only by rounding are taken to lie on it": any(s.shape.moved for s in splines),
        FLOOR_NOTE: any(0 < gap - (tol * part + rounding) <= rule.floor(tol) for _, gap, part, rounding in rule.gaps),
    }
    farthest = [max((piece[k] for pieces in apart for piece in pieces), default=ZERO) for k in (0, 1)]
    return checks, [*filter(notes.get, notes)], (farthest[0], farthest[1])


def distances(spline: Spline) -> list[tuple[Number, Number, Number]]:
    """Return for each piece at least the distance of g from the stored curve, in value and in slope, and its size."""
    apart = proof.distances(proof.exact(spline.stated(), Rational))
    sizes = (abs(spline.z[a]) + h * max(map(abs, d)) for a, (h, *d) in zip(spline.g.t, spline.g.pieces(), strict=False))
    return [(*both, size) for both, size in zip(apart, sizes, strict=True)]


def typical_spread(y: Numbers, loss: Loss, offset: Number, shape: Shape | None) -> Number:
    """Return the median distance of the distinct y from their median. Pins can lessen it, if y is constant."""
    counts = Counter(y)
    centre = median_low(counts)
    if len(counts) == 1:
        drawn_to = [*shape.pins.values(), clip(centre, shape.lower, shape.upper)] if shape else []
        return min([abs(centre + offset) or Rational(1), *(abs(b - centre) for b in drawn_to if b != centre)])
    spread = median_low(abs(value - centre) for value in counts if value != centre)
    mostly_one = 2 * max(counts.values()) > len(y)  # Then all other values may be far.
    return min(spread, 100 * loss.linear_from) if mostly_one and loss.linear_from else spread


def interpolates(saved: Saved) -> bool:
    """Tell whether the file is an interpolant's: lam is the rows times the span^3, and only pins can be rows."""
    if "kind" in saved or saved["loss"]["name"] != "squared" or len(pins := saved["constraints"]["through"]) < 2:
        return False
    limits, stated = saved["constraints"], saved["certificate"]["multipliers"]
    (start, end), named = limits["domain"], [a for a, _ in pins + limits.get("slopes_at", [])]
    marked = math.isclose(saved["lam"], len(stated["rho"]) * (pins[-1][0] - pins[0][0]) ** 3, rel_tol=1e-14)
    no_other_rows = len(stated["knots"]) == len(
        {start, end, clip(limits.get(turning_point_name(limits), end), start, end), *named}
    )
    no_other_rows |= binds_anywhere(limits) and "follows_pins" not in limits
    # Shearing the problem by a slope limit rounds this much.
    rounding = 1e-9 * max(abs(b - saved["offset"]) for _, b in pins) * ("slope" in limits)
    return marked and no_other_rows and len(stated["rho"]) >= len(pins) and max(map(abs, stated["rho"])) <= rounding


def missed_rows(saved: Saved, x: Numbers, y: Numbers) -> Number:
    """Return how far the pins are from the rows, beyond the last place of a logarithm; inf if their x differ."""
    pins = dict(saved["constraints"]["through"])
    if {*x} != {*pins}:
        return INF
    misses = ((abs(Rational(pins[a]) - b), 4 * math.ulp(pins[a])) for a, b in zip(x, y, strict=True))
    return max((miss for miss, rounding in misses if miss > rounding), default=0)


def flaws(spline: Spline, level: float) -> Iterator[float]:
    """Yield how far the stored floats are from joining up and keeping the constraints, relative to their size.

    What lies beyond the rows may be far and huge, and excuses nothing among them.
    """
    limits, offset, bend = spline.saved["constraints"], spline.saved["offset"], spline.shape.bend
    pins, held, first, last = dict(limits["through"]), dict(limits.get("slopes_at", [])), min(spline.x), max(spline.x)
    pieces, pinned = [*stored_pieces(spline.saved, first, last)], [*pins]
    steepest = [max(*map(abs, piece.slopes), math.ulp(0.0)) for piece in pieces]
    sizes = [max(level, (p.b - p.a) * v + abs(p.values[0])) for p, v in zip(pieces, steepest, strict=True)]
    units = steepest  # If the curve is merely monotone, this is the unit of its slopes.
    if limits["increasing"] is None or bend or "slope" in limits:
        overall = level / float(max([last, *pins, *held]) - min([first, *pins, *held]))
        of_all, of_rows = (
            max(steepest),
            max((v for p, v in zip(pieces, steepest, strict=True) if not p.beyond), default=0),
        )
        units = [overall + (of_all if piece.beyond else of_rows) for piece in pieces]
    (lower, upper), (least, most) = with_infinities([limits["lower"], limits["upper"]]), slope_limits(limits)
    if "period" in limits:
        yield abs(pieces[0].values[0] - pieces[-1].values[1]) / sizes[-1]
        yield abs(pieces[0].slopes[0] - pieces[-1].slopes[1]) / max(units)
    for k, (a, b, values, bends, slopes, _, turns) in enumerate(pieces):
        if k:
            sides = [k - 1] if first <= a <= last else [k - 1, k]
            yield abs(values[0] - pieces[k - 1].values[1]) / max(sizes[j] for j in sides)
            yield abs(slopes[0] - pieces[k - 1].slopes[1]) / max(units[j] for j in sides)
        if "follows_pins" in limits:
            before, after = (pins[pinned[bisect_right(pinned, a) + j]] for j in (-1, 0))
            least, most = 0 if after >= before else -INF, 0 if after <= before else INF
        if spline.shape.peak:
            rises, falls = (a < spline.turning_point, b > spline.turning_point)[:: spline.shape.peak]
            least, most = 0 if rises else -INF, 0 if falls else INF
        yield from (max(lower - offset - value, value - (upper - offset)) / sizes[k] for value in values + turns)
        yield from (max(least - slope, slope - most) / units[k] for slope in slopes)
        if a < spline.turning_point:
            yield from (-bend * end / units[k] for end in bends)
        if b > spline.turning_point:
            yield from (bend * end / units[k] for end in bends)
        for place, value, slope in zip((a, b) if k + 1 == len(pieces) else (a,), values, slopes, strict=False):
            if place in pins:
                given, on_its_line = pins[place] - offset, float(spline.shape.pins[Rational(place)])
                yield min(abs(value - given), abs(value - on_its_line)) / max(level, abs(given))
            if place in held:
                yield abs(slope - held[place]) / max(units)
