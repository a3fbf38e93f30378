"""An exactly feasible curve beside a saved one, whose floats join up only to rounding."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from statistics import median_low
from typing import Any, NamedTuple

from .. import proof
from ..proof import INF, Number, Range, Refuted, Stated, require
from ..saved_format import Saved, turning_point_name
from .losses import Loss
from .numbers import EPSILON, Numbers, Rational, clip, roots, sum_up
from .shape import Shape
from .stored import stored_pieces

# A piece (h, l, m, r) is a cubic of width h, whose slope has the Bernstein coefficients l, m and r.
Piece = tuple[Number, Number, Number, Number]


class Curve(NamedTuple):
    """A C1 piecewise cubic. Piece i has the slope coefficients d[2i], d[2i+1] and d[2i+2]."""

    t: Numbers
    start: Number  # This is the value at t[0].
    d: Numbers

    def pieces(self) -> Iterator[Piece]:
        return zip((b - a for a, b in pairwise(self.t)), self.d[:-1:2], self.d[1::2], self.d[2::2], strict=True)

    def values(self) -> Numbers:
        return list(accumulate((h * (l + m + r) / 3 for h, l, m, r in self.pieces()), initial=self.start))

    def less(self, other: Curve) -> Curve:
        """Return the difference of two curves with one domain."""
        t = sorted({*self.t, *other.t})
        return Curve(t, self.start - other.start, [p - q for p, q in zip(self.on(t).d, other.on(t).d, strict=True)])

    def on(self, t: Numbers) -> Curve:
        """Return the curve on more breakpoints. The slope's blossom gives its Bernstein coefficients on a part."""
        d = self.d[:1]
        for a, b in pairwise(t):
            k = bisect_right(self.t, a) - 1
            (start, end), (l, m, r) = self.t[k : k + 2], self.d[2 * k : 2 * k + 3]
            if (a, b) != (start, end):
                p, q = (a - start) / (end - start), (b - start) / (end - start)
                m, r = (l + (m - l) * (s + q) + (l - 2 * m + r) * s * q for s in (p, q))
            d += [m, r]
        return Curve(t, self.start, d)


class Side(NamedTuple):
    """A curve, as far as J sees it."""

    fitted: Numbers
    penalty: Number

    def objective(self, loss: Loss, y: Numbers, w: Numbers) -> Number:
        rows = zip(zip(self.fitted, y, w, strict=True), loss.of_rows(), strict=False)
        return self.penalty + sum_up(c * own.exact.value(f, b) for (f, b, c), own in rows if c)


class Spline:
    """A saved curve at the rows x, as it is stored and as the feasible curve g beside it, both less the offset."""

    def __init__(self, saved: Saved, x: Numbers) -> None:
        self.saved, self.x = saved, x
        self.lam, self.offset = Rational(saved["lam"]), Rational(saved["offset"])
        self.shape = Shape(saved["constraints"], self.offset)
        self.turning_point = self.shape.zone[0]
        if self.shape.seeks:
            self.turning_point = Rational(saved[turning_point_name(saved["constraints"])])
        shape = self.shape.confined((self.turning_point, self.turning_point))

        breaks = [Rational(a) for a in saved["breakpoints"]]
        require({*x} <= {*breaks}, "a row is at no breakpoint, so the curve is for other rows")
        leeway = EPSILON * Rational(saved["objective"]) / self.lam / len(breaks)
        at_pins, sharp = slopes_at_pins(saved, shape, self.turning_point, leeway)
        named = sorted({*breaks, *shape.pins, *shape.slopes_at, self.turning_point})
        t = with_room(named, shape, self.turning_point, sharp)
        pieces, values = cut(saved, t)
        self.stored = Side([values[a] for a in x], self.lam * proof.roughness(pieces) / 2)
        self.take(nearby_curve(t, pieces, values, shape, self.turning_point, x, leeway, at_pins))

    def take(self, g: Curve) -> None:
        self.g, self.z = g, dict(zip(g.t, g.values(), strict=True))
        self.exact = Side([self.z[a] for a in self.x], self.lam * proof.roughness(g.pieces()) / 2)

    def stated(self) -> Stated:
        """Return g and the saved pieces as the witness states them."""
        saved = {key: self.saved[key] for key in ("offset", "breakpoints", "coefficients")}
        found = {"t": self.g.t, "start": self.g.start + self.offset, "d": self.g.d, "saved": saved}
        return found | {"turning_point": self.turning_point} if self.shape.seeks else found


def cut(saved: Saved, t: Numbers) -> tuple[list[Any], dict[Number, Number]]:
    """Return the stored curve's pieces between the places t, and its values at them less the offset."""
    floats = {"offset": 0, "breakpoints": saved["breakpoints"], "coefficients": saved["coefficients"]}
    starts, pieces = zip(*proof.saved_pieces(proof.exact(floats, Rational), t), strict=True)
    h, *slopes = pieces[-1]
    return list(pieces), dict(zip(t, [*starts, starts[-1] + h * sum(slopes) / 3], strict=True))


def with_room(t: Numbers, shape: Shape, turning_point: Number, more: Numbers) -> Numbers:
    """Add a breakpoint on each side of all that holds the curve, so that there is something to bend; and `more`."""
    bounded = shape.domain if (shape.lower, shape.upper) != (-INF, INF) or shape.periodic else ()
    held = {*shape.pins, *bounded, *(end for line in shape.lines for end in line[:2])}
    pairs = [pair for a, b in pairwise(t) for pair in ((a, b), (b, a))] if len(held) > 1 else []
    held |= {*shape.slopes_at, turning_point} if shape.bend or shape.peak else {*shape.slopes_at}
    return sorted({*t, *more, *(a + (b - a) / 4 for a, b in pairs if a in held)})


def slopes_at_pins(saved: Saved, shape: Shape, turning_point: Number, leeway: Number) -> tuple[dict[Any, Any], Numbers]:
    """Return slopes at the pins that leave a curvature room to bend between them, and where it must bend sharply.

    In a nearly flat tail the chords differ by less than the rounding of the stored slopes, which then tell nothing.
    """
    if not shape.bend or len(shape.pins) < 3:
        return {}, []
    pieces = [*stored_pieces(saved, -INF, INF)]
    stored: dict[Any, Any] = {piece.a: piece.slopes[0] for piece in pieces} | {pieces[-1].b: pieces[-1].slopes[1]}
    slopes = {a: Rational(stored[a]) for a in shape.pins}
    chords = [(z1 - z0) / (b - a) for (a, z0), (b, z1) in pairwise(shape.pins.items())]
    noise, bent, sharp = 4 * EPSILON * max(map(abs, chords)), [], []
    for k, ((a, b), chord) in enumerate(zip(pairwise(shape.pins), chords, strict=True)):
        if not (a < turning_point < b or shape.line_over(a, b)):
            turns = [abs(chord - other) for other in (*chords[max(k - 1, 0) : k + 2], shape.least, shape.most)]
            margin = min(noise, Rational(math.sqrt(leeway * (b - a))), *(turn / 4 for turn in turns if turn))
            low, high = (a, b) if shape.bend * (1 if b <= turning_point else -1) > 0 else (b, a)
            slopes[low], slopes[high] = min(slopes[low], chord - margin), max(slopes[high], chord + margin)
            bent.append((a, b, chord))
    for a, b, chord in bent:
        # With the end slopes off the chord by `small` and `large`, the curve bends over 3 small / large of the width.
        (small, _), (large, end) = sorted((abs(slopes[place] - chord), place) for place in (a, b))
        piece = pieces[bisect_left(pieces, end, key=lambda piece: piece.a) - (end == b)]
        if small < noise and Rational(piece.b - piece.a) * large > 4 * small * (b - a):
            # The piece is too short for floats to hold.
            large = clip(Rational(math.cbrt(leeway * (b - a) * small)), small, large)
            slopes[end] = clip(slopes[end], chord - large, chord + large)
        if 0 < 8 * small < large:
            share = Rational(2) ** math.floor(math.log2(small / large))
            sharp.append(a + share * (b - a) if end == a else b - share * (b - a))
    return {end: slopes[end] for a, b, _ in bent for end in (a, b)}, sharp


def nearby_curve(
    t: Numbers,
    stored: list[Piece],
    z: dict[Any, Any],
    shape: Shape,
    turning_point: Number,
    x: Numbers,
    leeway: Number,
    at_pins: dict[Any, Any],
    formed: Callable[[Numbers], Numbers] = list,
) -> Curve:
    """Return the stored curve with its slopes joined and put within their limits, then bent to its pins and bounds.

    `formed` gives slope coefficients the form that the curve must have.
    """
    joined = [stored[0][1]]
    for (h, l, m, r), following in zip(stored, [piece[1] for piece in stored[1:]] + [stored[-1][3]], strict=True):
        drift = joined[-1] - l
        step = following - (r + drift)
        # On a narrow piece a kink would cost too much, so it is carried on to the next.
        step *= step * step <= leeway * h
        joined += [m + drift + step / 2, r + drift + step]
    on, at = shape.limits(t)
    # Each step of d must have this sign.
    signs = [shape.bend if a < turning_point else -shape.bend for a in t[:-1] for _ in range(2)]
    boxes = [box for pair in zip(at, on, strict=False) for box in pair] + at[-1:]
    if at_pins:
        ranges = zip(t, boxes[::2], tightened(boxes, signs)[::2], strict=True)
        boxes[::2] = [(clip(at_pins[a], *narrow),) * 2 if a in at_pins else box for a, box, narrow in ranges]
    pins = shape.pins | {a: line(a) for line in shape.lines for a in line[:2]}
    if shape.periodic:  # The ends are pinned to one value, and an even bend gives them one slope.
        pins |= dict.fromkeys(shape.domain, pins.get(t[0], z[t[0]]))
        places = [place for a, b in pairwise(t) for place in (a, (a + b) / 2)] + t[-1:]
        rate = Rational(float((joined[-1] - joined[0]) / (t[-1] - t[0])))
        joined = [slope - rate * (a - t[0]) for slope, a in zip(joined, places, strict=True)]
    for _ in range(len(t) + 3):
        anchors = sorted((bisect_left(t, a), b) for a, b in pins.items())
        d = joined
        if len(anchors) == 2:  # A tilt costs no roughness.
            (i, p), (j, q) = anchors
            tilt = (q - p - Curve(t[i : j + 1], 0, d[2 * i : 2 * j + 1]).values()[-1]) / (t[j] - t[i])
            d = [slope + tilt for slope in d]
        if shape.periodic:
            boxes[0] = boxes[-1] = (clip(d[0], *at[0]),) * 2
        d, straightened = formed(within(d, boxes, signs)), False
        for (i, p), (j, q) in pairwise(anchors):
            part = slice(2 * i, 2 * j + 1)
            if bent := with_rise(Curve(t[i : j + 1], 0, d[part]), q - p, boxes[part], signs[2 * i : 2 * j], formed):
                d[part] = bent
            else:  # The curve is straight but for rounding, so its end slopes must give way.
                chord, straightened = (q - p) / (t[j] - t[i]), True
                boxes[part] = [(chord, chord)] * (2 * (j - i) + 1)
        if straightened:
            continue
        height = dict(zip(t, Curve(t, 0, d).values(), strict=True))
        start = pins[min(pins)] - height[min(pins)] if pins else median_low(z[a] - height[a] for a in x)
        if not (shape.direction or shape.pins or shape.lines):
            return within_bounds([Curve(t, start, d)], shape)[0]
        broken = [a for a in shape.domain if a not in pins and not shape.lower <= start + height[a] <= shape.upper]
        if not broken:
            return Curve(t, start, d) if shape.direction or shape.bend else flattened(Curve(t, start, d), shape)
        pins[broken[0]] = clip(start + height[broken[0]], shape.lower, shape.upper)
    raise Refuted("no feasible curve was found beside the stored one")


def in_order(curves: list[Curve], shape: Shape) -> list[Curve]:
    """Lift each curve onto the one before it, and bring all within the bounds. Pinned curves are stored apart."""
    if shape.pins:
        return curves
    lifted = curves[:1]
    for g in curves[1:]:
        lifted.append(g._replace(start=g.start - min(value_range(g.less(lifted[-1]))[0], 0)))
    return curves if lifted == curves else within_bounds(lifted, shape)


def within_bounds(curves: list[Curve], shape: Shape) -> list[Curve]:
    """Shift and shrink curves in rising order alike, until they keep the bounds."""
    if (shape.lower, shape.upper) == (-INF, INF):
        return curves
    low, high = value_range(curves[0])[0], value_range(curves[-1])[1]
    factor = min((shape.upper - shape.lower) / (high - low), 1) if high > low and shape.upper - shape.lower < INF else 1
    origin, target = (low, shape.lower) if low < shape.lower else (high, min(high, shape.upper))
    return [Curve(g.t, target + factor * (g.start - origin), [factor * slope for slope in g.d]) for g in curves]


def flattened(g: Curve, shape: Shape) -> Curve:
    """Take out the ripples by which rounding carries a curve across a bound, where pins hold it on that."""
    if (shape.lower, shape.upper) == (-INF, INF):
        return g
    z, v, h = (
        [clip(value, shape.lower, shape.upper) for value in g.values()],
        g.d[::2],
        [piece[0] for piece in g.pieces()],
    )
    sides = [(side, bound) for side, bound in ((1, shape.lower), (-1, shape.upper)) if abs(bound) < INF]
    waiting = [*range(len(h))]
    while waiting:
        k = waiting.pop()
        cubic = z[k], z[k] + h[k] * v[k] / 3, z[k + 1] - h[k] * v[k + 1] / 3, z[k + 1]
        piece = proof.Curve([0, h[k]], z[k], [v[k], 3 * (cubic[2] - cubic[1]) / h[k], v[k + 1]])
        if not all(all(proof.stays_above(piece, side, bound)) for side, bound in sides):
            first, second = (clip(value, shape.lower, shape.upper) for value in cubic[1:3])
            v[k], v[k + 1] = 3 * (first - z[k]) / h[k], 3 * (z[k + 1] - second) / h[k]
            v[0], v[-1] = (min(v[0], v[-1], key=abs),) * 2 if shape.periodic else (v[0], v[-1])
            waiting += [(k - 1) % len(h), (k + 1) % len(h)]
    middles = [3 * (z[k + 1] - z[k]) / h[k] - v[k] - v[k + 1] for k in range(len(h))]
    return Curve(g.t, z[0], [*(slope for pair in zip(v, middles, strict=False) for slope in pair), v[-1]])


def value_range(g: Curve) -> Range:
    """Return a little more than the range of a curve, by enough to let `proof.stays_above` see that."""
    found = z = g.values()
    for start, (h, l, m, r) in zip(list(z), g.pieces(), strict=False):
        if min(l, m, r) < 0 < max(l, m, r) or l * r == 0:
            size = max(abs(l), abs(m), abs(r)) or 1
            for s in map(Rational, roots(float((l - 2 * m + r) / size), float((m - l) / size), float(l / size))):
                value = start + h * s * (l + s * (m - l + s * (l - 2 * m + r) / 3))
                found += [value - EPSILON * h * size, value + EPSILON * h * size]
    return min(found), max(found)


def tightened(boxes: list[Range], signs: list[int]) -> list[Range]:
    """Narrow each slope's range to what its neighbours allow, where the steps between them have these signs."""
    boxes, steps = list(boxes), [(k, k + 1, sign) for k, sign in enumerate(signs) if sign]
    for known, other, sign in steps + [(k, j, -sign) for j, k, sign in reversed(steps)]:
        low, high = boxes[other]
        boxes[other] = (max(low, boxes[known][0]), high) if sign > 0 else (low, min(high, boxes[known][1]))
    return boxes


def within(d: Numbers, boxes: list[Range], signs: list[int]) -> Numbers:
    """Return the slope coefficients, moved as far as their limits and the signs of f'' demand."""
    new = [clip(slope, *box) for slope, box in zip(d, tightened(boxes, signs), strict=True)]
    for k, sign in enumerate(signs, 1):
        if sign:
            new[k] = (max if sign > 0 else min)(new[k], new[k - 1])
        elif k % 2 and new[k] != d[k]:
            # A middle coefficient may pass its limit by the geometric mean of the ends' margins.
            p, q = map(int, Rational((new[k - 1] - new[k]) * (new[k + 1] - new[k])).as_integer_ratio())
            margin = Rational(math.isqrt(p * q << 200), q << 100)
            new[k] = clip(d[k], new[k] - margin, new[k] + margin)
    return new


def with_rise(
    part: Curve, rise: Number, boxes: list[Range], signs: list[int], formed: Callable[[Numbers], Numbers]
) -> Numbers | None:
    """Mix the slopes with the steepest or flattest that keep their ends, so that they rise by this much."""
    has = part.values()[-1]
    if has == rise:
        return part.d
    large = 2 * (max(map(abs, part.d)) + abs(rise) / (part.t[-1] - part.t[0]))
    ranges = tightened([(part.d[0],) * 2, *boxes[1:-1], (part.d[-1],) * 2], signs)
    extreme = formed([clip(large if rise > has else -large, *box) for box in ranges])
    room = part._replace(d=extreme).values()[-1] - has
    if not room or not 0 < (share := (rise - has) / room) <= 1:
        return None
    return [a + share * (b - a) for a, b in zip(part.d, extreme, strict=True)]
