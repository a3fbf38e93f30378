"""What only a whole column can settle: its decimal mark, date order, unit of time, and whether it passes midnight."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

import numpy as np

from ..inputs.time_text import MICROSECONDS
from ..messages import quoted
from ..numerics.floats import Array
from .dates import date_parser, has_short_year, needs_order
from .durations import clock_fields
from .numerals import TWO_READINGS, proven_marks
from .options import DATE_ORDERS

MARK_NAMES = {".": "point", ",": "comma"}
_NO_DAY = re.compile(r"00|3[2-9]|[4-9]\d")

_MINUTES_AND_SECONDS = re.compile(r"(?<![:a-z])m(m|in)?:s(s|ec)?\b", re.IGNORECASE)
_NIGHT = 0.5  # A step back by this share of a day looks like midnight.


class AmbiguousCell(Exception):
    """A cell has two readings, and nothing in the file decides between them."""

    def __init__(self, cell: str, problem: str) -> None:
        self.cell, self.problem = cell, problem


def decimal_mark(
    cells: list[str], other_cells: Iterable[str], delimiter: str | None, note: Callable[[str], None]
) -> str:
    """Return the mark that the column proves, else the one that the other columns agree on."""
    doubtful = next(filter(None, map(TWO_READINGS.fullmatch, cells)), None)
    proven = proven_marks(cells)
    if doubtful is None:
        return max(MARK_NAMES, key=proven.count)
    cell, sign = doubtful[0], doubtful[1]
    if not proven:
        proven = proven_marks(other_cells)
        # Semicolons go with decimal commas, where 1.234 is as likely to be a thousand and more.
        if len(set(proven)) > 1 or (not proven and (sign == "," or delimiter == ";")):
            other = "," if sign == "." else "."
            raise AmbiguousCell(
                cell,
                f"may be {cell.replace(sign, '.')} (--decimal {MARK_NAMES[sign]}) "
                f"or {cell.replace(sign, '')} (--decimal {MARK_NAMES[other]}); pass one of the two",
            )
        if not proven and delimiter != "," and any(map(str.isdigit, cells)):
            note(f"read the point in {quoted(cell)} as decimal; if it marks thousands, pass --decimal comma")
    mark = max(MARK_NAMES, key=proven.count)
    if mark != sign:
        note(
            f"read {quoted(cell)} as {cell.replace(sign, '')}, since other cells have a decimal "
            f"{MARK_NAMES[mark]}; --decimal overrides this"
        )
    return mark


def one_for_each_day(cells: list[str]) -> list[str]:
    """Return the first cell of each day, since the time of day says nothing about the form of a date."""
    by_day: dict[str, str] = {}
    for cell in cells:
        by_day.setdefault(cell.partition(":")[0][:-2] if ":" in cell else cell, cell)
    return list(by_day.values())


def date_order(cells: list[str]) -> str:
    """Return the only order that makes dates of the cells, or that leaves the fewest to report as faulty."""
    by_day = one_for_each_day(cells)
    unordered = [cell for cell in by_day if needs_order(cell)]
    if not unordered:  # Before a month's name stands the day, unless it cannot be one.
        return "ymd" if any(_NO_DAY.match(cell) and has_short_year(cell) for cell in by_day) else "dmy"
    readings = {order: list(map(date_parser(order), unordered)) for order in DATE_ORDERS}
    faults = {order: days.count(None) for order, days in readings.items()}
    best, *rivals = (order for order in DATE_ORDERS if faults[order] == min(faults.values()))
    for i, cell in enumerate(unordered):
        if any(readings[rival][i] != readings[best][i] for rival in rivals):
            choices = " or ".join(f"--date-order {order}" for order in (best, *rivals))
            raise AmbiguousCell(cell, f"leaves the order of day and month open; pass {choices}")
    return best


def time_unit(name: str, cells: list[str]) -> str:
    """Hours, unless the column's name or a cell such as 1:30.5 shows minutes and seconds."""
    short = [cell for cell in cells if cell.count(":") == 1 and clock_fields(cell) == 2]
    if short and (_MINUTES_AND_SECONDS.search(name) or any("." in cell or "," in cell for cell in short)):
        return "minutes"
    if short and any(cell.count(":") == 2 for cell in cells):
        raise AmbiguousCell(short[0], "may be h:mm (--time-unit hours) or m:ss (--time-unit minutes); pass one of them")
    return "hours"


def past_midnight(
    cells: list[str], counts: Array, unit: str, rollover: bool | None, note: Callable[[str], None]
) -> Array:
    """`counts` with a day added for each midnight that the clock has passed."""
    day = MICROSECONDS["days"] / MICROSECONDS[unit]
    rows = np.flatnonzero(~np.isnan(counts))
    if len(rows) > 1 and counts[rows[-1]] == counts[rows[-2]] == 0:
        rows = rows[: len(np.trim_zeros(counts[rows], "b"))]  # The zeros pad a run that stopped early.
    times = counts[rows] / day
    back = np.diff(times) < 0
    if rollover is False or not back.any() or times.min() < 0 or times.max() >= 1:
        return counts
    first = cells[rows[back.argmax() + 1]]
    if rollover:
        days = np.append(0, np.cumsum(back))
    elif np.diff(times)[back].max() > -_NIGHT or not clock_fields(first):
        if back.sum() == 1 and 24 * times.min() >= 1 and 24 * times.max() < 13 and times[-1] < times[0]:
            note(f"the times step back at {quoted(first)}; if that is in the afternoon, add PM or use a 24-hour clock")
        return counts  # The rows are in no order, or in several short runs.
    elif times[0] == times.min():
        note(f"the times start again at {quoted(first)}; if that is the next day, pass --rollover")
        return counts
    elif _is_one_night(times):
        days = times < times[0]
    else:
        raise AmbiguousCell(first, "may be on the next day (--rollover) or the same (--no-rollover); pass one of them")
    note(f"read {quoted(first)} as on the next day, whose times count on from 24:00:00; --no-rollover does not")
    counts = counts.copy()
    counts[rows] = (np.rint(counts[rows] * MICROSECONDS[unit]) + days * MICROSECONDS["days"]) / MICROSECONDS[unit]
    return counts


def _is_one_night(times: Array) -> bool:
    """Tell whether the times are one run of less than a day, or several such runs with clear pauses between."""
    since_start = (times - times[0]) % 1
    steps = np.diff(since_start)
    restarts = steps < 0
    return not restarts.any() or (not since_start[1:][restarts].any() and 1 - since_start.max() > 2 * steps.max())
