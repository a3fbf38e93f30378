"""Run a method on a standard problem until the certificate is satisfied."""

from __future__ import annotations

import math
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import outliers
from .bracket import Bracket
from .errors import GapWarning, InputError, SolveError
from .options import Options
from .problem import Solution, Standard
from .solvers import newton
from .spline import Spline
from .tree import Tree

if TYPE_CHECKING:
    from .solvers.program import Program

MAX_GRID_NODES = 200_000
# CVXPY numbers its objects from one unguarded counter, so threads take turns.
CVXPY_LOCK = threading.RLock()


class Plan(NamedTuple):
    """One attempt of a CVXPY method."""

    build: Callable[[float], Program]  # from the unit of the objective
    accuracy: float
    light: bool  # whether the solver regularises less than by default


@dataclass(frozen=True)
class Outcome:
    """What a method found. `limit` names the option that ended it early, if one did."""

    method: str
    bracket: Bracket
    limit: str | None = None
    tree: Tree | None = None
    status: str = ""  # the solver's last word

    def spline(self) -> Spline | None:
        bracket, s = self.bracket, self.bracket.standard
        if bracket.curve is None:
            return None
        return Spline(
            bracket.curve.ppoly,
            s.offset,
            s.constraints,
            self.method,
            lam=s.lam,
            loss=s.loss,
            objective=bracket.upper,
            certificate=bracket.certificate(),
            tree=self.tree,
        )


def points(standard: Standard) -> int:
    """Return the size that counts: distinct x for the squared loss, which merges ties, and else rows."""
    rows = standard.problem.rows
    return int(np.count_nonzero(standard.problem.w)) if standard.loss.name == "squared" else len(rows.y)


def solve(standard: Standard, options: Options) -> Spline:
    """Return the certified curve; warn if a limit ended the work first, and raise if the method failed."""
    method = options.first_method(standard.loss.name)
    options.require_size(method, points(standard))
    bracket = Bracket(standard, options.tolerance(method))
    outcome = run(method, bracket, options)
    if options.method == "auto" and method == "newton" and not bracket.certified:
        outcome = _fall_back(outcome, options)

    spline = outcome.spline()
    if spline is not None and outcome.bracket.certified:
        return spline
    if spline is None or spline.certificate is None:
        raise SolveError(f"method {outcome.method!r} found no feasible curve ({outcome.status}); {_advice(outcome)}")
    shortfall = (
        f"method {outcome.method!r} reached a relative gap of {spline.certificate.relative_gap:.1e}, "
        f"short of the tolerance {spline.certificate.tolerance:g}"
    )
    if outcome.limit is None:
        raise SolveError(f"{shortfall}; {_advice(outcome)}", spline)
    warnings.warn(f"{shortfall}; raise {outcome.limit}, or accept this gap with tol", GapWarning, stacklevel=3)
    return spline


def run(method: str, bracket: Bracket, options: Options) -> Outcome:
    """Run one method, and return what it found without judging it."""
    if method == "newton":
        return run_newton(bracket)
    runner = {"conic": run_conic, "bnb": run_bnb, "grid": run_grid}[method]
    with CVXPY_LOCK:
        for moved in outliers.tamed(bracket.standard):
            near = runner(Bracket(moved, bracket.tolerance), options)
            if near.bracket.curve is None or not (near.bracket.certified or near.limit):
                return replace(near, bracket=bracket)  # no curve, rather than one that only the outliers certify
            if outliers.still_far(bracket.standard, moved, near.bracket.curve.values):
                bracket.adopt(near.bracket)
                return replace(
                    near, bracket=bracket, tree=near.tree and near.tree.raised(bracket.upper - near.bracket.upper)
                )
        return runner(bracket, options)


def quick_fit(standard: Standard) -> Spline | None:
    """Return a feasible curve near the optimum, good for comparing lams or directions but not to hand out."""
    if standard.loss.name == "squared":
        return run("newton", Bracket(standard, 1e-6), Options()).spline()
    cells = max(1, 200 // len(standard.knots)) + standard.problem.forced.any()
    options = Options(cells=int(cells), max_points=int(cells) * len(standard.knots))
    return run("grid", Bracket(standard, 1e-3), options).spline()


def optimum(standard: Standard) -> float:
    """Return about the optimal objective."""
    curve = quick_fit(standard)
    return math.inf if curve is None or curve.objective is None else curve.objective


def _advice(outcome: Outcome) -> str:
    standard = outcome.bracket.standard
    x = standard.knots
    other = "conic" if outcome.method == "newton" else "newton" if standard.loss.name == "squared" else "grid"
    hints = [f"try method {other!r}"]
    if np.median(np.diff(x)) < 1e-9 * np.abs(x).max():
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
    standard = bracket.standard
    for iterate in newton.solve(standard.problem, min(bracket.tolerance, 1e-9) / 1000):
        with np.errstate(all="ignore"):
            solution = iterate.solution()
        bracket.offer(solution, thorough=False)
        if bracket.closed:
            break
    return Outcome("newton", bracket, status="the banded system is singular")


def _attempts(
    bracket: Bracket,
    solver: str,
    plans: list[Plan],
    offer: Callable[[Solution], bool],
    deadline: float,
) -> tuple[str | None, str]:
    """Solve each plan until `offer` is content. Return limit and status.

    Later attempts are scaled by the objective that earlier ones found.
    """
    from .solvers import backend
    from .solvers.program import objective_unit

    status = ""
    for build, accuracy, light in plans:
        known = bracket.upper / bracket.standard.objective_unit if bracket.lower > bracket.upper / 1e4 else None
        program = build(objective_unit(bracket.standard.problem, known))
        run = backend.run(program.complete(), solver, accuracy, deadline - time.monotonic(), light)
        status = f"{solver}: {run.status}"
        solution = program.solution() if run.has_values else None
        if solution is not None and offer(solution):
            break
        if time.monotonic() > deadline:
            return "time_limit", status
    return None, status


def run_conic(bracket: Bracket, options: Options) -> Outcome:
    from .solvers import backend
    from .solvers.conic import conic_program

    standard, solver = bracket.standard, backend.checked_solver(options.solver)
    cones = backend.usable_cones(solver, options.cone)

    def offer(solution: Solution) -> bool:
        bracket.offer(solution)
        return bracket.closed

    first = max(min(bracket.tolerance / 1000, 1e-8), 1e-12)
    narrow = len(standard.knots) > 1000  # with so many intervals, the usual regularisation slows and blurs
    plans = [
        Plan(partial(conic_program, standard.problem, cone=cone), accuracy, light)
        for accuracy, light in ((first, narrow), (first / 1000, narrow), (first / 10, not narrow), (1e-7, False))
        for cone in cones
    ]
    limit, status = _attempts(bracket, solver, plans, offer, time.monotonic() + options.time_limit)
    return Outcome("conic", bracket, limit, status=status)


def run_bnb(bracket: Bracket, options: Options) -> Outcome:
    from .solvers.bnb import Search

    search = Search(bracket, options)
    tree = search.run()
    return Outcome("bnb", bracket, search.limit, tree, f"{search.subproblems.solver} failed on every subproblem")


def offer_grid(bracket: Bracket, fine: Standard, solution: Solution) -> None:
    """Offer a solution on the refined knots of `fine` to the bracket of the problem itself."""
    from .repair import Curve, Repair
    from .solvers.grid import grid_curve

    at_knots = np.searchsorted(fine.knots, bracket.standard.knots)

    def build(solution: Solution, repair: Repair) -> Curve:
        curve = grid_curve(fine, solution, repair)
        return Curve(curve.ppoly, curve.values[at_knots])

    # No multiplier acts between the knots, so gamma is the same on all cells of an interval.
    bracket.offer_multipliers(replace(solution, z=solution.z[at_knots], gamma=solution.gamma[at_knots[:-1]]))
    bracket.offer_curve(solution, build)


def run_grid(bracket: Bracket, options: Options) -> Outcome:
    """Solve on `cells` cells per interval or, by default, on finer and finer grids until the gap closes."""
    from .solvers import backend
    from .solvers.grid import grid_program, refined

    standard, solver = bracket.standard, backend.checked_solver(options.solver)
    backend.require_quadratic(solver)
    intervals = len(standard.knots) - 1
    if options.cells and intervals * options.cells > (options.max_points or MAX_GRID_NODES):
        raise InputError(
            f"cells = {options.cells} gives {intervals * options.cells:,} cells in all, more than the limit of "
            f"{options.max_points or MAX_GRID_NODES:,}; use fewer, or lift the limit with max_points (--max-points)"
        )
    finer = [cells for cells in (16, 64, 256, 1024, 4096) if intervals * cells <= MAX_GRID_NODES]
    deadline = time.monotonic() + options.time_limit
    for cells in [options.cells] if options.cells else finer or [4]:
        fine = refined(standard, cells)

        def offer(solution: Solution, fine: Standard = fine) -> bool:
            offer_grid(bracket, fine, solution)
            return math.isfinite(bracket.upper)

        build = partial(grid_program, fine.problem)
        limit, status = _attempts(
            bracket, solver, [Plan(build, 1e-11, True), Plan(build, 1e-9, False)], offer, deadline
        )
        if limit or bracket.certified:
            break
    return Outcome("grid", bracket, limit or "cells", status=status)
