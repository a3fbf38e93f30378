import pytest

from cvxspline.errors import InputError
from cvxspline.tables import format_date, parse_date

JANUARY_31 = 19753  # Of 2024.


@pytest.mark.parametrize(
    ("cell", "fraction"),
    [
        *(
            (cell, 0)
            for cell in (
                *("2024-01-31", "2024/1/31", "31.01.2024", "1/31/2024", "1/31/24"),
                *("31 Jan 2024", "January 31, 2024", "31-Jan-24", "Wed, 31 Jan 2024"),
            )
        ),
        ("2024-01", -30),
        ("Jan 2024", -30),
        ("2024-01-31T06:00:00Z", 0.25),
        ("2024-01-31 08:00+02:00", 0.25),
        ("2024-01-31 06:00:00 UTC", 0.25),
        ("1/31/2024 6:00 PM", 0.75),
        ("31/01/2024 12:00:00", 0.5),
    ],
)
def test_forms(read, cell, fraction):
    days, were_dates = read(f"t;y\n{cell};1\n").axis(0)
    assert (days.tolist(), were_dates) == ([JANUARY_31 + fraction], True)


def test_numbers_are_not_dates(read):
    years, were_dates = read("t,y\n2023,1\n2024,2\n").axis(0)
    assert (years.tolist(), were_dates) == ([2023, 2024], False)


def test_one_cell_settles_the_order_of_all(values):
    assert values("t,y\n02/01/2024,1\n31/01/2024,2\n")[0] == [JANUARY_31 - 29, JANUARY_31]


def test_open_order_needs_a_flag(values):
    text = "t,y\n01/01/2024,1\n01/02/2024,2\n"
    with pytest.raises(InputError, match=r"line 3.*--date-order dmy or --date-order mdy"):
        values(text)
    assert values(text, date_order="dmy")[0][1] == JANUARY_31 + 1
    assert values(text, date_order="mdy")[0][1] == JANUARY_31 - 29


@pytest.mark.parametrize("cell", ["01/30/2024", "30/02/2024", "45000", "soon", "13/01/2024 25:00"])
def test_bad_date_is_named(values, cell):
    with pytest.raises(InputError, match="line 4, column 't'"):
        values(f"t,y\n20/01/2024,1\n21/01/2024,2\n{cell},3\n")


def test_dates_are_not_numbers(read):
    with pytest.raises(InputError, match="is a date"):
        read("t,y\n2024-01-31,1\n").numbers(0)


@pytest.mark.parametrize(
    "text", ["2024-01-31", "1900-03-01T08:30:01", "2024-01-31T08:30:01.250", "2024-01-31T08:30:01.250125"]
)
def test_round_trip(text):
    assert format_date(parse_date(text)) == text


def test_only_iso_text_and_real_days():
    assert parse_date("1970-01-02T12:00") == 1.5
    with pytest.raises(InputError, match="ISO"):
        parse_date("01/02/2024")
    for days in (1e12, float("nan")):
        with pytest.raises(InputError, match="not a date"):
            format_date(days)
