"""One column's cells as numbers, dates or times, with the notes and errors that this takes."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise

import numpy as np

from ..inputs.time_text import format_date
from ..messages import offered, quoted
from ..numerics.floats import EXACT_INTEGERS, Array
from .cells import is_censored, is_missing
from .conventions import MARK_NAMES, date_order, decimal_mark, one_for_each_day, past_midnight
from .dates import date_parser, has_short_year, is_date
from .durations import is_duration, parse_duration
from .missing import BIAS, flags_for
from .numerals import (
    in_plain_units,
    is_number,
    is_proportion,
    parse_number,
    parse_numbers,
    parse_whole,
    signed_number,
    split_unit,
)
from .options import DATE_ORDERS, ReadOptions

NO_NUMBER, NOT_FINITE = "is not a number", "is not finite"
_HARMLESS = 1e-3  # Rounding may change a value by this share of the least step in its column.
_READING = re.compile(r"\W{0,3}\d")
_OPEN_CLASS = re.compile(r"[\d.,]+ ?(\+|(and|or) (over|more|above|older))", re.IGNORECASE)
_CLASS = re.compile(
    r"(under|over|below|above|less than|up to)\W+\d.*|.*\d\W* (to|or more|and over)\b.*|\d+ ?[-\u2013] ?\d+",
    re.IGNORECASE,
)


class BadCell(Exception):
    """The cell in `row` cannot be read."""

    def __init__(self, row: int, problem: str) -> None:
        self.row, self.problem = row, problem


@dataclass(frozen=True)
class Column:
    """Each reading gives NaN for a missing cell."""

    cells: list[str]
    sample: list[str]
    options: ReadOptions
    note: Callable[[str], None]

    def numbers(self, other_cells: Iterable[str], delimiter: str | None) -> Array:
        """Finite numbers. A percentage becomes a fraction, and a sum of money loses its sign of currency."""
        cells, unit = self._without_unit()
        others: Iterable[str] = (split_unit(cell)[0] for cell in other_cells)
        if unit in ("$", "£") and delimiter == "," and not self.options.decimal:
            others = ["0.5"]  # Where these are the currency, the comma of $1,250 marks thousands.
        mark = self.options.decimal or decimal_mark(cells, others, delimiter, self.note)
        values = self._checked(parse_numbers(cells, mark), partial(_why_no_number, mark, unit))
        self._check_rounding(cells, values, mark)
        if is_proportion(unit):
            values = np.array([in_plain_units(value, unit) for value in values.tolist()])
            row = int(np.nanargmax(np.abs(values)))
            self.note(f"read percentages as fractions, so {quoted(self.cells[row])} is {values[row]:g}")
        elif unit:
            self.note(f"read sums in {unit} as plain numbers")
        return values

    def dates(self) -> Array:
        """Days since 1970-01-01 UTC."""
        order = self.options.date_order or date_order(self.cells)
        start = self.options.century_start
        days = self._checked(list(map(date_parser(order, start), self.cells)), partial(_why_no_date, order))
        if short := next(filter(has_short_year, one_for_each_day(self.cells)), None):
            self.note(
                f"read {quoted(short)} as {format_date(days[self.cells.index(short)])}, and all two-digit years "
                f"as {start} to {start + 99}; --century-start and --date-order change this"
            )
        return days

    def times(self, unit: str) -> Array:
        """Counts of `unit`."""
        parse = cache(lambda cell: 0.0 if cell == "0" else parse_duration(cell, unit))
        counts = self._checked(list(map(parse, self.cells)), _why_no_time)
        row = int(np.nan_to_num(counts, nan=-np.inf).argmax())
        self.note(f"read times in {unit}, so {quoted(self.cells[row])} is {counts[row]:g}; --time-unit changes this")
        return past_midnight(self.cells, counts, unit, self.options.rollover, self.note)

    def _check_rounding(self, cells: list[str], values: Array, mark: str) -> None:
        """Refuse whole numbers that floats would make equal or space differently, and note any other rounding."""
        rows = np.flatnonzero(np.abs(values) >= EXACT_INTEGERS).tolist()
        exact = {row: whole for row in rows if (whole := parse_whole(cells[row], mark)) is not None}
        errors = {row: error for row, whole in exact.items() if (error := abs(whole - int(values[row])))}
        if not errors:
            return
        row = max(errors, key=errors.__getitem__)
        every = sorted({*exact.values(), *np.delete(values, [*exact, *np.flatnonzero(np.isnan(values))]).tolist()})
        if errors[row] > _HARMLESS * min((Fraction(b) - Fraction(a) for a, b in pairwise(every)), default=math.inf):
            raise BadCell(row, "is an integer that a float would round; subtract an offset from the column first")
        self.note(f"rounded integers such as {quoted(self.cells[row])} to floats, by at most {errors[row]}")

    def _without_unit(self) -> tuple[list[str], str]:
        """Return the cells less the unit that most of them have, and that unit. Only 0 may go without it."""
        units = Counter(
            unit for number, unit in map(split_unit, self.sample) if is_number(number) and (unit or number != "0")
        )
        unit = max(units, key=lambda found: (units[found], bool(found)), default="")
        if not unit:
            return self._with_minus_signs(), ""
        bare = []
        for row, cell in enumerate(self.cells):
            number, own = split_unit(cell)
            if own != unit and is_number(number) and (own or parse_number(number, ".") != 0):
                raise BadCell(row, _mixed_units(own, unit))
            bare.append(number)
        return bare, unit

    def _with_minus_signs(self) -> list[str]:
        """Return the cells, with the minus sign in front where accountants write (4) or 4-."""
        rows = [row for row, cell in enumerate(self.cells) if cell.endswith((")", "-", "\u2212"))]
        signed = {row: number for row in rows if (number := signed_number(self.cells[row]))}
        if not signed:
            return self.cells
        first = min(signed)
        if any(cell.startswith("-") and is_number(cell) for cell in self.cells):
            raise BadCell(first, "may be negative, but other cells have a minus in front; write all in one way")
        if signed.keys() == {0} and re.fullmatch(r"\(\d\d?\)", self.cells[0]):
            raise BadCell(0, "may be a negative number or the number of its column; write a minus, or remove the row")
        self.note(f"read {quoted(self.cells[first])} as {signed[first]}")
        return [signed.get(row, cell) for row, cell in enumerate(self.cells)]

    def _checked(self, parsed: Sequence[float | None], explain: Callable[[str], str]) -> Array:
        values = np.array(parsed, dtype=np.float64)  # None becomes NaN.
        bad = [row for row in np.flatnonzero(~np.isfinite(values)).tolist() if not is_missing(self.cells[row])]
        if not bad:
            return values
        cell = self.cells[bad[0]]
        problem = explain(cell)
        if ";" in problem:
            pass  # It has a remedy of its own.
        elif not np.isfinite(values).any():
            problem += ", and no other cell of the column can be read either"
        elif not offered("na") or (problem == NO_NUMBER and _holds_a_reading(cell)):
            problem += "; correct it"
        else:
            words = [self.cells[row] for row in bad[:1000] if row == bad[0] or not _holds_a_reading(self.cells[row])]
            caveat = f" ({BIAS})" if any(map(is_censored, words)) else ""
            problem += f"; correct it, or count it as missing with {flags_for('--na', words)}{caveat}"
        raise BadCell(bad[0], problem)


def _holds_a_reading(cell: str) -> bool:
    """Tell whether `cell` is a number with a unit or a mark, such as 12 kg or 1.5*, which it would be wrong to drop."""
    return bool(_READING.match(cell)) and not is_censored(cell) and not is_number(cell)


def _mixed_units(own: str, unit: str) -> str:
    said = [f"the unit {found}" if found else "no unit" for found in (own, unit)]
    return f"has {said[0]}, but other cells have {said[1]}; a column cannot mix units"


def _why_no_number(mark: str, unit: str, cell: str) -> str:
    number, own = split_unit(cell)
    if own and own != unit:
        return _mixed_units(own, unit)
    if math.isinf(parse_number(number, mark) or 0) or cell.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return NOT_FINITE
    if is_number(number):
        return f"is not a number with a decimal {MARK_NAMES[mark]}; use one mark throughout, or pass --decimal"
    if is_date(cell) or is_duration(cell):
        return f"is a {'date' if is_date(cell) else 'time'} where a number is needed; correct it or name another column"
    if cell.startswith("="):
        return "is a formula with no stored result; open the file in a spreadsheet program, recalculate and save"
    if _CLASS.fullmatch(cell):
        return "is a range, not a number; give its ends in columns of their own (for cdf, --x and --right)"
    if _OPEN_CLASS.fullmatch(cell):
        return "is open-ended, not a number; for the last class of cdf, write its edge alone and give --open-last"
    return NO_NUMBER


def _why_no_date(order: str, cell: str) -> str:
    if any(date_parser(other)(cell) is not None for other in DATE_ORDERS):
        return f"is not a date in the order {order}; use one order throughout, or pass --date-order"
    return "is not a valid date such as 2024-01-31 or 2024-01-31 08:30"


def _why_no_time(cell: str) -> str:
    if is_number(cell):
        return "is a plain number among times; write it as h:mm:ss too"
    return "is not a time such as 1:30:00, 8:30 PM or 90 min"
