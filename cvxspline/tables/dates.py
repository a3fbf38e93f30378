"""Dates and times as days since 1970-01-01 UTC."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime, time, timedelta
from functools import cache, partial

from ..errors import InputError
from ..inputs.time_text import EPOCH, MICROSECONDS, days_since_1970
from .options import CENTURY_START

_DAY = timedelta(days=1)
_MONTH_NAMES = re.findall(
    r"\w+", "january february march april may june july august september october november december"
)
_SHORT_MONTH = f"(?:{'|'.join(name[:3] for name in _MONTH_NAMES)})"
_MONTH = rf"{_SHORT_MONTH}[a-z]{{0,6}}\.?"
_MONTH_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},?[ ]"
_DATE = re.compile(
    rf"""(?P<day>
        \d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}} | \d{{4}}[-/]\d\d
      | (?P<unordered>\d{{1,2}}[-/.]\d{{1,2}}[-/.](?:\d{{4}}|\d\d))
      | (?:{_WEEKDAY})?
        (?:(?:{_MONTH_DAY}[-/\ ]?{_MONTH} | {_MONTH}[-/\ ]{_MONTH_DAY}),?[-/\ ](?:\d{{4}}|\d\d)
          | {_MONTH},?[-/\ ]\d{{4}})
      | (?:\d{{4}}|\d\d)[-/\ ]{_MONTH}[-/\ ]\d{{1,2}} | \d\d{_SHORT_MONTH}(?:\d{{4}}|\d\d)
    )(?:(?:T|,?\s+)(?P<clock>
        \d{{1,2}}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]m)?(?:\ ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d(?::\d\d)?)?))?
    ))?""",
    re.IGNORECASE | re.VERBOSE,
)
_OFFSET = re.compile(
    r":\d\d(?:[.,]\d+)?(?:\s?[ap]m)? ?"
    r"(?:Z|UTC|GMT|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?:?(?P<seconds>\d\d)?)$",
    re.IGNORECASE,
)
_FINER = re.compile(r":\d\d[.,]\d{6}(\d+)")


def parse_date(text: str) -> float:
    """Return the day count of an ISO date or date-time; one with no offset is in UTC."""
    try:
        return days_since_1970(datetime.fromisoformat(text.strip())) + below_microseconds(text)
    except ValueError:
        raise InputError(f"{text!r} is not an ISO date such as 2024-01-31 or 2024-01-31T08:30") from None


def utc_offset(cell: str) -> float:
    """Return the offset that ends a date with a time, in seconds; NaN if it has none."""
    if not (found := _OFFSET.search(cell)):
        return math.nan
    hours, minutes, seconds = (int(found[part] or 0) for part in ("hours", "minutes", "seconds"))
    return (-1 if found["sign"] == "-" else 1) * (3600 * hours + 60 * minutes + seconds)


def below_microseconds(cell: str) -> float:
    """Return the days in the decimals of a second beyond the sixth, which `datetime` drops."""
    found = _FINER.search(cell)
    return float(f"0.{found[1]}") / MICROSECONDS["days"] if found else 0.0


def is_date(cell: str) -> bool:
    """Tell whether `cell` has the form of a date, valid or not."""
    return _DATE.fullmatch(cell) is not None


def needs_order(cell: str) -> bool:
    """Tell whether the form of `cell` leaves the order of day, month and year open."""
    match = _DATE.fullmatch(cell)
    return bool(match and match["unordered"])


def has_short_year(cell: str) -> bool:
    """Tell whether `cell` is a date whose year has two digits."""
    match = _DATE.fullmatch(cell)
    return bool(match and not re.search(r"\d{4}", match["day"]))


def date_parser(order: str, century_start: int = CENTURY_START) -> Callable[[str], float | None]:
    """Return a function from a cell to its day count, or None; `order` applies where the form leaves it open."""
    # Long series repeat their days and their times of day.
    midnight = cache(partial(_midnight, order=order, century_start=century_start))
    since_midnight = cache(_since_midnight)

    def parse(cell: str) -> float | None:
        match = _DATE.fullmatch(cell)
        if not match:
            return None
        try:
            if cell[4:5] == cell[7:8] == "-":
                try:
                    return days_since_1970(datetime.fromisoformat(cell)) + below_microseconds(cell)
                except ValueError:
                    pass
            since_1970 = midnight(match["day"]) - EPOCH + since_midnight(match["clock"] or "00:00")
            return since_1970 / _DAY + below_microseconds(cell)
        except (ValueError, OverflowError):
            return None

    return parse


def _midnight(text: str, order: str, century_start: int) -> datetime:
    # The parsers of dateutil and pandas swap day and month unasked, and take the century from today's date.
    numbers = re.findall(r"\d+", text)
    name = re.search(f"{_SHORT_MONTH}[a-z]*", text.lower())
    if name:
        month = next((number for number, full in enumerate(_MONTH_NAMES, 1) if full.startswith(name[0])), 0)
        could_be_year = len(numbers[0]) == len(numbers[-1].zfill(2)) and re.match(r"\d\d[-/ ]?[a-z]{3}", text.lower())
        year_first = len(numbers[0]) == 4 or (order == "ymd" and could_be_year)
        year, day = [*numbers, "1"][:2] if year_first else numbers[::-1]
    else:
        parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, [*numbers, "1"], strict=False))
        year, month, day = parts["y"], int(parts["m"]), parts["d"]
    if len(year) not in (2, 4):
        raise ValueError(year)
    full_year = int(year) if len(year) == 4 else century_start + (int(year) - century_start) % 100
    return datetime(full_year, month, int(day), tzinfo=UTC)


def _since_midnight(text: str) -> timedelta:
    try:
        clock = time.fromisoformat(text)
        moment = datetime.combine(EPOCH, clock, clock.tzinfo or UTC)
    except ValueError:
        from dateutil.parser import parse

        moment = parse(text.upper(), default=EPOCH)
    return moment - EPOCH
