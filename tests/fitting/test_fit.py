import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import make_smoothing_spline

import cvxspline
from cvxspline import GapWarning, InputError, SolveError, fit, verify
from cvxspline.solvers.newton import least_squares

from ..expect import doubt
from ..oracles import EXACT, TOLERANCE, grid_optimum, price, stairs

X, Y = stairs(25)
TIED = np.round(X * 10) / 10
WEIGHTS = np.random.default_rng(1).uniform(0.2, 3, 25)
PROBLEMS = {
    "plain": (X, Y, None, {}),
    "ties and weights": (TIED[::-1], Y[::-1], WEIGHTS, {}),
    "bounds": (X, Y, None, {"lower": 0.1, "upper": 0.9}),
    "decreasing": (X, 1 - Y, WEIGHTS, {"increasing": False, "lower": 0.1, "through": [(0.5, 0.4)]}),
    "origin": (X + 0.5, Y, None, {"through": [(0, 0)], "upper": 1}),
    "wide domain": (X, X + Y, None, {"domain": (-1, 3), "lower": -0.1, "upper": 2.2}),
    "equal pins": (X, Y, None, {"through": [(0.2, 0.4), (0.6, 0.4)]}),
    "pins on the bounds": (X, Y, None, {"through": [(0.2, 0), (0.7, 1)], "lower": 0, "upper": 1}),
    "pins against the data": (X, -Y, None, {"through": [(0.2, -0.6), (0.5, -0.5), (0.8, -0.4)]}),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_method_agrees_with_an_independent_fine_grid(name):
    x, y, w, options = PROBLEMS[name]
    above, values = grid_optimum(x, y, w, 1e-4, **options)
    for method in EXACT:
        spline = fit(x, y, w, 1e-4, method=method, **options)
        assert spline.method == method
        assert spline.objective == pytest.approx(price(spline.ppoly, x, y, w, 1e-4), rel=1e-11)
        assert above * (1 - 1e-4) < spline.certificate.lower_bound <= above  # the grid errs by about 1e-5
        assert spline.certificate.gap <= TOLERANCE[method] * spline.objective
        assert_allclose(spline(x), values, atol=1e-3)
        assert verify(spline, x, y, w, exact=True).passed


@pytest.mark.parametrize("loss", [{"loss": "huber", "delta": 0.03}, {"loss": "quantile", "quantile": 0.8}], ids=str)
@pytest.mark.parametrize("name", ["ties and weights", "decreasing", "wide domain", "pins on the bounds"])
def test_robust_losses_agree_with_an_independent_fine_grid(name, loss):
    x, y, w, options = PROBLEMS[name]
    above, _ = grid_optimum(x, y, w, 1e-4, **options, **loss)
    for method in ("auto", "bnb"):
        spline = fit(x, y, w, 1e-4, method=method, **options, **loss)
        assert above * (1 - 3e-4) < spline.certificate.lower_bound <= above * (1 + 1e-8)
        assert verify(spline, x, y, w, exact=True).passed


def test_the_median_at_tied_x_is_not_the_mean():
    spline = fit([0, 0, 0, 1, 1, 1], [0, 0.1, 50, 1, 1.1, 80], lam=1, loss="quantile")
    assert_allclose(spline([0, 1]), [0.1, 1.1], atol=1e-6)
    assert spline.method == "newton"


def test_hubers_default_threshold_follows_the_noise_and_ignores_outliers():
    x, y = stairs(400)
    spoiled = np.where(np.arange(400) % 25 == 0, y + 30, y)
    with doubt("scatter of the replicates"):
        spline = fit(np.round(x, 2), spoiled, lam=1e-4, loss="huber")
    assert spline.loss.parameter == pytest.approx(1.345 * 0.05, rel=0.25)
    assert np.abs(spline(x) - fit(x, y, lam=1e-4)(x)).max() < 0.1


@pytest.mark.parametrize("method", EXACT)
def test_inactive_constraints_give_scipys_smoothing_spline(method):
    x = np.linspace(0, 2, 9)
    y, w = x + 0.3 * np.sin(2 * x), np.linspace(1, 3, 9)
    classical, grid = make_smoothing_spline(x, y, w, lam=0.05), np.linspace(0, 2, 200)
    assert classical(grid, 1).min() > 0
    assert_allclose(
        fit(x, y, w, 0.05, method=method)(grid), classical(grid), atol=1e-11 if method == "newton" else 1e-5
    )


@pytest.mark.parametrize(
    ("solver", "cone"), [("clarabel", "power"), ("CLARABEL", "soc"), ("SCS", "power"), ("SCS", "soc"), ("ECOS", None)]
)
@pytest.mark.parametrize("method", ["conic", "bnb"])
def test_each_solver_and_cone_reaches_the_optimum(method, solver, cone):
    x, y = np.arange(6.0), [0, 2, 1, 3, 3.2, 2.4]
    spline = fit(x, y, lam=0.05, method=method, solver=solver, cone=cone)
    assert spline.objective == pytest.approx(fit(x, y, lam=0.05).objective, rel=1e-6)


@pytest.mark.parametrize("method", ["conic", "bnb"])
def test_flat_stretches_come_out_whole(method):
    x, y = stairs(300)
    exact, found = (fit(x, y, lam=1e-4, lower=0, upper=1, method=name) for name in ("newton", method))
    # Two flats with a rise far below the tolerance between them may come out as one, but none may splinter.
    assert 3 < len(found.flats) <= len(exact.flats)
    grid = np.linspace(x[0], x[-1], 5000)
    flat = exact(grid, 1) == 0
    assert np.mean(found(grid[flat], 1) == 0) > 0.99
    assert exact(grid[found(grid, 1) == 0], 1).max() < 1e-4


def test_the_grid_carries_its_true_gap_and_warns_when_it_is_too_coarse():
    best = fit(X, Y, lam=1e-5).objective
    with pytest.warns(GapWarning, match="raise cells"):
        coarse = fit(X, Y, lam=1e-5, method="grid", cells=1)
    assert coarse.certificate.lower_bound <= best < coarse.objective
    assert verify(coarse, X, Y).failures == ["gap"]
    assert best < fit(X, Y, lam=1e-5, method="grid").objective < best * (1 + 1e-3)


def test_auto_falls_back_and_newton_raises_when_the_gap_is_not_met(monkeypatch):
    best = fit(X, Y, lam=1e-5).objective
    monkeypatch.setattr(least_squares, "MAX_STEPS", 0)
    spline = fit(X, Y, lam=1e-5)
    assert (spline.method, spline.objective) == ("conic", pytest.approx(best, rel=1e-6))
    with pytest.raises(SolveError, match=r"short of the tolerance.*use method='auto'") as caught:
        fit(X, Y, lam=1e-5, method="newton")
    assert caught.value.spline.certificate.lower_bound <= best <= caught.value.spline.objective


def test_a_log_axis_takes_x_in_its_own_units():
    on_log = fit(10**X, Y, lam=1e-4, log_x=True, through=[(1, 0)], domain=(1, 100))
    by_hand = fit(X, Y, lam=1e-4, through=[(0, 0)], domain=(0, 2))
    assert_allclose(on_log(10**X), by_hand(X), atol=1e-9)
    assert_allclose(np.log10(on_log.flats), by_hand.flats, atol=1e-6)
    assert on_log.inverse(on_log(1.6)) == pytest.approx(1.6)
    assert verify(on_log, 10**X, Y).passed


def test_pandas_columns_keep_their_names_and_dates_count_in_days():
    frame = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=25), "total": Y}, index=np.arange(25)[::-1])
    spline = fit(frame["day"], frame["total"], lam=1)
    assert_allclose(spline(frame["day"]), fit(np.arange(25), Y, lam=1)(np.arange(25)), atol=1e-9)
    assert "total against day" in str(spline)
    assert "2024-01-01 to 2024-01-25" in str(spline)


def test_a_newton_fit_loads_neither_cvxpy_nor_matplotlib():
    code = "import sys, cvxspline; print(cvxspline.fit([0, 1, 2, 3], [0, 2, 1, 3]), *sys.modules)"
    words = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "newton" in words
    assert not {"cvxpy", "matplotlib", "sklearn"} & set(words)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"y": [0, np.nan, 2]}, r"y\[1\] is NaN"),
        ({"x": [0, 1, np.inf]}, r"x\[2\] is infinite"),
        ({"y": ["a", "b", "c"]}, "y must hold real numbers"),
        ({"y": [0, 1j, 2]}, "y must hold real numbers"),
        ({"y": np.eye(3)}, "y must be one-dimensional"),
        ({"x": 2**60 + np.arange(3)}, "subtract an offset"),
        ({"w": [1, -1, 1]}, r"negative.*w\[1\]"),
        ({"y": [0, 1]}, "same length"),
        ({"w": [1, 1]}, "same length"),
        ({"x": [1, 1, 1]}, "too few points"),
        ({"w": [0, 0, 0]}, "too few points"),
        ({"x": [], "y": []}, "too few points"),
        ({"lam": 0}, "lam must be positive"),
        ({"lam": -1}, "lam must be positive"),
        ({"lam": np.nan}, "lam must be one finite number"),
        ({"lam": 1e200}, "lam=.* out of range"),
        ({"lower": 2, "upper": 1}, "lower=2 must not exceed upper=1"),
        ({"upper": np.nan}, "upper must be one finite number"),
        ({"through": [(0, 1), (1, 0)]}, "contradict"),
        ({"through": [(0, 1), (0, 2)]}, "contradict"),
        ({"through": [(0, 0), (1, 1)], "increasing": False}, "no decreasing curve"),
        ({"through": [(0, 5)], "upper": 4}, "outside the bounds"),
        ({"through": (0, 0)}, "list of pins"),
        ({"domain": (0.5, 3)}, "domain must contain"),
        ({"log_x": True}, "positive on a log axis"),
        ({"increasing": "yes"}, "increasing must be"),
        ({"method": "magic"}, "method must be one of"),
        ({"method": "bnb", "search": "depth"}, "search must be one of"),
        ({"method": "bnb", "solver": "NONESUCH"}, "not installed"),
        ({"solver": "OSQP"}, "lacks second-order cones"),
        ({"method": "conic", "solver": "ECOS", "cone": "power"}, "lacks power cones"),
        ({"method": "grid", "solver": "SCIPY"}, "lacks quadratic"),
        ({"method": "grid", "cells": 10**9}, "max_points"),
        ({"method": "newton", "solver": "SCS"}, "no CVXPY solver"),
        ({"loss": "quantile", "quantile": 1}, "between 0 and 1"),
        ({"delta": 1}, "delta belongs to"),
        ({"criterion": "gcv"}, "only one of the two"),
        ({"y": [0, 1e200, 2]}, "change its unit"),
    ],
    ids=str,
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        fit(**{"x": [0, 1, 2], "y": [0, 1, 3], "lam": 1, **change})


@pytest.mark.parametrize("method", ["bnb", "conic", "grid"])
def test_a_size_limit_names_the_way_out(method):
    x = np.arange(60_000.0)
    with pytest.raises(InputError, match=r"use method='newton'.*max_points"):
        fit(x, x, method=method)


def test_the_packaged_data_sets_are_whole():
    time, uptake = cvxspline.datasets.calcium()
    assert (len(time), len(set(time)), uptake[-1]) == (27, 9, 3.42484)
    assert (len(cvxspline.datasets.strikes()), cvxspline.datasets.strikes().max()) == (62, 216)


@pytest.mark.parametrize("size", [1e3, 99999, 1e12])
@pytest.mark.parametrize("loss", [{"loss": "huber", "delta": 0.07}, {"loss": "quantile"}], ids=str)
@pytest.mark.parametrize("method", ["conic", "bnb"])
def test_the_size_of_an_outlier_does_not_move_a_robust_fit(method, loss, size):
    mild, gross = Y.copy(), Y.copy()
    mild[[8, 17]], gross[[8, 17]] = (5, -5), (size, -size)
    spline = fit(X, gross, lam=1e-4, method=method, **loss)
    assert_allclose(spline(X), fit(X, mild, lam=1e-4, **loss)(X), atol=1e-3)
    assert verify(spline, X, gross, exact=True).passed


def test_far_rows_that_the_curve_follows_are_no_outliers():
    x = np.arange(12.0)
    spline = fit(x, 5**x, lam=1e-12, loss="quantile")
    assert_allclose(spline(x[-4:]), 5 ** x[-4:], rtol=1e-4)


def test_data_that_barely_reach_a_bound_are_solved():
    with doubt("the data contradict several"):
        assert_allclose(fit(X, 1e-12 - (X - X[0]), lam=1e3, lower=0, upper=1, method="conic")(X), 0, atol=1e-9)
