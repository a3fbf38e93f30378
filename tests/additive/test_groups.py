"""Random factors, curves by group and the quantile loss in a model."""

import json
import pickle
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar

from cvxspline import FitWarning, InputError, cross_check, fit, fit_additive, load, plot, verify
from cvxspline.additive.equations import Equations, Gram
from cvxspline.checks import proof
from cvxspline.sklearn import AdditiveSplineRegressor

from .oracles import grid_curve

pytestmark = pytest.mark.filterwarnings("ignore:.* will lie beyond the fitted quantile")
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": RNG.random(60), "z": RNG.random(60), "arm": ["a", "b", "c"] * 20})
TABLE["site"] = RNG.integers(35, size=60)
ARM = np.arange(60) % 3
Y = (TABLE.x > 0.5).to_numpy() * (1 + ARM) + np.sin(4 * TABLE.z.to_numpy()) + RNG.normal(0, 0.3, 35)[TABLE.site]
Y += 0.1 * RNG.normal(size=60)
COUNTS = RNG.poisson(np.exp(Y / 2 + 1)).astype(float)
TERMS = {"x": {"increasing": True, "by": "arm"}, "z": "free", "site": "random"}
LAMS = {"x": 1e-3, "z": 1e-2, "site": 0.7}
LOSSES = {
    "squared": ({}, Y, lambda f: cp.sum_squares(f - Y) / 2),
    "quantile": ({"quantile": 0.8}, Y, lambda f: cp.sum(cp.maximum(0.8 * (Y - f), 0.2 * (f - Y)))),
    "huber": ({"delta": 0.05}, Y, lambda f: cp.sum(cp.huber(f - Y, 0.05)) / 2),
}


@pytest.mark.parametrize("method", ["newton", "conic"])
@pytest.mark.parametrize("loss", LOSSES)
def test_the_optimum_is_that_of_a_fine_grid(loss, method):
    options, y, misfit = LOSSES[loss]
    effects = cp.Variable(35)
    f, penalty, constraints = grid_curve(TABLE.z.to_numpy(), "free")
    f, penalty = f + effects[TABLE.site.to_numpy()], LAMS["z"] * penalty + LAMS["site"] * cp.sum_squares(effects)
    for arm in range(3):
        values, roughness, shape = grid_curve(TABLE.x.to_numpy()[arm == ARM], "increasing")
        f += np.eye(60)[:, arm == ARM] @ (values + cp.Variable())
        penalty, constraints = penalty + LAMS["x"] * roughness, constraints + shape
    on_grid = cp.Problem(cp.Minimize(misfit(f) + penalty / 2), constraints).solve(solver="CLARABEL")
    model = fit_additive(TABLE, y, lam=LAMS, terms=TERMS, loss=loss, method=method, **options)
    assert model.certificate.lower_bound <= on_grid <= model.objective * 1.002
    assert verify(model, TABLE, y, exact=True).passed


@pytest.mark.parametrize("loss", ["quantile", "poisson"])
def test_the_methods_and_the_grids_agree(loss):
    assert cross_check(TABLE, COUNTS, lam=LAMS, terms=TERMS, loss=loss).passed


@pytest.mark.parametrize("shape", [{"increasing": True}, {"period": 0.7}, {"curvature": "convex", "log_x": True}])
def test_curves_by_group_alone_are_the_separate_fits(shape):
    lams = {"a": 1e-3, "b": 1e-2, "c": 1e-4}
    model = fit_additive(TABLE, Y, lam={"x": lams}, terms={"x": shape | {"by": "arm"}})
    apart = {arm: fit(TABLE.x[k::3], Y[k::3], lam=lams[arm], **shape) for k, arm in enumerate("abc")}
    assert model.objective == pytest.approx(sum(curve.objective for curve in apart.values()))
    assert_allclose(model(TABLE)[1::3], apart["b"](TABLE.x[1::3]), atol=1e-5)
    assert_allclose(model.difference("x", "c", "a", at=0.5).estimate, apart["c"](0.5) - apart["a"](0.5), atol=1e-5)
    assert (model.terms.names[0], list(model.terms["x"]), model.lam) == (
        "x (arm = a)",
        [*"abc"],
        (*lams.values(), None),
    )
    assert fit_additive(TABLE, Y, lam=model.lam, terms={"x": shape | {"by": "arm"}}).objective == model.objective
    assert verify(model, TABLE[::-1], Y[::-1], exact=True).passed


@pytest.mark.parametrize("levels", [8, 60])
def test_a_random_factor_is_the_mixed_model(levels):
    rng = np.random.default_rng(1)
    g = np.arange(240) % levels
    X = {"x": rng.random(240), "arm": g % 2, "g": g}
    y = X["x"] + X["arm"] + rng.normal(0, 0.8, levels)[g] + rng.normal(0, 0.5, 240)
    fixed, Z = np.column_stack((np.ones(240), X["x"], X["arm"])), np.eye(levels)[g]

    def generalised(ratio):
        inverse = np.linalg.inv(np.eye(240) + ratio * Z @ Z.T)
        covariance = np.linalg.inv(fixed.T @ inverse @ fixed)
        left = y - fixed @ covariance @ fixed.T @ inverse @ y
        variance = left @ inverse @ left / 237
        score = 237 * np.log(variance) - np.linalg.slogdet(inverse)[1] - np.linalg.slogdet(covariance)[1]
        return score, variance, covariance, ratio * Z.T @ inverse @ left

    ratio = minimize_scalar(lambda ratio: generalised(ratio)[0], bounds=(0.01, 100)).x
    _, variance, covariance, effects = generalised(ratio)
    model = fit_additive(X, y, terms={"x": "linear", "arm": "factor", "g": "random"})
    assert model.terms["g"].deviation == pytest.approx(np.sqrt(ratio * variance), rel=0.02)
    assert_allclose(model.terms["g"].effects, effects, atol=0.01)
    assert model.difference("arm", 1, 0).error == pytest.approx(np.sqrt(variance * covariance[2, 2]), rel=0.02)


def test_an_unseen_level_gets_no_effect_and_a_wider_interval():
    model = fit_additive(TABLE, Y, terms=TERMS)
    new = {"x": [0.5] * 3, "z": [0.5] * 3, "arm": ["a"] * 3, "site": [TABLE.site[0], 99, None]}
    assert_array_equal(model.contributions(new)[1:, model.terms.names.index("site")], [0, np.nan])
    seen, unseen, missing = np.diff(model.interval(new), axis=0)[0]
    assert (seen < unseen > 2 * 1.96 * model.terms["site"].deviation, np.isnan(missing)) == (True, True)


def test_five_thousand_levels_are_shrunk_as_the_formula_says():
    g, y = np.arange(10_000) % 5000, np.random.default_rng(2).normal(size=10_000)
    model = fit_additive({"g": g}, y, lam={"g": 3.0}, terms={"g": "random"})
    assert_allclose(model.terms["g"].effects, np.bincount(g, y - y.mean()) / 5, atol=1e-12)
    assert model.dof[0] == pytest.approx(4999 * 2 / 5, rel=1e-4)


def test_eliminated_equations_are_the_dense_ones():
    rng, is_wide = np.random.default_rng(3), np.arange(9) % 3 > 0
    design = rng.normal(size=(30, 9))
    design[:, is_wide] = np.eye(6)[np.arange(30) % 6]
    dense, moments = design.T @ design, rng.normal(size=(9, 2))
    gram = Gram(dense[:, ~is_wide], dense.diagonal()[is_wide], is_wide)
    assert_allclose(gram @ moments, dense @ moments)
    assert_allclose(Equations(gram).solve(moments), np.linalg.solve(dense, moments))
    assert Equations(gram).log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


def test_a_level_without_events_is_named_and_the_advice_works():
    y = COUNTS * (ARM != 1)
    with pytest.raises(InputError, match=r"'arm' is 'b', .* Give 'arm' the term .random"):
        fit_additive(TABLE, y, terms={"x": "increasing", "arm": "factor"}, loss="poisson")
    model = fit_additive(TABLE, y, terms={"x": "increasing", "arm": "random"}, loss="poisson")
    with pytest.warns(FitWarning, match="shrunk as random"):
        regressor = AdditiveSplineRegressor(loss="poisson", monotonic_cst=[1, 0]).fit(TABLE[["x", "arm"]], y)
    assert_allclose(regressor.predict(TABLE[["x", "arm"]]), model(TABLE))
    assert model(TABLE).sum() == pytest.approx(y.sum(), rel=1e-4)
    indicators = np.column_stack((TABLE.x, ARM == 1))
    with pytest.warns(FitWarning, match="half an event"):
        regressor = AdditiveSplineRegressor(loss="poisson").fit(indicators, y)
    assert regressor.predict(indicators).sum() == pytest.approx(y.sum() + 0.5, rel=1e-4)


def test_the_regressor_takes_groups_and_averages_their_curves_for_an_unseen_one():
    regressor = AdditiveSplineRegressor(terms=TERMS, loss="quantile", quantile=0.8, lam=LAMS).fit(TABLE, Y)
    model = fit_additive(TABLE, Y, lam=LAMS, terms=TERMS, loss="quantile", quantile=0.8)
    assert (regressor.model_.objective, regressor.lam_[0]) == (
        pytest.approx(model.objective),
        dict.fromkeys("abc", 1e-3),
    )
    each = [regressor.predict(TABLE.assign(arm=arm)) for arm in "abc"]
    assert_allclose(regressor.predict(TABLE.assign(arm="d")), np.mean(each, axis=0), atol=1e-9)


@pytest.mark.parametrize(
    ("terms", "change", "message"),
    [
        ({"x": {"by": "x"}}, {}, "by its own column"),
        ({"x": {"by": "arm"}, "arm": "random"}, {}, "can only be 'factor'"),
        ({"x": {"by": "leg"}}, {}, "no column 'leg'"),
        ({"x": {"by": "site"}}, {}, "only one value where 'site' is"),
        ({"x": {"by": "arm"}}, {"lam": {"x": {"d": 1}}}, "no level of 'arm'"),
        ({"site": "random"}, {"lam": {"site": 0}}, "must be positive"),
    ],
)
def test_bad_groups_are_named(terms, change, message):
    with pytest.raises(InputError, match=message):
        fit_additive(TABLE, Y, terms=terms, **change)


def test_a_saved_model_keeps_its_groups_and_its_intervals(tmp_path):
    model = fit_additive(TABLE, Y, lam=LAMS, terms=TERMS)
    model.save(tmp_path / "m.json")
    for again in (load(tmp_path / "m.json"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(again.interval(TABLE, prediction=True), model.interval(TABLE, prediction=True))
        assert str(again) == str(model)


@pytest.mark.parametrize(
    "forge",
    [
        lambda terms: terms[4].update(lam=2 * terms[4]["lam"], deviation=terms[4]["deviation"] / 2**0.5),
        lambda terms: terms[4].update(deviation=1.0),
        lambda terms: terms[4]["effects"].reverse(),
        lambda terms: terms[0].pop("group"),
        lambda terms: terms[0].update(group=[5, 1]),
        lambda terms: terms[0].update(group=[4, 0]),
        lambda terms: terms[0].update(curve=terms[1]["curve"]),
    ],
)
def test_a_changed_file_is_refused(forge, tmp_path):
    fit_additive(TABLE, Y, lam=LAMS, terms=TERMS).save(path := tmp_path / "m.json")
    content = json.loads(path.read_text())
    forge(content["terms"])
    path.write_text(json.dumps(content))
    for exact in (False, True):
        try:
            passed = verify(load(path), TABLE, Y, exact=exact).passed
        except InputError:
            passed = False
        assert not passed


def test_the_commands_fit_compare_predict_and_prove(run):
    TABLE.assign(y=Y).to_csv("t.csv", index=False)
    terms = "--term x increasing by=ARM lam=0.001 --term z free lam=0.01 --term site random lam=0.7 --quantile 0.8"
    flags = "--difference x c a --difference arm C a --save m.json -o terms.csv --plot m.png --json"
    status, out, _ = run(*f"additive t.csv --y y {terms} {flags}".split())
    model = fit_additive(TABLE, Y, lam=LAMS, terms=TERMS, loss="quantile", quantile=0.8)
    assert (status, json.loads(out)["objective"]) == (0, pytest.approx(model.objective))
    model, table = load("m.json"), pd.read_csv("terms.csv")
    assert_allclose(table.upper[table.term == "x: c less a"], model.difference("x", "c", "a").upper)
    assert json.loads(out)["differences"]["arm: c less a"]["error"] == model.difference("arm", "c", "a").error
    assert (
        run(*["eval", "m.json", "--file", "t.csv", "--bands", "0.9", "--prediction", "--terms", "-o", "out.csv"])[0]
        == 0
    )
    found = pd.read_csv("out.csv")
    assert_allclose(found["pointwise lower"], model.interval(TABLE, 0.9)[0])
    assert_allclose(found["prediction upper"], model.interval(TABLE, 0.9, prediction=True)[1])
    assert_allclose(found.filter(like="effect of").sum(axis=1) + model.intercept, found.y)
    assert (run("prove", "m.json", "t.csv", "-o", "w.json")[0], proof.main(["w.json", "t.csv"])) == (0, 0)
    status, _, errors = run(*f"additive t.csv --y y {terms} --difference x c d --save n.json".split())
    assert (status, "the levels are 'a', 'b', 'c'" in errors, Path("n.json").exists()) == (2, True, False)


def test_groups_share_a_panel_in_which_their_heights_show():
    model = fit_additive(TABLE, Y, lam=LAMS, terms=TERMS)
    curves, *_, apart = plot.terms(model, differences=[("x", "c", "a")]).axes
    assert [text.get_text() for text in curves.get_legend().get_texts()] == [*"abc"]
    first, _, last = (line.get_ydata()[-1] for line in curves.lines[1:])
    assert last - first == pytest.approx(apart.lines[-1].get_ydata()[-1])


def test_outcomes_of_0_and_1_do_not_set_the_axis():
    rng = np.random.default_rng(4)
    X = rng.random((2000, 1))
    y = rng.random(2000) < 1 / (1 + np.exp(3 - X[:, 0]))
    low, high = plot.terms(fit_additive(X, y, terms="increasing", loss="binomial"), X, y).axes[0].get_ylim()
    assert 1 < high - low < 3


def test_the_regressor_gives_an_unseen_random_level_no_effect_beside_missing_ones():
    table = pd.DataFrame({"site": np.repeat(["a", "b", "c", None], 15)})
    regressor = AdditiveSplineRegressor(terms={"site": "random"}).fit(table, np.repeat([0, 1, -1, 9], 15) + Y / 10)
    assert_allclose(regressor.predict(pd.DataFrame({"site": ["new", None]})), [regressor.intercept_, 9], atol=0.3)


def test_an_outer_quantile_of_small_groups_says_how_many_new_rows_lie_beyond_it():
    rng, site = np.random.default_rng(5), np.arange(300) // 3
    y, new = rng.normal(size=100)[site] + rng.normal(0, 0.5, (2, 300))
    with pytest.warns(FitWarning, match=r"about 2\d % of new rows"):
        model = fit_additive({"site": site}, y, terms={"site": "random"}, loss="quantile", quantile=0.9)
    assert 0.18 < np.mean(new > model({"site": site})) < 0.3


@pytest.mark.parametrize("follow_up", [0, 0.02])
def test_random_effects_do_not_take_the_bends_of_a_curve_between_their_levels(follow_up):
    rng, subject = np.random.default_rng(6), np.arange(600) // 6
    age = rng.random(100)[subject] + follow_up * rng.random(600)
    y = np.cos(13 * age) * 0.7 + rng.normal(0, 0.5, 100)[subject] + rng.normal(0, 0.3, 600)
    model = fit_additive({"age": age, "subject": subject}, y, terms={"age": "free", "subject": "random"})
    assert np.std(model.terms["age"](age) - np.cos(13 * age) * 0.7) < 0.2
    assert model.terms["subject"].deviation == pytest.approx(0.5, rel=0.15)
