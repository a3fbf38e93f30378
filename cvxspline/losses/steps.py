"""Minimise  sum w loss(f) + penalty(f)  by a sequence of weighted least-squares fits.

Nothing here knows the penalty, except that it is convex and nonnegative. `Steps` say which fit is wanted next, the
caller supplies it, and `descend` is the loop between the two. Curves, centiles, models and CVXPY programs all use it.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..numerics.floats import EPSILON, SUM_ROUNDING, Array

MAX_STEPS = 200  # The hardest problems known take a third of this.
PATIENCE = 5  # After so many steps without progress, rounding stands in the way.


class Priced(Protocol):
    """What the steps need of a loss."""

    def value(self, f: Array, y: Array) -> Array: ...
    def slope(self, f: Array, y: Array) -> Array: ...
    def curvature(self, f: Array, y: Array) -> Array: ...
    def conjugate(self, slope: Array, y: Array) -> Array: ...
    def slope_range(self, y: Array) -> tuple[Any, Any]: ...


class Fit(NamedTuple):
    """The minimiser of  sum weights (f - targets)^2 / 2 + penalty, with the squares of any limits that are held."""

    f: Array  # These are its values at the rows.
    penalty: float
    margins: Array = np.zeros(0)  # A limit is kept if its margin is not negative.
    forces: Array = np.zeros(0)  # These are the multipliers of the limits.


class Steps(ABC):
    """The state of an outer iteration."""

    weights: Array  # The next least-squares fit has these weights.
    targets: Array  # The next least-squares fit has these y.
    objective: float  # This is the objective of the latest fit.
    gap: float  # The objective is about this far above the bound of the multipliers.
    stalled: bool = False

    @abstractmethod
    def advance(self, fit: Fit) -> float:
        """Take in the fit to `weights` and `targets`, and set the next ones. Return the multipliers' share."""


def descend(steps: Steps, fit: Callable[[], Fit | None]) -> Iterator[float]:
    """Take steps for as long as the caller asks and they help. `fit` returns the next fit, or None if it fails.

    The answer is the latest fit. Its multipliers must move only by the yielded share of the way to that fit's own,
    starting from 0.
    """
    for _ in range(MAX_STEPS):
        with np.errstate(all="ignore"):  # Where the pins leave no curve, the steps diverge.
            if (found := fit()) is None:
                return
            share = steps.advance(found)
        yield share
        if steps.stalled:
            return


def misfit_of(loss: Priced, f: Array, y: Array, w: Array) -> float:
    with np.errstate(all="ignore"):
        misfit = float(w @ loss.value(f, y))
    return misfit if math.isfinite(misfit) else math.inf


class NewtonSteps(Steps):
    """Newton's method on a loss with a continuous slope, halving the step until the objective falls.

    Along a step, the penalty is taken to be its chord. That is an upper bound, it needs no look at
    the curves, and where the quadratic model is exact the whole step is still the best.
    """

    SUFFICIENT = 0.1  # A step must achieve this share of the first-order decrease.
    MAX_HALVINGS = 60
    # A weight is at least this share of the row's slope, which keeps its target within 1 / share of f.
    LEAST_BY_SLOPE = 1e-6
    # It is also at least this share of the mean weight, or else the rounding of its multiplier would outweigh it.
    LEAST_BY_MEAN = 1e-14

    def __init__(self, loss: Priced, y: Array, w: Array, f: Array, penalty: float) -> None:
        self.loss, self.y, self.w = loss, y, w
        self.low, self.high = loss.slope_range(y)
        self.slope = np.zeros(len(y))  # This is each row's multiplier per unit of weight.
        self.objective = self.gap = self._misfit(f) + penalty
        self.restart(f, penalty)

    def restart(self, f: Array, penalty: float) -> None:
        """Go on from this fit, also after the penalty has become another function."""
        self._least_gap, self._stood_still, self._idle, self.stalled = math.inf, False, 0, False
        self._expand(f, penalty, self._misfit(f) + penalty)

    def advance(self, fit: Fit) -> float:
        f, penalty = fit.f, fit.penalty
        misfit = self._misfit(f)
        self.objective = misfit + penalty
        self.slope = self._gradient + self._curvature * (f - self.around)
        inside = np.clip(self.slope, self.low, self.high)
        # The loss and its conjugate differ by slope * f only where the slope is the loss's own.
        unmatched = misfit + self.w @ (self.loss.conjugate(inside, self.y) - inside * f)
        self.gap = abs(float(unmatched)) + self._cost_of_clipping(self.slope - inside)

        before = self._level
        step = f - self.around
        rise = penalty - self._penalty
        length, level = self._search(step, rise)
        falls = level < before * (1 - SUM_ROUNDING) and self.gap > EPSILON * level
        self._idle = 0 if falls or self.gap < self._least_gap / 2 else self._idle + 1
        self.stalled = self._idle >= PATIENCE
        self._least_gap = min(self._least_gap, self.gap)
        self._stood_still = not length
        self._adapt(length)
        self._expand(self.around + length * step, self._penalty + length * rise, level)
        return 1.0

    def _misfit(self, f: Array) -> float:
        return misfit_of(self.loss, f, self.y, self.w)

    def _search(self, step: Array, rise: float) -> tuple[float, float]:
        """Return the length of the step, and the objective there."""
        descent = float(self.w @ (self._gradient * step)) + rise
        if descent >= 0:
            # All is level to rounding, or this fit was too rough. If a second one cannot descend either, the
            # rough one was an earlier fit, which broke the constraints and set a level that no curve can reach.
            ceiling = math.inf if self._stood_still else self._level * (1 + 1e-3)
            return (1.0, self.objective) if self.objective < ceiling else (0.0, self._level)
        length, level = 1.0, self.objective
        for _ in range(self.MAX_HALVINGS):
            if level <= self._level * (1 + SUM_ROUNDING) + self.SUFFICIENT * length * descent:
                return length, level
            length /= 2
            level = self._misfit(self.around + length * step) + self._penalty + length * rise
        return 0.0, self._level

    def _expand(self, f: Array, penalty: float, level: float) -> None:
        """Set the quadratic model of the loss around f."""
        self.around, self._penalty, self._level = f, penalty, level
        with np.errstate(all="ignore"):
            self._gradient = self.loss.slope(f, self.y)
            self._curvature = self._floored(self.loss.curvature(f, self.y))
            self.weights, self.targets = self.w * self._curvature, f - self._gradient / self._curvature

    def _floored(self, curvature: Array) -> Array:
        curvature = np.maximum(curvature, self.LEAST_BY_SLOPE * np.abs(self._gradient))
        return np.maximum(curvature, self.LEAST_BY_MEAN * float(self.w @ curvature / self.w.sum()) or EPSILON)

    def _adapt(self, length: float) -> None:
        """Learn from the length that the last step had."""

    def _cost_of_clipping(self, excess: Array) -> float:
        """Return about what the bound loses when slopes are brought into range, for an f of order one."""
        return float(self.w @ np.abs(excess))


class HuberSteps(NewtonSteps):
    """A far row has no curvature. It gets a share of slope / residual, the weight that never overshoots."""

    FALL, RISE, LEAST_SHARE = 30.0, 10.0, 1e-9  # The share falls after a whole step, and rises after a short one.
    _share = 1.0

    def _floored(self, curvature: Array) -> Array:
        return np.where(curvature > 0, curvature, self._share * self._gradient / (self.around - self.y))

    def _adapt(self, length: float) -> None:
        self._share = float(np.clip(self._share * (1 / self.FALL if length == 1 else self.RISE), self.LEAST_SHARE, 1))
