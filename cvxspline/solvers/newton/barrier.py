"""A primal-dual interior-point method for inequalities g >= 0, whose steps are least-squares fits.

The value of g is its margin. Each inequality also has a slack s > 0 and a multiplier m > 0, which we call its force.
A Newton step on the centrality condition s m = mu ties the next multiplier to the next margin:

    m+ = (m / s) (s + mu / m - g).

That is the derivative of a quadratic penalty on g, with the weight m / s and the target s + mu / m.

Inequalities that follow each other along a curve are nearly alike, and a penalty on each would make the steps short.
So only some are held, and another joins wherever the margin dips between two of those.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ...numerics.floats import Array


class Barrier:
    TO_BOUNDARY = 0.99
    CENTRING = (0.05, 0.5)  # This is mu over the mean of s m, after a whole step and after a step of length 0.
    FIRST = 64  # So many inequalities are held at the start.
    DIP = 0.5  # Another one joins if its margin is below those around it by this share of their slack.
    HARMLESS = 0.01  # It does not join if violating it costs less than this share of the final gap.
    BRAKE = 1e-14  # A slack below this only damps the change of its multiplier, which would be rounding.

    def __init__(self, margins: Array, depth: float, cost: float) -> None:
        """`depth` is the least first slack, and `cost` about what it takes to mend the negative margins."""
        even = np.unique(np.linspace(0, len(margins) - 1, self.FIRST).round().astype(int))
        deepest = [a + int(margins[a : b + 1].argmin()) for a, b in pairwise(even)]
        self.count = len(margins)
        self.held = np.union1d(even, [k for k in deepest if margins[k] < 0]).astype(int)
        self.begin(margins, depth, cost)

    def begin(self, margins: Array, depth: float, cost: float) -> None:
        self.slack = np.maximum(margins[self.held], 0) + depth
        self.force = cost / max(int(np.sum(margins[self.held] < 0)), 1) / self.slack
        # The barrier is not reduced below this duality gap, so that the steps converge to a strictly feasible
        # point.
        self.least = 0.0
        self._aim(1.0)

    def renumber(self, places: Array, count: int) -> None:
        """Go on with `count` inequalities, among which the present ones are at `places`. The outer two are held."""
        held = places[self.held]
        self.held = np.union1d(places[self.held], [0, count - 1])
        self.count = count
        self.slack, self.force = (np.interp(self.held, held, known) for known in (self.slack, self.force))
        self._set_penalties()

    def cost(self, margins: Array) -> float:
        """Return what the penalties add to the objective."""
        return float(self.weights @ (margins - self.targets) ** 2) / 2

    def longest(self, forces: Array) -> float:
        """Return the share of the way to these forces that leaves all of them, and every slack, positive."""
        worst = 1 - min(np.min(self._slack_at(forces) / self.slack), np.min(forces[self.held] / self.force))
        return self.TO_BOUNDARY / max(self.TO_BOUNDARY, float(worst))

    def advance(self, margins: Array, forces: Array, length: float) -> None:
        self.slack = self.slack + length * (self._slack_at(forces) - self.slack)
        self.force = self.force + length * (forces[self.held] - self.force)
        self._add_violated(margins)
        self._aim(length)

    def _slack_at(self, forces: Array) -> Array:
        """The forces tell the slack even where it is lost in the rounding of the values."""
        return self.slack + (self._mu - self.slack * forces[self.held]) / self.force

    def _add_violated(self, margins: Array) -> None:
        held = self.held
        ends = np.minimum(self.slack[:-1], self.slack[1:])
        at_ends = np.minimum(margins[held[:-1]], margins[held[1:]])
        harmless = self.HARMLESS * self.least / self.force.sum()
        i = np.flatnonzero(at_ends - np.minimum.reduceat(margins, held)[:-1] > self.DIP * ends + harmless)
        new, after = (held[i] + held[i + 1]) // 2, i + 1
        slack = np.maximum(np.abs(margins[new]), ends[i])
        self.force = np.insert(self.force, after, self.slack @ self.force / len(held) / slack)
        self.held, self.slack = np.insert(held, after, new), np.insert(self.slack, after, slack)

    def _aim(self, length: float) -> None:
        whole, none = self.CENTRING
        self.size = float(self.slack @ self.force)
        self._mu = max((whole + (none - whole) * (1 - length) ** 2) * self.size, self.least) / len(self.slack)
        self._set_penalties()

    def _set_penalties(self) -> None:
        spread = (self.slack + self.BRAKE) / self.force
        self.weights, self.targets = np.zeros((2, self.count))
        self.weights[self.held], self.targets[self.held] = 1 / spread, self._mu / self.force + spread * self.force
