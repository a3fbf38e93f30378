"""Tables in which x runs along a row: how to notice them, and how to turn them."""

from __future__ import annotations

import re
from itertools import pairwise, zip_longest

from ..errors import InputError
from ..messages import quoted
from .cells import Row, is_missing, is_text, is_value, is_well, quoted_row, quoted_rows
from .dates import date_parser
from .durations import parse_duration
from .header import Pattern
from .numerals import parse_number, split_unit
from .options import DATE_ORDERS

_LABELS_NAME = re.compile(r"(wells?|samples?|names?|labels?|(.*[ _.])?id)?", re.IGNORECASE)
_X_NAME = re.compile(r"(x|t|time|hours?|days?|dates?|years?|cycles?|doses?|conc\w*)\b.*", re.IGNORECASE)
_NUMBERED = re.compile(
    r"(?:t|time|hour|min|day|week|month|year|cycle|dose|conc)[ _=]{0,3}(\d[\d.,]*\w{0,3})", re.IGNORECASE
)
_NEAR = 20  # A header may stand so many rows below metadata.
_NO_CHANCE = 5  # So many values of a row are seldom in order by chance.


def sideways_doubt(rows: list[Row], pattern: Pattern) -> str | None:
    """Return a message, if the first row of values in a sample looks like x."""
    least = max(2, len(pattern.numeric) / 2)

    def is_names(cells: list[str]) -> bool:
        return len(set(filter(is_text, pattern.numeric_cells(cells)))) >= least and not pattern.has_values(cells)

    for at, (_, cells) in enumerate(rows):
        values = [_bare(cell) for cell in cells if _is_place(cell)]
        if len(values) >= least:
            if any(is_names(cells) for _, cells in rows[at + 1 : at + _NEAR]):
                return None  # It is metadata above a header.
            if not _is_x(cells, values, [cells for _, cells in rows[at + 1 :] if pattern.has_values(cells)]):
                return None
            return (
                f"x seems to run along {quoted_row(rows[at])}; pass --transpose to read each row as a column, "
                "or --no-transpose if it does not"
            )
        if is_names(cells):
            break
    return None


def transposed(rows: list[Row], spaced: bool, footer: int, notes: list[str]) -> tuple[list[str] | None, list[Row]]:
    """Return the names, and the columns as rows, each numbered by its column. Titles and remarks stay out."""
    rows = rows[: max(len(rows) - footer, 0)]
    if spaced:
        _require_even(rows)
    counts = [sum(map(_is_place, cells)) for _, cells in rows]
    if max(counts, default=0) < 2:
        raise InputError("no row holds several numbers or dates, as --transpose needs; check --delimiter")
    top = next(at for at, count in enumerate(counts) if count > max(counts) / 2)
    end = max(at for at, count in enumerate(counts) if count) + 1
    if outside := rows[:top] + rows[end:]:
        notes.append(f"skipped {quoted_rows(outside)} outside the table")
    table = zip_longest(*(cells for _, cells in rows[top:end]), fillvalue="")
    turned = [(number, list(cells)) for number, cells in enumerate(table, 1) if any(cells)]
    start = next(at for at, (_, cells) in enumerate(turned) if _is_place(cells[0]))
    # Words in x beside values, such as "blank", are a row with a bad cell and no column of labels.
    while start > 1 and all(map(is_value, turned[start - 1][1][1:])):
        start -= 1
    names = _names(turned[:start], notes)
    for _, cells in turned[start:]:
        cells[0] = _bare(cells[0])
    counted = [cells[0] for _, cells in turned[start:]] == list(map(str, range(len(turned) - start)))
    if names and counted and not turned[start - 1][1][0] and _X_NAME.fullmatch(names[min(1, len(names) - 1)]):
        names[0] = "row id"  # This is a frame of pandas, turned with its index.
    notes.append("read each row as a column; a line number in a message counts the file's columns")
    return names, turned[start:]


def _require_even(rows: list[Row]) -> None:
    """Between spaces an empty cell leaves no trace, and the values after it would stand under another x."""
    valued = [row for row in rows if sum(map(is_value, row[1])) > 1]
    for row in valued:
        if len(row[1]) != len(valued[0][1]):
            raise InputError(
                f"{quoted_row(row)} has {len(row[1])} cells where line {valued[0][0]} has {len(valued[0][1])}; "
                "put names with spaces in quotes and write NA for missing cells, or pass --delimiter or --skip-rows"
            )


def _names(labels: list[Row], notes: list[str]) -> list[str] | None:
    """Return the header, which is the first column left of x that tells the rows apart best."""
    if not labels:
        return None
    number, names = max(labels, key=lambda column: len(set(column[1])))
    if len(labels) > 1:
        notes.append(f"took the names from column {number} ({quoted(names[0])}), and no other before x starts")
    # A corner such as "Well" names the labels, and leaves x without a name.
    return ["x" if _LABELS_NAME.fullmatch(names[0]) else names[0], *names[1:]]


def _bare(cell: str) -> str:
    """Return the 4 of a heading such as "Day 4" or t4."""
    return match[1] if (match := _NUMBERED.fullmatch(cell)) else cell


def _is_place(cell: str) -> bool:
    return is_value(_bare(cell)) or parse_duration(_bare(cell), "hours") is not None


def _is_x(cells: list[str], values: list[str], below: list[list[str]]) -> bool:
    height, ordered = len(below) + 1, _in_order(values)
    left = min(next(col for col, cell in enumerate(row) if cell) for row in (cells, *below))
    corner = cells[left]
    labels = [row[left] for row in below if not is_missing(row[left])]
    labelled = bool(labels) and all(map(is_text, labels))
    if len(values) == 2:  # They are too few for their order to say anything.
        named_corner = corner and (_LABELS_NAME.fullmatch(corner) or _X_NAME.fullmatch(corner))
        return labelled and bool(named_corner) and sum(map(is_value, cells)) == 2
    if not any(map(is_value, cells)):  # Headings such as t0 or 24h may be mere names.
        return labelled and ordered and len(values) >= sum(map(bool, cells)) - 2
    if labelled:
        named = _LABELS_NAME.fullmatch(corner) or _X_NAME.fullmatch(corner) or all(map(is_well, labels))
        round_x = all(map(str.isdigit, values)) and not any(cell.isdigit() for row in below for cell in row)
        return len(values) > height or (ordered and bool(named or round_x or len(values) >= _NO_CHANCE))
    if below and not is_value(corner):
        return False  # This is a header of numbers, over an x that runs down the first column.
    return len(values) > 3 if height <= 2 else ordered and len(values) >= 2 * height


def _in_order(cells: list[str]) -> bool:
    """Tell whether the values only rise or only fall, in some reading. A control at 0 may stand at either end."""
    readings = (
        [[parse_number(split_unit(cell)[0], mark) for cell in cells] for mark in ".,"]
        + [[parse_duration(cell, "hours") for cell in cells]]
        + [list(map(date_parser(order), cells)) for order in DATE_ORDERS]
    )
    for reading in readings:
        if None not in reading and len(set(reading)) > 2:
            steps = [right - left for left, right in pairwise(filter(None, reading))]
            if min(steps) >= 0 or max(steps) <= 0:
                return True
    return False
