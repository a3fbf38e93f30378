"""Dates and times as days since 1970-01-01 UTC."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime, time, timedelta
from functools import cache, partial

from ..errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY = timedelta(days=1)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_MONTH_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
# dateutil makes a date of nearly anything, so it sees only these complete forms.
_DATE = re.compile(
    rf"""(?P<day>
        \d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}} | \d{{4}}[-/]\d\d
      | (?P<unordered>\d{{1,2}}[-/.]\d{{1,2}}[-/.](?:\d{{4}}|\d\d))
      | (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}},?\ )?
        (?:{_MONTH_DAY}[-/\ ]?{_MONTH} | {_MONTH}(?:[-/\ ]{_MONTH_DAY})?),?[-/\ ]\d{{4}}
      | \d{{4}}[-/\ ]{_MONTH}[-/\ ]\d{{1,2}} | \d{{1,2}}[-/\ ]{_MONTH}[-/\ ]\d\d
    )(?:(?:T|,?\s+)(?P<clock>
        \d{{1,2}}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]m)?(?:\ ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?))?
    ))?""",
    re.IGNORECASE | re.VERBOSE,
)
_DIRECTIVES = {"dmy": "%d %m {year}", "mdy": "%m %d {year}", "ymd": "%y %m %d"}


def parse_date(text: str) -> float:
    """The day count of an ISO date or date-time; one with no offset is in UTC."""
    try:
        return _days(datetime.fromisoformat(text.strip()))
    except ValueError:
        raise InputError(f"{text!r} is not an ISO date such as 2024-01-31 or 2024-01-31T08:30") from None


def format_date(days: float) -> str:
    """The shortest ISO text, in UTC, for a day count."""
    try:
        for unit, digits in (("seconds", 0), ("milliseconds", 3), ("microseconds", 6)):  # noqa: B007
            moment = _EPOCH + timedelta(seconds=round(float(days) * 86400, digits))
            if abs(_days(moment) - days) <= 2 * math.ulp(days):
                break
    except (OverflowError, ValueError):
        raise InputError(f"{days} days from 1970-01-01 is not a date in the years 1 to 9999") from None
    return moment.replace(tzinfo=None).isoformat(timespec=unit).removesuffix("T00:00:00")


def is_date(cell: str) -> bool:
    """Whether `cell` has the form of a date, valid or not."""
    return _DATE.fullmatch(cell) is not None


def needs_order(cell: str) -> bool:
    """Whether the form of `cell` leaves the order of day, month and year open."""
    match = _DATE.fullmatch(cell)
    return bool(match and match["unordered"])


def date_parser(order: str) -> Callable[[str], float | None]:
    """A function from a cell to its day count, or None; `order` applies where the form leaves it open."""
    # Long series repeat their days and their times of day.
    midnight, since_midnight = cache(partial(_midnight, order=order)), cache(_since_midnight)

    def parse(cell: str) -> float | None:
        match = _DATE.fullmatch(cell)
        if not match:
            return None
        try:
            if cell[4:5] == cell[7:8] == "-":
                try:
                    return _days(datetime.fromisoformat(cell))
                except ValueError:
                    pass
            return (midnight(match["day"]) - _EPOCH + since_midnight(match["clock"] or "00:00")) / _DAY
        except (ValueError, OverflowError):
            return None

    return parse


def _days(moment: datetime) -> float:
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) / _DAY


def _midnight(text: str, order: str) -> datetime:
    parts = re.split(r"[-/.]", text)
    if not all(map(str.isdigit, parts)):
        from dateutil.parser import parse

        return parse(text, default=_EPOCH, dayfirst=True)
    # Not dateutil, which swaps day and month unasked when the order does not fit.
    if len(parts[0]) == 4:
        return datetime(int(parts[0]), int(parts[1]), int(parts[2]) if parts[2:] else 1, tzinfo=UTC)
    directives = _DIRECTIVES[order].format(year="%Y" if len(parts[2]) == 4 else "%y")
    return datetime.strptime(" ".join(parts), directives).replace(tzinfo=UTC)


def _since_midnight(text: str) -> timedelta:
    try:
        clock = time.fromisoformat(text)
        moment = datetime.combine(_EPOCH, clock, clock.tzinfo or UTC)
    except ValueError:
        from dateutil.parser import parse

        moment = parse(text.upper(), default=_EPOCH)
    return moment - _EPOCH
