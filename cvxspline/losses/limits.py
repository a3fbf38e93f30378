"""The limits that a barrier holds: bounds on a curve, or the order of several, each at many places."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from ..numerics.floats import SUM_ROUNDING, Array
from .steps import Fit

NO_EDGES, NOTHING = np.zeros(1, int), np.zeros(0)


class Limits:
    """Margins that must not be negative. Each kind runs along the curves, from one of the `edges` to the next.

    Neighbours are nearly alike, and holding each would make the steps short. So a kind is held only once it is broken,
    and then only in some places. Another joins wherever the margin dips between two of those, before it turns negative.
    """

    FIRST = 16  # So many of each kind are held at the start.
    DIP = 0.2  # A margin dips if it is below those around it by this share of their slack.
    BRAKE = 1e-14  # A slack below this only damps the change of its force, which would be rounding.

    def __init__(self, edges: Array = NO_EDGES, margins: Array = NOTHING) -> None:
        self.edges = edges
        self._margins = margins  # These follow the fits by the lengths of the steps.
        self.held = np.zeros(0, int)
        self.slack, self.force, self.weights, self.targets = np.zeros((4, 0))  # These are for the held ones.
        self._mu = 0.0

    def __len__(self) -> int:
        return len(self.held)

    @property
    def size(self) -> float:
        return float(self.slack @ self.force)

    @property
    def shortfall(self) -> float:
        """What the forces charge for the margins being less than the slacks. Whole steps bring it to 0."""
        return float(self.force @ np.maximum(self.slack - self._margins[self.held], 0))

    def add_broken(self, mu: Callable[[int, float], float], most_force: float) -> None:
        """Begin to hold each kind that has broken: in even steps, and where it is most broken between each two.

        `mu` gives the product of a slack and its force, from the number held and the depth of the worst break.
        Curves that share a flat stretch break their order only by rounding, so no force starts above `most_force`.
        """
        margins = self._margins
        kinds = np.setdiff1d(self._kind_of(np.flatnonzero(margins < 0)), self._kind_of(self.held))
        if not len(kinds):
            return
        places, slacks = [], []
        for kind in kinds:
            even = self._evenly([kind], self.FIRST)
            lowest = [a + int(margins[a : b + 1].argmin()) for a, b in pairwise(even)]
            own = np.union1d(even, [k for k in lowest if margins[k] < 0]).astype(int)
            places.append(own)
            slacks.append(np.maximum(margins[own], 0) + max(-float(margins[own].min()), SUM_ROUNDING))
        new, slack = np.concatenate(places), np.concatenate(slacks)
        product = mu(len(self) + len(new), -float(margins.min()))
        self._add(new, np.maximum(slack, product / most_force), product)

    def renumber(self, places: Array, edges: Array, margins: Array, harmless: float) -> None:
        """Go on with more limits, among which the present ones are at `places`."""
        self.edges, self._margins = edges, margins
        if self:
            before = places[self.held]
            self.held = np.union1d(before, self._evenly(np.unique(self._kind_of(before)), 2))
            self.slack = np.interp(self.held, before, self.slack)
            self.force = np.interp(self.held, before, self.force)
            self.add_dips(harmless)
            self.aim(self._mu * len(self))

    def add_dips(self, harmless: float) -> None:
        """Hold the lowest point of each dip that is deeper than a `harmless` one."""
        held, margins = self.held, self._margins
        slack_around = np.minimum(self.slack[:-1], self.slack[1:])
        depths = np.minimum(margins[held[:-1]], margins[held[1:]]) - np.minimum.reduceat(margins, held)[:-1]
        is_one_kind = np.diff(self._kind_of(held)) == 0
        i = np.flatnonzero(is_one_kind & (depths > self.DIP * slack_around + harmless))
        lowest = np.array([a + margins[a:b].argmin() for a, b in zip(held[i], held[i + 1], strict=True)], int)
        self._add(lowest, np.maximum(np.abs(margins[lowest]), slack_around[i]), self.size / len(held))

    def _add(self, new: Array, slack: Array, mu: float) -> None:
        at = np.searchsorted(self.held, new)
        self.held = np.insert(self.held, at, new)
        self.slack = np.insert(self.slack, at, slack)
        self.force = np.insert(self.force, at, mu / slack)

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
        self._margins = self._margins + length * (fit.margins - self._margins)
        if self:
            self.slack = self.slack + length * (self._slack_at(fit) - self.slack)
            self.force = self.force + length * (fit.forces[self.held] - self.force)

    def _slack_at(self, fit: Fit) -> Array:
        """The forces tell the slack even where it is lost in the rounding of the values."""
        return self.slack + (self._mu - self.slack * fit.forces[self.held]) / self.force

    def _kind_of(self, limits: Array) -> Array:
        return np.searchsorted(self.edges, limits, side="right") - 1

    def _evenly(self, kinds: Iterable[int], count: int) -> Array:
        """Return so many evenly spaced limits of each of these kinds, with its first and its last."""
        each = [np.linspace(self.edges[kind], self.edges[kind + 1] - 1, count) for kind in kinds]
        return np.unique(np.concatenate(each).round().astype(int))
