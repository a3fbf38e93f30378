import io
import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from cvxspline.errors import InputError

arrow, writer = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")


def parquet(**columns):
    content = io.BytesIO()
    writer.write_table(arrow.table(columns), content)
    return content.getvalue()


def test_parquet_keeps_its_types(read, values):
    data = parquet(
        who=["a", None],
        day=[date(1970, 1, 2), date(1970, 1, 3)],
        moment=[datetime(1970, 1, 2, 6, tzinfo=UTC), None],
        elapsed=[timedelta(minutes=30), timedelta(hours=25)],
        y=[1.234, None],
        cost=[Decimal("1.234"), Decimal("2.000")],
        __index_level_0__=[3, 8],
    )
    assert values(data) == [[1, 2], [1.25, None], [0.5, 25], [1.234, None], [1.234, 2]]
    assert read(data).labels(0) == ["a", ""]


def test_parquet_refusals(values, monkeypatch):
    data = parquet(x=[1.0] * 9999 + [float("inf")])
    for content, options, message in (
        (data, {}, "line 10000, column 'x': 'inf' is not finite"),
        (data, {"max_file_size": 0.01}, "unpacked size"),
        (data[:-20], {}, "damaged"),
    ):
        with pytest.raises(InputError, match=message):
            values(content, **options)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        values(data)


def test_the_index_of_pandas_comes_first(values):
    frame = pd.DataFrame({"y": [5, 7]}, index=pd.date_range("1970-01-02", periods=2, name="day"))
    assert values(frame.to_parquet()) == [[1, 2], [5, 7]]


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1990, 1993, name="year"),
        pd.RangeIndex(30, 0, -10, name=7),
        pd.Index([3, 1, 8], name="year"),
        pd.MultiIndex.from_tuples([(1, 5), (2, 5), (4, 6)], names=["year", "plot"]),
        *(pd.period_range("1990-03-04", periods=3, freq=freq, name="when") for freq in ("Y", "Y-MAR", "M", "2D", "h")),
    ],
    ids=lambda index: str(index.dtype),
)
def test_a_frame_is_read_as_its_csv_is(read, values, index):
    frame = pd.DataFrame({"height": [1.5, 2.5, 4], "mass": [5, 7, 8]}, index=index)
    assert read(frame.to_parquet()).names == read(frame.to_csv(), header=True).names
    assert values(frame.to_parquet()) == values(frame.to_csv(), header=True)


def test_quarters_are_text_and_no_counts(read):
    frame = pd.DataFrame({"when": pd.period_range("1969Q4", periods=2, freq="Q"), "y": [1, 2]})
    assert read(frame.to_parquet()).labels(0) == ["1969Q4", "1970Q1"]


def test_an_index_that_adds_nothing_or_is_stale_stays_out(read):
    frame = pd.DataFrame({"y": [5, 7, 8]})
    assert read(frame.to_parquet()).names == ["y"]
    assert read(frame.assign(y=frame.index).rename_axis("y").to_parquet()).names == ["y"]
    table = arrow.Table.from_pandas(frame.rename_axis("year"))
    writer.write_table(table.slice(1), content := io.BytesIO())
    assert read(content.getvalue()).names == ["y"]
    writer.write_table(table.replace_schema_metadata({"pandas": "{"}), content := io.BytesIO())
    with pytest.raises(InputError, match="damaged"):
        read(content.getvalue())


@pytest.mark.parametrize("precision", [np.float16, np.float32, np.float64])
def test_a_declared_number_is_found_at_the_precision_of_its_column(values, precision):
    stored = np.array([0.1, -999.9, -990], precision)
    assert values(parquet(y=stored), na=("-999.9", "1e300")) == [[float(stored[0]), None, -990]]


@pytest.mark.parametrize(
    "kind",
    [arrow.string_view(), arrow.large_string(), arrow.binary(), arrow.binary_view()],
    ids=str,
)
def test_text_of_any_type_is_text(read, kind):
    table = read(parquet(site=arrow.array(["é", None, "b"] * 400, kind), y=arrow.array(["1", "2.5", None] * 400, kind)))
    assert table.labels(0)[:3] == ["é", "", "b"]
    assert table.data_columns() == [1]
    assert table.numbers(1)[:2].tolist() == [1, 2.5]


def test_a_nested_column_is_passed_over(values):
    assert values(parquet(tags=[["a", "b"], None], point=[{"a": 1}, None], nothing=[None, None], y=[1, 2])) == [[1, 2]]
    with pytest.raises(InputError, match="a type that pandas cannot read"):
        values(parquet(tags=arrow.array([["a"], None], arrow.list_(arrow.string_view())), y=[1, 2]))


def as_csv(x):
    return "x,y\n" + "".join(f"{value},1\n" for value in x)


WRITERS = [
    lambda x: parquet(x=x),
    lambda x: parquet(x=arrow.array(x, arrow.uint64())),
    lambda x: parquet(x=list(map(Decimal, x))),
    as_csv,
]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("rows", [3, 20_000])
def test_integers_that_floats_would_confuse_are_refused(read, write, rows):
    with pytest.raises(
        InputError, match=r"line \d+, column 'x': '90071992547\d+' is an integer that a float would round"
    ):
        read(write([2**53 + k for k in range(rows)])).numbers(0)


@pytest.mark.parametrize("write", WRITERS)
def test_other_large_integers_are_read(read, write):
    table = read(write(exact := [2**60 + 1024 * k for k in range(3)]))
    assert (table.numbers(0).tolist(), table.notes) == (exact, [])
    table = read(write(nanoseconds := [1_700_000_000_000_000_001 + 10**9 * k for k in range(3)]))
    assert table.numbers(0).tolist() == list(map(float, nanoseconds))
    assert table.notes[0].endswith("to floats, by at most 1")


@pytest.mark.filterwarnings("ignore::FutureWarning")  # pandas means to drop periods of business days
@pytest.mark.parametrize(
    "index",
    [
        lambda: pd.RangeIndex(2000, 2003, name="h"),
        lambda: pd.RangeIndex(2000, 2003),
        lambda: pd.period_range("2024-01-05", periods=3, freq="B"),
        *(lambda day=day: pd.period_range("2024-01-05", periods=3, freq=f"W-{day}") for day in ("SUN", "MON", "SAT")),
        lambda: pd.interval_range(0.5, periods=3, closed="left"),
    ],
)
def test_any_index_has_the_cells_of_its_csv(read, index):
    frame = pd.DataFrame({"h": [5, 7, 8], "m": [1, 3, 9]}, index=index())
    stored, written = read(frame.to_parquet()), read(frame.to_csv().encode(), header=True)
    assert [stored.labels(col) for col in range(3)] == [written.labels(col) for col in range(3)]
