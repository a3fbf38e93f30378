"""Turn a solver's approximate gamma into multipliers that the certificate accepts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..numerics.floats import EPSILON, Array
from ..problem.forces import balanced, implied_values, knot_forces, leverage
from ..problem.form import Problem, Solution
from ..problem.standard import Standard
from ..shapes.catalog import shape_of
from .records import Multipliers

# No solver leaves a curve farther than this, in units of the range of y, from a bound that is active.
NEAR_BOUND = 1e-2
MARGIN = 8 * EPSILON  # The few operations between gamma and a row's slope round by this share.
# A correction is shared in proportion to |gamma|, where a gamma counts as at least this share of the largest.
LEAST_GAMMA = 1e-3
# A row whose multiplier is at its limit still takes this share of a correction. Scaling all multipliers down then
# brings it back within the limit.
SCALABLE = 1e-3

# These are gamma, rho, the multipliers of the bounds at the two ends, and a factor by which all are too large.
Recovered = tuple[Array, Array, float, float, float]


def repaired_multipliers(standard: Standard, solution: Solution) -> Multipliers:
    """Return admissible multipliers near the solution's, in the user's units."""
    found, excess = recovered_multipliers(standard, solution)
    return found if excess == 1 else found.scaled(1 / excess)


def recovered_multipliers(
    standard: Standard, solution: Solution, load: Array | None = None
) -> tuple[Multipliers, float]:
    """Return those but for a factor, at least 1, by which all are too large. Other curves may put a `load` on this."""
    problem = standard.problem
    mu = _admissible_mu(standard.problem, solution.mu)
    if loaded := solution.mu is not None or load is not None or problem.periodic:
        solution = replace(solution, mu=mu if load is None else mu + load)
    gamma = _under_load(problem, solution) if loaded else _without_idle_bounds(problem, solution)
    recover = _for_squared_loss if problem.loss.quadratic else _for_bounded_slopes
    gamma, rho, at_start, at_end, excess = recover(problem, solution, gamma)
    unit = standard.objective_unit / standard.y_unit
    mu_lower, mu_upper = (abs(unit) * float(at_start), abs(unit) * float(at_end))[:: standard.constraints.sign]
    u, jumps = shape_of(problem).best_u(problem, gamma, solution)
    u = u * (unit * standard.x_unit)
    jumps = jumps * (unit * standard.x_unit) if jumps is not None and jumps.any() else None
    turn = float(solution.turn * unit * standard.x_unit) + 0.0
    zone = standard.constraints.confined_to
    gamma = (gamma if loaded else _across_bare_knots(problem, gamma)) * unit
    pushes = mu * unit + 0.0 if mu.any() else None
    return Multipliers(standard.knots, gamma, u, rho * unit, mu_lower, mu_upper, jumps, turn, zone, (), pushes), excess


def _admissible_mu(problem: Problem, mu: Array | None) -> Array:
    """Give mu only signs that a bound pays for."""
    if mu is None:
        return np.zeros(len(problem.t))
    if problem.periodic:
        mu = np.concatenate(([mu[0] + mu[-1]], mu[1:-1], [0.0]))
    return np.clip(mu, -np.inf if problem.ceiling < np.inf else 0.0, np.inf if problem.floor > -np.inf else 0.0)


def _under_load(problem: Problem, solution: Solution) -> Array:
    """At a bare knot nothing but mu acts, so gamma follows from it there. The other losses sum all of gamma anew."""
    weight, mu = leverage(problem), solution.mu
    if mu is None or weight.all() or not problem.loss.quadratic:
        return solution.gamma
    force = knot_forces(solution.gamma, problem.periodic)
    acts = np.flatnonzero(weight)
    taker = acts[np.minimum(np.searchsorted(acts, np.arange(len(mu))), len(acts) - 1)]
    return _summed(problem, np.bincount(taker, force + mu, len(mu)) - mu, int(weight.argmax()), solution.gamma)


def _across_bare_knots(problem: Problem, gamma: Array) -> Array:
    """Nothing acts at an inner knot without rows or a known value, so gamma is exactly the same on both sides."""
    acts = problem.w > 0
    acts[problem.pin_knot] = True
    if acts[1:-1].all():
        return gamma
    source = np.maximum.accumulate(np.arange(len(gamma)) * acts[:-1])
    # Beyond the last of those knots, only the bound's multiplier acts.
    source[np.flatnonzero(acts)[-1] :] = len(gamma) - 1
    return gamma[source]


def _bound_reached(problem: Problem, z: Array) -> tuple[bool, bool]:
    """Tell which bounds are near enough to have a multiplier; noise times a far bound would ruin D."""
    return bool(z[0] - problem.lower < NEAR_BOUND), bool(problem.upper - z[-1] < NEAR_BOUND)


def _bare_ends(problem: Problem) -> list[bool]:
    """Tell which end knots have neither rows nor a pin."""
    return [problem.w[j] == 0 and j not in problem.pin_knot for j in (0, len(problem.h))]


def _without_idle_bounds(problem: Problem, solution: Solution) -> Array:
    """At a bare end knot, gamma is the bound's multiplier: nonnegative, and 0 if the bound is slack."""
    gamma = solution.gamma.copy()
    for end, bare, reached in zip((0, -1), _bare_ends(problem), _bound_reached(problem, solution.z), strict=True):
        if bare:
            gamma[end] = max(gamma[end], 0.0) if reached else 0.0
    return gamma


def _for_squared_loss(problem: Problem, solution: Solution, gamma: Array) -> Recovered:
    gamma, _ = balanced(problem, gamma, turn=solution.turn)
    force = knot_forces(gamma, problem.periodic) + (0.0 if solution.mu is None else solution.mu)
    z = implied_values(problem, force)
    rows = problem.rows
    excess = force[[0, -1]] - problem.w[[0, -1]] * (z[[0, -1]] - problem.y[[0, -1]])
    at_start = max(-excess[0], 0.0) if z[0] == problem.lower else 0.0
    at_end = max(excess[1], 0.0) if z[-1] == problem.upper else 0.0
    return gamma, rows.w * (z[rows.knot] - rows.y), at_start, at_end, 1.0


def _for_bounded_slopes(problem: Problem, solution: Solution, gamma: Array) -> Recovered:
    """The other losses confine each rho / w to a range, so start from the rows' multipliers."""
    assert solution.rho is not None
    rows, size = problem.rows, len(problem.t)
    low, high = problem.loss.slope_range(rows.y)
    slope = np.clip(solution.rho / rows.w, low, high)
    # The certificate recovers each slope from gamma, whose rounding must not carry it out of range.
    at_knot = np.bincount(rows.knot, rows.w, size)[rows.knot]
    margin = MARGIN * (_summands(problem, gamma, rows.w * slope)[rows.knot] / at_knot + np.abs(slope))
    margin = np.minimum(margin, (high - low) / 8)
    slope = np.clip(slope, low + 2 * margin, high - 2 * margin)
    of_rows = np.bincount(rows.knot, rows.w * slope, size)
    other = np.zeros(size) if solution.mu is None else -solution.mu
    rest = knot_forces(gamma, problem.periodic) - of_rows - other
    other[problem.pin_knot] += rest[problem.pin_knot]
    reached = _bound_reached(problem, solution.z)
    at_start = max(-rest[0], 0.0) * reached[0]
    at_end = max(rest[-1], 0.0) * reached[1]
    other[0] -= at_start
    other[-1] += at_end

    # Rows take corrections by the room that they have left, as they would if the curve moved.
    room = np.minimum(slope - low, high - slope) + SCALABLE * np.minimum(-low, high)
    roomy = replace(problem, w=np.bincount(rows.knot, rows.w * room, size))
    weight = leverage(roomy)
    balance = -(of_rows + other).sum() / weight.sum()
    gamma = _summed(problem, of_rows + other + balance * weight, int(weight.argmax()), gamma)
    gamma, tilt = balanced(roomy, gamma, turn=solution.turn)
    slope += room * (balance + tilt[rows.knot])
    rounding = knot_forces(gamma, problem.periodic) - other - np.bincount(rows.knot, rows.w * slope, size)
    rounding[problem.pin_knot] = 0.0
    slope += rounding[rows.knot] / at_knot  # The certificate will add the same rounding.
    excess = max(_excess(slope + margin, high), _excess(margin - slope, -low))
    return gamma, rows.w * slope, at_start, at_end, excess


def _excess(slope: Array, limit: Array) -> float:
    """Return the factor, at least 1, by which slopes pass their limit.

    Dividing all multipliers by it keeps every sum and sign. It cannot help at a limit of 0, where the
    certificate refuses them.
    """
    over = (slope > limit) & (limit > 0)
    return float(np.max(np.where(over, slope, 1.0) / np.where(over, limit, 1.0)))


def _summands(problem: Problem, gamma: Array, rho: Array) -> Array:
    """Return the size of the terms that cancel at each knot. The rounding of a sum of ties grows as its root."""
    knot, size = problem.rows.knot, len(problem.t)
    beside = np.abs(np.concatenate(([0.0], gamma, [0.0])))
    ties = np.sqrt(np.bincount(knot, minlength=size)) * np.bincount(knot, np.abs(rho), size)
    return np.maximum(beside[:-1], beside[1:]) + LEAST_GAMMA * beside.max() + ties


def _summed(problem: Problem, force: Array, meeting: int, before: Array) -> Array:
    """Return gamma from forces that add up to 0, summed from both ends so that one knot gets all the rounding.

    Across the seam of a periodic curve it stays as it was `before`.
    """
    gamma = np.concatenate((-np.cumsum(force[:meeting]), np.cumsum(force[:meeting:-1])[::-1]))
    return gamma + before[-1] if problem.periodic else gamma
