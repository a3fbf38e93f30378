"""The exact proof holds for every shape and loss."""

from dataclasses import replace

import numpy as np
import pytest

from cvxspline import cross_check, fit, verify
from cvxspline.additive.entry import fit_additive
from validation.problems import random_curve

from ..losses.oracles import counts
from ..oracles import stairs

X, Y = stairs(14)


@pytest.mark.parametrize("seed", range(14))
def test_random_shapes_are_proved(seed):
    case = random_curve(seed, most=15)
    report = verify(case.solve(), *case.rows, exact=True)
    assert (report.passed, report.exact) == (True, True)


def test_bending_that_is_squeezed_against_two_pinned_slopes_is_proved():
    x, y = [0, 0.8124, 0.7163, 0.4241, 0.5157, 1], [0.0077, 0.8085, 0.712, 0.4218, 0.5192, 1.0038]
    w, pins = [0.1936, 62.92, 0.1563, 0.0852, 11.43, 0.1412], [(-0.0625, -0.6207), (0.625, -0.5), (1.25, -0.5397)]
    shape = {"increasing": None, "curvature": "concave", "slopes_at": [(0.125, 0.2857), (0.3125, 0.1663)]}
    assert verify(fit(x, y, w, 1.2e-9, through=pins, **shape), x, y, w, exact=True).passed


@pytest.mark.parametrize("loss", ["binomial", "poisson", "huber", "quantile"])
@pytest.mark.parametrize("shape", [{"upper": 0.7}, {"increasing": None}, {"curvature": "convex-concave"}], ids=str)
def test_each_loss_is_proved(loss, shape):
    x, y, w = counts("binomial", 15, most=3)
    spline = fit(x, y, w, 1e-3, loss=loss, **shape)
    report = verify(spline, x, y, w, exact=True)
    assert report.passed
    assert report.objective == pytest.approx(spline.objective, rel=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"curvature": "convex", "through": [(0.1, 0.2), (0.2, 0.5), (0.3, 0.8)]},
        {"slope": (0.1, None), "through": [(0.1, 0.31), (0.7, 0.37)]},
        {"curvature": "concave", "through": [(0.1, 0.2), (0.4, 0.5)], "slopes_at": [(0.7, 1)]},
        {"slope": (0.3, None), "lower": 0.4, "upper": 0.7, "domain": (0, 1)},
    ],
    ids=str,
)
def test_pins_that_miss_a_line_by_rounding_are_put_on_it(options):
    report = verify(fit(X, Y, lam=1e-4, **options), X, Y, exact=True)
    assert report.passed
    assert "taken to lie on it" in str(report)


@pytest.mark.parametrize(
    "options",
    [
        {"lam": 1e18, "through": [(0.2, 0.1), (0.77, 0.9)]},
        {"lam": 1e25, "curvature": "convex"},
        {"lam": 1e-4, "curvature": "convex", "through": [(0.1, 0.1), (0.5, 0.6), (0.9, 1.3)]},
        {"lam": 1e-4, "through": [(0.5, 0.3), (0.5001, 0.300001), (0.5002, 0.4)]},
    ],
    ids=["stiff between pins", "stiff and convex", "straight between pins", "flat between pins"],
)
def test_a_feasible_curve_is_found_where_there_is_little_room(options):
    assert verify(fit(X, Y, **options), X, Y, exact=True).passed


@pytest.mark.parametrize("loss", ["binomial", "poisson"])
@pytest.mark.filterwarnings("ignore:the columns")
def test_a_model_with_equal_columns_is_proved(loss):
    x, y, w = counts("binomial", 15)
    table, terms = np.c_[x, x, np.arange(15) % 2], [{"increasing": None}, "linear", "factor"]
    assert verify(fit_additive(table, y, w, [1e-3, None, None], terms=terms, loss=loss), table, y, w, exact=True).passed


def test_a_curve_of_another_shape_fails_with_the_reason():
    spline = fit(X, Y, lam=1e-4)
    for change, failure in (
        ({"curvature": "convex"}, "wrong curvature, relative"),
        ({"slope": (-np.inf, 1.0)}, "slope beyond a limit, relative"),
        ({"slopes_at": ((X[3], 9.0),)}, "pinned slope missed, relative"),
    ):
        assert failure in verify(replace(spline, constraints=replace(spline.constraints, **change)), X, Y).failures


@pytest.mark.parametrize(
    "options",
    [
        {"curvature": "convex-concave", "lam": 0.01},
        {"curvature": "concave", "increasing": None, "through": [(0.1, 0.2), (0.5, 0.6), (0.9, 0.8)]},
        {"loss": "poisson", "lam": 1.0},
    ],
    ids=str,
)
def test_the_cross_check_covers_shapes_and_losses(options):
    report = cross_check(X[::2], np.abs(Y[::2]), **{"lam": 1e-4} | options)
    assert report.passed, report
    assert len(report.methods) > 1
    assert abs(report.grids[-1].excess) < 1e-3 * report.spline.objective
