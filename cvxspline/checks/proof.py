"""Check a proof that  lower <= optimum <= upper  for a smoothing spline, in exact arithmetic.

    python proof.py WITNESS.json DATA.csv

The problem is to minimise J(f) = lam/2 * integral f''^2 + sum w loss(f(x), y) under some constraints. The witness
states them, and holds a curve and multipliers. How those were found does not matter: this file repairs nothing and has
no tolerance. It exits with 0 if the witness proves its claim. Part 1 is the whole proof for the paper's problem. The
numbered steps are those of the theorem on the manual's page "Verdicts and proof".
"""

import csv
import decimal
import json
import math
import sys
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, chain, cycle, pairwise
from typing import Any

Number = Any  # Every number is rational, but an absent limit is an infinite float.
Range = tuple[Number, Number]
Limits = tuple[list[Range], list[Range], list[Range]]  # These limit f at some places, f' there, and f' between them.
Stated = dict[str, Any]  # This is a part of the witness.
INF, UP, DOWN = math.inf, 1, -1

# Part 1: a rising curve with bounds and pins, under the squared loss --------------------------------------------------


class Refuted(Exception):
    """A step of the proof does not hold."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Refuted(otherwise)


def total(terms: Iterable[Number], side: int) -> Fraction:
    """Return a sum with each term rounded UP or DOWN, to 256 bits of the largest, so that denominators stay short."""
    ratios = [(side * term.numerator, term.denominator) for term in terms if term]
    shift = max(256 - max((p.bit_length() - q.bit_length() for p, q in ratios), default=0), 0)
    return side * Fraction(-int(sum((-p << shift) // q for p, q in ratios)), 1 << shift)


def least(factor: Number, limits: Range) -> Number:
    """Step 6. Return the least of factor * value over the values within the limits."""
    value = limits[0] if factor > 0 else limits[1] if factor < 0 else 0
    require(abs(value) != INF, "a multiplier has no constraint to act on")
    return factor * value


class Curve:
    """Step 1. From t[i] to t[i+1], the slope is the quadratic with the Bernstein coefficients l, m, r = d[2i:2i+3]."""

    def __init__(self, t: list[Number], start: Number, d: list[Number]) -> None:
        self.t, self.slopes = t, d[::2]
        self.pieces = list(zip([b - a for a, b in pairwise(t)], d[:-1:2], d[1::2], d[2::2], strict=True))
        self.values = list(accumulate((h * (l + m + r) / 3 for h, l, m, r in self.pieces), initial=start))


def roughness(pieces: Iterable[tuple[Number, ...]]) -> Fraction:
    return total((4 * ((r - l) ** 2 - (m - l) * (r - m)) / (3 * h) for h, l, m, r in pieces), UP)


def by_parts(loads: list[Range], t: list[Number], gamma: list[Number], u: list[Range]) -> list[list[Number]]:
    """Step 5. Write  integral u f'' + sum load * f(x)  by its factors on f and f' at the t, and on the mean slopes."""
    on_value, on_slope, on_mean = dict.fromkeys(t, 0), dict.fromkeys(t, 0), []
    for x, load in loads:
        on_value[x] += load
    for (a, b), rate, (p, q) in zip(pairwise(t), gamma, u, strict=True):
        on_value[a], on_value[b] = on_value[a] + rate, on_value[b] - rate
        on_slope[a], on_slope[b] = on_slope[a] - p, on_slope[b] + q
        on_mean.append(rate * (b - a) - (q - p))
    return [list(on_value.values()), list(on_slope.values()), on_mean]


@dataclass
class Rising:
    """The functions on the domain with f' >= 0, lower <= f <= upper, and f(a) = b for each pin (a, b)."""

    lam: Number
    domain: list[Number]
    pins: Any = ()
    lower: Number = -INF
    upper: Number = INF

    def limits(self, t: list[Number]) -> Limits:
        require(self.lam > 0, "lam is not positive")
        require([t[0], t[-1]] == self.domain, "the places do not span the domain")
        require(len(t) > 1 and all(a < b for a, b in pairwise(t)), "the places do not rise")
        values = dict.fromkeys(t, (self.lower, self.upper))
        for a, b in self.pins:
            values[a] = max(values[a][0], b), min(values[a][1], b)
        return list(values.values()), [(0, INF)] * len(t), [(0, INF)] * (len(t) - 1)

    def require_feasible(self, g: Curve) -> None:
        """Step 2. A rising curve keeps its bounds everywhere if it keeps them at the places t."""
        values, slopes, between = self.limits(g.t)
        require(all(low <= z <= high for z, (low, high) in zip(g.values, values)), "a bound or a pin is broken")
        require(all(low <= v <= high for v, (low, high) in zip(g.slopes, slopes)), "a slope is beyond its limit")
        for (_, l, m, r), (low, high) in zip(g.pieces, between):
            limit = min(max(m, low), high)
            require(m == limit or (m - limit) ** 2 <= (l - limit) * (r - limit), "a slope dips beyond its limit")

    def evaluate(self, x: list[Number], stated: Stated) -> tuple[list[Number], Number]:
        """Return a feasible curve's values at x, and at least its penalty."""
        g = Curve(stated["t"], stated["start"], stated["d"])
        self.require_feasible(g)
        value_at = dict(zip(g.t, g.values))
        return [value_at[a] for a in x], self.lam / 2 * roughness(g.pieces)

    def bound(self, loads: list[Range], dual: Stated) -> Fraction:
        """Steps 4 to 6. Return a number that  lam/2 * integral f''^2 + sum load * f(x)  is never below."""
        t, u = dual["t"], dual["u"]
        linear = map(least, chain(*by_parts(loads, t, dual["gamma"], u)), chain(*self.limits(t)))
        squares = [(b - a) * (p * p + p * q + q * q) / 3 for (a, b), (p, q) in zip(pairwise(t), u)]
        return total(linear, DOWN) - total(squares, UP) / (2 * self.lam)


class Squared:
    def value(self, f: Number, y: Number) -> Number:
        return (f - y) ** 2 / 2

    def conjugate(self, m: Number, y: Number) -> Number:
        """Return at least the greatest of m f - loss(f, y) over all f."""
        return m * y + m * m / 2


def misfit(loss: Any, rows: list[Any], fitted: list[Number]) -> Fraction:
    return total((w * loss.value(f, y) for (*_, y, w), f in zip(rows, fitted)), UP)


def row_bound(loss: Any, rows: list[Any], m: list[Number]) -> Fraction:
    """Step 3. Return a number that  sum w (loss(f, y) - m f)  is never below."""
    require(all(w >= 0 for *_, w in rows), "a weight is negative")
    return total((-w * loss.conjugate(slope, y) for (*_, y, w), slope in zip(rows, m, strict=True)), DOWN)


def upper_bound(shape: Rising, loss: Any, rows: list[Any], g: Stated) -> Fraction:
    fitted, penalty = shape.evaluate([x for x, _, _ in rows], g)
    return penalty + misfit(loss, rows, fitted)


def lower_bound(shape: Rising, loss: Any, rows: list[Any], m: list[Number], dual: Stated) -> Fraction:
    return row_bound(loss, rows, m) + shape.bound([(x, w * slope) for (x, _, w), slope in zip(rows, m)], dual)


# Part 2: other shapes -------------------------------------------------------------------------------------------------

Line = tuple[Number, Number, Number, Number]  # It runs from a to b, with a value at a and a slope.
Chord = tuple[Number, Number, Number]  # From a to b, the mean slope is known. If a = b, that is the slope there.


def meet(first: Range, second: Range) -> Range:
    return max(first[0], second[0]), min(first[1], second[1])


def signed(sign: Number) -> Range:
    """Return the limits of a number that has this sign. For 0 there are none."""
    return (0 if sign > 0 else -INF), (0 if sign < 0 else INF)


def stays_above(g: Curve, side: int, level: Number) -> Iterator[bool]:
    """Step 7. Tell for each piece, whose ends keep it, whether surely side * (g - level) >= 0 in between."""
    for (h, l, _, r), (start, end) in zip(g.pieces, pairwise(g.values)):
        a, b, c, d = (side * (value - level) for value in (start, start + h * l / 3, end - h * r / 3, end))
        # The piece has the sign of a + 3 b s + 3 c s^2 + d s^3 for s >= 0. The second test leaves it no root there.
        yield min(b, c) >= 0 or 4 * (a * c**3 + d * b**3) + (a * d) ** 2 > 3 * b * c * (2 * a * d + b * c)


def mean_positive_square(p: Number, q: Number) -> Number:
    """Return the mean of max(u, 0)^2, as u runs straight from p to q."""
    if p == q:
        return max(p, 0) ** 2
    return (max(p, 0) ** 3 - max(q, 0) ** 3) / (3 * (p - q))


@dataclass
class Shaped(Rising):
    """The functions with bounds and pins as before, and with the constraints that `WORDS` spells out for each field."""

    least_slope: Number = -INF
    most_slope: Number = INF
    slope_pins: Any = ()
    follows_pins: Any = False
    periodic: Any = False
    bend: Number = 0
    peak: Number = 0
    zone: Any = None

    def __post_init__(self) -> None:
        self.zone = self.zone or self.domain
        self.chords: list[Chord] = [(a, b, (q - p) / (b - a)) for (a, p), (b, q) in pairwise(sorted(self.pins))]

    def limits(self, t: list[Number]) -> Limits:
        values, _, _ = super().limits(t)
        index = {a: k for k, a in enumerate(t)}
        between = [(self.least_slope, self.most_slope)] * (len(t) - 1)
        stretches = [(t[0], self.zone[0], self.peak), (self.zone[1], t[-1], -self.peak)]
        if self.follows_pins:
            stretches += [(a, b, slope or 1) for a, b, slope in self.chords]
        for a, b, sign in stretches:
            part = slice(index[a], index[b])
            between[part] = [meet(limits, signed(sign)) for limits in between[part]] if sign else between[part]
        slopes = [meet(left, right) for left, right in zip(between[:1] + between, between + between[-1:])]
        for a, slope in self.slope_pins:
            slopes[index[a]] = meet(slopes[index[a]], (slope, slope))
        return values, slopes, between

    def evaluate(self, x: list[Number], stated: Stated) -> tuple[list[Number], Number]:
        turning_point = stated.get("turning_point", self.zone[0])
        require(self.zone[0] <= turning_point <= self.zone[1], "the turning point is outside its zone")
        return Rising.evaluate(replace(self, zone=(turning_point, turning_point)), x, stated)

    def require_feasible(self, g: Curve) -> None:
        """Step 7. The zone is now one point, which `limits` has found among the places t."""
        super().require_feasible(g)
        for a, (_, l, m, r) in zip(g.t, g.pieces):
            sign = self.bend if a < self.zone[0] else -self.bend
            require(not sign or sign * l <= sign * m <= sign * r, "f'' has the wrong sign")
        for side, level in ((1, self.lower), (-1, self.upper)):
            if abs(level) != INF:
                is_monotone = [low >= 0 or high <= 0 for low, high in self.limits(g.t)[2]]
                is_kept = map(any, zip(is_monotone, stays_above(g, side, level)))
                require(all(is_kept), "a bound is broken within a piece")
        if self.periodic:
            require(g.values[0] == g.values[-1], "the ends of the cycle differ in value")
            require(g.slopes[0] == g.slopes[-1], "the ends of the cycle differ in slope")

    def bound(self, loads: list[Range], dual: Stated) -> Fraction:
        """Step 8. The bound holds for the functions whose turning point is in the dual's zone."""
        t, u, turn = dual["t"], dual["u"], dual.get("turn", 0)
        node = replace(self, zone=dual.get("zone", self.zone))
        limits = node.implied_limits(t)
        on_value, on_slope, _ = factors = by_parts(loads, t, dual["gamma"], u)
        on_slope[-1] -= turn
        if self.periodic:  # The two ends have one value and one slope.
            on_value[0], on_value[-1] = on_value[0] + on_value[-1], 0
            on_slope[0], on_slope[-1] = on_slope[0] + on_slope[-1], 0
        linear = [*map(least, chain(*factors), chain(*limits)), least(turn, (self.least_slope, self.most_slope))]
        # Where the slope has only one value, f'' is 0 and u costs nothing.
        bent = [(a, b, p, q) for (a, b), (p, q), (low, high) in zip(pairwise(t), u, limits[2]) if low < high]
        squares = [(b - a) * node.mean_square(a, b, p, q, turn) for a, b, p, q in bent]
        return total(linear, DOWN) - total(squares, UP) / (2 * self.lam)

    def mean_square(self, a: Number, b: Number, p: Number, q: Number, turn: Number) -> Number:
        """Return the mean of u^2 from a to b, but only where u has a sign that f'' may have."""
        if not self.bend:
            return (p * p + p * q + q * q) / 3
        sign = 1 if self.bend > 0 else -1
        before = mean_positive_square(sign * p, sign * q) if a < self.zone[1] else 0
        after = mean_positive_square(sign * (turn - p), sign * (turn - q)) if b > self.zone[0] else 0
        return before + after

    def implied_limits(self, t: list[Number]) -> Limits:
        """Step 9. Narrow the limits by what the constraints force. No finite multipliers could show that."""
        values, slopes, between = limits = self.limits(t)
        index = {a: k for k, a in enumerate(t)}
        # At a pin on a bound, any slope but 0 would cross the bound.
        touching = [a for a, b in self.pins if b in (self.lower, self.upper) and (self.periodic or t[0] < a < t[-1])]
        for a in touching:
            slopes[index[a]] = meet(slopes[index[a]], (0, 0))
        known = [*self.chords, *((a, a, slope) for a, slope in self.slope_pins), *((a, a, 0) for a in touching)]
        for a, b, value, slope in [*self.lines_at_a_limit(index, limits), *self.lines_by_curvature(known)]:
            for k in range(index[a], index[b] + 1):
                height = value + slope * (t[k] - a)
                values[k] = meet(values[k], (height, height))
                slopes[k] = meet(slopes[k], (slope, slope))
            for k in range(index[a], index[b]):
                between[k] = meet(between[k], (slope, slope))
        return limits

    def lines_at_a_limit(self, index: dict[Number, int], limits: Limits) -> Iterator[Line]:
        """If the least start and the least slope already reach the greatest end, f is that line; or the reverse."""
        values, _, between = limits
        # The limits of f' change only at these places.
        places = {*self.domain, *(a for a, _ in self.pins), *(self.zone if self.peak else ())}
        for a, b in pairwise(sorted(places)):
            for start, slope, end in zip(values[index[a]], between[index[a]], reversed(values[index[b]])):
                if start + slope * (b - a) == end:
                    yield a, b, start, slope

    def lines_by_curvature(self, known: list[Chord]) -> Iterator[Line]:
        """Where f' is monotone and has one mean on two stretches that do not overlap, it is constant across both."""
        if not self.bend:
            return
        for start, end in ((self.domain[0], self.zone[0]), (self.zone[1], self.domain[1])):
            by_slope = defaultdict(list)
            for a, b, slope in known:
                if start <= a and b <= end:
                    by_slope[slope].append((a, b))
            for slope, ((a, b), *others) in by_slope.items():
                # Chords come first among the known slopes, so if there is one, it runs from a to b.
                if a < b and any(d <= a or b <= c for c, d in others):
                    first, last = min(a, *(c for c, _ in others)), max(b, *(d for _, d in others))
                    yield first, last, dict(self.pins)[a] + slope * (first - a), slope

    def is_covered_by(self, zones: list[Range]) -> bool:
        """Step 10. Tell whether the zones hold every place at which a feasible function can turn."""
        known = [*self.chords, *((a, a, slope) for a, slope in self.slope_pins)]
        signs = [(a, b, self.peak * slope) for a, b, slope in known]
        signs += [(a, c, self.bend * (second - first)) for (a, _, first), (_, c, second) in pairwise(self.chords)]
        # The first sign shows somewhere right of a, and the second somewhere left of b.
        start = max([self.zone[0], *(a for a, _, sign in signs if sign > 0)])
        end = min([self.zone[1], *(b for _, b, sign in signs if sign < 0)])
        for a, b in sorted(zones):
            if a <= start <= b < end:
                start = b
        return any(a <= start <= b and end <= b for a, b in zones)


def require_cover(shape: Any, duals: list[Stated]) -> None:
    if isinstance(shape, Shaped):
        zones = [tuple(dual.get("zone", shape.zone)) for dual in duals]
        require(shape.is_covered_by(zones), "the zones of the multipliers leave a gap")


# Part 3: other losses -------------------------------------------------------------------------------------------------


@lru_cache(1000)  # Counts and proportions repeat.
def enclosed(function: str, x: Number, side: int) -> Fraction:
    """Return a number above (UP) or below (DOWN) "exp", "ln" or "log10" of x. All rise, and `decimal` rounds well."""
    context = decimal.Context(50, decimal.ROUND_CEILING if side == UP else decimal.ROUND_FLOOR, Emin=-999, Emax=999)
    near = getattr(context, function)(context.divide(int(x.numerator), int(x.denominator)))
    return Fraction(context.next_plus(near) if side == UP else context.next_minus(near))


def x_log_x(x: Number, side: int) -> Number:
    require(x >= 0, "a y or a row's multiplier is outside the range of the likelihood")
    return x * enclosed("ln", x, side) if x else 0


@dataclass
class Huber(Squared):
    delta: Number

    def value(self, f: Number, y: Number) -> Number:
        miss = abs(f - y)
        return miss * miss / 2 if miss <= self.delta else self.delta * (miss - self.delta / 2)

    def conjugate(self, m: Number, y: Number) -> Number:
        require(abs(m) <= self.delta, "a row's multiplier is no slope of the Huber loss")
        return super().conjugate(m, y)


@dataclass
class Quantile:
    level: Number

    def value(self, f: Number, y: Number) -> Number:
        return max(self.level * (y - f), (1 - self.level) * (f - y))

    def conjugate(self, m: Number, y: Number) -> Number:
        require(0 <= self.level <= 1, "the level of a quantile is not between 0 and 1")
        require(-self.level <= m <= 1 - self.level, "a row's multiplier is no slope of the quantile loss")
        return m * y


class Poisson:
    """The loss is A(f) - y f + entropy(y), where the entropy is the conjugate of A. Its least value is 0."""

    def cumulant(self, f: Number) -> Number:
        return enclosed("exp", f, UP)

    def entropy(self, mean: Number, side: int) -> Number:
        return x_log_x(mean, side) - mean

    def value(self, f: Number, y: Number) -> Number:
        return self.cumulant(f) - y * f + self.entropy(y, UP)

    def conjugate(self, m: Number, y: Number) -> Number:
        return self.entropy(y + m, UP) - self.entropy(y, DOWN)


class Binomial(Poisson):
    def cumulant(self, f: Number) -> Number:
        return max(f, 0) + enclosed("ln", 1 + enclosed("exp", -abs(f), UP), UP)

    def entropy(self, mean: Number, side: int) -> Number:
        return x_log_x(mean, side) + x_log_x(1 - mean, side)


# Part 4: models -------------------------------------------------------------------------------------------------------


class Linear:
    def evaluate(self, x: list[Number], stated: Stated) -> tuple[list[Number], Number]:
        return [stated["slope"] * a for a in x], 0

    def bound(self, loads: list[Range], dual: Stated) -> Number:
        return least(sum(x * load for x, load in loads), (-INF, INF))


def by_level(loads: list[Range]) -> dict[Number, Number]:
    at_level: dict[Number, Number] = defaultdict(int)
    for x, load in loads:
        at_level[x] += load
    return at_level


@dataclass
class Factor:
    """An effect for each value of x. It is a constant, which the intercept takes, plus a step up to each next value."""

    direction: Number = 0

    def evaluate(self, x: list[Number], stated: Stated) -> tuple[list[Number], Number]:
        effects = stated["effects"]
        require(all(self.direction * (q - p) >= 0 for p, q in pairwise(effects)), "the effects are out of order")
        effect_of = dict(zip(sorted(set(x)), effects))
        return [effect_of[a] for a in x], 0

    def bound(self, loads: list[Range], dual: Stated) -> Number:
        at_level = by_level(loads)
        on_steps = accumulate(at_level[x] for x in sorted(at_level, reverse=True)[:-1])
        return sum(least(factor, signed(self.direction)) for factor in on_steps)


@dataclass
class Random:
    """An effect b for each value of x, at the price lam/2 * b^2. The least of that plus s b is -s^2 / (2 lam)."""

    lam: Number

    def evaluate(self, x: list[Number], stated: Stated) -> tuple[list[Number], Number]:
        return Factor().evaluate(x, stated)[0], self.lam / 2 * total((b * b for b in stated["effects"]), UP)

    def bound(self, loads: list[Range], dual: Stated) -> Number:
        require(self.lam > 0, "lam is not positive")
        return -total((s * s for s in by_level(loads).values()), UP) / (2 * self.lam)


@dataclass
class OfGroup(Shaped):
    """A curve that is added to the rows of one level alone."""

    group: Any = ()


def one_curve(terms: list[Any], losses: list[Any], rows: list[Any], witness: Stated) -> Range:
    """Each zone of the turning point has multipliers of its own, and the least of their bounds holds for all."""
    (shape,), (loss,), (g,) = terms, losses, witness["solution"]
    require_cover(shape, witness["duals"])
    lower = min(lower_bound(shape, loss, rows, dual["m"], dual) for dual in witness["duals"])
    return lower, upper_bound(shape, loss, rows, g)


def additive(terms: list[Any], losses: list[Any], rows: list[Any], witness: Stated) -> Range:
    """Step 11. The prediction is an intercept plus a term for each column, and one m for each row serves them all."""
    (loss,), m = losses, witness["m"]
    *columns, _, w = zip(*rows)
    forces = [weight * slope for weight, slope in zip(w, m)]
    lower = row_bound(loss, rows, m) + least(sum(forces), (-INF, INF))
    fitted, upper = [witness["intercept"]] * len(rows), 0
    for term, x, g, dual in zip(terms, columns, witness["solution"], witness["duals"], strict=True):
        require_cover(term, [dual])
        own = list(range(len(rows)))
        if isinstance(term, OfGroup):
            number, level = term.group
            own = [j for j, a in enumerate(dict(enumerate(columns, 1))[number]) if a == level]
        lower += term.bound([(x[j], forces[j]) for j in own], dual)
        values, penalty = term.evaluate([x[j] for j in own], g)
        for j, value in zip(own, values):
            fitted[j] += value
        upper += penalty
    return lower, upper + misfit(loss, rows, fitted)


def ordered_curves(terms: list[Any], losses: list[Any], rows: list[Any], witness: Stated) -> Range:
    """Step 12. A push p >= 0 at x takes p (f_k+1(x) - f_k(x)) off J, which leaves each curve a problem of its own."""
    for below, above in pairwise(witness["solution"]):
        require(below["t"] == above["t"], "two curves have different places")
        gap = Curve(below["t"], above["start"] - below["start"], [q - p for p, q in zip(below["d"], above["d"])])
        require(min(gap.values) >= 0, "two curves cross")
        require(all(stays_above(gap, 1, 0)), "two curves cross within a piece")
    require(all(push >= 0 for pair in witness["pushes"] for _, push in pair), "a push is negative")
    lower = upper = Fraction(0)
    neighbours: Any = pairwise([[], *witness["pushes"], []])
    each = zip(terms, losses, witness["solution"], witness["duals"], neighbours, strict=True)
    for shape, loss, g, dual, (from_below, from_above) in each:
        require_cover(shape, [dual])
        loads = [(x, w * slope) for (x, _, w), slope in zip(rows, dual["m"])]
        loads += [(x, -push) for x, push in from_below] + from_above
        lower += row_bound(loss, rows, dual["m"]) + shape.bound(loads, dual)
        upper += upper_bound(shape, loss, rows, g)
    return lower, upper


# Part 5: the witness, the table and the report ------------------------------------------------------------------------

FORMAT = "cvxspline witness 1"
MODELS = {"one curve": one_curve, "an additive model": additive, "ordered curves": ordered_curves}
TERMS = {"a curve with f' >= 0": Rising, "a curve": Shaped, "a line": Linear, "a factor": Factor}
TERMS |= {"a curve for one group": OfGroup, "a factor whose effects b add lam/2 * sum b^2": Random}
LOSSES = {"squared": Squared, "huber": Huber, "quantile": Quantile, "poisson": Poisson, "binomial": Binomial}


def exact(value: Any, rational: Callable[[Any], Number] = Fraction) -> Any:
    """Make every number rational. A float is the fraction that it is, and other fractions are written "p/q"."""
    if isinstance(value, dict):
        return {key: exact(entry, rational) for key, entry in value.items()}
    if isinstance(value, (list, tuple)):
        return [exact(entry, rational) for entry in value]
    return rational(value)


def built(stated: list[Any], kinds: dict[str, Any], rational: Callable[[Any], Number] = Fraction) -> list[Any]:
    """Return the terms or the losses that the witness states. An unknown field is an error."""
    return [kinds[name](**exact(fields, rational)) for name, fields in stated]


def bracket(witness: Stated, rows: list[Any], rational: Callable[[Any], Number] = Fraction) -> Range:
    """Return two numbers that enclose the optimum, or raise an error. Any exact type can serve as `rational`."""
    terms, losses = built(witness["terms"], TERMS, rational), built(witness["losses"], LOSSES, rational)
    model = MODELS[witness["model"]]
    require(
        model is additive or all(type(term) in (Rising, Shaped) for term in terms), "a term is no curve for all rows"
    )
    lower, upper = model(terms, losses, exact(rows, rational), exact(witness["proof"], rational))
    return max(lower, 0), upper  # No loss is negative.


def saved_pieces(saved: Stated, t: list[Number]) -> Iterator[tuple[Number, tuple[Number, ...]]]:
    """Yield the first value, and h, l, m and r, of a saved curve between each two places."""
    for a, b in pairwise(t):
        k = bisect_right(saved["breakpoints"], a) - 1
        c3, c2, c1, c0 = (row[k] for row in saved["coefficients"])
        h, s = b - a, a - saved["breakpoints"][k]
        value, slope, half_bend = ((c3 * s + c2) * s + c1) * s + c0, (3 * c3 * s + 2 * c2) * s + c1, 3 * c3 * s + c2
        yield value + saved["offset"], (h, slope, slope + half_bend * h, slope + (2 * half_bend + 3 * c3 * h) * h)


def distances(stated: Stated) -> Iterator[Range]:
    """Step 13. Yield for each piece at least the distance of g from the saved curve, in value and in slope."""
    g = Curve(stated["t"], stated["start"], stated["d"])
    breakpoints = stated["saved"]["breakpoints"]
    named = {g.t[0], g.t[-1], *breakpoints}
    require([a for a in g.t if a in named] == breakpoints, "the saved curve has other breakpoints")
    for z, (h, *own), (value, (_, *saved)) in zip(g.values, g.pieces, saved_pieces(stated["saved"], g.t)):
        in_slope = max(abs(p - q) for p, q in zip(own, saved))
        yield abs(z - value) + h * in_slope, in_slope


def displacement(column: Stated, given: Number, place: Number) -> Number:
    """Return at least the distance of a place from the logarithm or a power of a number, or from it in a cycle."""
    if "period" in column:
        period = exact(column["period"])
        return min((given - place) % period, (place - given) % period)
    given = given or exact(column.get("zero_at", 0))
    if "power" not in column:
        return max(enclosed("log10", given, UP) - place, place - enclosed("log10", given, DOWN))
    require(exact(column["power"]) > 0, "a power of x is not positive")
    ends = [enclosed("exp", exact(column["power"]) * enclosed("ln", given, s), s) if given else 0 for s in (DOWN, UP)]
    return max(abs(place - end) for end in ends)


def read_column(column: Stated, cells: list[str]) -> list[Number]:
    """A logarithm, power or fold is rounded, so the witness lists each number's place, and claims how near it is."""
    if "levels" in column:
        return [column["levels"].index(cell) for cell in cells]
    numbers = [Fraction(float(cell)) for cell in cells]
    if "places" not in column:
        return numbers
    place_of = dict(exact(column["places"]))
    furthest = max(displacement(column, given, place_of[given]) for given in set(numbers))
    require(furthest <= exact(column["within"]), f"a row of {column['name']!r} is not where the witness puts it")
    return [place_of[given] for given in numbers]


def read_rows(path: str, table: Stated) -> list[Any]:
    """Return the sorted rows (x, ..., y, w) of a CSV file, without those of weight 0."""
    with open(path, newline="", encoding="utf-8-sig") as file:
        header, *lines = ([cell.strip() for cell in line] for line in csv.reader(file) if line)
    require(all(len(line) == len(header) for line in lines), "a line of the table has too many or too few cells")

    def cells(column: Stated, lines: list[list[str]]) -> list[str]:
        require(header.count(column["name"]) == 1, f"the table must have one column {column['name']!r}")
        return [line[header.index(column["name"])] for line in lines]

    weights = [float(cell) for cell in cells(table["w"], lines)] if "w" in table else [1.0] * len(lines)
    lines = [line for line, weight in zip(lines, weights) if weight]
    columns = [read_column(column, cells(column, lines)) for column in (*table["x"], table["y"])]
    return sorted(zip(*columns, filter(None, weights)))


def shown(value: Any) -> str:
    """Return a number exactly: as the float that it is, or else as a fraction."""
    if isinstance(value, list | tuple):
        return f"({', '.join(map(shown, value))})"
    return repr(float(value)) if float(value) == value else f"{value} (about {float(value):.17g})"


WORDS = {
    "lam": "lam = {}",
    "domain": "the domain is {}",
    "lower": "f >= {}",
    "upper": "f <= {}",
    "pins": "f(a) = b at each (a, b) of {}",
    "least_slope": "f' >= {}",
    "most_slope": "f' <= {}",
    "slope_pins": "f'(a) = b at each (a, b) of {}",
    "follows_pins": "between two pins, f rises or falls as they do",
    "periodic": "f and f' are the same at both ends of the domain",
    "bend": "{} * f'' is >= 0 left of the turning point, and <= 0 right of it",
    "peak": "{} * f' is >= 0 left of the turning point, and <= 0 right of it",
    "zone": "the turning point lies in {}",
    "direction": "{} * (the step from one level to the next) >= 0",
    "group": "f counts only in the rows whose a-th x is its level b, counted from 0, for (a, b) = {}",
    "delta": "delta = {}",
    "level": "the level is {}",
}
SWITCHES = ("follows_pins", "periodic", "bend", "peak", "zone", "direction")  # At 0, these ask nothing.


def statement(witness: Stated, count: int) -> Iterator[str]:
    """Yield the problem in words, with every field that `bracket` has used."""
    yield f"Minimise lam/2 * integral f''^2 + sum w loss(f(x), y) over {witness['model']}, on {count} rows."
    table = witness["table"]
    for role, column in [*(("x", each) for each in table["x"]), ("y", table["y"])]:
        reading = f", with the levels {column['levels']!r}" if "levels" in column else ""
        if "places" in column and not reading:
            axis = f"to the power {shown(exact(column['power']))}" if "power" in column else "as its log10"
            scale = f"modulo {shown(exact(column['period']))}" if "period" in column else axis
            zero = f", with 0 read as {shown(exact(column['zero_at']))}" if "zero_at" in column else ""
            reading = f" {scale}{zero}, to within {shown(exact(column['within']))}"
        yield f"{role} is the column {column['name']!r}{reading}."
    yield f"w is the column {table['w']['name']!r}." if "w" in table else "Every w is 1."
    for noun, parts in (("Loss", witness["losses"]), ("Term", witness["terms"])):
        for number, (kind, fields) in enumerate(parts, 1):
            yield f"{noun} {number} is {kind}."
            for name, value in exact(fields).items():
                if value or name not in SWITCHES:
                    yield "    " + WORDS[name].format(shown(value))


def check(witness: Stated, table_path: str) -> list[str]:
    """Return the report of a witness that proves its claim about this table, or else raise an error."""
    table, claim = witness["table"], exact(witness["claim"])
    rows = read_rows(table_path, table)
    require("period" not in table["y"], "y is folded")
    for column, (_, term) in zip(cycle(table["x"]), witness["terms"]):
        start, end = exact(term["domain"]) if exact(term.get("periodic", 0)) else (0, 0)
        require(exact(column.get("period", 0)) in (0, end - start), "a column is folded by no period of its curve")
    lower, upper = bracket(witness, rows)
    require(claim["lower"] <= lower, "the multipliers do not prove the lower end")
    require(upper <= claim["upper"], "the curve costs more than the upper end")
    curves = [g for g in exact(witness["proof"]["solution"]) if "t" in g]
    apart = max((in_value for g in curves for in_value, _ in distances(g)), default=0)
    require(apart <= claim["distance"], "the saved curve is further from the feasible one than is claimed")
    low = decimal.Context(17, decimal.ROUND_FLOOR).divide(*claim["lower"].as_integer_ratio())
    high = decimal.Context(17, decimal.ROUND_CEILING).divide(*claim["upper"].as_integer_ratio())
    return [
        *statement(witness, len(rows)),
        f"The witness's copy of each saved curve is within {shown(claim['distance'])} of the feasible one.",
        f"PROVED: {low:g} <= optimum <= {high:g}",
    ]


def main(arguments: list[str]) -> int:
    if len(arguments) != 2:
        sys.exit("usage: python proof.py WITNESS.json DATA.csv")
    try:
        with open(arguments[0], "rb") as file:
            witness = json.load(file)
        if witness.get("format") != FORMAT:
            command = f"cvxspline prove {arguments[0]} {arguments[1]} -o witness.json"
            raise Refuted(f"{arguments[0]} is no witness. For a saved curve, make one with: {command}")
        print(*check(witness, arguments[1]), sep="\n")
        return 0
    except Refuted as reason:
        print(f"FAILED: {reason}")
    except Exception as error:  # Nothing is proved by a witness that lacks a part, or that names a place it has not.
        print(f"FAILED: a file is unreadable, or the two do not belong together: {error!r:.200}")
    return 1


if __name__ == "__main__":
    sys.set_int_max_str_digits(0)
    sys.exit(main(sys.argv[1:]))
