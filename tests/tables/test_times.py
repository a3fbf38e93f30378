"""Elapsed times and times of day."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxspline.errors import InputError
from cvxspline.inputs.time_text import MICROSECONDS, format_duration
from cvxspline.tables.durations import parse_duration


def column(*cells, name="t"):
    return f"{name};y\n" + "".join(f"{cell};1\n" for cell in cells)


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        *((cell, 1.5) for cell in ("1:30", "01:30:00", "1:30 AM", "90 min", "1 h 30 min", "1h30m", "5400s", "1.5 h")),
        *((cell, 25) for cell in ("25:00:00", "1 days 01:00:00", "1 day, 1:00:00", "1.01:00:00", "1 d 1 h")),
        ("12:15 am", 0.25),
        ("12:15:00 p.m.", 12.25),
        ("-0:30:00", -0.5),
        ("-1 days +23:30:00", -0.5),
        ("0:00:04,5", 0.00125),
    ],
)
def test_forms(read, cell, hours):
    table = read(column("0", cell))
    assert (table.axis(0)[0].tolist(), table.time_unit(0)) == ([0, hours], "hours")
    assert "in hours" in " ".join(table.notes)


@pytest.mark.parametrize("cell", ["1:75:00", "13:00 PM", "2.5", "5 m", "soon"])
def test_bad_time_is_named(values, cell):
    with pytest.raises(InputError, match="line 4, column 't'"):
        values(column("1:00:00", "2:00:00", cell))


def test_minutes_and_seconds(values):
    assert values(column("0:30", "1:15", name="Time (mm:ss)"))[0] == [0.5, 1.25]
    assert values(column("0:30", "1:15", name="Time (hh:mm:ss)"), time_unit="minutes")[0] == [0.5, 1.25]
    assert values(column("0:30.0", "1:01.5"))[0] == [0.5, 1.025]
    with pytest.raises(InputError, match=r"line 2.*--time-unit minutes"):
        values(column("59:30", "1:00:30"))
    assert values(column("59:30", "1:00:30"), time_unit="seconds")[0] == [3570, 3630]


@pytest.mark.parametrize(
    ("hours", "expected", "flag"),
    [
        ([22, 23, 0, 2], [22, 23, 24, 26], "--no-rollover"),
        ([22, 23, 0], [22, 23, 24], "--no-rollover"),
        ([22, 1, 22, 1], [22, 25, 22, 25], "--no-rollover"),
        ([0, 9, 18, 0, 9, 18], None, "--rollover"),
        ([1, 9, 18, 0, 0, 0], None, ""),
        ([11, 12, 1, 2], None, "afternoon"),
        ([20, 15, 1, 9], None, ""),
        ([22, 30, 1, 2], None, ""),
    ],
)
def test_midnight(read, hours, expected, flag):
    table = read(column(*(f"{hour}:00" for hour in hours)))
    assert table.axis(0)[0].tolist() == (expected or hours)
    assert flag in table.notes[-1] if flag else "rollover" not in table.notes[-1]


def test_several_midnights_need_a_flag(values):
    text = column("14:00", "22:00", "6:00", "14:00", "22:00", "6:00")
    with pytest.raises(InputError, match=r"line 4.*--rollover"):
        values(text)
    assert values(text, rollover=True)[0] == [14, 22, 30, 38, 46, 54]
    assert values(text, rollover=False)[0] == [14, 22, 6] * 2


@given(st.integers(-(10**14), 10**14), st.sampled_from(list(MICROSECONDS)))
def test_round_trip(microseconds, unit):
    count = microseconds / MICROSECONDS[unit]
    assert parse_duration(format_duration(count, unit), unit) == count
