"""Solve the outer and the inner problem on ever finer meshes, until their bounds meet.

Everything here is a minimum. `Problem` turns the signs of a maximum.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from ..solvers.bracketed import Attempt, Bracketed, Guess
from ..solvers.cone_program import INFEASIBLE, SOLVED, UNBOUNDED
from . import refinement
from .box import BEYOND, box_around, hidden_moments, hides_moments
from .expressions import Function
from .feasibility import first_fault
from .forced import forced_places
from .layout import Layout
from .mesh import Point
from .program import Program
from .statement import Statement
from .table import INNER, OUTER

OPTIMAL, TIME_LIMIT, SIZE_LIMIT, STALLED = "optimal", "time_limit", "size_limit", "stalled"
SOLVER_SHARE = 0.1  # Each side's own gap may use this share of the tolerance.
SOLVER_GAP = 1e-9  # A solver is never asked for less, since its residuals shrink with its gap.
AIM = 0.6  # The next mesh aims at a gap of this share of the tolerance.
# So many rounds may pass without halving the gap; the second number, while one of its ends is infinite.
PATIENCE, PATIENCE_WITHOUT_BOUND = 4, 8
BOLDER = 30  # After a round that did not halve the gap, the next aims this many times lower.
MOST_GROWTH = 1e40  # A unit grows by at most this factor, so that an unbounded problem does not overflow.
SEEKING_FORCED = 2  # After this round, a problem that is still open is searched for forced stretches.


@dataclass(frozen=True)
class Settings:
    tol: float
    solver: str
    deadline: float
    max_cells: int


class Rounds:
    """The state of a solve: the best bracket, with the solution of its upper end and the prices of its lower end."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self.statement, self.settings, self.first = layout.statement, settings, layout
        self.layout = layout
        self.lower, self.upper = -math.inf, math.inf
        self.cost = math.inf  # This is the objective of the solution itself.
        self.sure_lower = -math.inf  # This is the best lower bound that needs no box.
        self.resolution = self.nothing = 0.0
        self.solution: dict[Any, Any] = {}  # This holds the value of each function and variable.
        self.prices: dict[Any, Any] = {}  # This holds the multiplier of each limit and dual variable.
        self.status = self.fault = ""
        self.is_boxed = False  # This tells whether the lower bound is that of the outer problem within a box.
        self.gaps: list[float] = []
        self.inner: Program | None = None
        self.outer: Program | None = None
        # For each function, these hold the size that the problem's numbers suggest, the unit in which the last solution
        # had its values, and how many times larger it had each derivative. The next solve starts in those units.
        self._suggested: dict[Function, float] = {}
        self._units = dict.fromkeys(self.statement.functions, 0.0)
        self._growth = {f: np.ones(f.order + 1) for f in self.statement.functions}

    def run(self) -> Iterator[int]:
        """Yield the size of the mesh after each round. At the end, `status` says why it was the last."""
        while not self.status:
            size = self.layout.size
            relaxed = None if self.is_boxed else self._bound_from_below()
            restricted = None if self.status else self._bound_from_above()
            if not self.status and self._needs_box():
                relaxed = self._bound_from_below(box_around(self.solution))
            if self.lower > self.upper + self.resolution:
                # An allowance has fallen short. The solution was checked, so the lower bound is the one to drop.
                self.lower, self.sure_lower, self.prices = -math.inf, -math.inf, {}
            self.lower = min(self.lower, self.upper) if self.solution else self.lower
            self.gaps.append(self.upper - self.lower)
            self.status = self.status or self._reason_to_stop()
            if not self.status:
                self._refine(relaxed, restricted)
            yield size

    @property
    def stated_lower(self) -> float:
        """The lower bound to report. One from within a box is stated only if it closes the bracket."""
        return self.sure_lower if self.is_boxed and self.status != OPTIMAL else self.lower

    def meets(self, lower: float, upper: float, tol: float) -> bool:
        """Tell whether a bracket is within the tolerance, or as narrow as floats can show, or is all but 0."""
        if not math.isfinite(upper - lower):
            return False
        least, most = sorted((abs(lower), abs(upper)))
        return -self.resolution <= upper - lower <= max(tol * least, self.resolution) or most <= self.nothing

    def _needs_box(self) -> bool:
        """Tell whether the outer problem is slow to close in, and may be using moments that no row sees."""
        if not self.solution or self.meets(self.lower, self.upper, self.settings.tol):
            return False
        before = min([abs(self.upper), *self.gaps[-1:]])
        is_slow = not self.upper - self.lower < before / 4
        return self.is_boxed or (is_slow and hides_moments(self.statement))

    def _bound_from_below(self, box: dict[Function, float] | None = None) -> Point | None:
        """Solve the outer problem, and return its solution."""
        self.outer = outer = Program(OUTER, self.layout, box)
        point, is_infeasible = None, False
        for _, attempt in self._attempts(outer, lambda attempt: attempt.lower <= self.lower):
            is_infeasible |= attempt.status == INFEASIBLE
            if attempt.status != SOLVED:
                continue
            point = outer.point()
            lower = attempt.lower - outer.pressure_on_box() * (BEYOND - 1)
            if box is None:
                self.sure_lower = max(self.sure_lower, lower)
            if lower > self.lower:
                self.lower, self.is_boxed = lower, box is not None
                self.prices = outer.prices()
        # A solver that finds a ray, or breaks down, has not said whether there is any point at all.
        if self.upper == math.inf and (is_infeasible or (point is None and self._is_infeasible(outer))):
            self.lower, self.status, self.prices = math.inf, INFEASIBLE, {}
        return point

    def _bound_from_above(self) -> Point | None:
        """Solve the inner problem, and return its solution."""
        self.inner = inner = Program(INNER, self.layout)
        point = None
        for solver, attempt in self._attempts(inner, lambda _: not self.fault):
            if attempt.status == SOLVED:
                point = inner.point()
            if attempt.status == UNBOUNDED and self.lower == -math.inf and self._feasibility(inner) == SOLVED:
                self.upper, self.status, self.solution = -math.inf, UNBOUNDED, {}
            self.fault = ""
            if attempt.upper < self.upper:
                self._take(solver, attempt)
        return point

    def _take(self, solver: Bracketed, attempt: Attempt) -> None:
        """Keep the solution that the variables hold if its pieces pass, with what they cost if that is more."""
        for mesh in self.layout.meshes:
            for f, unknowns in mesh.unknowns.items():
                f.pieces = mesh.pieces(f, {unknowns.id: unknowns.value})
                first, shown = (units[solver.columns_of(unknowns)] for units in (solver.first_units, attempt.units))
                suggested = self._suggested.setdefault(f, first[0])
                self._units[f] = np.clip(shown[0], suggested, MOST_GROWTH * suggested)
                self._growth[f] = np.clip(shown[: f.order + 1] / self._units[f], 1.0, MOST_GROWTH)
        with np.errstate(all="ignore"):
            self.fault = first_fault(self.statement, self._suggested) or ""
            # An atom may give NaN a rounding outside its domain, and the bound then stands in.
            cost = self.statement.sign * float(self.statement.objective.value)
        if not self.fault and not (math.isfinite(cost) and cost >= self.upper):
            self.cost = cost if math.isfinite(cost) else attempt.upper
            self.upper = max(self.cost, attempt.upper)
            self.solution = {each: each.value for each in (*self.statement.functions, *self.statement.variables)}

    def _is_infeasible(self, outer: Program) -> bool:
        """The constraints alone often need far fewer nodes than the objective, and give cleaner evidence."""
        statement = self.statement
        alone = Layout.first(Statement.of(cp.Minimize(0), [*statement.constraints, *statement.limits]))
        return any(self._feasibility(each) == INFEASIBLE for each in (Program(OUTER, alone), outer))

    def _feasibility(self, program: Program) -> str | None:
        """Return what the constraints give without the objective: SOLVED, INFEASIBLE, or None if that stays open."""
        bare = cp.Problem(cp.Minimize(0), program.problem.constraints)
        if not bare.variables():
            return SOLVED
        for attempt in Bracketed(bare, self._guesses(program)).attempts("CLARABEL", SOLVER_GAP, self.settings.deadline):
            if attempt.status == INFEASIBLE or attempt.upper < math.inf:
                return attempt.status
        return None

    def _guesses(self, program: Program) -> dict[int, Guess]:
        hides = hides_moments(self.statement)
        return {
            mesh.unknowns[f].id: Guess(mesh.kinds(f), self._growth[f], self._units[f], hides & hidden_moments(mesh, f))
            for mesh in program.layout.meshes
            for f in mesh.functions
        }

    def _attempts(self, program: Program, is_done: Callable[[Attempt], bool]) -> Iterator[tuple[Bracketed, Attempt]]:
        """Solve in better and better units, until the problem's own bracket is narrow and the caller `is_done`."""
        settings = self.settings
        solver = Bracketed(program.problem, self._guesses(program))
        for attempt in solver.attempts(settings.solver, min(SOLVER_GAP, settings.tol / 1000), settings.deadline):
            if attempt.status == SOLVED:
                solver.unpack(attempt.x, attempt.z)
                if math.isfinite(attempt.upper - attempt.lower):
                    self.resolution, self.nothing = attempt.resolution, attempt.nothing
            yield solver, attempt
            if self.meets(self.lower, self.upper, settings.tol):
                return
            if self.meets(attempt.lower, attempt.upper, self._needed()) and is_done(attempt):
                return

    def _needed(self) -> float:
        """Return the relative gap that one side should reach. While the sides are far apart, it need not be small."""
        tol, gap = self.settings.tol, self.upper - self.lower
        if math.isfinite(gap) and gap > 0:
            tol = max(tol, 1e-2 * gap / max(abs(self.lower), abs(self.upper)))
        return SOLVER_SHARE * tol

    def _reason_to_stop(self) -> str:
        if self.meets(self.lower, self.upper, self.settings.tol):
            return OPTIMAL
        if time.monotonic() >= self.settings.deadline:
            return TIME_LIMIT
        patience = PATIENCE if math.isfinite(self.gaps[-1]) else PATIENCE_WITHOUT_BOUND
        is_stuck = len(self.gaps) > patience and not 0 < self.gaps[-1] < self.gaps[-1 - patience] / 2
        return STALLED if is_stuck or not self.layout.meshes else ""

    def _refine(self, relaxed: Point | None, restricted: Point | None) -> None:
        assert self.inner is not None
        assert self.outer is not None
        if len(self.gaps) == SEEKING_FORCED and (forced := forced_places(self.first, self.settings.deadline)):
            self.layout = Layout(self.statement, self.first.meshes, forced)
            return
        finer, gap = None, self.gaps[-1]
        if relaxed is not None and restricted is not None:
            allowed = self.settings.tol * max(abs(self.lower), abs(self.upper))
            wanted = AIM * allowed / gap if 0 < gap < math.inf else self.settings.tol
            if len(self.gaps) > 1 and not gap < self.gaps[-2] / 2:
                wanted /= BOLDER
            if self.outer.walls:
                shares = refinement.boxed_shares(self.inner, self.outer, restricted)
            else:
                shares = refinement.gap_shares(self.inner, relaxed)
            finer = refinement.by_shares(self.layout, shares, wanted)
        finer = finer or refinement.by_breaches(self.inner, relaxed)
        if finer.size > self.settings.max_cells:
            self.status = SIZE_LIMIT
        self.layout = finer
