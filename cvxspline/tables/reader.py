"""From a file to a table, step by step."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from ..errors import InputError
from ..files.text import WESTERN, encoding_of, is_western
from ..messages import counted
from . import long_text
from .cells import Row
from .delimited import SAMPLE_ROWS, DelimitedText
from .footer import without_footer
from .grid import Cells, Grid
from .header import Pattern, find_pattern, names_and_body
from .missing import Declared
from .options import WHITESPACE, ReadOptions
from .sideways import sideways_doubt, transposed
from .source import read_bytes, unpacked
from .table import Table
from .workbook import workbook_rows

_AUTOMATIC = ReadOptions()
_SAMPLE_CELLS = 50_000


def read_table(source: str | Path, options: ReadOptions = _AUTOMATIC) -> Table:
    """Read delimited text, a workbook or Parquet, told apart by content; "-" is standard input."""
    name = "standard input" if source == "-" else str(source)
    try:
        return _read(read_bytes(source, options), name, options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__


def _read(data: bytes, name: str, options: ReadOptions) -> Table:
    data, kind = unpacked(data, options)
    notes: list[str] = []
    if kind == "workbook":
        return _table_of(iter(workbook_rows(data, options, notes)), None, name, options, notes)
    if options.sheet is not None:
        raise InputError("it is no workbook, so leave out --sheet")
    if kind == "parquet":
        from .parquet import ParquetCells  # It imports pandas, which is slow.

        cells = ParquetCells(data, options)
        return Table(name, cells.names, cells, len(cells.names), None, options, notes, has_layout=False)
    text = DelimitedText(_as_utf8(data, options.encoding, notes), options, notes)
    return _table_of(text.rows(), text, name, options, notes)


def _as_utf8(data: bytes, given: str | None, notes: list[str]) -> bytes:
    """Return text as UTF-8, from the encoding that was `given` or else from the one that it seems to have."""
    encoding = given or encoding_of(data)
    if encoding is None:
        raise InputError(
            "it is binary data, such as a PDF document or a tar archive; unpack it or export the table as CSV, "
            "or if it is text, remove its control characters or name its --encoding"
        )
    if given is None and encoding == WESTERN:
        if not is_western(data):
            raise InputError(
                "the text is neither Unicode nor Western; save it as UTF-8, or name its --encoding, such as "
                "cp1251 (Cyrillic), cp1253 (Greek), shift_jis or gbk"
            )
        notes.append(f"the text is not UTF-8; guessed the code page {WESTERN}; --encoding overrides this")
    try:
        if encoding != "ascii" or given:
            data = data.decode(encoding).encode().removeprefix(codecs.BOM_UTF8)
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown; try utf-8, utf-16 or cp1252") from None
    except UnicodeError as error:
        raise InputError(f"it is not valid {encoding} text ({error}); name its --encoding") from None
    if b"\0" in data:
        raise InputError(
            "it is damaged, or it is binary data, since it holds NUL characters; remove them if it is text"
        )
    return data


def _table_of(
    rows: Iterator[Row], text: DelimitedText | None, name: str, options: ReadOptions, notes: list[str]
) -> Table:
    """Find the table among the rows of a `text`, or with None for that, among those of a sheet."""
    delimiter = text.delimiter if text else None
    text_notes = text.notes if text else tuple
    if options.transpose:
        names, turned = transposed(list(rows), delimiter == WHITESPACE, options.skip_footer or 0, notes)
        width = len(turned[0][1])
        grid = Grid(turned, width, False, notes)
        return Table(name, names, grid, width, delimiter, options, [*notes, *text_notes()], has_layout=False)

    sample = _take_sample(rows)
    if not sample:
        skipped = [f"after --skip-rows {options.skip_rows}"] if options.skip_rows else []
        raise InputError("; ".join(["it is empty", *skipped, *notes, *text_notes()]))
    pattern = find_pattern(Declared(options.na).masked(sample), delimiter)
    commented = text.names_in_comment(sample[0]) if text else []
    if len(commented) != pattern.width:
        commented = []
    doubt = sideways_doubt(sample, pattern) if options.transpose is None and not commented else None
    try:
        names, body = names_and_body(sample, pattern, commented, delimiter, options, notes)
        width = len(names) if names else pattern.width
        cells = _long_cells(text, body, width, pattern, options, notes)
        if cells is None:
            data_rows = without_footer([*body, *rows], pattern, options, notes)
            cells = Grid(data_rows, width, pattern.spaced, notes)
    except InputError:
        if doubt:
            raise InputError(doubt) from None
        raise
    if not len(cells.lines):
        raise InputError("it has no rows of data; check --header, --skip-rows and --skip-footer")
    gaps = int(cells.lines[-1] - cells.lines[0]) + 1 - len(cells.lines)
    if width == 1 and gaps:  # With one column, a missing value is an empty line.
        notes.append(f"skipped {counted(gaps, 'line')} with no value among the data")
    return Table(name, names, cells, width, delimiter, options, [*notes, *text_notes()], sideways=doubt)


def _take_sample(rows: Iterator[Row]) -> list[Row]:
    sample: list[Row] = []
    cells = 0
    for row in islice(rows, SAMPLE_ROWS):
        sample.append(row)
        cells += len(row[1])
        if cells > _SAMPLE_CELLS and len(sample) > 10:
            break
    return sample


def _long_cells(
    text: DelimitedText | None, body: list[Row], width: int, pattern: Pattern, options: ReadOptions, notes: list[str]
) -> Cells | None:
    """Return the cells of a long and regular text, or None if its rows must be split one by one."""
    if text is None or not body or len(text.data) < long_text.LEAST_BYTES:
        return None
    footer_notes: list[str] = []
    trim = partial(without_footer, pattern=pattern, options=options, notes=footer_notes)
    try:
        cells = long_text.LongText(text, body[0][0], width, trim, options)
    except long_text.Irregular:
        return None
    notes += footer_notes
    return cells
