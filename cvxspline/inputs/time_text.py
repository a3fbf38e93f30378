"""Dates and durations, which are counted in floats, as text."""

import math
from datetime import UTC, datetime, timedelta

from ..errors import InputError

MICROSECONDS = {"seconds": 10**6, "minutes": 60 * 10**6, "hours": 3600 * 10**6, "days": 86400 * 10**6}
FIRST_DAY, END_OF_DAYS = -719_162, 2_932_897  # These are the starts of the years 1 and 10000.
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def format_date(days: float) -> str:
    """Return the shortest ISO text, in UTC, for a day count."""
    try:
        for unit, digits in (("seconds", 0), ("milliseconds", 3), ("microseconds", 6)):  # noqa: B007
            moment = EPOCH + timedelta(seconds=round(float(days) * 86400, digits))
            if abs(days_since_1970(moment) - days) <= 2 * math.ulp(days):
                break
    except (OverflowError, ValueError):
        raise InputError(f"{days} days from 1970-01-01 is not a date in the years 1 to 9999") from None
    return moment.replace(tzinfo=None).isoformat(timespec=unit).removesuffix("T00:00:00")


def days_since_1970(moment: datetime) -> float:
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - EPOCH) / timedelta(days=1)


def format_duration(count: float, unit: str) -> str:
    """Return the shortest text of the form h:mm:ss for a count of `unit`."""
    if not math.isfinite(count * MICROSECONDS[unit] * 1000):
        raise InputError(f"{count} {unit} is not a time")
    # Nanoseconds are shown where they are meant: under a second, or if the count is a whole number of them.
    exact = abs(float(count)) * MICROSECONDS[unit] * 1000
    is_whole = abs(exact - round(exact)) <= 4 * math.ulp(exact) < 0.01
    nanoseconds = round(exact) if is_whole or exact < 10**9 else 1000 * round(exact / 1000)
    return format_nanoseconds(-nanoseconds if count < 0 else nanoseconds)


def format_nanoseconds(count: int) -> str:
    """Return the same for a whole number of nanoseconds."""
    sign = "-" if count < 0 else ""
    seconds, rest = divmod(abs(count), 10**9)
    fraction = f".{rest:09}".rstrip("0") if rest else ""
    return f"{sign}{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}"
