"""From a source to a table, step by step."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ..errors import InputError
from .cells import Row, is_text, is_value, quoted_row
from .declared import Declared
from .delimited import DelimitedText
from .encoding import to_utf8
from .footer import held_back, without_footer, without_leading_total
from .grid import Cells, Grid, GridWithBulk
from .header import Shape, find_header, find_shape
from .options import WHITESPACE, ReadOptions
from .packing import ZIP_SIGNATURE, unpacked
from .parquet import ParquetCells, is_parquet
from .sideways import sideways_doubt, transposed
from .source import read_bytes
from .table import Table
from .workbook import workbook_rows

_AUTOMATIC = ReadOptions()
_SAMPLE_ROWS = 1000
_SAMPLE_CELLS = 50_000


def read_table(source: str | Path, options: ReadOptions = _AUTOMATIC) -> Table:
    """Read delimited text, an xlsx workbook or Parquet, told apart by content; "-" is standard input."""
    name = "standard input" if source == "-" else str(source)
    try:
        return _read(unpacked(read_bytes(source, options), options), name, options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__


def _read(data: bytes, name: str, options: ReadOptions) -> Table:
    notes: list[str] = []
    text = None
    if data.startswith(ZIP_SIGNATURE):
        rows = workbook_rows(data, options, notes)
    elif options.sheet is not None:
        raise InputError("it is no xlsx workbook, so leave out --sheet")
    elif is_parquet(data):
        cells = ParquetCells(data, options)
        return Table(name, cells.names, cells, len(cells.names), None, options, notes)
    else:
        text = DelimitedText(to_utf8(data, options.encoding, notes), options, notes)
        rows = text.rows()
    if options.transpose:
        return _read_turned(list(rows), name, text, options, notes)
    sample = _take_sample(rows)
    if not sample:
        left_out = [f"after --skip-rows {options.skip_rows}"] * bool(options.skip_rows) + notes
        raise InputError("; ".join(["it is empty", *left_out]))
    shape = find_shape(Declared(options.na).masked(sample), text.delimiter if text else None)
    named_in_comment = text and len(text.commented_names) == shape.width
    doubt = sideways_doubt(sample, shape) if options.transpose is None and not named_in_comment else None
    try:
        return Table(name, *_laid_out(sample, rows, shape, text, options, notes), options, notes, doubt)
    except InputError:
        if doubt:
            raise InputError(doubt) from None
        raise


def _read_turned(
    rows: list[Row], name: str, text: DelimitedText | None, options: ReadOptions, notes: list[str]
) -> Table:
    rows = rows[: max(len(rows) - (options.skip_footer or 0), 0)]
    if text and text.delimiter == WHITESPACE:
        _check_even(rows)
    names, turned = transposed(rows, notes)
    width = len(turned[0][1])
    notes.append("read each row as a column; a line number in a message counts the file's columns")
    grid = Grid(iter(turned), width, False, notes, has_types=not text)
    return Table(name, names, grid, width, text.delimiter if text else None, options, notes)


def _check_even(rows: list[Row]) -> None:
    """Between spaces an empty cell leaves no trace, and the values after it would stand under another x."""
    valued = [row for row in rows if sum(map(is_value, row[1])) > 1]
    for row in valued:
        if len(row[1]) != len(valued[0][1]):
            raise InputError(
                f"{quoted_row(row)} has {len(row[1])} cells where line {valued[0][0]} has {len(valued[0][1])}; "
                "put names with spaces in quotes and write NA for missing cells, or pass --delimiter or --skip-rows"
            )


def _laid_out(
    sample: list[Row],
    rest: Iterator[Row],
    shape: Shape,
    text: DelimitedText | None,
    options: ReadOptions,
    notes: list[str],
) -> tuple[list[str] | None, Cells, int, str | None]:
    """The names, the cells of the data, their width and their delimiter."""
    delimiter, declared = text.delimiter if text else None, Declared(options.na)
    header, start = find_header(sample, shape, options, notes)
    body = sample[start:]
    names: list[str] | None
    if header:
        names = _aligned_names(header, body, shape, delimiter, notes)
        body = without_leading_total(body, options.skip_footer, notes)
    else:
        names = _names_in_comment(text, shape, options, notes)
        if not names and options.header is None:
            notes.append(f"found no header: {quoted_row(body[0])} is data; --header makes it the names")
    width = len(names) if names else shape.width
    bulk = text and text.take_bulk(width, held_back(options.skip_footer))
    data_rows = without_footer(chain(body, rest), shape, options.skip_footer, declared, notes)
    # A sheet stores no empty cells at the end of a row, so its short rows need no note.
    grid = Grid(data_rows, width, shape.spaced, notes if text else [], has_types=not text)
    if not len(grid.lines):
        raise InputError("it has no rows of data; check --header, --skip-rows and --skip-footer")
    cells: Cells = GridWithBulk(grid, *bulk, width, text.delimiter, options.decimal) if text and bulk else grid
    # With one column, an empty line is how a missing value looks.
    if width == 1 and (gaps := int(cells.lines[-1] - cells.lines[0]) + 1 - len(cells.lines)):
        notes.append(f"skipped {gaps} line{'s' * (gaps > 1)} with no value among the data")
    return names, cells, width, delimiter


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
