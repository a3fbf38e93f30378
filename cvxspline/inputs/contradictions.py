"""Name constraints that no curve can meet together, before any solver sees them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..messages import Option
from ..numerics.floats import Array
from .axes import Axes
from .constraints import NO_LIMITS, Constraints
from .lines import bends, side_of_line, with_bounds
from .link import Link
from .polygon import may_be_feasible

THROUGH, SLOPES_AT = Option("through"), Option("slopes_at")


def refuse_contradictions(constraints: Constraints, axes: Axes, link: Link, rows_are_pins: bool) -> None:
    """Raise an `InputError` that names the constraints, if they contradict each other."""
    rules = _Rules(constraints, axes, link, rows_are_pins)
    rules.options_fit_together()
    if constraints.through or constraints.slopes_at or constraints.slope != Constraints.slope:
        rules.pins_keep_the_limits()
        rules.pins_bend_the_right_way()
        rules.pins_turn_once()
        rules.pins_leave_the_bounds()
        rules.lines_join_up()
        rules.some_polygon_meets_all()


@dataclass(frozen=True)
class _Rules:
    limits: Constraints
    axes: Axes
    link: Link
    rows_are_pins: bool  # They are in an interpolant, whose caller gave points and no `through`.

    def _x(self, t: float) -> str:
        return self.axes.text_at(t)

    @property
    def _pins(self) -> str:
        return "the points" if self.rows_are_pins else THROUGH + ": the pins"

    def _points(self, x: Array, y: Array) -> str:
        shown = [f"({self._x(a)}, {self.link.back(b):g})" for a, b in zip(x, y, strict=True)]
        return f"{', '.join(shown[:-1])} and {shown[-1]}"

    def _limit(self, side: int) -> str:
        """Return the words for the least (side 0) or the greatest slope."""
        limit = self.limits.slope_limits[side]
        if limit != self.limits.slope[side]:
            return f"{('increasing', 'decreasing')[side]} curve"
        return f"curve with slope {('>=', '<=')[side]} {limit:g}"

    def options_fit_together(self) -> None:
        limits = self.limits
        least, most = limits.slope_limits
        if limits.slope[0] >= limits.slope[1]:
            raise InputError(Option("slope") + f" must be (least, most) with least < most, but is {limits.slope}")
        if least >= most:
            given, other, neither = (
                Option("increasing", value) for value in (limits.increasing, not limits.increasing, None)
            )
            remedy = "use " + other + ", or " + neither
            raise InputError(
                Option("slope", limits.slope) + " contradicts " + given + ": the limits carry their sign; " + remedy
            )
        if limits.bounded_anywhere and limits.lower == limits.upper:
            raise InputError("lower and upper are equal, which leaves only a constant; move them apart")
        if limits.inflection is not None and not limits.turns:
            shapes = Option("curvature", "convex-concave") + " or " + Option("curvature", "concave-convex")
            raise InputError("an inflection needs " + shapes)
        if limits.extremum is not None and not limits.peak:
            raise InputError(
                "an extremum needs " + Option("increasing", "peak") + " or " + Option("increasing", "valley")
            )
        if limits.peak and limits.curvature:
            instead = f"a {'concave' if limits.peak > 0 else 'convex'} curve with " + Option("increasing", None)
            raise InputError(
                f"a {limits.increasing} is not offered with " + Option("curvature") + "; " + instead + " turns once too"
            )
        if limits.peak and limits.slope != NO_LIMITS:
            raise InputError(f"a {limits.increasing} is not offered with " + Option("slope"))

    def pins_keep_the_limits(self) -> None:
        limits = self.limits
        x, y = limits.pins
        if np.any(twice := x[1:] == x[:-1]):
            pair = self._points(*limits.pins[:, twice.argmax() :][:, :2])
            remedy = "; average them, or smooth the points with fit" if self.rows_are_pins else ""
            raise InputError(
                self._pins + f" {pair} contradict each other; x is repeated, and no curve passes through both{remedy}"
            )
        for (a, p), (b, q) in zip(limits.slopes_at, limits.slopes_at[1:], strict=False):
            if a == b:
                raise InputError(SLOPES_AT + f": the slopes {p:g} and {q:g} at {self._x(a)} contradict each other")
        for side, (limit, way) in enumerate(zip(limits.slope_limits, (1, -1), strict=True)):
            for a, slope in limits.slopes_at:
                if way * (slope - limit) < 0:
                    raise InputError(SLOPES_AT + f": no {self._limit(side)} has the slope {slope:g} at {self._x(a)}")
            if (i := _first_beyond(x, y, limit, way)) is not None:
                raise InputError(
                    self._pins + f" {self._points(x[i : i + 2], y[i : i + 2])} contradict each other; "
                    f"no {self._limit(side)} passes through both"
                )
        if way := limits.direction:
            start, end = zip(limits.domain, (limits.lower, limits.upper)[::way], strict=True)
            x, y = with_bounds(limits.pins, (start, end))
            if (i := _first_beyond(x, y, limits.slope_limits[way < 0], way)) is not None:
                raise InputError(
                    f"slope and the bounds lower and upper contradict each other: no {self._limit(way < 0)} fits "
                    f"between {self._points(x[i : i + 2], y[i : i + 2])}"
                )

    def pins_bend_the_right_way(self) -> None:
        limits = self.limits
        if not limits.bend:
            return
        x, y = limits.pins
        a, b = limits.domain if limits.seeks_inflection else limits.zone
        found = limits.bend * bends(x, y)
        wrong = ((found < 0) & (x[2:] <= a)) | ((found > 0) & (x[:-2] >= b))
        wrong |= (found > 0) & (np.cumsum(found < 0) > 0)  # These pins bend back again.
        if wrong.any():
            three = self._points(*limits.pins[:, wrong.argmax() :][:, :3])
            source, noun = ("the data", "points") if self.rows_are_pins else (THROUGH, "pins")
            raise InputError(
                source + f" and curvature contradict each other: the {noun} are not {limits.curvature} at {three}"
            )
        change = limits.bend * np.diff([slope for _, slope in limits.slopes_at])
        if np.any((change > 0) & (np.cumsum(change < 0) > 0) if limits.turns else change < 0):
            raise InputError(SLOPES_AT + f" and curvature contradict each other: the slopes are not {limits.curvature}")

    def pins_turn_once(self) -> None:
        limits = self.limits
        if not limits.peak:
            return
        after, before = limits.room_for_extremum
        a, b = limits.domain if limits.seeks_turning_point else limits.zone
        if after < min(before, b) and before > a:
            return
        first, then = ("rise", "fall")[:: limits.peak]
        found = [f"{first} from x = {self._x(after)}"] if after >= min(before, b) else []
        found += [f"{then} up to x = {self._x(before)}"] if before <= max(after, a) else []
        given = "" if limits.extremum is None else f" at extremum = {self._x(limits.extremum)}"
        noun = "the points" if self.rows_are_pins else "the pins and pinned slopes"
        raise InputError(f"{noun} contradict a {limits.increasing}{given}: they {' and '.join(found[::-1])}")

    def pins_leave_the_bounds(self) -> None:
        limits, slopes = self.limits, dict(self.limits.slopes_at)
        (start, end), (a, b) = limits.domain, limits.zone
        for place, side in limits.touches:
            pin = f"x = {self._x(place)}, where the curve lies on {'lower' if side > 0 else 'upper'}"
            away = side * slopes.get(place, 0.0)
            if (away > 0 and (place > start or limits.period)) or (away < 0 and place < end):
                raise InputError(SLOPES_AT + f": the slope {slopes[place]:g} at {pin}, would take it across that bound")
            if limits.bend and start < place < end and (place >= a if side == limits.bend else place <= b):
                further = ", or give the inflection" if limits.seeks_inflection else ""
                raise InputError(
                    f"a {limits.curvature} curve may not bend back at {pin}, but only run along that bound, which "
                    f"is not offered; move the bound a little away{further}"
                )

    def lines_join_up(self) -> None:
        lines = self.limits.lines
        if lines.corners.any():
            i = int(lines.corners.argmax())
            source, noun = ("", "point") if self.rows_are_pins else (THROUGH + ": ", "pin")
            raise InputError(
                source + f"any {self.limits.shape_name} curve must be straight on both sides of x = "
                f"{self._x(lines.end[i])}, with the slopes {lines.slope[i]:g} and {lines.slope[i + 1]:g}, "
                f"and no smooth curve has such a corner; drop a {noun}, or smooth the points instead"
            )
        for a, slope in self.limits.held_slopes:
            for i in lines.crossing(a, slope):
                source = SLOPES_AT + ": " if (a, slope) in self.limits.slopes_at else ""
                raise InputError(
                    source + f"the slope {slope:g} at {self._x(a)} contradicts the pins and bounds, which "
                    f"leave only the slope {lines.slope[i]:g} there"
                )

    def some_polygon_meets_all(self) -> None:
        """With a curvature, constraints act on each other from afar, which takes a linear program to see."""
        limits = self.limits
        if not may_be_feasible(limits):
            words = limits.words("{:g}".format, self.axes, self.link)
            turn = [] if limits.inflection is None else [f"inflection at {self._x(limits.inflection)}"]
            raise InputError(
                f"the constraints contradict each other: no {limits.shape_name} curve (curvature) meets all of "
                + ", ".join(turn + words)
            )


def _first_beyond(x: Array, y: Array, limit: float, way: int) -> int | None:
    """Return the first of two neighbouring points whose chord is below (way 1) or above (-1) a slope limit."""
    if not math.isfinite(limit):
        return None
    beyond = way * side_of_line(x[:-1], y[:-1], x[1:], y[1:], limit, exact=limit == 0) < 0
    return int(beyond.argmax()) if beyond.any() else None
