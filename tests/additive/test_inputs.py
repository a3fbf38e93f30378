import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cvxspline import InputError, fit_additive

from .oracles import sample

X, Y, W = sample(24)
COLUMNS = {"dose": X[:, 0], "note": ["-"] * 24, "site": np.array(["a", "b", "c"])[X[:, 4].astype(int)], "age": X[:, 3]}
TERMS = {"site": "factor", "dose": "increasing", "age": "linear"}
MODEL = fit_additive(COLUMNS, Y, lam={"dose": 0.01}, terms=TERMS)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_are_read_by_name(frame):
    model = fit_additive(frame(COLUMNS), pd.Series(Y, name="yield"), lam=0.01, terms=TERMS)
    assert (model.y_name, model.terms["site"].levels) == ("yield", ("a", "b", "c"))
    assert_array_equal(model(frame({name: COLUMNS[name] for name in ("age", "dose", "site")})), MODEL(COLUMNS))
    assert_array_equal(model(frame(COLUMNS).to_numpy()), MODEL(COLUMNS))


def test_an_array_is_read_by_position():
    model = fit_additive(X, Y, lam=0.01, terms={4: "factor", 0: "increasing", 3: "linear"})
    assert_array_equal(model(X), MODEL(COLUMNS))


def test_dates_count_days():
    days = np.arange(24.0)
    dated = {"day": np.datetime64("2020-01-01") + days.astype("timedelta64[D]"), "age": X[:, 3]}
    model = fit_additive(dated, Y, lam=5.0, terms="free")
    assert_allclose(model(dated), fit_additive(np.c_[days, X[:, 3]], Y, lam=5.0, terms="free")(np.c_[days, X[:, 3]]))


def test_missing_values_are_refused_or_left_out_and_predict_nan():
    gaps = pd.DataFrame(COLUMNS)
    gaps.loc[0, "dose"], gaps.loc[1, "site"] = np.nan, None
    with pytest.raises(InputError, match=r"'site' is missing \(NaN\) in row 1.*nan_policy"):
        fit_additive(gaps, Y, lam=0.01, terms=TERMS)
    model = fit_additive(gaps, Y, lam=0.01, terms=TERMS, nan_policy="omit")
    assert_array_equal(model(gaps)[2:], fit_additive(gaps[2:], Y[2:], lam=0.01, terms=TERMS)(gaps[2:]))
    assert np.isnan(model(gaps)[:2]).all()


def test_a_level_that_only_rows_of_weight_zero_have_is_unseen():
    w = COLUMNS["site"] != "b"
    model = fit_additive(COLUMNS, Y, w, 0.01, terms=TERMS)
    assert model.bound(model.rows(COLUMNS, Y, w)) == pytest.approx(model.objective)
    with pytest.raises(InputError, match="level 'b', which the fit has not seen; it knows 'a', 'c'"):
        model(COLUMNS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": COLUMNS | {"dose": np.ones(24)}}, "'dose' is constant"),
        ({"X": COLUMNS | {"dose": np.ones(3)}}, "'dose' must have 24 entries"),
        ({"X": COLUMNS | {"age": np.full(24, np.inf)}}, "infinite"),
        ({"X": X[:, 0], "terms": ["free"]}, "X must be a table"),
        ({"X": X}, "only the numbers 0 to 4"),
        ({"terms": ["free"]}, "1 entries, but X has 4 columns"),
        ({"terms": {}}, "at least one term"),
        ({"terms": {"dosis": "free"}}, "no column 'dosis'"),
        ({"terms": {"site": "linear"}}, 'make its term "factor"'),
        ({"terms": {"dose": "rising"}}, "increasing, decreasing, free"),
        ({"terms": {"dose": "increasing decreasing"}}, "one direction"),
        ({"terms": {"dose": {"upper": 1}}}, "no level of its own"),
        ({"terms": {"dose": {"smooth": 1}}}, "no option 'smooth'"),
        ({"terms": {"dose": "convex-concave"}}, "needs its inflection"),
        ({"terms": {"dose": {"slope": (2, 1)}}}, "term 'dose'"),
        ({"lam": [1, 1, 1]}, "'site' is no curve"),
        ({"lam": [1]}, "each of the 3 terms"),
        ({"lam": {"dose": -1}}, "lam of 'dose' must be positive"),
        ({"lam": {"dosis": 1}}, "no term"),
        ({"w": -W}, "must not be negative"),
        ({"quantile": 0.9}, "quantile belongs to"),
        ({"loss": "binomial"}, "proportion"),
        ({"method": "bnb"}, "single curve"),
        ({"max_points": 10}, "max_points"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        fit_additive(**{"X": COLUMNS, "y": Y, "terms": TERMS} | change)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (X[:, :2], "must have 4 columns"),
        ({"dose": [1]}, "no column 'site'"),
        (dict.fromkeys(TERMS, 1), "list of values"),
    ],
)
def test_bad_rows_for_a_prediction_are_named(rows, message):
    with pytest.raises(InputError, match=message):
        MODEL(rows)
