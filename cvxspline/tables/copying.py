"""The cells of a table that was read, ready to be written again."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..errors import InputError
from ..inputs.time_text import format_date, format_duration
from .cells import is_missing
from .dates import below_microseconds
from .numerals import TWO_READINGS
from .table import Table
from .typed import Typed, time_cell

_PLAIN = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")
_CODE = re.compile(r"0\d+|-?\d{16,}|\+\d{7,}")  # Such a cell is a postcode, a key or a telephone number.


def copied(table: Table, col: int, as_text: bool = False) -> list[object]:
    """Numbers, dates and times get their types and a spelling with one reading. All else stays as it is stored."""
    cells = table.cells(col)
    plain = as_text or table.is_text(col) or any(map(_CODE.fullmatch, cells))
    read = [cell or None for cell in cells] if plain else _read(table, col, cells)
    return [cell if isinstance(cell, Typed) else value for cell, value in zip(cells, read, strict=True)]


def _read(table: Table, col: int, cells: list[str]) -> Sequence[object]:
    """A reading that rests on a guess is taken only if the user has been told of it."""
    with suppress(InputError):  # Few cells may be at fault, as in a column with "<0.5".
        with table.quietly() as guesses:
            (values, dates), unit = table.axis(col), table.time_unit(col)
        drops_parts = dates and (not np.isnan(table.offsets(col)).all() or any(map(below_microseconds, cells)))
        if not guesses and not drops_parts:
            return [_cell(cell, value, dates, unit) for cell, value in zip(cells, values.tolist(), strict=True)]
    return [_number(cell, float(cell)) if _is_surely_plain(cell) else cell or None for cell in cells]


def _cell(cell: str, value: float, dates: bool, unit: str) -> object:
    if is_missing(cell):
        return None
    if value != value:  # It was declared missing by --na, and its text still says why.
        return cell
    if dates or unit:
        return time_cell(format_duration(value, unit) if unit else format_date(value), value, unit)
    return _number(cell, value)


def _number(cell: str, value: float) -> object:
    if not _PLAIN.fullmatch(cell) or float(cell) != value:
        return value
    return Typed.of(cell, int(cell) if cell.lstrip("-").isdigit() else value)


def _is_surely_plain(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell)) and not TWO_READINGS.fullmatch(cell)
