"""Slope limits as data: the taut string, Newton's method between two limits, and limits far away."""

from unittest.mock import patch

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxspline import fit, fit_additive, interpolate, verify
from cvxspline.fitting.entry import standard_form
from cvxspline.shapes.limited import hull, projection
from cvxspline.solvers.newton import least_squares

from ..oracles import stairs

pytestmark = pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
X, Y = stairs(14)


def least_lagrangian(problem, gamma, cells):
    """Minimise the integral of lam/2 g'^2 + gamma g over the broken lines g within the limits."""
    h, rate = np.repeat(problem.h / cells, cells), np.repeat(gamma, cells)
    g = cp.Variable(len(h) + 1)
    cost = problem.lam / 2 * cp.sum_squares(cp.diff(g) / np.sqrt(h)) + (h * rate) @ (g[:-1] + g[1:]) / 2
    pins = [g[cells * np.searchsorted(problem.t, t)] == slope for t, slope in problem.slope_pins]
    return cp.Problem(cp.Minimize(cost), [g >= problem.least, g <= problem.most, *pins]).solve("CLARABEL")


@pytest.mark.parametrize("few", [-1, 100], ids=["at once and sifted", "in turn"])
@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), size=st.integers(2, 25), pins=st.integers(0, 2))
def test_the_taut_string_is_the_best_slope_between_two_limits(few, seed, size, pins):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.uniform(0.3, 1, size))
    slopes_at = list(zip(rng.choice(x, pins, replace=False), rng.choice([-0.5, 0.2, 1], pins), strict=True))
    problem = standard_form(x, x, increasing=None, slope=(-0.5, 1), slopes_at=slopes_at).problem
    problem, gamma = problem.with_lam(10 ** rng.uniform(-4, -1)), rng.normal(0, 2, size - 1)
    with patch.object(hull, "FEW_RUNS", few), patch.object(projection, "FEW_ARCS", max(few, 0)):
        found = projection.Tube(problem).project(gamma)
    cells = 100
    excess = least_lagrangian(problem, gamma, cells) - (found.price - found.roughness / 2)
    # As |g''| <= |gamma| / lam, the broken line through the best g is worse by no more than this.
    assert -1e-7 <= excess <= np.sum(problem.h**3 * gamma**2) / (8 * problem.lam * cells**2) + 1e-7


@pytest.mark.parametrize("lam", [1e-9, 1e-4, 1e1])
@pytest.mark.parametrize(
    "options",
    [
        {"slope": (0, 3)},
        {"slope": (0.3, 2), "lower": 0.05, "upper": 0.95, "through": [(0.4, 0.45), (0.5, 0.65)]},
        {"slopes_at": [(0.05, 0), (0.35, 2), (1, 0.5)]},
        {"increasing": None, "slope": (-1, 2), "slopes_at": [(0.5, -1)], "loss": "huber"},
    ],
    ids=["two limits", "a line on the steep one", "pinned slopes", "both"],
)
def test_newton_certifies_large_problems(options, lam):
    x, y = stairs(3000)
    assert verify(fit(x, y, lam=lam, method="newton", **options), x, y).passed


@pytest.mark.parametrize("seed", [0, 1])
def test_steps_do_not_jam_where_the_curve_floats_between_the_limits(seed):
    """The start holds the slope on a limit, and the answer on neither."""
    rng = np.random.default_rng(seed)
    x = np.sort(rng.random(30))
    assert fit(x, x + rng.normal(0, 0.05, 30), lam=1e-4, slope=(0.3, 2), method="newton").certificate.certified


def test_an_interval_that_would_go_from_one_limit_to_the_other_is_freed(monkeypatch):
    x, y = stairs(60)
    monkeypatch.setattr(least_squares, "MAX_STEPS", 25)
    pins = [(0.1, 0.3), (0.45, 0.47), (0.95, 0.72)]
    assert fit(x, y, lam=1e-11, slope=(0, 0.6), through=pins, method="newton").certificate.certified


@pytest.mark.parametrize("least", [-2, -1e12])
def test_terms_with_two_limits_or_a_pinned_slope_are_backfitted(least):
    rng = np.random.default_rng(0)
    table = rng.random((80, 2))
    y = np.sin(5 * table[:, 0]) + table[:, 1] ** 2 + rng.normal(0, 0.1, 80)
    terms = [{"increasing": None, "slope": (least, 1)}, {"slopes_at": [(0.5, 0.2)]}]
    model, cones = (fit_additive(table, y, lam=1e-3, terms=terms, method=name) for name in ("auto", "conic"))
    assert (model.method, model.objective) == ("newton", pytest.approx(cones.objective, rel=1e-6))
    assert all(verify(found, table, y, exact=True).passed for found in (model, cones))


@pytest.mark.parametrize("method", ["newton", "conic", "grid"])
@pytest.mark.parametrize("curvature", [None, "concave"])
@pytest.mark.parametrize("limits", [(-1e12, 1.2), (0.3, 1e12), (-1e12, 1e12)], ids=str)
def test_a_far_limit_changes_nothing_beside_a_near_one(limits, curvature, method):
    options = {"lam": 1e-4, "increasing": None, "curvature": curvature}
    near = fit(X, Y, slope=[limit if abs(limit) < 10 else None for limit in limits], **options)
    spline = fit(X, Y, slope=limits, method=method, **options)
    assert spline.objective == pytest.approx(near.objective, rel=spline.certificate.tolerance)
    assert verify(spline, X, Y, exact=True).passed


@pytest.mark.parametrize("least", [-1e12, -0.2, 0.4])
def test_branch_and_bound_takes_any_one_limit(least):
    options = {"lam": 1e-6, "increasing": None, "slope": (least, None)}
    spline = fit(X, Y, method="bnb", **options)
    assert spline.objective == pytest.approx(fit(X, Y, **options).objective, rel=1e-6)


def test_an_interpolant_under_a_least_slope_is_the_monotone_one_plus_that_line():
    x, y = np.arange(6.0), np.array([0, 0.1, 0.9, 1, 1, 3])
    at = np.linspace(0, 5, 51)
    tilted = interpolate(x, y - 0.25 * x, increasing=None, slope=(-0.25, None))
    assert tilted(at) == pytest.approx(interpolate(x, y)(at) - 0.25 * at, abs=1e-7)


def test_leaving_out_an_idle_limit_does_not_cost_the_bound_where_every_row_is_far():
    rng = np.random.default_rng(17)
    x, y = np.sort(rng.random(22)), rng.normal(size=22)
    shape = {"slope": (0.4, 1.4), "lower": 0.3, "curvature": "concave-convex"}
    assert verify(fit(x, y, lam=5, loss="huber", delta=0.03, method="newton", **shape), x, y, exact=True).passed
