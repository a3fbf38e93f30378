"""Ordered factors, cycles and peaks as terms of additive models."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.isotonic import IsotonicRegression

from cvxspline import FitWarning, InputError, cross_check, fit_additive, load
from cvxspline.sklearn import AdditiveSplineRegressor
from tests.checks.forging import saved_form, verdicts

from .cases import METHODS, assert_whole, hump
from .oracle import curve_on, least, misfit, nodes

SIZES = ["small", "medium", "large", "huge"]
EFFECTS = np.array([0, 0.6, 0.3, 1])  # out of order in the middle
RNG = np.random.default_rng(0)
CODES, HOURS, DOSES = np.arange(48) % 4, RNG.integers(0, 72, 48).astype(float), RNG.integers(0, 11, 48) / 10
X = np.c_[CODES, HOURS, DOSES]
Y = EFFECTS[CODES] + np.sin(HOURS * np.pi / 12) + hump(DOSES) + RNG.normal(0, 0.1, 48)
TERMS, LAMS = ["increasing factor", {"period": 24}, {"increasing": "peak", "extremum": 0.4}], [None, 1.0, 1e-4]


def grid_optimum(**loss):
    effects, day, doses = cp.Variable(4), nodes(np.arange(25), 600), nodes(DOSES, 600)
    cycle, peak = curve_on(day, period=24), curve_on(doses, "peak", 0.4)
    f = effects[CODES] + cycle[0][np.searchsorted(day, HOURS % 24)] + peak[0][np.searchsorted(doses, DOSES)]
    cost = misfit(f - Y, **loss) + (LAMS[1] * cycle[1] + LAMS[2] * peak[1]) / 2
    return least(cost, [cp.diff(effects) >= 0, cycle[0][0] == 0, peak[0][0] == 0, *cycle[2], *peak[2]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", [{}, {"loss": "huber", "delta": 0.1}])
def test_the_optimum_is_that_of_an_independent_grid(loss, method, tmp_path):
    model = fit_additive(X, Y, terms=TERMS, lam=LAMS, method=method, **loss)
    assert model.objective == pytest.approx(grid_optimum(**loss), rel=2e-4)
    assert np.diff(model.terms[0].effects).min() >= 0
    assert_allclose(model(X + np.array([0, 240, 0])), model(X))
    assert_whole(model, tmp_path, X, Y)


def test_lam_is_chosen_with_bands_and_the_grids_agree():
    model = fit_additive(X, Y, terms=TERMS)
    assert np.std(model(X) - Y) < 0.2
    for band in map(model.band, range(3)):
        assert np.all((band.lower <= band.term(band.x)) & (band.term(band.x) <= band.upper))
    check = cross_check(X, Y, spline=model)
    assert check.passed, check


@pytest.mark.parametrize("increasing", [True, False])
def test_alone_an_ordered_factor_is_isotonic_regression(increasing):
    y = Y if increasing else -Y
    words = np.array(SIZES)[CODES]
    best = IsotonicRegression(increasing=increasing).fit_transform(CODES, y)
    ordered = pd.DataFrame({"size": pd.Categorical(words, SIZES, ordered=True)})
    term = f"{'increasing' if increasing else 'decreasing'} factor"
    assert_allclose(fit_additive(ordered, y, terms=[term])(ordered), best, atol=1e-7)
    listed = fit_additive({"size": words}, y, terms={"size": {"increasing": increasing, "levels": SIZES}})
    assert_allclose(listed({"size": words}), best, atol=1e-7)
    assert list(listed.terms[0].levels) == SIZES
    estimator = AdditiveSplineRegressor(monotonic_cst=[1 if increasing else -1]).fit(ordered, y)
    assert_allclose(estimator.predict(ordered), best, atol=1e-7)


def test_the_order_is_part_of_what_is_proved(tmp_path):
    y = EFFECTS[CODES] + DOSES
    free, ordered = (saved_form(fit_additive(X[:, :1], y, terms=[term]), tmp_path) for term in ("factor", TERMS[0]))
    assert verdicts(tmp_path, ordered, X[:, :1], y) == (True, True)
    free["terms"][0]["increasing"] = ordered["terms"][0].pop("increasing")
    assert verdicts(tmp_path, free, X[:, :1], y) == verdicts(tmp_path, ordered, X[:, :1], y) == (False, False)


def test_the_command_takes_all_three(run, tmp_path):
    pd.DataFrame({"size": np.array(SIZES)[CODES], "hour": HOURS, "dose": DOSES, "y": Y}).to_csv("t.csv", index=False)
    terms = (
        f"size increasing factor levels={','.join(SIZES)}",
        "hour period=24 lam=1",
        "dose peak extremum=0.4 lam=1e-4",
    )
    flags = [word for term in terms for word in ("--term", *term.split())]
    assert run("additive", "t.csv", "--y", "y", *flags, "--save", "m.json", "--plot", "m.png")[0] == 0
    assert load("m.json").objective == pytest.approx(fit_additive(X, Y, terms=TERMS, lam=LAMS).objective)
    assert run("verify", "m.json", "t.csv", "--exact")[0] == 0
    status, _, err = run("additive", "t.csv", "--y", "y", "--term", "size", "increasing", "factor")
    assert (status, "levels=A,B,C" in err) == (2, True)


@pytest.mark.parametrize(
    ("column", "term", "cause"),
    [
        (np.array(SIZES)[CODES], "increasing factor", "order"),
        (np.array(SIZES)[CODES], {"increasing": True, "levels": SIZES[:3]}, "huge"),
        (np.array(SIZES)[CODES], {"increasing": True, "levels": SIZES * 2}, "twice"),
        (np.array(SIZES)[CODES], {"increasing": True, "levels": set(SIZES)}, "in their order"),
        (DOSES, "peak", "needs its extremum"),
        (HOURS, {"period": 24, "curvature": "convex"}, "not offered with curvature"),
    ],
)
def test_what_is_not_offered_is_named(column, term, cause):
    with pytest.raises(InputError, match=cause):
        fit_additive({"x": column}, Y, terms={"x": term})


def test_a_factor_whose_order_is_against_the_data_is_named():
    with pytest.warns(FitWarning, match="term 'size'.*the effects may only fall; make it 'increasing'"):
        model = fit_additive({"size": CODES}, CODES + DOSES, terms="decreasing factor")
    assert_allclose(model.terms[0].effects, 0, atol=1e-9)
