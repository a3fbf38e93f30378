"""Problems with closed forms. Each takes the start a and length L of its domain and a height H."""

import cvxpy as cp
import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicSpline, PPoly
from scipy.optimize import brentq

from cvxspline import Function, Problem, integral, interpolate

KNOWN = {}


def known(case):
    KNOWN[case.__name__] = case
    return case


def across(a, L, coefficients):
    """A polynomial in (x - a) / L."""
    return Polynomial(coefficients, domain=[a, a + L], window=[0, 1])


def rest_to_rest(f, H):
    ends = f.domain
    return [f(ends) == np.array([0, H]), *(f(ends, nu) == 0 for nu in range(1, f.order))]


@known
def least_snap(a, L, H):
    f = Function((a, a + L), order=4)
    return Problem(cp.Minimize(f.roughness), rest_to_rest(f, H)), 100800 * H**2 / L**7


@known
def greatest_move_on_a_budget(a, L, H):
    f = Function((a, a + L), order=3)
    rest = [f(a) == 0, f(f.domain, 1) == 0, f(f.domain, 2) == 0]
    return Problem(cp.Maximize(f(a + L)), [*rest, f.roughness <= 720 * H**2 / L**5]), H


@known
def wall(a, L, H):
    f = Function((a, a + L))
    turn = [f(f.domain) == 0, f(f.domain, 1) == np.array([H, -H]) / L]
    return Problem(cp.Minimize(f.roughness), [*turn, f <= H / 12]), 32 / 3 * H**2 / L**3


@known
def wall_with_states(a, L, H):
    x, v, u = (Function((a, a + L), order=order) for order in (1, 1, 0))
    turn = [x(x.domain) == 0, v(x.domain) == np.array([H, -H]) / L]
    limits = [x.derivative() == v, v.derivative() == u, x <= H / 12]
    return Problem(cp.Minimize(u.roughness), turn + limits), 32 / 3 * H**2 / L**3


@known
def string_over_a_hill(a, L, H):
    f, hill = Function((a, a + L), order=1), H * across(a, L, [-0.75, 4, -4])
    touch = np.sqrt(3) / 4  # There the tangent passes through the left end.
    slope = 4 - 8 * touch
    optimum = 2 * (touch * slope**2 + slope**3 / 24) * H**2 / L
    return Problem(cp.Minimize(f.roughness), [f(f.domain) == 0, f >= hill]), optimum


@known
def loaded_string(a, L, H):
    f = Function((a, a + L), order=1)
    energy = f.roughness / 2 - H / L**2 * f.integral()
    return Problem(cp.Minimize(energy), [f(f.domain) == 0]), -(H**2) / L / 24


@known
def damped_regulator(a, L, H):
    """With x' = -x + u, Riccati's equation for the cost p x^2 is -p' = 1 - 2p - p^2."""
    x, u, root = Function((a, a + L), order=1), Function((a, a + L), order=0), np.sqrt(2)
    cost = integral(cp.square, x) + u.roughness
    optimum = np.sinh(root) / (root * np.cosh(root) + np.sinh(root)) * H**2 * L
    return Problem(cp.Minimize(cost), [x(a) == H, L * x.derivative() == -x + u]), optimum


@known
def weighted_squares(a, L, H):
    """Under the weight w the slope goes as 1 / w^2."""
    f = Function((a, a + L), order=1)
    cost = integral(cp.square, f.derivative() * across(a, L, [1, 3]))
    return Problem(cp.Minimize(cost), rest_to_rest(f, H)), 4 * H**2 / L


@known
def weight_with_a_step(a, L, H):
    f, weight = Function((a, a + L), order=1), PPoly([[1.0, 2.0]], [a, a + L / 4, a + L])
    cost = integral(cp.square, f.derivative() * weight)
    return Problem(cp.Minimize(cost), rest_to_rest(f, H)), 16 / 7 * H**2 / L


@known
def least_fuel(a, L, H):
    f = Function((a, a + L))
    thrust, most = f.derivative(2), 5 * H / L**2
    limits = [thrust <= most, thrust >= -most]
    return Problem(cp.Minimize(integral(cp.abs, thrust)), rest_to_rest(f, H) + limits), (5 - np.sqrt(5)) * H / L


@known
def least_greatest_jerk(a, L, H):
    f, top = Function((a, a + L), order=3), cp.Variable()
    limits = [f.derivative(3) <= top, f.derivative(3) >= -top]
    return Problem(cp.Minimize(top), rest_to_rest(f, H) + limits), 32 * H / L**3


@known
def best_line_in_the_greatest_error(a, L, H):
    f, error, cubic = Function((a, a + L)), cp.Variable(), H * across(a, L, [0, 0, 0, 1])
    limits = [f.derivative(2) == 0, f - cubic <= error, f - cubic >= -error]
    return Problem(cp.Minimize(error), limits), H / np.sqrt(27)


@known
def rope(a, L, H):
    f, angle = Function((a, a + L), order=1), 1.0
    length = integral(lambda s: cp.norm(cp.vstack([s, np.ones(s.shape)]), axis=0), L / H * f.derivative())
    area = (angle - np.sin(angle) * np.cos(angle)) / (2 * np.sin(angle)) ** 2
    return Problem(cp.Maximize(f.integral()), [f(f.domain) == 0, length <= L * angle / np.sin(angle)]), area * H * L


@known
def greatest_entropy(a, L, H):
    p, rate = Function((a, a + L), order=0), 2.0
    mean = 1 / rate - 1 / np.expm1(rate)
    moments = [p.integral() == H, (p * across(a, L, [0, 1])).integral() == mean * H]
    optimum = H * (rate * mean + np.log(-np.expm1(-rate) / rate) - np.log(H / L))
    return Problem(cp.Maximize(integral(cp.entr, p)), moments), optimum


@known
def nearest_density(a, L, H):
    p, prior = Function((a, a + L), order=0), H * across(a, L, [1, 2])
    return Problem(cp.Minimize(integral(cp.rel_entr, p, prior)), [p.integral() == 6 * H * L]), 6 * H * L * np.log(3)


@known
def fourth_power(a, L, H):
    f = Function((a, a + L), order=1)
    cost = integral(lambda s: s**4, f.derivative())
    # The slope goes as the cube root of the distance from the free end.
    return Problem(cp.Minimize(cost), [f(a) == 0, f.integral() == H * L]), (7 / 3) ** 3 * H**4 / L**3


@known
def spending(a, L, H):
    """The best rate of spending goes as the inverse square of the price."""
    rate, price = Function((a, a + L), order=0), across(a, L, [1, 1])
    budget = (rate * price).integral() <= H * L
    return Problem(cp.Maximize(integral(cp.sqrt, rate)), [budget]), L * np.sqrt(H * np.log(2))


@known
def water_filling(a, L, H):
    power, noise = Function((a, a + L), order=0), H * across(a, L, [1, 2])
    level = brentq(lambda v: (v - 1) ** 2 / 4 - 0.3, 1, 3, xtol=1e-15)
    optimum = L * (
        (level - 1) / 2 * np.log(level) + (3 * np.log(3) - level * np.log(level) - 3 + level) / 2 + np.log(H)
    )
    return Problem(cp.Maximize(integral(cp.log, power + noise)), [power >= 0, power.integral() <= 0.3 * H * L]), optimum


@known
def totals_with_a_dry_spell(a, L, H):
    f, edges, totals = Function((a, a + L), order=1), a + L * np.arange(9) / 8, H * np.array([2, 7, 0, 0, 1, 9, 3, 0])
    optimum = interpolate(edges, np.append(0, np.cumsum(totals))).roughness
    return Problem(cp.Minimize(f.roughness), [f.integral(edges[:-1], edges[1:]) == totals, f >= 0]), optimum


@known
def level_between_equal_pins(a, L, H):
    f, x, y = Function((a, a + L)), a + L * np.arange(5) / 4, H * np.array([0, 1, 1, 4, 5])
    return Problem(cp.Minimize(f.roughness), [f(x) == y, f.derivative() >= 0]), interpolate(x, y).roughness


@known
def pins_far_above_zero(a, L, H):
    f, x, y = Function((a, a + L)), a + L * np.arange(9) / 8, H * (1e5 + np.sin(np.arange(9)))
    bend = CubicSpline(x, y - y[0], bc_type="natural")(x, 2)
    optimum = L / 8 * np.sum(bend[1:] ** 2 + bend[1:] * bend[:-1] + bend[:-1] ** 2) / 3
    return Problem(cp.Minimize(f.roughness), [f(x) == y]), optimum


@known
def smoothest_within_a_misfit(a, L, H):
    """Three rows have one second difference, of which the misfit takes away a half."""
    f, x, y = Function((a, a + L)), a + L * np.arange(3) / 2, H * np.array([0, 1, 0])
    return Problem(cp.Minimize(f.roughness), [cp.sum_squares(f(x) - y) <= H**2 / 6]), 12 * H**2 / L**3


@known
def two_functions_on_unequal_domains(a, L, H):
    f, g = Function((a, a + L), order=1), Function((a + L / 2, a + L), order=1)
    constraints = [f(a) == 0, g(a + L / 2) == H, f >= g]
    return Problem(cp.Minimize(f.roughness + g.roughness), constraints), 2 * H**2 / L


@known
def leaky_tank(a, L, H):
    """The least effort to reach a state is its square over the Gramian."""
    x, u = Function((a, a + L), order=1), Function((a, a + L), order=0)
    constraints = [x(x.domain) == np.array([0, H]), L * x.derivative() == -3 * x + u]
    return Problem(cp.Minimize(u.roughness), constraints), 6 / -np.expm1(-6) * H**2 * L


@known
def swing(a, L, H):
    """Over two whole periods the Gramian is diagonal."""
    f, rate = Function((a, a + L)), 4 * np.pi / L
    cost = integral(cp.square, f.derivative(2) + rate**2 * f)
    return Problem(cp.Minimize(cost), rest_to_rest(f, H)), 2 * rate**2 * H**2 / L


@known
def swing_with_states(a, L, H):
    (x, v, u), rate = (Function((a, a + L), order=order) for order in (1, 1, 0)), 4 * np.pi / L
    dynamics = [x.derivative() == v, v.derivative() == -(rate**2) * x + u]
    ends = [x(x.domain) == np.array([0, H]), v(x.domain) == 0]
    return Problem(cp.Minimize(u.roughness), dynamics + ends), 2 * rate**2 * H**2 / L


@known
def furthest_swing(a, L, H):
    """Each half period of full force adds twice the static deflection."""
    f, rate = Function((a, a + L)), 3 * np.pi / L
    force = f.derivative(2) / rate**2 + f
    return Problem(cp.Maximize(f(a + L)), [f(a) == 0, f(a, 1) == 0, force <= H, force >= -H]), 6 * H


@known
def cheapest_filling(a, L, H):
    """The pump runs at its most, 2 H, for as short a time before the end as it can."""
    x, u = Function((a, a + L), order=1), Function((a, a + L), order=0)
    constraints = [x(x.domain) == np.array([0, H]), L * x.derivative() == -x + u, u <= 2 * H]
    return Problem(cp.Minimize(integral(cp.abs, u)), constraints), 2 * np.log(2) * H * L


@known
def inflow_without_a_control(a, L, H):
    x = Function((a, a + L), order=1)
    return Problem(cp.Minimize(x.integral()), [x(a) == H, L * x.derivative() == -x]), -np.expm1(-1) * H * L
