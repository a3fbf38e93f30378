import pytest

from cvxspline.errors import InputError
from cvxspline.inputs.time_text import format_date
from cvxspline.tables.dates import parse_date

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


@pytest.mark.parametrize("form", ["15-Jan-{}", "15 January {}", "Jan 15, {}", "15JAN{}", "15/01/{}", "1/15/{} 0:00"])
def test_two_digit_years_follow_one_rule(read, form):
    text = "t;y\n" + "".join(f"{form.format(year)};1\n" for year in ("50", "68", "99", "00", "49"))
    table = read(text)
    assert [format_date(day) for day in table.axis(0)[0]] == [f"{y}-01-15" for y in (1950, 1968, 1999, 2000, 2049)]
    assert "1950 to 2049" in table.notes[0]
    assert format_date(read(text, century_start=1900).axis(0)[0][-1]) == "1949-01-15"


@pytest.mark.parametrize(
    ("cell", "order", "expected"),
    [
        ("15-Jan-05", None, "2005-01-15"),
        ("15-Jan-05", "mdy", "2005-01-15"),
        ("15-Jan-05", "ymd", "2015-01-05"),
        ("65-Jan-05", None, "1965-01-05"),
        ("15 Jan 2005", "ymd", "2005-01-15"),
        ("2005-Sept-3", "dmy", "2005-09-03"),
    ],
)
def test_the_order_holds_for_month_names(values, cell, order, expected):
    assert format_date(values(f"t;y\n{cell};1\n", date_order=order)[0][0]) == expected


@pytest.mark.parametrize("cells", [("2024-02-28", "2024-02-30"), ("28-Feb-24", "30-Feb-24"), ("1 May 24", "1 Mayo 24")])
def test_a_day_that_does_not_exist_is_named(values, cells):
    with pytest.raises(InputError, match="line 3"):
        values("t,y\n" + "".join(f"{cell},1\n" for cell in cells))


@pytest.mark.parametrize("cell", ["20240131", "45322"])
def test_a_date_written_as_a_number_is_noted(read, cell):
    table = read(f"Date,y\n{cell},1\n")
    assert (table.axis(0)[1], table.notes) == (
        False,
        [f"column 'Date': read {cell} as a number; write dates as 2024-01-31"],
    )
