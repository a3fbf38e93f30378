"""What a feasible curve obeys, on the scales of its pieces."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..numerics.floats import Array
from .axes import Axes
from .lines import ON_ONE_LINE, Lines, bends, forced_lines
from .link import Link

# The sign of f'' left of the inflection, and whether there is one.
CURVATURES = {"convex": (1, False), "concave": (-1, False), "convex-concave": (1, True), "concave-convex": (-1, True)}
NO_LIMITS = (-math.inf, math.inf)
Pairs = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Constraints:
    """An absent bound or limit is infinite; pins are sorted by x. `gate.checked_constraints` makes one."""

    increasing: bool | None
    lower: float
    upper: float
    through: Pairs
    domain: tuple[float, float]
    curvature: str | None = None
    inflection: float | None = None
    slope: tuple[float, float] = NO_LIMITS
    slopes_at: Pairs = ()
    follows_pins: bool = False  # between two pins the curve rises or falls as they do
    confined_to: tuple[float, float] | None = None  # where an unknown inflection lies, at a node of the search

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def slope_limits(self) -> tuple[float, float]:
        """The least and the greatest f', the direction included."""
        least, most = self.slope
        return max(least, 0.0) if self.increasing else least, min(most, 0.0) if self.increasing is False else most

    @property
    def direction(self) -> int:
        """1 if f' >= 0, -1 if f' <= 0, and else 0."""
        least, most = self.slope_limits
        return 1 if least >= 0 else -1 if most <= 0 else 0

    @property
    def sign(self) -> int:
        """-1 if the mirror image is easier: it rises, or its only limit is a least slope."""
        least, most = self.slope_limits
        return self.direction or (-1 if least == -math.inf and most < math.inf else 1)

    @property
    def bend(self) -> int:
        """The sign of f'' left of any inflection; 0 if it is free."""
        return CURVATURES[self.curvature][0] if self.curvature else 0

    @property
    def turns(self) -> bool:
        """Whether f'' changes its sign."""
        return self.curvature is not None and CURVATURES[self.curvature][1]

    @property
    def seeks_inflection(self) -> bool:
        """Whether the inflection may be anywhere, so that the feasible curves are no convex set."""
        return self.turns and self.inflection is None and self.confined_to is None

    @cached_property
    def zone(self) -> tuple[float, float]:
        """Left of this stretch f'' has the sign `bend`, right of it the other, and inside it either."""
        start, end = self.domain
        if self.inflection is not None:
            return (min(max(self.inflection, start), end),) * 2
        if not self.seeks_inflection:
            return self.confined_to or ((end, end) if self.curvature else self.domain)
        # Three pins that bend one way cannot all lie where f'' has the other sign.
        x, y = self.pins
        for within in (self._on_one_line, math.inf):  # the second, if the pins bend to and fro by rounding
            found = self.bend * bends(x, y, within)
            zone = float(x[:-2][found > 0].max(initial=start)), float(x[2:][found < 0].min(initial=end))
            if zone[0] < zone[1]:
                return zone
        return start, end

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
        start, end = self.domain
        ends = (self.lower, self.upper)[:: self.direction] if self.direction else NO_LIMITS
        limits = (0.0,) if self.follows_pins else self.slope_limits[:: self.sign]
        lines = partial(forced_lines, self.pins, limits, ((start, ends[0]), (end, ends[1])))
        one_signed = [(start, self.zone[0]), (self.zone[1], end)] if self.curvature else []
        if not self.turns or self.inflection is not None:
            return lines(one_signed, self.slopes_at)
        # All zones of a search must bound one problem, so only pins make their lines. A zone in which these
        # contradict each other or a pinned slope holds no curve, and its multipliers show that without them.
        found = lines(one_signed, (), self._on_one_line)
        contradict = found.corners.any() or any(len(found.crossing(*pair)) for pair in self.slopes_at)
        return lines([], ()) if contradict else found

    def known_values(self, knots: Array) -> tuple[Array, Array]:
        """Return the knots at which all feasible curves agree, and their values there: pins and forced lines."""
        known, value = self.lines.at(knots)[:2]
        if not len(known):
            return np.searchsorted(knots, self.pins[0]), self.pins[1]
        every = np.full(len(knots) + 1, np.nan)
        every[known], every[np.searchsorted(knots, self.pins[0])] = value, self.pins[1]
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
        for a, slope in self.slopes_at:
            slopes[np.searchsorted(knots, a)] = slope
        return slopes

    @property
    def shape_name(self) -> str:
        direction = {True: "increasing", False: "decreasing", None: None}[self.increasing]
        fallback = "piecewise monotone" if self.follows_pins else "smoothing"
        return ", ".join(filter(None, (direction, self.curvature))) or fallback

    def words(self, x_text: Any, axes: Axes, link: Link, most_pins: int = 8) -> list[str]:
        """Return each constraint but the direction and the curvature, as the caller gave it."""

        def place(t: float) -> str:
            return x_text(axes.from_axis(t))

        levels = ("lower", link.back(self.lower), self.lower), ("upper", link.back(self.upper), self.upper)
        words = [f"{name} {shown:g}" for name, shown, value in levels if math.isfinite(value)]
        scales = f" ({link.label('y')} per unit of {axes.x_link.label('x')})" * bool(link or axes.log_x)
        words += [
            f"slope {name} {v:g}{scales}" for name, v in zip((">=", "<="), self.slope, strict=True) if math.isfinite(v)
        ]
        if len(self.through) > most_pins:
            words.append(f"through {len(self.through):,} points")
        else:
            words += [f"through ({place(a)}, {link.back(b):g})" for a, b in self.through]
        return words + [f"slope {b:g} at {place(a)}{scales}" for a, b in self.slopes_at]
