"""A table as an xlsx workbook, in which text stays text and a float keeps every digit."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import Any

from ..errors import InputError
from ..files.csv_writer import FORMULA_START
from .typed import stored_value

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767
_FIRST_DATE = datetime(1900, 3, 1)  # Spreadsheets disagree on earlier ones, or have none.
# A workbook stores these characters as _xHHHH_.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_DIGITS = 15  # A spreadsheet keeps so many digits of a whole number.
_WIDTHS, _MEASURED_ROWS = (12, 50), 100


def workbook_bytes(header: Sequence[str], rows: Sequence[Sequence[object]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    table = [header, *rows]
    longest = max(len(cell) for row in table for cell in row if isinstance(cell, str))
    if len(table) > MOST_ROWS or len(header) > MOST_COLUMNS or longest > LONGEST_TEXT:
        raise InputError(
            f"a sheet holds at most {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and {LONGEST_TEXT:,} characters in a "
            "cell; give a name that ends in .csv or .parquet"
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"
    for number, column in enumerate(zip(*table[:_MEASURED_ROWS], strict=True), 1):
        width = max(len(cell) + 2 for cell in column if isinstance(cell, str))
        sheet.column_dimensions[get_column_letter(number)].width = min(max(width, _WIDTHS[0]), _WIDTHS[1])
    content = io.BytesIO()
    try:
        for row in table:
            sheet.append([_cell(sheet, cell) for cell in row])
        book.save(content)
    except OSError:
        # Left open, the sheet would try its temporary file again when it is collected, and print that failure.
        with suppress(Exception):
            sheet.close()
        raise
    return content.getvalue()


def _cell(sheet: Any, given: object) -> Any:
    from openpyxl.cell import WriteOnlyCell

    value = stored_value(given)
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, datetime) and value.tzinfo is None and value >= _FIRST_DATE:
        return value.date() if value.time() == time() else value
    if isinstance(value, timedelta) and value >= timedelta():
        return value
    if (isinstance(value, float) and math.isfinite(value)) or (isinstance(value, int) and abs(value) < 10**_DIGITS):
        cell = WriteOnlyCell(sheet, repr(value))  # As a number, openpyxl would write it with only 16 digits.
        cell.data_type = "n"
        return cell
    cell = WriteOnlyCell(sheet, _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", str(given)))
    cell.data_type = "s"  # So it is no formula or error code, whatever it starts with.
    if FORMULA_START.match(cell.value):
        cell.quotePrefix = True  # Nor does it become one when it is edited.
    return cell
