import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from cvxspline import InputError, fit, interpolate

from ..expect import doubt
from ..oracles import stairs

X, Y = stairs(30)


@pytest.fixture(params=[1, -1], ids=["increasing", "decreasing"])
def sloping(request):
    """A curve with flats inside, which leaves its domain with a slope and meets both bounds."""
    sign = request.param
    return fit(X, sign * (X + 0.25 * np.sin(13 * X)), lam=1e-5, increasing=sign > 0, lower=-3, upper=3)


def test_the_curve_is_monotone_and_bounded_on_the_whole_line(sloping):
    values = sloping(np.linspace(-20, 20, 40001)) * sloping.constraints.sign
    assert np.diff(values).min() >= -1e-15
    assert (values[0], values[-1]) == (-3, 3)
    assert_allclose(np.abs(sloping([-np.inf, np.inf])), 3)
    end = sloping.domain[1]
    assert sloping(end + 0.1) == pytest.approx(sloping(end) + 0.1 * sloping(end, 1))


@pytest.mark.parametrize("nu", [1, 2])
def test_derivatives_match_differences(sloping, nu):
    x = np.linspace(-4, 4, 157)
    difference = (sloping(x + 1e-7, nu - 1) - sloping(x - 1e-7, nu - 1)) / 2e-7
    assert_allclose(sloping.derivative(nu)(x), difference, atol=1e-5)


@pytest.mark.parametrize(("a", "b"), [(0.1, 0.8), (-9, 9), (2, -0.3), (5, 7), (-0.5, -0.2)])
def test_the_integral_matches_quadrature(sloping, a, b):
    with doubt("outside its domain"):
        kinks = np.clip([*sloping.ppoly.x, *sloping.inverse([-3, 3])], min(a, b), max(a, b))
    assert sloping.integrate(a, b) == pytest.approx(quad(sloping, a, b, points=kinks, limit=200)[0], abs=1e-9)


def test_the_inverse_undoes_the_curve_and_takes_the_left_end_of_a_flat(sloping):
    y = np.linspace(-3, 3, 300).reshape(3, 100)
    with doubt("outside its domain"):
        assert_allclose(sloping(sloping.inverse(y)), y, atol=1e-12)
    assert sloping.flats
    for start, end in sloping.flats:
        assert sloping.inverse(sloping((start + end) / 2)) == start
    with pytest.raises(InputError, match="outside the range"):
        sloping.inverse(3.1)


def test_flats_are_where_the_slope_vanishes():
    spline, x = fit(X, Y, lam=1e-5), np.linspace(X[0], X[-1], 5001)[1:-1]
    inside = np.any([(a <= x) & (x <= b) for a, b in spline.flats], axis=0)
    assert np.array_equal(inside, spline(x, 1) == 0)


def test_shapes_and_nan_pass_through(sloping):
    assert np.shape(sloping(0.3)) == np.shape(sloping(7, 1)) == np.shape(sloping.inverse(sloping(0.3))) == ()
    assert sloping(np.zeros((2, 3))).shape == (2, 3)
    assert sloping([]).shape == sloping.inverse([]).shape == (0,)
    assert np.isnan([sloping(np.nan), sloping(np.nan, 1), sloping.inverse(np.nan)]).all()


def test_the_printed_pieces_are_the_curve():
    spline = fit(X - 0.5, Y + 100, lam=1e-5)
    for line, start, end in zip(spline.pieces().splitlines(), spline.ppoly.x, spline.ppoly.x[1:], strict=False):
        formula = line.split("]  ")[1].split("   ")[0].replace(" t", " * t").replace("^", "**")
        assert eval(formula, {"t": (end - start) / 2}) == pytest.approx(spline((start + end) / 2), abs=1e-8)


def test_a_pickled_search_keeps_its_tree():
    spline = fit(X, Y, lam=1e-5, method="bnb")
    assert_allclose(pickle.loads(pickle.dumps(spline)).tree.curve(0)(X), spline.tree.curve(0)(X))


DOSE = np.geomspace(0.1, 100, 15)
SHARE = 0.05 + 0.9 / (1 + 4 / DOSE)
SCALES = [{}, {"log_y": True}, {"loss": "binomial"}, {"loss": "poisson"}]


@pytest.mark.parametrize("log_x", [False, True])
@pytest.mark.parametrize("scale", SCALES, ids=str)
@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
def test_the_slope_is_the_difference_quotient_in_the_callers_units(scale, log_x):
    spline, x = fit(DOSE, SHARE, lam=0.01, log_x=log_x, **scale), np.array([0.05, 0.3, 4, 50, 120])
    assert_allclose(spline.slope(x), (spline(x * (1 + 1e-5)) - spline(x * (1 - 1e-5))) / (2e-5 * x), rtol=1e-6)
    assert np.shape(spline.slope(4)) == ()


@pytest.mark.parametrize("log_x", [False, True])
@pytest.mark.parametrize("scale", SCALES, ids=str)
def test_solve_finds_every_crossing_in_the_callers_units(scale, log_x):
    x = np.linspace(1, 14, 40)
    spline = fit(x, 0.5 + 0.3 * np.sin(x), lam=1e-10, increasing=None, log_x=log_x, **scale)
    assert_allclose(spline.solve(0.5), np.pi * np.arange(1, 5), atol=2e-3)  # the spline's distance from the sine
    assert_allclose(spline(spline.solve(0.6)), 0.6, rtol=1e-13)
    assert spline.solve(0.9).size == spline.solve(-1).size == 0
    with pytest.raises(InputError, match=r"spline\.solve\(y\)"):
        spline.inverse(0.5)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_solve_gives_a_touch_a_knot_and_a_flat_stretch_once(offset):
    curve = interpolate(np.arange(7), offset + np.array([0.1, 0.3, 0.7, 0.3, 0.3, 0.2, 0.1]))
    assert [curve.solve(offset + y).tolist() for y in (0.7, 0.3, 0.1)] == [[2], [1, 3], [0, 6]]


def test_each_formula_names_its_scales():
    for line in fit(DOSE, SHARE, lam=0.01, log_x=True, loss="binomial").pieces().splitlines():
        assert "]  logit(y) = " in line
        assert line.endswith("; interval in log10(x)")
    days = np.datetime64("2024-01-01") + np.arange(15).astype("timedelta64[D]")
    assert fit(days, SHARE, lam=1).pieces().endswith("; x in days since 1970-01-01")
