"""A convex problem in functions, as the user meets it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..display import Shown
from ..errors import GapWarning, InputError
from ..inputs.arrays import as_count, as_fraction, as_time_limit
from ..messages import Option
from ..naming import record
from ..notes import note
from ..solvers.backend import CVXPY_LOCK, checked_solver
from ..solvers.cone_program import INFEASIBLE, UNBOUNDED
from .box import BEYOND, ROOM, hides_moments
from .expressions import Function, Limit
from .layout import Layout
from .rounds import OPTIMAL, SIZE_LIMIT, TIME_LIMIT, Rounds, Settings
from .statement import Statement

MAX_CELLS = 200_000
HEADER = f"{'round':>5} {'cells':>8} {'lower bound':>20} {'upper bound':>20} {'gap':>9} {'seconds':>8}"


@record
@dataclass(frozen=True)
class Round:
    """The best bracket after one round of a solve.

    Attributes
    ----------
    number, cells
        The count of the round from 1, and the size of its mesh.
    lower_bound, upper_bound
        The bracket on the optimum so far.
    seconds
        The time since the solve began.
    """

    number: int
    cells: int
    lower_bound: float
    upper_bound: float
    seconds: float

    @property
    def gap(self) -> float:
        """The width of the bracket, as a share of its larger end."""
        if self.lower_bound == self.upper_bound:
            return 0.0
        width = self.upper_bound - self.lower_bound
        return width / max(abs(self.lower_bound), abs(self.upper_bound)) if math.isfinite(width) else math.inf

    def __str__(self) -> str:
        bounds = f"{self.lower_bound:>20.12g} {self.upper_bound:>20.12g}"
        return f"{self.number:>5} {self.cells:>8} {bounds} {self.gap:>9.1e} {self.seconds:>8.2f}"


class Problem(Shown):
    """A convex problem in functions and CVXPY variables, with a bracket on its optimum over all functions.

    The bracket is checked in floats, with an allowance for the solver's residuals. It is no exact proof.

    Parameters
    ----------
    objective
        `cvxpy.Minimize` or `cvxpy.Maximize` of an expression in values and integrals of functions.
    constraints
        CVXPY constraints on such expressions, and each `Limit` that must hold at every x.

    Attributes
    ----------
    status
        "optimal" if the bracket closed; "infeasible" or "unbounded"; or, with the best bracket so far, "time_limit",
        "size_limit" or "stalled". It is None before a solve.
    reason
        A sentence on why the solve ended.
    value
        The objective of the solution, which is feasible. It is infinite if the problem is infeasible or unbounded, and
        None if no solution was found.
    lower_bound, upper_bound
        The bracket on the optimum.
    history
        A `Round` for each mesh.
    inner, outer
        The last restriction to piecewise polynomials and the last relaxation, each a `cvxpy.Problem`.

    Examples
    --------
    >>> import cvxpy as cp
    >>> f = Function((0, 1), order=1)
    >>> problem = Problem(cp.Minimize(f.roughness), [f([0, 1]) == 0, f.on(0.4, 0.6) >= 1])
    >>> round(problem.solve(), 6), problem.status, f.value([0.2, 0.5]).round(4)
    (5.0, 'optimal', array([0.5, 1. ]))
    """

    def __init__(self, objective: Any, constraints: Iterable[Any] | None = None) -> None:
        if constraints is not None and not isinstance(constraints, Iterable):
            raise InputError("constraints must be a list, even of one")
        self.objective = objective
        self.constraints = tuple(() if constraints is None else constraints)
        self.statement = Statement.of(objective, list(self.constraints))
        self._forget()

    def _forget(self) -> None:
        self.status: str | None = None
        self.value: float | None = None
        self.lower_bound, self.upper_bound, self.reason = -math.inf, math.inf, "it has not been solved"
        self.history: list[Round] = []
        self.inner: Any = None
        self.outer: Any = None
        self.has_solution = False
        self._values: dict[Any, Any] = {}

    def solve(
        self,
        tol: float = 1e-6,
        solver: str = "CLARABEL",
        time_limit: float = 120,
        verbose: bool = False,
        max_cells: int = MAX_CELLS,
    ) -> float | None:
        """Refine the mesh until the bracket closes, and return `value`.

        Functions and variables then have a `value`, and constraints and limits a `dual_value`. If the bracket stays
        open, a `GapWarning` says why.

        Parameters
        ----------
        tol
            The width of the bracket, as a share of the optimum.
        solver
            A CVXPY solver that takes the problem's cones.
        time_limit
            Seconds, after which the best bracket so far is kept.
        verbose
            Print each round.
        max_cells
            The size of the largest mesh, whose cells count once for each function.

        Raises
        ------
        cvxpy.error.DCPError
            If the problem is not convex by CVXPY's rules.
        InputError
            If the places that the problem names already need more than `max_cells`.
        """
        if isinstance(tol, str):
            raise InputError(f"the first argument is tol; name the solver, as in solve(solver={tol!r})")
        begun = time.monotonic()
        deadline = begun + as_time_limit(time_limit)
        settings = Settings(
            as_fraction(Option("tol"), tol), checked_solver(solver), deadline, as_count(Option("max_cells"), max_cells)
        )
        self._forget()
        self.statement.require_solvable()
        with CVXPY_LOCK:
            rounds = Rounds(_first_layout(self.statement, max_cells), settings)
            if verbose:
                print(HEADER)
            try:
                for cells in rounds.run():
                    self._record(rounds, cells, time.monotonic() - begun)
                    if verbose:
                        print(self.history[-1], flush=True)
            finally:  # Even after Ctrl-C, nothing but a checked solution stays in the variables.
                self._keep(rounds)
        self.status, self.reason = rounds.status, _reason(rounds, self.statement.sign)
        if verbose:
            print(f"{self.status}: {self.reason}")
        if self.status not in (OPTIMAL, INFEASIBLE, UNBOUNDED):
            bracket = f"{self.lower_bound:.9g} to {self.upper_bound:.9g}"
            note(f"the bracket stays open at {bracket}: {self.reason}", GapWarning)
        return self.value

    def _record(self, rounds: Rounds, cells: int, seconds: float) -> None:
        sign = self.statement.sign
        self.lower_bound, self.upper_bound = sorted((sign * rounds.stated_lower + 0.0, sign * rounds.upper + 0.0))
        self.history.append(Round(len(self.history) + 1, cells, self.lower_bound, self.upper_bound, seconds))

    def _keep(self, rounds: Rounds) -> None:
        statement, solution = self.statement, rounds.solution
        parameters = {each: each.value for each in statement.parameters}
        statement.assign(parameters | solution | rounds.prices)
        self._values = statement.values()
        self.has_solution = bool(solution)
        self.inner, self.outer = (side and side.problem for side in (rounds.inner, rounds.outer))

        if solution:
            self.value = statement.sign * max(rounds.cost, rounds.lower)
        elif rounds.status in (INFEASIBLE, UNBOUNDED):
            self.value = statement.sign * rounds.upper

    def is_dcp(self) -> bool:
        """Tell whether the objective and the constraints follow CVXPY's rules for a convex problem."""
        return all(part.is_dcp() for part in (self.objective, *self.statement.constraints))

    @contextmanager
    def as_solved(self) -> Iterator[None]:
        """Within this block the functions hold this problem's solution, even if another has been solved since."""
        present = self.statement.values()
        self.statement.assign(self._values)
        try:
            yield
        finally:
            self.statement.assign(present)

    @property
    def is_current(self) -> bool:
        """Whether it has been solved for the present values of its parameters."""
        parameters = self.statement.parameters
        return self.status is not None and all(np.array_equal(each.value, self._values[each]) for each in parameters)

    @property
    def functions(self) -> list[Function]:
        """The unknown functions."""
        return self.statement.functions

    @property
    def limits(self) -> list[Limit]:
        """The constraints that hold at every x."""
        return self.statement.limits

    def facts(self) -> tuple[str, list[tuple[str, str]]]:
        goal = "Minimum" if self.statement.sign > 0 else "Maximum"
        title = f"{goal} over {', '.join(f.name for f in self.functions) or 'no function'}"
        if not self.history:
            return title, [("status", "not solved")]
        last = self.history[-1]
        rows = [("status", f"{self.status}: {self.reason}")]
        if self.status not in (INFEASIBLE, UNBOUNDED):
            rows.append(("value", "none" if self.value is None else f"{self.value:.10g}"))
            rows.append(("bracket", f"{self.lower_bound:.10g} to {self.upper_bound:.10g} ({last.gap:.1e} relative)"))
        rows.append(("mesh", f"{last.cells:,} cells, in round {last.number}"))
        return title, [*rows, ("checked", "in floats, which is no exact proof")]

    def __str__(self) -> str:
        title, rows = self.facts()
        return "\n".join([title, *(f"  {name:<8} {text}" for name, text in rows)])


def _first_layout(statement: Statement, max_cells: int) -> Layout:
    layout = Layout.first(statement)
    if layout.size > max_cells:
        raise InputError(
            f"the places that this problem names need {layout.size:,} cells, more than the limit of {max_cells:,}; "
            "round them to fewer distinct values, or raise max_cells"
        )
    return layout


def _reason(rounds: Rounds, sign: float) -> str:
    status, tol = rounds.status, rounds.settings.tol
    if status == OPTIMAL:
        is_relative = rounds.upper - rounds.lower <= tol * min(abs(rounds.lower), abs(rounds.upper))
        reached = f"the bracket is within {tol:g}" if is_relative else "the bracket is as narrow as floats can show"
        if rounds.is_boxed:
            reached += f", among functions whose fine wiggles are up to {ROOM * BEYOND:,.0f} times the solution's size"
        return reached
    if status == INFEASIBLE:
        wiggles = ", short of huge fine wiggles" if hides_moments(rounds.statement) else ""
        return f"even the outer problem has no solution{wiggles}"
    if status == UNBOUNDED:
        return f"feasible functions take the objective ever {'lower' if sign > 0 else 'higher'}"
    if status == TIME_LIMIT:
        return "the time ran out; raise time_limit"
    if status == SIZE_LIMIT:
        ending = f"the next mesh would have {rounds.layout.size:,} cells; raise max_cells"
    else:
        ending = "finer meshes no longer narrow it"
    if rounds.lower == -math.inf:
        return f"no mesh gave a bound, so the objective may be unbounded, or beyond what floats resolve; {ending}"
    if rounds.is_boxed:
        return f"{ending}; functions without huge fine wiggles do no better than {sign * rounds.lower:.9g}"
    if rounds.upper < math.inf:
        return ending
    if rounds.fault:
        return f"each solution breaks {rounds.fault} by more than rounding; {ending}"
    if any(limit.is_equation for limit in rounds.statement.limits):
        return f"no polynomial pieces were found that meet the equations, which may lack a control; {ending}"
    return f"no polynomial pieces were found that meet the constraints, which may be infeasible or nearly so; {ending}"
