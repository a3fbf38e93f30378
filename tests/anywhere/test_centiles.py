"""Quantile curves that never cross."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvxspline import InputError, cross_check, fit, fit_quantiles, load, plot
from tests.checks.forging import saved_form, verdicts

from .cases import FAR, METHODS, assert_whole, hump, sample
from .oracle import ordered_optimum

LEVELS = [0.3, 0.45, 0.6]
X, Y = sample(np.sqrt, 16, noise=0.15)
FEW_ROWS = pytest.mark.filterwarnings("ignore:.* rows are too few:cvxspline.FitWarning")


def separate(x, y, lam, levels=LEVELS, **options):
    return [fit(x, y, lam=lam, loss="quantile", quantile=level, **options) for level in levels]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("truth", "shape"),
    [
        (np.sqrt, {"increasing": True}),
        (np.negative, {"increasing": False, "lower": -0.8}),
        (hump, {"increasing": None, "lower": 0.0}),
        (np.sqrt, {"increasing": True, "curvature": "concave"}),
        (hump, {"increasing": "peak", "extremum": 0.4}),
        (hump, {"increasing": None, "period": 1.0}),
        (hump, {"increasing": None, "period": 1.0, "slopes_at": [(0.3, 1)]}),
        (hump, {"increasing": None, "period": 1.0, "through": [(0.4, 1)], "slopes_at": [(0.4, 0)]}),
        (np.sqrt, {"increasing": True, "through": [(0, 0)]}),
        (np.sqrt, {"increasing": True, "curvature": "concave", "through": [(0, 0), (1, 1)]}),
        (np.sqrt, {"increasing": True, "slopes_at": [(1, 0.2)], "lower": 0.1, "upper": 0.9}),
        (np.negative, {"increasing": None, "through": [(0.5, -0.5)], "slopes_at": [(0.5, -1)]}),
    ],
)
def test_the_optimum_is_that_of_an_independent_grid(truth, shape, method, tmp_path):
    x, y = sample(truth, 16, noise=0.15)
    curves = fit_quantiles(x, y, lam=1e-2, quantiles=LEVELS, method=method, **shape)
    assert curves.objective == pytest.approx(ordered_optimum(x, y, 1e-2, LEVELS, **shape), rel=5e-4)
    for places in (FAR, np.linspace(0, 1, 20001)):
        assert np.diff([curves[level](places) for level in curves], axis=0).min() > -1e-13
    assert_whole(curves, tmp_path, x, y)


def test_order_has_a_price_only_where_separate_fits_cross():
    crossing, together = separate(X, Y, 1e-2), fit_quantiles(X, Y, lam=1e-2, quantiles=LEVELS)
    assert np.diff([curve(np.linspace(X[0], X[-1])) for curve in crossing], axis=0).min() < -1e-3
    assert together.objective > (1 + 1e-4) * sum(curve.objective for curve in crossing)
    x, y = sample(np.sqrt, 300)
    apart, together = separate(x, y, 1, [0.1, 0.9]), fit_quantiles(x, y, lam=1, quantiles=[0.9, 0.1])
    assert together.objective == pytest.approx(sum(curve.objective for curve in apart), rel=1e-6)


@FEW_ROWS
def test_lines_that_would_cross_beyond_the_domain_run_side_by_side():
    x = np.repeat([0.0, 1, 2], 2)
    curves = fit_quantiles(x, [0, 4, 2, 5, 4, 6], lam=1, quantiles=[0.25, 0.75])
    assert_allclose(curves([-1, 1, 12]), [[-2, 3], [2, 5], [19, 21]], atol=1e-4)


@FEW_ROWS
@pytest.mark.parametrize("size", [6, 2000])
def test_each_curve_chooses_the_lam_that_it_would_alone(size):
    x = np.linspace(0, 1, size)
    y = x + (0.1 + x / 5) * np.random.default_rng(0).normal(size=size)
    curves = fit_quantiles(x, y, lam={0.5: 2.0}, quantiles=[0.1, 0.5, 0.9])
    alone = [curve.lam for curve in separate(x, y, None, [0.1, 0.9])]
    assert curves.lam == pytest.approx((alone[0], 2.0, alone[1]))
    assert_allclose(np.mean(y[:, None] < curves(x), axis=0), curves.quantiles, atol=3 / size + 0.005)


def test_one_level_is_a_single_fit():
    (alone,), curves = separate(X, Y, 1e-2, [0.3]), fit_quantiles(X, Y, lam=1e-2, quantiles=[0.3])
    assert curves.objective == pytest.approx(alone.objective, rel=1e-6)
    with pytest.raises(KeyError, match=r"the quantiles are 0\.3"):
        curves[0.5]


def test_the_methods_and_the_grids_agree():
    check = cross_check(X[::2], Y[::2], lam=1.0, quantiles=[0.3, 0.6])
    assert check.passed, check


def test_the_fan_has_a_label_for_each_curve():
    ax = plot.fan(fit_quantiles(X, Y, lam=1e-2, quantiles=LEVELS), X, Y).axes[0]
    assert [text.get_text().replace(" ", "") for text in ax.texts] == ["30%", "45%", "60%"]


@FEW_ROWS
def test_a_picture_of_the_wrong_kind_names_the_right_one():
    curves = fit_quantiles(X, Y, lam=1, quantiles=[0.1, 0.9])
    for picture, result, right in (
        (plot.fit, curves, "fan"),
        (plot.terms, curves, "fan"),
        (plot.fan, curves[0.1], "fit"),
    ):
        with pytest.raises(InputError, match=f"use plot.{right}"):
            picture(result)


def swap_curves(content):
    content["curves"].reverse()


def pull_together(content):
    content["certificate"]["multipliers"]["pushes"] = (
        -np.array(content["certificate"]["multipliers"]["pushes"])
    ).tolist()


def other_level(content):
    content["quantiles"][0] = 0.1


def other_lam(content):
    content["lam"][1] /= 2


def other_shape_for_one(content):
    content["curves"][1]["constraints"]["increasing"] = None


def fewer_curves(content):
    content["curves"].pop()


@pytest.mark.parametrize(
    "forge", [swap_curves, pull_together, other_level, other_lam, other_shape_for_one, fewer_curves]
)
def test_a_forged_file_is_refused(forge, tmp_path):
    content = saved_form(fit_quantiles(X, Y, lam=1e-2, quantiles=LEVELS), tmp_path)
    assert verdicts(tmp_path, content, X, Y) == (True, True)
    forge(content)
    assert verdicts(tmp_path, content, X, Y) == (False, False)


def test_the_commands_fit_evaluate_and_verify(run, tmp_path):
    np.savetxt("t.csv", np.c_[X, Y], delimiter=",", header="age,size", comments="")
    outputs = "--save", "q.json", "--plot", "q.png", "-o", "q.csv", "--rows", "rows.csv", "--json"
    status, out, _ = run("quantiles", "t.csv", "--quantiles", "30%,0.45", "60%", "--lam", 0.01, *outputs)
    curves = load("q.json")
    assert (status, json.loads(out)["quantiles"], (tmp_path / "q.png").exists()) == (0, LEVELS, True)
    assert_allclose(np.loadtxt("rows.csv", delimiter=",", skiprows=1), np.c_[X, Y, curves(X)])
    header, row = run("eval", "q.json", 0.5)[1].splitlines()
    assert header == "age,size 30%,size 45%,size 60%"
    assert_allclose(np.array(row.split(","), float), [0.5, *curves(0.5)])
    row = run("eval", "q.json", "--quantile", "45%", "--inverse", 0.7)[1].splitlines()[1]
    assert sorted(map(float, row.split(","))) == pytest.approx(sorted([0.7, curves[0.45].inverse(0.7)]))
    assert run("verify", "q.json", "t.csv", "--exact")[0] == 0
    status, _, err = run("quantiles", "t.csv", "--quantiles", "10,50")
    assert (status, "write 10%" in err) == (2, True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"quantiles": 0.5}, "list of levels"),
        ({"quantiles": []}, "1 to 199"),
        ({"quantiles": [0.5, 1]}, "between 0 and 1"),
        ({"quantiles": [0.5, 0.5]}, "twice"),
        ({"lam": [1, 2]}, "one for each of the 3"),
        ({"lam": {0.7: 1}}, "none of the quantiles"),
        ({"through": [(0.5, 0.7)]}, "state that slope with slopes_at"),
        ({"loss": "huber"}, "no option 'loss'"),
        ({"increasing": "peak"}, "needs its extremum"),
        ({"curvature": "convex-concave"}, "needs its inflection"),
        ({"method": "bnb"}, "single curve"),
    ],
)
def test_what_is_not_offered_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        fit_quantiles(X, Y, **{"quantiles": LEVELS, "lam": 1} | options)


@pytest.mark.parametrize("seed", range(12))
def test_a_centile_inverts_its_own_values_whichever_way_its_tails_go(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 10, 40).round(1)
    y = (np.sqrt(x) + (0.1 + x / 30) * rng.normal(size=40)).round(2)
    at = np.linspace(x.min(), x.max(), 25)
    for _, curve in fit_quantiles(x, y, lam=3, quantiles=[0.1, 0.5, 0.9], increasing=None).items():
        if np.all(curve(np.linspace(at[0], at[-1], 1000), 1) > 0):
            assert curve.inverse(curve(at)) == pytest.approx(at, abs=1e-6)


def test_a_tail_that_turns_back_takes_no_value_away():
    line = fit_quantiles([0, 1, 2], [0, 1, 2], lam=1, quantiles=[0.5], increasing=None)[0.5]
    turned = replace(line, tail_slopes=(-1.0, -0.5))
    assert turned.inverse(turned([0, 0.5, 2])) == pytest.approx([0, 0.5, 2])
