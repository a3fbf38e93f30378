"""`verify(...).error(at)` bounds the distance to the true minimiser."""

import json
import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvxspline import InputError, fit, fit_additive, interpolate, verify

from ..expect import doubt
from ..oracles import stairs

X, Y = stairs(15)
W = np.random.default_rng(0).uniform(0.2, 5, 15)
AT = np.linspace(-0.5, 1.5, 801)
SHAPES = [
    {},
    {"lower": 0.05, "upper": 0.9, "through": [(0.5, 0.4)], "domain": (-0.2, 1.2)},
    {"curvature": "concave", "increasing": None},
    {"curvature": "convex-concave", "inflection": 0.4},
    {"slope": (0.1, 2)},
]
pytestmark = pytest.mark.filterwarnings("ignore::cvxspline.GapWarning")  # coarse grids stop short on purpose


def variance(x, w, lam, pins, at):
    """Return the posterior variance by dense algebra, on a line plus many small kinks between the ends of `at`."""
    edges = np.linspace(at[0], at[-1], 2001)
    kinks, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    rows, wanted = (np.c_[np.ones(len(t)), t, np.maximum(t[:, None] - kinks, 0)] for t in (np.r_[x, pins], at))
    precision = rows.T * np.r_[w, np.full(len(pins), 1e9)] @ rows + np.diag(np.r_[0, 0, np.full(2000, lam / width)])
    return np.sum(wanted * np.linalg.solve(precision, wanted.T).T, axis=1)


@pytest.mark.parametrize("pins", [[], [0.52], [-0.1, 0.3]], ids=str)
def test_the_bound_is_that_of_the_posterior_variance(pins):
    at = np.linspace(-0.2, 1.3, 61)
    coarse = fit(X, Y, W, 1e-3, through=[(a, a) for a in pins], domain=(-0.2, 1.3), method="grid", cells=1)
    report = verify(coarse, X, Y, W)
    expected = np.sqrt(2 * report.gap * variance(X, W, 1e-3, pins, at))
    assert_allclose(report.error(at), expected, rtol=1e-3, atol=1e-4 * expected.max())  # the oracle's pins are soft
    assert report.error() == pytest.approx(report.error(np.linspace(-0.2, 1.3, 20_001)).max(), rel=1e-3)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("lam", [1e-7, 1e-4, 1.0])
def test_coarse_grids_lie_within_their_bound_and_not_far_within(lam, shape):
    best, shares = fit(X, Y, W, lam, **shape), []
    for cells in (1, 4):
        coarse = fit(X, Y, W, lam, **shape, method="grid", cells=cells)
        shares.append(np.max(np.abs(coarse(AT) - best(AT)) / verify(coarse, X, Y, W).error(AT)))
    assert 1e-3 < max(shares) <= 1


@pytest.mark.parametrize("exact", [False, True])
def test_newtons_curve_is_right_to_many_digits(exact):
    # No constraint but the pin is active, so the optimum solves a rational system: z = (0, 29, 66) / 23.
    spline = fit([0, 1, 2], [0, 1, 3], lam=0.25, through=[(0, 0)])
    report, missed = verify(spline, [0, 1, 2], [0, 1, 3], exact=exact), abs(spline([1, 2]) - np.array([29, 66]) / 23)
    assert np.all(missed <= report.error([1, 2]))
    assert report.error(0) < 1e-13 < report.error() < 1e-6
    assert report.error() <= float(str(report).split("at most ")[1][:7]) < 1.1 * report.error()


def test_an_interpolant_is_exact_at_its_points_and_bounded_between_them():
    x, y = np.array([0, 1, 2, 4, 7.0]), np.array([0, 0.1, 0.9, 1, 3])
    with doubt("stops on the gap alone"):
        best, coarse = interpolate(x, y), interpolate(x, y, method="grid", cells=4)
    at, report = np.linspace(-1, 8, 901), verify(coarse, x, y)
    assert report.error(x).max() < 1e-12
    assert 0.01 < np.max(np.abs(coarse(at) - best(at)) / report.error(at)) <= 1
    assert verify(best, x, y).error() < 1e-5


def test_the_bound_takes_and_gives_the_users_units():
    options = {"lam": 1e-3, "method": "grid", "cells": 1}
    plain, logs = fit(X, Y, **options), fit(10**X, 10**Y, log_x=True, log_y=True, **options)
    on_scale = verify(plain, X, Y).error(AT)
    assert_allclose(verify(logs, 10**X, 10**Y).error(10**AT), 10 ** plain(AT) * (10**on_scale - 1), rtol=1e-5)


def test_a_value_that_underflows_has_a_bound_all_the_same():
    x, y = [0, 0.001, 1, 1000], [1, 2, 3, 4]
    with doubt("stops on the gap alone"):
        report = verify(interpolate(x, y, log_y=True, method="grid", cells=2), x, y)
    assert report.error(-1) >= interpolate(x, y, log_y=True)(-1) == 0
    assert report.error() > 0


def test_rows_at_a_single_x_fail_without_a_bound():
    report = verify(fit(X, Y, lam=1), [0.5, 0.5], [1, 2])
    assert str(report).splitlines()[-1].startswith("FAILED")
    with pytest.raises(InputError, match="single x"):
        report.error()


def test_rows_one_float_apart_and_extreme_lams_give_a_finite_bound():
    x = np.r_[X, np.nextafter(X, 2)]
    for lam in (1e-25, 1e25):
        report = verify(fit(x, np.r_[Y, Y], lam=lam), x, np.r_[Y, Y])
        assert report.error(X).max() < 1e-5
        assert np.isfinite(report.error())


def test_a_report_stays_plain_and_keeps_its_bound_in_a_pickle():
    report = verify(fit(X, Y, lam=1e-3), X, Y)
    assert json.loads(json.dumps(asdict(report)))["gap"] == report.gap
    assert pickle.loads(pickle.dumps(report)).error(0.3) == report.error(0.3)


def test_where_nothing_is_proved_the_error_names_the_cause():
    spline = fit(X, Y, lam=1e-4)
    for result, x, cause in (
        (fit(X, Y, lam=1e-4, loss="huber"), X, "needs the squared loss"),
        (fit(X, Y, lam=1e-4, curvature="convex-concave"), X, "inflection is free"),
        (fit_additive(X[:, None], Y, lam=1e-4, terms="increasing"), X[:, None], "not for an additive model"),
        (replace(spline, constraints=replace(spline.constraints, upper=0.5)), X, "excess over a bound"),
    ):
        report = verify(result, x, Y)
        assert "error of the values" not in str(report)
        with pytest.raises(InputError, match=cause):
            report.error(0.5)
