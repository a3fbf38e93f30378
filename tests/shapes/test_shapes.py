"""Each shape against a grid that is written from its definition."""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import make_smoothing_spline

from cvxspline import InputError, Model, bootstrap, cross_check, fit, fit_many, load, verify
from cvxspline.fitting.entry import standard_form
from cvxspline.solvers.newton.outer import rough_solve
from validation.problems import random_curve

from ..fitting.test_edges import ALWAYS_CERTIFIED, arguments
from ..oracles import price, stairs
from .oracle import grid_optimum, wrong_bending

pytestmark = pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
X, Y = stairs(14)
W = np.random.default_rng(1).uniform(0.5, 2, 14)
LAM = 1e-4
SHAPES = {
    "free": {"increasing": None, "slopes_at": [(0.4, -1)]},
    "convex": {"increasing": None, "curvature": "convex"},
    "concave": {"curvature": "concave", "through": [(-0.1, 0)], "upper": 0.9, "domain": (-0.1, 1.2)},
    "limited convex": {"curvature": "convex", "slope": (0.7, 1.1), "lower": 0.1},
    "S": {"curvature": "convex-concave", "inflection": 0.7, "slope": (None, 1.5), "slopes_at": [(0.1, 0.4)]},
    "plateau": {"curvature": "concave-convex", "inflection": 0.45},
    "least slope": {"slope": (0.5, None), "upper": 1.0, "through": [(0.3, 0.4), (0.5, 0.5)]},
    "greatest slope": {"increasing": None, "slope": (None, 1.5)},
    "collinear pins": {"curvature": "convex", "through": [(0.1, 0.2), (0.2, 0.25), (0.3, 0.3)]},
    "tangent": {"curvature": "concave", "through": [(0.6, 0.7), (0.7, 0.75)], "slopes_at": [(0.9, 0.5)]},
    "two limits": {"slope": (0.2, 2), "lower": 0.05},
    "a line on the steep limit": {"slope": (None, 3), "through": [(0.1, 0.1), (0.3, 0.7)]},
    "slopes on the limits": {"slope": (None, 3), "slopes_at": [(0.3, 3), (0.35, 0), (0.8, 1)]},
}


@pytest.mark.parametrize("name", SHAPES)
def test_every_method_finds_the_optimum_of_the_definition(name, tmp_path):
    options = SHAPES[name]
    grid = grid_optimum(X, Y, LAM, W, **options)
    for method in ("auto", "conic"):
        spline = fit(X, Y, W, LAM, method=method, **options)
        assert spline.method == ("newton" if method == "auto" else "conic")
        assert spline.certificate.lower_bound <= grid * (1 + 1e-8)
        # Beside a forced line f'' jumps, and there the grid converges only at order 1.
        assert price(spline.ppoly, X, Y, W, LAM) == pytest.approx(grid, rel=1e-4)
        spline.save(tmp_path / "c.json")
        assert str(load(tmp_path / "c.json")) == str(spline)
        assert verify(load(tmp_path / "c.json"), X, Y, W, exact=True).passed


@pytest.mark.parametrize("name", ["convex", "S", "two limits"])
def test_the_grids_converge_to_each_shape(name):
    report = cross_check(X, Y, lam=LAM, **SHAPES[name])
    assert report.passed
    assert report.order > 1.5
    assert "bnb" in report.left_out


def test_no_shape_is_the_classical_smoothing_spline():
    at = np.linspace(X[0], X[-1], 50)
    assert_allclose(fit(X, Y, W, LAM, increasing=None)(at), make_smoothing_spline(X, Y, W, LAM)(at), atol=1e-10)


def test_second_order_cones_serve_as_well_as_power_cones():
    objectives = [fit(X, Y, lam=LAM, cone=cone, **SHAPES["concave"]).objective for cone in ("soc", "power")]
    assert objectives[0] == pytest.approx(objectives[1], rel=1e-6)


@given(seed=st.integers(0, 10**6))
@settings(max_examples=12)
def test_random_problems_are_certified_and_keep_their_shape(seed):
    case = random_curve(seed, most=25)
    (x, y, w), options = case.rows, case.options
    spline = fit(x, y, w, **options)
    assert verify(spline, x, y, w).passed
    if options["curvature"]:
        steepest = np.abs(spline.ppoly.c[2]).max()
        assert wrong_bending(spline.ppoly, options["curvature"], spline.inflection) <= 1e-12 * steepest


@pytest.mark.parametrize(
    "shape", [{"curvature": "concave"}, {"curvature": "convex-concave", "inflection": 0.5}], ids=str
)
@pytest.mark.parametrize("name", ALWAYS_CERTIFIED)
def test_extreme_numbers_are_certified(name, shape):
    problem = arguments(ALWAYS_CERTIFIED[name], 0)
    spline = fit(**problem, **shape, method="newton")
    assert verify(spline, problem["x"], problem["y"], problem["w"]).passed


@pytest.mark.parametrize("lam", [1e-13, 1e-8, 1e-1])
@pytest.mark.parametrize("truth", [np.sqrt, np.square, lambda x: np.minimum(x, 0.5)], ids=["root", "square", "corner"])
def test_large_concave_problems_need_no_fall_back(truth, lam):
    rng = np.random.default_rng(0)
    x = np.sort(rng.random(5000))
    y = truth(x) + rng.normal(0, 0.05, len(x))
    assert verify(fit(x, y, lam=lam * len(x), curvature="concave", method="newton"), x, y).passed


@pytest.mark.parametrize("options", [{"slope": (-1e9, 1e9)}, {"slope": (-1e9, None), "curvature": "concave"}], ids=str)
def test_limits_far_beyond_the_data_change_nothing(options):
    free = fit(X, Y, lam=LAM, increasing=None, curvature=options.get("curvature"))
    spline = fit(X, Y, lam=LAM, increasing=None, **options)
    assert spline.objective == pytest.approx(free.objective, rel=1e-6)
    assert verify(spline, X, Y, exact=True).passed


def test_a_limit_that_holds_with_a_tiny_multiplier_still_counts():
    x, y = [0, 0.5, 1], [0, 0, 1]
    spline = fit(x, y, lam=1e-11, curvature="convex", slope=(0.1, 2.5), method="newton")
    assert spline(1, 1) == pytest.approx(2.5)
    assert verify(spline, x, y, exact=True).passed


@pytest.mark.parametrize("name", ["concave", "S", "two limits", "slopes on the limits"])
def test_the_degrees_of_freedom_are_the_trace_of_the_sensitivity(name):
    def moved(j, step):
        return fit(X, Y + step * (np.arange(14) == j), lam=LAM, **SHAPES[name])(X[j])

    trace = sum((moved(j, 1e-5) - moved(j, -1e-5)) / 2e-5 for j in range(14))
    problem = standard_form(X, Y, **SHAPES[name]).with_lam(LAM).problem
    assert rough_solve(problem).fit.degrees_of_freedom() == pytest.approx(trace, abs=1e-2)


@pytest.mark.parametrize("name", ["free", "concave", "least slope"])
def test_lam_and_bands_serve_each_shape(name):
    spline = fit_many(X, {"a": Y}, progress=False, **SHAPES[name])["a"]
    low, high = (bands := bootstrap(spline, X, Y, resamples=20, progress=False)).pointwise
    assert verify(spline, X, Y).passed
    assert np.all((low <= bands.fit + 1e-12) & (bands.fit <= high + 1e-12))
    assert 0.05 < np.median(high - low) < 0.6


@pytest.mark.parametrize(
    "shape", [{}, {"increasing": None}, {"curvature": "convex-concave", "inflection": 0.5}], ids=str
)
def test_the_choice_of_lam_counts_the_bending_that_pinned_slopes_force(shape):
    x = np.linspace(0, 1, 30)
    y = x + np.random.default_rng(0).normal(0, 0.03, 30)
    assert np.abs(fit(x, y, slopes_at=[(0, 0), (1, 0)], **shape)(x) - x).max() < 0.08


@pytest.mark.parametrize("name", ["limited convex", "S", "two limits"])
def test_a_model_of_each_shape_has_the_optimum_of_fit(name):
    model = Model(X, **SHAPES[name])
    cost = cp.sum_squares(model.values - Y) / 2 + LAM * model.roughness / 2
    best = fit(X, Y, lam=LAM, **SHAPES[name])
    assert cp.Problem(cp.Minimize(cost), model.constraints).solve(cp.CLARABEL) == pytest.approx(
        best.objective, rel=1e-6
    )
    assert_allclose([model.spline()(X), model.slopes.value], [best(X), best(X, 1)], atol=2e-3)


def test_beyond_the_domain_a_curve_keeps_its_shape_up_to_a_bound():
    valley = fit(X, (X - 0.5) ** 2, lam=LAM, increasing=None, curvature="convex")
    assert valley(-5) > 1 < valley(5)
    with pytest.raises(InputError, match="rises and falls"):
        valley.inverse(0.1)
    steep = fit(X, Y, lam=LAM, slope=(0.5, None), upper=3)
    assert steep([-9, 1.1, 99], 1).tolist() == pytest.approx([steep(X[0], 1), steep(X[-1], 1), 0])
    assert steep(99) == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"curvature": "convex", "through": [(0, 0), (0.5, 0.8), (1, 1)]}, r"not convex at \(0, 0\), \(0.5, 0.8\)"),
        ({"slope": (2, None), "lower": 0, "upper": 1}, "slope and the bounds"),
        ({"increasing": None, "lower": 0, "upper": 0}, "only a constant"),
        ({"slope": (None, -1)}, "increasing=False"),
        ({"slope": (2, 1)}, "least < most"),
        ({"slope": 1}, "pair"),
        ({"slope": (1, None), "through": [(0, 0), (1, 0.5)]}, "slope >= 1 passes through both"),
        ({"slopes_at": [(0.5, -1)]}, "no increasing curve has the slope -1"),
        ({"slopes_at": [(0.5, 1)], "through": [(0.4, 0), (0.6, 0)]}, "leave only the slope 0"),
        ({"slopes_at": [(0.2, 2), (0.5, 1)], "curvature": "convex"}, "slopes are not convex"),
        ({"slopes_at": [(0.1, 2)], "through": [(0.2, 0), (1, 1)], "curvature": "convex"}, "meets all of"),
        ({"through": [(0, 0), (0.5, 0.9)], "upper": 1, "curvature": "convex"}, "meets all of upper 1"),
        ({"slopes_at": [(0, 1), (1, 1)], "through": [(0, 0), (1, 0.5)], "curvature": "convex-concave"}, "meets all of"),
        ({"inflection": 0.5}, "inflection needs"),
        ({"curvature": "S"}, "curvature must be one of"),
        ({"curvature": "convex", "method": "bnb"}, "nothing to branch on"),
        ({"slope": (0, 1), "method": "bnb"}, "one slope limit"),
    ],
)
def test_contradictions_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(X, Y, lam=LAM, **options)


def test_the_flags_give_the_same_fit(run):
    Path("t.csv").write_text("x,y\n" + "".join(f"{a!r},{b!r}\n" for a, b in zip(X.tolist(), Y.tolist(), strict=True)))
    flags = ["--curvature", "convex-concave", "--inflection", "0.7", "--slope", ",1.5", "--slopes-at", "0.1,0.4"]
    found = json.loads(run("fit", "t.csv", "--lam", LAM, "--json", *flags)[1])
    assert (found["objective"], found["inflection"]) == (fit(X, Y, lam=LAM, **SHAPES["S"]).objective, 0.7)
    assert run("fit", "t.csv", "--no-direction", "--slope", "-1,")[1].startswith("Smoothing spline")
