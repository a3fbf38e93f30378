"""Newton's method under any loss: a least-squares fit for each of the loss's steps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ...errors import SolveError
from ...losses.residual import Squared
from ...losses.steps import InteriorSteps
from ...messages import Option
from ...problem.form import Problem
from ...problem.knot_inequalities import KnotInequalities
from ...problem.standard import Standard
from ...shapes.catalog import shape_of
from . import least_squares
from .inequalities import barrier_stages, cost_of_violations
from .stage import MAX_STEPS, Stage, WarmStart, fit_step, is_rounding, wanted_gap, with_rho

ROUGH_TOLERANCE = 1e-8  # This is enough to rank values of lam.
# Divided by the number of rows, this gap leaves a fit off by only a small part of its standard error.
STATISTICAL_TOLERANCE = 1e-2
TYPICAL_RESIDUAL = 0.1  # This is a share of the deviation of y.
# A fit that has not reached this relative gap after so many steps may have no optimum.
ON_COURSE, MANY_STEPS = 1e-3, 25


def rough_solve(problem: Problem, tolerance: float = ROUGH_TOLERANCE, warm: WarmStart | None = None) -> Stage:
    """Return an uncertified answer, near enough for choosing lam; of the nearest convex shape."""
    if (stage := next(solve(shape_of(problem).stand_in(problem), tolerance, warm), None)) is None:
        raise SolveError("Newton's method broke down on a trial value of lam; give " + Option("lam"))
    return stage


def solve(
    problem: Problem,
    tolerance: float,
    warm: WarmStart | None = None,
    finest: float = 1.0,
    standard: Standard | None = None,
) -> Iterator[Stage]:
    """Yield stages that look converged, and at last the best of the rest. The caller stops when satisfied.

    If one least-squares fit does it all, its last step costs little and gains many digits. It then aims at `finest`.
    Bounds that hold anywhere are kept at the knots. If the problem's `standard` form is given, knots may be added.
    """
    return (
        stages[0] for stages in solve_in_order([problem], tolerance, [warm], finest, [standard] if standard else None)
    )


def solve_in_order(
    problems: Sequence[Problem],
    tolerance: float,
    warms: Sequence[WarmStart | None],
    finest: float,
    standards: Sequence[Standard] | None,
) -> Iterator[list[Stage]]:
    """Yield such stages for curves that must keep their order and their bounds at the knots.

    Each curve is fitted alone until one of them violates such a constraint.
    """
    alone = [_stages(problem, tolerance, warm, finest) for problem, warm in zip(problems, warms, strict=True)]
    if len(problems) == 1 and not problems[0].bounded_anywhere:
        return _converged_or_best([stage] for stage in alone[0])
    inequalities = KnotInequalities(problems)

    def stages() -> Iterator[list[Stage]]:
        latest = [next(each, None) for each in alone]
        while all(latest):
            found = cast(list[Stage], latest)
            cost = cost_of_violations(problems, inequalities, np.concatenate([stage.fit.values for stage in found]))
            behind = [
                k
                for k, stage in enumerate(found)
                if not (_is_on_course(stage, cost / len(found)) if cost else stage.converged)
            ]
            if not cost:
                yield found
            following = {
                k: stage for k in behind or (() if cost else range(len(found))) if (stage := next(alone[k], None))
            }
            if not following:
                return (yield from barrier_stages(problems, inequalities, found, tolerance, standards) if cost else ())
            latest = [following.get(k, stage) for k, stage in enumerate(found)]

    return _converged_or_best(stages())


def _is_on_course(stage: Stage, cost: float) -> bool:
    """Tell whether a curve, which breaks limits at about this cost, has come far enough for them to join in."""
    if (steps := stage.iteration) is None or stage.converged:
        return True
    if isinstance(steps, InteriorSteps):
        # Its steps go on together with the barrier's, which needs their gaps to be alike.
        return stage.gap <= cost
    return stage.gap <= ON_COURSE * steps.objective or stage.steps >= MANY_STEPS


def _converged_or_best(states: Iterator[list[Stage]]) -> Iterator[list[Stage]]:
    best, least = None, math.inf
    for stages in states:
        if not stages:  # The stages so far were on other knots.
            best, least = None, math.inf
        elif all(stage.converged for stage in stages):
            yield stages
        elif (gap := sum(stage.gap for stage in stages)) <= least or best is None:
            best, least = stages, gap
    if best is not None:
        yield best


def _stages(problem: Problem, tolerance: float, warm: WarmStart | None, finest: float) -> Iterator[Stage]:
    """Yield the state after each of the loss's steps, until no step helps. Bounds that hold anywhere are left out."""
    if problem.loss.quadratic:
        tolerance = min(tolerance, finest)
        for found in least_squares.solve(problem, tolerance, warm and warm.start):
            yield Stage(found, found.steps, least_squares.has_converged(found, tolerance), found.mismatch)
        return
    rows = problem.rows
    if warm is None:
        # A loss of first degree weighs a row as the squared one does, over a residual: so no unit of y matters.
        factor = (TYPICAL_RESIDUAL * float(np.std(rows.y)) or 1.0) ** (2 - problem.loss.degree)
        squares = replace(problem, loss=Squared(), lam=problem.lam * factor)
        guess = next(least_squares.solve(squares, ROUGH_TOLERANCE), None)
        if guess is None:
            return
        z = guess.values
        penalty = guess.roughness / (2 * factor)
        start = guess.start()
    else:
        z = np.interp(problem.t, warm.t, warm.z)
        penalty = problem.lam * warm.roughness / 2
        start = warm.start
    begin = problem.loss.steps if warm is None else problem.loss.warm_steps
    steps = begin(rows.y, rows.w, z[rows.knot], penalty)
    solution = None
    for count in range(1, MAX_STEPS + 1):
        with np.errstate(all="ignore"):  # Where the pins leave no curve, the steps diverge.
            squares = problem.least_squares(steps.weights, steps.targets)
        if (fit := fit_step(squares, wanted_gap(steps.gap, steps.objective, tolerance), z, penalty, start)) is None:
            return
        z = fit.values
        penalty = fit.roughness / 2
        start = fit.start()
        with np.errstate(all="ignore"):
            latest = with_rho(problem, fit.solution(), steps.weights, steps.targets)
            solution = latest.damped(solution, steps.advance(z[rows.knot], penalty))
        yield Stage(fit, count, steps.gap <= tolerance * steps.objective < math.inf, steps.gap, solution, steps)
        if steps.stalled or is_rounding(steps.objective, z[rows.knot], problem.loss):
            return
