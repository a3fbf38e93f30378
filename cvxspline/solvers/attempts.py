"""Solve a problem as one CVXPY program, the conic one or the grid: the attempts, their order and their limits."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..certificate.bracket import Bracket
from ..inputs.options import MAX_GRID_NODES, Options
from . import backend, stepwise
from .conic import conic_program
from .grid import grid_program
from .program import Program
from .task import MAX_EXCHANGES, Outcome, Result, Task

GRID_LADDER = (16, 64, 256, 1024, 4096)  # These are cells per interval. Each grid divides the excess by 16.
# Repairs cost digits, so a solver aims this far below the tolerance, within the range that it can reach.
CONIC_MARGIN, CONIC_ACCURACY = 1000, (1e-12, 1e-8)
LAST_RESORT_ACCURACY = 1e-7  # This is loose enough for a solver to end before it stalls.
# Once so many solves in a row have left more than this share of the gap, the dips are the solver's noise.
MOST_IDLE, PROGRESS = 3, 0.7
MANY_INTERVALS = 1000  # With more intervals, a solver's usual regularisation costs time and accuracy.


class Plan(NamedTuple):
    """One attempt."""

    form: Callable[..., Program]  # It takes a curve's problem and the unit of the objective.
    accuracy: float
    light: bool  # If true, the solver regularises less than by default.
    in_steps: bool = True  # If true, a likelihood is solved by Newton steps, without exponential cones.


def solve_as_program(method: str, task: Task[Result], bracket: Bracket, options: Options) -> Outcome[Result]:
    solver = backend.checked_solver(options.solver)
    deadline = time.monotonic() + options.time_limit
    with backend.CVXPY_LOCK:
        if method == "grid":
            return _grids(task, bracket, options, solver, deadline)
        return _attempts(task, None, bracket, _conic_plans(task, bracket, options, solver), solver, deadline)


def _conic_plans(task: Task[Result], bracket: Bracket, options: Options, solver: str) -> list[Plan]:
    first = float(np.clip(bracket.tolerance / CONIC_MARGIN, *CONIC_ACCURACY))
    light = task.intervals >= MANY_INTERVALS
    settings = (first, light), (first / 1000, light), (first / 10, not light), (LAST_RESORT_ACCURACY, False)
    # Second-order cones go first: on power cones, the number of iterations grows with the number of knots.
    cones = sorted(backend.usable_cones(solver, options.cone), key=lambda cone: cone != "soc")
    forms = [partial(conic_program, cone=cone) for cone in cones]
    plans = [Plan(form, *setting) for setting in settings for form in forms]
    if bracket.scales.loss.exponential:
        # Exponential cones are tried once. Where a solver stalls on them, Newton steps take over.
        plans.insert(0, plans[0]._replace(in_steps=False))
    return plans


def _grids(task: Task[Result], bracket: Bracket, options: Options, solver: str, deadline: float) -> Outcome[Result]:
    """Solve on `cells` cells per interval or, by default, on finer and finer grids until the gap closes."""
    backend.require_quadratic(solver)
    options.require_cells(task.intervals, options.cells or 0)
    finer = [cells for cells in GRID_LADDER if task.intervals * cells <= MAX_GRID_NODES]
    plans = [Plan(grid_program, 1e-11, True), Plan(grid_program, 1e-9, False)]
    for cells in [options.cells] if options.cells else finer or [4]:
        outcome = _attempts(task, task.refined(cells), bracket, plans, solver, deadline)
        if outcome.limit or outcome.advice or bracket.certified:
            break
    return replace(outcome, limit=outcome.limit or "cells")


def _attempts(
    task: Task[Result], grid: Task[Result] | None, bracket: Bracket, plans: list[Plan], solver: str, deadline: float
) -> Outcome[Result]:
    """Solve each plan until the gap closes, or a grid has given a feasible point. Each is scaled by the last J."""
    limit, waiting, exchanges, idle = None, plans[::-1], 0, 0
    while waiting:
        plan = waiting.pop()
        known = bracket.upper if bracket.lower > bracket.upper / 1e4 else bracket.lower
        program = (grid or task).program(plan.form, known or None)
        seconds = deadline - time.monotonic()
        run, solution, *_ = stepwise.solve(
            program, solver, plan.accuracy, seconds, plan.light, plan.in_steps, task.rough_fit
        )
        if solution is not None:
            before = bracket.upper - bracket.lower
            bracket.offer(task, solution, grid)
            idle = 0 if bracket.upper - bracket.lower <= PROGRESS * before else idle + 1
            is_done = bracket.best is not None if grid else bracket.converged
            if is_done or run.lacks_multipliers:
                break
            may_exchange = not grid and exchanges < MAX_EXCHANGES and idle < MOST_IDLE
            if may_exchange and (finer := task.exchanged(solution, bracket)):
                task, exchanges = finer, exchanges + 1
                waiting.append(plan)
        if time.monotonic() > deadline:
            limit = "time_limit"
            break
    return Outcome(task, "grid" if grid else "conic", bracket, limit, None, *backend.last_word(solver, [run]))
