"""A table that has been read: its columns by name, as numbers, dates, times or labels."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from ..errors import InputError
from ..messages import counted, quoted
from ..numerics.floats import EXACT_INTEGERS, Array
from .cells import is_censored, is_missing, is_value
from .column import NO_NUMBER, BadCell, Column
from .conventions import AmbiguousCell, time_unit
from .dates import below_microseconds, is_date, utc_offset
from .durations import parse_duration
from .grid import Cells
from .missing import Declared, flags_for, marks_among
from .numerals import is_number, signed_number, split_unit
from .options import ReadOptions

NUMBERS, DATES, TIMES = "numbers", "dates", "times"
_FEW_LEVELS = 12
_ID_NAME = re.compile(r"(?i:!?(.*[ _.])?id|#|unnamed: 0|__index_level_0__|row\.?names)|.*[a-z]ID")
_DATE_NAME = re.compile(r"date|day|datum", re.IGNORECASE)
_SERIAL_DATE = re.compile(r"[2-5]\d{4}([.,]\d+)?")  # A spreadsheet counts the days from 1954 to 2064 so.
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


class Table:
    """Columns count from 0. Cells are converted on request, which may add to `notes`."""

    def __init__(
        self,
        source: str,
        header: list[str] | None,
        grid: Cells,
        width: int,
        delimiter: str | None,
        options: ReadOptions,
        notes: list[str],
        sideways: str | None = None,  # This message says why the table may need transposing.
        has_layout: bool = True,  # Flags such as --skip-rows can change which rows are read.
    ) -> None:
        self.source, self.notes, self.lines = source, notes, grid.lines
        self._grid, self._delimiter, self._options = grid, delimiter, options
        self._sideways = sideways
        self._declared = Declared(options.na)
        self._samples: dict[int, list[str]] = {}
        self._kinds: dict[int, str] = {}
        self._time_units: dict[int, str] = {}
        self._headerless = header is None
        self._has_layout = has_layout
        self._first_unnamed = header is not None and not header[0]
        given = [" ".join(name.split()) for name in header or [""] * width]
        while not given[-1] and not grid.sample(len(given) - 1):
            given.pop()  # A delimiter at the end of each line has made an empty column.
        self.names = [name or f"column {number}" for number, name in enumerate(given, 1)]

    @property
    def is_delimited(self) -> bool:
        return self._delimiter is not None

    def find(self, spec: str) -> int:
        """Return the column with this name, or else with this number, counted from 1."""
        spec = spec.encode(errors="surrogateescape").decode(errors="replace")  # An ASCII locale passes raw bytes.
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
        if self._sideways:
            raise InputError(f"{self.source}: no column {spec!r}; {self._sideways}")
        listing = self._listing(list(range(len(self.names))))
        raise InputError(f"{self.source}: no column {spec!r}; give a name or a number: {listing}")

    def numbers(self, col: int) -> Array:
        """Return a column of finite numbers, with NaN for a missing cell. Times are counts of their `time_unit`."""
        return self._numbers(col, fill_down=False)

    def axis(self, col: int) -> tuple[Array, bool]:
        """Return a column of numbers or of dates, as days since 1970-01-01 UTC, and whether they were dates."""
        if self.kind(col) == DATES:
            plain = None if self._declared or self._options.fill_down else self._grid.plain_dates(col)
            if plain is not None:
                return plain, True
            with self._column(col, self._options.fill_down) as column:
                return column.dates(), True
        sample = self._sample(col)
        serial = _DATE_NAME.search(self.names[col]) and all(map(_SERIAL_DATE.fullmatch, sample))
        if sample and (serial or all(map(_COMPACT_DATE.fullmatch, sample))):
            self._note(col, f"read {sample[0]} as a number; write dates as 2024-01-31")
        return self._numbers(col, self._options.fill_down), False

    def offsets(self, col: int) -> Array:
        """Return the offset from UTC of each date in a column, in seconds; NaN where it has none."""
        return np.array(list(map(utc_offset, self.labels(col))))

    def finer_dates(self, col: int) -> list[str]:
        """Return the dates in a column that have digits below the microsecond."""
        return list(filter(below_microseconds, self._grid.column(col)))

    def zone_name(self, col: int) -> str:
        """Return the time zone that a column's type names, which only Parquet can."""
        return self._grid.zone_name(col)

    def kind(self, col: int) -> str:
        """Return what most values of a column are: NUMBERS, DATES or TIMES."""
        if col not in self._kinds:
            rest = [cell for cell in self._sample(col) if not is_number(cell)]
            counts = {
                # A cell of 0 is a time too.
                NUMBERS: len(self._sample(col)) - len(rest) - self._sample(col).count("0"),
                DATES: sum(map(is_date, rest)),
                TIMES: sum(parse_duration(cell, "hours") is not None for cell in rest),
            }
            self._kinds[col] = max(counts, key=counts.__getitem__)
        return self._kinds[col]

    def time_unit(self, col: int) -> str:
        """Return what a column of times is counted in, such as "hours"; for other columns, an empty text."""
        if self.kind(col) != TIMES:
            return ""
        if col not in self._time_units:
            with self._column(col) as column:
                self._time_units[col] = self._options.time_unit or time_unit(self.names[col], column.cells)
        return self._time_units[col]

    def labels(self, col: int) -> list[str]:
        """Return a column as trimmed text, in which accents that look the same are the same."""
        cells = self._filled_down(col, self._grid.column(col)) if self._options.fill_down else self._grid.column(col)
        return [unicodedata.normalize("NFC", str(cell)) for cell in cells]

    def cells(self, col: int) -> list[str]:
        """Return a column as it is written. A cell is `Typed` if that text hides how it is stored."""
        return self._grid.column(col)

    def levels(self, col: int, known: Iterable[object] = (), declared: bool = True) -> list[str]:
        """`labels`, with an empty text for each missing one. A `known` label never is.

        The marks that were `declared` for values may be set aside, since a group 0 is no reading of 0.
        """
        labels = self.labels(col)
        kept = {*known, *self._options.not_na}
        named = {label for label in set(labels) - kept if declared and self._declared.fits(label)}
        if note := self._declared.blanked([label for label in labels if label in named])[1]:
            self._note(col, note)
        marks, words = ([mark for mark in found if mark not in kept] for found in marks_among(set(labels) - named))
        if marks:
            shown = ", ".join(map(quoted, marks))
            self._note(col, f"took {shown} as missing; to keep such a label, pass {flags_for('--not-na', marks)}")
        if words and declared:
            shown = ", ".join(map(quoted, words))
            self._note(col, f"took {shown} as a label; to count it as missing, pass {flags_for('--na', words)}")
        missing = {*named, *marks}
        return ["" if label in missing else label for label in labels]

    @contextmanager
    def quietly(self) -> Iterator[list[str]]:
        """Keep no notes on what is read in this block, a trial. Afterwards the list holds the new ones."""
        earlier, dropped = list(self.notes), list[str]()
        try:
            yield dropped
        finally:
            dropped += self.notes[len(earlier) :]
            self.notes[:] = earlier

    def is_text(self, col: int) -> bool:
        """Tell whether a column holds mostly words."""
        return bool(self._sample(col)) and not self._values(col)

    @contextmanager
    def if_text(self, col: int, advice: str) -> Iterator[None]:
        """Add `advice` to an error in reading a column that holds mostly words, or few cells often."""
        try:
            yield
        except InputError as error:
            sample = self._sample(col)
            if not self.is_text(col) and not 0 < 3 * len(set(sample)) <= min(len(sample), 3 * _FEW_LEVELS):
                raise
            raise InputError(f"{error}; {advice}") from None

    def is_empty(self, col: int) -> bool:
        """Tell whether every cell of a column is missing."""
        return not self._sample(col) and all(map(is_missing, self._declared.blanked(self._grid.column(col))[0]))

    def blanks(self, col: int) -> Array:
        """Which cells of a column are blank, below one that is not."""
        written = np.array(list(map(bool, self._grid.column(col))))
        return ~written & np.maximum.accumulate(written)

    def data_columns(self) -> list[int]:
        """Return the columns that hold mostly numbers, dates or times, other than identifiers and row numbers."""
        if self._sideways and self._options.header is None:
            self.notes.clear()  # They are about a layout that is probably wrong.
            raise InputError(f"{self.source}: {self._sideways}")
        columns: list[int] = []
        for col in range(len(self.names)):
            if self._values(col) and not self._is_identifier(col):
                columns.append(col)
            elif len(columns) == 1 and not self._sample(col):
                self._note(col, "it has no values")
        return columns

    def _numbers(self, col: int, fill_down: bool) -> Array:
        plain = None if self._declared or self._sideways else self._grid.plain_numbers(col)
        if plain is not None and not (fill_down and np.isnan(plain).any()) and not _may_be_rounded(plain):
            return plain
        unit = self.time_unit(col)
        others = (cell for other in range(len(self.names)) if other != col for cell in self._values(other))
        with self._column(col, fill_down) as column:
            return column.times(unit) if unit else column.numbers(others, self._delimiter)

    @contextmanager
    def _column(self, col: int, fill_down: bool = False) -> Iterator[Column]:
        """Yield a column's cells, and say where one stands that cannot be read."""
        if self._sideways and self._sideways not in self.notes:
            self.notes.append(self._sideways)
        cells, note = self._declared.blanked(self._grid.column(col))
        if note:
            self._note(col, note)
        if fill_down:
            cells = self._filled_down(col, cells)
        try:
            yield Column(cells, self._sample(col), self._options, partial(self._note, col))
        except BadCell as bad:
            raise self._fault(col, bad.row, cells[bad.row], bad.problem) from None
        except AmbiguousCell as doubt:
            row = next(
                row for row, cell in enumerate(cells) if doubt.cell in (cell, split_unit(cell)[0], signed_number(cell))
            )
            raise self._fault(col, row, cells[row], doubt.problem) from None

    def _filled_down(self, col: int, cells: list[str]) -> list[str]:
        filled = cells[:1]
        for cell in cells[1:]:
            filled.append(cell or filled[-1])
        if count := cells.count("") - filled.count(""):
            self._note(col, f"--fill-down repeated the value above in {counted(count, 'blank cell')}")
        return filled

    def _sample(self, col: int) -> list[str]:
        """Some cells of a column that are not missing."""
        if col not in self._samples:
            cells = self._grid.sample(col)
            self._samples[col] = [cell for cell in cells if not is_missing(cell) and not self._declared.fits(cell)]
        return self._samples[col]

    def _values(self, col: int) -> list[str]:
        """Return a sample of the values in a column, or none if it is mostly text."""
        present = self._sample(col)
        values = present if self._options.transpose and col == 0 else list(filter(is_value, present))
        return values if 3 * len(values) >= len(present) or all(is_value(c) or is_censored(c) for c in present) else []

    def _is_identifier(self, col: int) -> bool:
        row_index = col == 0 and self._first_unnamed
        return bool(row_index or _ID_NAME.fullmatch(self.names[col])) and all(map(str.isdigit, self._values(col)))

    def _fault(self, col: int, row: int, cell: str, problem: str) -> InputError:
        place = f"line {self.lines[row]}, column {quoted(self.names[col])}"
        no_number = self._has_layout and problem.startswith(NO_NUMBER + ";")
        if no_number and row < 3 and not re.search(r"[\d#]", cell):
            problem += f", or pass --skip-rows {self.lines[row] - 1} --header if the table starts there"
        elif no_number and row == 0 and self._headerless:
            problem += ", or pass --header if it is a name"
        elif no_number and 0 < row >= len(self.lines) - 3:
            problem += ", or pass --skip-footer N to leave out the last N rows"
        return InputError(f"{self.source}: {place}: {quoted(cell)} {problem}")

    def _note(self, col: int, text: str) -> None:
        note = f"column {quoted(self.names[col])}: {text}"
        if note not in self.notes:
            self.notes.append(note)

    def _listing(self, columns: list[int]) -> str:
        more = f" and {len(columns) - 100} more" if len(columns) > 100 else ""
        return ", ".join(f"{col + 1} {quoted(self.names[col])}" for col in columns[:100]) + more


def _may_be_rounded(values: Array) -> bool:
    """Tell whether some value is infinite, or so large that its text may have had more digits."""
    return bool(max(np.fmax.reduce(values), -np.fmin.reduce(values)) >= EXACT_INTEGERS)


def _fold(name: str, markers: str = "") -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().strip().lstrip(markers).split())
