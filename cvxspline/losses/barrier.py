"""The one interior-point method: for the corner of the quantile loss, for limits on the curves, or for both.

Each inequality has a slack s > 0 and a multiplier m > 0, which we call its force. A Newton step on the centrality
condition s m = mu ties the next force to the next slack:

    m+ = (m / s) (s + mu / m - s+).

That is the derivative of a square, so a step is a least-squares fit. All inequalities share one aim for their gap,
which is the sum of s m, and all but a few stragglers share one length of the step.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..numerics.floats import EPSILON, Array
from .limits import Limits
from .steps import PATIENCE, Fit, NewtonSteps, Priced, Steps, misfit_of

TO_BOUNDARY = 0.99
CENTRING = (0.03, 0.3)  # The aim is this share of the gap, after a whole step and after a step of length 0.
# A limit stands for a stretch of the curves, so it weighs as much as so many rows. Together they get at most this share
# of the aim, since more would push the curves apart, and the rows that they cross on the way back cut the steps short.
LIMIT_IN_ROWS, LIMITS_AT_MOST = 8, 0.2
HARMLESS = 0.1  # A dip is harmless if lifting the curves over it costs this share of the least gap.


class Barrier(Steps):
    """The steps of any loss, within any limits."""

    def __init__(self, rows: Corners | Smooth, limits: Limits) -> None:
        self.rows, self.limits = rows, limits
        self.least = 0.0  # With limits, the aim stays above this gap, so that the fits converge to a feasible point.
        self._aim(1.0)
        self.weights, self.targets = rows.weights, rows.targets
        self.objective = self.gap = rows.objective

    @property
    def price(self) -> float:
        """About what it costs to shift the curves by one unit."""
        return float(self.limits.force.sum()) + self.rows.price

    @property
    def harmless(self) -> float:
        return HARMLESS * self.least / (self.price or 1.0)

    def advance(self, fit: Fit) -> float:
        rows, limits = self.rows, self.limits
        depth = -float(fit.margins.min(initial=0.0))
        length = 0.0
        if rows.take(fit, limits):
            length = TO_BOUNDARY / max(TO_BOUNDARY, rows.worst_fall(), limits.worst_fall(fit))
            rows.move(length, limits)
            limits.move(fit, length)
            if limits:
                limits.add_dips(self.harmless)
            if len(fit.margins):
                limits.add_broken(partial(self._first_mu, fit), rows.price or math.inf)
            self._aim(length)
            rows.restart(fit, limits)
        self.weights, self.targets = rows.weights, rows.targets
        self.objective, self.stalled = rows.objective, rows.stalled
        self.gap = rows.gap(limits) + self.price * depth
        return length

    def _first_mu(self, fit: Fit, held: int, depth: float) -> float:
        """New limits get their share of the rows' gap or, if those have none, about the cost of shifting the curves."""
        share = self._share_of_limits(held)
        if share < 1:
            return self.rows.size * share / (1 - share) / held
        return min(depth**2 * float(self.weights.sum()) + fit.penalty, self.rows.objective) / held

    def _share_of_limits(self, held: int) -> float:
        if not self.rows.count:
            return 1.0
        weight = LIMIT_IN_ROWS * held
        return min(weight / (weight + self.rows.count), LIMITS_AT_MOST)

    def _aim(self, length: float) -> None:
        whole, none = CENTRING
        aim = (whole + (none - whole) * (1 - length) ** 2) * (self.rows.size + self.limits.size)
        share = self._share_of_limits(len(self.limits))
        if self.limits:
            # The gap must not close before the limits are kept, or the steps would jam.
            aim = max(aim, self.least, self.limits.shortfall)
            self.limits.aim(share * aim)
        self.rows.aim((1 - share) * aim)


class Corners:
    """The rows under a loss that is linear on both sides of y.

    The residual is b - a with the slacks a and b. Their forces p = m - low and q = high - m are the room that the
    row's slope m leaves. With H = a/p + b/q, a step asks for

        f - y = mu/q - mu/p + H (m+ - m),

    which a least-squares fit with the weights w / H solves.
    """

    # H is at least this share of the spacing of the sorted residuals, so that m+ stays clear of the rounding of f.
    # That brakes m, so the share falls whenever it is what holds the gap open.
    FIRST_BRAKE, RELEASE = 1e-3, 30.0
    HITS = 0.25  # If a curve hits most of its rows, shifting it by one unit costs this share of their weight.
    # Among many rows, some would always cut the step short. So many of each curve may take a shorter step of their own.
    STRAGGLERS, ROWS_PER_STRAGGLER = 10, 100
    WAIT = 0.1  # The relative gap stays above this share of their lag.

    def __init__(self, loss: Priced, y: Array, w: Array, f: Array, penalty: float) -> None:
        self.loss, self.y, self.w, self.count = loss, y, w, len(y)
        self.objective = misfit_of(loss, f, y, w) + penalty
        self.price = self.HITS * float(w.sum())
        self.slope = np.zeros(len(y))
        low, high = loss.slope_range(y)
        self._p = self.slope - low
        self._q = high - self.slope
        slack = self.objective / w.sum() or EPSILON
        self._a = np.maximum(y - f, 0) + slack / self._p
        self._b = np.maximum(f - y, 0) + slack / self._q
        self.size = self._size()
        self._stragglers = min(len(y) // self.ROWS_PER_STRAGGLER, self.STRAGGLERS * len(np.unique(low)))
        self._lag = np.zeros(len(y))  # The slopes that prove the bound are so far ahead of those of the stragglers.
        self._bound, self._least_gap, self._brake, self._idle = 0.0, math.inf, self.FIRST_BRAKE, 0

    @property
    def stalled(self) -> bool:
        return self._idle >= PATIENCE

    def gap(self, limits: Limits) -> float:
        """Slopes beyond their range prove a bound only when all are scaled back."""
        excess = float(np.maximum(self._lag - self._q, -self._lag - self._p).max(initial=0.0))
        return abs(self.objective - self._bound) + excess * self.objective

    def aim(self, size: float) -> None:
        # The gap must not close before the stragglers have caught up, or they would jam.
        size = max(size, min(self.size, self.WAIT * self.objective * float(np.abs(self._lag).max())))
        a, b, p, q, total = self._a, self._b, self._p, self._q, self.w.sum()
        self._mu = size / (2 * total)
        self._spread = a / p + b / q + self._brake * float(self.w @ (a + b)) / (total * len(a))
        self._centre = self._mu / q - self._mu / p
        self.weights = self.w / self._spread
        self.targets = self.y + self._centre - self._spread * self.slope

    def take(self, fit: Fit, limits: Limits) -> bool:
        """Work out the whole step. Tell whether it may be taken, which here it always may."""
        residuals = fit.f - self.y
        self.objective = misfit_of(self.loss, fit.f, self.y, self.w) + fit.penalty
        self._change = (residuals - self._centre) / self._spread
        self._da = (self._mu - self._a * self._change) / self._p - self._a
        self._db = (self._mu + self._b * self._change) / self._q - self._b
        # The whole step would take away these shares of each row's forces and of its slacks.
        self._of_forces = np.maximum(-self._change / self._p, self._change / self._q)
        self._of_slacks = np.maximum(-self._da / self._a, -self._db / self._b)
        # Each fit proves a bound for its own multipliers, and the bound is concave in those.
        of_rows = float(self.w @ ((self.slope + self._change) * residuals))
        self._next_bound = fit.penalty + of_rows - float(fit.forces @ fit.margins)
        return True

    def worst_fall(self) -> float:
        """Return the greatest share of a slack or a force that the whole step would take away, but for stragglers."""
        rank = -1 - self._stragglers
        return float(np.partition(np.maximum(self._of_forces, self._of_slacks), rank)[rank])

    def move(self, length: float, limits: Limits) -> None:
        least_fall = TO_BOUNDARY / length
        of_slacks = TO_BOUNDARY / np.maximum(self._of_slacks, least_fall)
        change = TO_BOUNDARY / np.maximum(self._of_forces, least_fall) * self._change
        self._lag += length * (self._change - self._lag) - change
        self._a = self._a + of_slacks * self._da
        self._b = self._b + of_slacks * self._db
        self._p = self._p + change
        self._q = self._q - change
        self.slope = self.slope + change
        self._bound += length * (self._next_bound - self._bound)
        self.size = self._size()

        gap = abs(self.objective - self._bound)
        # After a step that the limits may have cut short, the gap says nothing about the brake.
        is_braked = gap > self.RELEASE * (self.size + limits.size) and (length > 0.5 or not limits)
        if is_braked:
            self._brake /= self.RELEASE
        self._idle = self._idle + 1 if is_braked and gap >= self._least_gap / 2 else 0
        self._least_gap = min(self._least_gap, gap)

    def restart(self, fit: Fit, limits: Limits) -> None:
        """New squares for the limits change nothing here."""

    def _size(self) -> float:
        return float(self.w @ (self._a * self._p + self._b * self._q))


class Smooth:
    """The rows under a loss with a continuous slope. They have no inequality, and take Newton's steps."""

    MODELLED = 0.3  # The loss must match its model to this share of the limits' gap before those move on.
    count, size, price = 0, 0.0, 0.0

    def __init__(self, steps: NewtonSteps) -> None:
        self.steps, self.objective = steps, steps.objective

    @property
    def weights(self) -> Array:
        return self.steps.weights

    @property
    def targets(self) -> Array:
        return self.steps.targets

    @property
    def stalled(self) -> bool:
        return self.steps.stalled

    def gap(self, limits: Limits) -> float:
        return self.steps.gap + limits.size

    def take(self, fit: Fit, limits: Limits) -> bool:
        """Take a step of Newton's method. Tell whether the limits may take theirs."""
        steps = self.steps
        steps.advance(fit._replace(penalty=fit.penalty + limits.squares(fit)))
        self.objective = misfit_of(steps.loss, fit.f, steps.y, steps.w) + fit.penalty if limits else steps.objective
        return not limits or steps.gap <= self.MODELLED * limits.size or steps.stalled

    def restart(self, fit: Fit, limits: Limits) -> None:
        """Go on under the new squares of the limits."""
        if limits:
            self.steps.restart(fit.f, fit.penalty + limits.squares(fit))

    def worst_fall(self) -> float:
        return 0.0

    def move(self, length: float, limits: Limits) -> None:
        """`take` has moved the rows already."""

    def aim(self, size: float) -> None:
        """The rows have no gap of this kind."""
