import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvxspline import InputError, Model, SolveError, fit, load, verify

from .oracles import stairs

X, Y = stairs(30)


def least_squares(model, y, lam):
    return cp.Problem(cp.Minimize(cp.sum_squares(model.values - y) / 2 + lam * model.roughness / 2), model.constraints)


@pytest.mark.parametrize("cone", ["soc", "power"])
@pytest.mark.parametrize(
    ("x", "y", "lam", "options"),
    [
        (X, Y, 1e-4, {}),
        (np.round(X, 1)[::-1], Y[::-1], 1e-4, {"lower": 0.1, "upper": 0.9}),
        (1e3 * X + 5e4, 500 - 80 * Y, 1e5, {"increasing": False, "through": [(4.9e4, 500)]}),
        (X, Y, 1e-4, {"through": [(0.3, 0.5), (0.6, 0.5)]}),
    ],
)
def test_a_least_squares_model_is_the_fit(x, y, lam, options, cone):
    model, best = Model(x, cone=cone, **options), fit(x, y, lam=lam, **options)
    assert least_squares(model, y, lam).solve(cp.CLARABEL) == pytest.approx(best.objective, rel=1e-6)
    spline, grid = model.spline(), np.linspace(*best.domain, 500)
    assert_allclose(spline(grid), best(grid), atol=1e-3 * np.ptp(y))
    assert_allclose(model.values.value, spline(x), atol=1e-5 * np.ptp(y))
    assert_allclose(model.slopes.value, spline(x, 1), atol=1e-4 * np.ptp(y) / np.ptp(x))
    assert model.roughness.value == pytest.approx(spline.roughness, rel=1e-4)


def test_lam_may_be_a_parameter():
    model, lam = Model(X), cp.Parameter(nonneg=True)
    problem = least_squares(model, Y, lam)
    assert problem.is_dpp()
    for lam.value in (1e-6, 1e-3, 1.0):
        assert problem.solve(cp.CLARABEL) == pytest.approx(fit(X, Y, lam=lam.value).objective, rel=1e-6)


def test_the_curve_is_monotone_even_if_roughness_is_free():
    model = Model(X)
    cp.Problem(cp.Minimize(cp.norm1(model.values - Y)), model.constraints).solve(cp.CLARABEL)
    spline = model.spline()
    assert spline.ppoly(np.linspace(X[0], X[-1], 10**5), 1).min() > -1e-9
    assert_allclose(spline(X), model.values.value, atol=1e-4)


def test_the_curve_claims_no_certificate(tmp_path):
    model = Model(X)
    with pytest.raises(SolveError, match="no solution"):
        model.spline()
    least_squares(model, Y, 1e-4).solve(cp.CLARABEL)
    model.spline().save(tmp_path / "curve.json")
    spline = load(tmp_path / "curve.json")
    assert (spline.certificate, spline.objective) == (None, None)
    assert "no optimality is claimed" in str(spline)
    with pytest.raises(InputError, match="no certificate"):
        verify(spline, X, Y)


def test_a_solve_without_the_constraints_is_refused():
    model = Model(X)
    cp.Problem(cp.Minimize(cp.sum_squares(model.values - Y))).solve(cp.CLARABEL)
    with pytest.raises(SolveError, match="constraints"):
        model.spline()


def test_the_number_of_constraints_does_not_grow_with_the_knots():
    assert len(Model(np.arange(5)).constraints) == len(Model(np.arange(5000)).constraints)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("more", [{}, {"increasing": "peak", "extremum": 95.0}])
def test_shadow_prices_are_the_rates_of_the_optimum_in_the_users_units(sign, more):
    x = np.linspace(0, 100, 11)
    y = sign * (0.4 * x + 5 * np.sin(x))
    shape = {"increasing": sign > 0} | more | ({"increasing": "valley"} if more and sign < 0 else {})
    near, far = ("lower", "upper")[::sign]

    def solved(pin=14.0, slope=0.3, start=3.0, end=31.0):
        pins = [(43.0, sign * pin), (46.0, sign * 16.0)]
        bounds = {near: sign * start, far: sign * end}
        curve = Model(x, through=pins, slopes_at=[(20, sign * slope)], **bounds, **shape)
        cost = cp.sum_squares(curve.values - y) + 50 * curve.roughness
        return cp.Problem(cp.Minimize(cost), curve.constraints).solve("CLARABEL"), curve

    def rate(name, value, step):
        return (solved(**{name: value + step})[0] - solved(**{name: value - step})[0]) / (2 * step)

    curve = solved()[1]
    prices = curve.shadow_prices
    assert -sign * prices["through"][0] == pytest.approx(rate("pin", 14, 0.01), rel=2e-3)
    assert -sign * prices["slopes_at"][0] == pytest.approx(rate("slope", 0.3, 0.001), rel=2e-3)
    assert prices[near] == pytest.approx(rate("start", 3, 0.01), rel=2e-3)
    assert -prices[far] == pytest.approx(rate("end", 31, 0.01), rel=2e-3)
    assert {each.label for each in curve.constraints} == {None, "through", "slopes_at", "lower", "upper"}


def test_a_far_bound_does_not_swamp_the_solver():
    x, values = np.arange(10.0), []
    for bounds in ({}, {"upper": 1e9}, {"upper": 1e15}):
        curve = Model(x, lower=0, **bounds)
        cost = cp.sum_squares(curve.values - np.sqrt(x)) + curve.roughness
        values.append(cp.Problem(cp.Minimize(cost), curve.constraints).solve("CLARABEL"))
    assert values == pytest.approx([values[0]] * 3, rel=1e-5)


def test_a_price_follows_the_units_down_to_tiny_ones():
    def price(height, length):
        x = np.linspace(0, length, 12)
        curve = Model(x, lower=0, upper=height, slopes_at=[(0.8 * length, 0.3 * height / length)])
        cost = cp.sum_squares(curve.values / height - np.sqrt(x / length)) + length**3 / height**2 * curve.roughness
        cp.Problem(cp.Minimize(cost), curve.constraints).solve("CLARABEL")
        return curve.shadow_prices["slopes_at"][0] * height / length

    assert price(1e-6, 1e5) == pytest.approx(price(1, 1), rel=1e-3)
