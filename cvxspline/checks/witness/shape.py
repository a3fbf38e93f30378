"""The constraints of a saved curve in exact numbers, with those that miss a line by rounding moved onto it."""

from __future__ import annotations

import copy
from bisect import bisect_right
from itertools import groupby, pairwise, product
from typing import Any, NamedTuple

from ..proof import INF, Number, Range, Refuted, Stated, require
from ..saved_format import CURVATURES, PEAKS, Saved, slope_limits, turning_point_name, with_infinities
from .numbers import EPSILON, ZERO, Numbers, Rational, clip


class Line(NamedTuple):
    start: Number
    end: Number
    slope: Number
    height: Number  # This is the value at x = 0.

    def __call__(self, x: Number) -> Number:
        return self.height + self.slope * x


class Shape:
    """What a feasible curve obeys, with the offset taken off its values."""

    def __init__(self, saved: Saved, offset: Rational) -> None:
        def limit(value: float, less: Number = ZERO) -> Number:
            return value if abs(value) == INF else Rational(value) - less

        self.least, self.most = map(limit, slope_limits(saved))
        self.direction = 1 if self.least >= 0 else -1 if self.most <= 0 else 0
        self.lower, self.upper = (limit(b, offset) for b in with_infinities([saved["lower"], saved["upper"]]))
        start, end = map(Rational, saved["domain"])
        self.domain: Range = start, end
        self.pins = {Rational(a): Rational(b) - offset for a, b in saved["through"]}
        self.slopes_at = {Rational(a): Rational(b) for a, b in saved.get("slopes_at", ())}
        self._pinned_slopes = list(self.slopes_at)
        # The curve rises or falls as these pins do.
        self.leading = list(self.pins) if saved.get("follows_pins") else []
        self.periodic = "period" in saved  # The two ends have one value and one slope.
        for a, b in self.pins.items() if not (self.direction or self.leading) else ():
            if (start < a < end or self.periodic) and b in (self.lower, self.upper):  # Any other slope would cross it.
                require(self.slopes_at.setdefault(a, ZERO) == 0, "the constraints contradict each other")

        # The turning point lies in `zone`. Left of it f'' has the sign `bend`, or f' has the sign `peak`.
        # Right of it, that sign is reversed.
        self.bend, self.peak = CURVATURES[saved.get("curvature")], PEAKS.get(saved["increasing"], 0)
        self.zone, turning_point = self.domain, turning_point_name(saved)
        if saved.get("curvature") in ("convex", "concave"):
            self.zone = end, end
        elif saved.get(turning_point) is not None:
            self.zone = (clip(Rational(saved[turning_point]), start, end),) * 2

        self.offset, self.seeks, self.moved = offset, bool(turning_point) and self.zone == self.domain, False
        self.within: Number = INF  # Pins count as collinear if they lie within this distance of their chord.
        if self.seeks and self.peak:  # The peak lies after each rise that the pins show, and before each fall.
            chords = [(p[0], q[0], chord(p, q)) for p, q in pairwise(self.pins.items())]
            for a, b, slope in chords + [(a, a, slope) for a, slope in self.slopes_at.items()]:
                start, end = (
                    max(start, a) if self.peak * slope > 0 else start,
                    min(end, b) if self.peak * slope < 0 else end,
                )
            self.zone = start, end
        elif self.seeks:  # Pins that count as collinear are made so once, whatever the inflection.
            self.within = (max(self.pins.values(), default=0) - min(self.pins.values(), default=0)) / 10**13
            found = collinear(self, list(self.pins.items()))
            runs = [Line(a, b, slope, y - slope * x) for a, b, slope, (x, y) in found]
            slopes_at, self.slopes_at = self.slopes_at, {}
            # A pinned slope that is meant to be that of the pins is moved onto it too.
            for (a, slope), run in product(slopes_at.items(), runs):
                first, last = ((t, run(t)) for t in run[:2])
                if run.start <= a <= run.end and on_line(first, last, slope, offset):
                    self.slopes_at[a] = slope
            self.put_on_lines(runs)
            self.slopes_at = slopes_at | self.slopes_at
            points = list(self.pins.items())
            # Somewhere between three pins, f'' has the sign of their bend.
            for p, q, r in zip(points, points[1:], points[2:], strict=False):
                way = self.bend * (chord(q, r) - chord(p, q))
                start, end = p[0] if way > 0 else start, min(end, r[0]) if way < 0 else end
            self.zone = start, end
        self.put_on_lines(forced_lines(self))

    def confined(self, zone: Range) -> Shape:
        """Return the shape of the curves that turn in a zone, with the lines then forced, if none moves a pin."""
        if not self.seeks or (self.bend and len(self.pins) < 3):
            return self
        plain, node = copy.copy(self), copy.copy(self)
        plain.zone = zone if self.peak else self.zone
        node.zone, node.pins, node.slopes_at, node.moved = zone, dict(self.pins), dict(self.slopes_at), False
        try:
            node.put_on_lines(forced_lines(node))
        except Refuted:
            return plain
        return plain if node.moved else node

    def put_on_lines(self, lines: list[Line]) -> None:
        """Move the constraints that miss a forced line by rounding onto it. The proof is for the problem so moved."""
        self.lines, steps = lines, []  # A step is a line, and how far something moves.
        for a in {*self.pins, *self.slopes_at, *self.domain} if lines else ():
            if line := self.line_over(a, a):
                if a in self.pins:
                    steps.append((line, self.pins[a] - line(a)))
                    self.pins[a] = line(a)
                if a in self.slopes_at:
                    steps.append((line, (self.slopes_at[a] - line.slope) * (line.end - line.start)))
                    self.slopes_at[a] = line.slope
                steps.append((line, clip(line(a), self.lower, self.upper) - line(a)))
                self.lower, self.upper = min(self.lower, line(a)), max(self.upper, line(a))
                if line.slope and self.direction and a in self.domain:
                    steps.append((line, self._meet_bound(line, a)))
        for line, step in steps:
            require(abs(step) <= self._rounding(line), "the constraints contradict each other")
        self.moved |= any(step for _, step in steps)

    def _rounding(self, line: Line) -> Number:
        return 256 * EPSILON * (abs(line.height + self.offset) + abs(line.slope) * (abs(line.start) + abs(line.end)))

    def _meet_bound(self, line: Line, end: Number) -> Number:
        """A bound forces a line only if it meets it exactly. Move one that misses by rounding, and return how far."""
        name = "lower" if (end == self.domain[0]) == (self.direction > 0) else "upper"
        step = line(end) - getattr(self, name)
        if end in self.pins or abs(step) > self._rounding(line):
            return ZERO
        setattr(self, name, line(end))
        return step

    def stated(self, lam: Number, group: list[int] | None = None) -> tuple[str, Stated]:
        """Return the term as the witness states it, with the offset added back. A `group` is a term and its level."""
        limits = {"lower": self.lower + self.offset, "upper": self.upper + self.offset}
        switches = {"follows_pins": int(bool(self.leading)), "periodic": int(self.periodic)}
        switches |= {"bend": self.bend, "peak": self.peak}
        lists = {"pins": [(a, b + self.offset) for a, b in self.pins.items()]}
        lists |= {"slope_pins": [(a, self.slopes_at[a]) for a in self._pinned_slopes]}
        is_rising = (self.least, self.most) == (0, INF) and not (any(switches.values()) or self.slopes_at or self.lines)
        if group or not is_rising:
            limits |= {"least_slope": self.least, "most_slope": self.most}
        fields: Stated = {"lam": lam, "domain": self.domain}
        fields |= {name: value for name, value in limits.items() if abs(value) != INF}
        fields |= {name: value for name, value in (lists | switches).items() if value}
        if (self.bend or self.peak) and not self.seeks:
            fields["zone"] = self.zone
        if group:
            return "a curve for one group", fields | {"group": (group[0] + 1, group[1])}
        return "a curve with f' >= 0" if is_rising else "a curve", fields

    def line_over(self, a: Number, b: Number) -> Line | None:
        k = bisect_right(self.lines, a, key=lambda line: line.start) - 1
        return self.lines[k] if k >= 0 and b <= self.lines[k].end else None

    def values_at(self, a: Number) -> Range:
        known = self.pins.get(a, (line := self.line_over(a, a)) and line(a))
        return (self.lower, self.upper) if known is None else (known, known)

    def slopes_on(self, a: Number, b: Number) -> Range:
        """Return limits that f' keeps on [a, b], a stretch with no pin and no end of the zone inside."""
        if line := self.line_over(a, b):
            return max(line.slope, self.least), min(line.slope, self.most)
        if self.leading:
            k = clip(bisect_right(self.leading, a), 1, len(self.leading) - 1)
            rises = self.pins[self.leading[k]] >= self.pins[self.leading[k - 1]]
            return (max(self.least, ZERO), self.most) if rises else (self.least, min(self.most, ZERO))
        if self.peak:
            rises, falls = (a < self.zone[0], b > self.zone[1])[:: self.peak]
            return ZERO if rises else -INF, ZERO if falls else INF
        return self.least, self.most

    def limits(self, t: Numbers) -> tuple[list[Range], list[Range]]:
        """Return the limits of f' between the places t, and at them, where those of both sides hold."""
        needed = {*self.pins, *self.slopes_at, *self.zone, *(end for line in self.lines for end in line[:2])}
        require(needed <= set(t), "a pin or a turning point is at no knot")
        on, at = [self.slopes_on(a, b) for a, b in pairwise(t)], []
        for a, left, right in zip(t, on[:1] + on, on + on[-1:], strict=True):
            pinned = self.slopes_at.get(a) if self.slopes_at else None
            sides = {left, right} if pinned is None else {left, right, (pinned, pinned)}
            at.append((max(low for low, _ in sides), min(high for _, high in sides)))
        return on, at


def chord(p: Range, q: Range) -> Number:
    return (q[1] - p[1]) / (q[0] - p[0])


def on_line(p: Range, q: Range, slope: Number, offset: Rational) -> bool:
    """Tell whether two points lie on a line of this slope, to within four roundings."""
    size = abs(p[1] + offset) + abs(q[1] + offset) + abs(slope) * (abs(p[0]) + abs(q[0]))
    return abs(q[1] - p[1] - slope * (q[0] - p[0])) <= 4 * EPSILON * size


def collinear(shape: Shape, points: list[Range]) -> list[tuple[Number, Number, Number, Range]]:
    """Return the start, the end, the slope and a point of each run of three or more points on a line."""

    def is_straight(three: tuple[Range, Range, Range]) -> bool:
        (p, q, _), slope = three, chord(*three[::2])
        return on_line(p, q, slope, shape.offset) and abs(q[1] - p[1] - slope * (q[0] - p[0])) <= shape.within

    groups = groupby(zip(points, points[1:], points[2:], strict=False), key=is_straight)
    runs = [list(group) for straight, group in groups if straight]
    return [(run[0][0][0], run[-1][2][0], chord(run[0][0], run[-1][2]), run[0][0]) for run in runs]


def forced_lines(shape: Shape) -> list[Line]:
    """Return the stretches on which every feasible curve is one line."""
    # Each entry is (start, end, slope, a point), with the surer slopes first.
    pins, found = list(shape.pins.items()), []

    # A chord that is a slope limit leaves no choice. With the gentler limit, a bound is as good as a pin.
    def cornered(ends: Range, way: int) -> list[Range]:
        corners = zip(ends, (shape.lower, shape.upper)[::way], strict=True) if way and ends[0] < ends[1] else ()
        inside = {a: b for a, b in pins if ends[0] <= a <= ends[1]}
        return sorted(({a: b for a, b in corners if abs(b) < INF} | inside).items())

    gentle, steep = (ZERO, INF) if shape.leading else (shape.least, shape.most)[:: shape.direction or 1]
    chains = [(gentle, cornered(shape.domain, shape.direction)), (steep, pins)]
    if way := shape.peak:
        sides = (shape.domain[0], shape.zone[0]), (shape.zone[1], shape.domain[1])
        chains = [(ZERO, cornered(sides[0], way)), (ZERO, cornered(sides[1], -way))]
    for limit, points in chains:
        pairs = pairwise(points if abs(limit) < INF else ())
        forced = [(p, q) for p, q in pairs if (on_line(p, q, limit, shape.offset) if limit else p[1] == q[1])]
        found += [(p[0], q[0], limit, p) for p, q in forced]
    # Where f' is monotone, it is constant between two places at which it takes one value.
    for start, end in ((shape.domain[0], shape.zone[0]), (shape.zone[1], shape.domain[1])) if shape.bend else ():
        points = [p for p in pins if start <= p[0] <= end]
        for a, slope in () if shape.seeks else shape.slopes_at.items():
            for pair in ([p for p in points if p[0] >= a][:2], [p for p in points if p[0] <= a][-2:]):
                if start <= a <= end and len(pair) == 2 and on_line(pair[0], pair[1], slope, shape.offset):
                    found.append((min(a, pair[0][0]), max(a, pair[1][0]), slope, pair[0]))
        found += collinear(shape, points)
    merged: list[Any] = []  # Lines that meet are one, since f' is continuous.
    for rank, (start, end, slope, (x, y)) in sorted(enumerate(found), key=lambda item: item[1][0]):
        best = rank, slope, y - slope * x
        if merged and start <= merged[-1][1]:
            before = merged.pop()
            start, end, best = before[0], max(before[1], end), min(before[2], best)
        merged.append((start, end, best))
    return [Line(start, end, slope, height) for start, end, (_, slope, height) in merged]
