"""A table as delimited text."""

from __future__ import annotations

import csv
import io
import numbers
import re
from collections.abc import Iterable, Sequence

FORMULA_START = re.compile(r"[\t\r]|\s*[=+\-@]")
_SIGNED_NUMBER = re.compile(r"[+-]([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?|-[0-9]+:[0-9:.]+")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    """CSV whose floats read back exactly and whose text no spreadsheet runs as a formula."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(_cell_text, header))
    writer.writerows(map(_cell_text, row) for row in rows)
    return text.getvalue()


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(float(cell))  # NumPy's own repr names the type.
    if cell is None:
        return ""
    if isinstance(cell, numbers.Real):
        return str(cell) if isinstance(cell, numbers.Integral) else repr(float(cell))
    text = str(cell)
    if FORMULA_START.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        text = "'" + text
    return text.replace("\r\n", "\n").replace("\r", "\n")  # The writer leaves a lone CR unquoted.
