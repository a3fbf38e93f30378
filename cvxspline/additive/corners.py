"""Backfitting under a loss with a corner: each step of the barrier is a least-squares model."""

from __future__ import annotations

import math
import time
from itertools import islice

import numpy as np

from ..losses.steps import Fit, descend
from ..numerics.floats import EPSILON, Array
from .backfit import Squares, Sweep
from .problem import AdditiveProblem

# A step sweeps until the change is this share of the barrier's gap, but at most so often.
FORCING, MOST_SWEEPS = 1e-6, 150
# The barrier's gap overstates what the multipliers lack, so it may be so many times the mismatch that is asked for.
LEEWAY = 100.0


class CornerDescent:
    """The state of the barrier, with the interface of `Descent`."""

    def __init__(self, problem: AdditiveProblem, start: Sweep | None = None, deadline: float = math.inf) -> None:
        self.problem, self.deadline = problem, deadline
        loss, y, w = problem.loss, problem.y, problem.rows.w
        # A loss of first degree weighs a row as the squared one does, over a residual.
        residual = float(np.average(np.abs(y - np.median(y)), weights=w)) or 1.0
        self.squares = Squares(problem, w / residual, y)
        self.latest = start or next(self.squares.sweeps(None, residual * float(w.sum())))
        self._least = EPSILON * float(w @ np.abs(y)) + np.finfo(float).tiny ** 0.5  # Below this, J is rounding.
        self._steps = loss.barrier(y, w, self.latest.fitted, self.latest.penalty + self._least)
        self._advances = descend(self._steps, self._fit)

    @property
    def rho(self) -> Array:
        return self.squares.rho(self.latest)

    @property
    def objective(self) -> float:
        return self._steps.objective

    @property
    def exhausted(self) -> bool:
        return time.monotonic() > self.deadline

    def until(self, change: float, mismatch: float) -> bool:
        """Take a step, and more until the gap is near the `mismatch`, as a share of J. Tell if it is."""
        for _ in self._advances:
            if self._steps.gap <= LEEWAY * mismatch * self.objective + self._least:
                return True
            if self.exhausted:
                break
        return False

    def _fit(self) -> Fit:
        steps = self._steps
        self.squares = Squares(self.problem, steps.weights, steps.targets)
        size = steps.gap + self._least
        for sweep in islice(self.squares.sweeps(self.latest, size), MOST_SWEEPS):
            self.latest = sweep
            if sweep.change <= FORCING * size or self.exhausted:
                break
        return Fit(self.latest.fitted, self.latest.penalty)
