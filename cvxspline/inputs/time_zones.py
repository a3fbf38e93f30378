"""The local clock, which a daily or weekly cycle follows through summer time.

A time zone is stored by its name, such as "America/New_York". Dates that bring only their offsets from UTC, as those
in a text file do, have no such name. Their zone is the list of those offsets, such as "-05:00 -04:00".
"""

from __future__ import annotations

import math
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..errors import InputError
from ..numerics.floats import ROUNDING, Array
from .time_text import EPOCH

SUMMER_TIME = 3600.0  # All offsets are in seconds.


def is_daily(period: float | None) -> bool:
    """Tell whether a day is a whole number of these periods, which are counted in days."""
    return period is not None and math.isclose(1 / period, round(1 / period), rel_tol=ROUNDING)


def follows_the_clock(period: float | None) -> bool:
    """Tell whether a cycle keeps in step with the days. The tides do not, and summer time does not move them."""
    return period is not None and (is_daily(period) or math.isclose(period, round(period), rel_tol=ROUNDING))


def zone_name(values: Any) -> str:
    """Return the name of the time zone that these dates share, or an empty text."""
    if declared := _declared_zone(values):
        zones = [declared]
    else:
        items = np.asarray(values)
        objects = items.flat if items.dtype.kind == "O" else ()
        zones = [item.tzinfo for item in objects if getattr(item, "tzinfo", None)]
    # The attribute differs between zoneinfo and pytz.
    names = {getattr(zone, "key", None) or getattr(zone, "zone", "") for zone in zones}
    return names.pop() if len(names) == 1 else ""


def stored_zone(name: str, offsets: Array) -> str:
    """Return the zone of dates with this name for it and these offsets, where NaN stands for none. UTC is no zone."""
    if name[:1].isalpha() and name != "UTC":
        return name
    distinct = np.unique(offsets[~np.isnan(offsets)]).tolist()
    return " ".join(map(_offset_text, distinct)) if any(distinct) else ""


def offsets_of(values: Any, days: Array) -> Array:
    """Return each date's own offset from UTC, or NaN if it has none. `days` are the same dates in UTC."""
    if zone := _declared_zone(values):
        return _offsets_in(zone, days)
    items = np.asarray(values)
    if items.dtype.kind != "O":
        return np.full(days.shape, np.nan)
    offsets = [item.utcoffset().total_seconds() if getattr(item, "tzinfo", None) else np.nan for item in items.flat]
    return np.reshape(offsets, days.shape)


def clock_offsets(days: Array, own: Array, zone: str) -> Array:
    """Return what takes dates from UTC to the clock of a zone. One with no offset of its `own` is on it already."""
    aware = ~np.isnan(own)
    if zone[0] not in "+-":
        return np.where(aware, _offsets_in(_parsed(zone), days), 0.0)
    known = [_parsed(text).utcoffset(None).total_seconds() for text in zone.split()]  # type: ignore[union-attr]
    foreign = aware & ~np.isin(own, known)
    # An offset an hour from the only known one may be its summer time as well as the zone next door.
    doubtful = foreign & ((len(known) > 1) | ((np.abs(own - known[0]) == SUMMER_TIME) & (own != 0)))
    if doubtful.any():
        raise InputError(
            f"the curve follows a local clock of which it knows only the offsets {zone}, so it cannot place a date "
            f"with the offset {_offset_text(own[doubtful].flat[0])}; give the local time, without an offset"
        )
    return np.where(foreign, known[0], np.nan_to_num(own))


def _declared_zone(values: Any) -> tzinfo | None:
    """Return the zone in the type of a pandas, polars or Arrow column, or of a table of one such column."""
    if hasattr(values, "schema") and len(values.schema) == 1:
        values = values[values.schema.names[0] if hasattr(values, "column") else values.columns[0]]
    kind = getattr(values, "dtype", None) if hasattr(values, "dtype") else getattr(values, "type", None)
    kind = getattr(kind, "pyarrow_dtype", kind)
    zone = getattr(kind, "tz", None) or getattr(kind, "time_zone", None)
    return _parsed(zone) if isinstance(zone, str) else zone


def _parsed(text: str) -> tzinfo:
    try:
        if text[0] in "+-":
            return datetime.strptime(text, "%z").tzinfo or UTC
        return ZoneInfo(text)
    except (LookupError, ValueError, OSError):
        raise InputError(f"the time zone {text!r} is unknown here; the package tzdata may add it") from None


def _offset_text(seconds: float) -> str:
    minutes, rest = divmod(round(abs(seconds)), 60)
    text = f"{'-' if seconds < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
    return f"{text}:{rest:02}" if rest else text


def _offsets_in(zone: tzinfo, days: Array) -> Array:
    """Ask the zone for the start and the end of each day, and for single dates only where those two differ."""

    def offsets_at(moments: Array) -> Array:
        local = ((EPOCH + timedelta(days=moment)).astimezone(zone) for moment in moments.tolist())
        return np.array([(moment.utcoffset() or timedelta()).total_seconds() for moment in local])

    flat = np.nan_to_num(days).ravel()
    midnights, day = np.unique(np.floor(flat), return_inverse=True)
    try:
        offsets = offsets_at(midnights)[day]
        changing = offsets != offsets_at(midnights + 1)[day]
        offsets[changing] = offsets_at(flat[changing])
    except OverflowError:
        raise InputError("dates with a time zone must lie within the years 1 to 9999") from None
    return np.where(np.isnan(days), np.nan, offsets.reshape(days.shape))
