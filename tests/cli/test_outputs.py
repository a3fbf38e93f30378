"""Tables of results, in the format that their names promise."""

import json
import sys
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cvxspline import InputError, load
from cvxspline.tables import read_table, workbook_writer
from cvxspline.tables.writer import write_table

from .frames import read_csv

openpyxl = pytest.importorskip("openpyxl")

DATA = "x,y\n1,1.1\n2,2.3\n3,2.9\n4,4.4\n5,4.9\n6,6.5\n"
READERS = {
    "csv": read_csv,
    "tsv": lambda path: read_csv(path, sep="\t"),
    "xlsx": partial(pd.read_excel, engine="openpyxl"),
    "parquet": pd.read_parquet,
}


@pytest.fixture
def fitted(run):
    Path("t.csv").write_text(DATA)
    assert run("fit", "t.csv", "--lam", 0.1, "--save", "c.json")[0] == 0
    return load("c.json")


@pytest.mark.parametrize(
    "name", ["o.csv", "o.tsv", "o.xlsx", "O.XLSX", "o.parquet", "o.csv.gz", "o.tsv.bz2", "o.csv.xz"]
)
def test_a_table_has_the_format_of_its_name_and_every_digit(run, fitted, name):
    assert run("fit", "t.csv", "--lam", 0.1, "-o", name)[::2] == (0, "")
    frame = READERS[name.lower().split(".")[1]](name)
    assert (list(frame), frame.y.tolist()) == (["x", "y"], fitted(np.linspace(1, 6, 201)).tolist())
    assert read_table(name).numbers(1).tolist() == frame.y.tolist()


@pytest.mark.parametrize(
    "command",
    [
        "fit t.csv --columns --lam 1 --bands --resamples 20",
        "interpolate t.csv",
        "cdf t.csv --lam 1",
        "eval c.json",
        "additive t.csv --y y --term x linear",
    ],
)
@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_every_command_writes_each_format_alike(run, fitted, command, kind):
    assert run(*command.split(), "-o", "o.csv")[0] == run(*command.split(), "-o", f"o.{kind}")[0] == 0
    pd.testing.assert_frame_equal(READERS[kind](f"o.{kind}"), READERS["csv"]("o.csv"), check_dtype=False)


def test_text_stays_text_in_a_workbook(tmp_path):
    texts = ["=1+1", "+x", "@a", "#N/A", "007", "1e5", "TRUE", "2024-01-31", " a\nb ", "<&>é"]
    write_table(path := str(tmp_path / "o.xlsx"), texts, [texts, ["\x01", "_x0041_", 10**17 + 1, np.inf, *[None] * 6]])
    *rows, odd = openpyxl.load_workbook(path).active.rows
    for row in rows:
        assert [(cell.value, cell.data_type) for cell in row] == [(text, "s") for text in texts]
        assert row[0].quotePrefix
    assert [cell.value for cell in odd[:4]] == ["_x0001_", "_x005F_x0041_", "100000000000000001", "inf"]


@pytest.mark.parametrize(
    ("x", "first"),
    [("2024-01-0{}", datetime(2024, 1, 1)), ("2{}:30:00", timedelta(hours=21.5)), ("1850-01-0{}", "1850-01-01")],
)
def test_dates_and_times_keep_their_types(run, x, first):
    Path("t.csv").write_text("x,y\n" + "".join(f"{x.format(k)},{k * k}\n" for k in range(1, 7)))
    for name in ("o.csv", "o.xlsx", "o.parquet"):
        assert run("interpolate", "t.csv", "-o", name)[0] == 0
        np.testing.assert_allclose(read_table(name).axis(0)[0], read_table("o.csv").axis(0)[0], rtol=0, atol=1e-7)
    assert openpyxl.load_workbook("o.xlsx").active["A2"].value == first
    assert pd.read_parquet("o.parquet").x.dtype.kind in "mM"


def test_a_table_too_large_for_a_sheet_is_refused_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_writer, "MOST_ROWS", 3)
    for rows in ([[1]] * 3, [["a" * 40_000]]):
        with pytest.raises(InputError, match="a sheet holds at most"):
            write_table(str(tmp_path / "o.xlsx"), ["x"], rows)
    assert not list(tmp_path.iterdir())


def test_a_format_that_cannot_be_written_is_refused_before_any_work(run, fitted, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    for name, message in (
        ("o.xls", "cannot write a table as .xls"),
        ("o.csv.zip", ".zip"),
        ("o.xlsx", "pip install openpyxl"),
    ):
        status, _, err = run("fit", "t.csv", "--save", "new.json", "-o", name)
        assert (status, message in err) == (2, True)
    assert run("eval", "c.json", "--json", "-o", "o.parquet")[0] == 2
    assert sorted(path.name for path in Path().iterdir()) == ["c.json", "t.csv"]


def test_another_misleading_name_gets_a_note(run, fitted):
    assert "o.json will hold CSV" in run("eval", "c.json", "-o", "o.json")[2]
    assert "c.xlsx will hold JSON" in run("fit", "t.csv", "--save", "c.xlsx")[2]
    assert run("eval", "c.json", 1, "--json", "-o", "o.json")[2] == ""
    assert json.loads(Path("o.json").read_text())["y"] == [fitted(1)]
