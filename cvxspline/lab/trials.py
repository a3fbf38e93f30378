"""One formulation on one solver on one instance: build, solve, time and judge."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import cast

from ..certificate.bracket import Bracket
from ..errors import InputError
from ..fitting import driver
from ..fitting.methods import CurveTask
from ..inputs.options import Options
from ..numerics.floats import Array
from ..solvers import backend, stepwise
from ..solvers.bnb import Search
from ..solvers.newton import outer
from ..solvers.task import Outcome
from . import dialects, violation
from .families import Instance, require_one_program
from .isolation import watched
from .judging import verdict
from .optimum import Reference, reference_of
from .records import OWN_SOLVER, Settings, Trial, level_of

METHODS = {"tree": "bnb", "power": "conic", "soc": "conic", "grid": "grid", "newton": "newton"}
# A quick run is mostly cold caches and chance. It is made again until this much time is spent, and the least counts.
PASSES, ENOUGH_SECONDS = 5, 0.15


def blank_row(settings: Settings, instance: Instance, formulation: str, solver: str) -> Trial:
    """Return the row of a run that has not been made."""
    told = {"accuracy": settings.accuracy} if solver == OWN_SOLVER else dialects.solver_options(settings, solver)
    return Trial(
        *(instance.name, CurveTask(instance.standard).points, formulation, solver, "failed"),
        level=level_of(settings.tolerance),
        tolerance=settings.tolerance,
        accuracy=settings.accuracy,
        options=" ".join(f"{name}={value!r}" for name, value in sorted(told.items())),
        checksum=instance.checksum,
    )


def refusal(settings: Settings, instance: Instance, formulation: str, solver: str | None) -> str | None:
    """Return why the formulation, or else the solver, does not take the instance; None if both do."""
    task = CurveTask(instance.standard)
    options = Options(METHODS[formulation], max_points=settings.max_points)
    try:
        require_one_program(instance.standard)
        driver.first_method(task, options)
        if formulation == "grid":
            options.require_cells(task.intervals, settings.cells_for(instance.standard, instance.cells))
        if solver not in (None, OWN_SOLVER):
            solver = backend.checked_solver(solver)
            if formulation == "grid":
                backend.require_quadratic(solver)
            else:
                backend.usable_cones(solver, None if formulation == "tree" else formulation)
            whole = options.method == "conic" and instance.standard.loss.exponential
            if whole and not backend.has_exponential_cones(solver):
                return f"solver {solver} lacks exponential cones"
    except InputError as error:
        return str(error).split(";")[0]
    return None


@dataclass(frozen=True)
class _Answer:
    runs: list[backend.Run]
    build_seconds: float
    # Returns J and the breach of the problem that was given, and leaves a curve in the bracket if it can.
    measure: Callable[[Bracket], tuple[float, violation.Breach]] | None


def run_trial(settings: Settings, task: tuple[Instance, str, str], reference: Reference | None = None) -> Trial:
    """Return the row of a run in this process, whatever exception the solver raises."""
    instance, formulation, solver = task
    row = blank_row(settings, *task)
    if reason := refusal(settings, *task):
        return replace(row, outcome="unsuited", status=reason)
    cells = settings.cells_for(instance.standard, instance.cells) if formulation == "grid" else None
    reference = reference or reference_of(instance.standard, cells)
    method = {"newton": _newton, "tree": _tree}.get(formulation, partial(_program, formulation))
    scales = CurveTask(instance.standard).scales
    passes = list[tuple[float, float]]()
    try:
        with backend.CVXPY_LOCK:
            begun = time.perf_counter()
            used = time.process_time()
            spent = 0.0
            while len(passes) < PASSES and spent < min(ENOUGH_SECONDS, settings.time_limit):
                bracket = Bracket(CurveTask(reference.near), settings.tolerance, scales, polish=False)
                with watched(settings.time_limit):
                    answer = method(reference, bracket, solver, settings)
                passes.append((answer.build_seconds, sum(run.solve_seconds for run in answer.runs)))
                latest = time.perf_counter() - begun - spent
                spent = time.perf_counter() - begun
            counts = [run.iterations for run in answer.runs if run.iterations is not None]
            row = replace(
                row,
                status=answer.runs[-1].status,
                build_seconds=min(build for build, _ in passes),
                solve_seconds=min(solve for _, solve in passes),
                iterations=int(sum(counts)) if counts else None,
                cpu_share=(time.process_time() - used) / spent,
            )
            row = _judged(row, answer, bracket, reference)
    except Exception as error:  # One row must not cost the others.
        return replace(row, status=f"{type(error).__name__}: {error}")
    return replace(row, outcome="time limit") if latest >= settings.time_limit else row


def _judged(row: Trial, answer: _Answer, bracket: Bracket, reference: Reference) -> Trial:
    if answer.measure is None:
        return row
    found = verdict(reference.of(row.formulation), *answer.measure(bracket), row.tolerance)
    row = replace(row, outcome=found.outcome, error=found.error, infeasibility=found.infeasibility)
    if bracket.best is None:
        return row
    bracket.restore_rows()
    if not bracket.certified and any(run.lacks_multipliers for run in answer.runs):
        return replace(row, objective=bracket.upper)
    return replace(
        row,
        objective=bracket.upper,
        relative_gap=bracket.relative_gap,
        lower_bound=bracket.certificate().lower_bound,
        gap_met="" if not bracket.certified else "absolute" if bracket.by_floor else "relative",
    )


def _program(formulation: str, reference: Reference, _: Bracket, solver: str, settings: Settings) -> _Answer:
    """The answer is the solver's own numbers. Under a likelihood, the grid takes a program for each step."""
    # A solver without quadratic objectives gets a cone for the squares, and is scaled as a CBF file is.
    begun = time.perf_counter()
    unit = reference.unit(per_knot=backend.has_quadratic_objectives(solver))
    program = reference.program(formulation, unit)
    is_grid = formulation == "grid"
    built = time.perf_counter() - begun
    overrides = dialects.overrides(settings, solver)
    run, solution, objective, constraints = stepwise.solve(
        program, solver, settings.accuracy, settings.time_limit - built, False, is_grid, overrides=overrides
    )

    def measure(bracket: Bracket) -> tuple[float, violation.Breach]:
        bracket.offer(bracket.task, solution, CurveTask(reference.fine) if is_grid else None)
        breach = violation.Breach(violation.moves_of(constraints), partial(_prices, reference, formulation, unit))
        return objective * unit * reference.near.objective_unit, breach

    return _Answer([run], built + run.modelling_seconds, solution and measure)


@lru_cache(maxsize=8)
def _prices(reference: Reference, formulation: str, unit: float) -> Array | None:
    """Return what a move of each row gains of J, by Clarabel's multipliers for the same program."""
    program = reference.program(formulation, unit)
    is_grid = formulation == "grid"
    solved = stepwise.solve(program, "CLARABEL", violation.PRICE_ACCURACY, Options.time_limit, is_grid, is_grid)
    if solved.solution is None or solved.run.lacks_multipliers:
        return None
    return violation.prices_of(solved.constraints) * unit * reference.near.objective_unit


def _tree(reference: Reference, bracket: Bracket, solver: str, settings: Settings) -> _Answer:
    """The answer is the best curve of any node. All that is not the solver's work counts as building."""
    begun = time.perf_counter()
    # If the cone were left open, a node that fails would get the other form too.
    cone = backend.usable_cones(solver, None)[0]
    options = Options("bnb", solver, cone, settings.tolerance, time_limit=settings.time_limit)
    search = Search(reference.near, bracket, options, ((settings.accuracy, False),))
    search.subproblems.overrides = dialects.overrides(settings, solver)
    search.run()
    runs = search.subproblems.runs or [backend.Run("none", False, 0.0, 0.0, None)]
    status = "optimal" if bracket.certified else f"gap open; last node: {runs[-1].status}"
    built = time.perf_counter() - begun - sum(run.solve_seconds for run in runs)
    return _Answer(
        [*runs[:-1], replace(runs[-1], status=status)], built, bracket.best and partial(_of_curve, reference)
    )


def _newton(reference: Reference, bracket: Bracket, solver: str, settings: Settings) -> _Answer:
    """As in `fit`, its certificate says when to stop, so that is timed too.

    Its iterations are the banded solves on the finest level, or the steps of a loss that has any.
    """
    begun, status, steps = time.perf_counter(), "singular", 0
    for stage in outer.solve(reference.near.problem, outer.Goal(settings.accuracy)):
        bracket.offer(bracket.task, stage.solution(), noisy=False)
        status = "optimal" if bracket.certified else "stalled"
        steps = stage.steps
        if bracket.certified:
            break
    run = backend.Run(status, bracket.best is not None, time.perf_counter() - begun, 0.0, steps)
    return _Answer([run], 0.0, bracket.best and partial(_of_curve, reference))


def _of_curve(reference: Reference, bracket: Bracket) -> tuple[float, violation.Breach]:
    assert bracket.best is not None
    task = CurveTask(reference.near)
    spline = task.result(Outcome(task, "", bracket))
    measured = bracket.best.measured
    return bracket.upper, violation.of_curve(spline, cast(Array, bracket.scales.x), measured.level)
