"""What answers are judged against: the proved bracket of an instance's optimum, and that of its grid."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from uuid import UUID, uuid4

from ..certificate.bracket import Bracket
from ..certificate.outliers import with_far_rows_moved
from ..checks import proof
from ..checks.exact_verdict import prove
from ..checks.grid_proof import prove_grid
from ..checks.subjects import measure
from ..checks.witness.numbers import rounded
from ..errors import SolveError
from ..fitting import driver
from ..fitting.methods import CurveTask
from ..inputs.options import TOLERANCE, Options
from ..messages import SETTINGS, withheld
from ..problem.standard import Standard
from ..result import storage
from ..result.spline import Spline
from ..solvers import backend, stepwise
from ..solvers.conic import conic_program
from ..solvers.grid import grid_program
from ..solvers.program import Program
from ..solvers.task import Outcome
from .families import require_one_program

# Over the range of y. Scaling up a smaller residual would give coefficients that readers drop as zeros.
LEAST_RESIDUAL = 1e-4
FINEST = 1e-13  # This relative gap is aimed at.
NARROW = 1e-11  # This relative gap will do.
MOST_EXACT = 200_000  # On more knots the proof would take minutes, so the certificate in floats stands alone.
# Each attempt has an accuracy, and tells whether to regularise lightly.
GRID_ATTEMPTS = ((FINEST, True), (FINEST, False), (1e-9, False))


class Optimum(NamedTuple):
    """The least objective lies between `lower` and `upper`."""

    lower: float
    upper: float
    size: float  # Errors are measured as a share of this. It is the optimum, unless that is next to 0.
    proved: bool  # If false, the bracket is certified in floats and not in exact arithmetic.

    def in_units(self, unit: float) -> Optimum:
        return Optimum(self.lower / unit, self.upper / unit, self.size / unit, self.proved)


@dataclass(frozen=True)
class Reference:
    """The problem that solvers get, and its optima in the units of the data."""

    # With gross outliers moved in, as `fit` solves it, which leaves the minimiser alone.
    near: Standard = field(compare=False)
    spline: Spline = field(compare=False)
    exact: Optimum
    cells: int | None = None
    grid: Optimum | None = None
    token: UUID = field(default_factory=uuid4)  # A worker recognises the copies that it is sent by this.

    @property
    def fine(self) -> Standard:
        """The problem on the knots of the grid."""
        assert self.cells is not None
        return self.near.refined(self.cells)

    def program(self, formulation: str, unit: float) -> Program:
        if formulation == "grid":
            return grid_program(self.fine.problem, unit)
        return conic_program(self.near.problem, unit, formulation)

    def of(self, formulation: str) -> Optimum:
        return self.grid if formulation == "grid" and self.grid else self.exact

    def unit(self, per_knot: bool) -> float:
        """Return the unit of the standard objective. A power of two converts the bounds without rounding."""
        size = self.exact.size / self.near.objective_unit
        return 2.0 ** round(math.log2(size / len(self.near.knots) if per_knot else size))


def reference_of(standard: Standard, cells: int | None = None) -> Reference:
    """Solve the problem, and with `cells` its grid too, as well as floats allow."""
    require_one_program(standard)
    task = CurveTask(standard)
    spline, near = _best_spline(task), standard
    measured = measure(spline, standard.data)
    if (y := with_far_rows_moved(task.scales, lambda y: (y, measured))) is not task.scales.y:
        near = task.with_y(y).standard
        spline = _best_spline(CurveTask(near))
    reference = Reference(near, spline, _spline_optimum(near, spline))
    return reference if cells is None else with_grid(reference, cells)


def with_grid(reference: Reference, cells: int) -> Reference:
    return replace(reference, cells=cells, grid=_grid_optimum(reference, cells))


def _best_spline(task: CurveTask) -> Spline:
    outcome = driver.run("newton", task, Options(tol=FINEST))
    bracket = outcome.bracket
    if not bracket.certified and bracket.relative_gap > TOLERANCE["newton"]:
        with withheld("method", *SETTINGS):
            return driver.solve(task, Options(max_points=task.points))
    bracket.tolerance = TOLERANCE["newton"]
    return outcome.task.result(outcome)


def _spline_optimum(near: Standard, spline: Spline) -> Optimum:
    assert spline.certificate is not None
    assert spline.objective is not None
    size = max(spline.objective, near.objective_unit * LEAST_RESIDUAL**near.loss.degree)
    if len(near.knots) <= MOST_EXACT:
        with suppress(proof.Refuted):
            rows = zip(near.data.x.tolist(), near.data.y.tolist(), near.data.w.tolist(), strict=True)
            found = prove(storage.plain(storage.content_of(spline)), rows)
            return Optimum(rounded(found.lower_bound, -math.inf), rounded(found.objective, math.inf), size, True)
    return Optimum(spline.certificate.lower_bound, spline.objective, size, False)


def _grid_optimum(reference: Reference, cells: int) -> Optimum:
    """Clarabel finds the witnesses, and the proof does not trust them. Without it, the spline's bound must serve."""
    near, exact = reference.near, reference.exact
    task, found = CurveTask(near), []
    grid = task.refined(cells)
    for accuracy, light in GRID_ATTEMPTS:
        with backend.CVXPY_LOCK:
            program = grid.program(grid_program, exact.size)
            solution = stepwise.solve(program, "CLARABEL", accuracy, Options.time_limit, light, True, task.rough_fit)[1]
        bracket = Bracket(task, FINEST)
        if solution is None or bracket.offer(task, solution, grid)[0].objective == math.inf:
            continue
        ends, proved = (exact.lower, bracket.upper), False
        if len(grid.standard.knots) <= MOST_EXACT:
            with suppress(proof.Refuted):
                curve = task.result(Outcome(task, "grid", bracket))
                bends = solution.bend * (near.y_unit / near.x_unit)
                ends = prove_grid(grid.standard, curve, task.multipliers(solution, grid), bends)
                proved = True
        found.append(Optimum(*ends, max(ends[1], exact.size), proved))
        if ends[1] - ends[0] <= NARROW * found[-1].size:
            break
    if not found:
        raise SolveError("the grid QP could not be solved, so its optimum is unknown; use more cells")
    return min(found, key=lambda optimum: optimum.upper - optimum.lower)
