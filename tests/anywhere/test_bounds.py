"""Bounds on curves without a direction."""

import numpy as np
import pytest
from scipy.integrate import quad

from cvxspline import InputError, bootstrap, cross_check, fit, interpolate, verify
from tests.checks.forging import saved_form, verdicts

from .cases import FAR, LOSSES, METHODS, assert_whole, hump, sample
from .oracle import optimum

FREE = {"increasing": None}
INSIDE = np.linspace(0, 1, 20001)


def smile(x):
    return 3 * (x - 0.5) ** 2 - 0.1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    ("truth", "limits"),
    [
        (hump, {"lower": 0.0}),
        (hump, {"lower": 0.05, "upper": 0.8}),
        (hump, {"lower": 0.0, "through": [(0.8, 0.0)]}),
        (smile, {"lower": 0.0, "curvature": "convex"}),
    ],
)
def test_the_optimum_is_that_of_an_independent_grid(truth, limits, loss, method, tmp_path):
    x, y = sample(truth)
    spline = fit(x, y, lam=1e-3, method=method, **FREE, **limits, **loss)
    assert spline.objective == pytest.approx(optimum(x, y, 1e-3, **limits, **loss), rel=2e-4)
    for places in (INSIDE, FAR):
        assert limits["lower"] <= spline(places).min() <= spline(places).max() <= limits.get("upper", np.inf)
    assert_whole(spline, tmp_path, x, y)


def test_a_bound_that_the_rows_keep_can_bind_between_them():
    x, y = [0, 0.1, 0.9, 1], [1, 0.1, 0.1, 1]
    assert fit(x, y, lam=1e-6, **FREE)(0.5) < -1
    spline = fit(x, y, lam=1e-6, lower=0, **FREE)
    assert spline.ppoly(INSIDE).min() + spline.offset > -1e-15
    assert spline.objective == pytest.approx(optimum(x, y, 1e-6, lower=0), rel=2e-4)


def test_a_bound_that_never_binds_changes_nothing():
    x, y = sample(hump)
    np.testing.assert_allclose(fit(x, y, lower=-5, upper=5, **FREE)(x), fit(x, y, **FREE)(x), atol=1e-6)


def test_a_tail_stops_at_a_bound_in_slope_and_integral_too():
    spline = fit(*sample(smile), lam=1e-3, lower=0, upper=2, **FREE)
    assert (spline([-50, 50]).tolist(), spline([-50, 50], 1).tolist()) == ([2, 2], [0, 0])
    assert spline.integrate(-3, 4) == pytest.approx(quad(spline, -3, 4, limit=500)[0], rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_an_interpolant_keeps_its_bounds(method, tmp_path):
    x, y = [0, 1, 2, 3, 4.5, 6], [0.9, 0.05, 0, 0.02, 1, 0.95]
    spline = interpolate(x, y, lower=0, upper=1, method=method, **FREE)
    best = optimum(x, None, 1, lower=0, upper=1, through=list(zip(x, y, strict=True)))
    assert spline.roughness == pytest.approx(best, rel=2e-4)
    assert spline.roughness > 1.01 * interpolate(x, y, **FREE).roughness
    assert_whole(spline, tmp_path, x, y)


@pytest.mark.parametrize("loss", ["binomial", "poisson"])
def test_a_likelihood_takes_bounds_on_the_mean(loss, tmp_path):
    x, w = np.linspace(0, 1, 30), np.full(30, 20.0)
    y = np.random.default_rng(0).binomial(20, 0.05 + 0.9 * hump(x)) / w
    newton, conic = (fit(x, y, w, 1e-3, loss=loss, lower=0.1, upper=0.8, method=m, **FREE) for m in METHODS)
    assert newton.objective == pytest.approx(conic.objective, rel=2e-6)
    assert (newton(INSIDE).min(), newton(INSIDE).max()) == pytest.approx((0.1, 0.8), abs=1e-6)
    assert_whole(newton, tmp_path, x, y, w)


@pytest.mark.parametrize("size", [6, 6000])
def test_lam_is_chosen_and_the_curve_is_near_the_truth(size):
    x = np.linspace(0, 1, size)
    y = hump(x) + np.random.default_rng(1).normal(0, 0.05, size)
    spline = fit(x, y, lower=0, **FREE)
    assert (spline.method, verify(spline, x, y).passed) == ("newton", True)
    assert np.abs(spline(x) - hump(x)).mean() < 1 / size**0.5


def test_bands_and_grids_keep_the_bound():
    x, y = sample(hump, 15)
    check = cross_check(x, y, lam=1e-3, lower=0, **FREE)
    assert check.passed, check
    band = bootstrap(check.spline, x, y, resamples=30, progress=False)
    assert min(band.pointwise[0].min(), band.simultaneous[0].min()) >= 0


def test_a_curve_that_dips_between_knots_is_refused(tmp_path):
    x, y = [0, 0.1, 0.9, 1], [1, 0.1, 0.1, 1]
    content = saved_form(fit(x, y, lam=1e-6, lower=-50, **FREE), tmp_path)
    assert verdicts(tmp_path, content, x, y) == (True, True)
    content["constraints"]["lower"] = 0.0
    assert verdicts(tmp_path, content, x, y) == (False, False)


def test_the_multipliers_of_a_bound_prove_nothing_without_it(tmp_path):
    x, y = sample(hump)
    content = saved_form(fit(x, y, lam=1e-3, lower=0, **FREE), tmp_path)
    assert verdicts(tmp_path, content, x, y) == (True, True)
    for lower in (-0.01, None):
        content["constraints"]["lower"] = lower
        assert verdicts(tmp_path, content, x, y) == (False, False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lower": 1, "upper": 0}, "lower"),
        ({"lower": 0, "through": [(0.5, -1)]}, "lower"),
        ({"lower": 0, "through": [(0.5, 0)], "slopes_at": [(0.5, 1)]}, "across that bound"),
        ({"lower": 0, "through": [(0.5, 0)], "curvature": "concave"}, "lies on lower"),
    ],
)
def test_contradictions_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(*sample(hump), lam=1e-3, **FREE, **options)
