"""What eval answers, on which scales, and where a value has no answer."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cvxspline import FitWarning, InputError, bootstrap, fit, load

from .frames import read_csv

DOSES = "dose,dead,tested,site\n1,1,20,a\n2,4,20,b\n4,9,20,a\n8,13,20,b\n16,18,20,a\n32,19,20,b\n"


def frame(out):
    return read_csv(io.StringIO(out))


@pytest.fixture
def curve(run):
    Path("t.csv").write_text(DOSES)
    run("fit", "t.csv", "--y", "dead", "--trials", "tested", "--log-x", "--lam", 1, "--save", "c.json")
    return load("c.json")


def test_a_derivative_is_in_the_users_units(run, curve):
    _, out, err = run("eval", "c.json", "--nu", 1, 4)
    name = "derivative 1 of dead / tested"
    assert (list(frame(out)), err) == (["dose", name], "")
    assert frame(out)[name][0] == pytest.approx((curve(4.0001) - curve(3.9999)) / 0.0002)
    assert json.loads(run("eval", "c.json", "--nu", 1, 4, "--json")[1])["name"] == name
    slopes = frame(run("eval", "c.json", "--slope", 4)[1])["slope of dead / tested per unit of dose"]
    assert slopes[0] == pytest.approx((curve(4.0001) - curve(3.9999)) / 0.0002)


@pytest.mark.parametrize(("x", "unit"), [("{}", ""), ("2024-01-0{}", " (x in days)"), ("{}:00", " (x in hours)")])
def test_a_derivative_names_the_unit_of_time(run, x, unit):
    Path("t.csv").write_text("x,y\n" + "".join(f"{x.format(k)},{k * k}\n" for k in range(1, 7)))
    run("interpolate", "t.csv", "--save", "c.json")
    assert list(frame(run("eval", "c.json", "--nu", 2)[1])) == ["x", f"derivative 2 of y{unit}"]
    summary = run("additive", "t.csv", "--y", "y", "--term", "x", "linear")[1]
    assert summary.splitlines()[-1].split()[:-2] == ["x", *(["per", unit[7:-2]] if unit else [])]


def test_the_advice_for_a_curve_that_turns_works_on_any_scale(run):
    Path("t.csv").write_text("x,y\n1,1\n10,10\n100,100\n1000,10\n10000,1\n")
    run("interpolate", "t.csv", "--log-x", "--log-y", "--save", "c.json")
    status, _, err = run("eval", "c.json", "--inverse", 10)
    assert (status, "--solve" in err, "spline" in err.removeprefix("cvxspline")) == (2, True, False)
    status, out, err = run("eval", "c.json", "--solve", 10, 500, 100)
    np.testing.assert_allclose(frame(out), [[10, 10], [1000, 10], [np.nan, 500], [100, 100]])
    assert (status, "does not take y = 500" in err) == (0, True)


@pytest.mark.parametrize("asked", ["--inverse 0.5 1.5 0.6", "2 0 3", "--slope 2 -1 3"])
def test_one_value_without_an_answer_need_not_cost_the_others_theirs(run, curve, asked):
    status, out, err = run("eval", "c.json", *asked.split())
    assert (status, out, "--keep-going" in err) == (2, "", True)
    status, out, err = run("eval", "c.json", *asked.split(), "--keep-going")
    assert (status, frame(out).isna().sum(axis=1).tolist(), "1 of 3 values" in err) == (0, [0, 1, 0], True)
    *flag, first, _, last = asked.split()
    assert frame(out).dropna().values.tolist() == frame(run("eval", "c.json", *flag, first, last)[1]).values.tolist()


def test_fit_may_go_on_past_a_value_out_of_reach(run, curve):
    command = ["fit", "t.csv", "--lam", 1, "--upper", 19, "--inverse", 10, 30, "--json"]
    assert "--keep-going" in run(*command)[2]
    status, out, _ = run(*command, "--keep-going")
    assert (status, [found["x"] is None for found in json.loads(out)["inverse"]]) == (0, [False, True])


def test_a_model_may_go_on_past_an_unseen_level(run, curve):
    terms = "--term dose increasing log-x lam=1 --term site factor"
    run("additive", "t.csv", "--y", "dead", "--trials", "tested", *terms.split(), "--save", "m.json")
    Path("new.csv").write_text("dose,site\n3,a\n3,c\n0,b\n")
    assert "--keep-going" in run("eval", "m.json", "--file", "new.csv")[2]
    status, out, err = run("eval", "m.json", "--file", "new.csv", "--keep-going", "--terms")
    assert (status, err.count("level 'c'"), err.count("positive"), "logit(dead / tested)" in err) == (0, 1, 1, True)
    with pytest.warns(FitWarning, match="1 of 3 values"):
        expected = load("m.json")(pd.read_csv("new.csv"), errors="coerce")
    np.testing.assert_array_equal(frame(out)["dead / tested"], expected)
    assert np.isnan(expected).tolist() == [False, True, True]


def test_python_may_coerce_too():
    x = np.arange(12.0)
    spline = fit(x, y := x + np.sin(3 * x), lam=1, upper=12)
    with pytest.warns(FitWarning, match="y = 50 is outside the range") as caught:
        np.testing.assert_array_equal(spline.inverse([5, 50], errors="coerce"), [spline.inverse(5), np.nan])
    assert caught[0].filename == __file__
    bands = bootstrap(spline, x, y, resamples=20)
    with pytest.warns(FitWarning, match="y = 50 is outside the band"):
        np.testing.assert_array_equal(np.transpose(bands.inverse([5, 50], "coerce")), [bands.inverse(5), [np.nan] * 2])
    with pytest.raises(InputError, match="errors must be one of raise, coerce"):
        spline.inverse(5, errors="ignore")


def test_inverse_of_a_file_takes_the_proportions_that_were_fitted(run, curve):
    out = frame(run("eval", "c.json", "--file", "t.csv", "--inverse")[1])
    assert out["dead / tested"].tolist() == [0.05, 0.2, 0.45, 0.65, 0.9, 0.95]
    Path("other.csv").write_text("a,b\n0.5,0.6\n")
    assert "took the values from column 'a'" in run("eval", "c.json", "--file", "other.csv", "--inverse")[2]


def test_an_inverse_beyond_the_calendar_spares_the_other_rows(run):
    Path("t.csv").write_text("d,y\n2020-01-01,1\n2020-02-01,3\n2020-05-01,5\n")
    run("fit", "t.csv", "--lam", 1, "--save", "d.json")
    assert "--keep-going" in run("eval", "d.json", "--inverse", 3, 1e7)[2]
    status, out, err = run("eval", "d.json", "--inverse", 3, 1e7, "--keep-going")
    assert (status, frame(out).d.isna().tolist(), "on no date" in err) == (0, [False, True], True)


def test_limits_on_the_slope_name_their_scales(run, curve):
    out = run("fit", "t.csv", "--y", "dead", "--trials", "tested", "--log-x", "--lam", 1, "--slope", "0,3")[1]
    assert "slope <= 3 (logit(y) per unit of log10(x))" in out
