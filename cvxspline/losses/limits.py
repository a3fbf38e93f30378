"""The limits that a barrier holds: bounds on a curve, or the order of several, each at many places."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..numerics.floats import SUM_ROUNDING, Array
from .steps import Fit


class Limits:
    """Margins that must not be negative. Each kind runs along the curves, from one of the `edges` to the next.

    Neighbours are nearly alike, and holding each would make the steps short. So none is held until one is broken, and
    then only some. Another joins wherever the margin dips between two of those, before it turns negative.
    """

    FIRST = 16  # So many of each kind are held at the start.
    DIP = 0.2  # A margin dips if it is below those around it by this share of their slack.
    BRAKE = 1e-14  # A slack below this only damps the change of its force, which would be rounding.

    def __init__(self, edges: Array | None = None) -> None:
        self.edges = np.zeros(1, int) if edges is None else edges
        self.held = np.zeros(0, int)
        self.slack, self.force, self.weights, self.targets = np.zeros((4, 0))  # These are for the held ones.
        self._margins: Array | None = None  # These follow the fits by the lengths of the steps.
        self._mu = 0.0

    def __len__(self) -> int:
        return len(self.held)

    @property
    def size(self) -> float:
        return float(self.slack @ self.force)

    @property
    def shortfall(self) -> float:
        """What the forces charge for the margins being less than the slacks. Whole steps bring it to 0."""
        assert self._margins is not None
        return float(self.force @ np.maximum(self.slack - self._margins[self.held], 0))

    def begin(self, margins: Array) -> None:
        """Hold evenly spaced ones, and the most broken one between each two. `resize` must set their forces."""
        even = self._evenly(self.FIRST)
        deepest = [a + int(margins[a : b + 1].argmin()) for a, b in pairwise(even)]
        self.held = np.union1d(even, [k for k in deepest if margins[k] < 0]).astype(int)
        self.slack = np.maximum(margins[self.held], 0) + max(-float(margins.min()), SUM_ROUNDING)

    def resize(self, size: float) -> None:
        self.force = size / len(self) / self.slack

    def renumber(self, places: Array, edges: Array, margins: Array, harmless: float) -> None:
        """Go on with more limits, among which the present ones are at `places`."""
        self.edges, self._margins = edges, margins
        if self:
            before = places[self.held]
            self.held = np.union1d(before, self._evenly(2))
            self.slack = np.interp(self.held, before, self.slack)
            self.force = np.interp(self.held, before, self.force)
            self.add_dips(harmless)
            self.aim(self._mu * len(self))

    def add_dips(self, harmless: float) -> None:
        """Hold the lowest point of each dip that is deeper than a `harmless` one."""
        held, margins = self.held, self._margins
        assert margins is not None
        slack_around = np.minimum(self.slack[:-1], self.slack[1:])
        depths = np.minimum(margins[held[:-1]], margins[held[1:]]) - np.minimum.reduceat(margins, held)[:-1]
        i = np.flatnonzero(depths > self.DIP * slack_around + harmless)
        lowest = np.array([a + margins[a:b].argmin() for a, b in zip(held[i], held[i + 1], strict=True)], int)
        slack = np.maximum(np.abs(margins[lowest]), slack_around[i])
        self.force = np.insert(self.force, i + 1, self.size / len(held) / slack)
        self.slack = np.insert(self.slack, i + 1, slack)
        self.held = np.insert(held, i + 1, lowest)

    def aim(self, size: float) -> None:
        """Set the squares that lead towards this gap."""
        self._mu = size / len(self)
        spread = (self.slack + self.BRAKE) / self.force
        self.weights = 1 / spread
        self.targets = self._mu / self.force + spread * self.force

    def squares(self, fit: Fit) -> float:
        """Return what those squares add to the objective."""
        return float(self.weights @ (fit.margins[self.held] - self.targets) ** 2) / 2

    def worst_fall(self, fit: Fit) -> float:
        """Return the greatest share of a slack or a force that the whole step would take away."""
        if not self:
            return 0.0
        return 1 - float(min(np.min(self._slack_at(fit) / self.slack), np.min(fit.forces[self.held] / self.force)))

    def move(self, fit: Fit, length: float) -> None:
        before = fit.margins if self._margins is None else self._margins
        self._margins = before + length * (fit.margins - before)
        if self:
            self.slack = self.slack + length * (self._slack_at(fit) - self.slack)
            self.force = self.force + length * (fit.forces[self.held] - self.force)

    def _slack_at(self, fit: Fit) -> Array:
        """The forces tell the slack even where it is lost in the rounding of the values."""
        return self.slack + (self._mu - self.slack * fit.forces[self.held]) / self.force

    def _evenly(self, count: int) -> Array:
        """Return so many evenly spaced limits of each kind, with its first and its last."""
        each = [np.linspace(a, b - 1, count) for a, b in pairwise(self.edges) if a < b]
        return np.unique(np.concatenate(each).round().astype(int))
