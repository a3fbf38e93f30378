"""What x and y stand for, and the way to the scales on which the curve is fitted."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..messages import Option
from ..numerics.floats import Array
from .arrays import as_choice, as_floats, as_number, as_positive
from .link import IDENTITY, LOG10, Link, PowerLink
from .time_text import MICROSECONDS, format_date, format_duration
from .time_zones import follows_the_clock, offsets_of, stored_zone, zone_name
from .times import DATES, DURATIONS, ticks_of, time_kind, times_of
from .unanswerable import RAISE, refuse_or_note

NAN_POLICIES = ("raise", "omit")
ONE_YEAR = "a year has 365.25 days"
LEAST_STEP = 8  # A typical step from one date to the next must span this many floats.
LEAST_POWER = 0.01  # Smaller powers lose the digits of x, and are as good as a logarithm.
X_POWER = Option("x_power")


@dataclass(frozen=True)
class Axes:
    """A field after `dates` is saved only where it is not its default."""

    x_name: str = "x"
    y_name: str = "y"
    w_name: str = ""  # It is empty if the weights had no name.
    log_x: bool = False  # If true, the pieces are cubics in log10 x.
    dates: bool = False  # If true, x counts days since 1970.
    log_y: bool = False  # If true, the pieces are those of log10 y.
    zero_at: float | None = None  # On a log axis, x = 0 stands here.
    time_unit: str = ""  # If x is a duration or a time of day, it counts in this unit, such as "hours".
    omit_nan: bool = False  # If true, the data had rows with NaN, which the fit left out.
    time_zone: str = ""  # If a cycle follows the local clock, dates are counted in this zone.
    x_power: float = 1.0  # The pieces are cubics in x to this power.
    known_errors: bool = False  # If true, the weights are 1 / variance itself, and not only in proportion to it.
    independent: bool = False  # If true, the user has ruled out serial correlation.

    def __post_init__(self) -> None:
        if self.time_unit:
            as_choice(Option("time_unit"), self.time_unit, tuple(MICROSECONDS))
        if self.zero_at is not None:
            object.__setattr__(self, "zero_at", as_positive(Option("zero_at"), self.zero_at))
            if not self.log_x:
                raise InputError(
                    Option("zero_at") + " places x = 0 on a log axis, so it needs " + Option("log_x", True)
                )
        object.__setattr__(self, "x_power", _checked_power(self.x_power))
        if self.x_power != 1 and self.log_x:
            raise InputError(X_POWER + " and " + Option("log_x", True) + " are two axes for x; give one of them")
        if self.x_power != 1 and self.dates:
            raise InputError(X_POWER + " does not apply to dates; give the time since a start, such as an age")

    @property
    def link(self) -> Link:
        return LOG10 if self.log_y else IDENTITY

    @property
    def x_link(self) -> Link:
        """From x to the variable of the pieces."""
        if self.log_x:
            return LOG10
        return IDENTITY if self.x_power == 1 else PowerLink.of(self.x_power)

    @property
    def counted_in(self) -> str:
        """The unit of dates or times as numbers, such as "days"; empty for plain numbers."""
        return "days" if self.dates else self.time_unit

    @property
    def per(self) -> str:
        """The step of the pieces' variable that a slope is for, as in " per day"; empty for a plain x."""
        if self.x_power != 1:
            return f" per unit of {self.x_link.label('x')}"
        unit = "decade" if self.log_x else self.counted_in.removesuffix("s")
        return f" per {unit}" if unit else ""

    def as_numbers(self, x: Any, name: str = "x") -> Array:
        """Return x, in any form that a caller may give it, as numbers in its own units."""
        self.require_kind(x, name)
        return as_floats(name, x, **self.counting)

    @property
    def counting(self) -> dict[str, Any]:
        """The arguments with which `as_floats` counts dates and durations for this axis."""
        return {"time_unit": self.time_unit or "days", "time_zone": self.time_zone}

    def rows_on_axis(self, x: Array, name: str = "x") -> Array:
        """Return the x of the rows, which are numbers already, as the variable of the pieces."""
        if not self.x_link:
            return x
        if self.x_power != 1 and np.any(x < 0):
            raise InputError(f"{name} must not be negative with " + X_POWER + f", but holds {np.nanmin(x):g}")
        if self.zero_at is not None and np.any(below := (x > 0) & (x < self.zero_at)):
            raise InputError(
                Option("zero_at", self.zero_at) + f" would put x = 0 to the right of x = {x[below].min():g}; lower it"
            )
        t = self.to_axis(x, name)
        if np.any(np.isinf(t) & np.isfinite(x)):
            raise InputError(
                f"{name} is too large for " + Option("x_power", self.x_power) + "; give it in larger units"
            )
        return t

    def require_resolved(self, x: Array, name: str = "x") -> None:
        """Refuse dates so close to each other that their rounding to floats is a good part of their steps."""
        if not self.dates or len(x) < 2:
            return
        steps = np.diff(np.unique(x))
        rounding = np.spacing(np.abs(x).max())
        if len(steps) and np.median(steps) < LEAST_STEP * rounding:
            raise _too_close(name, x)

    def require_kind(self, x: Any, name: str = "x") -> None:
        """Refuse dates or durations that have no place on this axis."""
        kind = time_kind(x)
        if kind == (DATES if self.time_unit else DURATIONS):
            own = DURATIONS if self.time_unit else DATES if self.dates else "plain numbers"
            raise InputError(f"{name} holds {kind}, but the curve's x holds {own}")

    def length(self, value: Any, name: str) -> float:
        """Return a stretch of x as a number. Among dates or times it may be a duration."""
        kind, wanted = time_kind(value), "a number"
        if self.counted_in:
            wanted += f" of {self.counted_in}, or a timedelta of weeks, days or less; {ONE_YEAR}"
        unitless = isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in ("generic", "Y", "M")
        kinds = ("", DURATIONS) if self.counted_in else ("",)
        if unitless or isinstance(value, str | bool) or kind not in kinds:
            raise InputError(f"{name} is {value!r}, but must be {wanted}")
        return as_positive(name, as_floats(name, value, self.counted_in) if kind else value)

    def as_time(self, x: Any, span: float = math.inf) -> Any:
        """Return numbers on this axis as NumPy's dates or durations; in nanoseconds, if x `span`s under a second."""
        if not (self.dates or self.time_unit):
            raise InputError("the curve's x holds plain numbers, not dates or durations")
        unit = self.time_unit or "days"
        fine = not self.dates and span * MICROSECONDS[unit] < MICROSECONDS["seconds"]
        return times_of(self.as_numbers(x), DATES if self.dates else DURATIONS, unit, fine)

    def time_text(self, x: float) -> str | None:
        """Return x as an ISO date or as h:mm:ss, or None if the axis holds plain numbers."""
        return format_date(x) if self.dates else format_duration(x, self.time_unit) if self.time_unit else None

    def text_at(self, t: float) -> str:
        """Return a value of the pieces' variable as x is written in a flag."""
        x = float(self.from_axis(t))
        return self.time_text(x) or f"{x:.15g}"

    def to_axis(self, x: Any, name: str = "x", errors: str = RAISE) -> Array:
        """Return x, in any form that a caller may give it, as the variable of the pieces."""
        x = self.as_numbers(x, name)
        if not self.x_link:
            return x
        if not self.log_x:
            with np.errstate(over="ignore"):
                return self.x_link.forward(x)
        if self.zero_at is not None:
            x = np.where(x == 0, self.zero_at, x)
        if np.any(lacking := x <= 0):
            message = f"{name} must be positive on a log axis, but holds {np.nanmin(x):g}; "
            if np.nanmin(x) == 0:
                message += "a fit with " + Option("zero_at") + " has a place for 0, or "
            message += "give x in its own units (log10 x = 0 is x = 1)"
            refuse_or_note(message, lacking, errors)
            x = np.where(lacking, np.nan, x)
        return np.log10(x)

    def from_axis(self, t: Any) -> Any:
        """Return the x that a value of the pieces' variable stands for."""
        return 10.0**t if self.log_x else self.x_link.back(t)

    def end_of_domain(self, t: float, side: int) -> float:
        """Return the x of the left (-1) or right (1) end, rounded outwards so that the domain still holds its rows."""
        x = float(self.from_axis(np.float64(t)))
        step = math.ulp(x)
        while side * (self.x_link.forward(x) - t) < 0:
            x, step = x + side * step, 2 * step
        return x


@dataclass(frozen=True, eq=False)
class Counted:
    """Dates or times that a table has turned into numbers already, so that messages can show them as what they are."""

    values: Array
    axes: Axes

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)


def _checked_power(power: Any) -> float:
    power = as_number(X_POWER, power)
    if not LEAST_POWER <= power <= 1 / LEAST_POWER:
        limit = "; its limit at 0 is " + Option("log_x", True) if power < 1 else ""
        raise InputError(
            X_POWER + f" must lie between {LEAST_POWER:g} and {1 / LEAST_POWER:g}, but is {power:g}" + limit
        )
    return power


def require_apart(given: Any, days: Array, name: str = "x") -> None:
    """Refuse dates, `given` as ticks or as texts, of which most merge with others when they become these `days`."""
    if len(np.unique(given)) > 2 * len(np.unique(days)):
        raise _too_close(name, days)


def _too_close(name: str, days: Array) -> InputError:
    rounding = np.spacing(np.nanmax(np.abs(days))) * MICROSECONDS["days"] * 1000
    return InputError(
        f"the dates of {name} are too close to tell apart, since a count of days holds them only to "
        f"{rounding:.0f} ns; give the time since the first of them instead"
    )


def axes_of(
    x: Any,
    y: Any,
    w: Any,
    log_x: bool = False,
    log_y: bool = False,
    zero_at: Any = None,
    nan_policy: Any = "raise",
    period: Any = None,
    x_power: Any = None,
    sigma: Any = None,
    independent: Any = False,
) -> Axes:
    """Take the axes' names from pandas or polars columns, and what x counts from its type and its `period`."""

    def name(column: Any, default: str) -> str:
        return default if getattr(column, "name", None) is None else str(column.name) or default

    kind = time_kind(x)
    names = (name(x, "x"), name(y, "y"), name(w if sigma is None else sigma, ""))
    columns = {"x": x, "y": y, "w": w, "sigma": sigma}
    omit_nan = as_choice(Option("nan_policy"), nan_policy, NAN_POLICIES) == "omit" and any(
        np.isnan(as_floats(key, column)).any() for key, column in columns.items() if column is not None
    )
    time_unit = "days" if kind == DURATIONS else ""
    power = 1.0 if x_power is None else x_power
    axes = Axes(*names, bool(log_x), kind == DATES, bool(log_y), zero_at, time_unit, omit_nan, x_power=power)
    axes = replace(axes, known_errors=sigma is not None, independent=bool(independent))
    if isinstance(x, Counted):
        return replace(axes, dates=x.axes.dates, time_unit=x.axes.time_unit, time_zone=x.axes.time_zone)
    if axes.dates and (ticks := ticks_of(x)).dtype == "datetime64[ns]" and np.any(ticks.view(np.int64) % 1000):
        require_apart(ticks, as_floats("x", ticks))
    if axes.dates and period is not None and follows_the_clock(axes.length(period, "period")):
        return replace(axes, time_zone=stored_zone(zone_name(x), offsets_of(x, as_floats("x", x))))
    return axes


PLAIN = Axes()
