"""Curves with one peak or one valley."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvxspline import InputError, Model, bootstrap, cross_check, fit, interpolate, load, plot, verify
from tests.checks.forging import saved_form, verdicts

from .cases import FAR, LOSSES, METHODS, assert_whole, hump, sample
from .oracle import optimum

PEAK = {"increasing": "peak"}


def two_humps(x):
    return hump(x, 0.2) + 0.95 * hump(x, 0.8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("limits", [{}, {"lower": 0.0, "upper": 0.8}, {"through": [(0.1, 0.2), (0.6, 0.3)]}])
def test_a_given_peak_is_that_of_an_independent_grid(limits, loss, method, tmp_path):
    (x, y), options = sample(hump), PEAK | {"extremum": 0.45} | limits | loss
    spline = fit(x, y, lam=1e-3, method=method, **options)
    assert spline.objective == pytest.approx(optimum(x, y, 1e-3, **options), rel=2e-4)
    assert np.all(np.diff(spline(FAR)) * np.sign(0.45 - FAR[:-1] - 0.005) >= -1e-12)
    assert_whole(spline, tmp_path, x, y)


@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("truth", [hump, two_humps, np.zeros_like, np.sqrt, lambda x: -hump(x)])
def test_the_search_is_as_good_as_a_dense_scan(truth, method, tmp_path):
    x, y = sample(truth, 20)
    found = fit(x, y, lam=1e-4, method=method, **PEAK)
    scan = min(fit(x, y, lam=1e-4, extremum=place, **PEAK).objective for place in np.linspace(x[0], x[-1], 60))
    assert found.certificate.lower_bound <= scan
    assert found.objective <= scan * (1 + found.certificate.tolerance)
    assert found.objective == pytest.approx(optimum(x, y, 1e-4, extremum=found.extremum, **PEAK), rel=5e-4)
    assert found(found.extremum) >= found(np.linspace(x[0], x[-1], 999)).max() - 1e-12
    assert_whole(found, tmp_path, x, y)


def test_a_valley_is_a_peak_upside_down():
    x, y = sample(hump)
    peak, valley = fit(x, y, lower=0, **PEAK), fit(x, -y, upper=0, increasing="valley")
    assert_allclose(valley(FAR), -peak(FAR), atol=1e-6)
    assert (valley.extremum, valley.lam) == pytest.approx((peak.extremum, peak.lam), rel=1e-4)


def test_an_interpolant_finds_its_peak_between_the_points(tmp_path):
    x, y = [0, 1, 2, 3, 4, 5], [0, 0.01, 1, 1, 0.01, 0]
    spline = interpolate(x, y, **PEAK)
    assert spline.extremum == pytest.approx(2.5, abs=1e-3)
    best = optimum(x, None, 1, extremum=2.5, through=list(zip(x, y, strict=True)), cells=2000, **PEAK)
    assert spline.roughness == pytest.approx(best, rel=5e-4)
    assert_whole(spline, tmp_path, x, y)


@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
def test_the_lower_hump_cannot_pass_for_the_best(tmp_path):
    x, y = sample(two_humps)
    best = fit(x, y, lam=1e-4, **PEAK)
    content = saved_form(fit(x, y, lam=1e-4, extremum=1 - best.extremum, **PEAK), tmp_path)
    assert verdicts(tmp_path, content, x, y) == (True, True)
    content["extremum"] = content["constraints"].pop("extremum")
    assert verdicts(tmp_path, content, x, y) == (False, False)


@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
def test_the_zones_must_cover_the_domain(tmp_path):
    x, y = sample(two_humps)
    content = saved_form(fit(x, y, lam=1e-4, **PEAK), tmp_path)
    del content["certificate"]["multipliers"]["leaves"][-1]
    assert verdicts(tmp_path, content, x, y) == (False, False)


def test_bands_grids_and_a_model_take_a_peak():
    x, y = sample(hump, 15)
    check = cross_check(x, y, lam=1e-3, **PEAK)
    assert check.passed, check
    band = bootstrap(check.spline, x, y, resamples=20, progress=False)
    assert np.all((band.pointwise[0] <= band.fit) & (band.fit <= band.pointwise[1]))
    model = Model(x, extremum=check.spline.extremum, **PEAK)
    cost = (cp.sum_squares(model.values - y) + 1e-3 * model.roughness) / 2
    assert cp.Problem(cp.Minimize(cost), model.constraints).solve() == pytest.approx(check.spline.objective, rel=1e-5)


@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
def test_the_command_draws_the_search_for_the_extremum(run, tmp_path):
    x, y = sample(two_humps)
    np.savetxt("t.csv", np.c_[x, y], delimiter=",", header="x,y", comments="")
    status, out, _ = run("fit", "t.csv", "--peak", "--lam", 1e-4, "--save", "c.json", "--explore", "tree.html")
    page, spline = (tmp_path / "tree.html").read_text(encoding="utf-8"), load("c.json")
    assert (status, "extremum" in out, "extremum" in page, "inflection" in page) == (0, True, True, False)
    assert verify(spline, x, y).passed
    assert len(plot.tree(spline).axes[0].texts) >= len(spline.tree.nodes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"curvature": "concave"}, "a peak is not offered with curvature"),
        ({"slope": (-1, 1)}, "a peak is not offered with slope"),
        ({"period": 1}, "a period is not offered with increasing='peak'"),
        ({"increasing": True, "extremum": 0.5}, "extremum needs increasing='peak'"),
        ({"through": [(0.1, 1), (0.5, 0), (0.9, 1)]}, "contradict a peak"),
        ({"extremum": 0.2, "slopes_at": [(0.5, 1)]}, "contradict a peak at extremum = 0.2"),
    ],
)
def test_what_is_not_offered_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(*sample(hump), lam=1e-3, **PEAK | options)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("shape", "sign"), [("peak", 1), ("valley", -1)])
@pytest.mark.parametrize(("given", "top"), [(None, 10), (10, 10), (12, 12)])
def test_a_curve_that_does_not_turn_is_level_beyond_its_extremum(given, top, shape, sign, way):
    x = np.arange(11.0)
    spline = fit(way * x, sign * x, lam=1, increasing=shape, extremum=given and way * given)
    assert_allclose(sign * spline(way * np.array([-5, 11, 20])), [-5, min(11, top), top], atol=1e-6)
    assert way * sign * spline.integrate(0, way * 20) == pytest.approx(20 * top - top**2 / 2)
    assert (spline.extremum, "does not turn" in str(spline)) == (way * top, given is None)
