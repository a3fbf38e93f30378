"""--rows: the input's rows, with fitted values and residuals."""

import gzip
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cvxspline import load

TABLE = """\
plot,x,y,n,site,remark
007,6,6.50,10,a,=1+1
012,1,1.1,10,b,"x, y"
013,NA,2.3,10,a,
014,3,,10,b,1.10
020,4,4.4,10,a,-
021,5,4.9,10,b,é
022,2,2.2,10,a,ok
023,2.5,3.1,10,b,ok
"""
X, Y = np.array([[6, 1, np.nan, 3, 4, 5, 2, 2.5], [6.5, 1.1, 2.3, np.nan, 4.4, 4.9, 2.2, 3.1]])
FIT = "fit t.csv --x x --lam 1 --rows r.csv"


@pytest.fixture(autouse=True)
def table(run):
    Path("t.csv").write_text(TABLE, encoding="utf-8")


def test_every_row_keeps_its_place_and_its_cells(run):
    status, out, _ = run(*FIT.split(), "--y", "y", "--save", "c.json")
    assert (status, out) == run("fit", "t.csv", "--x", "x", "--y", "y", "--lam", 1)[:2]
    rows, fitted = pd.read_csv("r.csv"), load("c.json")(X)
    assert_allclose(rows[["fitted", "residual"]].T, [fitted, Y - fitted])
    copied = [line.rsplit(",", 2)[0] for line in Path("r.csv").read_text(encoding="utf-8").splitlines()]
    assert copied == TABLE.replace("NA", "").replace("=1", "'=1").replace(",-", ",'-").splitlines()


@pytest.mark.parametrize(
    ("command", "residuals"),
    [
        ("fit t.csv --x x --y y --lam 1 --log-x --log-y", {"residual": Y}),
        ("fit t.csv --x x --y y --trials n --lam 1", {"residual": Y / 10}),
        ("fit t.csv --x x --y y --y n --lam 1", {"residual y": Y, "residual n": 10}),
        ("fit t.csv --x x --y site --event a --lam 1 --no-direction", {"residual": [1, 0, 1, 0, 1, 0, 1, 0]}),
        ("additive t.csv --y y --exposure n --term x linear --term site factor", {"residual": Y / 10}),
    ],
)
def test_residuals_are_in_the_units_of_y_and_eval_gives_the_same(run, command, residuals):
    assert run(*command.split(), "--rows", "r.csv", "--save", "c.json")[0] == 0
    rows = pd.read_csv("r.csv")
    assert list(rows)[6:] == ["fitted", *residuals]
    assert rows.fitted.isna().tolist() == np.isnan(X).tolist()
    for name, y in residuals.items():
        assert_allclose(rows[name], y - rows.fitted, atol=1e-14)
    assert (
        run("eval", "c.json", "--file", "t.csv", "--rows", "e.csv")[:2] == run("eval", "c.json", "--file", "t.csv")[:2]
    )
    assert Path("e.csv").read_bytes() == Path("r.csv").read_bytes()


def test_each_group_and_each_column_has_its_own_curve(run):
    run(*FIT.split(), "--y", "y", "--group", "site", "--save", "by")
    rows = pd.read_csv("r.csv")
    assert_allclose(rows.fitted, [load(f"by/{site}.json")(x) for site, x in zip(rows.site, X, strict=True)])
    run(*FIT.split(), "--columns", "y", "n", "--save", "by")
    rows = pd.read_csv("r.csv")
    assert list(rows)[6:] == ["fitted y", "residual y", "fitted n", "residual n"]
    assert_allclose(rows["residual y"], Y - load("by/y.json")(X))


def test_eval_adds_what_it_can_and_overwrites_no_column(run):
    run(*FIT.split(), "--y", "y", "--save", "c.json")
    Path("new.csv").write_text("who,x\nA,2\nB,3\n")
    for flags, added in (
        ("--file new.csv", ["fitted"]),
        ("--file new.csv --slope", ["slope of y per unit of x"]),
        ("--file t.csv --inverse", ["inverse x"]),
        ("--file r.csv", ["fitted", "residual", "fitted 2", "residual 2"]),
    ):
        assert run("eval", "c.json", *flags.split(), "--rows", "e.csv")[0] == 0
        assert list(pd.read_csv("e.csv"))[-len(added) :] == added
    assert "needs --file" in run("eval", "c.json", 2, "--rows", "e.csv")[2]
    assert "would overwrite the input" in run("eval", "c.json", "--file", "t.csv", "--rows", "t.csv")[2]


def test_a_row_without_y_may_have_an_unseen_level(run):
    Path("t.csv").write_text(TABLE + "024,3,,10,c,new\n", encoding="utf-8")
    status, _, err = run("additive", "t.csv", "--y", "y", "--term", "site", "factor", "--rows", "r.csv")
    assert (status, "level 'c'" in err, pd.read_csv("r.csv").fitted.isna().sum()) == (0, True, 1)


def test_cells_get_their_types_and_one_reading(run):
    openpyxl = pytest.importorskip("openpyxl")
    lines = [f"{k + 12}.01.2024;{k},5;-{k}%;0{k};{'ND' if k == 2 else k};=A{k}" for k in range(1, 7)]
    Path("t.gz").write_bytes(gzip.compress("\n".join(["day;y;change;code;level;=note", *lines]).encode()))
    for name in ("r.xlsx", "r.csv", "r.parquet"):
        assert run("fit", "t.gz", "--lam", 1, "--rows", name)[0] == 0
    header, first, second, *_ = openpyxl.load_workbook("r.xlsx").active.rows
    assert [cell.value for cell in first[:6]] == [datetime(2024, 1, 13), 1.5, "-1%", "01", 1, "=A1"]
    assert {header[5].data_type, first[5].data_type, second[4].data_type} == {"s"}
    assert Path("r.csv").read_text().splitlines()[2].startswith("2024-01-14,2.5,'-2%,02,ND,'=A2,")
    assert [kind.kind for kind in pd.read_parquet("r.parquet").dtypes] == list("MfOOOOff")


@pytest.mark.parametrize(
    "cells",
    [
        ["15/03/45", "16/04/38", "17/05/62", "18/06/49"],
        ["22:30", "23:15", "00:40", "01:20"],
        [f"2024-03-0{day}T00:30+09:00" for day in range(1, 5)],
        ["900", "1.200", "12.400", "7"],
    ],
)
def test_an_unused_column_is_not_rewritten_on_a_guess(run, cells):
    Path("t.csv").write_text("x;y;other\n" + "".join(f"{k};{k},5;{cell}\n" for k, cell in enumerate(cells)))
    assert run(*FIT.split(), "--y", "y")[0] == 0
    assert pd.read_csv("r.csv", dtype=str).other.tolist() == cells


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_stored_types_are_kept(run, ending):
    pytest.importorskip("openpyxl" if ending == "xlsx" else "pyarrow")
    frame = pd.DataFrame({"x": [1, 2, 3], "y": [1.5, 2.5, 4.5], "version": ["1.10", "1.1", "12E3"]})
    frame["passed"] = [True, False, True]
    if ending == "parquet":
        frame["limit"] = [1.5, np.inf, 2.0]
        frame["when"] = pd.date_range("2024-03-01", periods=3, tz="Asia/Tokyo", unit="us")
        frame.to_parquet("t.parquet")
    else:
        frame.to_excel("t.xlsx", index=False)
    assert run("fit", f"t.{ending}", "--lam", 1, "--rows", f"r.{ending}")[0] == 0
    rows = (
        pd.read_parquet("r.parquet")
        if ending == "parquet"
        else pd.read_excel("r.xlsx", engine="openpyxl", dtype=object)
    )
    assert repr(rows[list(frame)].to_dict("list")) == repr(frame.to_dict("list"))
    assert run("fit", f"t.{ending}", "--lam", 1, "--rows", "other.xlsx")[0] == 0
