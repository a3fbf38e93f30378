"""Dates and durations of Python, NumPy, pandas and polars as numbers, and the way back."""

from __future__ import annotations

import math
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.floats import Array
from .time_text import MICROSECONDS
from .time_zones import clock_offsets, offsets_of

DATES, DURATIONS = "dates", "durations"
_EPOCH = np.datetime64(0, "us")
_LONGEST = 2.0**62  # NumPy counts microseconds in 64 bits.


def time_kind(values: Any) -> str:
    """Return DATES or DURATIONS if `values` hold such, and else an empty text."""
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    if kind == "O":
        try:
            values = np.asarray(values)
        except (TypeError, ValueError):
            return ""
        kind = values.dtype.kind
    if kind != "O":
        return {"M": DATES, "m": DURATIONS}.get(kind, "")
    # NaT belongs to dates and durations alike.
    types = {found for found in set(map(type, values.flat)) if found.__name__ != "NaTType"}
    if any(issubclass(found, date | np.datetime64) for found in types):
        return DATES
    return DURATIONS if any(issubclass(found, timedelta | time | np.timedelta64) for found in types) else ""


def count_times(values: Any, kind: str, unit: str = "days", time_zone: str = "") -> Array:
    """Return dates as days since 1970-01-01, or durations as counts of `unit`. Missing ones become NaN.

    Dates are counted on the clock of the `time_zone`, and without one in UTC.
    """
    counts = _counts(values, kind, unit)
    return on_clock(counts, offsets_of(values, counts), time_zone) if time_zone and kind == DATES else counts


def on_clock(days: Array, offsets: Array, time_zone: str) -> Array:
    """Return dates, given in UTC with their own offsets, as the clock of a time zone shows them."""
    shifts = clock_offsets(days, offsets, time_zone)
    # The shift is added in whole microseconds, so that a local time gets the same number from any spelling.
    shifted = _ticks_counted(np.asarray(times_of(days, DATES) + shifts.astype("timedelta64[s]")), "days")
    return np.where(shifts == 0, days, shifted)


def _counts(values: Any, kind: str, unit: str) -> Array:
    if str(getattr(values, "dtype", "")) == "Time":  # NumPy would drop the nanoseconds of polars' times of day.
        return np.asarray(values.to_physical(), dtype=float) / (1000 * MICROSECONDS[unit])
    if getattr(getattr(values, "dtype", None), "kind", "O") not in "Mm":
        values = np.asarray(values)
        if values.dtype.kind == "O":
            return np.array([_count(item, kind, unit) for item in values.flat]).reshape(values.shape)
    return _ticks_counted(ticks_of(values), unit)


def ticks_of(values: Any) -> Array:
    """Return an array. If the column's type is one of dates or durations, it holds NumPy's own, in UTC."""
    dtype = getattr(values, "dtype", None)
    if hasattr(dtype, "pyarrow_dtype"):
        return np.asarray(values.array.__arrow_array__())
    return np.asarray(values, dtype=getattr(dtype, "base", None))  # In pandas, `base` is the type without its zone.


def _ticks_counted(ticks: Array, unit: str) -> Array:
    """Count NumPy's dates or durations. Microseconds reach far enough for any, and what is finer is added apart."""
    are_dates = ticks.dtype.kind == "M"
    whole = ticks.astype("datetime64[us]" if are_dates else "timedelta64[us]")
    one = np.timedelta64(MICROSECONDS["days" if are_dates else unit], "us")
    counts = (whole - _EPOCH if are_dates else whole) / one
    if np.datetime_data(ticks.dtype)[0] in ("ns", "ps", "fs", "as"):
        counts = counts + (ticks - whole) / np.timedelta64(1, "us") / one.astype(float)
    return np.asarray(counts)


def times_of(counts: Array, kind: str, unit: str = "days", fine: bool = False) -> Any:
    """Undo `count_times`, to the microsecond, or to the nanosecond if `fine`. NaN becomes NaT."""
    if np.any(far := np.abs(counts) > _LONGEST / MICROSECONDS[unit]):
        raise InputError(f"{counts[far].flat[0]:g} {unit} is beyond the range of NumPy's {kind}")
    tick, per_unit = "us", MICROSECONDS[unit]
    if fine and not np.any(np.abs(counts) > _LONGEST / (1000 * per_unit)):
        tick, per_unit = "ns", 1000 * per_unit
    # The whole units go apart, since a date has more microseconds than a float has digits.
    fraction, whole = np.modf(np.nan_to_num(counts))
    ticks = whole.astype(np.int64) * per_unit + np.rint(fraction * per_unit).astype(np.int64)
    spans = np.where(np.isnan(counts), np.timedelta64("NaT", "us"), np.asarray(ticks).astype(f"timedelta64[{tick}]"))
    return (_EPOCH + spans if kind == DATES else spans)[()]


def is_absent(item: Any) -> bool:
    """Tell whether `item` is None or one of pandas' marks for no value."""
    return item is None or type(item).__name__ in ("NAType", "NaTType")


def _count(item: Any, kind: str, unit: str) -> float:
    if is_absent(item):
        return math.nan
    if hasattr(item, "asm8"):  # This is the NumPy value of pandas' own types, in UTC and with its nanoseconds.
        item = item.asm8
    if isinstance(item, datetime) and item.tzinfo is not None:
        item = item.astimezone(UTC).replace(tzinfo=None)
    if isinstance(item, time):
        item = datetime.combine(date.min, item, None) - datetime.min
    if isinstance(item, timedelta | np.timedelta64) and kind == DATES:
        raise TypeError("got both dates and durations")
    if isinstance(item, date):
        item = np.datetime64(item, "us")
    if isinstance(item, timedelta):
        item = np.timedelta64(item, "us")
    return float(_ticks_counted(np.asarray(item), unit) if isinstance(item, np.datetime64 | np.timedelta64) else item)
