"""A second opinion on a problem in functions: the optima of ever finer grids must close in on its bracket."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from ..display import Shown
from ..errors import InputError
from ..functions.problem import Problem
from ..inputs.arrays import as_positive
from ..messages import Option
from ..naming import record
from ..solvers.backend import CVXPY_LOCK
from ..solvers.bracketed import Bracketed, Guess
from ..solvers.cone_program import INFEASIBLE, SOLVED, UNBOUNDED
from .function_grid import FunctionGrid

CELLS = [32 * 2**k for k in range(10)]
FEWEST, FITTED = 4, 5  # So many grids are solved in any case, and the order is fitted to so many of the finest.
# The grids are refined until they come within the first share of the bracket. Within the second, they show no order.
NEAR, NOISE = 1e-5, 2e-6
LEAST_ORDER = 0.7  # A kink between two points gives the order 1, and a wrong bracket the order 0.
ACCURACY = 1e-7


@record
@dataclass(frozen=True)
class GridValue:
    """The optimum on one grid, and its distance from the bracket as a share of the size of that. NaN if unsolved."""

    cells: int
    objective: float
    distance: float


@record
@dataclass(frozen=True, eq=False)
class GridCheck(Shown):
    """What `cross_check` found for a `Problem`. It prints as a table.

    Attributes
    ----------
    passed, failures
        The verdict, and why it is no.
    order
        The observed order at which the grids converge; NaN if they agree too well to show one.
    lower_bound, upper_bound
        The problem's own bracket.
    grids
        A `GridValue` for each grid.
    """

    lower_bound: float
    upper_bound: float
    grids: tuple[GridValue, ...]

    @property
    def _solved(self) -> list[GridValue]:
        return [grid for grid in self.grids if not math.isnan(grid.objective)]

    @property
    def order(self) -> float:
        apart = [grid for grid in self._solved[-FITTED:] if NOISE < grid.distance < math.inf]
        if len(apart) < 3:
            return math.nan
        cells, distances = np.log([(grid.cells, grid.distance) for grid in apart]).T
        return -float(np.polyfit(cells, distances, 1)[0])

    @property
    def failures(self) -> list[str]:
        if len(self._solved) < 3:
            return ["fewer than three grids were solved"]
        *_, before, finest = self._solved
        if max(before.distance, finest.distance) <= NEAR:
            return []
        # Grids that converge elsewhere come to rest while they are still some way off.
        last = [grid.objective for grid in self._solved[-3:]]
        if math.isfinite(finest.distance) and self.order >= LEAST_ORDER:
            missing = max(self.lower_bound - finest.objective, finest.objective - self.upper_bound)
            if missing <= np.ptp(last):
                return []
        return [f"the grids do not close in on the bracket: the finest has {finest.objective:.9g}"]

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        lines = [f"{'cells':<8} {'grid objective':>20} {'distance':>9}"]
        lines += [f"{grid.cells:<8} {grid.objective:>20.12g} {grid.distance:>9.1e}" for grid in self.grids]
        lines.append(f"bracket {self.lower_bound:.12g} to {self.upper_bound:.12g}")
        if self.failures:
            return "\n".join([*lines, f"FAILED: {self.failures[0]}"])
        if self.order >= LEAST_ORDER:
            return "\n".join([*lines, f"PASSED: the grids converge on the bracket at order {self.order:.2f}"])
        return "\n".join([*lines, "PASSED: the grids agree with the bracket, too well to show an order"])


def check_on_grids(problem: Problem, time_limit: float = 60) -> GridCheck:
    """Solve the problem if that has not been done for the present parameters, and then its grids."""
    deadline = time.monotonic() + as_positive(Option("time_limit"), time_limit)
    if not problem.is_current:
        problem.solve()
    lower, upper, statement = problem.lower_bound, problem.upper_bound, problem.statement
    if lower != upper and math.isinf(upper - lower):
        raise InputError(f"this problem has no bracket to check: {problem.reason}")
    grids: list[GridValue] = []
    with CVXPY_LOCK:
        for cells in CELLS:
            value, nothing = _optimum(FunctionGrid(statement, cells), deadline)
            value *= statement.sign
            grids.append(GridValue(cells, value, _distance(value, lower, upper, nothing)))
            is_near = len(grids) >= FEWEST and all(grid.distance <= NEAR for grid in grids[-2:])
            if is_near or time.monotonic() >= deadline:
                break
    return GridCheck(lower, upper, tuple(grids))


def _optimum(grid: FunctionGrid, deadline: float) -> tuple[float, float]:
    """Return the grid's minimum, and the size below which an objective cannot be told from 0."""
    guesses = {own.id: Guess(grid.orders[f], np.ones(f.order + 1)) for f, own in grid.unknowns.items()}
    for attempt in Bracketed(grid.problem, guesses).attempts("CLARABEL", ACCURACY / 100, deadline):
        if attempt.status in (INFEASIBLE, UNBOUNDED):
            return (math.inf if attempt.status == INFEASIBLE else -math.inf), 0.0
        width = attempt.upper - attempt.lower
        if attempt.status == SOLVED and width <= max(ACCURACY * abs(attempt.lower), attempt.nothing) < math.inf:
            return (attempt.lower + attempt.upper) / 2, attempt.nothing
    return math.nan, 0.0


def _distance(value: float, lower: float, upper: float, nothing: float) -> float:
    if math.isnan(value):
        return math.nan
    if lower <= value <= upper or max(abs(value), abs(lower), abs(upper)) <= nothing:
        return 0.0
    if math.isinf(value) or math.isinf(lower):
        return math.inf
    return max(lower - value, value - upper) / (max(abs(lower), abs(upper)) or abs(value))
