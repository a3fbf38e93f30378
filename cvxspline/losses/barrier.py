"""An interior-point method that keeps gaps from being negative, by springs in a least-squares fit.

Each gap has a slack s > 0 and a force m > 0. A step is Newton's on s m = mu, which asks of the next gap g that

    m+ = (m / s) (s + mu / m - g).

That is the force of a spring with the weight m / s and the target s + mu / m.

Gaps that follow each other along a curve are nearly alike, and a spring on each would make the steps short. So only
some are held, and more join where the curve sags between two.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array


class Springs(NamedTuple):
    held: Array  # which gaps have one, in order
    slack: Array
    force: Array


class Barrier:
    TO_BOUNDARY = 0.99
    CENTRING = (0.05, 0.5)  # mu over the mean of s m, after a whole step and after none
    FIRST = 64  # springs at the start
    SAG = 0.5  # of the slack at its ends

    def __init__(self, count: int, springs: Springs) -> None:
        self.count, self.held = count, np.union1d(springs.held, [0, count - 1])
        self.slack, self.force = (np.interp(self.held, springs.held, known) for known in springs[1:])
        self.least = 0.0  # the sum of s m at which the steps come to rest. There they are whole, and all gaps positive
        self._aim(1.0)

    @classmethod
    def around(cls, gaps: Array, depth: float, size: float) -> Barrier:
        """Start from these gaps. `depth` is the least slack, and `size` the sum of s m."""
        held = np.unique(np.linspace(0, len(gaps) - 1, cls.FIRST).round().astype(int))
        slack = np.maximum(gaps[held], 0) + depth
        return cls(len(gaps), Springs(held, slack, size / len(held) / slack))

    def cost(self, gaps: Array) -> float:
        """Return what the springs add to the objective."""
        return float(self.weights @ (gaps - self.targets) ** 2) / 2

    def longest(self, gaps: Array, forces: Array) -> float:
        """Return the share of the way to these that leaves every slack and force positive."""
        worst = 1 - min(np.min(gaps[self.held] / self.slack), np.min(forces[self.held] / self.force))
        return self.TO_BOUNDARY / max(self.TO_BOUNDARY, float(worst))

    def advance(self, gaps: Array, forces: Array, length: float) -> None:
        self.slack = self.slack + length * (gaps[self.held] - self.slack)
        self.force = self.force + length * (forces[self.held] - self.force)
        self._hold_sags(gaps)
        self._aim(length)

    def _hold_sags(self, gaps: Array) -> None:
        held, ends = self.held, np.minimum(self.slack[:-1], self.slack[1:])
        at_ends = np.minimum(gaps[held[:-1]], gaps[held[1:]])
        i = np.flatnonzero(at_ends - np.minimum.reduceat(gaps, held)[:-1] > self.SAG * ends)
        new, after = (held[i] + held[i + 1]) // 2, i + 1
        slack = np.maximum(np.abs(gaps[new]), ends[i])
        self.force = np.insert(self.force, after, self.slack @ self.force / len(held) / slack)
        self.held, self.slack = np.insert(held, after, new), np.insert(self.slack, after, slack)

    def _aim(self, length: float) -> None:
        whole, none = self.CENTRING
        self.size = float(self.slack @ self.force)
        mu = max((whole + (none - whole) * (1 - length) ** 2) * self.size, self.least) / len(self.slack)
        self.weights, self.targets = np.zeros((2, self.count))
        self.weights[self.held], self.targets[self.held] = self.force / self.slack, self.slack + mu / self.force
