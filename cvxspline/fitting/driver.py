"""The one way from a problem to its result: choose a method, run it, fall back, and judge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..certificate.allowance import Measurement
from ..certificate.bracket import Bracket
from ..certificate.outliers import with_far_rows_moved
from ..errors import GapWarning, InputError, SolveError
from ..inputs.options import Options
from ..messages import Option, joined, offered
from ..notes import note
from ..numerics.floats import Array
from ..solvers.task import SLOW, Outcome, Result, Task

LOOSEST_ADVISED = 0.1  # A larger relative gap says too little of the curve to be worth accepting.


def solve(task: Task[Result], options: Options, finish: Callable[[Result], Result] = lambda result: result) -> Result:
    """Return the certified result; warn if a limit ended the work first, and raise if the method failed.

    `finish` adds what the caller knows to the result, also to the one that an error carries.
    """
    method = first_method(task, options)
    outcome, result = _checked(run(method, task, options))
    tried = [method]
    may_fall_back = method == "newton" and options.may_fall_back(task.points)
    if may_fall_back and outcome.limit in (None, SLOW) and not outcome.bracket.certified:
        second, second_result = _checked(run("conic", task, options))
        tried.append("conic")
        gaps = [found.bracket.upper - found.bracket.lower for found in (outcome, second)]
        if second.bracket.certified or gaps[1] < gaps[0]:
            outcome, result = second, second_result

    method, bracket = outcome.method, outcome.bracket
    if result is None:
        advice = _advice(outcome, task, options, tried)
        raise SolveError(f"the method {method} found no feasible {task.noun} ({outcome.status}); " + advice)
    result = finish(result)
    shortfall = f"the method {method} reached {bracket.shortfall}"
    if result.certificate and result.certificate.certified:
        if bracket.caveat:
            note(bracket.caveat)
    elif outcome.limit or bracket.caveat:
        note(f"{shortfall}; " + (bracket.caveat or _advice(outcome, task, options, tried)), GapWarning)
    else:
        raise SolveError(f"{shortfall}; " + _advice(outcome, task, options, tried), result)
    return result


def _checked(outcome: Outcome[Result]) -> tuple[Outcome[Result], Result | None]:
    """Return the outcome with its result. One that fails the verifier's test of feasibility counts as none."""
    bracket, result = outcome.bracket, outcome.result()
    if result is None or bracket.best is None:
        return outcome, None
    with np.errstate(all="ignore"):
        violations = outcome.task.violations(result, bracket.best.measured)
    if broken := [name for name, size, allowed in violations if not size <= allowed]:
        bracket.best = None
        return replace(outcome, status=f"its best fails the check {broken[0]!r}"), None
    return outcome, result


def _advice(outcome: Outcome[Result], task: Task[Result], options: Options, tried: list[str]) -> str:
    """Return what to do about a gap that stays open. It names no method that has failed, or that would be refused."""
    remedies = [outcome.advice] if outcome.advice else []
    if outcome.limit in (None, SLOW):
        remedies += task.remedies()
        if options.names_solver:
            remedies.append("leave out " + joined(", ", map(Option, ("solver", "cone"))) + " and " + Option("method"))
        elif options.method != "auto" and offered("method") and _leaves_untried(task, options, tried):
            remedies.append("use " + Option("method", "auto"))
    elif offered(outcome.limit):
        remedies.append("raise " + Option(outcome.limit))
    if offered("tol") and outcome.bracket.relative_gap < LOOSEST_ADVISED:
        remedies.append("accept this gap with " + Option("tol", _rounded_up(outcome.bracket.relative_gap)))
    return joined(", or ", remedies) or "no option of this call would close the gap"


def _leaves_untried(task: Task[Result], options: Options, tried: list[str]) -> bool:
    return any(method not in tried and options.takes(method, task.points) for method in ("newton", "conic"))


def _rounded_up(gap: float) -> float:
    """Return a tolerance of one digit that this gap meets with room to spare."""
    return float(f"{2 * gap:.0e}")


def first_method(task: Task[Result], options: Options) -> str:
    """Return the method that runs first. Refuse one that does not take the problem, or its size."""
    default = "conic" if options.names_solver else "newton"
    method = default if options.method == "auto" else options.method
    if refusal := task.refusal(method):
        # Advising "auto" could fail, since an option such as max_nodes would select the refused method again.
        raise InputError(f"the method {method} does not apply: {refusal}; use " + Option("method", default))
    options.require_size(method, task.points)
    return method


def run(method: str, task: Task[Result], options: Options) -> Outcome[Result]:
    """Run one method, with gross outliers moved in where the loss allows. Return what it found without judging it."""

    def attempt(y: Array) -> tuple[Outcome[Result], Measurement | None]:
        moved = task if y is task.scales.y else task.with_y(y)
        bracket = Bracket(moved, options.tolerance(method), task.scales)
        return moved.run(method, bracket, options), bracket.best and bracket.best.measured

    outcome = with_far_rows_moved(task.scales, attempt)
    solved = outcome.bracket.upper
    outcome.bracket.restore_rows()
    if outcome.tree is None or outcome.bracket.upper == solved:
        return outcome
    return replace(outcome, tree=outcome.tree.raised(outcome.bracket.upper - solved))


def run_program(method: str, task: Task[Result], bracket: Bracket, options: Options) -> Outcome[Result]:
    """Solve a task as one CVXPY program. CVXPY is slow to import, so that waits until now."""
    from ..solvers.attempts import solve_as_program

    return solve_as_program(method, task, bracket, options)
