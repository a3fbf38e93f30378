"""`verify` and `cross_check` pass what is right and fail what is wrong."""

from dataclasses import replace
from fractions import Fraction
from numbers import Rational

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PPoly

from cvxspline import InputError, cross_check, fit, verify
from cvxspline.checks import crosscheck, proof
from cvxspline.checks.crosscheck import CHECK_POINTS
from cvxspline.checks.exact_verdict import prove
from cvxspline.fitting import driver
from cvxspline.result import storage
from cvxspline.shapes.limited import cones, interval

from ..oracles import price, stairs

X, Y = stairs(20)
OPTIONS = {"lam": 1e-5, "lower": 0.02, "upper": 0.97}
BEST = fit(X, Y, **OPTIONS)


def with_coefficients(spline, change):
    """Return the changed curve, with its objective restated honestly."""
    c = spline.centred.c.copy()
    change(c)
    curve = PPoly(c, spline.centred.x)
    return replace(spline, centred=curve, objective=price(curve, X, Y, None, spline.lam))


def proved(spline, x, y):
    return prove(storage.plain(storage.content_of(spline)), [(a, b, 1.0) for a, b in zip(x, y, strict=True)])


def shrink(c):
    c *= 0.999
    c[3] += 0.0005


def add(row, columns, amount):
    def change(c):
        c[row, columns] += amount

    return change


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("change", "failure"),
    [
        (shrink, "gap"),
        (add(3, 5, 1e-8), "jump in value"),
        (add(2, 5, 1e-6), "jump in slope, relative"),
        (add(2, slice(None), -1e-9), "slope of wrong sign, relative"),
        (add(3, slice(None), 1e-6), "excess over a bound"),
    ],
)
def test_a_perturbed_curve_fails(change, failure, exact):
    assert failure in verify(with_coefficients(BEST, change), X, Y, exact=exact).failures


def test_a_perturbed_curve_fails_the_cross_check():
    assert cross_check(X, Y, spline=BEST).passed
    report = cross_check(X, Y, spline=with_coefficients(BEST, shrink))
    assert not report.passed
    assert "FAILED" in str(report)


def test_false_claims_and_other_data_fail():
    boast = replace(BEST.certificate, lower_bound=BEST.objective * 1.001)
    assert verify(replace(BEST, certificate=boast), X, Y).failures == ["excess of the stated bound"]
    assert not verify(BEST, X, Y + 1e-3 * X)
    assert not verify(BEST, X[1:], Y[1:])
    assert not verify(BEST, X, Y, np.full(20, 1.01))
    pinned = replace(BEST, constraints=replace(BEST.constraints, through=((X[9], 0.9),)))
    assert "distance from a pin" in verify(pinned, X, Y).failures
    assert verify(BEST, X[::-1], Y[::-1])


@pytest.mark.slow
def test_an_objective_priced_with_two_ninths_fails():
    t = BEST.certificate.multipliers.knots
    l, r, s, h = BEST(t[:-1], 1), BEST(t[1:], 1), np.maximum(np.diff(BEST(t)), 0) / np.diff(t), np.diff(t)
    flat = (s > 0) & (s < interval.least_cubic_slope(l, r))
    halved = replace(BEST, objective=BEST.objective - BEST.lam * interval.flat_cost(l, r, s, h)[flat].sum() / 4)
    assert "error of the stated objective" in verify(halved, X, Y).failures
    assert any("do not converge" in failure for failure in cross_check(X, Y, spline=halved).failures)


@pytest.mark.parametrize("method", ["conic", "bnb"])
def test_a_solver_with_two_ninths_is_caught(method, monkeypatch):
    right = cones._flat
    monkeypatch.setattr(cones, "_flat", lambda i, k, cone: right(i, k * 2**0.5, cone))  # halves F
    report = cross_check(X, Y, method=method, **OPTIONS)
    assert not report.passed
    assert not verify(report.spline, X, Y).passed


@given(seed=st.integers(0, 10**6), size=st.floats(-12, 0))
def test_no_multipliers_prove_more_than_the_optimum(seed, size):
    rng, good = np.random.default_rng(seed), BEST.certificate.multipliers
    noisy = {name: getattr(good, name) for name in ("gamma", "u", "rho", "mu_lower", "mu_upper")}
    noisy = {name: value * (1 + 10**size * rng.normal(size=np.shape(value))) for name, value in noisy.items()}
    noisy = replace(BEST, certificate=replace(BEST.certificate, multipliers=replace(good, **noisy)))
    in_floats = verify(noisy, X, Y).lower_bound
    try:
        in_fractions = proved(noisy, X, Y).lower_bound
    except proof.Refuted:
        in_fractions = 0
    assert in_fractions <= BEST.objective * (1 + 1e-14)
    assert in_floats == pytest.approx(float(in_fractions), rel=1e-9)


@pytest.mark.parametrize("loss", ["squared", "huber", "quantile"])
@pytest.mark.parametrize("options", [{}, {"upper": 0.9}, {"through": [(0.1, 0.1), (0.3, 0.4), (0.6, 0.4)]}], ids=str)
def test_no_float_enters_the_exact_bracket(loss, options):
    found = proved(fit(X, Y, lam=1e-4, loss=loss, **options), X, Y)
    assert all(isinstance(number, Rational) for _, *numbers in found.checks for number in numbers)
    assert found.lower_bound <= found.objective


def test_the_exact_bracket_holds_a_known_rational_optimum():
    # No constraint but the pin is active, so the optimum solves a rational linear system.
    report = verify(fit([0, 1, 2], [0, 1, 3], lam=0.25, through=[(0, 0)]), [0, 1, 2], [0, 1, 3], exact=True)
    # With the second difference d = z2 - 2 z1, the roughness is 1.5 d^2, so J = 1 / (2 (5 + 1 / (1.5 lam))).
    assert Fraction(report.lower_bound) <= Fraction(3, 46) <= Fraction(report.objective)
    assert report.gap < 1e-13 * report.objective  # some hundred roundings


@pytest.mark.parametrize(
    "options", [{}, {"through": [(0, 0)], "upper": 0.9}, {"loss": "huber"}, {"loss": "quantile"}], ids=str
)
def test_the_grid_falls_to_the_optimum_at_order_two(options):
    report = cross_check(X, Y, lam=1e-4, **options)
    assert report.passed
    assert report.order == pytest.approx(2, abs=0.25)
    assert np.all(np.diff([row.objective for row in report.grids]) < 0)
    assert report.grids[-1].objective > report.spline.objective >= report.spline.certificate.lower_bound
    assert {row.method for row in report.methods} | set(report.left_out) == {"newton", "conic", "bnb"}


def test_a_second_opinion_that_falls_short_is_no_fault_of_the_curve():
    report = cross_check(X, Y, spline=BEST, max_nodes=1, search="best")
    assert report.passed
    assert {row.method: row.verified for row in report.methods} == {"given": 1, "bnb": 0, "conic": 1, "newton": 1}
    assert "note: the method bnb stopped at a relative gap" in str(report)


def test_a_check_says_what_it_left_out(monkeypatch):
    monkeypatch.setitem(CHECK_POINTS, "bnb", 10)
    monkeypatch.setitem(CHECK_POINTS, "grid", 10)
    report = cross_check(X, Y)
    assert report.passed
    assert [row.method for row in report.methods] == ["newton", "conic"]
    assert "left out bnb" in str(report)
    assert "left out grid" in str(report)
    with pytest.raises(InputError, match="exact method"):
        cross_check(X, Y, method="grid")


def test_grids_that_the_solver_fails_on_say_nothing_against_the_curve(monkeypatch):
    run = driver.run

    def only_two_cells(method, task, options, **more):
        outcome = run(method, task, options, **more)
        outcome.bracket.best = outcome.bracket.best if options.cells in (None, 2) else None
        return outcome

    monkeypatch.setattr(driver, "run", only_two_cells)
    monkeypatch.setattr(crosscheck, "LADDER", (2, 4))
    report = cross_check(X, Y, spline=BEST)
    assert str(report).endswith("PASSED: the methods agree; only one grid was solved, which shows no order")
