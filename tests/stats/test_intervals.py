"""Intervals under other noise, for new rows and for statistics, each against a textbook formula."""

import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from cvxspline import FitWarning, InputError, bootstrap, fit, fit_additive, load
from cvxspline.notes import gathered_notes
from validation.problems import random_case

from ..fitting.test_noise import autoregressive

X, AT, STIFF = np.linspace(0, 1, 200), np.array([0, 0.5, 1]), 1e8
NOISE = np.random.default_rng(0).normal(size=200)
Y = X + 0.1 * NOISE


def half_width(edges):
    return np.diff(edges, axis=0)[0] / 2


def error_of_line(x, covariance, w=None):
    design = np.vander(x, 2)
    weighted = design.T if w is None else design.T * w
    hat = np.vander(AT, 2) @ np.linalg.solve(weighted @ design, weighted)
    return np.sqrt(np.diag(hat @ covariance @ hat.T))


def test_correlated_noise_gives_the_sandwich_interval():
    x = np.linspace(0, 1, 1000)
    y = x + 0.1 * autoregressive(0.7, size=1000)
    spline, lags = fit(x, y, lam=STIFF), np.abs(np.arange(1000) - np.arange(1000)[:, None])
    for independent, correlation in ((False, 0.7), (True, 0.0)):
        bands = bootstrap(spline, x, y, at=AT, independent=independent)
        assert_allclose(half_width(bands.pointwise), 1.96 * error_of_line(x, 0.01 * correlation**lags), rtol=0.3)
        assert bands.correlation == pytest.approx(correlation, abs=0.07)
    assert bootstrap(fit(x, y, lam=STIFF, independent=True), x, y, resamples=20).correlation == 0


@pytest.mark.parametrize("size", [2, 10, 200])
def test_known_errors_give_the_normal_interval_whatever_the_residuals(size):
    x, sigma = np.linspace(0, 1, size), np.resize([0.1, 0.3], size)
    spline = fit(x, 20 * x, lam=STIFF, sigma=sigma)
    bands = bootstrap(spline, x, 20 * x, sigma=sigma, at=AT)
    ratios = half_width(bands.pointwise) / (1.96 * error_of_line(x, np.diag(sigma**2), sigma**-2))
    assert 0.8 < ratios.min() <= ratios.max() < (2 if size == 10 else 1.2)  # On few rows, the truth may also bend.


def test_errors_may_be_given_to_the_bands_alone():
    small, large = (bootstrap(fit(X, Y, lam=STIFF), X, Y, sigma=s, at=AT, resamples=20).pointwise for s in (0.01, 0.1))
    assert_allclose(half_width(large), 10 * half_width(small), rtol=1e-3)


SUBJECT, TIME = np.repeat(np.arange(12), 100), np.tile(np.linspace(0, 1, 100), 12)
LEVELS = np.random.default_rng(1).normal(size=12)


def test_groups_give_students_interval_of_their_means():
    y, order = 10 * TIME + LEVELS[SUBJECT], np.random.default_rng(0).permutation(1200)
    spline = fit(TIME, y, lam=STIFF)
    bands = bootstrap(spline, TIME[order], y[order], groups=[f"s{k}" for k in SUBJECT[order]], at=AT, resamples=400)
    assert_allclose(half_width(bands.pointwise), stats.t.ppf(0.975, 11) * stats.sem(LEVELS), rtol=0.15)


@pytest.mark.filterwarnings("ignore:the data are overdispersed")
@pytest.mark.parametrize("loss", ["quantile", "poisson"])
def test_groups_widen_the_bands_of_other_losses(loss):
    x, subject = TIME[::4], SUBJECT[::4]
    y = np.random.default_rng(0).poisson(np.exp(2 + x + LEVELS[subject] / 2))
    spline = fit(x, y, lam=STIFF, loss=loss)
    plain, grouped = (bootstrap(spline, x, y, groups=g, at=[0.5], resamples=40).pointwise for g in (None, subject))
    assert half_width(grouped) > 2 * half_width(plain)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [([1] * 200, "two labels"), ([1, 2], "each of the 200 rows"), ([None, *[1, 2] * 99, 1], r"groups\[0\] is missing")],
)
def test_bad_groups_are_refused(groups, cause):
    with pytest.raises(InputError, match=cause):
        bootstrap(fit(X, Y), X, Y, groups=groups)


def test_new_rows_follow_the_skew_and_the_growth_of_the_noise():
    x, rng = np.linspace(0, 1, 4000), np.random.default_rng(0)
    y = (1 + 3 * x) * rng.exponential(size=4000)
    low, high = bootstrap(fit(x, y, lam=STIFF), x, y, at=np.linspace(0, 1, 21), resamples=20).prediction
    scale = 1 + 3 * np.linspace(0, 1, 21)
    assert np.mean(stats.expon.cdf(high / scale) - stats.expon.cdf(low / scale)) == pytest.approx(0.95, abs=0.025)
    assert np.mean(high / scale) == pytest.approx(stats.expon.ppf(0.975), rel=0.1)


def test_new_counts_have_the_quantiles_of_their_law():
    y = np.random.default_rng(0).poisson(np.exp(2 + X))
    found = bootstrap(fit(X, y, lam=STIFF, loss="poisson"), X, y, at=AT, resamples=20).prediction
    assert_allclose(found, stats.poisson.interval(0.95, np.exp(2 + AT)), atol=2)


def test_the_slope_of_a_line_gets_the_textbook_interval():
    low, high = bootstrap(fit(X, Y, lam=STIFF), X, Y, statistic=lambda f: f.slope(0.5), resamples=400).statistic
    line = stats.linregress(X, Y)
    assert_allclose([low, high], line.slope + np.array([-1.97, 1.97]) * line.stderr, atol=0.4 * line.stderr)


@pytest.mark.slow
def test_a_statistic_may_be_a_lambda_on_any_executor():
    x, y = X[::10], np.sin(3 * X[::10]) + 0.05 * NOISE[::10]
    options = {"statistic": lambda f: [f.extremum, f.integrate(0, 1)], "resamples": 20}
    alone = bootstrap(spline := fit(x, y, increasing="peak"), x, y, **options).statistic
    with ProcessPoolExecutor(2) as pool:
        assert_array_equal(bootstrap(spline, x, y, executor=pool, **options).statistic, alone)
    assert alone[0][0] < np.pi / 6 < alone[1][0]


def test_a_statistic_that_many_curves_lack_has_no_limit():
    y = np.minimum(Y, 0.5) + 0.05 * NOISE[::-1]
    spline = fit(X, y, upper=0.6)

    def where_it_passes(curve):
        return curve.inverse(spline(1)) if curve(1) >= spline(1) else np.nan

    with pytest.warns(FitWarning, match="has no value on"):
        assert bootstrap(spline, X, y, statistic=where_it_passes, resamples=40).statistic == (-np.inf, np.inf)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("size", [9, 200])
def test_a_band_keeps_to_a_given_peak(size, sign):
    x = np.linspace(0, 1, size) ** 0.3
    y = sign * (np.exp(-60 * (x - 0.8) ** 2) + 0.1 * NOISE[:size])
    bands = bootstrap(fit(x, y, increasing="peak" if sign > 0 else "valley", extremum=0.8), x, y, resamples=20)
    for edge in (*bands.pointwise, *bands.simultaneous):
        assert np.diff(sign * edge[bands.x <= 0.8]).min() >= 0 >= np.diff(sign * edge[bands.x >= 0.8]).max()


def test_the_band_of_a_rising_term_rises():
    band = fit_additive({"a": X**0.3, "b": NOISE[::-1]}, (X > 0.6) + 0.3 * NOISE, terms=["increasing", "free"]).band(
        "a"
    )
    assert np.diff([band.lower, band.upper, *band(np.linspace(0, 1, len(band.x)))]).min() >= 0
    assert np.isnan(band(2.0)).all()


def test_the_command_line_gives_the_same_intervals(run):
    y, sigma = np.sin(3 * X) + 0.05 * NOISE, np.full(200, 0.05)
    pd.DataFrame({"who": np.arange(200) % 8, "x": X, "y": y, "error": sigma}).to_csv("t.csv", index=False)
    flags = "--x x --y y --peak --resamples 20 --statistic peak --statistic slope=0.2 --statistic slope --prediction"
    for more, given in (("--subjects who", {"groups": np.arange(200) % 8}), ("--sigma error", {"sigma": sigma})):
        status, out, _ = run("fit", "t.csv", *f"{flags} {more} --json -o out.csv --plot p.png --save c.json".split())
        bands = bootstrap(load("c.json"), X, y, statistic=lambda f: [f.slope(0.2), f.extremum], resamples=20, **given)
        found, table = json.loads(out), pd.read_csv("out.csv")
        ends = [[found["slopes"][0][end], found["peak"][end]] for end in ("low", "high")]
        assert_allclose(ends, bands.statistic, rtol=1e-6)
        assert_allclose(table["prediction upper"], bands.prediction[1], rtol=1e-6)
        assert (status, bool(np.all(table["slope lower"] <= table["slope"])), Path("p.png").exists()) == (0, True, True)
        assert run("verify", "c.json", "t.csv", "--exact")[0] == 0
    assert run("fit", "t.csv", "--x", "x", "--y", "y", "--peak", "--sigma", "0.05", "--save", "d.json")[0] == 0
    assert load("d.json").objective == pytest.approx(load("c.json").objective)
    assert run("prove", "d.json", "t.csv", "-o", "witness.json")[0] == 0
    assert "--sigma 2.0" in run("fit", "t.csv", "--x", "x", "--y", "y", "--sigma", "2")[2]


@pytest.mark.parametrize("seed", [1017, 1396], ids=["a noiseless refit stays uncertified", "both edges are infinite"])
def test_hard_problems_of_the_sweep_have_bands(seed):
    case = random_case(seed)
    with gathered_notes():
        bands = bootstrap(case.solve(), *case.rows, resamples=20, progress=False)
    assert np.all((bands.pointwise[0] <= bands.fit * (1 + 1e-12)) & (bands.fit <= bands.pointwise[1] * (1 + 1e-12)))
