"""Drive the two CVXPY methods on an additive model: their attempts and limits."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import InputError
from ..fitting import runners as single
from ..inputs.options import Options
from ..problem.form import Problem
from ..solvers import backend, stepwise
from ..solvers.conic import conic_program
from ..solvers.grid import grid_program, refined
from ..solvers.program import LEAST_OBJECTIVE, Program
from .bracket import AdditiveBracket
from .problem import Block, Proposal
from .program import AdditiveProgram


class Runner:
    """Solves one problem in CVXPY, again and again, and offers each answer to the bracket."""

    def __init__(self, bracket: AdditiveBracket, options: Options, objective: float, deadline: float) -> None:
        """`objective` is a guess of J, which sets the units."""
        self.bracket, self.options, self.deadline = bracket, options, deadline
        self.solver = backend.checked_solver(options.solver)
        problem = bracket.solved
        size = 1.0 if problem.loss.link else float(np.ptp(problem.y)) or 1.0
        self.unit = max(objective, LEAST_OBJECTIVE * problem.rows.w.sum() * size**2) / len(problem.y)

    def run(self, method: str) -> str | None:
        """Return the option that ended the work, if one did."""
        with single.CVXPY_LOCK:
            return self._conic() if method == "conic" else self._grid()

    def _conic(self) -> str | None:
        problem, cones = self.bracket.solved, backend.usable_cones(self.solver, self.options.cone)
        first = float(np.clip(self.bracket.tolerance / single.CONIC_MARGIN, *single.CONIC_ACCURACY))
        narrow = len(problem.y) > single.MANY_INTERVALS
        settings = (
            (first, narrow),
            (first / 1000, narrow),
            (first / 10, not narrow),
            (single.LAST_RESORT_ACCURACY, False),
        )
        # Exponential cones are tried once. Where a solver stalls on them or lacks them, steps take over.
        plans = [(cones[0], *settings[0], False)] * bool(problem.loss.link)
        plans += [(cone, *setting, bool(problem.loss.link)) for setting in settings for cone in cones]
        for cone, accuracy, light, in_steps in plans:
            self._attempt(problem.blocks, partial(conic_program, cone=cone), accuracy, light, in_steps)
            if self.bracket.closed or time.monotonic() > self.deadline:
                break
        return "time_limit" if time.monotonic() > self.deadline else None

    def _grid(self) -> str:
        problem, cells = self.bracket.solved, self.options.cells
        backend.require_quadratic(self.solver)
        intervals = sum(len(block.standard.knots) - 1 for block in problem.blocks)
        most = max(self.options.max_points or 0, single.MAX_GRID_NODES)
        if cells and intervals * cells > most:
            raise InputError(
                f"cells = {cells} gives {intervals * cells:,} cells in all, more than the limit of {most:,}; "
                "use fewer, or lift the limit with max_points (--max-points)"
            )
        ladder = [cells] if cells else [c for c in single.GRID_LADDER if intervals * c <= single.MAX_GRID_NODES] or [4]
        for rung in ladder:
            blocks = tuple(b.on_knots(refined(b.standard, rung, self.options.breaks(b.term))) for b in problem.blocks)
            for accuracy, light in ((1e-11, True), (1e-9, False)):
                if self._attempt(blocks, grid_program, accuracy, light, bool(problem.loss.link)):
                    break
            if time.monotonic() > self.deadline:
                return "time_limit"
            if self.bracket.closed:
                break
        return "cells"

    def _attempt(
        self,
        blocks: tuple[Block, ...],
        build: Callable[[Problem, float], Program],
        accuracy: float,
        light: bool,
        in_steps: bool,
    ) -> bool:
        """Solve once, and tell whether that gave a model."""
        program = AdditiveProgram(self.bracket.solved, blocks, build, self.unit)

        def solved(problem: object) -> Proposal | None:
            run = backend.run(problem, self.solver, accuracy, self.deadline - time.monotonic(), light)  # type: ignore[arg-type]
            return program.proposal() if run.has_values else None

        proposal = self._in_steps(program, solved, accuracy) if in_steps else solved(program.complete())
        if proposal is not None:
            self.bracket.offer(proposal, thorough=True)
        return proposal is not None and math.isfinite(self.bracket.upper)

    def _in_steps(
        self, program: AdditiveProgram, solved: Callable[[object], Proposal | None], accuracy: float
    ) -> Proposal | None:
        """Take Newton steps on the loss, each the same program with a quadratic in place of exponential cones."""
        problem, w = program.problem, program.problem.rows.w
        targets, weights = problem.loss.guide(problem.y, w)
        near, steps, proposal = targets, None, None
        for _ in range(stepwise.MAX_STEPS):
            if (latest := solved(program.with_squares(weights, targets, near))) is None:
                break
            near, penalty = program.y_unit * program.f.value, program.unit * float(program.penalty.value)
            if steps is None:
                steps = problem.loss.steps(problem.y, w, near, penalty)
            else:
                steps.advance(near, penalty)
            proposal, weights, targets = replace(latest, rho=w * steps.slope), steps.weights, steps.targets
            done = steps.gap <= max(accuracy, stepwise.FINEST) * steps.objective or steps.stalled
            if done or time.monotonic() > self.deadline or not np.isfinite(targets).all():
                break
        return proposal
