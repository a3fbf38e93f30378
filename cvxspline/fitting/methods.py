"""Run a method on a standard problem until the certificate is satisfied."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..certificate.bracket import Bracket
from ..errors import GapWarning, InputError, SolveError
from ..inputs.options import TOLERANCE, Options
from ..problem.form import Problem, Solution
from ..problem.standard import Standard
from ..result.spline import Spline
from ..shapes.catalog import shape_of
from ..solvers import newton
from . import outer
from .inflection import InflectionSearch
from .notes import note
from .outcome import Outcome

# A quick fit only ranks candidates, which differ by far more than this gap.
QUICK_TOLERANCE = 1e-6
# Newton's method aims this far below the tolerance, as its last step costs little and gains many digits.
NEWTON_MARGIN = 1000


def points(standard: Standard) -> int:
    """Return the size that counts: distinct x for the squared loss, which merges ties, and else rows."""
    rows = standard.problem.rows
    return int(np.count_nonzero(standard.problem.w)) if standard.loss.quadratic else len(rows.y)


def first_method(standard: Standard, options: Options) -> str:
    """Return the method that runs first."""
    shape = shape_of(standard.problem)
    if options.method == "auto":
        return "conic" if options.names_solver or shape.refusal("newton") else "newton"
    if refusal := shape.refusal(options.method):
        raise InputError(f"method {options.method!r} does not apply: {refusal}; use method 'auto' or 'conic'")
    return options.method


def solve(standard: Standard, options: Options) -> Spline:
    """Return the certified curve; warn if a limit ended the work first, and raise if the method failed."""
    method = first_method(standard, options)
    options.require_size(method, points(standard))
    bracket = Bracket(standard, options.tolerance(method))
    outcome = run(method, bracket, options)
    if options.method == "auto" and method == "newton" and not bracket.certified and outcome.limit is None:
        outcome = _fall_back(outcome, options)

    spline = outcome.spline()
    if spline is not None and outcome.bracket.certified:
        if caveat := outcome.bracket.caveat:
            note(caveat, stacklevel=3)
        return spline
    if spline is None:
        raise SolveError(f"method {outcome.method!r} found no feasible curve ({outcome.status}); {_advice(outcome)}")
    shortfall = f"method {outcome.method!r} reached {outcome.bracket.shortfall}"
    if outcome.limit is None and not outcome.bracket.caveat:
        raise SolveError(f"{shortfall}; {_advice(outcome)}", spline)
    advice = outcome.bracket.caveat or outcome.advice or f"raise {outcome.limit}, or accept this gap with tol"
    warnings.warn(f"{shortfall}; {advice}", GapWarning, stacklevel=3)
    return spline


def run(method: str, bracket: Bracket, options: Options) -> Outcome:
    """Run one method, and return what it found without judging it."""
    near = bracket.fill(partial(_run_on, method, options=options))
    if bracket.adopted is None:
        return near
    return replace(near, bracket=bracket, tree=near.tree and near.tree.raised(bracket.upper - near.bracket.upper))


def _run_on(method: str, bracket: Bracket, options: Options) -> Outcome:
    """Run on the rows as they are. A search's nodes come here, as its own gross outliers are moved in already."""
    if bracket.standard.problem.seeks_inflection:
        return InflectionSearch(method, bracket, options, _run_on).run()
    if method == "newton":
        return run_newton(bracket)
    from .runners import run_in_cvxpy

    return run_in_cvxpy(method, bracket, options)


def quick_fit(standard: Standard, tolerance: float = QUICK_TOLERANCE) -> Spline | None:
    """Return a feasible curve near the optimum, good for comparing lams or directions but not to hand out."""
    return run(first_method(standard, Options()), Bracket(standard, tolerance), Options()).spline()


def optimum(standard: Standard) -> float:
    """Return about the optimal objective."""
    curve = quick_fit(standard)
    return math.inf if curve is None or curve.objective is None else curve.objective


def _advice(outcome: Outcome) -> str:
    if outcome.advice:
        return outcome.advice
    standard = outcome.bracket.standard
    x = np.unique(standard.data.x)
    other = "conic" if outcome.method == "newton" else first_method(standard, Options()).replace("conic", "grid")
    hints = [f"try method {other!r}"]
    if len(x) > 1 and np.median(np.diff(x)) < 1e-9 * np.abs(x).max():
        hints = ["the steps of x are near its rounding, which leaves breakpoints no room: subtract an offset from x"]
    elif not 1e-14 < standard.problem.lam < 1e10:
        hints.append(f"or a {'larger' if standard.problem.lam < 1 else 'smaller'} lam")
    return ", ".join([*hints, "or accept a larger gap with tol"])


def _fall_back(first: Outcome, options: Options) -> Outcome:
    standard = first.bracket.standard
    if not options.takes("conic", points(standard)):
        return first
    second = run("conic", Bracket(standard, options.tolerance("conic")), options)
    gaps = [outcome.bracket.upper - outcome.bracket.lower for outcome in (first, second)]
    return second if second.bracket.certified or gaps[1] < gaps[0] else first


def run_newton(bracket: Bracket) -> Outcome:
    for solution in _newton_solutions(bracket.standard.problem, bracket.tolerance):
        bracket.offer(solution, thorough=False)
        if bracket.closed:
            break
    return Outcome("newton", bracket, status="the banded system is singular")


def _newton_solutions(problem: Problem, tolerance: float) -> Iterator[Solution]:
    if not problem.loss.quadratic:
        yield from outer.solutions(problem, tolerance)
        return
    for iterate in newton.solve(problem, min(tolerance, TOLERANCE["newton"]) / NEWTON_MARGIN):
        with np.errstate(all="ignore"):
            solution = iterate.solution()
        yield solution
