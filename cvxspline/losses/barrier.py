"""An interior-point method that keeps gaps from being negative, by springs in a least-squares fit.

Each gap has a slack s > 0 and a force m > 0. A step is Newton's on s m = mu, which asks of the next gap g that

    m+ = (m / s) (s + mu / m - g).

That is the force of a spring with the weight m / s and the target s + mu / m.
"""

from __future__ import annotations

import numpy as np

from ..numerics.floats import Array


class Barrier:
    TO_BOUNDARY = 0.99
    CENTRING = (0.03, 0.3)  # mu over the mean of s m, after a whole step and after none

    def __init__(self, slack: Array, size: float) -> None:
        """`size` is the first sum of s m."""
        self.slack, self.force = slack, size / len(slack) / slack
        self._aim(1.0)

    def cost(self, gaps: Array) -> float:
        """Return what the springs add to the objective."""
        return float(self.weights @ (gaps - self.targets) ** 2) / 2

    def longest(self, gaps: Array, forces: Array) -> float:
        """Return the share of the way to these that leaves every slack and force positive."""
        worst = 1 - min(np.min(gaps / self.slack), np.min(forces / self.force))
        return self.TO_BOUNDARY / max(self.TO_BOUNDARY, float(worst))

    def advance(self, gaps: Array, forces: Array, length: float) -> None:
        self.slack = self.slack + length * (gaps - self.slack)
        self.force = self.force + length * (forces - self.force)
        self._aim(length)

    def _aim(self, length: float) -> None:
        whole, none = self.CENTRING
        self.size = float(self.slack @ self.force)
        mu = (whole + (none - whole) * (1 - length) ** 2) * self.size / len(self.slack)
        self.weights, self.targets = self.force / self.slack, self.slack + mu / self.force
