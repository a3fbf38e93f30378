"""From a source to a table, step by step."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ..errors import InputError
from .cells import Row, is_text, quoted_row
from .delimited import DelimitedText
from .encoding import to_utf8
from .footer import without_footer
from .grid import Grid
from .header import Shape, find_header, find_shape
from .options import ReadOptions
from .source import read_bytes
from .table import Table
from .workbook import ZIP_SIGNATURE, workbook_rows

_AUTOMATIC = ReadOptions()
_SAMPLE_ROWS = 1000
_SAMPLE_CELLS = 50_000


def read_table(source: str | Path, options: ReadOptions = _AUTOMATIC) -> Table:
    """Read delimited text or an xlsx workbook, told apart by content; "-" is standard input."""
    name = "standard input" if source == "-" else str(source)
    try:
        return _read(read_bytes(source, options), name, options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__


def _read(data: bytes, name: str, options: ReadOptions) -> Table:
    notes: list[str] = []
    text = None
    if data.startswith(ZIP_SIGNATURE):
        rows = workbook_rows(data, options, notes)
    elif options.sheet is not None:
        raise InputError("it is no xlsx workbook, so leave out --sheet")
    else:
        text = DelimitedText(to_utf8(data, options.encoding, notes), options, notes)
        rows = text.rows()
    delimiter = text.delimiter if text else None
    sample = _take_sample(rows)
    if not sample:
        left_out = [f"after --skip-rows {options.skip_rows}"] * bool(options.skip_rows) + notes
        raise InputError("; ".join(["it is empty", *left_out]))
    shape = find_shape(sample, delimiter)
    header, start = find_header(sample, shape, options, notes)
    body = sample[start:]
    names: list[str] | None
    if header:
        names = _aligned_names(header, body, shape, delimiter, notes)
    else:
        names = _names_in_comment(text, shape, options, notes)
        if not names and options.header is None:
            notes.append(f"found no header: {quoted_row(body[0])} is data; --header makes it the names")
    width = len(names) if names else shape.width
    data_rows = without_footer(chain(body, rows), shape, options.skip_footer, notes)
    # A sheet stores no empty cells at the end of a row, so its short rows need no note.
    grid = Grid(data_rows, width, shape.spaced, notes if text else [])
    if not len(grid.lines):
        raise InputError("it has no rows of data; check --header, --skip-rows and --skip-footer")
    # With one column, an empty line is how a missing value looks.
    if width == 1 and (gaps := int(grid.lines[-1] - grid.lines[0]) + 1 - len(grid.lines)):
        notes.append(f"skipped {gaps} line{'s' * (gaps > 1)} with no value among the data")
    return Table(name, names, grid, width, delimiter, options, notes)


def _take_sample(rows: Iterator[Row]) -> list[Row]:
    sample: list[Row] = []
    cells = 0
    for row in rows:
        sample.append(row)
        cells += len(row[1])
        if len(sample) == _SAMPLE_ROWS or (cells > _SAMPLE_CELLS and len(sample) > 10):
            break
    return sample


def _names_in_comment(
    text: DelimitedText | None, shape: Shape, options: ReadOptions, notes: list[str]
) -> list[str] | None:
    if text is None or options.header is False or len(text.commented_names) != shape.width:
        return None
    notes.append("took the column names from the comment above the data; --no-header ignores them")
    return text.commented_names


def _aligned_names(header: Row, body: list[Row], shape: Shape, delimiter: str | None, notes: list[str]) -> list[str]:
    """One name for each column, empty where the header has none."""
    names = header[1]
    if delimiter is None:  # In a sheet, cells cannot slip out of their columns.
        return names + [""] * (max((len(cells) for _, cells in body), default=0) - len(names))
    rows = [cells for _, cells in body if len(cells) == shape.width]
    if len(names) == shape.width - 1 and any(cells[-1] for cells in rows):
        firsts = [cells[0] for cells in rows]
        # Between commas, the extra cell may as well be the decimals of the last number.
        counted = delimiter != "," and any(firsts == [str(n + base) for n in range(len(rows))] for base in (0, 1))
        if counted or (delimiter != "," and len(set(firsts)) == len(firsts) and all(map(is_text, firsts))):
            notes.append("the header is one name short; took the first column as row names, as R writes them")
            return ["", *names]
    return names
