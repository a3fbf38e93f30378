import io
import sys
from datetime import datetime

import pytest

from cvxspline.errors import InputError

openpyxl = pytest.importorskip("openpyxl")

ROWS = [["x", "y"], [1, 1.234], [2, 2.5]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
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
    with pytest.raises(InputError, match=r"line 4, column 'y'.*formula"):
        values(workbook(A=[*ROWS, [3, "=B3*2"]]))


def test_limit_is_on_the_unpacked_size(read):
    data = workbook(A=[[1, 2]] * 500)
    with pytest.raises(InputError, match=r"unpacked.*--max-file-size"):
        read(data, max_file_size=2 * len(data) / 1e6)


def test_missing_extra_is_named(read, monkeypatch):
    data = workbook(A=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"cvxspline\[xlsx\]"):
        read(data)
