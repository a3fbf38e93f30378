"""The CVXPY problem at a node of the branch and bound."""

from __future__ import annotations

import itertools
import math
import time
from dataclasses import dataclass, field, replace
from functools import partial

import cvxpy as cp
import numpy as np
from scipy.interpolate import PPoly

from ..errors import SolveError
from ..inputs.options import Options
from ..numerics.floats import Array
from ..problem.form import Solution
from ..problem.standard import Standard
from ..result.tree import CUBIC, FLAT, FORCED, OPEN, Node
from ..shapes.limited import cones
from ..shapes.limited.curve import relaxed_curve
from ..shapes.limited.interval import least_cubic_slope
from . import backend, stepwise
from .program import Program, objective_unit, slope_unit

# Accuracy, and whether to regularise lightly. The later ones are for a subproblem on which the solver stalls.
ATTEMPTS = ((1e-10, False), (1e-10, True), (1e-8, False))


Attempts = tuple[tuple[float, bool], ...]

# A dip below these is a solver's noise: the first in units of the slopes, the second in those of `slope_unit`.
SLOPE_NOISE, BEND_NOISE = 1e-9, 1e-6


@dataclass
class Subproblems:
    """Builds and solves the CVXPY problem of any labelling."""

    standard: Standard
    solver: str
    cones: tuple[str, ...]
    unit: float
    attempts: Attempts
    runs: list[backend.Run] = field(default_factory=list)
    overrides: backend.Overrides = None

    @classmethod
    def of(cls, standard: Standard, options: Options, attempts: Attempts) -> Subproblems:
        solver = backend.checked_solver(options.solver)
        forms = backend.usable_cones(solver, options.cone)
        return cls(standard, solver, forms, objective_unit(standard.problem), attempts)

    @property
    def user_unit(self) -> float:
        return self.unit * self.standard.objective_unit

    def program(self, labels: str, cone: str | None = None) -> Program:
        program = Program(self.standard.problem, self.unit)
        flat_part = partial(cones.flat_part, cone=cone or self.cones[0])
        letters = np.array(list(labels))
        for letter, part in ((OPEN, cones.open_part), (CUBIC, cones.cubic_part), (FLAT, flat_part)):
            i = np.flatnonzero(letters == letter)
            if len(i):
                program.add(part(program.v, i, program.k[i], floor=program.problem.least))  # type: ignore[operator]
        return program

    def solve(self, labels: str, deadline: float = math.inf) -> tuple[Solution | None, float | None]:
        """Return a solution if there is any, and the optimum if the solver reached it."""
        solution = None
        for (accuracy, light), cone in itertools.product(
            self.attempts, self.cones if FLAT in labels else self.cones[:1]
        ):
            begun = time.perf_counter()
            program = self.program(labels, cone)
            built = time.perf_counter() - begun
            seconds = deadline - time.monotonic()
            run, found, objective, _ = stepwise.solve(
                program, self.solver, accuracy, seconds, light, overrides=self.overrides
            )
            self.runs.append(replace(run, modelling_seconds=built + run.modelling_seconds))
            if found is not None and run.status == "optimal":
                return found, objective * self.user_unit
            solution = solution or found
            if time.monotonic() > deadline:
                break
        return solution, None

    def all_open(self) -> str:
        return "".join(np.where(self.standard.problem.forced, FORCED, OPEN))

    def relabelled(self, solution: Solution) -> str:
        """Return the labels that are flat where the solution lies outside A, and else open."""
        return "".join(np.where(self.standard.problem.forced, FORCED, np.where(self._dips(solution) > 0, FLAT, OPEN)))

    def worst_dip(self, labels: str, solution: Solution | None) -> int | None:
        """Return the open interval whose cubic dips most, or None if none does."""
        if solution is None:
            return None
        dips = self._dips(solution) * (np.array(list(labels)) == OPEN)
        return int(dips.argmax()) if dips.any() else None

    def _dips(self, solution: Solution) -> Array:
        """Return, for each interval outside A, about what it would cost to bring it inside; else 0."""
        problem = self.standard.problem
        v, s = (np.maximum(slope - problem.least, 0) for slope in (solution.v, solution.s))
        lacking = least_cubic_slope(v[:-1], v[1:]) - s
        k = slope_unit(problem, self.unit)
        noise = SLOPE_NOISE + BEND_NOISE * np.minimum(k, 1.0)
        return np.where((lacking > noise) & ~problem.forced, (lacking / k) ** 2, 0.0)

    def problem_of(self, node: Node) -> cp.Problem:
        return self.program(node.labels).complete()

    def curve_of(self, node: Node) -> PPoly:
        solution, _ = self.solve(node.labels)
        if solution is None:
            raise SolveError(f"the solver fails on node {node.index}")
        curve = relaxed_curve(self.standard, solution, np.array(list(node.labels)) == FLAT)
        curve.c[-1] += self.standard.offset
        return curve
