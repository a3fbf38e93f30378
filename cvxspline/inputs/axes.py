"""What x and y stand for, and the way to the scales on which the curve is fitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.floats import Array
from ..tables.dates import format_date
from ..tables.durations import MICROSECONDS, format_duration
from .arrays import as_choice, as_floats, as_positive
from .link import IDENTITY, LOG10, Link
from .times import DATES, DURATIONS, time_kind, times_of
from .unanswerable import RAISE, refuse_or_note

NAN_POLICIES = ("raise", "omit")
ONE_YEAR = "a year has 365.25 days"


@dataclass(frozen=True)
class Axes:
    """A field after `dates` is saved only where it is not its default, and then in format version 2."""

    x_name: str = "x"
    y_name: str = "y"
    w_name: str = ""  # empty if the weights had no name
    log_x: bool = False  # the pieces are cubics in log10 x
    dates: bool = False  # x counts days since 1970
    log_y: bool = False  # the pieces are those of log10 y
    zero_at: float | None = None  # on a log axis, where x = 0 stands
    time_unit: str = ""  # if x is a duration or a time of day, what it counts, such as "hours"
    omit_nan: bool = False  # the data had rows with NaN, which the fit left out

    def __post_init__(self) -> None:
        if self.time_unit:
            as_choice("time_unit", self.time_unit, tuple(MICROSECONDS))
        if self.zero_at is not None:
            object.__setattr__(self, "zero_at", as_positive("zero_at", self.zero_at))
            if not self.log_x:
                raise InputError("zero_at (--zero-at) places x = 0 on a log axis, so it needs log_x (--log-x)")

    @property
    def link(self) -> Link:
        return LOG10 if self.log_y else IDENTITY

    @property
    def x_link(self) -> Link:
        """From x to the variable of the pieces."""
        return LOG10 if self.log_x else IDENTITY

    @property
    def counted_in(self) -> str:
        """The unit of dates or times as numbers, such as "days"; empty for plain numbers."""
        return "days" if self.dates else self.time_unit

    @property
    def per(self) -> str:
        """The step of the pieces' variable that a slope is for, as in " per day"; empty for a plain x."""
        unit = "decade" if self.log_x else self.counted_in.removesuffix("s")
        return f" per {unit}" * bool(unit)

    def as_numbers(self, x: Any, name: str = "x") -> Array:
        """Return x, in any form that a caller may give it, as numbers in its own units."""
        self.require_kind(x, name)
        return as_floats(name, x, self.time_unit or "days")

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
        if unitless or isinstance(value, str | bool) or kind not in ("", DURATIONS * bool(self.counted_in)):
            raise InputError(f"{name} is {value!r}, but must be {wanted}")
        return as_positive(name, as_floats(name, value, self.counted_in) if kind else value)

    def as_time(self, x: Any) -> Any:
        """Return numbers on this axis as NumPy's dates or durations."""
        if not (self.dates or self.time_unit):
            raise InputError("the curve's x holds plain numbers, not dates or durations")
        return times_of(self.as_numbers(x), DATES if self.dates else DURATIONS, self.time_unit or "days")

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
        if not self.log_x:
            return x
        if self.zero_at is not None:
            x = np.where(x == 0, self.zero_at, x)
        if np.any(lacking := x <= 0):
            remedy = "a fit with zero_at (--zero-at) has a place for 0, or " * bool(np.nanmin(x) == 0)
            message = (
                f"{name} must be positive on a log axis, but holds {np.nanmin(x):g}; "
                f"{remedy}give x in its own units (log10 x = 0 is x = 1)"
            )
            refuse_or_note(message, lacking, errors)
            x = np.where(lacking, np.nan, x)
        return np.log10(x)

    def from_axis(self, t: Any) -> Any:
        """Return the x that a value of the pieces' variable stands for."""
        return 10.0**t if self.log_x else t


@dataclass(frozen=True, eq=False)
class Counted:
    """Dates or times that a table has turned into numbers already, so that messages can show them as what they are."""

    values: Array
    axes: Axes

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)


def axes_of(
    x: Any, y: Any, w: Any, log_x: bool = False, log_y: bool = False, zero_at: Any = None, nan_policy: Any = "raise"
) -> Axes:
    """Take the axes' names from pandas or polars columns, and what x counts from its type."""

    def name(column: Any, default: str) -> str:
        return default if getattr(column, "name", None) is None else str(column.name) or default

    kind, names = time_kind(x), (name(x, "x"), name(y, "y"), name(w, ""))
    omit_nan = as_choice("nan_policy", nan_policy, NAN_POLICIES) == "omit" and any(
        np.isnan(as_floats(key, column)).any() for key, column in (("x", x), ("y", y), ("w", w)) if column is not None
    )
    dates, unit = (
        (x.axes.dates, x.axes.time_unit) if isinstance(x, Counted) else (kind == DATES, "days" * (kind == DURATIONS))
    )
    return Axes(*names, bool(log_x), dates, bool(log_y), zero_at, unit, omit_nan)


PLAIN = Axes()
