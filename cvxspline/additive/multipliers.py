"""Turn the multipliers of a solver's answer into one admissible rho for all terms."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..certificate.roughness import RoundOff
from ..numerics.floats import Array
from ..problem.forces import balanced
from ..problem.form import Solution
from ..shapes.catalog import shape_of
from .bound import AdditiveMultipliers, CurveMultipliers, admissible, gamma_of, room_of, step_prices
from .problem import AdditiveProblem, Block, numeric

INSIDE = 1e-12  # Slopes stay inside their range by this share, which the verifier's own repair may use up.


def no_multipliers(problem: AdditiveProblem) -> AdditiveMultipliers:
    curves = [CurveMultipliers(block.standard.knots, np.zeros(len(block.standard.knots))) for block in problem.blocks]
    return _of_terms(problem, np.zeros(len(problem.y)), curves)


def repaired_multipliers(
    problem: AdditiveProblem, solutions: list[Solution], rho: Array, coefficients: Array
) -> AdditiveMultipliers:
    """Give rho the moment in each column that its curve's own multipliers have, so that their nu still fits."""

    def completed(rho: Array) -> AdditiveMultipliers:
        return _of_terms(problem, rho, [_of_curve(*pair, rho) for pair in zip(problem.blocks, solutions, strict=True)])

    w = problem.rows.w
    cuts = {}
    moments = dict.fromkeys(numeric(problem.predictors), 0.0)
    for block, solution in zip(problem.blocks, solutions, strict=True):
        if block.term in moments:
            moments[block.term] = _u_unit(block) * float(block.standard.problem.h @ solution.gamma)
    if not np.isfinite([*moments.values(), rho.sum()]).all():
        return no_multipliers(problem)
    low, high = problem.loss.slope_range(problem.y)
    rho = w * np.clip(rho / w, low, high)
    if steps := problem.ordered_factors.steps(coefficients):
        # By complementary slackness, either a step or its multiplier is 0, so the smaller of the two is noise.
        prices = step_prices(problem.predictors, problem.rows, rho)
        force = float(np.abs(rho).sum())
        size = problem.loss.unit_of(float(np.ptp(problem.y)))
        cuts = {k: steps[k] * force > prices[k] * size for k in steps}
    room = room_of(problem.loss, rho, problem.y, w)
    lines = problem.with_factors(list(moments), cuts) if cuts or problem.random else problem.all_lines
    # In a level of a random factor, rho should add up to what holds its effect against the penalty.
    wanted = lines.moments_of_lines(np.array(list(moments.values()))) - problem.pulls_in(lines, coefficients)
    first = completed(lines.balanced(rho, room, wanted, problem.ridge_of(lines)))
    # A solver's own moments keep their signs only to its accuracy. What is stored must leave only rounding.
    if (found := admissible(problem.predictors, problem.lams, problem.rows, room, first, RoundOff())) is None:
        return no_multipliers(problem)
    # Scaling all by one factor keeps every sum and sign, and brings slopes back into a range around 0.
    limit = np.where(found.rho > 0, high, low)
    excess = float(np.max(found.rho / w / np.where(limit == 0, np.inf, limit), initial=0)) * (1 + INSIDE)
    return completed(found.rho).scaled(1 / max(excess, 1.0))


def _of_terms(problem: AdditiveProblem, rho: Array, curves: list[CurveMultipliers]) -> AdditiveMultipliers:
    by_term = {block.term: curve for block, curve in zip(problem.blocks, curves, strict=True)}
    return AdditiveMultipliers(rho, tuple(map(by_term.get, range(len(problem.predictors)))))


def _u_unit(block: Block) -> float:
    return block.standard.objective_unit / block.standard.y_unit * block.standard.x_unit


def _of_curve(block: Block, solution: Solution, rho: Array) -> CurveMultipliers:
    """Return u for the gamma that rho implies: the best one if the shape knows it, else with the solution's nu."""
    standard = block.standard
    problem = block.standard.problem
    unit = _u_unit(block)
    gamma = gamma_of(rho[block.rows], block.knot, len(problem.t)) * (standard.x_unit / unit)
    gamma = balanced(problem, gamma)[0] if problem.periodic else gamma
    if solution.u is not None:
        change = np.concatenate(([0.0], np.cumsum(problem.h * (gamma - solution.gamma))))
        solution = replace(solution, u=solution.u + change)
    u, jumps = shape_of(problem).best_u(problem, balanced(problem, gamma, solution.turn)[0], solution)
    jumps = jumps * unit if jumps is not None and jumps.any() else None
    return CurveMultipliers(standard.knots, u * unit, jumps, float(solution.turn * unit) + 0.0)
