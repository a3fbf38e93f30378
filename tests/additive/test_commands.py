import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxspline

from .oracles import sample

X, Y, W = sample(24)
FRAME = pd.DataFrame({"dose": X[:, 0], "site": np.array(["a", "=b", "c"])[X[:, 4].astype(int)], "y": Y, "w": W})
FRAME["day"] = pd.date_range("2024-01-01", periods=24)
TERMS = "--term dose increasing lam=0.01 --term site factor --term day linear"
FIT = shlex.split(f"additive t.csv --y y --weights w {TERMS}")


@pytest.fixture(autouse=True)
def _table(run):
    FRAME.to_csv("t.csv", index=False)


def test_the_command_fits_saves_predicts_and_verifies(run):
    status, out, _ = run(*FIT, "--save", "m.json", "-o", "terms.csv", "--plot", "m.svg", "--json")
    model = cvxspline.fit_additive(FRAME, Y, W, 0.01, terms={"dose": {}, "site": "factor", "day": "linear"})
    assert (status, json.loads(out)["objective"]) == (0, pytest.approx(model.objective))
    assert "site,'=b," in Path("terms.csv").read_text()
    assert_allclose(cvxspline.load("m.json")(FRAME), model(FRAME))
    assert run("verify", "m.json", "t.csv", "--exact")[0] == 0

    Path("new.csv").write_text("day,site,dose\n2024-01-05,c,7\n2024-01-06,,0.5\n")
    status, out, err = run("eval", "m.json", "--file", "new.csv", "--terms")
    header, first, second = csv.reader(out.splitlines())
    wanted = model({"dose": [7], "site": ["c"], "day": [np.datetime64("2024-01-05")]})
    assert (status, header[3:5], first[2], second[3]) == (0, ["y", "effect of dose"], "2024-01-05", "")
    assert float(first[3]) == pytest.approx(wanted[0])
    assert "'dose' is beyond the range of the fit in 1 of 2 rows" in err

    Path("new.csv").write_text("day,site,dose\n2024-01-05,d,0.5\n")
    status, _, err = run("eval", "m.json", "--file", "new.csv")
    assert (status, "level 'd'" in err) == (2, True)
    assert run("eval", "m.json", "0.5")[0] == 2
    FRAME.assign(y=Y[::-1]).to_csv("t.csv", index=False)
    assert run("verify", "m.json", "t.csv")[0] == 1


def test_the_settings_of_a_term_are_the_options_of_a_curve(run):
    words = ["increasing,convex-concave", "inflection=0.5", "slope=,9", "domain=0.001,2", "log-x", "lam=0.1"]
    status, out, _ = run("additive", "t.csv", "--y", "y", "--term", "dose", *words, "--check", "--json")
    shape = {"curvature": "convex-concave", "inflection": 0.5, "slope": (None, 9), "domain": (0.001, 2), "log_x": True}
    assert (status, json.loads(out)["passed"]) == (0, True)
    assert json.loads(out)["objective"] == pytest.approx(cvxspline.fit(X[:, 0], Y, lam=0.1, **shape).objective)


def test_counts_beside_their_trials_are_fitted_and_verified(run):
    X, y, w = sample(24, "binomial")
    pd.DataFrame({"dose": X[:, 0], "dead": np.round(y * w), "n": w}).to_csv("c.csv", index=False)
    assert run(*shlex.split("additive c.csv --y dead --trials n --term dose increasing --save m.json"))[0] == 0
    model = cvxspline.fit_additive(X[:, :1], y, w, terms="increasing", loss="binomial")
    assert cvxspline.load("m.json").objective == pytest.approx(model.objective)
    assert run("verify", "m.json", "c.csv")[0] == 0


def test_a_model_from_python_finds_its_numeric_levels_in_a_table(run):
    model = cvxspline.fit_additive({"k": X[:, 4] / 2}, Y, terms="factor")
    model.save("m.json")
    Path("new.csv").write_text("k\n0.50\n1.0\n0\n")
    assert_allclose(json.loads(run("eval", "m.json", "--file", "new.csv", "--json")[1])["y"], model({"k": [0.5, 1, 0]}))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("dose", "needs a shape"),
        ("dose free lamb=1", "no such setting"),
        ("dose linear lam=1", "stands alone"),
        ("y free", "named twice"),
        ("dosis free", "no column"),
    ],
)
def test_a_bad_term_is_named(run, term, message):
    status, _, err = run("additive", "t.csv", "--y", "y", "--term", *term.split())
    assert (status, message in err) == (2, True)
