"""The whole model as one CVXPY problem: the program of each curve, with one loss on their sum."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from ..losses.base import Loss
from ..losses.steps import NewtonSteps
from ..numerics.floats import Array
from ..problem.form import Problem
from ..solvers.program import LEAST_OBJECTIVE, Program, squares_around
from .problem import AdditiveProblem, Proposal


class AdditiveProgram:
    """Its objective is J / `unit`, with `unit` near J per row."""

    def __init__(self, problem: AdditiveProblem, build: Callable[[Problem, float], Program], objective: float) -> None:
        """`objective` is a guess of J."""
        self.problem, blocks = problem, problem.blocks
        self.y_unit = problem.loss.unit_of(float(np.ptp(problem.y)) or 1.0)
        self.unit = unit = max(objective, LEAST_OBJECTIVE * problem.rows.w.sum() * self.y_unit**2) / len(problem.y)
        self.programs = [build(b.standard.problem, unit / b.standard.objective_unit) for b in blocks]
        self.coefficients = cp.Variable(problem.span.size, name="coefficients")
        self.f = cp.Variable(len(problem.y), name="fitted")  # The fitted values are in units of `y_unit`.

        total = problem.span.matrix() @ self.coefficients
        self.constraints: list[Any] = []
        for block, program in zip(blocks, self.programs, strict=True):
            total += block.to_rows(len(problem.y)) @ block.values(program.z) / self.y_unit
            # The intercept takes the level, so one value of each curve is free to choose.
            self.constraints += [*program.constraints, program.z[int(np.median(block.knot))] == 0]
        effects = ((way, self.coefficients[at]) for _, way, at in problem.ordered_factors.ordered)
        self.constraints += [way * cp.diff(own) >= 0 for way, own in effects if own.size > 1]
        self._sum = self.f == total
        self.constraints.append(self._sum)
        self.penalty = sum((program.roughness() for program in self.programs), cp.Constant(0.0)) / 2
        if len(shrunk := np.flatnonzero(problem.ridge)):
            # The variable is scaled to the size of its part of J.
            scaled = cp.Variable(len(shrunk), name="random_effects")
            sizes = np.sqrt(unit / problem.ridge[shrunk]) / self.y_unit
            self.constraints.append(self.coefficients[shrunk] == cp.multiply(sizes, scaled))
            self.penalty += cp.sum_squares(scaled) / 2

    def complete(self) -> cp.Problem:
        loss, y = self.problem.loss.standardised(self.problem.y, self.y_unit)
        misfit = loss.in_cvxpy(self.f, y, self.problem.rows.w, self.unit / self.y_unit**loss.degree)
        return cp.Problem(cp.Minimize(misfit.expression + self.penalty), self.constraints + misfit.constraints)

    @property
    def priced(self) -> tuple[Loss, Array, Array]:
        return self.problem.loss, self.problem.y, self.problem.rows.w

    def with_squares(self, steps: NewtonSteps | None) -> cp.Problem:
        loss, y, w = self.priced
        targets, weights = loss.guide(y, w) if steps is None else (steps.targets, steps.weights)
        near = targets if steps is None else steps.around
        misfit = squares_around(self.y_unit * self.f, near, weights / self.unit, targets)
        return cp.Problem(cp.Minimize(misfit + self.penalty), self.constraints)

    def fitted(self) -> tuple[Array, float]:
        return self.y_unit * self.f.value, self.unit * float(self.penalty.value)

    def solution(self) -> Proposal | None:
        """Return the values that a solve left in the variables, or None if they are not all numbers."""
        solutions = [solution for program in self.programs if (solution := program.solution()) is not None]
        coefficients, dual = self.coefficients.value, self._sum.dual_value
        if len(solutions) < len(self.programs) or coefficients is None or not np.isfinite(coefficients).all():
            return None
        rho = np.zeros(self.f.shape) if dual is None else -self.unit / self.y_unit * np.reshape(dual, self.f.shape)
        return Proposal(self.y_unit * coefficients, solutions, rho)
