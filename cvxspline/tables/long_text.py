"""The rows of a long text file, read by pandas, which is ten times as fast as splitting them one by one."""

import io
import re
import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from ..inputs.time_text import FIRST_DAY
from ..inputs.times import DATES, count_times
from ..numerics.floats import Array
from .cells import Row, is_missing
from .delimited import DelimitedText, split
from .footer import LONGEST_FOOTER
from .grid import SAMPLE_CELLS, Cells
from .numerals import is_number, proven_marks
from .options import WHITESPACE, ReadOptions

LEAST_BYTES = 2_000_000  # A shorter file is split in less time than pandas takes to load.
_BLOCK = 1 << 18
_LINE_END = re.compile(rb"\r\n?|\n")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?")
_USUAL_MARKS = ["", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL", "None"]


class Irregular(Exception):
    """Some line is not one whole row of data, and pandas would not say which."""


class LongText(Cells):
    """The rows from the line `first` to the footer. Each must fill one line, and have `width` cells."""

    def __init__(
        self, text: DelimitedText, first: int, width: int, trim: Callable[[list[Row]], list[Row]], options: ReadOptions
    ) -> None:
        """`trim` takes the footer off the last rows."""
        data, self._delimiter = text.data, text.delimiter
        self._start = 0 if first == 1 else next(islice(_LINE_END.finditer(data), first - 2, None)).end()
        self._data, last = _without_footer(text, first, self._start, trim, options)
        self.lines = np.arange(first, last + 1)
        self._require_plain_lines(width, options.comment)

        self._sample = self._spread_rows()
        numeric = [col for col in range(width) if all(is_number(c) or is_missing(c) for c in self._sampled(col))]
        marks = set(options.decimal or proven_marks(cell for row in self._sample for cell in row))
        if not marks and self._delimiter == ",":
            marks = {"."}
        self._mark = marks.pop() if len(marks) == 1 else None
        self._frame = self._read(
            decimal=self._mark if self._mark not in (None, self._delimiter) else ".",
            na_values=dict.fromkeys(numeric, _USUAL_MARKS),
        )
        self._texts = {
            col: self._frame[col] for col in self._frame if col not in numeric and self._frame[col].dtype == "str"
        }
        if self._frame.shape != (len(self.lines), width) or self._has_gaps():
            raise Irregular

    def column(self, col: int) -> list[str]:
        if col not in self._texts:
            self._texts[col] = self._read(usecols=[col], dtype=str)[col]
        return self._texts[col].str.strip().tolist()

    def sample(self, col: int) -> list[str]:
        return self._sampled(col) or super().sample(col)

    def plain_numbers(self, col: int) -> Array | None:
        values = self._frame[col]
        if values.dtype.kind == "i" or (values.dtype.kind == "f" and self._mark):
            return values.to_numpy(float)
        return None

    def plain_dates(self, col: int) -> Array | None:
        import pandas as pd

        cells = self._texts.get(col)
        if cells is None or not all(map(_ISO_DATE.fullmatch, self.sample(col))) or cells.str.len().nunique() > 1:
            return None
        try:
            days = count_times(pd.to_datetime(cells, format="ISO8601"), DATES)
        except ValueError:
            return None
        return days if days.min() >= FIRST_DAY else None

    def _read(self, **settings: Any) -> Any:
        import pandas as pd

        stream = io.BytesIO(self._data)
        stream.seek(self._start)
        settings |= {"sep": self._delimiter, "skipinitialspace": self._delimiter != WHITESPACE}
        try:
            with warnings.catch_warnings(action="ignore"):  # A column of mixed types is read again as text.
                return pd.read_csv(stream, header=None, keep_default_na=False, skip_blank_lines=False, **settings)
        except ValueError:
            raise Irregular from None

    def _require_plain_lines(self, width: int, comment: str) -> None:
        data, start = self._data, self._start
        if not self._delimiter.isascii() or (self._delimiter == WHITESPACE and data.find(b"\t", start) >= 0):
            raise Irregular
        if _count(data, self._delimiter, start) != len(self.lines) * (width - 1):
            raise Irregular
        sign = comment.encode(errors="replace")
        if sign and data.find(sign, start) >= 0 and re.compile(b"\n *" + re.escape(sign)).search(data, start):
            raise Irregular

    def _has_gaps(self) -> bool:
        """Tell whether some row may be blank, or may lack a cell between spaces."""
        empty = np.array([(cells == "" if col in self._texts else cells.isna()) for col, cells in self._frame.items()])
        return bool(empty.any() if self._delimiter == WHITESPACE else empty.all(axis=0).any())

    def _spread_rows(self) -> list[list[str]]:
        """Return the first row, and those that follow evenly spread places."""
        stream = io.BytesIO(self._data)
        lines: list[str] = []
        for place in np.linspace(self._start, len(self._data), SAMPLE_CELLS // 2, endpoint=False, dtype=int):
            stream.seek(place)
            if lines:
                stream.readline()
            lines.append(stream.readline().decode().rstrip("\r\n").replace("\r", " "))
        return [cells for line in lines for cells in split([line], self._delimiter)]

    def _sampled(self, col: int) -> list[str]:
        return [cells[col] for cells in self._sample if col < len(cells) and cells[col]]


def _without_footer(
    text: DelimitedText, first: int, start: int, trim: Callable[[list[Row]], list[Row]], options: ReadOptions
) -> tuple[bytes, int]:
    """Return the text up to the end of its last row of data, and the number of that line."""
    data = text.data
    starts = [len(data)]
    for _ in range(2 * LONGEST_FOOTER + (options.skip_footer or 0)):
        starts.append(data.rfind(b"\n", start, max(starts[-1] - 1, 0)) + 1)
    starts.reverse()
    tail = data[starts[0] :]
    if starts[0] <= start or tail.count(b"\r") != tail.count(b"\r\n"):
        raise Irregular
    tail_line = first + _count(data, "\n", start) - tail.count(b"\n")
    rows = trim(list(text.rows(starts[0], tail_line)))
    if len(rows) < 2:
        raise Irregular
    last = rows[-1][0]
    return data[: starts[last - tail_line + 1]], last


def _count(data: bytes, character: str, start: int) -> int:
    """On blocks that fit in the processor's cache, NumPy counts several times as fast as `bytes.count`."""
    codes = np.frombuffer(data, np.uint8, offset=start)
    return sum(int(np.count_nonzero(codes[at : at + _BLOCK] == ord(character))) for at in range(0, len(codes), _BLOCK))
