"""Minimise  sum w loss(f) + penalty(f)  by a sequence of weighted least-squares fits.

Nothing here knows the penalty, except that it is convex and nonnegative. The caller's loop is

    steps = loss.steps(y, w, f, penalty)      # from any feasible fit, such as that of `loss.guide`
    while steps.gap > tolerance * steps.objective and not steps.stalled:
        f, penalty = minimiser of sum weights (f - targets)^2 / 2 + penalty, for steps.weights and steps.targets
        share = steps.advance(f, penalty)

The answer is the latest fit, with the multipliers w * `steps.slope`. Any other multipliers of the fits
must move as these do: by `share` of the way to the latest fit's, starting from 0.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import Any, Protocol

import numpy as np

from ..numerics.floats import EPSILON, SUM_ROUNDING, Array

PATIENCE = 5  # After so many steps without progress, rounding stands in the way.


class Priced(Protocol):
    """What the steps need of a loss."""

    def value(self, f: Array, y: Array) -> Array: ...
    def slope(self, f: Array, y: Array) -> Array: ...
    def curvature(self, f: Array, y: Array) -> Array: ...
    def conjugate(self, slope: Array, y: Array) -> Array: ...
    def slope_range(self, y: Array) -> tuple[Any, Any]: ...


class Steps(ABC):
    """The state of an outer iteration."""

    weights: Array  # The next least-squares fit has these weights.
    targets: Array  # The next least-squares fit has these y.
    around: Array  # That fit models the loss near these values.
    least = 0.0  # An interior-point method does not aim below this gap while another one catches up.

    def __init__(self, loss: Priced, y: Array, w: Array, f: Array, penalty: float) -> None:
        self.loss, self.y, self.w = loss, y, w
        (self.low, self.high), self.around = loss.slope_range(y), f
        self.slope = np.zeros(len(y))  # This is each row's multiplier per unit of weight.
        self.objective = self._misfit(f) + penalty  # This is the objective of the latest fit.
        self.gap = self.objective  # The objective is about this far above the bound of the multipliers.
        self._idle = 0

    @property
    def stalled(self) -> bool:
        return self._idle >= PATIENCE

    @abstractmethod
    def advance(self, f: Array, penalty: float, longest: float = 1.0) -> float:
        """Take in the fit to `weights` and `targets`, and set the next ones. Return the multipliers' share.

        Steps that damp their multipliers keep that share to `longest`.
        """

    def restart(self, f: Array, penalty: float) -> None:  # noqa: B027
        """Go on from this fit, after the penalty has become another function."""

    def _misfit(self, f: Array) -> float:
        with np.errstate(all="ignore"):
            misfit = float(self.w @ self.loss.value(f, self.y))
        return misfit if math.isfinite(misfit) else math.inf

    def _note(self, progress: bool) -> None:
        self._idle = 0 if progress else self._idle + 1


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
        super().__init__(loss, y, w, f, penalty)
        self.restart(f, penalty)

    def restart(self, f: Array, penalty: float) -> None:
        self._least_gap, self._stood_still, self._idle = math.inf, False, 0
        self._expand(f, penalty, self._misfit(f) + penalty)

    def advance(self, f: Array, penalty: float, longest: float = 1.0) -> float:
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
        self._note(falls or self.gap < self._least_gap / 2)
        self._least_gap = min(self._least_gap, self.gap)
        self._stood_still = not length
        self._adapt(length)
        self._expand(self.around + length * step, self._penalty + length * rise, level)
        return 1.0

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


class InteriorSteps(Steps):
    """A primal-dual interior-point method for a loss that is linear on both sides of y.

    The residual is b - a with a, b > 0, and its slope m leaves the room p = m - low and q = high - m.
    A step is Newton's on a p = b q = mu. With H = a/p + b/q, it asks for

        f - y = mu/q - mu/p + H (m+ - m),

    which a least-squares fit with the weights w / H solves.
    """

    TO_BOUNDARY = 0.99
    CENTRING = (0.03, 0.3)  # This is mu over the mean of a p and b q, after a whole step and after a step of length 0.
    # H is at least this share of the spacing of the sorted residuals, so that m+ stays clear of the rounding of f.
    # That brakes m, so the share falls whenever it is what holds the gap open.
    FIRST_BRAKE, RELEASE = 1e-3, 30.0
    HELD_BACK = 0.5  # If the caller keeps a step this short, the gap says nothing about the damping.

    def __init__(self, loss: Priced, y: Array, w: Array, f: Array, penalty: float) -> None:
        super().__init__(loss, y, w, f, penalty)
        self._p, self._q = self.slope - self.low, self.high - self.slope
        slack = self.objective / w.sum() or EPSILON
        self._a, self._b = np.maximum(y - f, 0) + slack / self._p, np.maximum(f - y, 0) + slack / self._q
        self._bound = 0.0
        self._least_gap, self._brake = math.inf, self.FIRST_BRAKE
        self._aim(1.0)

    @classmethod
    def joined(cls, each: Sequence[Any], loss: Priced) -> InteriorSteps:
        """Return the iteration that goes on with the rows of all these, end to end, under their stacked loss."""
        steps = copy(each[0])
        for name in ("y", "w", "slope", "around", "_a", "_b", "_p", "_q"):
            setattr(steps, name, np.concatenate([getattr(one, name) for one in each]))
        for name in ("objective", "gap", "_bound"):
            setattr(steps, name, sum(getattr(one, name) for one in each))
        steps.loss, (steps.low, steps.high), steps._least_gap, steps._idle = (
            loss,
            loss.slope_range(steps.y),
            math.inf,
            0,
        )
        steps._aim(0.5)
        return steps

    def advance(self, f: Array, penalty: float, longest: float = 1.0) -> float:
        a, b, p, q, mu = self._a, self._b, self._p, self._q, self._mu
        r = f - self.y
        change = (r - self._centre) / self._spread
        da = (mu - a * change) / p - a
        db = (mu + b * change) / q - b
        worst = max(np.max(-change / p), np.max(change / q), np.max(-da / a), np.max(-db / b))
        length = min(self.TO_BOUNDARY / max(self.TO_BOUNDARY, float(worst)), longest)
        # Each fit proves the bound penalty + sum w m r for its own m, and the bound is concave in m.
        self._bound += length * (penalty + float(self.w @ ((self.slope + change) * r)) - self._bound)
        change *= length
        self._a = a + length * da
        self._b = b + length * db
        self._p = p + change
        self._q = q - change
        self.slope = self.slope + change
        self.objective = self._misfit(f) + penalty
        self.gap = abs(self.objective - self._bound)
        size = float(self.w @ (self._a * self._p + self._b * self._q) + self.least)
        held_open = self.gap > self.RELEASE * size and longest > self.HELD_BACK
        self._brake /= self.RELEASE if held_open else 1.0
        self._note(self.gap < self._least_gap / 2 or not held_open)
        self._least_gap = min(self._least_gap, self.gap)
        self._aim(length)
        return length

    def _aim(self, length: float) -> None:
        a = self._a
        b = self._b
        p = self._p
        q = self._q
        total = self.w.sum()
        whole, none = self.CENTRING
        aim = (whole + (none - whole) * (1 - length) ** 2) * float(self.w @ (a * p + b * q))
        self._mu = max(aim, self.least) / (2 * total)
        self._spread = a / p + b / q + self._brake * float(self.w @ (a + b)) / (total * len(a))
        self._centre = self._mu / q - self._mu / p
        self.weights, self.targets = self.w / self._spread, self.y + self._centre - self._spread * self.slope
