"""Serial correlation and known errors in the choice of lam."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from cvxspline import FitWarning, InputError, cross_check, fit, fit_many, load, verify
from cvxspline.fitting.smoothing.chain import Chain

X = np.linspace(0, 1, 300)
TRUTH = 1 + X + X**2


def autoregressive(correlation, seed=0, size=300):
    white = np.random.default_rng(seed).normal(size=size + 100)
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white)[100:]


def test_a_chain_has_the_inverse_the_determinant_and_the_draws_of_its_dense_matrix():
    x, rng = np.array([0.0, 1, 2, 4, 5, 9, 10]), np.random.default_rng(0)
    chain, dense, rho = Chain(x), 0.8 ** np.abs(x - x[:, None]), np.array([0.8])
    a, b = rng.normal(size=(2, 7))
    assert chain.product(a, b, rho) == pytest.approx(a @ np.linalg.solve(dense, b))
    assert chain.log_determinant(rho) == pytest.approx(np.linalg.slogdet(dense)[1])
    assert_allclose(np.cov([chain.draw(0.8, rng) for _ in range(4000)], rowvar=False), dense, atol=0.09)  # 4 errors


@pytest.mark.parametrize(
    "options", [{}, {"increasing": None}, {"loss": "huber"}, {"loss": "quantile"}, {"sigma": 0.1}], ids=str
)
def test_correlated_noise_is_found_and_is_not_followed(options):
    y = TRUTH + 0.1 * autoregressive(0.7)
    found, ignoring = fit(X, y, **options), fit(X, y, independent=True, **options)
    assert found.selection.correlation == pytest.approx(0.7, abs=0.12)  # 3 standard errors
    assert found.lam > 2 * ignoring.lam
    assert ("serial correlation found" in str(found), "taken as independent" in str(ignoring)) == (True, True)


def test_the_finding_depends_on_neither_units_nor_order_and_is_saved(tmp_path):
    y, order = TRUTH + 0.1 * autoregressive(0.7), np.random.default_rng(0).permutation(300)
    spline, other = fit(X, y), fit(1000 * X[order], 7 - 3 * y[order], increasing=False)
    assert (other.selection.correlation, other.lam) == pytest.approx((spline.selection.correlation, 1e9 * spline.lam))
    spline.save(tmp_path / "curve.json")
    assert str(load(tmp_path / "curve.json")) == str(pickle.loads(pickle.dumps(spline))) == str(spline)
    assert verify(spline, X, y, exact=True).passed


@pytest.mark.filterwarnings("ignore:the data")
@pytest.mark.parametrize("increasing", [True, None])
@pytest.mark.parametrize("truth", [TRUTH, X + (X > 0.4), np.sin(5 * X)], ids=["smooth", "a jump", "another shape"])
def test_neither_a_jump_nor_a_wrong_shape_passes_for_correlation(truth, increasing):
    for noise in (0, 0.003, 0.1):
        assert not fit(X, truth + noise * autoregressive(0.0), increasing=increasing).selection.correlation


def test_correlated_counts_are_found():
    y = np.random.default_rng(0).poisson(np.exp(3 + X + 0.3 * autoregressive(0.8)))
    found = fit(X, y, loss="poisson", increasing=None).selection
    assert (found.correlation > 0.4, found.dof < 8) == (True, True)


SIGMA = np.random.default_rng(0).uniform(0.005, 0.02, 300)
Y = TRUTH + SIGMA * autoregressive(0.0)


def test_known_errors_are_weights_whose_size_counts():
    assert fit(X, Y, lam=1, sigma=SIGMA).objective == fit(X, Y, 1 / SIGMA**2, 1).objective
    assert fit(X, Y, lam=1, sigma=SIGMA, log_y=True).objective == pytest.approx(
        fit(X, np.log10(Y), (Y * np.log(10) / SIGMA) ** 2, 1).objective
    )
    assert fit(X, Y, sigma=10 * SIGMA).selection.dof < 0.6 * fit(X, Y, sigma=SIGMA).selection.dof


def test_every_check_takes_known_errors():
    x, y, sigma = X[::10], Y[::10], SIGMA[::10]
    spline = fit(x, y, sigma=sigma)
    assert verify(spline, x, y, sigma=sigma, exact=True).passed
    assert cross_check(x, y, sigma=sigma).passed
    assert cross_check(x, y, sigma=sigma, spline=spline).passed
    assert fit_many(X, Y, sigma=SIGMA, groups=np.arange(300) % 10)[0].objective == spline.objective
    with pytest.raises(InputError, match="fitted with sigma"):
        verify(spline, x, y)


def test_errors_that_are_too_small_are_named():
    with pytest.warns(FitWarning, match=r"scatter about (2\.[5-9]|3).* times as much as sigma"):
        fit(X, Y, sigma=SIGMA / 3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sigma": 0}, "positive"),
        ({"sigma": -SIGMA}, r"sigma\[0\]"),
        ({"sigma": SIGMA[1:]}, "same length"),
        ({"sigma": SIGMA * np.nan}, "nan_policy"),
        ({"sigma": SIGMA, "w": SIGMA}, "without w"),
        ({"sigma": SIGMA, "loss": "quantile"}, "squared and Huber"),
    ],
)
def test_bad_errors_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(X, Y, **options)


def test_errors_that_only_correlated_neighbours_agree_with_are_too_small():
    y = TRUTH + 0.1 * autoregressive(0.9)
    fit(X, y, sigma=0.1)
    with pytest.warns(FitWarning, match="times as much as sigma says"):
        fit(X, y, sigma=0.04)
