"""Newton's method under any loss: a least-squares fit for each of the loss's steps."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import SolveError
from ...losses.barrier import Barrier
from ...losses.limits import Limits
from ...losses.residual import Squared
from ...losses.steps import Fit, descend
from ...messages import Option
from ...problem.form import Problem
from ...problem.knot_inequalities import KnotInequalities
from ...problem.standard import Standard
from ...shapes.catalog import shape_of
from ..exchange import with_dips_cut, with_sags_cut
from . import least_squares
from .curves import Curves
from .stage import Stage, WarmStart, is_rounding, wanted_gap, warm_of

ROUGH_TOLERANCE = 1e-8  # This is enough to rank values of lam.
# Divided by the number of rows, this gap leaves a fit off by only a small part of its standard error.
STATISTICAL_TOLERANCE = 1e-2
TYPICAL_RESIDUAL = 0.1  # This is a share of the deviation of y.
# With limits, the barrier comes to rest at these shares of the tolerance in turn, until the caller is satisfied.
RESTS = (0.4, 0.04, 4e-3, 4e-4)
# If the pushes between the curves fail to settle so often in a row, the optimum is degenerate. The first number holds
# where another method can take over.
FEW_UNSETTLED, MOST_UNSETTLED = 2, 12
CONIC_NOISE = 1e-10  # The conic method leaves dips this deep, so it is no help if lifting them costs too much.
CLEARLY = 2.0  # An objective is clearly above a rival if it is so by this many of its estimated gaps.
LIFT = 0.5  # At the end, lifting the curves over a dip may cost this share of that gap.


def rough_solve(problem: Problem, tolerance: float = ROUGH_TOLERANCE, warm: WarmStart | None = None) -> Stage:
    """Return an uncertified answer, near enough for choosing lam; of the nearest convex shape."""
    if (stage := next(solve(shape_of(problem).stand_in(problem), Goal(tolerance), warm), None)) is None:
        raise SolveError("Newton's method broke down on a trial value of lam; give " + Option("lam"))
    return stage


class Goal(NamedTuple):
    """When a stage looks converged."""

    tolerance: float
    finest: float = 1.0  # If one least-squares fit does it all, its last step costs little. It then aims at this.
    rival: float = math.inf  # It is also enough if the objective is clearly above this.
    may_hand_over: bool = False  # If true, another method takes a problem that is too degenerate for this one.


def solve(
    problem: Problem, goal: Goal, warm: WarmStart | None = None, standard: Standard | None = None
) -> Iterator[Stage]:
    """Yield stages that look converged, and at last the best of the rest. The caller stops when satisfied.

    Bounds that hold anywhere are kept at the knots. If the problem's `standard` form is given, knots may be added.
    """
    if not problem.loss.quadratic:
        each = _by_barrier([problem], goal, [warm], [standard] if standard else None)
    elif problem.bounded_anywhere:
        each = _within_limits([problem], _by_squares(problem, goal, warm), goal, [standard] if standard else None)
    else:
        each = _by_squares(problem, goal, warm)
    return (stages[0] for stages in each)


def solve_in_order(
    standards: Sequence[Standard], goal: Goal, warms: Sequence[WarmStart | None]
) -> Iterator[list[Stage]]:
    """Yield such stages for curves that must keep their order. They are fitted alone, unless they then cross."""
    problems = [standard.problem for standard in standards]
    if len(problems) == 1 or _break_limits(problems, warms):
        return _by_barrier(problems, goal, warms, standards)
    alone = (solve(problem, goal, warm) for problem, warm in zip(problems, warms, strict=True))
    return _within_limits(problems, map(list, zip(*alone, strict=False)), goal, standards)


def _within_limits(
    problems: Sequence[Problem], free: Iterable[list[Stage]], goal: Goal, standards: Sequence[Standard] | None
) -> Iterator[list[Stage]]:
    """Yield the `free` stages for as long as they happen to keep the limits, and then go on from them."""
    for stages in free:
        warms = list(map(Stage.warm, stages, problems))
        if _break_limits(problems, warms):
            yield from _by_barrier(problems, goal, warms, standards)
            return
        yield stages


def _break_limits(problems: Sequence[Problem], warms: Sequence[WarmStart | None]) -> bool:
    values = [np.interp(problems[0].t, warm.t, warm.z) for warm in warms if warm]
    return len(values) == len(warms) and bool(np.any(KnotInequalities(problems).of(np.concatenate(values)) < 0))


def _by_squares(problem: Problem, goal: Goal, warm: WarmStart | None) -> Iterator[list[Stage]]:
    finest = min(goal.tolerance, goal.finest)
    for found in least_squares.solve(problem, finest, warm and warm.start, goal.rival):
        yield [Stage(found, found.steps, least_squares.has_converged(found, finest), found.mismatch)]


def _by_barrier(
    problems: Sequence[Problem], goal: Goal, warms: Sequence[WarmStart | None], standards: Sequence[Standard] | None
) -> Iterator[list[Stage]]:
    starts = [start for start in map(_start, problems, warms) if start]
    if len(starts) == len(problems):
        curves = Curves(problems, [warm for warm, _ in starts])
        steps = _barrier(curves, sum(penalty for _, penalty in starts))
        yield from _converged_or_best(_steps(curves, steps, goal, standards))


def _converged_or_best(states: Iterator[list[Stage]]) -> Iterator[list[Stage]]:
    best, least = None, math.inf
    for stages in states:
        if stages[0].converged:
            yield stages
        elif stages[0].gap <= least or best is None:
            best, least = stages, stages[0].gap
    if best is not None:
        yield best


def _start(problem: Problem, warm: WarmStart | None) -> tuple[WarmStart, float] | None:
    """Return a first curve on the problem's knots, and its penalty."""
    rows = problem.rows
    if warm is not None:
        z = np.interp(problem.t, warm.t, warm.z)
        penalty = problem.lam * warm.roughness / 2
        return warm._replace(z=z), problem.loss.with_slack(rows.y, rows.w, z[rows.knot], penalty)
    # A loss of first degree weighs a row as the squared one does, over a residual: so no unit of y matters.
    factor = (TYPICAL_RESIDUAL * float(np.std(rows.y)) or 1.0) ** (2 - problem.loss.degree)
    squares = replace(problem, loss=Squared(), lam=problem.lam * factor)
    guess = next(least_squares.solve(squares, ROUGH_TOLERANCE), None)
    return None if guess is None else (warm_of(squares, guess), guess.roughness / (2 * factor))


def _barrier(curves: Curves, penalty: float) -> Barrier:
    """Return the steps for the rows of all curves, end to end."""
    problems = curves.problems
    loss = problems[0].loss.stacked([problem.loss for problem in problems], len(problems[0].rows.y))
    y = np.concatenate([problem.rows.y for problem in problems])
    w = np.concatenate([problem.rows.w for problem in problems])
    z = np.concatenate([warm.z for warm in curves.warms])
    limits = Limits()
    if (inequalities := curves.inequalities) is not None:
        margins = inequalities.of(z)
        limits = Limits(inequalities.edges, margins)
        if not loss.smooth:  # The first gap must cover what the rows will charge for mending the limits.
            shifts = abs(inequalities.transposed) @ np.maximum(-margins, 0)
            penalty += float(shifts.max() * w.sum() / len(problems))
    return loss.barrier(y, w, np.clip(z, problems[0].floor, problems[0].ceiling)[curves.knot], penalty, limits)


def _steps(curves: Curves, steps: Barrier, goal: Goal, standards: Sequence[Standard] | None) -> Iterator[list[Stage]]:
    """Yield the state after each step, until no step helps. With `standards`, add knots where the limits need them."""
    rests = list(RESTS)
    if curves.inequalities is None:
        standards = None

    def fit() -> Fit | None:
        wanted = wanted_gap(steps.gap, steps.objective, goal.tolerance)
        if steps.limits:
            # A fit's error in the values is the root of its gap, and beside a limit it is priced at first order.
            wanted *= min(np.divide(steps.gap, steps.objective), 1.0)
        return curves.fit(steps, wanted)

    for count, length in enumerate(descend(steps, fit), 1):
        if not length:
            continue
        curves.move(length)
        allowed = goal.tolerance * steps.objective
        steps.least = rests[0] * allowed
        converged = steps.gap <= (2 * steps.least if steps.limits else allowed) < math.inf
        converged = converged and not np.any(curves.forces < 0)
        is_beaten = steps.objective - CLEARLY * steps.gap > goal.rival
        finer = standards and _with_more_knots(standards, curves, steps, converged)
        state = count, is_beaten or (converged and not finer), steps.gap
        forms: Sequence[Standard | None] = standards or [None for _ in curves.fits]
        each = zip(curves.fits, curves.solutions, forms, strict=True)
        yield [Stage(fit, *state, solution, curves.inequalities, curves.forces, own) for fit, solution, own in each]
        if finer:
            standards = finer
            curves.go_on_with([standard.problem for standard in finer], steps)
        elif converged and steps.limits:
            rests.pop(0)
        has_successor = goal.may_hand_over and allowed > CONIC_NOISE * steps.price
        if curves.unsettled >= (FEW_UNSETTLED if has_successor else MOST_UNSETTLED):
            return
        if not rests or is_rounding(steps.objective, curves.warms[0].z, curves.problems[0].loss):
            return


def _with_more_knots(
    standards: Sequence[Standard], curves: Curves, steps: Barrier, converged: bool
) -> list[Standard] | None:
    """Cut the intervals in which a margin dips. Cubics tell that early and cheaply, and the true pieces at the end."""
    if not converged:
        return with_sags_cut(standards, curves.trail[0], curves.trail[1], steps.harmless)
    if not steps.limits:
        return None
    return with_dips_cut(standards, curves.solutions, LIFT * steps.least / steps.price)
