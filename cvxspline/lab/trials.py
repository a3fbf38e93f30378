"""One formulation on one solver on one instance, judged by the certificate."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from ..certificate.bracket import Bracket
from ..errors import InputError
from ..fitting import driver, outer
from ..fitting.methods import CurveTask
from ..fitting.outcome import Outcome
from ..inputs.options import Options
from ..problem.form import Problem, Solution
from ..problem.standard import Standard
from ..solvers import backend, stepwise
from ..solvers.bnb import Search
from ..solvers.conic import conic_program
from ..solvers.grid import grid_program
from .families import Instance, require_one_program

FORMULATIONS = ("tree", "power", "soc", "grid", "newton")
CLOCKS = {"solve": "the solver's time", "total": "building and solving"}
GRID_CELLS = 1500  # in all, unless the settings give the cells per interval


@dataclass(frozen=True)
class Settings:
    tolerance: float = 1e-4  # of the certified relative gap and of the infeasibility
    accuracy: float = 1e-8  # asked of each solver
    time_limit: float = 10.0
    cells: int | None = None
    max_points: int | None = None
    rank_by: str = "solve"  # of CLOCKS

    def cells_for(self, standard: Standard) -> int:
        return self.cells or max(2, math.ceil(GRID_CELLS / (len(standard.knots) - 1)))


@dataclass(frozen=True)
class Trial:
    """A row of the comparison."""

    instance: str
    points: int
    formulation: str
    solver: str
    outcome: str  # solved, inaccurate, no multipliers, time limit, failed or unsuited
    status: str = ""  # the solver's own word, which decides nothing
    build_seconds: float = math.nan
    solve_seconds: float = math.nan
    iterations: int | None = None
    infeasibility: float = math.nan
    relative_gap: float = math.nan
    objective: float = math.nan
    lower_bound: float = math.nan
    gap_met: str = ""  # "relative", or "absolute" where the optimum is too near 0 for that

    @property
    def seconds(self) -> float:
        return self.build_seconds + self.solve_seconds

    def seconds_by(self, clock: str) -> float:
        return self.solve_seconds if clock == "solve" else self.seconds


@dataclass(frozen=True)
class _Answer:
    problem: Problem
    solution: Solution | None
    runs: list[backend.Run]
    build_seconds: float


def run_trial(settings: Settings, task: tuple[Instance, str, str]) -> Trial:
    """Return the trial's row, whatever the solver does."""
    instance, formulation, solver = task
    row = Trial(instance.name, (whole := CurveTask(instance.standard)).points, formulation, solver, "failed")
    method = {"tree": "bnb", "power": "conic", "soc": "conic"}.get(formulation, formulation)
    options = Options(method, tol=settings.tolerance, time_limit=settings.time_limit, max_points=settings.max_points)
    answers: list[_Answer] = []  # more than one if gross outliers have to be moved again

    def runner(method: str, bracket: Bracket, options: Options) -> Outcome:
        answers.append(_answer(bracket, options, formulation, solver, settings))
        return Outcome(method, bracket)

    try:
        require_one_program(instance.standard)
        with backend.CVXPY_LOCK:
            bracket = driver.run(driver.first_method(whole, options), whole, options, runner, polish=False).bracket
    except InputError as error:
        return replace(row, outcome="unsuited", status=str(error).split(";")[0])
    except Exception as error:  # one row must not cost the others
        return replace(row, status=f"{type(error).__name__}: {error}")

    runs = [run for answer in answers for run in answer.runs]
    counts = [run.iterations for run in runs if run.iterations is not None]
    row = replace(
        row,
        status=runs[-1].status,
        build_seconds=sum(answer.build_seconds for answer in answers),
        solve_seconds=sum(run.solve_seconds for run in runs),
        iterations=sum(counts) if counts else None,
    )
    row = _judged(row, answers[-1], bracket)
    return replace(row, outcome="time limit") if row.seconds >= settings.time_limit else row


def _judged(row: Trial, answer: _Answer, bracket: Bracket) -> Trial:
    if answer.solution is None or bracket.best is None:
        return row
    row = replace(row, infeasibility=infeasibility(answer.problem, answer.solution), objective=bracket.upper)
    feasible = row.infeasibility <= bracket.tolerance
    if feasible and not bracket.certified and any(run.lacks_multipliers for run in answer.runs):
        return replace(row, outcome="no multipliers")
    return replace(
        row,
        outcome="solved" if feasible and bracket.certified else "inaccurate",
        relative_gap=bracket.relative_gap,
        lower_bound=bracket.certificate().lower_bound,
        gap_met="" if not bracket.certified else "absolute" if bracket.by_floor else "relative",
    )


def infeasibility(problem: Problem, solution: Solution) -> float:
    """Return the worst violation in the solver's own numbers, with x and y scaled to order one."""
    z, v, bends = solution.z, solution.v, solution.bend / 2 + np.array([solution.bulge, -solution.bulge])
    slopes, (held, slope) = np.concatenate((v, solution.s)), problem.known_slopes
    violations = (
        problem.least - slopes,
        slopes - problem.most,
        -(problem.signs * bends).ravel(),
        np.abs(v[held] - slope),
        np.abs(np.diff(z) - problem.h * solution.s),
        np.abs(np.diff(v) - solution.bend),
        np.abs(z[problem.pin_knot] - problem.pin_value),
        [problem.lower - z[0], z[-1] - problem.upper, 0.0],
    )
    return float(np.concatenate(violations).max()) + 0.0


def _answer(bracket: Bracket, options: Options, formulation: str, solver: str, settings: Settings) -> _Answer:
    task = cast(CurveTask, bracket.task)
    standard, method = task.standard, options.method
    if method == "newton":
        return _newton(standard.problem, bracket, settings)
    solver = backend.checked_solver(solver)
    if method == "bnb":
        cone = backend.usable_cones(solver, None)[0]  # left open, a node that fails would get the other form too
        search = Search(standard, bracket, replace(options, solver=solver, cone=cone), ((settings.accuracy, False),))
        search.run()
        runs = search.subproblems.runs
        return _Answer(standard.problem, search.best and search.best[2], runs, sum(r.modelling_seconds for r in runs))

    begun, grid = time.perf_counter(), None
    if method == "grid":
        backend.require_quadratic(solver)
        program = (grid := task.refined(settings.cells_for(standard))).program(grid_program, None)
    else:
        program = task.program(partial(conic_program, cone=backend.usable_cones(solver, formulation)[0]), None)
        if standard.loss.exponential and not backend.has_exponential_cones(solver):
            raise InputError(f"solver {solver} lacks exponential cones")
    built = time.perf_counter() - begun
    run, solution, *_ = stepwise.solve(program, solver, settings.accuracy, settings.time_limit, False, method == "grid")
    if solution is not None:
        bracket.offer(solution, grid)
    return _Answer(program.problem, solution, [run], built + run.modelling_seconds)


def _newton(problem: Problem, bracket: Bracket, settings: Settings) -> _Answer:
    """Its iterations are the banded solves on the finest level, or the steps of a loss that has any."""
    begun = time.perf_counter()
    stage = next(outer.solve(problem, settings.accuracy), None)
    solution = None if stage is None else stage.solution()
    status = "singular" if stage is None else "optimal" if stage.converged else "stalled"
    run = backend.Run(status, stage is not None, time.perf_counter() - begun, 0.0, stage.steps if stage else 0)
    if solution is not None:
        bracket.offer(solution)
    return _Answer(problem, solution, [run], 0.0)
