"""The rows of an xlsx sheet, as the text a CSV file would hold."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from itertools import islice
from typing import Any

from ..errors import InputError
from .cells import Row, is_readable
from .numerals import TWO_READINGS
from .options import ReadOptions

ZIP_SIGNATURE = b"PK\x03\x04"


def workbook_rows(data: bytes, options: ReadOptions, notes: list[str]) -> Iterator[Row]:
    """The rows that are not blank in the chosen sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
                raise InputError("it is a zip archive but no xlsx workbook; unpack it or save it as xlsx or CSV")
            options.check_size(sum(member.file_size for member in archive.infolist()), "the unpacked size")
        yield from _rows(data, _choose_sheet(_open(data, values=True), options.sheet, notes), options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever the zip and XML layers raise.
        raise InputError(f"the workbook is damaged ({error}); save it again as xlsx or CSV") from error


def _open(data: bytes, *, values: bool) -> Any:
    try:
        import openpyxl
    except ImportError:
        raise InputError("reading xlsx needs openpyxl: pip install 'cvxspline[xlsx]', or save as CSV") from None
    with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some writers state a range that cuts the data short.
    return book


def _choose_sheet(book: Any, wanted: str | None, notes: list[str]) -> Any:
    sheets = book.worksheets
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if wanted is not None:
        by_name = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted.strip().casefold()]
        by_number = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not by_name + by_number:
            raise InputError(f"--sheet {wanted!r} matches none of the sheets {titles}")
        return (by_name + by_number)[0]
    if len(sheets) == 1:
        return sheets[0]
    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_values(sheet)]
    if len(filled) != 1:
        raise InputError(f"the workbook has the sheets {titles}; choose one with --sheet")
    notes.append(f"read the sheet {filled[0].title!r} of {titles}; --sheet chooses another")
    return filled[0]


def _has_values(sheet: Any) -> bool:
    with warnings.catch_warnings(action="ignore"):
        rows = islice(sheet.iter_rows(values_only=True), 1000)
        return any(is_readable(_text(value, ".")) for row in rows for value in row)


def _rows(data: bytes, sheet: Any, options: ReadOptions) -> Iterator[Row]:
    from openpyxl.cell.read_only import EMPTY_CELL

    formulas = _formula_rows(data, sheet.title)
    for number, row in enumerate(_quietly(sheet.iter_rows()), 1):
        if number <= (options.skip_rows or 0):
            continue
        values = [cell.value for cell in row]
        # A formula that was never calculated looks empty; its text keeps it from passing as missing.
        blanks = [i for i, cell in enumerate(row) if cell is not EMPTY_CELL and cell.value is None]
        if blanks := [i for i in blanks if row[i].data_type == "n"]:
            written = next(cells for at, cells in formulas if at == number)
            for i in blanks:
                values[i] = getattr(written[i], "text", written[i])
        cells = [_text(value, options.decimal or ".") for value in values]
        if any(cells):
            yield number, cells


def _formula_rows(data: bytes, title: str) -> Iterator[tuple[int, Any]]:
    # A generator, so that the second pass starts only if a cell needs it.
    yield from enumerate(_quietly(_open(data, values=False)[title].iter_rows(values_only=True)), 1)


def _quietly(rows: Iterator[Any]) -> Iterator[Any]:
    while True:
        with warnings.catch_warnings(action="ignore"):
            batch = list(islice(rows, 100))
        if not batch:
            return
        yield from batch


def _text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        text = repr(value).replace(".", decimal)
        return text + "0" if TWO_READINGS.fullmatch(text) else text  # 1.2340 cannot mean 1234.
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value).replace("\0", " ").strip()
