"""Extreme numbers and invariances, with every exact method."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression

from cvxspline import GapWarning, SolveError, fit, verify
from validation.problems import random_curve

from ..oracles import EXACT, TOLERANCE, stairs

seeds = st.integers(0, 10**6)
each_method = pytest.mark.parametrize("method", EXACT)
# The tree takes many seconds on these.
each_method_at_length = pytest.mark.parametrize(
    "method", [pytest.param(method, marks=[pytest.mark.slow] * (method == "bnb")) for method in EXACT]
)


def with_neighbours(x):
    x = x.copy()
    x[1::3] = np.nextafter(x[::3], 2)[: len(x[1::3])]
    return x


# Each maps x, y and a generator to the arguments of fit that it changes.
ALWAYS_CERTIFIED = {
    "one unit in the last place": lambda x, y, rng: {"x": with_neighbours(x)},
    "the same, stiff": lambda x, y, rng: {"x": with_neighbours(x), "lam": 1e6},
    "subnormal gaps": lambda x, y, rng: {"x": np.concatenate(([0, 5e-324, 1e-310], x[3:]))},
    "x near 1e12": lambda x, y, rng: {"x": 1e12 + np.arange(len(x)), "lam": 0.1},
    "tiny y": lambda x, y, rng: {"y": 1e-12 * y, "lower": 0},
    "huge y": lambda x, y, rng: {"y": 1e12 * y, "upper": 1e12},
    "offset": lambda x, y, rng: {"y": 1e9 + 1e-3 * y, "lower": 0},
    "weights": lambda x, y, rng: {"w": 10 ** rng.uniform(-6, 6, len(x))},
    "lam": lambda x, y, rng: {"lam": 10 ** rng.uniform(-12, 18)},
    "far bounds": lambda x, y, rng: {"lower": -1e30, "upper": 1e9, "domain": (-1, 2)},
    "wide domain": lambda x, y, rng: {"domain": (-1e3, 1e3)},
    "a pin on a bound": lambda x, y, rng: {"lower": 0, "through": [(x[len(x) // 2], 0)]},
    "equal pins": lambda x, y, rng: {"through": [(0.2, 0.4), (0.2, 0.4), (0.7, 0.4)]},
}
CERTIFIED_OR_REFUSED = {
    "steps near the rounding of x": lambda x, y, rng: {"x": 1e12 + 1e-3 * np.arange(len(x)), "lam": 1e-10},
    "least lam": lambda x, y, rng: {"lam": 10 ** rng.uniform(-40, -12)},
    "pins that nearly touch": lambda x, y, rng: {"through": [(0.5, 0.4), (0.5 + 1e-9, 0.4 + 1e-9)]},
    "vast domain": lambda x, y, rng: {"y": x + y, "domain": (-1e12, 1e12), "lower": -0.3, "upper": 2.5},
}


def arguments(change, seed):
    x, y = stairs(14, seed)
    return {"x": x, "y": y, "w": None, "lam": 1e-5} | change(x, y, np.random.default_rng(seed))


@each_method
@pytest.mark.parametrize("name", ALWAYS_CERTIFIED)
@settings(max_examples=4)
@given(seed=seeds)
def test_extremes_are_certified(name, method, seed):
    problem = arguments(ALWAYS_CERTIFIED[name], seed)
    spline = fit(**problem, method=method)
    assert np.isfinite(spline.ppoly.c).all()
    assert verify(spline, problem["x"], problem["y"], problem["w"], exact=True).passed


@pytest.mark.parametrize("method", ["auto", "conic", "bnb"])
@pytest.mark.parametrize("seed", [0, 3, 8, 987982])  # On all but the first, Newton's method hands over.
def test_a_domain_a_million_times_as_wide_is_certified(method, seed):
    x, y = stairs(14, seed)
    spline = fit(x, y, lam=1e-5, domain=(-1e6, 1e6), method=method)
    assert spline.objective == pytest.approx(fit(x, y, lam=1e-5).objective, rel=2e-6)
    assert verify(spline, x, y, exact=True).passed


@each_method_at_length
@pytest.mark.parametrize("name", CERTIFIED_OR_REFUSED)
@settings(max_examples=2)
@given(seed=seeds)
def test_beyond_floats_there_is_a_certificate_or_advice(name, method, seed):
    problem = arguments(CERTIFIED_OR_REFUSED[name], seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", GapWarning)
            outcome = fit(**problem, method=method, max_nodes=20)
    except (SolveError, GapWarning) as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert re.search("with tol=|use method='auto'|raise max_nodes|subtract an offset", outcome)
    else:
        assert verify(outcome, problem["x"], problem["y"], exact=True)


@each_method
def test_lam_reaches_the_line_and_isotonic_regression(method):
    x, y = stairs(20)
    near = 1e-9 if method == "newton" else 1e-4
    assert_allclose(fit(x, y, lam=1e15, method=method)(x), np.polyval(np.polyfit(x, y, 1), x), atol=near)
    assert_allclose(fit(x, y, lam=1e-17, method=method)(x), isotonic_regression(y).x, atol=max(near, 1e-6))


@pytest.mark.parametrize("power", range(-30, 31, 5))
def test_newton_certifies_sixty_orders_of_lam(power):
    x, y = stairs(200)
    assert verify(fit(x, y, lam=10.0**power, method="newton", lower=0.05), x, y).passed


LINE = np.linspace(0, 1, 7)


@each_method
@pytest.mark.parametrize(
    ("x", "y", "options", "values", "optimum"),
    [
        ([0, 1], [0, 2], {}, [0, 2], 0),
        ([0, 1], [2, 0], {}, [1, 1], 1),
        ([1], [2], {"through": [(0, 0)]}, [2], 0),
        ([1], [-2], {"through": [(0, 0)]}, [0], 2),
        (LINE, 0 * LINE + 3.3, {}, 0 * LINE + 3.3, 0),
        (LINE, 0 * LINE, {"lower": 0}, 0 * LINE, 0),
        (LINE, 2 * LINE + 1, {}, 2 * LINE + 1, 0),
        ([0, 1, 2], [5, 6, 7], {"upper": 4}, [4, 4, 4], 7),
        ([0, 1, 2], [0, 1, 2], {"lower": 1, "upper": 1}, [1, 1, 1], 1),
        ([0, 1, 2], [0, 1, 2], {"through": [(0, 1), (2, 1)]}, [1, 1, 1], 1),
    ],
)
@pytest.mark.parametrize("lam", [0.1, None])
def test_degenerate_problems_have_their_obvious_answers(method, lam, x, y, options, values, optimum):
    spline = fit(x, y, lam=lam, method=method, **options)
    assert_allclose(spline(x), values, atol=1e-6)
    assert spline.objective == pytest.approx(optimum, rel=1e-6, abs=1e-12)
    assert verify(spline, x, y, exact=True).passed


@each_method
def test_any_kind_of_array_serves_and_none_is_changed(method):
    x, y = np.array([5, 0, 3, 1, 4, 2]), np.array([4, 0, 3, 2, 2, 1])
    expected = fit(x.astype(float), y.astype(float), lam=0.1, method=method).objective
    frozen = x.astype(float)
    frozen.flags.writeable = False
    masked = np.ma.masked_invalid(np.append(y, np.nan))
    for pair in (
        (x, y),
        (x.astype(np.uint8), y.astype(np.float32)),
        (frozen, y[:, None]),
        (np.repeat(x, 2)[::2], np.repeat(y * 1.0, 3)[::3]),
        (np.append(x, 99), masked),
    ):
        before = [array.copy() for array in pair]
        assert fit(*pair, lam=0.1, method=method).objective == expected
        for array, copy in zip(pair, before, strict=True):
            assert_array_equal(array, copy)


@each_method_at_length
@settings(max_examples=8)
@given(seed=seeds, x_power=st.floats(-8, 8), y_power=st.floats(-8, 8), w_power=st.floats(-8, 8))
def test_invariances(method, seed, x_power, y_power, w_power):
    x, y = stairs(15, seed)
    w, lam, close = np.ones(15), 1e-4, {"rel": 2 * TOLERANCE[method]}
    w[3] = 2

    def objective(x, y, w, lam=lam, **options):
        return fit(x, y, w, lam, method=method, **options).objective

    base = objective(x, y, w, upper=0.9)
    a, b, c = 10.0**x_power, 10.0**y_power, 10.0**w_power
    assert objective(a * (x + 3), b * (y - 7), c * w, lam * c * a**3, upper=b * -6.1) == pytest.approx(
        base * c * b * b, **close
    )
    order = np.random.default_rng(seed).permutation(15)
    assert objective(x[order], y[order], w[order], upper=0.9) == base
    assert objective(-x, -y, w, lower=-0.9) == pytest.approx(base, **close)
    assert objective(-x, y, w, upper=0.9, increasing=False) == pytest.approx(base, **close)
    assert objective(np.append(x, x[3]), np.append(y, y[3]), None, upper=0.9) == pytest.approx(base, **close)
    assert objective(np.append(x, 9), np.append(y, -5), np.append(w, 0), upper=0.9) == base


@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")  # random directions and bounds deserve them
@given(seed=seeds)
def test_the_methods_lie_inside_each_others_gaps(seed):
    case = random_curve(seed, most=100, monotone=True)
    (x, y, w), options = case.rows, case.options
    splines = [fit(x, y, w, method=method, **options) for method in EXACT]
    best = min(spline.objective for spline in splines)
    for spline in splines:
        assert spline.certificate.lower_bound <= best * (1 + 1e-11) + 1e-20 * np.var(y)
        assert verify(spline, x, y, w).passed
