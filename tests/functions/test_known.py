"""Brackets hold the closed forms, in any units, and the pieces keep their limits."""

import numpy as np
import pytest

from cvxspline import cross_check, fit, fit_additive, fit_quantiles
from validation.functions import bracketed
from validation.restated import restated

from ..oracles import stairs
from .known import KNOWN

UNITS = {"plain": (0, 1, 1), "years and sums": (1990, 32, 3e5), "tiny": (0, 2**-10, 1e-6), "wide": (-4e5, 2**20, 1e-3)}


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("name", KNOWN)
def test_the_bracket_closes_on_the_optimum(name, units):
    problem, optimum = KNOWN[name](*UNITS[units])
    value = problem.solve()
    rounding = 1e-10 * abs(optimum)
    assert problem.status == "optimal"
    assert problem.lower_bound - rounding <= optimum <= problem.upper_bound + rounding
    assert problem.upper_bound - problem.lower_bound <= 1.001e-6 * abs(optimum)
    assert problem.lower_bound <= value <= problem.upper_bound
    assert problem.objective.value == pytest.approx(optimum, rel=2e-6)
    for limit in problem.limits:
        x = np.linspace(*limit.slack.domain, 5001)
        slack = limit.slack.value(x)
        _, length, height = UNITS[units]
        size = max(height / length ** limit.slack.terms[0].nu, *(np.abs(t.value(x)).max() for t in limit.slack.terms))
        assert (-np.abs(slack) if limit.is_equation else slack).min() >= -1e-8 * size


@pytest.mark.parametrize("name", KNOWN)
def test_every_round_holds_the_optimum_even_at_a_loose_tolerance(name):
    problem, optimum = KNOWN[name](3, 0.5, 7)
    problem.solve(tol=1e-3)
    for each in problem.history:
        assert each.lower_bound - 1e-10 * abs(optimum) <= optimum <= each.upper_bound + 1e-10 * abs(optimum)


@pytest.mark.parametrize("name", ["wall", "swing_with_states", "greatest_entropy", "weighted_squares", "least_snap"])
def test_the_grids_converge_at_the_second_order(name):
    report = cross_check(KNOWN[name](0, 1, 1)[0])
    assert report.passed
    assert np.isnan(report.order) or report.order == pytest.approx(2, abs=0.2)
    assert "PASSED" in str(report)


@pytest.mark.parametrize("shift", [-1e-3, 1e-4])
def test_the_grids_refute_a_bracket_that_is_off(shift):
    problem = KNOWN["string_over_a_hill"](0, 1, 1)[0]
    problem.solve()
    problem.lower_bound *= 1 + shift
    problem.upper_bound *= 1 + shift
    report = cross_check(problem, time_limit=3)
    assert not report.passed
    assert "FAILED" in str(report)


@pytest.mark.parametrize("solver", ["SCS", "ECOS"])
@pytest.mark.parametrize("name", ["wall", "smoothest_within_a_misfit", "nearest_density", "least_fuel"])
def test_other_solvers_give_true_brackets(name, solver):
    problem, optimum = KNOWN[name](0, 1, 1)
    problem.solve(tol=1e-3, solver=solver)
    assert problem.status == "optimal"
    assert problem.lower_bound - 1e-10 <= optimum <= problem.upper_bound + 1e-10


@pytest.mark.parametrize(
    "make",
    [
        lambda x, y: (fit(x, y, lam=1e-4, upper=0.9), x),
        lambda x, y: (fit(x, y, lam=1e-4, curvature="concave", loss="huber"), x),
        lambda x, y: (fit_quantiles(x, y, lam=1e-3, quantiles=[0.3, 0.7]), x),
        lambda x, y: (fit_additive(X := np.c_[x, np.cos(9 * x)], y, lam=1e-3, terms=["increasing", "convex"]), X),
    ],
)
def test_the_bracket_overlaps_a_certified_one(make):
    x, y = stairs(25)
    result, rows = make(x, y)
    problem = restated(result, rows, y)
    problem.solve()
    assert problem.status == "optimal"
    assert problem.lower_bound <= result.objective * (1 + 1e-11)
    assert result.certificate.lower_bound <= problem.upper_bound * (1 + 1e-11)


@pytest.mark.parametrize("seed", [10056, 10094, 10105])
def test_a_solver_that_stalls_far_from_the_optimum_gives_no_bound(seed):
    """In its first units, each of these Poisson fits ends with small residuals at a point that is far too costly."""
    outcome = bracketed(seed)
    assert (outcome.status, outcome.overlaps) == ("optimal", True)
