"""What a feasible curve obeys, on the scales of its pieces."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.floats import Array
from . import phases
from .axes import Axes
from .lines import ON_ONE_LINE, Lines, bends, forced_lines, level_lines
from .link import Link

# The sign of f'' left of the inflection, and whether there is one.
CURVATURES = {"convex": (1, False), "concave": (-1, False), "convex-concave": (1, True), "concave-convex": (-1, True)}
PEAKS = {"peak": 1, "valley": -1}  # This is the sign of f' left of the extremum.
DIRECTION_NAMES = {True: "increasing", False: "decreasing", None: "", "peak": "one-peak", "valley": "one-valley"}
NO_LIMITS = (-math.inf, math.inf)
Pairs = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Constraints:
    """An absent bound or limit is infinite; pins are sorted by x. `gate.checked_constraints` makes one.

    A turning point is the place where a derivative changes its sign: the inflection of an S, or the extremum of a peak.
    """

    increasing: bool | str | None
    lower: float
    upper: float
    through: Pairs
    domain: tuple[float, float]
    curvature: str | None = None
    inflection: float | None = None
    slope: tuple[float, float] = NO_LIMITS
    slopes_at: Pairs = ()
    follows_pins: bool = False  # If true, the curve rises or falls between two pins as they do.
    # At a node of the search, the unknown turning point lies in this zone.
    confined_to: tuple[float, float] | None = None
    extremum: float | None = None
    period: float | None = None  # The domain is one period, whose ends are joined.

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def slope_limits(self) -> tuple[float, float]:
        """The least and the greatest f', the direction included."""
        least, most = self.slope
        rises, falls = self.increasing is True, self.increasing is False
        return max(least, 0.0) if rises else least, min(most, 0.0) if falls else most

    @property
    def direction(self) -> int:
        """1 if f' >= 0, -1 if f' <= 0, and else 0."""
        least, most = self.slope_limits
        return 1 if least >= 0 else -1 if most <= 0 else 0

    @property
    def sign(self) -> int:
        """-1 if the mirror image is easier: it rises, has a peak, or its only limit is a least slope."""
        least, most = self.slope_limits
        return self.direction or self.peak or (-1 if least == -math.inf and most < math.inf else 1)

    @property
    def peak(self) -> int:
        """1 for a peak, -1 for a valley, and else 0."""
        return PEAKS[self.increasing] if isinstance(self.increasing, str) else 0

    @property
    def bounded_anywhere(self) -> bool:
        """Whether a bound may bind inside the domain. A direction leaves it only the ends."""
        return (self.lower, self.upper) != NO_LIMITS and not (self.direction or self.follows_pins)

    @property
    def bend(self) -> int:
        """The sign of f'' left of any inflection; 0 if it is free."""
        return CURVATURES[self.curvature][0] if self.curvature else 0

    @property
    def turns(self) -> bool:
        """Whether f'' changes its sign."""
        return self.curvature is not None and CURVATURES[self.curvature][1]

    @property
    def turning_point_name(self) -> str:
        """The argument that gives the turning point; empty if the shape has none."""
        if self.peak:
            return "extremum"
        return "inflection" if self.turns else ""

    @property
    def turning_derivative(self) -> tuple[int, int]:
        """The order of the derivative that changes its sign at the turning point, and its sign left of there."""
        return (1, self.peak) if self.peak else (2, self.bend)

    def without_turn(self) -> Constraints:
        """Return the convex relaxation that leaves out the signs which change at the turning point."""
        return replace(self, increasing=None) if self.peak else replace(self, curvature=None)

    def relaxed(self) -> Constraints:
        """Return the constraints of the ordinary spline, which keeps only the domain and any period."""
        return Constraints(None, *NO_LIMITS, (), self.domain, period=self.period)

    def signs_alone(self) -> Constraints:
        """Return the direction and the curvature, without any bound, limit or pin."""
        return replace(self, lower=-math.inf, upper=math.inf, through=(), slope=NO_LIMITS, slopes_at=())

    @property
    def sets_slopes(self) -> bool:
        """Whether a slope is limited or pinned, beyond what the direction asks."""
        return self.slope != NO_LIMITS or bool(self.slopes_at)

    @property
    def depends_on_scales(self) -> bool:
        """Whether a constraint would mean something else on a log scale. A direction, a bound or a pin would not."""
        return self.curvature is not None or self.sets_slopes

    @property
    def may_be_flat(self) -> bool:
        """Whether f' has a sign to keep, so that the curve may have flat stretches."""
        return bool(self.direction or self.follows_pins or self.peak)

    @property
    def ignores_lines(self) -> bool:
        """Whether a curve keeps its shape when any straight line is added to it."""
        return self.slope_limits == NO_LIMITS and not (self.slopes_at or self.peak or self.period)

    @property
    def open_slopes(self) -> tuple[bool, bool]:
        """Whether the shape allows a line that falls at any rate, and whether it allows one that rises at any rate."""
        if self.held_slopes or self.period:
            return False, False
        least, most = self.slopes_between(np.unique([*self.domain, *self.zone]))
        return bool(np.all(least == -math.inf)), bool(np.all(most == math.inf))

    @property
    def end_bends(self) -> tuple[int, int]:
        """The sign of f'' at the start of the domain, and at its end; 0 if it is free."""
        (start, end), (a, b) = self.domain, self.zone
        at_start = self.bend if a > start else -self.bend
        at_end = -self.bend if b < end else self.bend
        return at_start, at_end

    def slope_limits_at(self, t: Array) -> tuple[Any, Any]:
        """Return the least and the greatest f' at the places t."""
        if not self.peak:
            return self.slope_limits
        edges = np.unique([*self.domain, *self.zone])
        part = np.searchsorted(edges[1:-1], t)
        least, most = self.slopes_between(edges)
        return least[part], most[part]

    @property
    def turning_point(self) -> float | None:
        return self.extremum if self.peak else self.inflection

    def with_turning_point(self, place: float | None) -> Constraints:
        return replace(self, extremum=place) if self.peak else replace(self, inflection=place)

    @property
    def seeks_turning_point(self) -> bool:
        """Whether the turning point may be anywhere, so that the feasible curves are no convex set."""
        return bool(self.turning_point_name) and self.turning_point is None and self.confined_to is None

    @property
    def seeks_inflection(self) -> bool:
        return self.turns and self.seeks_turning_point

    @cached_property
    def zone(self) -> tuple[float, float]:
        """Left of this stretch f'' has the sign `bend` or f' the sign `peak`, right of it the other, inside either."""
        start, end = self.domain
        if self.turning_point is not None:
            return (min(max(self.turning_point, start), end),) * 2
        if not self.seeks_turning_point:
            return self.confined_to or ((end, end) if self.curvature else self.domain)
        if self.peak:
            after, before = self.room_for_extremum
            return max(after, start), min(before, end)
        # Three pins that bend one way cannot all lie where f'' has the other sign.
        x, y = self.pins
        for within in (self._on_one_line, math.inf):  # The second try is for pins that bend to and fro by rounding.
            found = self.bend * bends(x, y, within)
            zone = float(x[:-2][found > 0].max(initial=start)), float(x[2:][found < 0].min(initial=end))
            if zone[0] < zone[1]:
                return zone
        return start, end

    @cached_property
    def room_for_extremum(self) -> tuple[float, float]:
        """A peak lies strictly between these: after every rise that pins or pinned slopes show, and before any fall."""
        x, y = self.pins
        places, slopes = np.reshape(self.slopes_at, (-1, 2)).T
        ways = self.peak * np.append(np.diff(y), slopes)
        after = np.append(x[:-1], places)[ways > 0]
        before = np.append(x[1:], places)[ways < 0]
        return float(after.max(initial=-math.inf)), float(before.min(initial=math.inf))

    @property
    def _on_one_line(self) -> float:
        return ON_ONE_LINE * float(np.ptp(self.pins[1])) if self.through else 0.0

    @cached_property
    def pins(self) -> Array:
        """The pins as two rows, x and y."""
        return np.array(self.through, float).reshape(-1, 2).T

    @property
    def places(self) -> list[float]:
        """The first and the last x of the pins and the pinned slopes."""
        return [a for pairs in (self.through, self.slopes_at) for a, _ in pairs[:1] + pairs[-1:]]

    def folded(self, t: Array) -> Array:
        """Return the places in the domain that stand for t. Without a period that is t itself."""
        return t if self.period is None else phases.fold(t, self.domain[0], self.period)

    def merged(self, t: Array) -> Array:
        """Return the same for the rows of a fit, of which those that fold a rounding apart get one place."""
        if self.period is None:
            return t
        if not phases.folds_faithfully(t, self.domain[0], self.period):
            raise InputError(
                f"folding the rows into a domain that starts at {self.domain[0]:g} would round them; leave the "
                "domain out, since the curve repeats at every x"
            )
        return phases.merged(t, self.domain[0], self.period, np.append(self.pins[0], [a for a, _ in self.slopes_at]))

    def knots(self, x: Array) -> tuple[Array, Array]:
        """Return the distinct values among sorted `x` and all places named here, and the knot of each x."""
        new = np.concatenate(([True], x[1:] != x[:-1]))
        knots, owner = x[new], np.cumsum(new) - 1
        extra = np.array(sorted({*self.domain, *self.zone, *(a for a, _ in self.slopes_at)}))
        extra = np.union1d(extra, self.pins[0]) if self.through else extra
        place = np.searchsorted(knots, extra)
        absent = knots[np.minimum(place, len(knots) - 1)] != extra
        if absent.any():
            owner += np.searchsorted(extra[absent], x)
            knots = np.insert(knots, place[absent], extra[absent])
        return knots, owner

    @cached_property
    def lines(self) -> Lines:
        """The stretches on which all feasible curves are one and the same line."""
        found = self.lines_in_zone
        # A zone whose lines contradict each other or a pinned slope holds no curve. Multipliers show that without them.
        is_node = self.turning_point_name and self.turning_point is None
        return self._lines([], ()) if is_node and found.contradict(self.slopes_at) else found

    @cached_property
    def lines_in_zone(self) -> Lines:
        (start, end), (a, b) = self.domain, self.zone
        if self.peak:
            foot, top = (self.lower, self.upper)[:: self.peak]
            return level_lines(self.pins, [((start, foot), (a, top)), ((b, top), (end, foot))])
        one_signed = [(start, a), (b, end)] if self.curvature else []
        if not self.turns or self.inflection is not None:
            return self._lines(one_signed, self.held_slopes)
        # All zones of a search must bound one problem, so only pins make their lines.
        return self._lines(one_signed, (), self._on_one_line)

    def _lines(self, one_signed: Any, slopes_at: Pairs, within: float = math.inf) -> Lines:
        start, end = self.domain
        ends = (self.lower, self.upper)[:: self.direction] if self.direction else NO_LIMITS
        limits = (0.0,) if self.follows_pins else self.slope_limits[:: self.sign]
        return forced_lines(self.pins, limits, ((start, ends[0]), (end, ends[1])), one_signed, slopes_at, within)

    def known_values(self, knots: Array, offset: float) -> tuple[Array, Array]:
        """Return the knots at which all feasible curves agree, and their values there less the offset.

        These are the pins and the forced lines. A pin that misses its line by rounding takes the line's value.
        """
        pinned = np.searchsorted(knots, self.pins[0])
        on_line, value, _ = self.lines.at(knots, offset)
        if not len(on_line):
            return pinned, self.pins[1] - offset
        every = np.full(len(knots) + 1, np.nan)
        every[pinned] = self.pins[1] - offset
        every[on_line] = value
        known = np.flatnonzero(~np.isnan(every[:-1]))
        return known, every[known]

    def known_slopes(self, knots: Array) -> Array:
        """Return f' at each knot where all feasible curves agree on it, and NaN elsewhere."""
        slopes = np.full(len(knots), np.nan)
        if self.follows_pins:
            rise = np.sign(np.diff(self.pins[1]))
            slopes[np.searchsorted(knots, self.pins[0, 1:-1][rise[1:] != rise[:-1]])] = 0.0
        known, _, slopes_there = self.lines.at(knots)
        slopes[known] = slopes_there
        for a, slope in self.held_slopes:
            slopes[np.searchsorted(knots, a)] = slope
        return slopes

    @cached_property
    def held_slopes(self) -> Pairs:
        """The pinned slopes, and the slope 0 inside the domain at a known extremum and at a pin on a bound."""
        (start, end), (a, b) = self.domain, self.zone
        level = [a] if self.peak and start < a == b < end else []
        level += [place for place, _ in self.touches if start < place < end or self.period]
        return tuple(sorted((dict.fromkeys(level, 0.0) | dict(self.slopes_at)).items()))

    @cached_property
    def touches(self) -> Pairs:
        """The pins on a bound that may bind anywhere, each with its side: 1 for the lower bound, -1 for the upper."""
        sides = {self.lower: 1.0, self.upper: -1.0}
        return tuple((a, sides[b]) for a, b in self.through if b in sides) if self.bounded_anywhere else ()

    def slopes_between(self, knots: Array) -> tuple[Any, Any]:
        """Return the limits of f' on each interval: two arrays, or two numbers that hold on all."""
        if self.follows_pins:
            x, y = self.pins
            way = np.diff(y)[np.clip(np.searchsorted(x, knots[:-1], side="right") - 1, 0, len(x) - 2)]
            return np.where(way >= 0, 0.0, -np.inf), np.where(way <= 0, 0.0, np.inf)
        if not self.peak:
            return self.slope_limits
        rises, falls = (knots[:-1] < self.zone[0], knots[1:] > self.zone[1])[:: self.peak]
        return np.where(rises, 0.0, -np.inf), np.where(falls, 0.0, np.inf)

    @property
    def shape_name(self) -> str:
        direction = DIRECTION_NAMES[self.increasing]
        fallback = "piecewise monotone" if self.follows_pins else "periodic" if self.period else "smoothing"
        return ", ".join(filter(None, (direction, self.curvature))) or fallback

    def words(self, x_text: Any, axes: Axes, link: Link, most_pins: int = 8) -> list[str]:
        """Return each constraint but the direction and the curvature, as the caller gave it."""

        def place(t: float) -> str:
            return x_text(axes.from_axis(t))

        words = []
        if self.period:
            unit = axes.counted_in.removesuffix("s") if self.period == 1 else axes.counted_in
            words.append(f"period {self.period:.10g} {unit}".strip())
        for name, bound in (("lower", self.lower), ("upper", self.upper)):
            if math.isfinite(bound):
                words.append(f"{name} {link.back(bound):g}")
        scales = f" ({link.label('y')} per unit of {axes.x_link.label('x')})" if link or axes.x_link else ""
        for relation, limit in zip((">=", "<="), self.slope, strict=True):
            if math.isfinite(limit):
                words.append(f"slope {relation} {limit:g}{scales}")
        if len(self.through) > most_pins:
            words.append(f"through {len(self.through):,} points")
        else:
            words += [f"through ({place(a)}, {link.back(b):g})" for a, b in self.through]
        return words + [f"slope {b:g} at {place(a)}{scales}" for a, b in self.slopes_at]
