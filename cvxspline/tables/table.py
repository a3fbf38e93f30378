"""A table that has been read: its columns by name, as numbers, dates or labels."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .cells import is_missing, is_value, quoted
from .conventions import MARK_NAMES, AmbiguousCell, date_order, decimal_mark
from .dates import date_parser, is_date
from .grid import Grid
from .numerals import is_number, parse_number, parse_numbers
from .options import ReadOptions

_ID_NAME = re.compile(r"(?i:!?(.*[ _.])?id|#|unnamed: 0|row\.?names)|.*[a-z]ID")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


class Table:
    """Columns count from 0. Cells are converted on request, which may add to `notes`."""

    def __init__(
        self,
        source: str,
        header: list[str] | None,
        grid: Grid,
        width: int,
        delimiter: str | None,
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        self.source, self.notes, self.lines = source, notes, grid.lines
        self._grid, self._delimiter, self._options = grid, delimiter, options
        self._headerless = header is None
        self._first_unnamed = header is not None and not header[0]
        given = [" ".join(name.split()) for name in header or [""] * width]
        while not given[-1] and not grid.sample(len(given) - 1):
            given.pop()  # Left by a delimiter at the end of each line.
        self.names = [name or f"column {number}" for number, name in enumerate(given, 1)]

    def find(self, spec: str) -> int:
        """The column with this name, or else with this number, counted from 1."""
        spec = spec.encode(errors="surrogateescape").decode(errors="replace")  # As an ASCII locale passes it.
        # SBtab marks a quantity with > and its error with ~, so the bare name means the quantity.
        for key in (str, _fold, partial(_fold, markers=">!"), partial(_fold, markers=">!~")):
            matches = [col for col, name in enumerate(self.names) if key(name) == key(spec)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(
                    f"{self.source}: {spec!r} fits several columns; give a number: {self._listing(matches)}"
                )
        if re.fullmatch(r"\s*[0-9]{1,9}\s*", spec) and 1 <= int(spec) <= len(self.names):
            return int(spec) - 1
        listing = self._listing(list(range(len(self.names))))
        raise InputError(f"{self.source}: no column {spec!r}; give a name or a number: {listing}")

    def numbers(self, col: int) -> NDArray[np.float64]:
        """A column of finite numbers, with NaN for a missing cell."""
        cells = self._grid.column(col)
        others = (cell for other in range(len(self.names)) if other != col for cell in self._values(other))
        try:
            mark = self._options.decimal or decimal_mark(cells, others, self._delimiter, partial(self._note, col))
        except AmbiguousCell as doubt:
            raise self._fault(col, cells.index(doubt.cell), doubt.cell, doubt.problem) from None
        return self._checked(col, cells, parse_numbers(cells, mark), partial(_why_no_number, mark))

    def axis(self, col: int) -> tuple[NDArray[np.float64], bool]:
        """A column of numbers or of dates, as days since 1970-01-01 UTC, and whether they were dates."""
        sample = self._grid.sample(col)
        if sum(map(is_date, sample)) <= sum(map(is_number, sample)):
            if sample and all(map(_COMPACT_DATE.fullmatch, sample)):
                self._note(col, f"read {sample[0]} as a number; write dates as 2024-01-31")
            return self.numbers(col), False
        cells = self._grid.column(col)
        try:
            order = self._options.date_order or date_order(cells)
        except AmbiguousCell as doubt:
            raise self._fault(col, cells.index(doubt.cell), doubt.cell, doubt.problem) from None
        days = list(map(date_parser(order), cells))
        return self._checked(col, cells, days, partial(_why_no_date, order)), True

    def labels(self, col: int) -> list[str]:
        """A column as trimmed text, in which accents that look the same are the same."""
        return [unicodedata.normalize("NFC", cell) for cell in self._grid.column(col)]

    def data_columns(self) -> list[int]:
        """The columns that hold mostly numbers or dates, other than identifiers and row numbers."""
        columns: list[int] = []
        for col in range(len(self.names)):
            if self._values(col) and not self._is_identifier(col):
                columns.append(col)
            elif len(columns) == 1 and all(map(is_missing, self._grid.sample(col))):
                self._note(col, "it has no values")
        return columns

    def _values(self, col: int) -> list[str]:
        """A sample of the values in a column, or none if it is mostly text."""
        present = [cell for cell in self._grid.sample(col) if not is_missing(cell)]
        values = list(filter(is_value, present))
        return values if 3 * len(values) >= len(present) else []

    def _is_identifier(self, col: int) -> bool:
        row_index = col == 0 and self._first_unnamed
        return bool(row_index or _ID_NAME.fullmatch(self.names[col])) and all(map(str.isdigit, self._values(col)))

    def _checked(
        self, col: int, cells: list[str], parsed: Sequence[float | None], explain: Callable[[str], str]
    ) -> NDArray[np.float64]:
        values = np.array(parsed, dtype=np.float64)  # None becomes NaN.
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if not is_missing(cells[row]):
                raise self._fault(col, row, cells[row], explain(cells[row]))
        return values

    def _fault(self, col: int, row: int, cell: str, problem: str) -> InputError:
        place = f"line {self.lines[row]}, column {quoted(self.names[col])}"
        if problem == _NO_NUMBER and row < 3 and not re.search(r"[\d#]", cell):
            problem += f", or pass --skip-rows {self.lines[row] - 1} --header if the table starts there"
        elif problem == _NO_NUMBER and row == 0 and self._headerless:
            problem += ", or pass --header if it is a name"
        elif problem == _NO_NUMBER and 0 < row >= len(self.lines) - 3:
            problem += ", or pass --skip-footer N to leave out the last N rows"
        return InputError(f"{self.source}: {place}: {quoted(cell)} {problem}")

    def _note(self, col: int, text: str) -> None:
        note = f"column {quoted(self.names[col])}: {text}"
        if note not in self.notes:
            self.notes.append(note)

    def _listing(self, columns: list[int]) -> str:
        more = f" and {len(columns) - 100} more" if len(columns) > 100 else ""
        return ", ".join(f"{col + 1} {quoted(self.names[col])}" for col in columns[:100]) + more


_NO_NUMBER = "is not a number; correct it or write NA"


def _why_no_number(mark: str, cell: str) -> str:
    if parse_number(cell, mark) is not None or cell.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return "is not finite; correct it or write NA"
    if is_number(cell):
        return f"is not a number with a decimal {MARK_NAMES[mark]}; use one mark throughout, or pass --decimal"
    if is_date(cell):
        return "is a date where a number is needed"
    if cell.startswith("="):
        return "is a formula with no stored result; open the file in a spreadsheet program and save it"
    return _NO_NUMBER


def _why_no_date(order: str, cell: str) -> str:
    if any(date_parser(other)(cell) is not None for other in ("dmy", "mdy", "ymd")):
        return f"is not a date in the order {order}; use one order throughout, or pass --date-order"
    return "is not a valid date such as 2024-01-31 or 2024-01-31 08:30; correct it or write NA"


def _fold(name: str, markers: str = "") -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().strip().lstrip(markers).split())
