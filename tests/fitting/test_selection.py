import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import make_smoothing_spline

from cvxspline import FitWarning, InputError, fit, fit_additive, load
from cvxspline.fitting.smoothing import path as lam_path

from ..oracles import stairs


def logistic(x):
    return 1 / (1 + np.exp(-12 * (x - 0.5)))


X = np.linspace(0, 1, 120)
Y = logistic(X) + np.random.default_rng(0).normal(0, 0.05, 120)


@pytest.mark.parametrize(
    "options", [{}, {"criterion": "gcv"}, {"criterion": "kfold"}, {"loss": "huber"}, {"loss": "quantile"}], ids=str
)
def test_the_choice_is_good_and_independent_of_units(options):
    spline = fit(X, Y, **options)
    # Half the noise; under normal noise a median errs sqrt(pi / 2) times as much as a mean.
    allowed = 0.025 * (np.pi / 2 if options.get("loss") == "quantile" else 1) ** 0.5
    assert np.sqrt(np.mean((spline(X) - logistic(X)) ** 2)) < allowed
    assert spline.selection.lams[spline.selection.scores.argmin()] == pytest.approx(spline.lam)
    scaled = fit(3e5 * X - 17, 7e-4 * Y + 2, np.full(120, 0.03), **options)
    y_factor = 1 / 7e-4 if options.get("loss") == "quantile" else 1
    assert scaled.lam == pytest.approx(spline.lam * 3e5**3 * 0.03 * y_factor, rel=1e-6)


def test_with_no_constraint_active_the_path_matches_the_dense_formulas():
    x = np.linspace(0, 1, 25)
    y = 5 * x + 0.3 * np.sin(5 * x) + np.random.default_rng(0).normal(0, 0.03, 25)
    path, gcv = fit(x, y).selection, fit(x, y, criterion="gcv").selection

    def dense(lam):
        hat = np.array([make_smoothing_spline(x, e, lam=lam)(x) for e in np.eye(25)])
        shrunk = np.sort(np.linalg.eigvalsh(np.eye(25) - hat))[2:]
        reml = 23 * np.log(y @ (y - hat @ y)) - (1 + 0.4 * 25 / 55) * np.log(shrunk).sum()
        return np.trace(hat), reml, np.mean((y - hat @ y) ** 2) / 2 / (1 - 1.4 * np.trace(hat) / 25) ** 2

    dof, best, _ = dense(path.lam)
    assert path.dof == pytest.approx(dof, rel=1e-6)
    assert best < min(dense(path.lam * 1.15)[1], dense(path.lam / 1.15)[1])
    assert gcv.scores.min() == pytest.approx(dense(gcv.lam)[2], rel=1e-6)


@pytest.mark.parametrize("lam", [None, 1e-3])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_direction_follows_the_data_unless_pins_fix_it(sign, lam):
    assert fit(X, sign * Y, lam=lam, increasing="auto").increasing == (sign > 0)
    assert not fit(X, sign * Y, lam=lam, increasing="auto", through=[(0, 1), (1, 0)]).increasing


def test_binning_large_data_does_not_move_the_choice(monkeypatch):
    x, y = stairs(12_000)
    binned = fit(x, y).lam
    monkeypatch.setattr(lam_path, "BINS_SMOOTHED", np.inf)
    monkeypatch.setattr(lam_path, "BINS_INEXACT", np.inf)
    assert binned == pytest.approx(fit(x, y).lam, rel=0.16)  # two steps of the search


def test_data_without_noise_is_followed_closely():
    assert_allclose(fit(X, logistic(X))(X), logistic(X), atol=1e-6)


@pytest.mark.parametrize("criterion", ["reml", "gcv", "kfold"])
def test_one_far_x_does_not_hide_the_shape_of_the_rest(criterion):
    spline = fit(np.append(X, 1e4), np.append(Y, 1), criterion=criterion)
    assert np.sqrt(np.mean((spline(X) - logistic(X)) ** 2)) < 0.025


def test_six_doses_follow_their_s():
    x, y = 10.0 ** np.arange(6), [0.02, 0.03, 0.1, 0.9, 0.97, 0.98]
    assert_allclose(fit(x, y, log_x=True)(x), y, atol=0.02)


@pytest.mark.parametrize("size", [5, 6, 8])
def test_a_steep_s_on_few_points_is_never_taken_for_a_line(size):
    x, rng = np.linspace(0, 1, size), np.random.default_rng(size)
    for _ in range(5):  # the best line misses by over 0.1
        assert_allclose(fit(x, logistic(x) + rng.normal(0, 0.02, size))(x), logistic(x), atol=0.07)


def test_replicates_that_show_the_noise_keep_a_line_straight():
    x = np.repeat(np.arange(5.0), 3)
    y = x + np.tile([-0.5, 0, 0.5], 5) + np.repeat([0, -0.1, 0, 0.1, 0], 3)
    assert fit(x, y).selection.dof < 2.3


@pytest.mark.parametrize("fixed", [{"through": [(0, 1)]}, {"upper": 1}, {"lower": 0.5, "upper": 1}], ids=str)
def test_a_row_that_a_pin_or_a_bound_fixes_is_no_evidence_of_low_noise(fixed):
    x = [0, 1, 3, 11, 27, 32, 36, 39, 40, 49, 53, 59, 87, 101, 105, 108, 112, 118]
    y = np.array([20, 19, 18, 17, 16, 15, 14, 13, 13, 12, 12, 12, 11, 10, 10, 10, 10, 10]) / 20
    assert 3 < fit(x, y, increasing=False, **fixed).selection.dof < 5.5


@pytest.mark.parametrize("criterion", ["reml", "gcv"])
def test_rows_at_a_pin_do_not_change_the_curve(criterion):
    x, y = X[5::10], Y[5::10]
    options = {"through": [(0, 0)], "criterion": criterion}
    controls = fit(np.append(x, [0] * 6), np.append(y, [0] * 6), **options)
    assert_allclose(controls(X), fit(x, y, **options)(X), atol=2e-3)  # the lams visited differ with the total weight


@pytest.mark.parametrize("size", [3, 4, 5, 6, 8])
def test_the_direction_of_few_points_is_found(size):
    x = np.linspace(0, 1, size)
    assert not fit(x, np.exp(-4 * x), increasing="auto").increasing


def test_lam_is_chosen_with_a_slope_pinned_between_rows():
    spline = fit(X[::4], Y[::4], slopes_at=[(0.5, 3)])
    assert np.sqrt(np.mean((spline(X) - logistic(X)) ** 2)) < 0.04


def test_fine_steps_are_found_beyond_the_optimum_of_their_trend():
    x = np.linspace(0, 1, 1500)
    truth = x**2 + np.floor(30 * x) / 30
    spline = fit(x, truth + np.random.default_rng(0).normal(0, 0.002, 1500))
    assert np.sqrt(np.mean((spline(x) - truth) ** 2)) < 0.004  # the trend alone misses by 0.01


@pytest.mark.parametrize("shape", [{}, {"curvature": "convex"}, {"increasing": None}, {"slope": (0, 2)}], ids=str)
def test_the_automatic_fit_is_the_fit_at_its_lam(shape):
    spline = fit(X, Y, **shape)
    assert spline.objective == pytest.approx(fit(X, Y, lam=spline.lam, **shape).objective, rel=1e-6)


@pytest.mark.parametrize("bounds", [{}, {"lower": 0, "upper": 1}], ids=str)
def test_a_step_without_noise_stays_a_step(bounds):
    x = np.linspace(0, 1, 40)
    assert_allclose(fit(x, x > 0.5, **bounds)(x), x > 0.5, atol=0.03)  # what the least lam of the walk leaves


@pytest.mark.parametrize("dof", [2, 3.5, 9, 24])
def test_dof_is_the_trace_of_the_ordinary_smoother(dof):
    x, y = X[::5], Y[::5]
    spline = fit(x, y, dof=dof, increasing=None)
    hat = np.array([make_smoothing_spline(x, e, lam=spline.lam)(x) for e in np.eye(len(x))])
    assert (np.trace(hat), spline.selection.dof) == pytest.approx((dof, dof), abs=0.01)


@pytest.mark.parametrize(
    "options", [{}, {"curvature": "convex-concave"}, {"loss": "huber"}, {"increasing": "auto"}], ids=str
)
def test_dof_goes_with_any_shape_and_is_saved(options, tmp_path):
    fit(X, Y, dof=5, **options).save(tmp_path / "curve.json")
    assert load(tmp_path / "curve.json").selection.dof == pytest.approx(5, abs=0.5)


def test_dof_out_of_reach_is_said_and_goes_with_no_other_choice():
    with pytest.warns(FitWarning, match="no lam gives dof=100 .* nearest is"):
        assert fit(X, Y, dof=100).selection.dof < 40
    for options, cause in (({"lam": 1}, "without lam"), ({"criterion": "gcv"}, "without criterion")):
        with pytest.raises(InputError, match=cause):
            fit(X, Y, dof=4, **options)
    with pytest.raises(InputError, match="dof must be positive"):
        fit(X, Y, dof=0)


def test_a_search_does_not_chase_a_dof_out_of_reach_to_a_tiny_lam():
    x = np.linspace(0, 1, 30)
    with pytest.warns(FitWarning, match="no lam gives"):
        spline = fit(x, np.sin(12 * x), dof=25, increasing="peak")
    assert spline.lam > 100 * spline.selection.lams.min()
    assert spline.selection.dof > spline.selection.dofs.max() - 1.01


@pytest.mark.parametrize("rows", [8, 200])
@pytest.mark.parametrize("loss", ["squared", "huber", "binomial", "poisson"])
def test_a_model_of_one_term_chooses_as_a_curve_does(loss, rows):
    rng, x, trials = np.random.default_rng(rows), np.linspace(0, 1, rows), np.full(rows, 200 // rows)
    mean = 0.1 + 0.8 * logistic(x)
    counts = {"binomial": rng.binomial(trials, mean) / trials, "poisson": rng.poisson(5 * trials * mean) / trials}
    y = counts.get(loss, mean + 0.05 * rng.standard_t(2, rows))
    curve, model = fit(x, y, trials, loss=loss), fit_additive(x[:, None], y, trials, terms="increasing", loss=loss)
    assert model.lam[0] == pytest.approx(curve.lam, rel=0.1)
    assert model.loss.parameter == pytest.approx(curve.loss.parameter)


def test_the_walk_goes_on_while_neighbouring_residuals_agree():
    x = np.linspace(0, 1, 60)
    truth = np.floor(5 * x.clip(0, 0.999)) / 5
    spline = fit(x, truth + np.random.default_rng(0).normal(0, 0.002, 60))
    assert np.sqrt(np.mean((spline(x) - truth) ** 2)) < 0.01  # a line misses by 0.06
