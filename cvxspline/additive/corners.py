"""Backfitting under a loss with a corner: each step of the barrier is a least-squares model."""

from __future__ import annotations

import math
import time

import numpy as np

from ..losses.steps import Fit, descend
from ..numerics.floats import EPSILON, TINY, Array
from .backfit import NOISE, Squares, Sweep
from .joint import JointStep
from .problem import AdditiveProblem

# A step's model is solved to this share of one row's part of the gap, since each heavy row's multiplier rests on it.
FORCING = 1e-2
CURVE_FORCING = 1e-4  # Each curve is solved to this share of that.
EARLY = 0.03  # While the gap is above this share of J, the weights are even enough for two plain sweeps.
MOST_ROUNDS = 30  # Later, a model gets at most so many joint steps.
MOST_UNSETTLED = 2  # If those run out for so many models in a row, the optimum is too degenerate for sweeps.
SHARES = (1.0, 1 / 3, 1 / 10, 1 / 100, 0.0)  # A joint step is tried with these lengths in turn.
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
        self.rho = self.squares.rho(self.latest)
        self._least = EPSILON * float(w @ np.abs(y)) + TINY**0.5  # Below this, J is rounding.
        self._steps = loss.barrier(y, w, self.latest.fitted, self.latest.penalty + self._least)
        self._unsettled = 0
        self._advances = descend(self._steps, self._fit)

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

    def _fit(self) -> Fit | None:
        """Solve the next model, unless the last ones have defied that."""
        if self._unsettled >= MOST_UNSETTLED:
            return None
        steps = self._steps
        squares = self.squares = Squares(self.problem, steps.weights, steps.targets)
        wanted = FORCING * steps.rows.size / len(steps.weights) + squares.rounding
        is_early = steps.rows.size > EARLY * steps.objective
        for _ in range(1 + is_early):
            self.latest = squares.sweep(self.latest.curves, self.latest, CURVE_FORCING * wanted)
        self.rho = squares.rho(self.latest) if is_early or not self.problem.blocks else self._jointly(wanted)
        return Fit(self.latest.fitted, self.latest.penalty)

    def _jointly(self, wanted: float) -> Array:
        """Take joint steps, each followed by a sweep, until they would gain less than `wanted`. Return rho."""
        squares, joint = self.squares, None
        self._unsettled += 1
        for _ in range(MOST_ROUNDS):
            joint = joint or JointStep(squares, self.latest)
            step = joint.after(self.latest)
            if not step.gain + self.latest.change > wanted or self.exhausted:
                self._unsettled = 0
                break
            for share in SHARES:
                curves = [own + share * change for own, change in zip(self.latest.curves, step.changes, strict=True)]
                sweep = squares.sweep(curves, self.latest, CURVE_FORCING * wanted)
                if squares.rise(self.latest, sweep) <= wanted + NOISE * self.objective:
                    break
                joint = None  # The active constraints have changed.
            self.latest = sweep
        return step.rho
