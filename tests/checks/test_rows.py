"""A verdict is about the rows that were given. Nothing else may loosen it, and none may go unseen."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import PPoly
from scipy.special import expit, ndtr

from cvxspline import (
    FitWarning,
    GapWarning,
    SolveError,
    cross_check,
    fit,
    fit_additive,
    fit_cdf,
    interpolate,
    load,
    verify,
)

from .forging import exactly, saved_form, verdicts, write_case

X, Y = np.arange(1.0, 9), np.array([0, 3, 1, 6, 2, 9, 4, 7.0])
CLOSE, STEPS = np.array([1, 2, 2.0001, 3, 4]), np.arange(1.0, 6)
OTHER = np.array([1, 2, 3, 4.5, 5])


def best_effort(*rows, **options):
    try:
        return fit(*rows, **options)
    except SolveError as error:
        return error.spline


def restated(spline, x, y, w=None, **changes):
    """Return the changed curve with its true objective, a gap to match, and the claim that it is certified."""
    spline = replace(spline, **changes)
    report = verify(spline, x, y, w)
    claims = {"lower_bound": min(report.lower_bound, report.objective), "gap": report.gap, "certified": True}
    return replace(spline, objective=report.objective, certificate=replace(spline.certificate, **claims))


@pytest.mark.parametrize(
    "options",
    [{}, {"log_x": True, "log_y": True}, {"domain": (0, 9), "upper": 6}, {"increasing": None}, {"slope": (0.1, None)}],
    ids=str,
)
def test_an_interpolant_must_meet_just_its_rows(options, tmp_path):
    content = saved_form(interpolate(CLOSE, STEPS, **options), tmp_path)
    assert verdicts(tmp_path, content, CLOSE, STEPS) == (True, True)
    twice = [0, 1, 2, 2, 4]
    for x, y in ((CLOSE, OTHER), (CLOSE, STEPS + 1e-9), (CLOSE[twice], STEPS[twice])):
        assert verdicts(tmp_path, content, x, y) == (False, False)


def test_a_touched_multiplier_does_not_free_an_interpolant_from_its_rows(tmp_path):
    content = saved_form(interpolate(CLOSE, STEPS), tmp_path)
    content["certificate"]["multipliers"]["rho"][3] = 1e-8
    assert verdicts(tmp_path, content, CLOSE, OTHER) == (False, False)


def test_another_lam_excuses_an_interpolant_nothing(tmp_path):
    best = interpolate(CLOSE, STEPS)
    for lam in (1e-30, 1e6):
        scaled = fit(CLOSE, STEPS, lam=lam * best.lam, through=np.c_[CLOSE, STEPS])
        assert verdicts(tmp_path, saved_form(scaled, tmp_path), CLOSE, OTHER) == (False, False)
    with pytest.warns(GapWarning), pytest.warns(FitWarning, match="stops on the gap alone"):
        rough = interpolate(X, np.sort(Y) + X, method="grid", cells=2, tol=1e-9)
    forged = restated(rough, X, np.sort(Y) + X, lam=1e-20)
    assert verdicts(tmp_path, saved_form(forged, tmp_path), X, np.sort(Y) + X) == (False, False)


@pytest.mark.parametrize("middle", [0.2, 0.8 + 1e-11])
def test_a_fit_whose_rows_all_stand_at_other_pins_is_no_interpolant(middle, tmp_path):
    spline = fit([0, 0.5, 1], [0, 0.8, 1], lam=3, through=[(0, 0), (0.5, middle), (1, 1)])  # an interpolant's lam
    assert "objective" in spline.summary()
    assert verdicts(tmp_path, saved_form(spline, tmp_path), [0, 0.5, 1], [0, 0.8, 1]) == (True, True)


def test_a_fit_with_a_pin_between_its_rows_is_no_interpolant(tmp_path):
    spline = fit([0, 1], [0, 1], lam=2, through=[(0, 0), (0.5, 0.3), (1, 1)])  # an interpolant's lam
    assert verdicts(tmp_path, saved_form(spline, tmp_path), [0, 1], [0, 1]) == (True, True)


def test_an_interpolant_shows_its_roughness_and_no_lam(tmp_path):
    x, y = [0, 1, 2], [0, 1, 3]  # the natural spline, with the roughness 1.5
    curve = interpolate(x, y)
    assert verdicts(tmp_path, saved_form(curve, tmp_path), x, y) == (True, True)
    assert "roughness    1.5\n  lower bound  1.5\n" in load(tmp_path / "curve.json").summary()
    assert verify(curve, x, y).roughness == pytest.approx((1.5, 1.5))
    cdf = fit_cdf(quantiles=[20, 35, 80], probabilities=[0.1, 0.5, 0.9])
    for shown in (curve, cdf, cross_check(x, y, spline=curve)):
        for text in (str(shown), shown._repr_html_().split("<img")[0]):
            assert ("roughness" in text, "objective" in text, "lam" in text) == (True, False, False)


def test_far_pins_do_not_widen_the_floor(tmp_path):
    far = 2.0**40 * np.arange(1, 21)
    line, t = fit(X, X, lam=1e-3, increasing=None), np.r_[X, far]
    limits = replace(line.constraints, through=tuple(zip(far, far, strict=True)), domain=(1.0, far[-1]))
    nothing = replace(line.certificate.multipliers, knots=t, gamma=0 * t[1:], u=0 * t, rho=0 * X)
    line = replace(line, constraints=limits, certificate=replace(line.certificate, multipliers=nothing))
    forged = restated(line, X, Y, centred=PPoly(np.array([0 * t, 0 * t, 1 + 0 * t, t])[:, :-1], t))
    assert forged.objective == 19  # the premise; the optimum is below 1
    assert verdicts(tmp_path, saved_form(forged, tmp_path), X, Y) == (False, False)


@pytest.mark.parametrize("pin", [4, 4 - 1e-3])
@pytest.mark.parametrize(("lightest", "height"), [(1, 1e6), (1e-40, 1e15)])
@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning", "ignore::cvxspline.GapWarning")
def test_a_far_pin_at_one_row_does_not_hide_the_others(lightest, height, pin, tmp_path):
    x, w = np.arange(5.0), [1, 1, 1, 1, lightest]
    limits = {"lam": 1e-12 * lightest, "through": [(pin, height)]}
    best, level = (best_effort(x, y, w, **limits) for y in (x, [1.5, 1.5, 1.5, 1.5, 4]))
    forged = restated(best, x, x, w, centred=level.centred, offset=level.offset)
    assert np.abs(forged(x[:4]) - x[:4]).max() > 1  # the premise
    assert verdicts(tmp_path, saved_form(forged, tmp_path), x, x, w) == (False, False)


@pytest.mark.parametrize("pin", [(1000, 1e6), (1e4, 1e5)], ids=str)
def test_an_honest_fit_beside_a_far_pin_verifies(pin):
    x = np.linspace(0, 1, 20)
    assert verify(fit(x, x**3, lam=1e-3, through=[pin]), x, x**3, exact=True).passed


def with_spike(y, width):
    """Fit beside pins that force a costly spike. A pin with a slope shields the rows from it."""
    pins = [(20, 5), (21, 0), (21 + width, 1), (21 + 2 * width, 0)]
    return fit(X, y, lam=1, increasing=None, slopes_at=[(20, 0)], through=pins)


@pytest.mark.parametrize("width", [1e-3, 1e-4, 1e-5])
@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning", "ignore::cvxspline.GapWarning")
def test_a_bend_that_pins_force_does_not_hide_the_rows(width, tmp_path):
    best, other = with_spike(Y, width), with_spike(Y + 0.5, width)
    forged = restated(best, X, Y, centred=other.centred)
    assert forged.certificate.relative_gap < 1e-9  # the premise
    assert verdicts(tmp_path, saved_form(forged, tmp_path), X, Y) == (False, False)
    assert verdicts(tmp_path, saved_form(best, tmp_path), X, Y) == (best.certificate.certified,) * 2


def test_a_fit_says_when_forced_bends_leave_the_rows_in_doubt():
    assert verify(with_spike(Y, 1e-2), X, Y, exact=True).passed
    with pytest.warns(FitWarning, match="bends that the pins force"):
        assert with_spike(Y, 1e-3).certificate.certified
    with pytest.warns(GapWarning, match="bends that the pins force"):
        assert not with_spike(Y, 1e-6).certificate.certified


def test_a_steep_slope_far_away_excuses_no_corner_among_the_rows():
    spline = fit(X, Y, lam=1, increasing=None)
    t, slopes = np.r_[X, 1e40], np.r_[np.diff(Y), 3]
    polygon = PPoly(np.array([0 * Y, np.r_[0 * X[1:], 1e14 / 2e40], slopes, Y]), t)
    limits = replace(spline.constraints, domain=(1, 1e40), slopes_at=((1e40, 1e14),))
    assert "jump in slope, relative" in verify(replace(spline, centred=polygon, constraints=limits), X, Y).failures


def test_the_proof_says_when_only_the_floor_was_met(tmp_path):
    for y, by_floor in ((0.1 * X + 1, True), (Y, False)):
        passed, text = exactly(write_case(tmp_path, saved_form(fit(X, y, lam=1, method="conic"), tmp_path), X, y), X, y)
        assert (passed, "absolute floor" in text) == (True, by_floor)


def test_the_effect_of_a_level_without_rows_is_not_vouched_for(tmp_path):
    table = np.c_[X, X % 2]
    content = saved_form(fit_additive(table, Y, lam=[1, None], terms=["increasing", "factor"]), tmp_path)
    content["terms"][1]["levels"].append(7)
    content["terms"][1]["effects"].append(5.0)
    for column, value in zip(content["statistics"]["spreads"][1], (2.0, 1.0), strict=True):
        column.append(value)
    del content["statistics"]["uncertainty"]
    assert verdicts(tmp_path, content, table, Y) == (False, False)
    assert verify(load(tmp_path / "curve.json"), table, Y).failures == ["levels without a row"]


@pytest.mark.parametrize("last", ["linear", "free"])
def test_columns_that_are_dependent_only_to_rounding_are_named(last, tmp_path):
    a, b, noise = np.random.default_rng(0).normal(size=(3, 30))
    table, y = np.c_[a, b, a + b], a + noise
    with pytest.warns(FitWarning, match="linear in each other"):
        model = fit_additive(table, y, lam=1, terms=["linear", "linear", last])
    assert "to within rounding" in verify(model, table, y).notes[0]
    (failure,) = verify(model, table, y, exact=True).failures
    assert failure.startswith("column 'x2' is linear in the other columns only to rounding")
    assert exactly(write_case(tmp_path, saved_form(model, tmp_path), table, y), table, y) == (False, failure)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("truth", [lambda t: expit(80 * t), lambda t: ndtr(15 * t)], ids=["logistic", "normal"])
def test_an_s_with_a_nearly_flat_tail_is_proved(truth, seed):
    x = np.sort(np.random.default_rng(seed).random(9))
    y = truth(x - 0.85)
    assert verify(interpolate(x, y, curvature="convex-concave", lower=-1e-4), x, y, exact=True).passed


def test_a_pin_on_the_line_of_a_pinned_slope_is_proved():
    x = [0, 0.01, 0.03, 0.76, 0.72, 0.3755, 0.83, 2e-4, 1]
    y = [0.046, 0.004, 0.014, 0.004, -0.033, -0.024, -0.021, 0.083, 0.045]
    shape = {"increasing": None, "curvature": "concave-convex", "inflection": 0.875, "domain": (-0.25, 1.25)}
    for slope in np.linspace(0.15, 0.22, 8):
        pins = {"through": [(0.1875, 0.359), (0.375, 0.476), (1, 0.331)], "slopes_at": [(0.4375, slope)]}
        assert verify(fit(x, y, lam=2e-6, loss="quantile", quantile=0.53, **shape, **pins), x, y, exact=True).passed


def test_grids_converge_where_pins_alone_keep_the_curve_from_its_rows():
    pins = [(-0.0625, 0.186), (0.125, 0.261), (0.3125, 0.332)]
    shape = {"curvature": "concave-convex", "inflection": 0.3116, "slope": (0, 2), "domain": (-0.25, 1.25)}
    check = cross_check([0, 0.58, 1], [-0.135, -0.049, 0], [0.014, 0.015, 15], 3e-9, through=pins, **shape)
    assert (check.passed, check.notes) == (True, ())
