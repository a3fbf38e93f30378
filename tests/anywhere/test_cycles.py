"""Curves that repeat."""

import datetime
import json
import warnings

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from cvxspline import (
    FitWarning,
    InputError,
    Model,
    bootstrap,
    cross_check,
    fit,
    fit_additive,
    interpolate,
    load,
    verify,
)
from cvxspline.checks import proof
from cvxspline.checks.exact_verdict import prove
from tests.checks.forging import saved_form, verdicts

from .cases import FAR, LOSSES, METHODS, assert_whole, sample
from .oracle import optimum


def tide(x):
    return np.maximum(np.sin(2 * np.pi * x + 1), 0) ** 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("limits", [{}, {"lower": 0.0, "upper": 0.8}, {"through": [(0.5, 0.2)]}])
def test_the_optimum_is_that_of_an_independent_grid(limits, loss, method, tmp_path):
    (x, y), options = sample(tide), {"period": 1.0} | limits | loss
    x = x + np.arange(len(x)) % 3 - 1
    spline = fit(x, y, lam=1e-3, method=method, **options)
    assert spline.objective == pytest.approx(optimum(x, y, 1e-3, **options), rel=2e-4)
    for nu in (0, 1):
        assert_allclose(spline(FAR + 7, nu), spline(FAR, nu), atol=1e-9)
    assert_whole(spline, tmp_path, x, y)


def test_the_interpolant_is_that_of_scipy():
    x, y = np.array([0, 1, 2.5, 4, 6.2]), np.array([1, 3, 0, -1, 0.5])
    theirs, ours = CubicSpline([*x, 7], [*y, y[0]], bc_type="periodic"), interpolate(x, y, period=7)
    for nu in (0, 1, 2):
        assert_allclose(ours(FAR, nu), theirs(FAR, nu), atol=1e-8)
    assert ours.integrate(-9.5, 20.1) == pytest.approx(theirs.integrate(-9.5, 20.1))


def test_the_start_of_the_period_does_not_matter():
    x, y = sample(tide, 60)
    first, second = fit(x, y, period=1), fit(x, y, period=1, domain=(0.37, 1.37))
    assert_allclose(first(FAR), second(FAR), atol=1e-4)
    assert np.abs(first(x) - tide(x)).mean() < 0.05


@pytest.mark.parametrize("loss", ["binomial", "poisson"])
def test_counts_repeat(loss, tmp_path):
    x, w = np.arange(48.0), np.full(48, 20.0)
    y = np.random.default_rng(0).binomial(20, 0.05 + 0.9 * tide(x / 24)) / w
    newton, conic = (fit(x, y, w, 1.0, loss=loss, period=24, method=method) for method in METHODS)
    assert newton.objective == pytest.approx(conic.objective, rel=2e-6)
    assert_whole(newton, tmp_path, x, y, w)


@pytest.mark.parametrize("period", [np.timedelta64(24, "h"), datetime.timedelta(days=1)])
def test_among_dates_the_period_may_be_a_duration(period):
    hours = np.arange(0, 120, 5)
    when, y = np.datetime64("2024-03-01T00") + hours.astype("timedelta64[h]"), tide(hours / 24)
    spline = fit(when, y, lam=1e-7, period=period)
    assert_allclose(spline(when + np.timedelta64(400, "D")), y, atol=0.02)
    assert verify(spline, when, y).passed


def test_the_command_reads_a_duration(run, tmp_path):
    days = np.arange(60)
    rows = (f"{np.datetime64('2024-01-01') + np.timedelta64(day, 'D')},{tide(day / 7)}" for day in days)
    (tmp_path / "t.csv").write_text("\n".join(["day,sales", *rows]))
    assert run("fit", "t.csv", "--period", "7 days", "--lower", 0, "--lam", 1e-4, "--save", "c.json")[0] == 0
    assert load("c.json")(np.datetime64("2024-01-01") + np.timedelta64(701, "D")) == pytest.approx(
        tide(1 / 7), abs=0.01
    )
    assert run("verify", "c.json", "t.csv", "--exact")[0] == 0
    status, _, err = run("fit", "t.csv", "--period", "weekly")
    assert (status, "or a duration" in err) == (2, True)


def test_bands_repeat_and_grids_and_a_model_agree():
    x, y = sample(tide, 15)
    check = cross_check(x, y, lam=1e-3, period=1)
    assert check.passed, check
    low, high = bootstrap(check.spline, x, y, resamples=20, progress=False).pointwise
    assert (low[0], high[0]) == pytest.approx((low[-1], high[-1]))
    model = Model(x + np.arange(15), period=1)
    cost = (cp.sum_squares(model.values - y) + 1e-3 * model.roughness) / 2
    assert cp.Problem(cp.Minimize(cost), model.constraints).solve() == pytest.approx(check.spline.objective, rel=1e-5)


def test_open_and_closed_curves_do_not_pass_for_each_other(tmp_path):
    x, y = sample(np.sqrt)
    opened = saved_form(fit(x, y, lam=1e-3, increasing=None, domain=(0, 1)), tmp_path)
    closed = saved_form(fit(x, y, lam=1e-3, period=1, domain=(0, 1)), tmp_path)
    opened["constraints"]["period"] = closed["constraints"].pop("period")
    assert verdicts(tmp_path, opened, x, y) == verdicts(tmp_path, closed, x, y) == (False, False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"increasing": False}, "not offered with increasing=False"),
        ({"curvature": "convex"}, "not offered with curvature"),
        ({"slope": (-1, 1)}, "not offered with slope"),
        ({"period": 0}, "period must be"),
        ({"period": np.timedelta64(1, "D")}, "must be a number"),
        ({"period": True}, "must be a number"),
        ({"domain": (0, 2)}, "one period long"),
        ({"through": [(0.5, 0), (1.5, 1)]}, "contradict each other"),
    ],
)
def test_what_is_not_offered_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(*sample(tide), lam=1e-3, **{"period": 1} | options)


@pytest.mark.parametrize("first", [0, 5, -1000])
@pytest.mark.parametrize("dates", [False, True])
def test_points_that_are_whole_periods_apart_are_one(first, dates, tmp_path):
    k, y = first + np.arange(36), np.tile(np.sin(np.arange(12) * np.pi / 6), 3)
    x, period = (
        (np.datetime64("2024-03-01T00:00") + np.timedelta64(40, "m") * k, np.timedelta64(8, "h"))
        if dates
        else (k / 12, 1)
    )
    thrice, once = interpolate(x, y, period=period), interpolate(x[:12], y[:12], period=period)
    assert thrice.roughness == pytest.approx(once.roughness, rel=1e-9)
    assert_whole(thrice, tmp_path, x, y)


@pytest.mark.parametrize("place", [0.0, 0.1, 0.3, 0.7, 0.82])
def test_pins_that_are_whole_periods_apart_are_one(place):
    x, y = sample(tide)
    x[0], cycle = 0.1, {"lam": 1e-3, "period": 1, "domain": (0.1, 1.1)}
    once = fit(x, y, through=[(place, 0.5)], slopes_at=[(place, 1)], **cycle)
    twice = fit(x, y, through=[(place + 3, 0.5), (place - 70, 0.5)], slopes_at=[(place + 9, 1), (place, 1)], **cycle)
    assert twice.objective == pytest.approx(once.objective, rel=1e-9)
    with pytest.raises(InputError, match="contradict each other"):
        fit(x, y, through=[(place + 3, 0), (place + 24, 1)], **cycle)


@pytest.mark.parametrize("period", ["1D", np.timedelta64(1, "M"), np.timedelta64(1, "Y")])
def test_among_dates_a_period_without_a_fixed_length_is_refused(period):
    with pytest.raises(InputError, match=r"number of days, or a timedelta.*365\.25"):
        fit(np.arange("2024-03-01", "2024-03-10", dtype="datetime64[D]"), np.arange(9), period=period)


MONTHS = np.arange(240)
SEASONS = 0.1 * MONTHS + 3 * np.sin(MONTHS / 12 * 2 * np.pi) + np.cos(7.0 * MONTHS) / 4  # on a trend


@pytest.mark.parametrize(
    "years",
    [1959 + MONTHS / 12, np.round(1959 + MONTHS * 0.08333333334, 11), 0.1 + MONTHS / 12, MONTHS * 0.08333333334 % 1],
)
def test_phases_a_rounding_apart_are_one(years):
    spline, exact = fit(years, SEASONS, period=1, independent=True), fit(MONTHS % 12 / 12, SEASONS, period=1)
    assert len(spline.ppoly.x) == 13
    assert (spline.lam, spline.objective) == pytest.approx((exact.lam, exact.objective), rel=1e-5)
    assert verify(spline, years, SEASONS, exact=True).passed
    model = fit_additive({"t": years}, SEASONS, terms={"t": {"period": 1}})
    assert len(model.terms[0].ppoly.x) == 13
    assert verify(model, {"t": years}, SEASONS, exact=True).passed


def test_whole_numbers_far_from_0_keep_their_places():
    hours = np.arange(48)
    far, near = (fit(start + hours, tide(hours / 24), lam=0.1, period=24) for start in (24 * 10**13, 0))
    assert far.objective == pytest.approx(near.objective, rel=1e-9)
    assert verify(far, 24 * 10**13 + hours, tide(hours / 24), exact=True).passed


@pytest.mark.parametrize("power", [20, 33, 46])
def test_a_domain_so_far_that_folding_rounds_the_rows_is_refused(power, tmp_path):
    x, start = np.sort(np.random.default_rng(0).uniform(0, 24, 30)), 24 * 2.0**power
    with pytest.raises(InputError, match="leave the domain out"):
        fit(x, tide(x / 24), lam=0.1, period=24, domain=(start, start + 24))

    # A file that was fitted to the rounded rows proves nothing of the true ones, unless they are all but the same.
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        rounded = fit(start + x, tide(x / 24), lam=0.1, period=24, domain=(start, start + 24))
    rounded.save(tmp_path / "c.json")
    saved, rows = json.loads((tmp_path / "c.json").read_text()), list(zip(x, tide(x / 24), np.ones(30), strict=True))
    if power == 20:
        assert any("moved" in note for note in verify(rounded, x, tide(x / 24), exact=True).notes)
        assert any("moved" in note for note in prove(saved, rows).notes)
    else:
        with pytest.raises(InputError, match="rounds them"):
            verify(rounded, x, tide(x / 24))
        with pytest.raises(proof.Refuted, match="rounds the rows"):
            prove(saved, rows)


@pytest.mark.parametrize(
    "options",
    [{"loss": "quantile", "quantile": 0.8}, {"loss": "huber"}, {"criterion": "kfold"}, {"loss": "poisson"}, {}],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_seam_does_not_choose_lam(options, seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 1, 60) if seed else np.arange(60) / 60
    y = np.abs(5 + 3 * tide(x) + rng.standard_t(2, 60)).round(2)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        curves = [fit(start + (x - start) % 1, y, period=1, **options) for start in (0, 0.31, -0.5)]
    assert [curve.lam for curve in curves] == pytest.approx([curves[0].lam] * 3, rel=1e-3)
    assert [curve.objective for curve in curves] == pytest.approx([curves[0].objective] * 3, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_seam_of_a_term_does_not_choose_its_lam(seed):
    rng = np.random.default_rng(seed)
    x, other = rng.uniform(0, 1, (2, 80))
    y, terms = 3 * tide(x) + other + rng.standard_t(2, 80), {"other": "linear", "x": {"period": 1}}
    lams = [fit_additive({"x": (x - s) % 1, "other": other}, y, terms=terms, loss="huber").lam[1] for s in (0, 0.31)]
    assert lams[0] == pytest.approx(lams[1], rel=1e-3)


def test_a_trend_counts_as_slow_noise_and_does_not_smooth_the_seasons_away():
    spline = fit(1959 + MONTHS / 12, SEASONS, period=1)
    assert spline.selection.correlation > 0.9
    assert np.ptp(spline(MONTHS / 12) - 3 * np.sin(MONTHS / 12 * 2 * np.pi)) < 1.2  # The trend adds 1.1 in a year.
    assert fit(MONTHS * 0.08333333334 % 1, SEASONS, period=1).selection.correlation == 0  # Folded rows are ties.
