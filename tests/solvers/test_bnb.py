import itertools

import cvxpy as cp
import numpy as np
import pytest

from cvxspline import GapWarning, SolveError, fit, verify
from cvxspline.solvers import backend
from cvxspline.solvers.subproblems import Subproblems

from ..oracles import enumerated_optimum, stairs

SEARCHES = ("relabel", "best", "breadth")
X, Y = stairs(16)
PLAIN = {"lam": 1e-6, "method": "bnb", "search": "best", "early_stop": False}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(4))
def test_every_search_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    x, y = np.cumsum(rng.uniform(0.5, 1.5, 6)), np.arange(6) / 2 + rng.normal(0, 1, 6)
    best = enumerated_optimum(x, y, 0.03)
    for search, early_stop in itertools.product(SEARCHES, (True, False)):
        spline = fit(x, y, lam=0.03, method="bnb", search=search, early_stop=early_stop)
        assert spline.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("size", [30, 100, 300])
def test_the_default_search_needs_few_subproblems(size):
    counts = [fit(*stairs(size, seed), lam=1e-7 * size, method="bnb").tree.subproblems for seed in range(5)]
    assert np.median(counts) <= 5


@pytest.mark.parametrize("search", SEARCHES)
def test_the_plain_tree_is_a_complete_proof(search):
    spline = fit(X, Y, **PLAIN | {"search": search})
    nodes = [node for node in spline.tree.nodes if not node.probe]
    assert len(nodes) > 3
    for node in nodes:
        children = [child for child in nodes if child.parent == node.index]
        assert len(children) == (2 if node.fate == "branched" else 0)
        assert all(child.bound >= node.bound * (1 - 1e-8) for child in children)
        assert node.fate == "branched" or node.bound >= spline.objective * (1 - 1e-6)
    assert sum(2.0 ** (n.labels.count("o") - 15) for n in nodes if n.fate != "branched") == 1


def test_breadth_first_goes_level_by_level():
    open_counts = [node.labels.count("o") for node in fit(X, Y, **PLAIN | {"search": "breadth"}).tree.nodes]
    assert open_counts == sorted(open_counts, reverse=True)


def test_a_nodes_problem_can_be_solved_again():
    tree = fit(X, Y, **PLAIN).tree
    problem = tree.problem(1)
    assert problem.solve(cp.CLARABEL) * tree.objective_unit == pytest.approx(tree.nodes[1].bound, rel=1e-6)
    assert any(isinstance(constraint, cp.PowCone3D) for constraint in problem.constraints)
    assert tree.curve(0)(np.linspace(X[0], X[-1], 2000), 1).min() < -1e-3  # the root dips


@pytest.mark.parametrize("limit", [{"max_nodes": 1}, {"time_limit": 1e-9}], ids=str)
def test_a_limit_returns_a_feasible_curve_with_its_true_gap(limit):
    with pytest.warns(GapWarning, match=next(iter(limit))):
        spline = fit(X, Y, **PLAIN, **limit)
    assert spline.certificate.lower_bound <= fit(X, Y, lam=1e-6).objective < spline.objective
    assert not spline.certificate.certified
    report = verify(spline, X, Y)
    assert (report.failures, report.gap) == (["gap"], pytest.approx(spline.certificate.gap))


@pytest.mark.parametrize("failing", [0, 1, 2])
def test_a_failed_subproblem_never_prunes(failing, monkeypatch):
    solve, calls = Subproblems.solve, itertools.count()
    monkeypatch.setattr(Subproblems, "solve", lambda *a: (None, None) if next(calls) == failing else solve(*a))
    spline = fit(X, Y, **PLAIN)
    (failed,) = [node for node in spline.tree.nodes if node.fate == "failed"]
    assert sum(node.parent == failed.index for node in spline.tree.nodes) == 2
    assert spline.objective == pytest.approx(fit(X, Y, lam=1e-6).objective, rel=1e-6)


@pytest.mark.parametrize("method", ["bnb", "conic", "grid"])
def test_a_solver_that_always_fails_is_an_error(method, monkeypatch):
    monkeypatch.setattr(backend, "run", lambda *a: backend.Run("error", False, 0, 0, None))
    with pytest.raises(SolveError, match="no feasible curve"):
        fit(X, Y, lam=1e-6, method=method)


def test_relabelling_follows_the_first_node_that_is_solved(monkeypatch):
    calls, solve = itertools.count(), Subproblems.solve
    monkeypatch.setattr(Subproblems, "solve", lambda *a: solve(*a) if next(calls) else (None, None))
    tree = fit(*stairs(30), lam=1e-7, method="bnb").tree
    assert [node.probe for node in tree.nodes[:3]] == [False, False, True]
