"""Neither a far row nor the absolute floor lets a wrong curve be certified."""

from dataclasses import replace

import numpy as np
import pytest

from cvxspline import FitWarning, GapWarning, fit, verify

from .forging import saved_form, verdicts

X = np.linspace(-3, 3, 40)
NOISE = np.random.default_rng(0).normal(size=40)
Y = np.tanh(X) + 0.05 * NOISE


def with_far(y, value=999999999, rows=7):
    y = y.copy()
    y[rows] = value
    return y


@pytest.mark.parametrize("loss", [{"loss": "huber", "delta": 0.07}, {"loss": "quantile", "quantile": 0.3}], ids=str)
@pytest.mark.parametrize(
    "y",
    [with_far(Y), with_far(Y, 1e37), with_far(0 * Y), with_far(Y, rows=slice(3, 33, 4))],
    ids=["one", "vast", "beside a constant", "many"],
)
def test_far_rows_do_not_loosen_the_test_of_the_rest(y, loss):
    spline = fit(X, y, lam=0.01, **loss)
    assert verify(spline, X, y, exact=True, tol=1e-6).passed
    report = verify(replace(spline, offset=spline.offset + 100), X, y, exact=True, tol=1e-6)
    assert not report.passed
    assert "rational" not in str(report)
    assert not verify(replace(spline, lam=1.0), X, y, tol=1e-6) or spline.roughness < 1e-6
    assert not verify(spline, X, y[::-1], tol=1e-6)


def test_a_coarse_grid_is_not_certified_beside_a_far_row():
    with pytest.warns(GapWarning):
        spline = fit(X, with_far(Y), lam=1e-4, loss="huber", method="grid", cells=1, tol=1e-5)
    assert spline.certificate.relative_gap < 1e-5  # the premise
    assert "NOT certified to 1e-05 once the far rows or forced bends are set aside" in spline.summary()
    assert verify(spline, X, with_far(Y)).failures == ["gap beside the far rows"]


@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
def test_under_the_squared_loss_the_report_says_what_a_far_row_costs():
    y = with_far(Y)
    dragged = fit(X, y, lam=0.01)
    assert "root mean square" in str(verify(dragged, X, y, exact=True))
    assert not verify(replace(dragged, offset=100), X, y)


@pytest.mark.parametrize("held", [{"upper": 1}, {"through": [(0, 0)]}], ids=str)
def test_a_far_row_that_a_constraint_holds_off_is_no_licence(held, tmp_path):
    with pytest.warns(FitWarning, match="nearly all of the objective"):
        assert verify(fit(X, with_far(Y, 9999), lam=0.01, **held), X, with_far(Y, 9999), exact=True).passed
    with pytest.warns(GapWarning, match="nearly all of the objective"):
        spline = fit(X, with_far(Y), lam=0.01, **held)
    assert not spline.certificate.certified
    content = saved_form(spline, tmp_path)
    content["certificate"]["certified"] = True
    assert verdicts(tmp_path, content, X, with_far(Y)) == (False, False)


def test_the_floor_does_not_grow_with_the_tolerance():
    x, y = X[:30], np.tanh(X[:30]) + 1e-3 * NOISE[:30]
    with pytest.warns(GapWarning):
        spline = fit(x, y, method="grid", cells=1, lam=1e-7)
    assert spline.objective > 1.01 * fit(x, y, lam=1e-7).objective  # the premise
    assert not spline.certificate.certified
    assert verify(spline, x, y).failures == ["gap"]


def test_summary_and_report_say_when_only_the_floor_was_met():
    line, noisy = fit(X, 2 * X + 1, lam=0.01, method="conic"), fit(X, Y, lam=0.01)
    for text in (line.summary(), str(verify(line, X, 2 * X + 1, exact=True))):
        assert "absolute floor" in text
    assert "floor" not in noisy.summary() + str(verify(noisy, X, Y))


def test_the_report_names_its_tolerance_and_arithmetic():
    spline = fit(X, Y, lam=0.01)
    assert str(verify(spline, X, Y)).endswith("PASSED in floating-point arithmetic, at the tolerance 1e-09")
    assert str(verify(spline, X, Y, exact=True, tol=1e-4)).endswith("rational arithmetic, at the tolerance 0.0001")


def test_a_tolerance_that_was_not_met_is_a_false_verdict():
    spline = fit(X, Y, lam=1e-4, method="grid")
    boast = replace(spline, certificate=replace(spline.certificate, tolerance=1e-12))
    assert verify(boast, X, Y, tol=1e-2).failures == ["false verdict"]


def test_a_large_offset_excuses_no_error(tmp_path):
    content = saved_form(fit(X, Y, lam=0.01), tmp_path)
    content["offset"] -= 1e15
    content["coefficients"][3] = [value + 1e15 for value in content["coefficients"][3]]  # which rounds to eighths
    assert verdicts(tmp_path, content, X, Y) == (False, False)


@pytest.mark.parametrize("step", 10.0 ** -np.arange(2, 6))
def test_the_stated_objective_is_that_of_the_stored_pieces_after_a_wide_swing(step):
    x, y = [0, step, 1], [0.146, 0.769, 0.275]
    spline = fit(x, y, lam=1e-8 * step**2, increasing=None, loss="quantile", through=[(0, 0.16), (0.54, 0.955)])
    assert verify(spline, x, y).passed
