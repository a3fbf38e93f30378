"""Solve a program whole or, under a likelihood, by Newton steps on the loss.

Each step is the same program with a quadratic in place of the exponential cones. Solvers stall on
those over a fine grid or with large counts, and some lack them.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple, Protocol

import cvxpy as cp
import numpy as np

from ..losses.base import Loss
from ..losses.steps import Fit, NewtonSteps, descend
from ..numerics.floats import Array
from . import backend

MAX_STEPS = 60
FINEST = 1e-10  # A smaller relative gap between the loss and its model is lost in a solver's noise.


class Program(Protocol):
    """A curve's or a model's problem in CVXPY, whose objective is J / `unit`."""

    unit: float

    @property
    def priced(self) -> tuple[Loss, Array, Array]:
        """The loss, y and w."""

    def complete(self) -> cp.Problem: ...

    def with_squares(self, steps: NewtonSteps | None) -> cp.Problem: ...

    def solution(self) -> Any: ...

    def fitted(self) -> tuple[Array, float]:
        """Return the values at the rows and the penalty that a solve left."""


class Solved(NamedTuple):
    run: backend.Run  # Its times are those of all steps.
    solution: Any
    objective: float  # This is J / unit, if the status is "optimal".
    constraints: list[Any]  # The solver was given these.


def solve(
    program: Program,
    solver: str,
    accuracy: float,
    seconds: float,
    light: bool,
    in_steps: bool = True,
    start: Callable[[], tuple[Array, float] | None] = lambda: None,
    overrides: backend.Overrides = None,
) -> Solved:
    """Solve the program. `in_steps` and `start` matter only to a loss that would need exponential cones.

    `start` may give values at the rows and a penalty, around which the loss is modelled first.
    """
    loss, y, w = program.priced
    deadline = time.monotonic() + seconds
    if loss.exponential and (in_steps or not backend.has_exponential_cones(solver)):
        near = start()
        steps = near and loss.steps(y, w, near[0], loss.with_slack(y, w, *near))
        return _in_steps(program, solver, accuracy, deadline, light, steps, overrides)
    begun = time.perf_counter()
    whole = program.complete()
    built = time.perf_counter() - begun
    run = backend.run(whole, solver, accuracy, seconds, light, overrides)
    solution = program.solution() if run.has_values else None
    objective = np.nan if solution is None else float(whole.value)
    return Solved(replace(run, modelling_seconds=built + run.modelling_seconds), solution, objective, whole.constraints)


def _in_steps(
    program: Program,
    solver: str,
    accuracy: float,
    deadline: float,
    light: bool,
    steps: NewtonSteps | None,
    overrides: backend.Overrides,
) -> Solved:
    loss, y, w = program.priced
    runs: list[backend.Run] = []
    squares: Any = None
    latest: Any = None
    solution = None

    def fit() -> Fit | None:
        nonlocal squares, latest
        squares = program.with_squares(steps)
        runs.append(backend.run(squares, solver, accuracy, deadline - time.monotonic(), light, overrides))
        latest = program.solution() if runs[-1].has_values else None
        return None if latest is None else Fit(*program.fitted())

    if steps is None and (guide := fit()):
        steps = loss.steps(y, w, guide.f, guide.penalty)
    status = cp.USER_LIMIT
    if steps is not None:
        for _ in islice(descend(steps, fit), MAX_STEPS):
            solution = replace(latest, rho=w * steps.slope)
            if steps.gap <= max(accuracy, FINEST) * steps.objective or steps.stalled:
                is_rough = steps.gap > max(accuracy, FINEST**0.5) * steps.objective
                status = cp.OPTIMAL_INACCURATE if is_rough else runs[-1].status
                break
            if time.monotonic() > deadline or not np.isfinite(steps.targets).all():
                break
    if latest is None:
        status = runs[-1].status
    total = replace(
        runs[-1],
        status=status,
        has_values=solution is not None,
        solve_seconds=sum(run.solve_seconds for run in runs),
        modelling_seconds=sum(run.modelling_seconds for run in runs),
        iterations=sum(run.iterations or 0 for run in runs),
    )
    objective = np.nan if steps is None or solution is None else steps.objective / program.unit
    return Solved(total, solution, objective, squares.constraints)
