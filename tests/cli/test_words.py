"""Columns of words: factors, groups and outcomes."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cvxspline import FitWarning, InputError, fit, fit_additive, fit_many, load

RNG = np.random.default_rng(5)
X = np.round(RNG.uniform(1, 9, 60), 2)
Y = np.round(X + RNG.normal(0, 0.3, 60), 2)
EVENT = RNG.random(60) < X / 10
MODEL = shlex.split("additive t.csv --y y --term x linear --term site factor --save m.json")


def write(**columns):
    pd.DataFrame({"x": X} | {name: np.resize(column, 60) for name, column in columns.items()}).to_csv(
        "t.csv", index=False
    )


def advice(text, flag):
    return shlex.split(re.search(rf"{flag}[ =]('[^']*'|\S+)", text)[0])


@pytest.mark.parametrize("mark", ["NA", "N/A", "nan", "NaN", "null", "#N/A", "?", "-", "missing"])
def test_a_mark_for_no_value_is_no_level_unless_it_is_kept(run, mark):
    write(y=Y, site=["a", "b", mark])
    status, out, err = run(*MODEL, "--json")
    assert (status, json.loads(out)["rows"], load("m.json").terms["site"].levels) == (0, 40, ("a", "b"))
    assert run("verify", "m.json", "t.csv")[0] == 0
    assert run(*MODEL, *advice(err, "--not-na"))[0] == 0
    assert mark in load("m.json").terms["site"].levels
    assert run("verify", "m.json", "t.csv")[0] == 0  # The model knows the level.


@pytest.mark.parametrize("levels", [("high", "low", "none"), ("Ca", "K", "Na"), ("+", "++", "-")])
def test_a_word_that_only_looks_like_a_mark_is_a_level_unless_it_is_declared(run, levels):
    write(y=Y, site=levels)
    err = run(*MODEL)[2]
    assert load("m.json").terms["site"].levels == levels
    run(*MODEL, *advice(err, "--na"))
    assert load("m.json").terms["site"].levels == levels[:2]


def test_whole_levels_stay_numbers_beside_missing_ones(run):
    write(y=Y, site=["4", "10", "NA", "-999"])
    run(*MODEL, "--na", "-999.0")
    assert load("m.json").terms["site"].levels == (4, 10)


def test_groups_have_the_usual_marks_but_not_the_declared_ones(run):
    write(y=Y, site=["0", "b", "NA"])
    command = "fit", "t.csv", "--y", "y", "--group", "site", "--lam", 1, "--na", 0, "--json"
    assert list(json.loads(run(*command)[1])["curves"]) == ["0", "b"]
    assert list(json.loads(run(*command, "--not-na", "NA", "--save", "out")[1])["curves"]) == ["0", "b", "NA"]
    assert run("verify", "out/NA.json", "t.csv", "--group", "site", "--label", "NA")[0] == 0


@pytest.mark.parametrize("other", ["new york", "New  York", "NewYork"])
def test_labels_that_differ_in_case_or_spaces_get_a_note(run, other):
    write(y=Y, site=(sites := ["New York", other, "Oslo"]))
    for command in (MODEL, ["fit", "t.csv", "--group", "site", "--lam", 1]):
        assert run(*command)[2].count("differ only in case or spaces") == 1
    with pytest.warns(FitWarning, match="'New York' and"):
        fit_many(X, Y, lam=1, groups=sites * 20)
    with pytest.warns(FitWarning, match="'a' and 'a '") as caught:
        fit_additive({"site": ["a", "a "] * 30}, Y, terms="factor")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("cells", ["", "NA"])
@pytest.mark.parametrize("term", ["factor", "linear", "increasing"])
def test_an_empty_column_is_named(run, cells, term):
    write(site=cells, y=Y)
    status, _, err = run("additive", "t.csv", "--y", "y", "--term", "x", "linear", "--term", "site", term)
    assert (status, "column 'site' is empty" in err) == (2, True)


def test_an_empty_factor_is_named_in_python():
    with pytest.raises(InputError, match="column 'site' is empty"):
        fit_additive({"site": [None] * 60}, Y, terms="factor", nan_policy="omit")


@pytest.mark.parametrize("shape", ["linear", "increasing"])
def test_words_given_as_numbers_are_told_of_factor(run, shape):
    write(y=Y, **{"the site": ["a", "b", "c"]})
    for command in (["additive", "--term", "the site", shape], ["fit", "--x", "the site"]):
        status, _, err = run(command[0], "t.csv", "--y", "y", *command[1:])
        assert (status, "--na" in err) == (2, False)
        assert run("additive", "t.csv", "--y", "y", *shlex.split(err[err.index("--term") :]))[0] == 0


@pytest.mark.parametrize(
    ("event", "other"),
    [("Yes", "No"), ("TRUE", "FALSE"), ("dead", "alive"), ("late", "not late"), ("ja", "nein"), ("+", "-")],
)
def test_an_outcome_of_two_words_is_binomial(run, event, other):
    write(out=np.where(EVENT, event, other))
    status, out, err = run("fit", "t.csv", "--lam", 5, "--json", "--save", "c.json")
    assert (status, f"counted {event!r} as 1" in err) == (0, True)
    assert json.loads(out)["objective"] == fit(X, EVENT, lam=5, loss="binomial").objective
    assert run("verify", "c.json", "t.csv")[0] == 0

    run("fit", "t.csv", "--lam", 5, "--decreasing", "--save", "turned.json", *advice(err, "--event"))
    np.testing.assert_allclose(load("turned.json")(X), 1 - load("c.json")(X), atol=1e-5)
    assert run("verify", "turned.json", "t.csv")[0] == run("verify", "turned.json", "t.csv", "--y", "2")[0] == 0


def test_outcomes_may_vary_in_case_be_missing_and_take_another_loss(run):
    write(out=["NA", "", *np.where(EVENT[2:], np.resize(["yes", "Yes"], 58), "no")])
    out = run("fit", "t.csv", "--y", "out", "--lam", 5, "--loss", "squared", "--json")[1]
    assert json.loads(out)["objective"] == fit(X[2:], EVENT[2:], lam=5).objective


def test_a_model_takes_an_event_among_many_words(run):
    write(state=np.where(EVENT, "a = b", np.resize(["well", "ill"], 60)))
    command = "additive", "t.csv", "--y", "state", "--term", "x", "linear", "--save", "m.json"
    status, _, err = run(*command)
    assert (status, "--event" in err, "--na" in err) == (2, True, False)
    assert "it holds 'a = b', 'ill', 'well'" in run(*command, "--event", "gone")[2]
    assert "and 'ill', 'well' as 0" in run(*command, "--event", "a = b")[2]
    assert load("m.json").objective == fit_additive(X[:, None], EVENT, terms="linear", loss="binomial").objective
    assert run("verify", "m.json", "t.csv")[0] == 0


def test_outcomes_with_exposure_are_counts(run):
    write(died=np.where(EVENT, "yes", "no"), years=[1, 2])
    run("fit", "t.csv", "--y", "died", "--exposure", "years", "--lam", 5, "--save", "c.json")
    assert (load("c.json").loss.name, load("c.json").axes.y_name) == ("poisson", "died = yes / years")
    assert run("verify", "c.json", "t.csv")[0] == 0


def test_a_word_among_numbers_is_no_outcome(run):
    Path("t.csv").write_text("x,y\n1,ND\n2,ND\n3,ND\n4,ND\n5,0.5\n")
    status, _, err = run("fit", "t.csv")
    assert (status, "--na ND" in err) == (2, True)


@pytest.mark.parametrize("levels", [["0", "low", "high"], ["1", "2", "3+"]])
def test_levels_among_which_some_are_numbers_are_advised_to_be_a_factor(run, levels):
    write(y=Y, site=levels)
    assert "--term site factor" in run("additive", "t.csv", "--y", "y", "--term", "site", "linear")[2]


def test_the_event_finds_its_column_and_a_later_table_may_lack_it(run):
    write(out=np.where(EVENT, "Yes", np.resize(["No", "maybe"], 60)))
    assert run("fit", "t.csv", "--event", "Yes", "--lam", 1, "--save", "c.json")[0] == 0
    write(out=["No"])
    run("eval", "c.json", "--file", "t.csv", "--rows", "r.csv")
    rows = pd.read_csv("r.csv")
    assert (rows.residual == -rows.fitted).all()
