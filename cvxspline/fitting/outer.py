"""Newton's method under any loss: a least-squares fit for each of the loss's steps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import SolveError
from ..losses.residual import Squared
from ..losses.steps import Steps
from ..numerics.floats import EPSILON, Array
from ..problem.forces import knot_forces
from ..problem.form import Problem, Solution
from ..shapes.base import Iterate
from ..shapes.catalog import shape_of
from ..solvers import newton

MAX_STEPS = 200  # the hardest problems known take a third of this
ROUGH_TOLERANCE = 1e-8  # enough to rank values of lam
STATISTICAL_TOLERANCE = 1e-2  # over the rows: a fit this rough is off by a small part of its standard error
FORCING = 1e-3  # a fit is solved to this share of the gap that is still open
TYPICAL_RESIDUAL = 0.1  # of the deviation of y


@dataclass(frozen=True, eq=False)
class Stage:
    """The state after one step."""

    fit: Iterate  # of the least-squares problem
    steps: int
    converged: bool
    gap: float  # an estimate; the certificate has the last word
    of_loss: Solution | None = None  # the fit's curve with the multipliers of another loss

    def solution(self) -> Solution:
        with np.errstate(all="ignore"):
            return self.of_loss or self.fit.solution()

    def warm(self, problem: Problem) -> Warm:
        """Return a start for problems like `problem`, which this is a stage of."""
        # Copied, so that the start does not keep the whole banded system alive.
        return Warm(problem.t, self.fit.values.copy(), self.fit.roughness / problem.lam, self.fit.start())


class Warm(NamedTuple):
    """What carries over to a problem with other rows, knots or lam."""

    t: Array
    z: Array
    roughness: float  # the integral of f''^2
    start: object


def rough_solve(problem: Problem, tolerance: float = ROUGH_TOLERANCE, warm: Warm | None = None) -> Stage:
    """Return an uncertified answer, near enough for choosing lam; of the nearest convex shape."""
    if (stage := next(solve(shape_of(problem).stand_in(problem), tolerance, warm), None)) is None:
        raise SolveError("Newton's method broke down on a trial value of lam; give lam")
    return stage


def solve(problem: Problem, tolerance: float, warm: Warm | None = None, finest: float = 1.0) -> Iterator[Stage]:
    """Yield stages that look converged, and at last the best of the rest. The caller stops when satisfied.

    If one least-squares fit does it all, its last step costs little and gains many digits. It then aims at `finest`.
    """
    if problem.loss.quadratic:
        for fit in newton.solve(problem, tolerance := min(tolerance, finest), warm and warm.start):
            yield Stage(fit, fit.steps, newton.has_converged(fit, tolerance), fit.mismatch)
        return
    best = None
    for stage in _stages(problem, tolerance, warm):
        if stage.converged:
            yield stage
        elif best is None or stage.gap <= best.gap:
            best = stage
    if best is not None:
        yield best


def _stages(problem: Problem, tolerance: float, warm: Warm | None) -> Iterator[Stage]:
    """Yield the state after each of the loss's steps, until no step helps."""
    rows = problem.rows
    if warm is None:
        # A loss of first degree weighs a row as the squared one does, over a residual: so no unit of y matters.
        factor = (TYPICAL_RESIDUAL * float(np.std(rows.y)) or 1.0) ** (2 - problem.loss.degree)
        squares = replace(problem, loss=Squared(), lam=problem.lam * factor)
        guess = next(newton.solve(squares, ROUGH_TOLERANCE), None)
        if guess is None:
            return
        z, penalty, start = guess.values, guess.roughness / (2 * factor), guess.start()
    else:
        z, penalty, start = np.interp(problem.t, warm.t, warm.z), problem.lam * warm.roughness / 2, warm.start
    begin = problem.loss.steps if warm is None else problem.loss.warm_steps
    steps, solution = begin(rows.y, rows.w, z[rows.knot], penalty), None
    for count in range(1, MAX_STEPS + 1):
        if (fit := _fit_step(problem, steps, tolerance, z, penalty, start)) is None:
            return
        z, penalty, start = fit.values, fit.roughness / 2, fit.start()
        with np.errstate(all="ignore"):
            latest = _with_rho(problem, fit.solution(), steps)
            solution = latest.damped(solution, steps.advance(z[rows.knot], penalty))
        yield Stage(fit, count, steps.gap <= tolerance * steps.objective < math.inf, steps.gap, solution)
        rounding = EPSILON * max(float(np.abs(z[rows.knot]).max()), 1 / 32)
        if steps.stalled or steps.objective < rounding**problem.loss.degree:  # then the optimum is 0
            return


def _with_rho(problem: Problem, solution: Solution, steps: Steps) -> Solution:
    """Add the rows' multipliers. Under a great weight, gamma knows them better than the rounded residual does."""
    knot, size = problem.rows.knot, len(problem.t)
    rho = steps.weights * (solution.z[knot] - steps.targets)
    weight = np.bincount(knot, steps.weights, size)
    rest = knot_forces(solution.gamma) - np.bincount(knot, rho, size)
    rest[problem.pin_knot] = 0.0  # there, and at an active bound, the rest is another multiplier
    rest[[0, -1]] *= (problem.lower < solution.z[[0, -1]]) & (solution.z[[0, -1]] < problem.upper)
    return replace(solution, rho=rho + steps.weights / weight[knot] * rest[knot])


def _fit_step(
    problem: Problem, steps: Steps, tolerance: float, z: Array, penalty: float, start: object
) -> Iterate | None:
    """Solve the next least-squares problem, from the last fit's values, penalty and start."""
    with np.errstate(all="ignore"):  # where the pins leave no curve, the steps diverge
        squares = problem.least_squares(steps.weights, steps.targets)
        size = float(squares.w @ (z - squares.y) ** 2) / 2 + penalty
    if not math.isfinite(size):
        return None
    # Far targets make that problem's objective much larger than J, so its tolerance must be smaller.
    wanted = FORCING * min(max(steps.gap, tolerance * steps.objective), FORCING * steps.objective)
    return next(newton.solve(squares, min(wanted / (size or 1.0), FORCING), start), None)
