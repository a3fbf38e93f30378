"""Drive the three CVXPY methods: their attempts, retries and limits."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..certificate.bracket import Bracket
from ..errors import InputError
from ..inputs.options import Options
from ..problem.form import Solution
from ..problem.standard import Standard
from ..shapes.repair import Curve, Repair
from ..solvers import backend, stepwise
from ..solvers.bnb import Search
from ..solvers.conic import conic_program
from ..solvers.grid import grid_program, refined
from ..solvers.program import Program, objective_unit
from .outcome import Outcome

MAX_GRID_NODES = 200_000
GRID_LADDER = (16, 64, 256, 1024, 4096)  # cells per interval; each rung divides the excess by 16
# Repairs cost digits, so a solver aims this far below the tolerance, within the range that it can reach.
CONIC_MARGIN, CONIC_ACCURACY = 1000, (1e-12, 1e-8)
LAST_RESORT_ACCURACY = 1e-7  # loose enough to end before a solver stalls
MANY_INTERVALS = 1000  # with more, the usual regularisation slows and blurs
# CVXPY numbers its objects from one unguarded counter, so threads take turns.
CVXPY_LOCK = threading.RLock()


class Plan(NamedTuple):
    """One attempt of a CVXPY method."""

    build: Callable[[float], Program]  # from the unit of the objective
    accuracy: float
    light: bool  # whether the solver regularises less than by default
    in_steps: bool = True  # whether a likelihood is solved by Newton steps, without exponential cones


def run_in_cvxpy(method: str, bracket: Bracket, options: Options) -> Outcome:
    runner = {"conic": run_conic, "bnb": run_bnb, "grid": run_grid}[method]
    with CVXPY_LOCK:
        return runner(bracket, options)


def _attempts(
    method: str,
    bracket: Bracket,
    solver: str,
    plans: list[Plan],
    offer: Callable[[Solution], bool],
    deadline: float,
) -> Outcome:
    """Solve each plan until `offer` is content, or no other can do better.

    Later attempts are scaled by the objective that earlier ones found.
    """
    limit = None
    for build, accuracy, light, in_steps in plans:
        known = (
            bracket.upper if bracket.lower > bracket.upper / 1e4 else bracket.lower
        ) / bracket.standard.objective_unit
        program = build(objective_unit(bracket.standard.problem, known or None))
        run, solution, _ = stepwise.solve(program, solver, accuracy, deadline - time.monotonic(), light, in_steps)
        if solution is not None and (offer(solution) or run.lacks_multipliers):
            break
        if time.monotonic() > deadline:
            limit = "time_limit"
            break
    return Outcome(method, bracket, limit, status=f"{solver}: {run.status}", advice=_advice(solver, [run]))


def _advice(solver: str, runs: list[backend.Run]) -> str:
    if any(run.lacks_multipliers for run in runs):
        return f"{solver} returns no multipliers, so its curve may be good but cannot be certified; use another solver"
    return ""


def run_conic(bracket: Bracket, options: Options) -> Outcome:
    standard, solver = bracket.standard, backend.checked_solver(options.solver)
    cones = backend.usable_cones(solver, options.cone)

    def offer(solution: Solution) -> bool:
        bracket.offer(solution)
        return bracket.closed

    first = float(np.clip(bracket.tolerance / CONIC_MARGIN, *CONIC_ACCURACY))
    narrow = len(standard.knots) > MANY_INTERVALS
    plans = [
        Plan(partial(conic_program, standard.problem, cone=cone), accuracy, light)
        for accuracy, light in (
            (first, narrow),
            (first / 1000, narrow),
            (first / 10, not narrow),
            (LAST_RESORT_ACCURACY, False),
        )
        for cone in cones
    ]
    if standard.problem.loss.exponential:
        plans.insert(0, plans[0]._replace(in_steps=False))
    return _attempts("conic", bracket, solver, plans, offer, time.monotonic() + options.time_limit)


def run_bnb(bracket: Bracket, options: Options) -> Outcome:
    search = Search(bracket, options)
    tree = search.run()
    solver, runs = search.subproblems.solver, search.subproblems.runs
    return Outcome("bnb", bracket, search.frontier.limit, tree, f"{solver}: {runs[-1].status}", _advice(solver, runs))


def offer_grid(bracket: Bracket, fine: Standard, solution: Solution) -> None:
    """Offer a solution on the refined knots of `fine` to the bracket of the problem itself."""
    at_knots = np.searchsorted(fine.knots, bracket.standard.knots)

    def build(solution: Solution, repair: Repair) -> Curve:
        curve = bracket.shape.grid_curve(fine, solution, repair)
        return replace(curve, values=curve.values[at_knots])

    bracket.offer_multipliers(solution.on_knots(at_knots))
    bracket.offer_curve(solution, build)


def run_grid(bracket: Bracket, options: Options) -> Outcome:
    """Solve on `cells` cells per interval or, by default, on finer and finer grids until the gap closes."""
    standard, solver = bracket.standard, backend.checked_solver(options.solver)
    backend.require_quadratic(solver)
    intervals, most = len(standard.knots) - 1, max(options.max_points or 0, MAX_GRID_NODES)
    if options.cells and intervals * options.cells > most:
        raise InputError(
            f"cells = {options.cells} gives {intervals * options.cells:,} cells in all, more than the limit of "
            f"{most:,}; use fewer, or lift the limit with max_points (--max-points)"
        )
    finer = [cells for cells in GRID_LADDER if intervals * cells <= MAX_GRID_NODES]
    deadline = time.monotonic() + options.time_limit
    for cells in [options.cells] if options.cells else finer or [4]:
        fine = refined(standard, cells, options.breaks())

        def offer(solution: Solution, fine: Standard = fine) -> bool:
            offer_grid(bracket, fine, solution)
            return math.isfinite(bracket.upper)

        build = partial(grid_program, fine.problem)
        plans = [Plan(build, 1e-11, True), Plan(build, 1e-9, False)]
        outcome = _attempts("grid", bracket, solver, plans, offer, deadline)
        if outcome.limit or outcome.advice or bracket.certified:
            break
    return replace(outcome, limit=outcome.limit or "cells")
