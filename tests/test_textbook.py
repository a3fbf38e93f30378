"""The paper's method in plain CVXPY agrees with `fit`, with which it shares no code."""

import ast
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from cvxspline import datasets, fit, textbook

pytestmark = pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
T, ALPHA = np.arange(7.0), np.array([0, 2, 1, 3, 3.2, 2.4, 4])


@pytest.mark.parametrize("seed", range(10))
def test_the_search_and_the_grid_agree_with_fit(seed):
    rng = np.random.default_rng(seed)
    t, w = rng.integers(seed % 2, 9, 8) / 2, rng.uniform(0.3, 3, 8)
    alpha, lam, x_max = t / 2 + rng.normal(size=8), 10 ** rng.uniform(-2, 0), [np.inf, 1.0, 2.0][seed % 3]
    optimum = fit(t, alpha, w, lam, through=[(0, 0)], upper=x_max).objective
    assert textbook.branch_and_bound(t, alpha, lam, w, x_max).objective == pytest.approx(optimum, rel=1e-6)
    assert optimum * (1 - 1e-7) <= textbook.grid(t, alpha, lam, w, x_max) <= optimum * (1 + 1e-3)


def test_it_works_in_the_units_of_real_data():
    time, uptake = datasets.calcium()
    spline, best = (
        fit(time, uptake, lam=1, through=[(0, 0)], upper=4),
        textbook.branch_and_bound(time, uptake, 1, 1, 4).best,
    )
    assert best.x == pytest.approx(spline(np.union1d(0, time)), abs=1e-4)


def test_any_rule_and_any_order_find_the_optimum_and_best_first_needs_the_fewest_nodes():
    default = textbook.branch_and_bound(T, ALPHA, 0.02)
    orders = [textbook.branch_and_bound(T, ALPHA, 0.02, order=order) for order in (textbook.breadth_first, id)]
    blind = textbook.branch_and_bound(T, ALPHA, 0.02, branch=lambda node: node.labels.index("o"))
    for search in (*orders, blind):
        assert search.objective == pytest.approx(default.objective, rel=1e-7)
        assert len(search.nodes) >= len(default.nodes)
    assert len(blind.nodes) > len(default.nodes)


def test_the_cones_give_the_formula():
    root, cones = textbook.root_of_F(*map(cp.Constant, (0.3, 1.0, 4.0)))
    by_hand = 4 * 9**2 / (9 * 0.3)
    assert cp.Problem(cp.Minimize(root), cones).solve(cp.CLARABEL) ** 2 == pytest.approx(by_hand, rel=1e-6)
    assert textbook.F(0.3, 1.0, 4.0) == pytest.approx(by_hand)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: textbook.grid(T - 1, ALPHA, 1), "no t may be negative"),
        (lambda: textbook.grid(T, ALPHA * np.nan, 1), "finite numbers"),
        (lambda: textbook.grid(T, ALPHA, 0), "must be positive"),
        (lambda: textbook.solve(textbook.Problem(T, ALPHA, 1), "oo"), "6 intervals, and 2 labels"),
        (lambda: textbook.branch_and_bound(T, ALPHA, 0.02, branch=lambda node: 0), "not an open one"),
    ],
)
def test_a_slip_gets_a_clear_error(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_it_is_short_and_imports_nothing_else_of_the_package():
    source = Path(textbook.__file__).read_text("utf-8")
    imports = [
        ast.unparse(node) for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    assert [line for line in imports if "cvxspline" in line or line.startswith("from .")] == []
    assert len(source.splitlines()) <= 200
