"""Derivatives and integrals are those of the curve that is called, whatever its scales."""

import math
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad

from cvxspline import InputError, fit, fit_additive, fit_quantiles, interpolate

X = np.array([0.25, 0.5, 1, 2, 4, 6, 8, 12, 24])
LEVEL = 100 * np.exp(-0.2 * X) + np.cos(3 * X) / 4
SHARE = np.array([1, 1, 2, 4, 9, 12, 16, 18, 19]) / 20
CURVES = {
    "log x": lambda: fit(X, LEVEL, lam=0.01, increasing=False, log_x=True, lower=0),
    "log y": lambda: fit(X, LEVEL, lam=0.01, increasing=False, log_y=True, upper=98),
    "both": lambda: interpolate(X, LEVEL, log_x=True, log_y=True),
    "binomial": lambda: fit(X, SHARE, np.full(9, 20), lam=0.1, loss="binomial", log_x=True, upper=0.97),
    "poisson": lambda: fit(X, 20 * SHARE, lam=1, loss="poisson"),
    "a cycle of counts": lambda: fit(X, 20 * SHARE, lam=0.1, loss="poisson", period=7),
    "a centile": lambda: fit_quantiles(X, SHARE, lam=0.1, quantiles=[0.3, 0.7], log_y=True)[0.7],
    "a term": lambda: fit_additive({"x": X}, SHARE, lam=0.01, terms={"x": {"log_x": True}}).terms["x"],
}
BACK = {"": lambda f: f, "log10": lambda f: 10**f, "log": mpmath.exp, "logit": lambda f: 1 / (1 + mpmath.exp(-f))}


@pytest.fixture(scope="module", params=CURVES)
def spline(request):
    return CURVES[request.param]()


@pytest.mark.parametrize(("a", "b"), [(0.25, 24), (3, 3.1), (0.01, 60), (30, 0.1), (40, 50), (2, 2)])
def test_the_integral_is_the_area_under_the_values(spline, a, b):
    edges = np.geomspace(a, b, 60)
    area = sum(quad(spline, *ends, epsabs=0, epsrel=1e-10)[0] for ends in pairwise(edges))
    assert spline.integrate(a, b) == pytest.approx(area, rel=1e-8)


@pytest.mark.parametrize("nu", [1, 2, 3, 5])
def test_a_derivative_is_that_of_the_formula(spline, nu):
    pieces, x = spline.ppoly, 3.3
    k = np.searchsorted(pieces.x, spline.to_axis(x)) - 1

    def formula(at):
        t = (mpmath.log10(at) if spline.axes.log_x else at) - pieces.x[k]
        return BACK[spline.link.name](sum(c * t ** (3 - power) for power, c in enumerate(pieces.c[:, k].tolist())))

    with mpmath.workdps(40):
        wanted = float(mpmath.diff(formula, x, nu))
    assert spline(x, nu) == pytest.approx(wanted, rel=1e-9)
    assert spline.derivative(nu - 1).derivative()([x]) == pytest.approx([wanted], rel=1e-9)


def test_a_cumulative_hazard_gives_a_probability_of_survival():
    hazard = fit(X, np.full(9, 0.05), np.full(9, 1000), lam=1, loss="poisson", increasing=None)
    assert math.exp(-hazard.integrate(0, 20)) == pytest.approx(math.exp(-1))


def test_an_area_from_the_control_at_0_covers_the_left_tail():
    spline = fit([0, 1, 10, 100], [0, 1, 2, 3], lam=1, log_x=True, zero_at=0.1)  # the line 1 + log10 x
    assert spline.integrate(0, 10) == pytest.approx(20 - 10 / math.log(10))


def test_a_steep_logistic_curve_and_a_far_tail_are_integrated_to_all_digits():
    step = fit([0, 1], [0.25, 0.75], lam=1, loss="binomial")
    assert step.integrate(-1e9, 1e3) == pytest.approx(1e3 - 0.5, rel=1e-7)
    decay = interpolate([0, 1], [1, 0.1], log_y=True)
    assert decay.integrate(0, 1e12) == pytest.approx(1 / math.log(10), rel=1e-11)
    assert decay.integrate(-1e3, 0) == math.inf


def test_a_huge_order_is_refused_at_once():
    with pytest.raises(InputError, match="at most 20"):
        CURVES["log y"]()(1, 10**6)


def test_the_summary_names_the_scale_of_a_curvature():
    spline = fit(X, SHARE, lam=1, curvature="convex", log_x=True, log_y=True)
    assert "convex as log10(y) against log10(x), not in plain units" in spline.summary()
