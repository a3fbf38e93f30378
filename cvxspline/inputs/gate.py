"""From the arguments of `fit` that describe a shape to its `Constraints`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..errors import InputError
from ..messages import Option
from ..numerics.floats import FORMULA_ROUNDING, Array
from . import phases
from .arrays import as_choice, as_floats, as_number
from .axes import PLAIN, Axes
from .constraints import CURVATURES, NO_LIMITS, PEAKS, Constraints, Pairs
from .contradictions import refuse_contradictions
from .link import IDENTITY, Link
from .time_zones import follows_the_clock

# The arguments that `fit`, `Model`, the estimators and a saved curve all take alike.
SHAPE_OPTIONS = ("curvature", "inflection", "extremum", "slope", "slopes_at", "period")


def checked_constraints(
    x: Array,
    increasing: Any = True,
    lower: Any = None,
    upper: Any = None,
    through: Any = (),
    domain: Any = None,
    *,
    curvature: Any = None,
    inflection: Any = None,
    extremum: Any = None,
    slope: Any = None,
    slopes_at: Any = (),
    period: Any = None,
    follows_pins: bool = False,
    scaled_pins: Array | None = None,
    axes: Axes = PLAIN,
    link: Link = IDENTITY,
) -> Constraints:
    """Check the options against each other and against the abscissae `x`, which are on their scale already.

    So are `scaled_pins`, which stand in for `through` where the rows themselves are the pins.
    """
    if period is not None:
        period = _period(period, increasing, curvature, slope, axes)
        increasing = None
    axes.require_resolved(x)
    if isinstance(increasing, bool | np.bool_):
        increasing = bool(increasing)
    elif increasing is not None and not (isinstance(increasing, str) and increasing in PEAKS):
        raise InputError(
            f"increasing must be True or False, 'peak' or 'valley', or None for no direction, but is {increasing!r}"
        )
    lower = _bound(Option("lower"), lower, -math.inf)
    upper = _bound(Option("upper"), upper, math.inf)
    if lower > upper:
        raise InputError(Option("lower", lower) + " must not exceed " + Option("upper", upper))
    pin_x, pin_y = _pairs("through", "y", through, axes) if scaled_pins is None else _distinct(*scaled_pins.T)
    if scaled_pins is None:
        for extreme in (pin_y.min(), pin_y.max()) if len(pin_y) else ():
            link.of_value("the y of a pin", extreme)
        pin_y = link.forward(pin_y)
    least, most = link.forward(np.clip([lower, upper], link.low, link.high))
    if np.any(outside := (pin_y < least) | (pin_y > most)):
        pin = f"({axes.text_at(pin_x[outside][0])}, {link.back(pin_y[outside][0]):g})"
        noun = Option("through") + ": the pin" if scaled_pins is None else "the point"
        raise InputError(
            noun + f" {pin} is outside the bounds " + Option("lower", lower) + " and " + Option("upper", upper)
        )
    lower = link.of_bound("lower", lower, -1)
    upper = link.of_bound("upper", upper, 1)
    slope_x, slopes = _pairs("slopes_at", "slope", slopes_at, axes)
    if period is None:
        domain = _domain(domain, np.concatenate(([x.min(), x.max()], pin_x)), slope_x, axes)
        if axes.x_power != 1 and domain[0] < 0:
            raise InputError("with " + Option("x_power") + ", the domain and the pins must not reach below x = 0")
    else:
        named, pins = np.append(pin_x, slope_x), len(pin_x)
        start = _first_of_period(domain, period, x, axes)
        named = phases.merged(named, start, period, named[(start <= named) & (named < start + period)])
        pin_x, pin_y = _distinct(named[:pins], pin_y)
        slope_x, slopes = _distinct(named[pins:], slopes)
        _require_two(phases.extent(np.append(x, pin_x), start, period), " within the period")
        domain = start, start + period

    constraints = Constraints(
        increasing,
        lower,
        upper,
        _tupled(pin_x, np.clip(pin_y, lower, upper)),
        domain,
        None if curvature is None else as_choice(Option("curvature"), curvature, tuple(CURVATURES)),
        None if inflection is None else _place("inflection", inflection, axes),
        _limits(slope),
        _tupled(slope_x, slopes),
        follows_pins,
        extremum=None if extremum is None else _place("extremum", extremum, axes),
        period=period,
    )
    refuse_contradictions(constraints, axes, link, rows_are_pins=scaled_pins is not None)
    return constraints


def _bound(name: str, value: Any, absent: float) -> float:
    if value is None or (isinstance(value, float | np.floating) and value == absent):
        return absent
    return as_number(name, value)


def _limits(slope: Any) -> tuple[float, float]:
    try:
        least, most = NO_LIMITS if slope is None else slope
    except (TypeError, ValueError):
        raise InputError(
            Option("slope") + f" must be a pair (least, most), such as (0.5, None), but is {slope!r}"
        ) from None
    return _bound("the least slope", least, -math.inf), _bound("the greatest slope", most, math.inf)


def _place(name: str, value: Any, axes: Axes) -> float:
    return as_number(name, axes.to_axis(value, name))


def _pairs(name: str, second: str, given: Any, axes: Axes) -> tuple[Array, Array]:
    """Return the distinct pairs in order, with x on its scale."""
    if isinstance(given, np.ndarray) and given.dtype.kind == "f" and given.shape[1:] == (2,):
        x = axes.to_axis(given[:, 0], f"the x of a pin in {name}")
        y = given[:, 1]
    else:
        try:
            pairs = [(a, b) for a, b in (() if given is None else given)]
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be a list of pins (x, {second}), such as [(0, 0)], but is {given!r}"
            ) from None
        x = np.array([_place(f"the x of a pin in {name}", a, axes) for a, _ in pairs])
        y = as_floats(name, [as_number(f"the {second} of a pin in {name}", b) for _, b in pairs])
    if not np.isfinite(x + y).all():
        raise InputError(f"{name} must hold finite numbers (not NaN)")
    return _distinct(x, y)


def _distinct(x: Array, y: Array) -> tuple[Array, Array]:
    order = np.lexsort((y, x)) if np.any(x[1:] <= x[:-1]) else slice(None)
    x, y = x[order], y[order]
    new = np.concatenate(([True], (x[1:] != x[:-1]) | (y[1:] != y[:-1])))[: len(x)]
    return x[new], y[new]


def _tupled(x: Array, y: Array) -> Pairs:
    return tuple(zip(x.tolist(), y.tolist(), strict=True))


def _require_two(places: Array, where: str = "") -> None:
    if not np.ptp(places):
        raise InputError(f"too few points: rows of positive weight and pins must give at least 2 distinct x{where}")


def _ends(domain: Any, axes: Axes) -> tuple[float, float]:
    try:
        first, last = domain
    except (TypeError, ValueError):
        raise InputError(Option("domain") + f" must be a pair (a, b), but is {domain!r}") from None
    return _place("domain", first, axes), _place("domain", last, axes)


def _domain(domain: Any, with_values: Array, with_slopes: Array, axes: Axes) -> tuple[float, float]:
    _require_two(with_values)
    places = np.concatenate((with_values, with_slopes))
    span = float(places.min()), float(places.max())
    if domain is None:
        return span
    a, b = _ends(domain, axes)
    if a > span[0] or b < span[1]:
        raise InputError(
            Option("domain") + f" must contain every row and pin: {axes.text_at(span[0])} to {axes.text_at(span[1])}"
        )
    return a, b


def _period(period: Any, increasing: Any, curvature: Any, slope: Any, axes: Axes) -> float:
    """The default direction gives way to a period, as it cannot be told from a given one."""
    others = {
        Option("increasing", increasing): increasing not in (True, None, "auto"),
        "curvature": curvature is not None,
        "slope": _limits(slope) != NO_LIMITS,
        Option("log_x", True): axes.log_x,
        Option("x_power"): axes.x_power != 1,
    }
    for name in filter(others.get, others):
        raise InputError("a period is not offered with " + name + "; it goes with bounds, pins and pinned slopes")
    return axes.length(period, "period")


def _first_of_period(domain: Any, period: float, x: Array, axes: Axes) -> float:
    """Return where the domain starts: by default at the first row, or for a cycle of days at midnight before it."""
    if domain is None:
        first = float(math.floor(x.min()) if axes.dates and follows_the_clock(period) else x.min())
        if period <= FORMULA_ROUNDING * 2 * abs(first):
            raise InputError(Option("period", period) + " is lost in the rounding of x")
        return first if phases.folds_faithfully(x, first, period) else 0.0  # From 0, a remainder is exact.
    a, b = _ends(domain, axes)
    if not abs(b - a - period) <= FORMULA_ROUNDING * (abs(a) + abs(b)):
        raise InputError(
            Option("domain") + f" must be one period long, such as {axes.text_at(a)} to {axes.text_at(a + period)}"
        )
    return a
