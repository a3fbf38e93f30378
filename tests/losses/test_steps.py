import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvxspline import SolveError, fit, verify
from cvxspline.losses.likelihood import Binomial, Poisson
from cvxspline.losses.residual import Huber, Quantile
from cvxspline.losses.steps import Fit, descend

from ..oracles import grid_optimum, stairs
from .oracles import counts

ROBUST = [{"loss": "huber", "delta": 0.02}, {"loss": "quantile", "quantile": 0.8}]


@pytest.mark.parametrize("loss", ROBUST)
@pytest.mark.parametrize("limits", [{"lower": 0.1, "through": [(0.5, 0.4)]}, {"increasing": False}])
def test_newton_finds_the_optimum_of_an_independent_grid(loss, limits):
    x, y = stairs(30)
    x, y = np.round(x * 30) / 30, y if limits.get("increasing", True) else -y
    spline = fit(x, y, lam=1e-4, method="newton", **loss, **limits)
    assert -1e-8 < grid_optimum(x, y, lam=1e-4, **loss, **limits)[0] / spline.objective - 1 < 1e-4  # its error
    assert verify(spline, x, y).passed


def test_the_steps_recover_from_a_start_that_no_feasible_curve_can_match():
    y, w = np.array([3.0, 1.0]), np.ones(2)

    def level(weights, targets):  # the feasible curves are the constants
        return np.full(2, weights @ targets / weights.sum()), 0.0

    steps = Poisson().steps(y, w, np.log([2.8, 1.1]), 0.0)
    while steps.gap > 1e-12 * steps.objective:
        assert not steps.stalled
        steps.advance(Fit(*level(steps.weights, steps.targets)))
    assert steps.objective == pytest.approx(3 * np.log(3 / 2) + np.log(1 / 2))


@pytest.mark.parametrize("loss", [Huber(parameter=0.1), Quantile(parameter=0.3), Binomial(), Poisson()], ids=str)
def test_the_steps_minimise_a_loss_under_any_convex_penalty(loss):
    x, y, w = counts("binomial", 40)
    design = np.vander(x, 3)

    def ridge(weights, targets):
        c = np.linalg.solve(design.T * weights @ design + np.eye(3), design.T @ (weights * targets))
        return design @ c, c @ c / 2

    steps = loss.barrier(y, w, *ridge(*loss.guide(y, w)[::-1]))
    slopes, rho = [], np.zeros(len(y))

    def next_fit():
        f, penalty = ridge(steps.weights, steps.targets)
        slopes.append(steps.weights * (f - steps.targets))
        return Fit(f, penalty)

    for share in descend(steps, next_fit):
        rho += share * (slopes[-1] - rho)
        if steps.gap <= 1e-10 * steps.objective:
            break
    pull = design.T @ rho
    slope = np.clip(rho / w, *loss.slope_range(y))
    assert -pull @ pull / 2 - w @ loss.conjugate(slope, y) == pytest.approx(steps.objective, rel=1e-8)


@pytest.mark.parametrize("loss", ["huber", "quantile"])
def test_an_exact_line_is_found_beside_a_gross_outlier(loss):
    x = np.arange(20.0)
    y = np.where(x == 7, 999999999, 2 * x + 1)
    assert_allclose(fit(x, y, lam=1e6, loss=loss, method="newton")(x), 2 * x + 1, atol=1e-4)


def test_huber_goes_beyond_the_size_limit_of_the_conic_program():
    x, y = stairs(60_000)
    spline = fit(x, y, lam=1e-2, loss="huber")
    assert (spline.method, spline.certificate.certified) == ("newton", True)


def test_auto_falls_back_on_the_conic_program(monkeypatch):
    x, y = stairs(20)
    best = fit(x, y, lam=1e-4, loss="quantile").objective
    monkeypatch.setattr("cvxspline.losses.steps.MAX_STEPS", 2)
    spline = fit(x, y, lam=1e-4, loss="quantile")
    assert (spline.method, spline.objective) == ("conic", pytest.approx(best, rel=1e-6))
    with pytest.raises(SolveError, match="use method='auto'"):
        fit(x, y, lam=1e-4, loss="quantile", method="newton")
