"""The rows of an xlsx sheet, as the text a CSV file would hold."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import compress, count, islice
from typing import Any

from ..errors import InputError
from .cells import Row, is_readable, is_value, line_list
from .options import ReadOptions
from .sheet_markup import Markup, read_markup
from .source import joined
from .streams import member_blocks
from .typed import cell_text, stored_cell

_NO_FIELD = re.compile(r'"[^"]*"|\[[^]]*]')  # the literal text, colours and locales of a number format
_BOOK_PART = r"xl/workbook[^/]*\.xml"
_STRICT = re.compile(rb"""http://purl\.oclc\.org/ooxml/(?<==["'].{27})(\w+)/""")  # at the start of an attribute
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_LONGEST_RUN = 1000  # in days; a later moment is a date of which only the time is shown


def workbook_rows(data: bytes, options: ReadOptions, notes: list[str]) -> Iterator[Row]:
    """The rows that are not blank in the chosen sheet."""
    try:
        data = _stored(data, options)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            sheet = _choose_sheet(_open(data), options.sheet, notes)
            book_xml = b"".join(archive.read(name) for name in archive.namelist() if re.fullmatch(_BOOK_PART, name))
            markup = read_markup(archive.read(sheet._worksheet_path), book_xml)  # openpyxl has no public way to it
        yield from _rows(sheet, markup, options, notes)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever the zip and XML layers raise.
        raise InputError(f"the workbook is damaged ({error}); save it again as xlsx or CSV") from error


def _stored(data: bytes, options: ReadOptions) -> bytes:
    """The workbook with its parts unpacked, and in the usual namespaces.

    openpyxl would unpack a part whatever its size, and finds no sheet under the namespaces of Strict OOXML.
    """
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(content, "w") as stored:
        options.check_size(sum(member.file_size for member in archive.infolist()), "the unpacked size")
        for member in {member.filename: member for member in archive.infolist()}.values():
            part = joined(member_blocks(data, archive, member), options, "the unpacked size")
            stored.writestr(member.filename, _STRICT.sub(_USUAL, part))
            options.check_size(content.tell(), "the unpacked size")
    return content.getvalue()


def _open(data: bytes) -> Any:
    try:
        import openpyxl
    except ImportError:
        raise InputError("reading xlsx needs openpyxl: pip install openpyxl, or save as CSV") from None
    with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some writers state a range that cuts the data short.
    return book


def _choose_sheet(book: Any, wanted: str | None, notes: list[str]) -> Any:
    sheets = book.worksheets
    if not sheets:
        raise InputError("the workbook has no sheet of cells that can be read; save it again as xlsx or CSV")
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
        return any(is_readable(cell_text(value, ".")) for row in rows for value in row)


def _rows(sheet: Any, markup: Markup, options: ReadOptions, notes: list[str]) -> Iterator[Row]:
    merged, hidden_rows = _MergedCells(markup, bool(options.transpose)), []
    filled: set[int] = set()  # the columns in use
    for number, row in enumerate(_quietly(sheet.iter_rows()), 1):
        cells = [stored_cell(_value(cell), options.decimal or ".") for cell in row]
        # A formula that was never calculated looks empty or 0; its text keeps it from passing as either.
        for column, formula in markup.uncalculated.get(number, {}).items():
            cells[column - 1] = formula
        if any(cells):
            merged.fill(number, cells)
            if number > (options.skip_rows or 0):
                filled.update(compress(count(1), cells))
                hidden_rows += [number] * (number in markup.hidden_rows)
                yield number, cells
    if merged.filled:
        notes.append(
            f"repeated the value of merged cells in {merged.filled} cell{'s' * (merged.filled > 1)} they cover"
        )
    if hidden_rows:
        notes.append(f"the sheet has hidden rows, which were read like the others: {line_list(hidden_rows)}")
    if hidden := [column for column in sorted(filled) if any(column in span for span in markup.hidden_columns)]:
        notes.append(f"the sheet has hidden columns, which count like the others: {_letters(hidden)}")
    if markup.doubtful_columns:
        notes.append(
            f"formulas in column {_letters(markup.doubtful_columns)} have the stored result 0, which may be a "
            "placeholder; if so, recalculate the file in a spreadsheet program and save it"
        )


class _MergedCells:
    """Repeats a merged value down its first column, or in a transposed table `across` its first row."""

    def __init__(self, markup: Markup, across: bool) -> None:
        self._waiting, self._across = sorted(markup.merged, key=lambda span: -span[1]), across
        self._open: dict[int, tuple[int, str]] = {}  # by column: the last row and the value
        self.filled = 0

    def fill(self, number: int, cells: list[str]) -> None:
        covered = {column: text for column, (bottom, text) in self._open.items() if number <= bottom}
        while self._waiting and self._waiting[-1][1] <= number:
            left, top, right, bottom = self._waiting.pop()
            if top == number and left <= len(cells) and (text := cells[left - 1]):
                if not self._across:
                    self._open[left] = bottom, text
                elif is_value(text):
                    covered |= dict.fromkeys(range(left + 1, right + 1), text)
        for column, text in covered.items():
            cells += [""] * (column - len(cells))
            cells[column - 1] = text
        self.filled += sum(map(is_value, covered.values()))


def _value(cell: Any) -> object:
    """The cell's value. Past 24 hours, openpyxl takes a time in the format h:mm for a date in the first year."""
    value = cell.value
    if isinstance(value, datetime) and not re.search("[dy]", _NO_FIELD.sub("", cell.number_format.lower())):
        from openpyxl.utils.datetime import to_excel

        if (days := to_excel(value, cell.parent.parent.epoch)) < _LONGEST_RUN:
            return timedelta(milliseconds=round(days * 86_400_000))
    return value


def _letters(columns: list[int]) -> str:
    from openpyxl.utils import get_column_letter

    return ", ".join(map(get_column_letter, columns[:10])) + ", ..." * (len(columns) > 10)


def _quietly(rows: Iterator[Any]) -> Iterator[Any]:
    while True:
        with warnings.catch_warnings(action="ignore"):
            batch = list(islice(rows, 100))
        if not batch:
            return
        yield from batch
