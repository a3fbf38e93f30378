"""The exact proof holds for every shape and loss, and its trusted part refuses false witnesses."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxspline import cross_check, fit, verify
from cvxspline.additive.entry import fit_additive
from cvxspline.checks import proof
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


def shape_of(**constraints):
    plain = {"increasing": True, "lower": None, "upper": None, "through": [], "domain": [0, 2]}
    return proof.Shape(plain | constraints, Fraction(0))


@pytest.mark.parametrize(
    ("slopes", "constraints", "reason"),
    [
        ([1, "-1001/1000", 1, 1, 1], {}, "beyond its limit"),
        ([1, "3001/1000", 1, 1, 1], {"slope": [None, 2]}, "beyond its limit"),
        ([1, 1, 1, 1, 1], {"slopes_at": [[1, 1 + 2**-52]]}, "beyond its limit"),
        ([0, 1, 2, 3, "2999/1000"], {"curvature": "convex"}, "wrong sign"),
        ([0, 1, 2, 1, 0], {"curvature": "convex-concave", "inflection": 0.5}, "wrong sign"),
        ([1, 1, 1, 1, 1], {"upper": 2 - 2**-52}, "bound"),
        ([1, 1, 1, 1, 1], {"through": [[1, 1 + 2**-52]]}, "pin"),
        ([1, 2, 0, 1, -4], {"increasing": None, "follows_pins": True, "through": [[0, 0], [1, 1], [2, 0]]}, "beyond"),
    ],
)
def test_an_infeasible_witness_is_refused(slopes, constraints, reason):
    g, shape = proof.Curve([*map(Fraction, range(3))], Fraction(0), [*map(Fraction, slopes)]), shape_of(**constraints)
    with pytest.raises(proof.Refuted, match=reason):
        proof.feasible_values(g, shape, shape.zone[0])


def test_a_slope_may_touch_its_limit_inside_a_piece():
    g = proof.Curve([Fraction(0), Fraction(2)], Fraction(0), [*map(Fraction, (1, -2, 4))])
    assert proof.feasible_values(g, shape_of(), 0)[2] == 2


SHAPED = [
    {"curvature": "convex", "slope": [0.25, 3]},
    {"curvature": "convex-concave", "lower": -1, "upper": 9},
    {"increasing": None, "slope": [-1, 3], "slopes_at": [[1, 2]]},
]


@settings(max_examples=60)
@given(st.sampled_from(SHAPED), st.lists(st.fractions(-2, 2, max_denominator=4), min_size=7, max_size=7))
def test_no_dual_witness_proves_more_than_a_feasible_curve_costs(constraints, numbers):
    shape, t = shape_of(**{"slope": [0, 3]} | constraints), [*map(Fraction, range(3))]
    g = proof.Curve(t, Fraction(0), [*map(Fraction, (1, 1, 2, 2, 2))])
    z, (first, second, *u, turn) = proof.feasible_values(g, shape, shape.zone[1]), numbers
    pull = dict(zip(t, (-first, first - second, second), strict=True))
    dual = proof.Dual(t, [first, second], [u[:2], u[2:]], turn * abs(shape.bend), shape.zone)
    cost = proof.roughness(g.pieces()) / 2 + sum(pull[a] * z[a] for a in t)
    assert proof.curve_bound(shape, Fraction(1), pull, dual) <= cost


def test_logarithms_are_enclosed():
    log_2 = sum(Fraction(1, k * 2**k) for k in range(1, 250))  # short by less than 2^-249
    low, high = (proof.enclosed("ln", Fraction(2), side) for side in (-1, 1))
    assert low < log_2 < log_2 + Fraction(1, 2**249) < high < low + Fraction(1, 10**48)
    assert proof.enclosed("exp", low, -1) < 2 < proof.enclosed("exp", high, 1)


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
