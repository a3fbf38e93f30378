"""A fit against a power of x."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.interpolate import make_smoothing_spline

from cvxspline import InputError, fit, fit_additive, interpolate, load, verify
from cvxspline.checks import proof
from cvxspline.sklearn import MonotoneSplineRegressor

X = np.linspace(0, 3, 15) ** 2
Y = np.sqrt(X) + X / 9 + 0.05 * np.random.default_rng(0).normal(size=15)
AT = np.array([0.01, 0.7, 4.4, 8.8])


@pytest.mark.parametrize("power", [1 / 2, 1 / 3, 0.37, 2])
def test_it_is_scipys_spline_on_that_axis_in_the_units_of_x(power):
    spline = fit(X, Y, lam=0.1, increasing=None, x_power=power)
    on_axis = make_smoothing_spline(X**power, Y, lam=0.1)

    def expected(x):
        return on_axis(x**power)

    assert_allclose(spline(AT), expected(AT), rtol=1e-7)
    step = 1e-3 * AT
    assert_allclose(spline.slope(AT), (expected(AT + step) - expected(AT - step)) / (2 * step), rtol=1e-4)
    assert_allclose(spline(AT, 2), (spline.slope(AT + step) - spline.slope(AT - step)) / (2 * step), rtol=1e-3)
    assert spline.integrate(0, 9) == pytest.approx(quad(expected, 0, 9, points=X[1:-1], limit=200)[0], rel=1e-7)
    assert spline.domain == pytest.approx((0, 9))
    assert verify(spline, X, Y, exact=True).passed


def test_a_derivative_at_zero_is_its_limit():
    root = interpolate(X, np.sqrt(X), x_power=1 / 2)
    assert (root.slope(0), root(0, 2)) == (np.inf, -np.inf)
    square = interpolate([0, 1, 4], [0, 1, 8], x_power=1 / 2, increasing=None, slopes_at=[(0, 0), (4, 12)])
    assert square.slope([0, 1]) == pytest.approx([0, 1.5], abs=1e-9)
    assert interpolate(X, X**2, x_power=2)([0, 1], 2) == pytest.approx([2, 2])
    assert fit(X, -Y, lam=1, x_power=1 / 3, through=[(0, 0), (9, 0)]).slope(0) == 0


@pytest.mark.parametrize("axis", [{"x_power": 1 / 3}, {"x_power": 0.01}, {"log_x": True}])
def test_the_domain_holds_the_rows(axis):
    for x in np.random.default_rng(0).uniform(1, 20, (20, 3)):
        fit(x, x, lam=1, domain=fit(x, x, lam=1, **axis).domain, **axis)
    assert fit([0.3, 5, 11], [1, 2, 3], lam=1, x_power=1 / 3).domain == (0.3, 11)


def test_left_of_zero_the_axis_is_mirrored():
    root = interpolate(X, np.sqrt(X), x_power=1 / 2)
    assert (root(-4), root.slope(-4), root.integrate(-4, 4)) == pytest.approx((-2, 0.25, 0), abs=1e-9)


def test_pins_and_the_inverse_are_in_the_units_of_x():
    spline = fit(X, Y, lam=0.1, x_power=1 / 2, through=[(2, 1.7)])
    assert (spline(2), spline.inverse(1.7)) == pytest.approx((1.7, 2))


def test_a_term_and_the_estimator_take_a_power():
    alone = fit(X, Y, lam=0.1, x_power=1 / 2)
    model = fit_additive(X[:, None], Y, lam=0.1, terms=[{"x_power": 1 / 2}])
    estimator = MonotoneSplineRegressor(0.1, x_power=1 / 2).fit(X[:, None], Y)
    assert_allclose([model(AT[:, None]), estimator.predict(AT[:, None])], [alone(AT)] * 2, rtol=1e-6)
    assert verify(model, X[:, None], Y, exact=True).passed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"x_power": 0}, "its limit at 0 is log_x=True"),
        ({"x_power": "root"}, "x_power"),
        ({"log_x": True}, "give one of them"),
        ({"period": 20}, "period is not offered with x_power"),
        ({"through": [(-1, 0)]}, "below x = 0"),
        ({"x": X - 1}, "must not be negative"),
        ({"x": X * 1e200, "x_power": 2}, "too large"),
        ({"x": np.arange(15).astype("datetime64[D]")}, "does not apply to dates"),
    ],
)
def test_what_has_no_power_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(**{"x": X, "y": Y, "x_power": 1 / 2} | options)


def test_the_commands_take_a_fraction_and_prove_the_result_from_the_table(run, capsys):
    np.savetxt("t.csv", np.c_[X, Y], delimiter=",", header="x,y", comments="")
    assert run("fit", "t.csv", "--x-power", "1/3", "--lam", 0.1, "--save", "c.json")[0] == 0
    assert (
        run("additive", "t.csv", "--y", "y", "--term", "x", "increasing", "x-power=1/3", "lam=0.1", "--save", "m.json")[
            0
        ]
        == 0
    )
    assert_allclose(
        [load("c.json")(AT), load("m.json")(AT[:, None])], [fit(X, Y, lam=0.1, x_power=1 / 3)(AT)] * 2, 1e-6
    )
    for saved in ("c.json", "m.json"):
        assert run("prove", saved, "t.csv", "-o", "w.json")[0] == 0
        assert proof.main(["w.json", "t.csv"]) == 0
        assert "'x' to the power 0.333" in capsys.readouterr().out
    assert run("fit", "t.csv", "--x-power", "1/0")[0] == 2
