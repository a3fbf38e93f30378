"""Bands on few rows, and the intervals for x."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.interpolate import make_smoothing_spline

from cvxspline import Bands, FitWarning, InputError, bootstrap, fit
from cvxspline.cli import main
from cvxspline.fitting.doubts.ordinary import Ordinary, kinks

DOSES = np.repeat(10.0 ** np.arange(6), 2)
RESPONSE = DOSES / (DOSES + 300) + np.random.default_rng(0).normal(0, 0.03, 12)


def bands_of(x, y, at=None, **options):
    return bootstrap(fit(x, y, **options), x, y, resamples=20, at=at)


def test_at_one_lam_the_draws_have_the_splines_mean_and_its_hat_matrix_as_covariance():
    rng = np.random.default_rng(0)
    x, y, w = np.sort(rng.random(12)), rng.normal(size=12), rng.uniform(0.5, 2, 12)
    between = (x[1:] + x[:-1]) / 2
    model = Ordinary(x, y, w, 0.0, 12, kinks(np.union1d(x, between)))
    model.lams = np.array([1e-3])
    draws = model.draws(np.concatenate((x, between)), 40_000, rng)
    spline = make_smoothing_spline(x, y, w, 1e-3)
    hat = np.array([make_smoothing_spline(x, e, w, 1e-3)(x) for e in np.eye(12)])
    variance = w @ (y * (y - spline(x))) / (10 - 2)  # the mean of an inverse chi-square of 10 degrees
    assert_allclose(draws.mean(axis=0), spline(np.concatenate((x, between))), atol=0.02)  # 4 standard errors
    assert_allclose(np.cov(draws[:, :12].T), variance * hat / w[:, None], atol=0.03 * variance)


@pytest.mark.filterwarnings("ignore::cvxspline.errors.FitWarning")
def test_bands_on_eight_points_hold_the_truth():
    x, grid, rng = np.linspace(0, 1, 8), np.linspace(0, 1, 29), np.random.default_rng(0)
    truth = stats.norm(0.45, 0.15).cdf
    low, high = np.stack([bands_of(x, truth(x) + rng.normal(0, 0.05, 8), grid).pointwise for _ in range(10)], axis=1)
    assert np.mean((low <= truth(grid)) & (truth(grid) <= high)) > 0.9
    assert np.mean(high - low) < 8 * 0.05


@pytest.mark.filterwarnings("ignore::cvxspline.errors.FitWarning")
@pytest.mark.parametrize("size", [10, 80])
def test_the_bands_of_an_interpolant_do_not_shrink_to_nothing(size):
    x = np.arange(size, dtype=float)
    low, high = bands_of(x, x + np.random.default_rng(0).normal(0, 0.1, size), at=x, lam=1e-9).pointwise
    assert np.min(high - low) > 0.1


def test_on_two_doses_the_band_is_students_interval():
    x, y = np.repeat([0.0, 1.0], 3), np.array([-0.1, 0, 0.1, 4.9, 5, 5.1])
    low, high = bootstrap(fit(x, y), x, y, resamples=300, at=[0]).pointwise
    assert (high - low) / 2 == pytest.approx(stats.t.ppf(0.975, 4) * 0.1 / np.sqrt(3), rel=0.2)


@pytest.mark.parametrize("y", [[0, 1], [0, 1, 1.2], [0, 0.1, 0.9, 1], [1, 2, 3, 4, 5, 6], [2] * 5], ids=str)
def test_rows_that_cannot_tell_the_noise_say_so(y):
    with pytest.warns(FitWarning, match="cannot tell the noise") as caught:
        bands = bands_of(np.arange(len(y)), y)
    assert [warning.filename for warning in caught] == [__file__]
    assert not np.isnan(bands.simultaneous).any()
    assert np.isinf(bands.pointwise).all() == (len(y) == 2)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_inverse_is_where_the_edges_cross_the_value(sign):
    options = {"log_x": True, "increasing": sign > 0}
    low, high = bands_of(DOSES, sign * RESPONSE, at=[1], **options).inverse(sign * 0.5)
    assert 100 < low < 300 < high < 900
    edges = np.array(bands_of(DOSES, sign * RESPONSE, at=[low, high], **options).pointwise)[::sign]
    assert_allclose([edges[1, 0], edges[0, 1]], sign * 0.5, atol=2e-3)


def test_the_inverse_is_open_where_the_data_set_no_limit():
    bands = pickle.loads(pickle.dumps(bands_of(DOSES, RESPONSE, log_x=True)))
    low, high = bands.inverse([[bands.fit[0], bands.fit[-1], np.nan]])
    assert_allclose([low[0, 0], high[0, 1], low[0, 2], high[0, 2]], [-np.inf, np.inf, np.nan, np.nan])
    assert 1 < high[0, 0] < low[0, 1] < 1e5
    with pytest.raises(InputError, match="outside the band"):
        bands.inverse(2)


def test_bands_that_hold_only_their_own_places_have_an_inverse():
    x = np.array([2.0, 0.0, 1.0])
    assert Bands(0.95, x, x, (x - 0.25, x + 0.25), (x - 1, x + 1)).inverse(1) == (0.75, 1.25)


@pytest.mark.parametrize("shape", [{"increasing": None}, {"curvature": "concave"}, {"log_y": True}], ids=str)
def test_other_shapes_have_bands_around_them(shape):
    x = np.linspace(0, 1, 9)
    y = 1 + np.sin(2 * x) + np.random.default_rng(0).normal(0, 0.03, 9)
    bands = bands_of(x, y, at=x, through=[(0, 1)], **shape)
    low, high = bands.pointwise
    assert low[0] == high[0] == 1
    assert np.all((low < bands.fit) & (bands.fit < high) & (high - low < 0.4) | (x == 0))


def test_the_command_line_gives_the_interval(tmp_path, capsys):
    np.savetxt(tmp_path / "doses.csv", np.c_[DOSES, RESPONSE], delimiter=",", header="dose,effect", comments="")
    command = [
        "fit",
        str(tmp_path / "doses.csv"),
        "--log-x",
        "--bands",
        "--resamples",
        "20",
        "--inverse",
        "0.5",
        "0.97",
    ]
    low, high = bands_of(DOSES, RESPONSE, log_x=True).inverse(0.5)
    assert main([*command, "--json"]) == 0
    middle, top = json.loads(capsys.readouterr().out)["inverse"]
    assert (middle["low"], middle["high"], top["high"]) == (pytest.approx(low), pytest.approx(high), None)
    assert main(command) == 0
    text = capsys.readouterr().out
    assert f"effect = 0.5 at dose = {middle['x']:.7g}; 95 % interval: {low:.7g} to {high:.7g}" in text
    assert "to above 100000" in text


@pytest.mark.filterwarnings("ignore::cvxspline.errors.FitWarning")
@pytest.mark.parametrize("sign", [1, -1])
def test_a_direction_keeps_the_band_from_swelling_in_a_wide_gap(sign):
    x, y = [1, 3, 10, 30, 100, 300, 1e3, 3e3, 1e4], np.array([0.1, 0.13, 0.3, 0.66, 0.95, 1.08, 1.1, 1.16, 1.2])
    low, high = bands_of(x, sign * y, increasing=sign > 0).simultaneous
    assert np.max(high - low) < 1.5  # without the direction it is about 10


@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
def test_overdispersed_rows_of_very_unequal_trials_have_bands():
    rng, x = np.random.default_rng(1), np.linspace(0, 1, 40)
    trials = np.ceil(10_000 ** rng.random(40))
    y = rng.binomial(trials.astype(int), 0.5 + 0.45 * np.sin(9 * x)) / trials
    band = bootstrap(fit(x, y, trials, 1e-3, loss="binomial", lower=0.1), x, y, trials, resamples=20, progress=False)
    assert np.all((band.pointwise[0] >= 0.1) & (band.pointwise[0] < band.pointwise[1]))
