"""The rows of a sheet of an xlsx, xls or ods workbook, as the text that a CSV file would hold."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import reduce
from typing import Any

import python_calamine as calamine

from ..errors import InputError
from ..messages import counted
from ..numerics.floats import EXACT_INTEGERS
from .cells import Row, is_readable, is_value
from .delimited import SAMPLE_ROWS
from .options import ReadOptions
from .typed import cell_text, stored_cell

_ODS_DURATION = re.compile(r"(-?)PT(\d+)H0?(-?\d+)M(\d\d(?:\.\d+)?)S")
# A workbook counts days from one of these. Calamine gives a time of over 24 hours in the format h:mm as an early date.
_DAY_ZERO, _DAY_ZERO_1904 = datetime(1899, 12, 31), datetime(1904, 1, 1)
_EARLY = timedelta(days=60)
_NEGATIVE_CELL = re.compile(r"""<(?:\w+:)?c r=["']([A-Z]+)(\d+)["'][^>/]*>(?:<[^v][^>]*>[^<]*){0,2}<(?:\w+:)?v>-""")
# In xlsx, a cell with a formula has its attributes, then the formula, then perhaps the stored result.
_FORMULA = re.compile(
    r"<(?:\w+:)?c\b([^>/]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_ODS_FORMULA_WITHOUT_RESULT = re.compile(r"<table:table-cell(?![^>]*value-type=)[^>]*table:formula=[^>]*>(?!<text:p/>)")
_ASKS_TO_RECALCULATE = re.compile(
    r"""(fullCalcOnLoad|forceFullCalc)=["'](1|true)|(calcCompleted|calcId)=["'](0|false)["']"""
)
_HIDDEN = re.compile(r"""<(\w+:)?(row|col) [^>]*hidden=["'](1|true)|table:visibility="(collapse|filter)""")
_RECALCULATE = "open the file in a spreadsheet program, recalculate and save"


def workbook_rows(data: bytes, options: ReadOptions, notes: list[str]) -> list[Row]:
    """Return the rows of the chosen sheet that are not blank."""
    markup = _markup(data)
    _check_markup(markup, notes)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheet = _sheet(book, _choose_sheet(book, options.sheet, notes))
        values: Any = sheet.to_python(skip_empty_area=False, preserve_errors=True, empty_as_none=True)
    except calamine.CalamineError as error:
        raise InputError(
            f"it is no sound workbook, or it has a password ({error}); save it again as plain xlsx or CSV"
        ) from error

    _refuse_negative_times(values, markup)
    day_zero = _DAY_ZERO_1904 if any(re.search("""date1904=["'](1|true)""", part) for part in markup) else _DAY_ZERO
    if options.transpose:
        values = [_with_long_times(row, day_zero) for row in values]
    else:
        values = list(zip(*(_with_long_times(column, day_zero) for column in zip(*values, strict=True)), strict=True))
    rows = [[stored_cell(_meant(value), options.decimal or ".") for value in row] for row in values]
    with suppress(calamine.MergedCellsNotSupported):
        _fill_merged(rows, sheet.merged_cell_ranges, bool(options.transpose), notes)
    return [(line, cells) for line, cells in enumerate(rows, 1) if any(cells) and line > (options.skip_rows or 0)]


def _sheet(book: Any, name: str) -> Any:
    try:
        return book.get_sheet_by_name(name, load_merged_cells=True)
    except calamine.MergedCellsNotSupported:  # The format is ods.
        return book.get_sheet_by_name(name, load_merged_cells=False)


def _choose_sheet(book: Any, wanted: str | None, notes: list[str]) -> str:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if not names:
        raise InputError("the workbook has no sheet of cells that can be read; save it again as xlsx or CSV")
    listing = ", ".join(map(repr, names))
    if wanted is not None:
        matches = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        matches += [name for number, name in enumerate(names, 1) if str(number) == wanted]
        if not matches:
            raise InputError(f"--sheet {wanted!r} matches none of the sheets {listing}")
        return matches[0]
    if len(names) == 1:
        return names[0]
    visible = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]
    filled = [name for name in visible if _has_values(_sheet(book, name))]
    if len(filled) != 1:
        raise InputError(f"the workbook has the sheets {listing}; choose one with --sheet")
    notes.append(f"read the sheet {filled[0]!r} of {listing}; --sheet chooses another")
    return filled[0]


def _has_values(sheet: Any) -> bool:
    return any(is_readable(cell_text(value, ".")) for row in sheet.to_python(nrows=SAMPLE_ROWS) for value in row)


def _meant(value: Any) -> object:
    """Return what a cell shows, where calamine gives it in another form."""
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < EXACT_INTEGERS else value
    if isinstance(value, calamine.CellError):
        return value.value
    if isinstance(value, str) and (parts := _ODS_DURATION.fullmatch(value)):
        elapsed = timedelta(hours=int(parts[2]), minutes=int(parts[3]), seconds=float(parts[4]))
        return -elapsed if parts[1] else elapsed
    return value


def _with_long_times(column: Sequence[Any], day_zero: datetime) -> Sequence[Any]:
    """Turn early dates into elapsed times, if the column has more times of day than later dates."""
    elapsed = {
        at: (value if isinstance(value, datetime) else datetime.combine(value, time())) - day_zero
        for at, value in enumerate(column)
        if isinstance(value, date)
    }
    early = {at: span for at, span in elapsed.items() if timedelta(0) < span < _EARLY}
    clocks = sum(isinstance(value, time) for value in column) + sum(span.seconds > 0 for span in early.values())
    if not early or clocks <= len(elapsed) - len(early):
        return column
    return [early.get(at, value) for at, value in enumerate(column)]


def _fill_merged(rows: list[list[str]], merged: Any, across: bool, notes: list[str]) -> None:
    """Repeat the value of merged cells down their first column, or in a transposed table `across` their first row."""
    count = 0
    for (top, left), (bottom, right) in merged:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        text = rows[top][left]
        if not across:
            covered = [(row, left) for row in range(top + 1, min(bottom + 1, len(rows))) if any(rows[row])]
        elif is_value(text):
            covered = [(top, col) for col in range(left + 1, min(right + 1, len(rows[top])))]
        else:
            covered = []
        for row, col in covered:
            rows[row][col] = text
        if is_value(text):
            count += len(covered)
    if count:
        notes.append(f"repeated the value of merged cells in {counted(count, 'cell')} they cover")


def _markup(data: bytes) -> list[str]:
    """Return the XML of an xlsx or ods workbook, which tells what calamine leaves out."""
    if not data.startswith(b"PK"):
        return []
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = [name for name in archive.namelist() if re.fullmatch(r"content\.xml|xl/work(book|sheets/)[^/]*\.xml", name)]
    return [archive.read(name).decode(errors="replace") for name in names]


def _refuse_negative_times(values: list[list[Any]], markup: list[str]) -> None:
    """Calamine drops the sign and the days of a negative date or time, so that -0:30 would be read as 23:30."""
    times = {
        (line, col) for line, row in enumerate(values, 1) for col, value in enumerate(row, 1) if type(value) is time
    }
    for part in markup if times else ():
        for letters, digits in _NEGATIVE_CELL.findall(part):
            column = reduce(lambda number, letter: 26 * number + ord(letter) - ord("A") + 1, letters, 0)
            if (int(digits), column) in times:
                raise InputError(
                    f"cell {letters}{digits} holds a date before 1900 or a negative time; "
                    "save the sheet as CSV, or give times the format [h]:mm"
                )


def _check_markup(parts: list[str], notes: list[str]) -> None:
    """Refuse formulas that were never calculated, which calamine would give as empty cells or as zeros."""
    if any(map(_HIDDEN.search, parts)):
        notes.append("the workbook has hidden rows or columns, which are read like the others")
    asks_to_recalculate = any(map(_ASKS_TO_RECALCULATE.search, parts))
    for part in parts:
        if _ODS_FORMULA_WITHOUT_RESULT.search(part):
            raise InputError(f"the workbook has a formula with no stored result; {_RECALCULATE}")
        results = defaultdict(list)
        for attributes, result in _FORMULA.findall(part):
            letters, digits = re.findall(r"""\br=["']([A-Z]+)(\d+)|$""", attributes)[0]
            if not result and not re.search(r"""\bt=["'][^n]""", attributes):
                raise InputError(f"cell {letters}{digits} is a formula with no stored result; {_RECALCULATE}")
            results[letters].append(result)
        for letters, stored in results.items():
            if not set(stored) <= {"", "0", "0.0"}:
                continue
            zeros = f"the formulas in column {letters} have no stored result but 0"
            if asks_to_recalculate:
                raise InputError(f"{zeros}; {_RECALCULATE}")
            if len(list(filter(None, stored))) > 1:
                notes.append(f"{zeros}; if that is a placeholder, {_RECALCULATE}")
