"""Anderson's acceleration of a fixed-point iteration x <- g(x)."""

from __future__ import annotations

import numpy as np

from ..numerics.floats import Array

# This is added to the scaled normal equations, whose columns become dependent as the iteration converges.
RIDGE = 1e-12


class Anderson:
    """Combines the last values of g so that the same combination of the residuals g(x) - x is least."""

    def __init__(self, size: int, memory: int) -> None:
        # These hold the differences of successive residuals, and of successive images.
        self._of_residuals, self._of_images = np.empty((2, memory, size))
        self._gram = np.empty((memory, memory))
        self.restart()

    def restart(self) -> None:
        self._stored = 0
        self._last: tuple[Array, Array] | None = None

    def following(self, image: Array, residual: Array) -> Array:
        """Return the next x, given g(x) and the residual in coordinates whose plain norm is to be least."""
        last, self._last = self._last, (image, residual)
        if last is None or not (length := float(np.linalg.norm(residual - last[1]))):
            return image
        slot = self._stored % len(self._gram)
        self._stored += 1
        count = min(self._stored, len(self._gram))
        self._of_images[slot], self._of_residuals[slot] = (image - last[0]) / length, (residual - last[1]) / length
        residuals = self._of_residuals[:count]
        self._gram[slot, :count] = self._gram[:count, slot] = residuals @ residuals[slot]
        shares = np.linalg.solve(self._gram[:count, :count] + RIDGE * np.eye(count), residuals @ residual)
        return image - shares @ self._of_images[:count]
