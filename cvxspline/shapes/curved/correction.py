"""Make a solver's bends meet the pins, bounds and slope limits. No interval formula is used, so the grid shares this.

A curve is its value and slope at one knot, and a = s - l and b = r - s of each interval. Each a and b
is scaled by a factor near 1, which keeps its sign and leaves straight stretches straight.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...numerics.floats import EPSILON, SUM_ROUNDING, Array
from ...problem.form import LEAST_WIDTH, Problem, Solution
from ..kkt import END, SEAM_SLOPE, START, TURN
from ..repair import Repair, hitting
from .bending import base_system

# The lam of the correction. With noise of 1e-9 in the values, factors stay within 1e-3 of 1.
STIFFNESS = 1e-6
# Errors are measured against at least this share of the data, since even a curve that is 0 has rounding errors.
LEAST_SIZE = 1e-3
ROUNDS = 3  # A factor that would be negative is 0, and another round makes up for that.


def signed_bends(problem: Problem, solution: Solution, repair: Repair) -> tuple[Array, Array]:
    """Return the solution's a and b, with 0 in place of a wrong sign, and where they are only noise."""
    sign = problem.signs
    a = solution.bend / 2 + solution.bulge
    b = solution.bend / 2 - solution.bulge
    a, b = (np.where((sign * part < 0) | problem.forced, 0.0, part) for part in (a, b))
    if repair.snap:
        noise = (sign != 0) & (np.abs(a + b) < repair.snap)
        a[noise] = b[noise] = 0.0
    return a, b


def corrected(
    problem: Problem, solution: Solution, repair: Repair, a: Array, b: Array, inset: float = 0.0
) -> tuple[Array, Array, Array, Array] | None:
    """Return z, v, a and b of a feasible curve near the solution, or None if these bends cannot make one.

    Each of a and b keeps at least the share `inset` of their sum.
    """
    guess = hitting(problem, solution, repair)
    if guess is solution.z and _meets_pins(problem, solution) and _joins_up(problem, guess, solution.v, a, b):
        return _snapped(problem, guess.copy(), solution.v, a, b)
    anchor = int(problem.w.argmax())
    z, v = _integrated(problem.h, a, b, anchor, solution.z[anchor], solution.v[anchor])
    for _ in range(ROUNDS):
        moved = _moved(problem, guess, z, v, a, b, inset)
        if moved is None:
            return None
        z, v, a, b = moved
        if _joins_up(problem, z, v, a, b):
            return _snapped(problem, z, v, a, b)
        z, v = _integrated(problem.h, a, b, anchor, z[anchor], v[anchor])
    return None


def _meets_pins(problem: Problem, solution: Solution) -> bool:
    outer = base_system(problem)
    (pinned, value), (held, slope) = outer.pins, outer.slopes
    return np.array_equal(solution.z[pinned], value) and np.array_equal(solution.v[held], slope)


def _integrated(h: Array, a: Array, b: Array, anchor: int, value: float, slope: float) -> tuple[Array, Array]:
    """Sum outwards from a knot with data, so that a far domain end costs the rest no digits."""

    def outwards(steps: Array) -> Array:
        return np.concatenate((-np.cumsum(steps[:anchor][::-1])[::-1], [0.0], np.cumsum(steps[anchor:])))

    v = slope + outwards(a + b)
    return value + outwards(h * (v[:-1] + a)), v


def _moved(
    problem: Problem, guess: Array, z: Array, v: Array, a: Array, b: Array, inset: float
) -> tuple[Array, ...] | None:
    """Add the spline that fits what is lacking, and that bends in proportion to the curve itself.

    An interval counts as two kinks, at the share `inset` of its width from either end, and each is scaled.
    """
    h, sign, turn = problem.h, problem.signs, problem.zone_knots[0]
    either = (sign == 0) | problem.forced
    near, far = inset, 1 - inset
    first, second = (far * a - near * b) / (far - near), (far * b - near * a) / (far - near)
    compliance = np.abs(np.array([a + b, b, near**2 * first + far**2 * second]))
    compliance[:, either] = h[either] / np.array([[1], [2], [3]])
    after_turn = compliance[:2] * (np.arange(len(h)) >= turn)
    now = {START: v[0], END: v[-1], TURN: v[turn], SEAM_SLOPE: v[-1] - v[0]}
    kkt, lam = base_system(problem), max(STIFFNESS, problem.lam)
    (pinned, value), (held, slope) = kkt.pins, kkt.slopes
    rules = [rule._replace(limit=rule.limit - now.get(rule.place, rule.of_values(z))) for rule in kkt.inequalities]
    lacking = replace(kkt, wy=kkt.w * (guess - z), pins=(pinned, value - z[pinned]), slopes=(held, slope - v[held]))
    state = replace(lacking, lam=lam, inequalities=rules, compliance=compliance, after_turn=after_turn).solve()
    if state is None:
        return None

    jump = sum(rule.way * mu for rule, mu in zip(rules, state.mu, strict=True) if rule.place == TURN)
    u = (state.u[:-1] - jump * (np.arange(len(h)) >= turn)) / lam
    step = h * state.gamma[:-1] / lam
    first *= np.maximum(1 + sign * (u + near * step), 0)
    second *= np.maximum(1 + sign * (u + far * step), 0)
    a = np.where(either, a + h * (u / 2 + step / 6), far * first + near * second)
    b = np.where(either, b + h * (u / 2 + step / 3), near * first + far * second)
    return z + state.z, v + state.v, a * ~problem.forced, b * ~problem.forced


def _rounding(problem: Problem, z: Array, v: Array) -> tuple[float, float]:
    """Return how much of a value, and of a slope, is rounding."""
    size = max(np.abs(z).max(), LEAST_SIZE)
    steepest = np.abs(v).max()
    return SUM_ROUNDING * (size + steepest), SUM_ROUNDING * steepest + EPSILON * size / problem.h.sum()


def _joins_up(problem: Problem, z: Array, v: Array, a: Array, b: Array) -> bool:
    """Tell whether the pieces join, and the limits and bounds hold, to rounding."""
    h = problem.h
    size, steepest = _rounding(problem, z, np.append(v, np.abs(a).max()))
    return bool(
        np.abs(np.diff(z) - h * (v[:-1] + a)).max() <= size
        and np.abs(np.diff(v) - a - b).max() <= steepest
        and problem.least - steepest <= v.min() <= v.max() <= problem.most + steepest
        and problem.lower - size <= z[0]
        and z[-1] <= problem.upper + size
        and (not problem.periodic or (abs(z[-1] - z[0]) <= size and abs(v[-1] - v[0]) <= steepest))
    )


def _snapped(problem: Problem, z: Array, v: Array, a: Array, b: Array) -> tuple[Array, Array, Array, Array]:
    """Put what is within rounding of a limit on it, and make what is known exact."""
    interpolates = len(problem.pin_knot) == len(z)  # Then small slopes are known to their own last digits.
    near = 0.0 if interpolates else _rounding(problem, z, v)[1]
    v = np.where(v <= problem.least + near, problem.least, np.where(v >= problem.most - near, problem.most, v))
    v[problem.known_slopes[0]] = problem.known_slopes[1]
    on_limit = (v[:-1] == v[1:]) & ((v[1:] == problem.least) | (v[1:] == problem.most))
    z[problem.pin_knot] = problem.pin_value
    if problem.least >= 0:
        z = np.clip(z, problem.lower, problem.upper)
        # The knots of one flat stretch share a level.
        level = np.concatenate(([0], np.cumsum(~(on_limit & (v[1:] == 0)))))
        shared = z[np.flatnonzero(np.diff(level, prepend=-1))]
        shared[level[problem.pin_knot]] = problem.pin_value
        z = shared[level]
        z[problem.pin_knot] = problem.pin_value
    bends = ~on_limit & (problem.h > LEAST_WIDTH)  # A narrower piece could not hold the coefficients of a bend.
    return z, v, a * bends, b * bends
