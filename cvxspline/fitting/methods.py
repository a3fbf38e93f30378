"""One curve as a task for the driver, with the methods that are its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..certificate.allowance import Measurement, Scales
from ..certificate.bound import dual_bound
from ..certificate.bracket import Bracket
from ..certificate.multipliers import repaired_multipliers
from ..certificate.outliers import first_moved
from ..certificate.records import Multipliers
from ..certificate.task import Feasible
from ..inputs.options import TOLERANCE, Options
from ..messages import Option
from ..numerics.floats import Array
from ..problem.form import Solution
from ..problem.standard import Standard
from ..result.feasibility import Violation, violations
from ..result.spline import Spline
from ..shapes.bounds import within_bounds
from ..shapes.catalog import shape_of, shaped_curve, some_curve
from ..shapes.repair import Curve, Repair
from ..solvers.exchange import exchange
from ..solvers.newton import outer
from ..solvers.newton.stage import WarmStart
from ..solvers.task import MAX_EXCHANGES, Outcome, Task
from ..solvers.turning_search import NODE_SHARE, TurningSearch
from . import driver
from .zones import Zones

# A quick fit only ranks candidates, which differ by far more than this gap.
QUICK_TOLERANCE = 1e-6
# On more knots, binned problems find the active set of a node sooner than steps from its parent's do.
MANY_KNOTS = 2000
NEWTON_MARGIN = 1000  # A least-squares fit aims this many times below the tolerance.


@dataclass(frozen=True, eq=False)
class CurveTask(Task[Spline]):
    standard: Standard
    breaks: Sequence[float] = ()  # A grid has nodes here, besides those of its equal cells.
    warm: WarmStart | None = None

    noun = "curve"

    @cached_property
    def scales(self) -> Scales:
        s = self.standard
        return Scales(s.loss, s.data.y, s.data.w, s.data.x, s.constraints, s.lam)

    @property
    def offset(self) -> float:
        return self.standard.offset

    @property
    def points(self) -> int:
        """Distinct x if the loss merges ties, and else rows."""
        problem = self.standard.problem
        return int(np.count_nonzero(problem.w)) if problem.loss.quadratic else len(problem.rows.y)

    @property
    def intervals(self) -> int:
        return len(self.standard.knots) - 1

    def refusal(self, method: str) -> str | None:
        problem = self.standard.problem
        # Every method can search for a turning point.
        return None if problem.seeks_turning_point else shape_of(problem).refusal(problem, method)

    def with_y(self, y: Array) -> CurveTask:
        return replace(self, standard=self.standard.with_data(replace(self.standard.data, y=y)), warm=None)

    def refined(self, cells: int) -> CurveTask:
        return CurveTask(self.standard.refined(cells, self.breaks))

    def program(self, form: Callable[..., Any], objective: float | None) -> Any:
        from ..solvers.program import objective_unit

        problem = self.standard.problem
        return form(problem, objective_unit(problem, objective and objective / self.standard.objective_unit))

    def rough_fit(self) -> tuple[Array, float] | None:
        problem = self.standard.problem
        stage = next(outer.solve(problem, outer.Goal(QUICK_TOLERANCE), self.warm), None)
        return None if stage is None else (stage.fit.values[problem.rows.knot], stage.fit.roughness / 2)

    def feasible(self, solution: Solution, repair: Repair, grid: CurveTask | None) -> Feasible:
        solved = (grid or self).standard
        curve = shaped_curve(solved, solution, repair, grid is not None)
        return point_of(solved, within_bounds(solved, [curve])[0] if solved.problem.bounded_anywhere else curve)

    @np.errstate(all="ignore")
    def exchanged(self, solution: Solution, bracket: Bracket) -> CurveTask | None:
        standard = self.standard
        if not standard.problem.bounded_anywhere or (curve := some_curve(standard, solution)) is None:
            return None
        (moved_inside,) = within_bounds(standard, [curve])
        own = bracket.candidate(point_of(standard, curve)).objective
        inside = bracket.candidate(point_of(standard, moved_inside)).objective
        force = 0.0 if solution.mu is None else float(np.abs(solution.mu).sum())
        found = exchange(standard, [curve.ppoly], force, inside - own, bracket.allowed_gap(own))
        return None if found is None else CurveTask(standard.with_knots(*found))

    def multipliers(self, solution: Solution | None, grid: CurveTask | None) -> Multipliers:
        knots = self.standard.knots
        if solution is None:
            gamma, u, rho = map(np.zeros, (self.intervals, len(knots), len(self.scales.y)))
            return Multipliers(knots, gamma, u, rho, 0.0, 0.0)
        if grid is not None and grid.standard.problem.bounded_anywhere:  # The bounds act at all nodes of the grid.
            return repaired_multipliers(grid.standard, solution)
        own = solution if grid is None else solution.on_knots(np.searchsorted(grid.standard.knots, knots))
        return repaired_multipliers(self.standard, own)

    def bound(self, multipliers: Multipliers, y: Array) -> float:
        s = self.standard
        return dual_bound(replace(s.data, y=y), s.constraints, s.loss, s.lam, s.offset, multipliers)

    def run(self, method: str, bracket: Bracket, options: Options) -> Outcome[Spline]:
        if self.standard.constraints.seeks_turning_point:
            return self._search_turning_point(method, bracket, options)
        if method == "bnb":
            return self._branch_and_bound(bracket, options)
        if method == "newton":
            return self._newton(bracket)
        return driver.run_program(method, self, bracket, options)

    def _search_turning_point(self, method: str, bracket: Bracket, options: Options) -> Outcome[Spline]:
        node_method = "conic" if method == "bnb" else method
        zones = Zones(self.standard, node_method, options, NODE_SHARE * bracket.tolerance, _run_on)
        search = TurningSearch(zones, bracket, options)
        tree = search.run()
        return Outcome(self, method, bracket, search.frontier.limit, tree, "no zone gave a curve")

    def _branch_and_bound(self, bracket: Bracket, options: Options) -> Outcome[Spline]:
        from ..solvers import backend, bnb

        with backend.CVXPY_LOCK:
            search = bnb.Search(self.standard, bracket, options)
            tree = search.run()
        last_word = backend.last_word(search.subproblems.solver, search.subproblems.runs)
        return Outcome(self, "bnb", bracket, search.frontier.limit, tree, *last_word)

    def _newton(self, bracket: Bracket, exchanges: int = 0) -> Outcome[Spline]:
        finest = min(bracket.tolerance, TOLERANCE["newton"]) / NEWTON_MARGIN
        goal = outer.Goal(bracket.tolerance, finest, bracket.rival / self.standard.objective_unit)
        solved, latest = self, None
        # The bound from the present knots decides most nodes of a search, so those get no more knots at first.
        adds_knots = exchanges or not bracket.branches
        most_exchanges = 1 if bracket.branches else MAX_EXCHANGES
        # A warm start that fails is followed by a cold one.
        for warm in (None,) if self.warm is None else (self.warm, None):
            for stage in outer.solve(solved.standard.problem, goal, warm, solved.standard if adds_knots else None):
                solved = CurveTask(stage.standard) if stage.standard else solved
                solution = stage.solution()
                latest = stage.warm(solved.standard.problem)
                bracket.offer(solved, solution, noisy=False)
                if bracket.converged:
                    return Outcome(solved, "newton", bracket, warm=latest)
                if exchanges < most_exchanges and (finer := solved.exchanged(solution, bracket)):
                    return finer._newton(bracket, exchanges + 1)
        return Outcome(solved, "newton", bracket, status="the banded system is singular", warm=latest)

    def result(self, outcome: Outcome[Spline]) -> Spline:
        s, bracket = self.standard, outcome.bracket
        assert bracket.best is not None
        curve = bracket.best.form
        fit = (s.lam, s.loss, bracket.upper, bracket.certificate(), outcome.tree)
        found = (None, curve.turning_point) if s.constraints.peak else (curve.turning_point, None)
        return Spline(curve.ppoly, s.offset, s.constraints, outcome.method, *fit, None, s.axes, *found)

    def violations(self, result: Spline, measured: Measurement) -> list[Violation]:
        return violations(result, self.standard.data.x, measured.level)

    def remedies(self) -> list[str]:
        standard = self.standard
        x, lam = np.unique(standard.data.x), standard.problem.lam
        is_offset = np.abs(x).min() > 2 * np.ptp(x) and not standard.axes.x_link
        if len(x) > 1 and is_offset and np.median(np.diff(x)) < 1e-9 * np.abs(x).max():
            return ["subtract an offset from x, whose steps are so near its rounding that breakpoints have no room"]
        if 1e-14 < lam < 1e10 or self.scales.all_pinned:
            return []
        return [f"give a {'larger' if lam < 1 else 'smaller'} " + Option("lam")]


def point_of(standard: Standard, curve: Curve) -> Feasible:
    # The last value is no coefficient, and after a wide swing the stored piece misses it by more than a rounding.
    values = np.append(curve.values[:-1], curve.ppoly(curve.ppoly.x[-1]))
    return Feasible(curve, values[standard.problem.rows.knot], standard.lam * curve.roughness / 2)


def _run_on(method: str, standard: Standard, options: Options, rival: float, warm: WarmStart | None) -> Outcome[Spline]:
    """Solve a node of a search, whose gross outliers are moved in already. Pickled trees name this function."""
    if warm is not None and len(standard.knots) > MANY_KNOTS:
        warm = warm._replace(start=None)
    task = CurveTask(standard, warm=warm)
    bracket = Bracket(task, options.tolerance(method))
    bracket.rival = rival
    start, end = standard.constraints.zone
    bracket.branches = method == "newton" and standard.problem.bounded_anywhere and start < end
    return task.run(method, bracket, options)


def with_near_rows(standard: Standard) -> Standard:
    """Return the problem with its gross outliers moved in, as far as they show before any fit."""
    task = CurveTask(standard)
    y = first_moved(task.scales)
    return standard if y is standard.data.y else task.with_y(y).standard


def quick_fit(standard: Standard, tolerance: float = QUICK_TOLERANCE, nodes: int | None = None) -> Spline | None:
    """Return a feasible curve near the optimum, good for comparing lams or directions but not to hand out."""
    return driver.run("newton", CurveTask(standard), Options(tol=tolerance, max_nodes=nodes)).result()


def optimum(standard: Standard) -> float:
    """Return about the optimal objective."""
    curve = quick_fit(standard)
    return math.inf if curve is None or curve.objective is None else curve.objective
