"""The proved optimum of a grid, against a QP that shares no code with it."""

import cvxpy as cp
import numpy as np
import pytest

from cvxspline.checks import grid_proof, proof
from cvxspline.fitting.entry import standard_form
from cvxspline.lab import optimum
from cvxspline.lab.optimum import reference_of

X = np.arange(9.0)
Y = np.array([0.1, -0.2, 0.0, 0.9, 1.1, 0.8, 1.0, 2.1, 1.7])
LAM, CELLS = 0.05, 2
SHAPES = {
    "monotone": ({}, lambda z, v: [v >= 0]),
    "bounds": ({"lower": 0.1, "upper": 1.5}, lambda z, v: [v >= 0, z >= 0.1, z <= 1.5]),
    "falling": ({"increasing": False, "through": [(2, 1), (6, 0.5)]}, lambda z, v: [v <= 0, z[4] == 1, z[12] == 0.5]),
    "flat": ({"through": [(3, 1), (5, 1)]}, lambda z, v: [v >= 0, z[6] == 1, z[10] == 1]),
    "limits": ({"slope": (0.1, 0.4)}, lambda z, v: [v >= 0.1, v <= 0.4]),
    "pinned slope": ({"slopes_at": [(4, 0.7)]}, lambda z, v: [v >= 0, v[8] == 0.7]),
    "free": ({"increasing": None}, lambda z, v: []),
    "concave": ({"curvature": "concave"}, lambda z, v: [v >= 0, cp.diff(v) <= 0]),
    "convex, pinned slope": (
        {"increasing": None, "curvature": "convex", "slopes_at": [(4, 0.1)]},
        lambda z, v: [cp.diff(v) >= 0, v[8] == 0.1],
    ),
    "sigmoid": (
        {"curvature": "convex-concave", "inflection": 3, "slope": (0, 0.35)},
        lambda z, v: [v >= 0, v <= 0.35, cp.diff(v)[:6] >= 0, cp.diff(v)[6:] <= 0],
    ),
}
LOSSES = {
    "squared": ({}, lambda r: cp.sum_squares(r) / 2),
    "huber": ({"loss": "huber", "delta": 0.1}, lambda r: cp.sum(cp.huber(r, 0.1)) / 2),
    "quantile": ({"loss": "quantile", "quantile": 0.3}, lambda r: cp.sum(cp.maximum(-0.3 * r, 0.7 * r))),
}


def grid_optimum(constraints, loss):
    z, v, h = cp.Variable(17), cp.Variable(17), 1 / CELLS
    cost = loss(z[::CELLS] - Y) + LAM * cp.sum_squares(cp.diff(v)) / (2 * h)
    problem = cp.Problem(cp.Minimize(cost), [cp.diff(z) == h * (v[1:] + v[:-1]) / 2, *constraints(z, v)])
    return problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_bracket_is_narrow_and_holds_the_grids_optimum(shape, loss):
    found = reference_of(standard_form(X, Y, **SHAPES[shape][0], **LOSSES[loss][0]).with_lam(LAM), CELLS)
    assert (found.exact.proved, found.grid.proved) == (True, True)
    assert 0 <= found.grid.upper - found.grid.lower < 1e-10 * found.grid.upper
    assert found.grid.upper == pytest.approx(grid_optimum(SHAPES[shape][1], LOSSES[loss][1]), rel=1e-8)
    assert found.exact.lower <= found.grid.upper


@pytest.mark.parametrize("shape", ["bounds", "limits", "sigmoid"])
def test_wrong_witnesses_widen_the_bracket_and_never_move_it(shape, monkeypatch):
    rng, standard = np.random.default_rng(0), standard_form(X, Y, **SHAPES[shape][0]).with_lam(LAM)
    truth, on_cells = grid_optimum(SHAPES[shape][1], LOSSES["squared"][1]), grid_proof._on_cells

    def disturbed(*arguments):
        stated = on_cells(*arguments)
        return stated | {"u": (stated["u"] + rng.normal(0, 0.01, 17)).tolist()}

    def spline_as_witness(fine, curve, *rest):
        return grid_proof.prove_grid(fine, best, *rest)

    best = reference_of(standard).spline  # its objective is below the grid's optimum
    monkeypatch.setattr(grid_proof, "_on_cells", disturbed)
    monkeypatch.setattr(optimum, "prove_grid", spline_as_witness)
    found = reference_of(standard, CELLS).grid
    assert found.proved
    assert best.objective < truth < found.upper
    assert found.lower < truth * (1 - 1e-6)


def test_without_the_proof_the_bracket_says_so(monkeypatch):
    def refuted(*_):
        raise proof.Refuted("no")

    monkeypatch.setattr(optimum, "prove_grid", refuted)
    found = reference_of(standard_form(X, Y).with_lam(LAM), CELLS)
    assert (found.grid.proved, found.grid.lower) == (False, found.exact.lower)
    assert found.grid.upper == pytest.approx(grid_optimum(SHAPES["monotone"][1], LOSSES["squared"][1]), rel=1e-8)
