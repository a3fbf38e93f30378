"""Elapsed times and times of day, as a count of one unit."""

from __future__ import annotations

import re
from fractions import Fraction

from ..inputs.time_text import MICROSECONDS

# A clock reads 25:00:00 or 8:30 PM. It may have days in front, as in 1 days 01:00:00 (pandas) or 1.01:00:00 (.NET).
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
    """Tell whether `cell` is a time beyond doubt. With no space, 24h is as likely to be a name."""
    return bool(_CLOCK.fullmatch(cell) or (" " in cell and _WORDED.fullmatch(cell)))


def clock_fields(cell: str) -> int:
    """3 for 1:30:00 and whatever else names its hours, 2 for the open 1:30, and 0 for no clock."""
    clock = _CLOCK.fullmatch(cell)
    return 0 if not clock else 3 if clock["third"] or clock["half"] or clock["days"] else 2


def parse_duration(cell: str, unit: str) -> float | None:
    """Return the time in `cell` as a count of `unit`, or None. 1:30 is m:ss in minutes and seconds, else h:mm."""
    if clock := _CLOCK.fullmatch(cell):
        total = _clock_nanoseconds(clock, short_is_minutes=unit in ("seconds", "minutes"))
    elif worded := _WORDED.fullmatch(cell):
        amounts = worded.groupdict("0").items()
        total = sum(round(Fraction(amount) * 1000 * MICROSECONDS[name]) for name, amount in amounts)
    else:
        return None
    return None if total is None else total / (1000 * MICROSECONDS[unit])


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
