import io
import re
import zipfile
from datetime import datetime, time, timedelta

import pytest

from cvxspline.errors import InputError

openpyxl = pytest.importorskip("openpyxl")

ROWS = [["x", "y"], [1, 1.234], [2, 2.5]]


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(sheet)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_table_away_from_the_corner(read, values):
    data = workbook(A=[["Title"], [], [None, "x", "y"], [None, 1, 2.5], [None, 2], [None, 3, "#N/A"]])
    assert values(data) == [[1, 2, 3], [2.5, None, None]]
    assert read(data).lines.tolist() == [4, 5, 6]


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_stored_numbers_have_one_reading(read, decimal):
    data = workbook(A=[["x", "y"], ["0,5", 1.234], ["1,5", 2]])
    assert read(data, decimal=decimal).numbers(1).tolist() == [1.234, 2]


def test_dates(values):
    data = workbook(A=[["t", "y"], [datetime(1970, 1, 2), 1], [datetime(1970, 1, 3, 6), 2]])
    assert values(data) == [[1, 2.25], [1, 2]]


def test_choice_of_sheet(read, values):
    data = workbook(First=ROWS, Second=[["x"], [7]])
    with pytest.raises(InputError, match=r"'First', 'Second'.*--sheet"):
        read(data)
    assert values(data, sheet="second") == values(data, sheet="2") == [[7]]
    with pytest.raises(InputError, match="matches none"):
        read(data, sheet="Third")
    assert "'Data'" in read(workbook(About=[["Read me"]], Data=ROWS, Empty=[])).notes[0]


def test_formula_with_no_result_is_not_missing(values):
    with pytest.raises(InputError, match="cell B4 is a formula"):
        values(workbook(A=[*ROWS, [3, "=B3*2"]]))


def test_limit_is_on_the_unpacked_size(read):
    data = workbook(A=[[1, 2]] * 500)
    with pytest.raises(InputError, match=r"unpacked.*--max-file-size"):
        read(data, max_file_size=2 * len(data) / 1e6)


def with_results(results, recalculate):
    """A workbook whose formulas have these stored results, which openpyxl cannot write."""
    source = zipfile.ZipFile(io.BytesIO(workbook(A=[["x", "y"], *([n, f"=A{n + 2}^2"] for n in range(3))])))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for result in results:
                text = re.sub(r"<v ?/>|<v></v>", f"<v>{result}</v>", text, count=1)
            target.writestr(name, text if recalculate else text.replace('fullCalcOnLoad="1"', ""))
    return content.getvalue()


def test_zeros_that_wait_for_a_recalculation_are_no_results(read, values):
    with pytest.raises(InputError, match="column B have no stored result but 0"):
        values(with_results([0, 0, 0], recalculate=True))
    assert values(with_results([0, 1, 4], recalculate=True))[1] == [0, 1, 4]
    assert read(with_results([0, 1, 4], recalculate=False)).notes == []
    assert "column B have no stored result but 0" in read(with_results([0, 0, 0], recalculate=False)).notes[0]


def test_merged_cells_fill_down(read, values):
    def merge(sheet):
        for cells in ("A1:C1", "A2:A3", "B2:C2", "A4:A6", "A7:A8"):
            sheet.merge_cells(cells)

    rows = [["Title"], ["dose", "OD"], [None, "a", "b"], [1, 2, 3], [None, 4, 5], [None, 6], [2, 7, 8], [None, 9, 9]]
    data = workbook(merge, A=[*rows, [None, 1, 1]])
    assert (read(data).names, values(data)[0]) == (["dose", "a", "b"], [1, 1, 1, 2, 2, None])
    turned = workbook(lambda sheet: sheet.merge_cells("B1:C1"), A=[["dose", 1, None, 2], ["od", 3, 4, 5]])
    assert values(turned, transpose=True) == [[1, 1, 2], [3, 4, 5]]


def test_hidden_rows_and_columns_are_read_with_a_note(read, values):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["B"].hidden = True
        sheet.row_dimensions[9].hidden = sheet.column_dimensions["F"].hidden = True

    data = workbook(hide, A=ROWS)
    assert values(data) == [[1, 2], [1.234, 2.5]]
    assert "hidden rows or columns" in read(data).notes[0]


def test_time_and_duration_cells(values):
    def as_clock(sheet):
        sheet["A5"].number_format = "h:mm:ss"

    data = workbook(as_clock, A=[["t", "y"], [time(0), 1], [time(6, 30), 2], [timedelta(hours=25), 3], [2.25, 4]])
    assert values(data)[0] == [0, 6.5, 25, 54]


def test_padded_rows(values):
    assert values(workbook(A=ROWS + [[0]] * 30))[1] == [1.234, 2.5] + [None] * 30


def rewritten(data, *pairs):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            part = old.read(name)
            for pattern, replacement in pairs:
                part = re.sub(pattern, replacement, part)
            new.writestr(name, part)
    return content.getvalue()


def test_a_strict_workbook_is_read(read, values):
    link = "http://purl.oclc.org/ooxml/spreadsheetml/main"
    usual = workbook(A=[["t", "y", "source"], [datetime(1970, 1, 2), 1.5, link], [datetime(1970, 1, 3, 6), 2, link]])
    strict = rewritten(
        usual,
        (rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006", rb"purl.oclc.org/ooxml/\1"),
        (rb"<workbook ", b'<workbook conformance="strict" '),
        (rb't="n"><v>25570<', b't="d"><v>1970-01-02<'),
    )
    assert values(strict) == [[1, 2.25], [1.5, 2]]
    assert read(strict).labels(2) == [link, link]


def test_a_workbook_without_sheets_is_named_as_such(read):
    with pytest.raises(InputError, match="has no sheet"):
        read(rewritten(workbook(A=ROWS), (rb"<sheet [^>]*>", b"")))


def as_xls(rows):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("A")
    for row, cells in enumerate(rows):
        for col, cell in enumerate(cells):
            sheet.write(row, col, cell, xlwt.easyxf(num_format_str="YYYY-MM-DD" if isinstance(cell, datetime) else "0"))
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_ods(rows):
    import pandas as pd

    pd.DataFrame(rows).to_excel(content := io.BytesIO(), engine="odf", header=False, index=False)
    return content.getvalue()


@pytest.mark.parametrize("write", [as_xls, as_ods, lambda rows: workbook(A=rows)])
def test_every_kind_of_workbook_gives_the_same_table(read, values, write):
    data = write(
        [["Title", None, None], ["t", "y", "lot"], [datetime(1970, 1, 2), 1.234, 7], [datetime(1970, 1, 3, 6), 0.1, 8]]
    )
    assert values(data) == [[1, 2.25], [1.234, 0.1], [7, 8]]
    assert (read(data).names, read(data).labels(2), read(data).lines.tolist()) == (
        ["t", "y", "lot"],
        ["7", "8"],
        [3, 4],
    )


def test_times_and_formulas_in_ods(values):
    data = as_ods([["t", "y"], [11, 1], [22, 2]])
    timed = rewritten(data, (rb'"float" office:value="(11|22)"', rb'"time" office:time-value="PT\g<1>0H30M00S"'))
    assert values(timed)[0] == [110.5, 220.5]
    with pytest.raises(InputError, match="formula with no stored result"):
        values(rewritten(data, (rb'office:value-type="float" office:value="2"', rb'table:formula="of:=1+1"')))
    blank = rb'office:value-type="float" office:value="2".*?</table:table-cell>'
    empty_text = rb'table:formula="of:=T(1)"><text:p/></table:table-cell>'
    assert values(rewritten(data, (blank, empty_text)))[1] == [1, None]


def test_dates_early_in_1900_stay_dates_among_later_ones(values):
    data = workbook(A=[["t", "y"], [datetime(1900, 1, 5), 1], [datetime(1900, 3, 5), 2]])
    assert values(data)[0] == [-25563, -25504]


def formatted(rows, number_format, **properties):
    book = openpyxl.Workbook()
    for name, value in properties.items():
        setattr(book, name, value)
    for row in rows:
        book.active.append(row)
    for (cell,) in book.active["A2:A9"]:
        cell.number_format = number_format
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_times_past_a_day_stay_times_beside_a_column_of_dates(values, epoch):
    rows = [["t", "y", "day"], *([1 + k / 8, k, datetime(2024, 1, 1)] for k in range(3))]
    assert values(formatted(rows, "h:mm", epoch=epoch))[0] == [24, 27, 30]


def test_whole_days_early_in_1900_are_dates(values):
    assert values(formatted([["t", "y"], [1, 1], [4, 2]], "yyyy-mm-dd"))[0] == [-25567, -25564]


@pytest.mark.parametrize("number_format", ["h:mm", "yyyy-mm-dd"])
def test_a_negative_time_or_date_is_not_read_as_a_time_of_day(values, number_format):
    rows = [["t", "y"], [-0.25, -1], [0.25, -2]]
    with pytest.raises(InputError, match="cell A2 holds a date before 1900 or a negative time"):
        values(formatted(rows, number_format))
    assert values(formatted(rows, "[h]:mm")) == [[-6, 6], [-1, -2]]
