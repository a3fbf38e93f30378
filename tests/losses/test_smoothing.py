import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from cvxspline import FitWarning, InputError, bootstrap, fit

from .oracles import counts


def truth(x):
    return 0.1 + 0.8 * expit(20 * (x - 0.5))


def error(spline, x, expected):
    return np.sqrt(np.mean((spline(x) - expected) ** 2))


@pytest.mark.parametrize(("rows", "trials", "allowed"), [(6, 200, 0.04), (400, 1, 0.07), (5000, 1, 0.025)])
def test_a_likelihood_finds_the_plateaus_that_a_line_misses(rows, trials, allowed):
    x, w = np.linspace(0, 1, rows), np.full(rows, trials)
    y = np.random.default_rng(0).binomial(w, truth(x)) / w
    assert (
        error(fit(x, y, w, loss="binomial"), x, truth(x))
        < allowed
        < error(fit(x, y, w, 1e9, loss="binomial"), x, truth(x))
    )


def test_the_choice_is_independent_of_the_units_of_x_and_of_exposure():
    x, y, w = counts("poisson", 40)
    plain, scaled = fit(x, y, w, loss="poisson"), fit(7 * x, y / 3e4, w * 3e4, loss="poisson")
    assert scaled.lam == pytest.approx(7**3 * plain.lam, rel=0.1)


def test_overdispersed_counts_are_not_followed_and_their_bands_say_so():
    x, rng = np.linspace(0, 1, 80), np.random.default_rng(0)
    y = 100.0 * rng.poisson(20 * np.exp(3 * x))
    spline = fit(x, y, loss="poisson")
    assert spline.selection.dof < 4
    with pytest.warns(FitWarning, match=r"overdispersed: they vary \d\d\d?\.?\d? times"):
        low, high = bootstrap(spline, x, y, resamples=20, at=[0.5]).pointwise
    assert low < 2000 * np.exp(1.5) < high < low + 0.3 * low


def test_fractions_without_trials_tell_their_own_noise():
    x = np.linspace(0, 1, 40)
    y = truth(x) + np.random.default_rng(0).normal(0, 0.01, 40)
    assert error(fit(x, y, loss="binomial"), x, truth(x)) < 0.01


def test_bands_of_lone_proportions_are_their_mid_p_intervals():
    x, events, trials = np.arange(4.0), np.array([0, 12, 28, 40]), np.full(4, 40)
    spline = fit(x, events / trials, trials, 1e-2, loss="binomial")
    low, high = bootstrap(spline, x, events / trials, trials, level=0.8, resamples=60, at=x).pointwise
    exact = [stats.beta.ppf([0.1, 0.9], k + 0.5, 40.5 - k) for k in events]  # Jeffreys', which is nearly that
    assert_allclose(np.c_[low, high], exact, atol=0.04)
    assert high[0] > 0.01


def test_a_likelihood_finds_its_direction_and_takes_folds_but_not_gcv():
    x, y, w = counts("binomial", 8)
    assert not fit(-x, y, w, loss="binomial", increasing="auto").increasing
    assert fit(range(5), [0, 0, 1, 0, 1], loss="binomial", criterion="kfold").certificate.certified  # a fold separates
    with pytest.raises(InputError, match="use criterion='reml' or criterion='kfold'"):
        fit(x, y, w, loss="binomial", criterion="gcv")


@pytest.mark.parametrize("loss", ["huber", "quantile"])
def test_outliers_do_not_sway_the_choice(loss):
    x, rng = np.linspace(0, 1, 200), np.random.default_rng(0)
    y = truth(x) + rng.normal(0, 0.05, 200)
    y[5::10] = rng.choice([-3, 4, 1e6], 20)
    assert error(fit(x, y, loss=loss), x, truth(x)) < 0.025


@pytest.mark.parametrize("outlier", [3, 10, 100])
def test_a_high_quantile_of_few_rows_does_not_climb_to_one_outlier(outlier):
    x = np.linspace(0, 1, 25)
    y = x**2 + np.random.default_rng(0).normal(0, 0.08, 25)
    y[19] += outlier
    assert error(fit(x, y, loss="quantile", quantile=0.9), x, x**2 + 0.08 * stats.norm.ppf(0.9)) < 0.3


def test_a_threshold_beyond_all_rows_gives_the_lam_of_the_squared_loss():
    x = np.linspace(0, 1, 50)
    y = truth(x) + np.random.default_rng(0).normal(0, 0.05, 50)
    assert fit(x, y, loss="huber", delta=10, criterion="reml").lam == pytest.approx(fit(x, y).lam, rel=1e-6)


@pytest.mark.parametrize("loss", ["huber", "quantile", "poisson"])
@pytest.mark.parametrize("y", [[3, 3, 3, 3, 3, 3], [1, 2], [1, 1, 1, 5, 5, 5]], ids=str)
def test_few_rows_without_noise_get_a_curve_near_them(loss, y):
    assert_allclose(fit(range(len(y)), y, loss=loss)(range(len(y))), y, atol=0.4 * np.ptp(y) + 1e-6)
