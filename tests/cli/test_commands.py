import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cvxspline
from cvxspline import fit

from ..expect import doubt
from ..oracles import stairs

X, Y = stairs(20)
W = np.linspace(1, 2, 20)
PNG = b"\x89PNG"


def write(name, header, *columns):
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]))


def cells(text):
    return list(csv.reader(text.splitlines()))


@pytest.fixture(autouse=True)
def _table(run):
    write("t.csv", "dose,effect,w", X, Y, W)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        (
            "--lam 1e-4 --lower -1e-3 --upper 0.9 --through -1,0 --through 0.5,0.5",
            {"lam": 1e-4, "lower": -1e-3, "upper": 0.9, "through": [(-1, 0), (0.5, 0.5)]},
        ),
        ("--lam 1e-4 --weights W --x DOSE --y 2 --decreasing", {"lam": 1e-4, "w": W, "increasing": False}),
        ("--lam 1e-4 --method bnb --solver ECOS --domain -1,2", {"lam": 1e-4, "method": "bnb", "domain": (-1, 2)}),
        ("--lam 1e-4 --loss quantile --quantile 0.9", {"lam": 1e-4, "loss": "quantile", "quantile": 0.9}),
        ("--log-x --criterion gcv --auto-direction", {"log_x": True, "criterion": "gcv"}),
    ],
)
def test_fit_is_the_library_call_and_its_file_verifies(run, flags, options):
    status, out, _ = run("fit", "t.csv", *flags.split(), "--json", "--save", "c.json")
    with doubt("the data rise", when="--decreasing" in flags):
        found, expected = json.loads(out), fit(X, Y, **options)
    assert (status, found["method"], found["lam"]) == (0, expected.method, expected.lam)
    assert found["lower_bound"] <= found["objective"] == pytest.approx(expected.objective, rel=1e-6)
    assert run("verify", "c.json", "t.csv", "--exact")[0] == 0
    assert_allclose(json.loads(run("eval", "c.json", 0.3, 0.7, "--json")[1])["y"], expected([0.3, 0.7]), atol=1e-3)


def test_failures_exit_with_1(run):
    status, out, err = run("fit", "t.csv", "--lam", 1e-6, "--method", "bnb", "--max-nodes", 1, "--save", "c.json")
    assert (status, "NOT certified" in out, "warning" in err) == (1, True, True)
    assert run("verify", "c.json", "t.csv")[0] == 1


def test_check_and_demo(run):
    status, out, _ = run("check", "t.csv", "--lam", 1e-4, "--json")
    assert (status, json.loads(out)["passed"], json.loads(out)["order"]) == (0, True, pytest.approx(2, abs=0.25))
    status, out, _ = run("demo")
    assert (status, "bnb" in out, "PASSED" in out) == (0, True, True)
    assert Path("cvxspline-demo.png").read_bytes().startswith(PNG)


def test_eval_gives_values_derivatives_and_inverses(run):
    run("fit", "t.csv", "--lam", 1e-4, "--save", "c.json")
    spline = cvxspline.load("c.json")
    assert cells(run("eval", "c.json", -0.5, "--nu", 1)[1])[1] == ["-0.5", str(spline(-0.5, 1))]
    assert cells(run("eval", "c.json", 0.3, "--inverse")[1])[1] == [str(spline.inverse(0.3)), "0.3"]
    write("new.csv", "other,dose", [9, 9, 9], [0.2, "NA", 0.8])
    _, out, err = run("eval", "c.json", "--file", "new.csv")
    assert cells(out) == [["dose", "effect"], ["0.2", str(spline(0.2))], ["", ""], ["0.8", str(spline(0.8))]]
    assert "1 of 3 rows" in err


def test_dates_go_in_and_come_out(run):
    write("d.csv", "day,total", np.arange("2024-02-20", "2024-03-11", dtype="datetime64[D]"), Y)
    assert run("fit", "d.csv", "--lam", 1, "--through", "2024-02-20,0", "--save", "c.json", "--plot", "p.png")[0] == 0
    day, value = cells(run("eval", "c.json", "2024-03-01")[1])[1]
    assert (day, float(value)) == ("2024-03-01", pytest.approx(fit(np.arange(20), Y, lam=1, through=[(0, 0)])(10)))


def test_missing_rows_are_counted(run):
    write("m.csv", "x,y", [0, 1, 2, "", 4], [0, "NA", 2, 3, 5])
    _, out, err = run("fit", "m.csv", "--lam", 1, "--json")
    assert (json.loads(out)["rows"], json.loads(out)["rows_missing"]) == (3, 2)
    assert "left out 2 of 5 rows" in err
    assert "lines 3, 5" in err


def test_names_stay_text_in_tables_and_plots(run):
    write("n.csv", "=1+1,$x_{", X, Y)
    assert run("fit", "n.csv", "-o", "o.csv", "--plot", "p.png", "--bands", "--resamples", 20)[0] == 0
    header, first, *_ = cells(Path("o.csv").read_text())
    assert header[:3] == ["'=1+1", "$x_{", "pointwise lower"]
    assert float(first[2]) < float(first[1]) < float(first[3])


def test_many_curves_by_column_and_by_group(run):
    write("wide.csv", "x,a,../b", X, Y, 2 * Y)
    write("long.csv", "who,x,y", ["a"] * 20 + ["../b"] * 20, [*X, *X], [*Y, *(2 * Y)])
    expected = {"a": fit(X, Y).objective, "../b": fit(X, 2 * Y).objective}
    for flags in (("wide.csv", "--columns"), ("long.csv", "--group", "who", "--jobs", 2)):
        status, out, _ = run("fit", *flags, "--json", "--save", "curves", "-o", "o.csv", "--plot", "p.png")
        assert (status, {name: r["objective"] for name, r in json.loads(out)["curves"].items()}) == (0, expected)
        assert sorted(os.listdir("curves")) == ["_b.json", "a.json"]
    assert run("verify", "curves/a.json", "long.csv", "--group", "who", "--label", "a")[0] == 0


def test_each_group_gets_its_inverse_with_an_interval(run):
    write("long.csv", "who,x,y", ["a"] * 20 + ["b"] * 20, [*X, *X], [*Y, *(Y / 10)])
    write("a.csv", "x,y", X, Y)
    flags = ("--upper", 2, "--bands", "--resamples", 20, "--inverse", 0.5, "--dof", 4)
    status, out, err = run("fit", "long.csv", "--group", "who", *flags, "--json", "-o", "o.csv", "--plot", "p.png")
    found, alone = json.loads(out)["curves"], json.loads(run("fit", "a.csv", *flags, "--json")[1])
    assert (status, found["a"]["inverse"], found["a"]["bands"]) == (0, alone["inverse"], alone["bands"])
    assert "curve 'b': " in err
    assert cells(Path("o.csv").read_text())[0][:4] == ["curve", "x", "fit", "pointwise lower"]
    write("flat.csv", "who,x,y", ["a"] * 20 + ["b"] * 20, [*X, *X], [*Y, *(0 * Y)])
    status, out, err = run("fit", "flat.csv", "--group", "who", "--inverse", 0.5)
    assert (status, out.splitlines()[-1].endswith("at no one x"), "curve 'b': y = 0.5 is outside" in err) == (0, 1, 1)


def test_cdf_from_samples_and_from_histograms(run):
    strikes = cvxspline.datasets.strikes()
    write("s.csv", "days", strikes)
    _, out, _ = run("cdf", "s.csv", "--support", "0,", "--json", "--plot", "p.png", "-o", "o.csv")
    assert json.loads(out)["mean"] == cvxspline.fit_cdf(strikes, support=(0, None)).mean()
    write("h.csv", "edge,n", [0, 1, 2, 4], [3, 9, 5, ""])
    write("r.csv", "from,to,n", [0, 1, 2], [1, 2, 4], [3, 9, 5])
    for flags in (("h.csv",), ("r.csv", "--right", "to")):
        found = json.loads(run("cdf", *flags, "--counts", "n", "--json")[1])
        assert found["median"] == cvxspline.fit_cdf(edges=[0, 1, 2, 4], counts=[3, 9, 5]).median()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit absent.csv", "absent.csv"),
        ("fit t.csv --y nothing", "no column 'nothing'"),
        ("fit t.csv --lam -1", "lam must be positive"),
        ("fit t.csv --through 1", "--through takes two values"),
        ("fit t.csv --weights effect --y w", "column 'effect'"),
        ("fit t.csv --x effect --log-x", "positive with --log-x"),
        ("fit t.csv --save t.csv", "would overwrite the input"),
        ("fit t.csv --save c.json --plot p.bogus", "picture format"),
        ("fit t.csv --save nowhere/c.json", "does not exist"),
        ("fit t.csv --columns --save t.csv", "would overwrite the input"),
        ("fit t.csv --bands --jobs 0", "--jobs"),
        ("check t.csv --solver nonesuch", "not installed"),
        ("eval t.csv 1", "not a saved cvxspline curve"),
        ("verify absent.json t.csv", "cannot read"),
        ("cdf t.csv --counts w", "one more edge"),
        ("export -o a.lp", ".cbf or .mps"),
        ("compare --lam 1", "need a FILE"),
        ("compare --families nonesuch", "family must be one of"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(run, command, cause):
    before = Path("t.csv").read_bytes()
    status, out, err = run(*command.split())
    assert (status, out, cause in err) == (2, "", True)
    assert (os.listdir(), Path("t.csv").read_bytes()) == (["t.csv"], before)


def test_ctrl_c_ends_quietly(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupt)
    assert run("fit", "t.csv", "--x", 1, "--y", 2, "--weights", 3, "--save", "c.json") == (130, "", "")
    assert os.listdir() == ["t.csv"]


def test_standard_input_is_read_and_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "cvxspline", "fit", "-", "--pieces"]
    environment = os.environ | {"PYTHONPATH": str(Path(cvxspline.__file__).parent.parent)}
    done = subprocess.run(
        command, input=b"x,y\n0,0\n1,2\n2,1\n", stdout=writer, stderr=subprocess.PIPE, env=environment
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("header", ["x,=1+1", "=A1,=SUM(B:B)", "@x,-2+3"])
def test_a_name_that_looks_like_a_formula_is_a_name(run, header):
    write("n.csv", header, X, Y)
    assert json.loads(run("fit", "n.csv", "--json")[1])["rows"] == 20


def test_columns_called_x_and_y_are_the_default_in_any_order(run):
    write("n.csv", "n,Y,X", range(20), Y, X)
    assert json.loads(run("fit", "n.csv", "--json")[1])["objective"] == fit(X, Y).objective
