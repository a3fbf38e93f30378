"""What a user of `Problem` meets: statuses, prices, parameters, errors and pictures."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.interpolate import PPoly, make_interp_spline
from scipy.optimize import nnls

from cvxspline import Function, GapWarning, InputError, Problem, cross_check, fit, integral, plot
from cvxspline.functions import feasibility
from cvxspline.functions.mesh import Mesh

from .known import KNOWN


@pytest.fixture
def f():
    return Function((0, 1), name="f")


@pytest.fixture
def g():
    return Function((0, 1), order=1, name="g")


def solved(objective, *constraints, **options):
    problem = Problem(objective, constraints)
    problem.solve(**options)
    return problem


# Statuses


def test_infeasible_and_unbounded_are_told_apart_and_clear_the_values(f):
    solved(cp.Minimize(f.roughness), f(0) == 1)
    for sense, sign in ((cp.Minimize, 1), (cp.Maximize, -1)):
        problem = solved(sense(f(0)), f >= 1, f(0.3) <= 0.99)
        assert (problem.status, problem.value, problem.lower_bound) == ("infeasible", sign * np.inf, sign * np.inf)
        assert f.value is None
        problem = solved(sense(f(0.5)), f(0) == 0)
        assert (problem.status, problem.value, problem.upper_bound) == ("unbounded", -sign * np.inf, -sign * np.inf)


def test_a_ray_does_not_make_an_infeasible_problem_unbounded(f):
    assert solved(cp.Minimize(cp.Variable() + f(0)), f >= 1, f(0.3) <= 0).status == "infeasible"


def test_units_that_mislead_give_no_false_certificate(f):
    assert solved(cp.Maximize(f(0.5)), f >= 1e-12, f <= 1).value == pytest.approx(1)
    assert solved(cp.Minimize(f.roughness), f([0, 1e-5]) == [0, 1], f(0, 1) == 0).value == pytest.approx(3e15)
    assert solved(cp.Minimize(f.roughness), f([0, 1e-9]) == [0, 1], f(0, 1) == 0).value == pytest.approx(3e27)


def test_a_state_out_of_reach_of_its_control_is_infeasible(g):
    u = Function((0, 1), order=0)
    dynamics = [g.derivative() == -g + u, u <= 1, g(0) == 0]
    assert solved(cp.Minimize(u.roughness), *dynamics, g(1) == 0.64).status == "infeasible"
    assert solved(cp.Minimize(u.roughness), *dynamics, g(1) == 0.63).status == "optimal"


def test_a_budget_on_a_square_is_met_or_found_infeasible():
    f = Function((0, 2**-9))
    near = cp.sum_squares(f(np.linspace(0, 2**-9, 9)) - 1e-5) + 1e-5 * 2**-12 * integral(cp.abs, f.derivative(2))
    budget = integral(cp.square, f, over=(0, 2**-10)) <= 1e-14
    assert solved(cp.Minimize(near + 2**-30 * f.roughness), budget).status == "optimal"
    assert solved(cp.Minimize(near), budget, f.integral(0, 2**-11) == 3e-9).status == "infeasible"


def test_growth_without_a_straight_ray_gets_no_finite_bound():
    with pytest.warns(GapWarning):
        problem = solved(cp.Maximize(integral(cp.log, Function((0, 1), order=0))), max_cells=300)
    assert problem.upper_bound == np.inf


def holds(problem, optimum):
    with warnings.catch_warnings(action="ignore", category=GapWarning):
        problem.solve(max_cells=150)
    return problem.lower_bound - 1e-9 * optimum <= optimum <= problem.upper_bound + 1e-9 * optimum


@pytest.mark.parametrize("years", [17, 20, 40])
def test_exponential_growth_is_neither_infeasible_nor_unbounded_nor_boxed_in(years):
    x, u = Function((0, years), order=1), Function((0, years), order=0)
    assert holds(Problem(cp.Minimize(x(years)), [x(0) == 1, x.derivative() >= x]), np.exp(years))
    assert holds(Problem(cp.Maximize(x(years)), [x(0) == 1, x.derivative() == x + u, u <= 0, u >= -1]), np.exp(years))
    assert holds(Problem(cp.Minimize(integral(cp.exp, x)), [x.integral() == years**2]), years * np.exp(years))


def test_a_weight_that_vanishes_hides_no_better_function(g):
    cost = integral(cp.square, g.derivative() * Polynomial([0, 1])) - 1e-6 * g(0) + cp.square(g(1) - 0.5) + 0.75
    assert holds(Problem(cp.Minimize(cost), [g(0) <= 1e3]), 0.749)


@pytest.mark.parametrize("seed", [0, 7, 9])
def test_tails_that_no_row_holds_excuse_no_breach(seed):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(0, 10, 20))
    y, f = np.sin(x) + x / 2 + rng.normal(0, 0.2, 20), Function((0, 10))
    # A convex sequence is a line plus hinges with weights that are not negative.
    hinges = np.maximum(x[:, None] - x[1:-1], 0)
    optimum = nnls(np.c_[hinges, x, -x, x**0, -(x**0)], y)[1] ** 2
    assert holds(Problem(cp.Minimize(cp.sum_squares(f(x) - y)), [f.derivative(2) >= 0]), optimum)
    assert np.diff(np.diff(f.value(x)) / np.diff(x)).min() > -1e-6


def test_a_response_far_from_zero_closes_as_one_near_it(g):
    x = np.linspace(0, 1, 30)
    y = np.round(64 * np.sin(5 * x)) / 64
    near, far = (solved(cp.Minimize(cp.sum_squares(g(x) - y - at) + g.roughness), g <= at + 0.2) for at in (0, 1.7e9))
    assert far.value == pytest.approx(near.value, rel=3e-6)


def test_a_fitted_curve_may_be_a_limit(f):
    floor = fit([0, 0.4, 0.7, 1], [0, 2, 1, 3], lam=1e-3)
    assert solved(cp.Minimize(f.integral()), f >= floor).value == pytest.approx(floor.integrate(0, 1), rel=1e-6)


def test_a_pin_on_a_bound_is_touched_with_its_slope(f):
    """From a height of 1 with a free slope, each half is a cubic that lands flat."""
    problem = solved(cp.Minimize(f.roughness), f([0, 0.25, 1]) == [1, 0, 1], f >= 0, tol=1e-8)
    assert problem.value == pytest.approx(3 / 0.25**3 + 3 / 0.75**3, rel=1e-8)


def test_a_spike_that_no_mesh_holds_is_not_called_optimal(g):
    with pytest.warns(GapWarning, match="may be unbounded"):
        problem = solved(cp.Maximize(g(0.5)), g >= 0, g.integral() <= 1)
    assert (problem.status, problem.upper_bound) == ("stalled", np.inf)
    assert g.value(0.5) == pytest.approx(problem.value)


@pytest.mark.parametrize(
    ("options", "status"), [({"time_limit": 1e-4}, "time_limit"), ({"max_cells": 60}, "size_limit")]
)
def test_a_limit_leaves_the_best_bracket_and_advice_that_works(options, status):
    problem, optimum = KNOWN["rope"](0, 1, 1)
    (name,) = options
    with pytest.warns(GapWarning, match=f"raise {name}"):
        problem.solve(**options)
    assert problem.status == status
    assert problem.lower_bound <= optimum <= problem.upper_bound
    problem.solve(**{name: 10_000}, tol=1e-4)
    assert problem.status == "optimal"


def test_a_mesh_past_the_limit_is_refused(f):
    with pytest.raises(InputError, match="limit of 200,000"):
        solved(cp.Minimize(cp.sum(f(np.linspace(0, 1, 300_000)))))


def test_an_optimum_of_zero_closes(f):
    problem = solved(cp.Minimize(f.roughness), f([0, 1]) == [1, 3], f.derivative() >= 0)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(0, abs=1e-15))
    assert solved(cp.Minimize(f(0.5)), f >= 0).status == "optimal"
    assert solved(cp.Minimize(cp.norm1(f([0, 0.5, 1]) - [1, 2, 4])), f.derivative() >= 0).status == "optimal"
    assert solved(cp.Minimize(0), f >= Polynomial([0, 1, -1]), f <= 1).status == "optimal"


def test_a_nearly_dry_spell_is_not_taken_for_a_dry_one(g):
    def roughness(middle, tol):
        totals = g.integral([0, 0.4, 0.6], [0.4, 0.6, 1]) == [1, middle, 1]
        return solved(cp.Minimize(g.roughness), totals, g >= 0, tol=tol)

    assert roughness(1e-6, 1e-4).upper_bound < roughness(0, 1e-6).lower_bound * (1 - 1e-3)


def test_pieces_that_break_a_limit_are_never_returned(f, monkeypatch):
    pieces = Mesh.pieces

    def sagging(self, function, point):
        found = pieces(self, function, point)
        found.c[-1] -= 1e-6
        return found

    monkeypatch.setattr(Mesh, "pieces", sagging)
    with pytest.warns(GapWarning, match="breaks the limit f >= 1"):
        problem = solved(cp.Minimize(f.roughness + f.integral()), f >= 1, max_cells=40)
    assert (problem.value, problem.upper_bound, f.value) == (None, np.inf, None)


def test_a_dip_between_the_nodes_is_a_breach(f):
    f.pieces = PPoly([[1.0], [-1.0], [0.24]], [0, 1])
    assert feasibility.breaches_of(f >= 0)[1].max() >= 0.01


def test_verbose_prints_each_round(capsys):
    problem = KNOWN["string_over_a_hill"](0, 1, 1)[0]
    problem.solve(verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == len(problem.history) + 2
    assert lines[-1].startswith("optimal")
    assert "no exact proof" in str(problem)


def test_the_inner_and_the_outer_problem_are_in_the_users_units():
    problem = KNOWN["loaded_string"](0, 2, 3)[0]
    problem.solve()
    for side in (problem.inner, problem.outer):
        assert side.solve("CLARABEL") == pytest.approx(problem.value, rel=1e-5)


def test_threads_solve_their_own_problems():
    cases = [KNOWN["wall"](0, 1, height) for height in (1, 2, 3, 4)]
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda case: case[0].solve(), cases))
    assert values == pytest.approx([optimum for _, optimum in cases], rel=1e-6)


# Prices and parameters


@pytest.mark.parametrize("sign", [1, -1])
def test_prices_are_the_rates_of_the_optimum_in_the_users_units(sign):
    f, ease = Function((1990, 2022), order=1), cp.Parameter(4, value=np.zeros(4))
    rate = Function((1990, 2022), order=0)
    constraints = [f(1990) == 3e5 + ease[0], f.integral() >= 1.5e7 - ease[1], f <= 5e5 + ease[2]]
    constraints.append(f.derivative() == rate + ease[3])
    problem = Problem((cp.Minimize if sign > 0 else cp.Maximize)(sign * rate.roughness), constraints)
    problem.solve(tol=1e-8)
    prices = [each.dual_value for each in constraints[:2]] + [each.dual_value.masses.sum() for each in constraints[2:]]
    for k, price in enumerate(prices):
        values = []
        for step in (-10, 10):
            ease.value = step * np.eye(4)[k]
            values.append(sign * problem.solve(tol=1e-8))
        assert (values[0] - values[1]) / 20 == pytest.approx(price, rel=2e-3)


def test_a_multiplier_shows_point_forces_and_densities(g):
    shelf = g.on(0.25, 0.5) >= 1
    solved(cp.Minimize(g.roughness / 2), g([0, 1]) == 0, shelf)
    measure = shelf.dual_value
    assert measure.masses[np.isin(measure.places, [0.25, 0.5])] == pytest.approx([4, 2], rel=1e-3)

    floor = g >= Polynomial([-0.5, 4, -4])
    solved(cp.Minimize(g.roughness / 2), g([0, 1]) == 0, floor)
    places, masses = floor.dual_value.places, floor.dual_value.masses
    touch = np.sqrt(1 / 8)
    assert masses.sum() == pytest.approx(8 * (1 - 2 * touch), rel=1e-3)
    assert masses @ (places - 0.5) ** 2 == pytest.approx(16 / 3 * (0.5 - touch) ** 3, rel=0.05)
    assert_allclose(pickle.loads(pickle.dumps(floor.dual_value)).masses, masses)


def test_parameters_change_between_solves(g):
    u, leak, goal, weight = Function((0, 1), order=0), cp.Parameter(), cp.Parameter(), cp.Parameter(nonneg=True)
    problem = Problem(cp.Minimize(weight * u.roughness), [g(0) == 0, g(1) == goal, g.derivative() == -g * leak + u])
    with pytest.raises(InputError, match="has no value"):
        problem.solve()
    for leak.value, goal.value, weight.value in ((1, 1, 1), (3, 2e4, 0.5)):
        optimum = weight.value * goal.value**2 * 2 * leak.value / -np.expm1(-2 * leak.value)
        assert problem.solve() == pytest.approx(optimum, rel=1e-6)
    goal.value = 1e4
    assert cross_check(problem).upper_bound == pytest.approx(optimum / 4, rel=1e-5)


# Expressions


def test_values_and_integrals_have_the_shape_of_their_places(f):
    x = np.array([[0.0, 0.2, 0.4], [0.6, 0.1 + 0.2, 0.3]])
    e = (2 * f.derivative() - f + 1) * Polynomial([1, 1]) / 4
    values, areas = e(x), e.integral(0.5, x)
    assert values.value is None
    problem = solved(cp.Minimize(cp.sum_squares(f(x) - np.sin(x)) + 1e-3 * f.roughness), values >= -9, areas <= 9)

    def by_hand(t):
        return (2 * f.value(t, 1) - f.value(t) + 1) * (1 + t) / 4

    assert problem.status == "optimal"
    assert_allclose(values.value, by_hand(x))
    assert_allclose(areas.value, [[quad(by_hand, 0.5, end)[0] for end in row] for row in x], atol=1e-8)


def test_many_overlapping_integrals_take_linear_room(g):
    ends = np.linspace(0.002, 1, 500)
    problem = solved(cp.Minimize(cp.sum_squares(g.integral(0, ends) - ends**2) + 1e-3 * g.roughness))
    assert g.value(0.5) == pytest.approx(1, abs=1e-3)
    assert problem.inner.get_problem_data("CLARABEL")[0]["A"].nnz < 40 * len(ends)


def test_the_product_rule_holds_and_a_jump_has_no_derivative(f):
    weight = make_interp_spline([0, 0.3, 0.6, 0.8, 1], [1, 2, 1, 3, 2])
    solved(cp.Minimize(f.roughness), (f * weight)(0.5, 1) == 1, f([0, 1]) == 0)
    assert f.value(0.5, 1) * weight(0.5) + f.value(0.5) * weight(0.5, 1) == pytest.approx(1)
    with pytest.raises(InputError, match="jumps"):
        (f * PPoly([[1.0, 2.0]], [0, 0.5, 1])).derivative()


def test_integrals_and_variables_may_stand_inside_limits_and_integrands(g):
    solved(cp.Minimize(g.roughness), g >= g.integral() - 0.1, g(0) == 0, g(1) == 2)
    assert g.value.integrate(0, 1) == pytest.approx(0.1, rel=1e-4)
    centre = cp.Variable()
    spread = integral(lambda s: cp.abs(s - centre), g)
    assert solved(cp.Minimize(spread), g == Polynomial([0, 0, 1])).value == pytest.approx(0.25, rel=1e-6)
    assert centre.value == pytest.approx(0.25, abs=1e-3)


def test_an_integral_over_a_stretch_leaves_the_rest_alone(g):
    cost = integral(cp.square, g.derivative(), over=(0.5, 1)) + integral(cp.abs, g.derivative(), over=(0, 0.5))
    assert solved(cp.Minimize(cost), g([0, 1]) == [0, 2]).value == pytest.approx(2 - 1 / 8)


@pytest.mark.parametrize(
    ("make", "part"),
    [
        (lambda f: solved(cp.Maximize(f.roughness)), r"f\.roughness is not concave"),
        (lambda f: solved(cp.Maximize(integral(cp.abs, f))), r"integral\(abs\(f\)\) is not concave"),
        (lambda f: solved(cp.Minimize(f(0) + integral(cp.sqrt, f))), "is not convex"),
        (lambda f: solved(cp.Minimize(0), f.roughness >= 1), r"constraint 1\.0 <= f\.roughness"),
        (lambda f: solved(cp.Minimize(f.roughness + f(0) * f(1))), r": f\(0\) . f\(1\) is neither"),
        (lambda f: solved(cp.Minimize(f(0)), f >= cp.Variable(integer=True)), "whole numbers"),
        (lambda f: f * f, "product of f and f"),
        (lambda f: f * cp.Variable(), "not linear"),
        (lambda f: f >= cp.abs(cp.Variable()), "not affine"),
        (lambda f: integral(lambda s, x: cp.multiply(x, s**2), f, Polynomial([0, 1])), "integrand"),
    ],
)
def test_what_is_not_convex_is_named(f, make, part):
    with pytest.raises(cp.error.DCPError, match=part):
        make(f)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda f: f(1.5), "outside the domain of f"),
        (lambda f: f(np.nan), "outside the domain"),
        (lambda f: f.on(0, 0.5).integral(0, 0.6), "outside the domain"),
        (lambda f: f.on(0.5, 0.5), "a < b"),
        (lambda f: f(0, 2), "no value at a single x"),
        (lambda f: f.derivative(3), "no derivative 3"),
        (lambda f: cp.Variable() >= f, "Write the function first"),
        (lambda f: cp.Parameter() * f, "Write the function first"),
        (lambda f: f(0) + f, "Write the function first"),
        (lambda f: cp.abs(f), "under an integral"),
        (lambda f: 0 <= f <= 1, "two limits"),
        (lambda f: f > 0, "strict"),
        (lambda f: f >= np.sin, "SciPy spline"),
        (lambda f: f <= np.inf, "finite"),
        (lambda f: f >= PPoly([[1.0]], [0, 0.5]), "covers only"),
        (lambda f: f + Function((2, 3)), "no stretch in common"),
        (lambda f: integral(cp.cumsum, f), "depends on its position"),
        (lambda f: integral(cp.sum_squares, f), "entry by entry"),
        (lambda f: integral(f), "takes an atom"),
        (lambda f: Problem(cp.Minimize(0), [Polynomial([1]) == f]), "unknown function first"),
        (lambda f: Problem(f.roughness), "Minimize"),
        (lambda f: solved(cp.Minimize(cp.sum_squares(f([0, 1]) - [np.nan, 1]))), "NaN"),
        (lambda f: solved(cp.Minimize(integral(cp.exp, f)), solver="OSQP"), "use CLARABEL"),
        (lambda f: cp.Problem(cp.Minimize(f.roughness)).solve("CLARABEL"), r"cvxspline\.Problem"),
        (lambda f: Function((1, 0)), "a < b"),
        (lambda f: Function((0, 1), order=5), "at most 4"),
        (lambda f: cross_check(f), "takes x and y"),
    ],
)
def test_bad_input_gets_a_clear_error(f, make, message):
    with pytest.raises(InputError, match=message):
        make(f)


# Pictures


def test_pictures_show_their_own_problem_and_leave_the_functions_alone(g):
    first = solved(cp.Minimize(g.roughness), g([0, 1]) == 0, g.on(0.25, 0.5) >= 1, g <= 7)
    solved(cp.Minimize(g.roughness), g([0, 1]) == 5)
    above, below = plot.solution(first).axes
    assert above.lines[0].get_ydata().max() == pytest.approx(1, abs=1e-3)  # A gap of 1e-6 fixes no more.
    assert [text.get_text() for text in below.get_legend().get_texts()] == ["g.on(0.25, 0.5) >= 1: 12"]
    assert np.interp(0.4, *below.lines[0].get_data()) == pytest.approx(2 / 3, abs=1e-3)
    assert g.value(0.5) == pytest.approx(5)
    assert len(plot.rounds(first).axes[0].lines) == 2
    assert "<img" in first._repr_html_()


def test_a_problem_without_a_solution_shows_its_status(g):
    problem = Problem(cp.Minimize(g(0)), [g >= 1, g <= 0])
    assert "not solved" in problem._repr_html_()
    problem.solve()
    assert "infeasible" in problem._repr_html_()
    with pytest.raises(InputError, match="no function to draw"):
        plot.solution(problem)
