"""Backfitting under a smooth loss: a least-squares model for each of the loss's steps, and when to stop sweeping."""

from __future__ import annotations

import math
import time

import numpy as np

from ..losses.steps import Fit, Steps, descend
from ..numerics.floats import EPSILON, TINY, Array
from .backfit import Squares, Sweep
from .corners import CornerDescent
from .problem import AdditiveProblem

MAX_SWEEPS = 2000
PATIENCE = 60  # If the change does not halve in so many sweeps, then rounding or correlated terms stand in the way.
ROUGH = 1e-4  # Once a sweep changes J by only this share, the fit is good enough for a start.
# A least-squares model is given up when a sweep changes it by less than this share of its distance from the loss.
FORCING = 1e-3


class Descent:
    """The state of backfitting. `latest` is a fit whose multipliers are `rho`."""

    def __init__(self, problem: AdditiveProblem, start: Sweep | None = None, deadline: float = math.inf) -> None:
        self.problem, self.deadline, self.count = problem, deadline, 0
        loss, y, w = problem.loss, problem.y, problem.rows.w
        targets, weights = loss.guide(y, w)
        self.squares = Squares(problem, weights, targets)
        variation = float(weights @ (targets - np.average(targets, weights=weights)) ** 2) / 2
        # Below this, J is the rounding of a perfect fit.
        self._least = max(EPSILON**2 * float(weights @ targets**2), TINY**0.5)
        self._sweeps = self.squares.sweeps(start, variation + self._least)
        self._steps: Steps | None = None
        self._size = variation + self._least  # The curves are solved to an accuracy that suits this J.
        self._ceiling = math.inf  # This is the least J so far. A step that overshoots may have a far larger one.
        self.latest = next(self._sweeps) if start is None or loss.quadratic else start
        if not loss.quadratic:
            self._steps = loss.steps(y, w, self.latest.fitted, self.latest.penalty)
            self._advances = descend(self._steps, lambda: Fit(self.latest.fitted, self.latest.penalty))
            self._remodel(self._steps)
            self.latest = next(self._sweeps)

    @property
    def rho(self) -> Array:
        return self.squares.rho(self.latest)

    @property
    def objective(self) -> float:
        with np.errstate(all="ignore"):
            misfit = float(self.problem.rows.w @ self.problem.loss.value(self.latest.fitted, self.problem.y))
        return misfit + self.latest.penalty if math.isfinite(misfit) else math.inf

    def until(self, change: float, mismatch: float) -> bool:
        """Sweep until the change and the model's distance from the loss are these shares of J. Tell if they are."""
        least, idle = math.inf, 0
        while True:
            size = min(self.objective, self._ceiling) + self._least
            off = self._mismatch()
            modelled = off <= mismatch * size + self.squares.rounding
            if modelled and self.latest.change <= change * size:
                return True
            if (modelled and self.latest.change <= self.squares.rounding) or self.exhausted or idle > PATIENCE:
                return False
            stale = FORCING * min(off, size) + self.squares.rounding
            if self._steps is not None and not modelled and self.latest.change <= stale:
                if next(self._advances, None) is None:
                    return False
                self._remodel(self._steps)
                least = math.inf
            elif size < self._size / 100:  # The curves were solved for a far larger J.
                self._size, self._sweeps = size, self.squares.sweeps(self.latest, size)
            self.latest, self.count = next(self._sweeps), self.count + 1
            least, idle = (self.latest.change, 0) if self.latest.change < least / 2 else (least, idle + 1)

    @property
    def exhausted(self) -> bool:
        return self.count >= MAX_SWEEPS or time.monotonic() > self.deadline

    def _remodel(self, steps: Steps) -> None:
        self._size = self._ceiling = min(self._ceiling, steps.objective) + self._least
        self.squares = Squares(self.problem, steps.weights, steps.targets)
        self._sweeps = self.squares.sweeps(self.latest, self._size)

    def _mismatch(self) -> float:
        """Return what the gap owes to the multipliers not being the loss's slopes."""
        if self._steps is None:
            return 0.0
        loss, y, w, f = self.problem.loss, self.problem.y, self.problem.rows.w, self.latest.fitted
        slope = self.rho / w
        inside = np.clip(slope, *loss.slope_range(y))
        with np.errstate(all="ignore"):
            unmatched = abs(float(w @ (loss.value(f, y) + loss.conjugate(inside, y) - inside * f)))
        clipped = float(w @ np.abs(slope - inside)) * float(np.ptp(f))
        return unmatched + clipped if math.isfinite(unmatched) else math.inf


def descent_of(
    problem: AdditiveProblem, start: Sweep | None = None, deadline: float = math.inf
) -> Descent | CornerDescent:
    return (Descent if problem.loss.smooth else CornerDescent)(problem, start, deadline)
