"""The warnings about the direction, the bounds and the scales."""

import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression
from scipy.signal import lfilter

from cvxspline import FitWarning, bootstrap, fit, fit_additive, fit_many, fit_quantiles, shape_test
from cvxspline.cli import main
from cvxspline.fitting.doubts.direction import _chance
from cvxspline.sklearn import MonotoneSplineRegressor

pytestmark = pytest.mark.filterwarnings("error")
X, FALLING = np.arange(1.0, 6), np.array([90.0, 50, 20, 12, 7])
DOSES = np.array([1, 3, 10, 30, 100, 300, 1e3, 3e3, 1e4])
RESPONSE = np.array([0.1, 0.13, 0.3, 0.66, 0.95, 1.08, 1.1, 1.16, 1.2])


@pytest.mark.parametrize(
    "options",
    [{"increasing": True}, {"lam": 1}, {"lam": 1, "curvature": "convex"}, {"lam": 1, "loss": "huber"}],
    ids=str,
)
def test_falling_data_under_a_rising_curve_warn_once(options):
    with pytest.warns(FitWarning, match=r"increasing=False") as caught:
        fit(X, FALLING, **options)
    assert [warning.filename for warning in caught] == [__file__]


def test_rising_data_under_a_falling_curve_warn():
    with pytest.warns(FitWarning, match="increasing=True"):
        fit(X, -FALLING, increasing=False)


@pytest.mark.parametrize(
    "options",
    [
        {"increasing": False},
        {"increasing": "auto"},
        {"increasing": None},
        {"through": [(0, 0)]},  # no falling curve from there comes near the rows
        {"through": [(1, 30), (5, 31)]},
    ],
    ids=str,
)
def test_no_warning_where_the_other_direction_is_taken_or_barred(options):
    assert fit(X, FALLING, **options).certificate.certified


def test_one_outlier_is_no_direction():
    y = np.linspace(0, 1, 20)
    y[0] = 100
    assert fit(np.arange(20), y, lam=1).certificate.certified


def test_the_chance_of_a_fit_to_pure_noise_is_the_simulated_one():
    noise = np.random.default_rng(0).normal(size=(4000, 6))
    left = np.array([np.mean((isotonic_regression(y).x - y) ** 2) / y.var() for y in noise])
    assert _chance(0.5, 6, 6) == pytest.approx(np.mean(left <= 0.5), abs=0.02)  # 4 standard errors
    assert _chance(0.0, 5, 5) == pytest.approx(1 / 120)


def test_doses_over_decades_suggest_the_log_axis():
    with pytest.warns(FitWarning, match=r"4 decades.*log_x=True$"):
        fit(DOSES, RESPONSE)
    with pytest.warns(FitWarning, match="log_x.*zero_at"):
        fit([0, *DOSES], [0.09, *RESPONSE])
    assert 3 < fit(DOSES, RESPONSE, log_x=True).inverse(0.2) < 10


def test_ordinary_fits_are_silent():
    rng = np.random.default_rng(0)
    truths = np.zeros_like, np.ones_like, lambda u: u, np.square, lambda u: np.tanh(3 * u)
    for x, truth, noise in itertools.product((DOSES, np.sort(rng.random(300))), truths, (0, 0.03)):
        assert fit(x, truth(x / x[-1]) + rng.normal(0, noise, len(x)), lam=1).certificate.certified


def test_refits_and_folds_do_not_repeat_the_warning():
    with pytest.warns(FitWarning) as caught:
        spline = fit(X, FALLING, increasing=True, criterion="kfold")
    assert len(caught) == 1
    assert bootstrap(spline, X, FALLING, resamples=20).level == 0.95


def test_many_curves_name_the_one_in_doubt_also_from_another_process():
    with ProcessPoolExecutor(1) as pool:
        for executor in (None, pool):
            with pytest.warns(FitWarning, match="curve 'down'.*increasing=False") as caught:
                fit_many(X, {"up": -FALLING, "down": FALLING}, increasing=True, executor=executor)
            assert len(caught) == 1


def test_the_estimator_warns():
    with pytest.warns(FitWarning, match="increasing=False"):
        MonotoneSplineRegressor(increasing=True).fit(X[:, None], FALLING)
    assert MonotoneSplineRegressor().fit(X[:, None], FALLING).spline_.increasing is False


def test_the_command_line_notes_it_and_succeeds(tmp_path, capsys):
    np.savetxt(tmp_path / "falling.csv", np.c_[X, FALLING], delimiter=",", header="x,y", comments="")
    assert main(["fit", str(tmp_path / "falling.csv"), "--increasing"]) == 0
    assert "note: the data fall" in capsys.readouterr().err
    assert main(["fit", str(tmp_path / "falling.csv")]) == 0
    assert capsys.readouterr().out.startswith("Decreasing")


@pytest.mark.parametrize(
    ("sign", "increasing", "cause"),
    [(1, True, "fall at first"), (1, False, "rise at last"), (-1, True, "fall at last"), (-1, False, "rise at first")],
)
def test_a_curvature_on_data_that_turn_names_no_direction(sign, increasing, cause):
    x, y = np.arange(1, 8), sign * np.array([9, 4, 1, 0, 1, 4, 9])
    curvature = "convex" if sign > 0 else "concave"
    with pytest.warns(FitWarning, match=f"{cause}.*increasing=None"):
        fit(x, y, curvature=curvature, increasing=increasing)
    assert_allclose(fit(x, y, curvature=curvature, increasing=None)(x), y, atol=0.2)
    with pytest.warns(FitWarning, match=f"term 'x0'.*{cause}.*increasing=None"):
        fit_additive(x[:, None], y, terms=[{"curvature": curvature, "increasing": increasing}])


def test_a_dip_within_the_noise_or_one_outlier_is_no_turn():
    x = np.linspace(0, 1, 25)
    y = (x - 0.15) ** 2 + np.random.default_rng(0).normal(0, 0.05, 25)
    for first in (y[0], 1.0):
        assert fit(x, [first, *y[1:]], curvature="convex")(0, 1) == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("loss", ["squared", "huber", "poisson"])
def test_a_term_of_the_wrong_direction_is_named(loss):
    rng = np.random.default_rng(0)
    table = dict(zip(("dose", "age", "idle"), rng.random((3, 150)), strict=True))
    y = rng.poisson(np.exp(2 + table["dose"] - table["age"]))
    with pytest.warns(FitWarning, match="term 'age'.*data fall.*make it 'decreasing'") as caught:
        fit_additive(table, y, lam=1.0, terms="increasing", loss=loss)
    assert [warning.filename for warning in caught] == [__file__]
    assert fit_additive(table, y, lam=1.0, terms=["increasing", "decreasing", "increasing"], loss=loss).dof[1] > 0.9


@pytest.mark.parametrize("options", [{}, {"lower": 0}, {"log_y": True}, {"loss": "poisson"}], ids=str)
def test_a_bound_in_the_wrong_unit_is_named(options):
    percent = [1, 4, 15, 48, 80, 97, 100]
    with pytest.warns(FitWarning, match="from 1 to 100, beyond upper = 1,"):
        fit(range(7), percent, upper=1, **options)
    assert fit(range(7), percent, upper=90, **options)(6) == pytest.approx(90)


def test_scatter_that_grows_with_the_level_names_weights_and_the_log_scale():
    x, rng = np.repeat(np.arange(8.0), 3), np.random.default_rng(0)
    level = 2 + 100 / (1 + np.exp(2 * (4 - x)))
    y = level * (1 + 0.2 * rng.normal(size=24))
    with pytest.warns(FitWarning, match="scatter of the replicates grows.*give w as.*log_y"):
        fit(x, y)
    for remedy in ({"w": level**-2}, {"log_y": True}):
        assert_allclose(fit(x, y, **remedy)(x), level, rtol=0.3)
    even = level + rng.normal(size=24)
    even[-1] += 50
    assert fit(x, even).certificate.certified  # one outlier is no trend


def test_equal_replicates_have_no_scatter_and_a_low_quantile_may_be_bounded_below_the_mean():
    y = np.repeat([1.02, 3.37, 11.25, 25.93, 51.56, 78.33, 81.75, 89.89], 3)
    assert fit(np.repeat(np.arange(8), 3), y).certificate.certified
    skewed = np.random.default_rng(0).lognormal(size=200)
    assert fit(np.arange(200), skewed, lam=1e4, loss="quantile", quantile=0.1, upper=0.3)(100) < 0.3 + 1e-9


@pytest.mark.parametrize(
    "options",
    [{}, {"log_y": True}, {"loss": "poisson"}, {"dof": 3}, {"curvature": "convex"}, {"through": [(1, 90), (5, 7)]}],
    ids=str,
)
def test_clearly_falling_data_fall_by_default(options):
    assert_allclose(fit(X, FALLING, **options)(X), fit(X, FALLING, increasing=False, **options)(X))


def test_the_default_still_rises_on_noise_and_with_limits_on_the_slope():
    rng = np.random.default_rng(0)
    assert all(fit(range(30), rng.normal(size=30)).increasing for _ in range(20))
    with pytest.warns(FitWarning, match="the data fall"):
        assert fit(X, FALLING, slope=(0, 5)).increasing
    x = rng.random(200)
    assert fit_quantiles(x, rng.normal(-x, 0.1), quantiles=[0.25, 0.75])[0.25].increasing is False


GRID = np.linspace(0, 1, 150)
NOISE = np.random.default_rng(1).normal(0, 0.05, 150)
CONTRADICTED = [
    (np.sin(0.9 * np.pi * GRID), {}, "increasing", {"increasing": None}),
    (GRID**3, {"curvature": "concave"}, "curvature", {}),
    (2 * GRID, {"slope": (0, 0.5)}, "slope", {}),
    (GRID, {"through": [(0.5, 0.9)]}, "through", {}),
    (GRID, {"upper": 0.6}, "upper", {}),
    (np.sin(np.pi * GRID), {"increasing": "peak", "extremum": 0.9}, "extremum", {"increasing": "peak"}),
]


@pytest.mark.parametrize("loss", ["squared", "huber", "quantile"])
@pytest.mark.parametrize(
    ("truth", "options", "culprit", "mended"), CONTRADICTED, ids=[case[2] for case in CONTRADICTED]
)
def test_a_contradicted_constraint_is_named_and_fails_the_test(truth, options, culprit, mended, loss):
    y = truth + NOISE
    with pytest.warns(FitWarning) as caught:
        wrong = fit(GRID, y, loss=loss, **options)
    assert [warning.message.options[0] for warning in caught] == [culprit]
    assert shape_test(wrong, GRID, y, resamples=20).pvalue == 1 / 21
    assert np.abs(fit(GRID, y, loss=loss, **mended)(GRID) - truth).max() < 0.1


def test_counts_that_rise_and_fall_contradict_a_rise():
    y = np.random.default_rng(0).poisson(1 + 10 * np.sin(0.9 * np.pi * GRID))
    with pytest.warns(FitWarning, match="fall at last"):
        assert shape_test(fit(GRID, y, loss="poisson"), GRID, y, resamples=20).pvalue < 0.05


def test_a_true_shape_passes_the_test():
    y = np.minimum(3 * GRID, 1) + NOISE
    assert shape_test(fit(GRID, y, curvature="concave"), GRID, y).pvalue > 0.05
    assert shape_test(fit(GRID, y, increasing=None), GRID, y).pvalue == 1


def test_a_rising_quantile_of_falling_data_keeps_rising():
    x, rng = np.linspace(0, 1, 400), np.random.default_rng(0)
    assert fit(x, (0.2 + x) * rng.normal(size=400) - x / 2, loss="quantile", quantile=0.9).increasing


def test_centiles_fall_and_fail_the_test_only_at_the_levels_that_fall():
    x = np.linspace(0, 1, 300)
    y = (0.1 + 2 * x) * np.random.default_rng(0).normal(size=300) - x
    assert np.diff(fit_quantiles(x, y, quantiles=[0.9, 0.95])[0.95]([0, 1])) > 1
    assert np.diff(fit_quantiles(x, y, quantiles=[0.1, 0.5])[0.5]([0, 1])) < -0.5
    assert shape_test(fit(x, y, loss="quantile", quantile=0.95), x, y, resamples=50).pvalue > 0.1
    with pytest.warns(FitWarning, match="the data fall"):
        low = fit(x, y, loss="quantile", quantile=0.1, increasing=True)
    assert shape_test(low, x, y, resamples=50).pvalue < 0.02


def test_a_shape_that_does_not_bind_has_nothing_against_it():
    x = np.linspace(1, 10, 80)
    y = np.log(x) + 1 + np.random.default_rng(28).normal(0, 0.02, 80)
    assert shape_test(fit(x, y), x, y).pvalue == 1


def test_a_swing_of_correlated_noise_does_not_turn_the_default():
    x = np.linspace(0, 1, 100)
    y = 0.2 * x + lfilter([0.1], [1, -0.9], np.random.default_rng(6).normal(size=100))
    assert (fit(x, y).increasing, fit(x, y, independent=True).increasing) == (True, False)
