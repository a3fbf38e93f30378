"""The search for an unknown inflection."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from cvxspline import GapWarning, InputError, Model, fit, load, verify

from ..oracles import stairs
from ..shapes.oracle import grid_optimum, wrong_bending

pytestmark = pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
X, Y = stairs(12)
S = {"lam": 1e-4, "curvature": "convex-concave"}
BEST = fit(X, Y, **S)


@pytest.mark.parametrize(
    "options",
    [S, S | {"curvature": "concave-convex"}, S | {"increasing": None, "through": [(0.1, 0.1), (0.3, 0.4), (0.5, 0.5)]}],
    ids=str,
)
def test_no_place_of_a_scan_is_better(options):
    spline, scan = fit(X, Y, **options), []
    for place in np.linspace(X[0], X[-1], 41):
        try:
            scan.append(fit(X, Y, inflection=place, **options).objective)
        except InputError:  # the pins rule it out
            assert "through" in options
    assert spline.objective <= min(scan) * (1 + 1e-9)
    assert spline.objective == pytest.approx(grid_optimum(X, Y, inflection=spline.inflection, **options), rel=1e-4)
    assert wrong_bending(spline.ppoly, options["curvature"], spline.inflection) < 1e-12
    assert verify(spline, X, Y, exact=True).passed


def test_the_leaves_cover_the_domain_and_none_can_be_spared(tmp_path):
    BEST.save(tmp_path / "s.json")
    loaded = load(tmp_path / "s.json")
    assert (loaded.inflection, loaded.tree.nodes) == (BEST.inflection, BEST.tree.nodes)
    dual = loaded.certificate.multipliers
    assert len(dual.leaves) > 2
    assert verify(loaded, X, Y).passed
    holed = replace(dual, leaves=tuple(leaf for leaf in dual.leaves if not leaf.zone[0] <= 0.5 <= leaf.zone[1]))
    assert not verify(replace(loaded, certificate=replace(loaded.certificate, multipliers=holed)), X, Y).passed


def test_with_bnb_the_nodes_are_cvxpy_problems():
    x = np.linspace(0, 1, 10)
    y = np.tanh(6 * x - 3) + np.random.default_rng(0).normal(0, 0.1, 10)
    spline = fit(x, y, method="bnb", **S)
    tree = spline.tree
    assert (spline.method, tree.seeks_inflection) == ("bnb", True)
    assert spline.objective == pytest.approx(fit(x, y, **S).objective, rel=1e-6)
    for node in tree.nodes[:3]:
        assert tree.problem(node.index).solve(cp.CLARABEL) * tree.objective_unit == pytest.approx(node.bound, rel=1e-5)
    assert tree.curve(1)(x) == pytest.approx(fit(x, y, inflection=tree.nodes[1].zone[0], **S)(x), abs=1e-3)


def test_a_limit_leaves_a_feasible_curve_with_its_true_gap():
    with pytest.warns(GapWarning, match="max_nodes"):
        spline = fit(X, Y, max_nodes=3, **S)
    assert spline.method == "newton"
    assert spline.certificate.lower_bound < BEST.objective <= spline.objective * (1 + 1e-9)
    assert verify(spline, X, Y, tol=0.99).gap == pytest.approx(spline.certificate.gap)


def test_falling_data_end_at_the_root():
    spline = fit(X, -Y, **S)
    assert (spline.tree.subproblems, np.ptp(spline(X))) == (2, 0)


@pytest.mark.parametrize("loss", [{}, {"loss": "huber"}], ids=str)
def test_lam_and_the_inflection_of_a_logistic_are_found(loss):
    rng = np.random.default_rng(0)
    x = np.sort(rng.random(60))
    y = 1 / (1 + np.exp(-12 * (x - 0.4))) + rng.normal(0, 0.03, 60)
    y[20] += 1e6 * bool(loss)
    spline = fit(x, y, curvature="convex-concave", **loss)
    assert spline.inflection == pytest.approx(0.4, abs=0.05)
    assert verify(spline, x, y).passed


def test_a_model_needs_the_inflection():
    with pytest.raises(InputError, match="needs its inflection"):
        Model(X, curvature="convex-concave")


@pytest.mark.parametrize(
    ("option", "method"),
    [
        ({"search": "breadth"}, "bnb"),
        ({"search": "relabel"}, "bnb"),
        ({"max_nodes": 50}, "bnb"),
        ({"cells": 64}, "grid"),
    ],
)
def test_an_option_of_one_method_selects_it(option, method):
    assert fit(X, Y, lam=1e-4, **option).method == method
    with pytest.raises(InputError, match="give one"):
        fit(X, Y, lam=1e-4, cells=4, search="best")


def test_a_curve_cannot_drop_inside_a_narrow_zone():
    """If it could, it would start its S anew there, and every zone would have to shrink to about lam^(1/3)."""
    x, y = np.linspace(0, 1, 9), np.array([0, 1, 0.9, 1.1, 0.8, 1, 1.2, 0.9, 1])
    spline = fit(x, y, lam=1e-9, curvature="convex-concave")
    assert spline.tree.subproblems < 40
    assert verify(spline, x, y, exact=True).passed


def test_the_search_starts_from_the_zone_that_the_pins_leave():
    pins = [(0, 0), (0.2, 0.05), (0.4, 0.3), (0.6, 0.7), (0.8, 0.9), (1, 0.95)]
    spline = fit(X, Y, through=pins, **S)
    assert spline.tree.nodes[0].zone == (0.2, 0.8)
    assert verify(spline, X, Y, exact=True).passed


@pytest.mark.parametrize(
    ("origin", "pins", "slopes_at"),
    [
        (0, [(0, 2), (1, 1.5), (3, 0.5)], [(1, -0.25)]),
        (0, [(1, 0.1), (3, 0.3), (7, 0.7)], [(3, 0.1)]),
        (1e5, [(0.2, -0.9), (0.5, 0), (0.8, 0.9), (0.9, 1.2)], []),
    ],
    ids=["a slope across them", "a slope along them", "far from the origin"],
)
def test_collinear_pins_are_proved(origin, pins, slopes_at):
    x, y = origin + np.array([1.25, 2.5, 4, 6.25, 9.5]), [3.24, 1.79, -2.76, -3.6, -3.79]
    through = [(round(origin + a, 1), b) for a, b in pins]
    spline = fit(x, y, lam=0.4, increasing=None, curvature="convex-concave", through=through, slopes_at=slopes_at)
    assert verify(spline, x, y, exact=True).passed
