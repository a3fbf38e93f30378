"""Distributions from quantiles, tables and fractional counts, and with one peak."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize_scalar

from cvxspline import FitWarning, InputError, fit_cdf, interpolate, verify
from cvxspline.fitting import driver
from cvxspline.fitting.entry import standard_form
from cvxspline.fitting.methods import CurveTask
from cvxspline.inputs.options import Options

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def peaks(fitted):
    change = np.diff(fitted.pdf(np.linspace(*fitted.ppf([1e-6, 1 - 1e-6]), 4001)[1:-1]))
    ways = np.sign(change[np.abs(change) > 1e-12])
    return int(np.sum(np.diff(np.concatenate(([1], ways, [-1]))) < 0))


@pytest.mark.parametrize("unimodal", [False, True])
@pytest.mark.parametrize(
    ("truth", "support"),
    [
        (stats.norm(10, 2), None),
        (stats.expon(), (0, None)),
        (stats.beta(2, 5), (0, 1)),
        (stats.lognorm(0.5), (0, None)),
    ],
    ids=["normal", "exponential", "beta", "lognormal"],
)
def test_five_quantiles_are_met_and_give_the_moments(truth, support, unimodal):
    fitted = fit_cdf(quantiles=truth.ppf(LEVELS), probabilities=LEVELS, support=support, unimodal=unimodal)
    assert_allclose(fitted.ppf(LEVELS), truth.ppf(LEVELS), rtol=1e-10)
    assert fitted.mean() == pytest.approx(truth.mean(), abs=0.06 * truth.std())
    assert fitted.std() == pytest.approx(truth.std(), rel=0.12)
    assert verify(fitted.spline, *fitted.points, exact=True).passed
    assert not unimodal or peaks(fitted) == 1


@pytest.mark.parametrize(
    ("quantiles", "levels"),
    [
        ([0.05, 0.25, 0.5, 0.75, 0.95],) * 2,
        ([1, 2, 3, 4, 5], [0.1, 0.3, 0.5, 0.7, 0.9]),
        ([0, 1, 2, 2.5, 3, 3.5, 5], [0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.97]),
    ],
    ids=["exactly", "to rounding", "two runs"],
)
def test_collinear_quantiles_get_one_peak_from_newtons_method(quantiles, levels):
    fitted = fit_cdf(quantiles=quantiles, probabilities=levels, unimodal=True)
    spline, options = fitted.spline, {"curvature": "convex-concave", "lower": 0, "upper": 1}
    options["slopes_at"] = spline.constraints.slopes_at
    assert (spline.method, spline.tree.subproblems < 30) == ("newton", True)
    assert verify(spline, *fitted.points, exact=True).passed
    for place in spline.inflection + np.array([-0.01, 0.01]):
        assert spline.roughness < interpolate(*fitted.points, inflection=place, **options).roughness


def test_collinear_pins_across_a_zone_get_no_bound_from_their_rounding():
    fitted = fit_cdf(quantiles=[1, 2, 3, 4, 5], probabilities=[0.1, 0.3, 0.5, 0.7, 0.9])
    limits = {"curvature": "convex-concave", "lower": 0, "upper": 1}
    straight = interpolate(*fitted.points, inflection=1, **limits)  # from 1 to 5, so that it may turn anywhere there
    standard = standard_form(*fitted.points, through=np.transpose(fitted.points), **limits).with_lam(straight.lam)
    for place in (10 / 3, 11 / 3):
        node = standard.with_constraints(replace(standard.constraints, confined_to=(place, place)))
        assert driver.run("newton", CurveTask(node), Options()).bracket.lower <= straight.objective


def test_the_quantiles_of_an_exponential_get_its_tail():
    fitted = fit_cdf(quantiles=[1, 2], probabilities=1 - np.exp([-1, -2]), support=(0, None))
    assert fitted.support() == (0, np.inf)
    assert_allclose(fitted.logsf([3, 10]), [-3, -10], rtol=0.1)


def test_a_table_is_passed_through_unless_lam_is_given():
    x = np.linspace(-4, 4, 41)
    p = stats.norm.cdf(x).round(3)
    assert_allclose(fit_cdf(quantiles=x, probabilities=p).cdf(x), p, atol=1e-14)
    noisy = np.clip(p + np.random.default_rng(0).normal(0, 0.01, 41), 0, 1)
    smooth = fit_cdf(quantiles=x, probabilities=noisy, lam=0.1)
    assert_allclose(smooth.cdf(x), p, atol=0.015)
    assert verify(smooth.spline, *smooth.points).passed


def test_a_few_fractional_counts_are_shares_to_be_kept():
    fitted = fit_cdf(edges=[0, 1, 2, 4, 8], counts=[12.5, 30.1, 0, 57.4])
    assert_allclose(fitted.cdf([1, 2, 4]), [0.125, 0.426, 0.426])


def test_many_fractional_counts_are_smoothed_like_the_sample_behind_them():
    counts, edges = np.histogram(np.random.default_rng(0).normal(size=2000), 60)
    at = np.linspace(-3, 3, 200)
    errors = [
        np.abs(fit_cdf(edges=edges, counts=scale * counts).pdf(at) - stats.norm.pdf(at)).max()
        for scale in (1, 1 / 2000, 1234.567)
    ]
    assert errors[1] == pytest.approx(errors[2], rel=0.1)
    assert errors[1] < 1.5 * errors[0] < 0.06


def test_samples_get_one_peak_on_request():
    samples = np.random.default_rng(3).gamma(3, size=200)
    free, single = (fit_cdf(samples, lam=0.05, support=(0, None), unimodal=choice) for choice in (False, True))
    assert peaks(free) > peaks(single) == 1
    assert single.pdf(single.mode) == pytest.approx(single.pdf(np.linspace(0, 9, 9001)).max())
    assert verify(single.spline, *single.points).passed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"quantiles": [1, 2], "probabilities": [25, 75]}, "divide percentages"),
        ({"quantiles": [1, 2], "probabilities": [0.7, 0.3]}, "rise together"),
        ({"quantiles": [1], "probabilities": [0.5]}, "too few"),
        ({"quantiles": [1, 2], "probabilities": [0.5]}, "as many"),
        ({"quantiles": [1, 2], "probabilities": [0.3, 0.7], "support": (1.5, None)}, "must contain the quantile 1"),
        ({"quantiles": [1, 2]}, "both quantiles and probabilities"),
    ],
)
def test_bad_quantiles_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        fit_cdf(**options)


def test_the_command_reads_quantiles(run):
    Path("q.csv").write_text("level,cost\n10%,20\n50%,35\n90%,80\n")
    status, out, _ = run(
        "cdf", "q.csv", "--probabilities", "level", "--support", "0,", "--unimodal", "--json", "--plot", "q.png"
    )
    assert (status, json.loads(out)["median"]) == (0, pytest.approx(35))


@pytest.mark.parametrize("lam", [None, 1e-3])
@pytest.mark.parametrize(
    ("quantiles", "levels", "unimodal"),
    [
        ([50, 70, 75, 120, 150], [0.1, 0.5, 0.6, 0.7, 0.8], False),
        ([0, 50, 51], [0.1, 0.2, 0.3], False),
        ([0, 50, 51, 53, 99], [0, 0.2, 0.5, 0.8, 1], True),
    ],
)
def test_the_density_has_no_hole_between_quantiles(quantiles, levels, unimodal, lam):
    fitted = fit_cdf(quantiles=quantiles, probabilities=levels, unimodal=unimodal, lam=lam)
    least = np.min(np.diff(levels) / np.diff(quantiles))
    assert fitted.pdf(np.linspace(quantiles[0], quantiles[-1], 2001)).min() > 0.24 * least
    assert_allclose(fitted.cdf(quantiles), levels, atol=1e-3 if lam else 1e-14)
    assert verify(fitted.spline, *fitted.points, exact=True).passed


def test_quantiles_that_leave_no_hole_get_the_plain_interpolant():
    fitted = fit_cdf(quantiles=stats.norm.ppf(LEVELS), probabilities=LEVELS)
    assert fitted.spline.roughness == pytest.approx(interpolate(*fitted.points).roughness, rel=1e-9)


def test_a_quantile_on_the_edge_is_a_point_mass():
    fitted = fit_cdf(quantiles=[0, 0, 1, 2], probabilities=[0.1, 0.4, 0.7, 1], support=(0, None))  # the rest is uniform
    assert (fitted.masses, fitted.support()) == (((0, 0.4),), (0, 2))
    assert_allclose(fitted.cdf([-1e-9, 0, 0.5, 2]), [0, 0.4, 0.55, 1])
    assert_allclose(fitted.spline([0, 0.5, 2]), [0.4, 0.55, 1])
    assert_allclose(fitted.ppf([0, 0.2, 0.4, 0.55]), [0, 0, 0, 0.5])
    assert_allclose([fitted.mean(), fitted.moment(2), fitted.moment(0)], [0.6, 0.8, 1])
    assert np.mean(fitted.rvs(10_000, random_state=0) == 0) == pytest.approx(0.4, abs=0.02)
    assert fitted.entropy() == pytest.approx(-0.4 * math.log(0.4) - 0.6 * math.log(0.3))
    assert fitted.expect(math.exp) == pytest.approx(0.4 + 0.3 * math.expm1(2))
    assert fitted.expect(ub=1, conditional=True) == pytest.approx(0.15 / 0.7)


def test_equal_quantiles_are_a_point_mass():
    fitted = fit_cdf(quantiles=[0, 1, 1, 2, 2], probabilities=[0, 0.2, 0.5, 0.7, 0.9], support=(0, 2))
    assert_allclose(fitted.masses, [(1, 0.3), (2, 0.3)])
    assert_allclose(fitted.cdf([0.5, 1 - 1e-9, 1, 2 - 1e-9, 2]), [0.1, 0.2, 0.5, 0.7, 1])
    assert_allclose(fitted.ppf([0.1, 0.3, 0.6, 0.8, 1]), [0.5, 1, 1.5, 2, 2])
    assert fitted.mean() == pytest.approx(0.4 + 0.3 + 0.6)
    assert fit_cdf(quantiles=[0.1, 0.3, 0.1 + 0.2, 0.5], probabilities=[0.1, 0.25, 0.75, 0.9]).masses == ((0.3, 0.5),)
    with pytest.warns(FitWarning, match="every quantile is 0, which tells only of 0.9 of the probability"):
        certain = fit_cdf(quantiles=[0, 0, 0], probabilities=[0.1, 0.5, 0.9], support=(0, None))
    assert (certain.stats(), certain.support(), certain.cdf(0), certain.ppf(0.99)) == ((0, 0), (0, 0), 1, 0)


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_any_rounded_quantiles_are_met(seed):
    rng = np.random.default_rng(seed)
    levels = np.sort(rng.choice(np.arange(1, 100), 7, replace=False)) / 100
    quantiles = np.sort(rng.exponential(3, 7)).round(seed % 2)
    fitted = fit_cdf(quantiles=quantiles, probabilities=levels, support=(0, None) if seed % 3 else None)
    assert_allclose(fitted.ppf(levels), quantiles, atol=1e-9)
    evenly = fitted.ppf((np.arange(20_000) + 0.5) / 20_000)
    assert evenly.mean() == pytest.approx(fitted.mean(), abs=0.002 * fitted.std())


def test_one_peak_comes_as_near_as_it_can_to_quantiles_that_have_two():
    quantiles, levels = [0, 1, 5, 6], np.array([0, 0.45, 0.55, 1])
    with pytest.warns(FitWarning, match=r"misses a probability by up to 0.33, at [15];"):
        fitted = fit_cdf(quantiles=quantiles, probabilities=levels, unimodal=True)
    # The best is a peak at one end, and a line from the next quantile on.
    least = minimize_scalar(lambda p: (p - 0.45) ** 2 + (p + 0.8 * (1 - p) - 0.55) ** 2).fun
    assert np.sum((fitted.cdf(quantiles) - levels) ** 2) == pytest.approx(least, rel=0.01)
    assert peaks(fitted) == 1


def test_the_nearest_single_peak_may_put_more_mass_into_open_tails():
    quantiles, levels = np.array([0, 1, 2, 100, 101, 102]), np.array([0.05, 0.25, 0.45, 0.55, 0.75, 0.95])
    with pytest.warns(FitWarning, match="comes nearest"):
        fitted = fit_cdf(quantiles=quantiles, probabilities=levels, unimodal=True)
    uniform = np.polyval(np.polyfit(quantiles, levels, 1), quantiles)
    assert np.sum((fitted.cdf(quantiles) - levels) ** 2) < np.sum((uniform - levels) ** 2)


def test_smoothed_quantiles_get_their_pins_again_until_no_hole_is_left():
    fitted = fit_cdf(
        quantiles=[0, 0.3, 0.5, 0.6, 1.3, 5.2], probabilities=[0.1, 0.25, 0.9, 0.95, 0.975, 0.99], lam=0.01
    )
    assert fitted.pdf(np.linspace(0, 5.2, 500)).min() > 0


def test_the_further_methods_agree_with_those_of_scipy():
    fitted, truth = fit_cdf(quantiles=[1, 3], probabilities=[0, 1]), stats.uniform(1, 2)
    for name in ("logcdf", "logsf"):
        assert_allclose(getattr(fitted, name)([0, 1.5, 2.9, 4]), getattr(truth, name)([0, 1.5, 2.9, 4]))
    assert fitted.entropy() == pytest.approx(truth.entropy())
    for options in ({}, {"func": math.log}, {"lb": 2}, {"lb": -np.inf, "ub": 2, "conditional": True}):
        assert fitted.expect(**options) == pytest.approx(truth.expect(**options))
    with pytest.raises(InputError, match="lb must not exceed ub"):
        fitted.expect(lb=2, ub=1)


@pytest.mark.parametrize("flags", [(), ("--support", "0,"), ("--unimodal",), ("--support", "0,9", "--lam", "0.1")])
def test_the_command_shows_point_masses_and_its_file_verifies(flags, run):
    Path("q.csv").write_text("p,cases\n0.1,0\n0.3,0\n0.5,1\n0.6,2\n0.7,2\n0.9,3\n")
    status, out, _ = run("cdf", "q.csv", "--probabilities", "p", "--save", "q.json", "--plot", "q.png", *flags)
    assert (status, "point masses" in out) == (0, True)
    assert run("verify", "q.json", "q.csv")[0] == 0
