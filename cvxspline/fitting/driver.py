"""The one way from a problem to its result: choose a method, run it, fall back, and judge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..certificate.allowance import Measurement
from ..certificate.bracket import Bracket
from ..certificate.outliers import with_far_rows_moved
from ..certificate.task import Task
from ..errors import GapWarning, InputError, SolveError
from ..inputs.options import Options
from ..notes import note
from ..numerics.floats import Array
from .outcome import SLOW, Outcome

Runner = Callable[[str, Bracket, Options], Outcome]


def solve(task: Task, options: Options, finish: Callable[[Any], Any] = lambda result: result) -> Any:
    """Return the certified result; warn if a limit ended the work first, and raise if the method failed.

    `finish` adds what the caller knows to the result, also to the one that an error carries.
    """
    method = first_method(task, options)
    outcome = run(method, task, options)
    may_fall_back = options.method == "auto" and method == "newton" and options.takes("conic", task.points)
    if may_fall_back and outcome.limit in (None, SLOW) and not outcome.bracket.certified:
        second = run("conic", task, options)
        gaps = [found.bracket.upper - found.bracket.lower for found in (outcome, second)]
        outcome = second if second.bracket.certified or gaps[1] < gaps[0] else outcome

    method, bracket, result = outcome.method, outcome.bracket, outcome.result()
    advice = outcome.advice or f"{task.advice(method)}, or accept a larger gap with tol"
    if result is None:
        raise SolveError(f"method {method!r} found no feasible {task.noun} ({outcome.status}); {advice}")
    result, shortfall = finish(result), f"method {method!r} reached {bracket.shortfall}"
    if result.certificate.certified:
        if caveat := bracket.caveat:
            note(caveat)
    elif outcome.limit or bracket.caveat:
        advice = bracket.caveat or outcome.advice or f"raise {outcome.limit}, or accept this gap with tol"
        note(f"{shortfall}; {advice}", GapWarning)
    else:
        raise SolveError(f"{shortfall}; {advice}", result)
    return result


def first_method(task: Task, options: Options) -> str:
    """Return the method that runs first. Refuse one that does not take the problem, or its size."""
    method = options.method if options.method != "auto" else "conic" if options.names_solver else "newton"
    if refusal := task.refusal(method):
        raise InputError(f"method {method!r} does not apply: {refusal}; use method 'auto' or 'conic'")
    options.require_size(method, task.points)
    return method


def run_on(method: str, bracket: Bracket, options: Options) -> Outcome:
    """Run one method on the rows as they are."""
    if (outcome := bracket.task.run(method, bracket, options)) is not None:
        return outcome
    from .runners import run_program

    return run_program(method, bracket, options)


def run(method: str, task: Task, options: Options, runner: Runner = run_on, polish: bool = True) -> Outcome:
    """Run one method, with gross outliers moved in where the loss allows. Return what it found without judging it."""

    def attempt(y: Array) -> tuple[Outcome, Measurement | None]:
        moved = task if y is task.scales.y else task.with_y(y)
        bracket = Bracket(moved, options.tolerance(method), task.scales, polish)
        return runner(method, bracket, options), bracket.best and bracket.best.measured

    outcome = with_far_rows_moved(task.scales, attempt)
    solved = outcome.bracket.upper
    outcome.bracket.restore_rows()
    if outcome.tree is None or outcome.bracket.upper == solved:
        return outcome
    return replace(outcome, tree=outcome.tree.raised(outcome.bracket.upper - solved))
