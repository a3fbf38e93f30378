"""All curves as one CVXPY problem: the program of each, and their order at the knots."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from ..losses.base import Loss
from ..numerics.floats import Array
from ..problem.form import Problem
from ..problem.knot_inequalities import linked_knots
from ..solvers.grid import middles
from ..solvers.program import Program
from .proposal import Proposal


class OrderedProgram:
    """Its objective is J / `unit`. On a grid the order holds on whole cells, by their Bernstein coefficients."""

    def __init__(self, problems: Sequence[Problem], build: Callable[..., Program], unit: float, on_grid: bool) -> None:
        self.unit = unit
        self.programs = [build(problem, unit) for problem in problems]
        knots = linked_knots(problems[0])
        points = [(knots[None], [program.z[knots] for program in self.programs])]
        if on_grid:
            cells, values = zip(*map(middles, self.programs), strict=True)
            points.append((np.array([cells[0], cells[0] + 1]), list(values)))
        self._links = [(at, k, each[k + 1] >= each[k]) for at, each in points for k in range(len(problems) - 1)]

    @property
    def priced(self) -> tuple[Loss, Array, Array]:
        return self.programs[0].priced

    def complete(self) -> cp.Problem:
        whole: list[Any] = [program.complete() for program in self.programs]
        constraints = [rule for each in whole for rule in each.constraints] + [link for *_, link in self._links]
        return cp.Problem(cp.Minimize(sum(each.objective.expr for each in whole)), constraints)

    def solution(self) -> Proposal | None:
        """Return the values that a solve left in the variables, or None if they are not all numbers."""
        solutions = [solution for program in self.programs if (solution := program.solution()) is not None]
        if len(solutions) < len(self.programs):
            return None
        pushes = np.zeros((len(solutions) - 1, len(solutions[0].z)))
        for at, k, link in self._links:
            pushes[k] += self.programs[0].at_knots(link, at)
        return Proposal(solutions, pushes)
