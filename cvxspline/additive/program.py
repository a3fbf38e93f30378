"""The whole model as one CVXPY problem: the program of each curve, with one loss on their sum."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from ..numerics.floats import Array
from ..problem.form import Problem
from ..solvers.program import Program
from .problem import AdditiveProblem, Block, Proposal


class AdditiveProgram:
    """Its objective is J / `unit`, with `unit` near J per row."""

    def __init__(
        self,
        problem: AdditiveProblem,
        blocks: tuple[Block, ...],
        build: Callable[[Problem, float], Program],
        unit: float,
    ) -> None:
        self.problem, self.blocks, self.unit = problem, blocks, unit
        self.y_unit = 1.0 if problem.loss.link else float(np.ptp(problem.y)) or 1.0
        self.programs = [build(b.standard.problem, unit / b.standard.objective_unit) for b in blocks]
        self.coefficients = cp.Variable(problem.span.size, name="coefficients")
        self.f = cp.Variable(len(problem.y), name="fitted")  # in units of `y_unit`

        total = problem.span.matrix() @ self.coefficients
        self.constraints: list[Any] = []
        for block, program in zip(blocks, self.programs, strict=True):
            total += block.values(program.z[block.knot]) / self.y_unit
            # The intercept takes the level, so one value of each curve is free to choose.
            self.constraints += [*program.constraints, program.z[int(np.median(block.knot))] == 0]
        self._sum = self.f == total
        self.constraints.append(self._sum)
        self.penalty = sum((program.roughness() for program in self.programs), cp.Constant(0.0)) / 2

    def complete(self) -> cp.Problem:
        loss, y = self.problem.loss.standardised(self.problem.y, self.y_unit)
        misfit = loss.in_cvxpy(self.f, y, self.problem.rows.w, self.unit / self.y_unit**loss.degree)
        return cp.Problem(cp.Minimize(misfit.expression + self.penalty), self.constraints + misfit.constraints)

    def with_squares(self, weights: Array, targets: Array, near: Array) -> cp.Problem:
        """Return the problem with sum weights (f - targets)^2 / 2 as its loss, less its value at f = `near`."""
        move, w = self.y_unit * self.f - near, weights / self.unit
        misfit = cp.sum_squares(cp.multiply(np.sqrt(w), move)) / 2 + (w * (near - targets)) @ move
        return cp.Problem(cp.Minimize(misfit + self.penalty), self.constraints)

    def proposal(self) -> Proposal | None:
        """Return the values that a solve left in the variables, or None if they are not all numbers."""
        solutions = [solution for program in self.programs if (solution := program.solution()) is not None]
        coefficients, dual = self.coefficients.value, self._sum.dual_value
        if len(solutions) < len(self.programs) or coefficients is None or not np.isfinite(coefficients).all():
            return None
        rho = np.zeros(self.f.shape) if dual is None else -self.unit / self.y_unit * np.reshape(dual, self.f.shape)
        return Proposal(self.y_unit * coefficients, self.blocks, solutions, rho)
