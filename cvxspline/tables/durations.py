"""Elapsed times and times of day, as a count of one unit."""

from __future__ import annotations

import math
import re
from fractions import Fraction

from ..errors import InputError

MICROSECONDS = {"seconds": 10**6, "minutes": 60 * 10**6, "hours": 3600 * 10**6, "days": 86400 * 10**6}

# 25:00:00, 8:30 PM, and days in front as pandas (1 days 01:00:00), Python and .NET (1.01:00:00) write them.
_CLOCK = re.compile(
    r"""(?: (?P<days>-?\d{1,6})\ days?,?\ \+? | (?P<minus>[-\u2212])?(?:(?P<dotted>\d{1,6})\.(?=\d\d:\d\d:))? )
        (?P<first>\d{1,9}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?P<fraction>[.,]\d{1,9})?
        (?:\s?(?P<half>[ap])\.?m\.?)?""",
    re.IGNORECASE | re.VERBOSE,
)
_AMOUNT = r"\d{1,9}(?:\.\d{1,9})?"
_WORDED = re.compile(
    rf"""(?=\d)(?:(?P<days>{_AMOUNT})\ ?(?:d|days?)\ ?)?(?:(?P<hours>{_AMOUNT})\ ?(?:h|hrs?|hours?)\ ?)?
        (?:(?P<minutes>{_AMOUNT})\ ?(?:mins?|minutes?|(?<=\d)m(?=\ ?\d)|(?(hours)m|(?!)))\ ?)?
        (?:(?P<seconds>{_AMOUNT})\ ?(?:s|secs?|seconds?))?""",  # A lone m may be metres.
    re.VERBOSE,
)


def is_duration(cell: str) -> bool:
    """Whether `cell` is a time beyond doubt. With no space, 24h is as likely to be a name."""
    return bool(_CLOCK.fullmatch(cell) or (" " in cell and _WORDED.fullmatch(cell)))


def clock_fields(cell: str) -> int:
    """3 for 1:30:00 and whatever else names its hours, 2 for the open 1:30, and 0 for no clock."""
    clock = _CLOCK.fullmatch(cell)
    return 0 if not clock else 3 if clock["third"] or clock["half"] or clock["days"] else 2


def parse_duration(cell: str, unit: str) -> float | None:
    """The time in `cell` as a count of `unit`, or None. 1:30 is m:ss in minutes and seconds, else h:mm."""
    if clock := _CLOCK.fullmatch(cell):
        total = _clock_nanoseconds(clock, short_is_minutes=unit in ("seconds", "minutes"))
    elif worded := _WORDED.fullmatch(cell):
        amounts = worded.groupdict("0").items()
        total = sum(round(Fraction(amount) * 1000 * MICROSECONDS[name]) for name, amount in amounts)
    else:
        return None
    return None if total is None else total / (1000 * MICROSECONDS[unit])


def format_duration(count: float, unit: str) -> str:
    """The shortest text of the form h:mm:ss for a count of `unit`."""
    if not math.isfinite(count * MICROSECONDS[unit] * 1000):
        raise InputError(f"{count} {unit} is not a time")
    # Nanoseconds are shown where they are meant: under a second, or if the count is a whole number of them.
    exact = abs(float(count)) * MICROSECONDS[unit] * 1000
    is_whole = abs(exact - round(exact)) <= 4 * math.ulp(exact) < 0.01
    nanoseconds = round(exact) if is_whole or exact < 10**9 else 1000 * round(exact / 1000)
    return format_nanoseconds(-nanoseconds if count < 0 else nanoseconds)


def format_nanoseconds(count: int) -> str:
    """The same for a whole number of nanoseconds."""
    sign, (seconds, rest) = "-" if count < 0 else "", divmod(abs(count), 10**9)
    fraction = f".{rest:09}".rstrip("0") if rest else ""
    return f"{sign}{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}"


def _clock_nanoseconds(clock: re.Match[str], short_is_minutes: bool) -> int | None:
    first, second = int(clock["first"]), int(clock["second"])
    if clock["half"]:
        if first > 12:
            return None
        first = first % 12 + 12 * (clock["half"] in "pP")
    seconds = 60 * first + second
    if clock["third"] or clock["half"] or clock["days"] or not (short_is_minutes or clock["fraction"]):
        seconds = 60 * seconds + int(clock["third"] or 0)
    seconds += 86400 * int(clock["days"] or clock["dotted"] or 0)
    total = seconds * 10**9 + int((clock["fraction"] or ".")[1:].ljust(9, "0"))
    return -total if clock["minus"] else total
