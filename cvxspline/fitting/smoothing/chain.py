"""Noise along x whose correlation decays with distance, as in an AR(1) process."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import solve_banded

from ...numerics.floats import Array

CLASSES_PER_OCTAVE = 4  # Distances are rounded to so many classes for each doubling, so that sums can be shared.


class Chain:
    """The distinct places of some rows, in order. Noise at neighbours has the correlation rho^distance.

    A distance counts median steps, and is at least 1. Otherwise two rows that happen to lie close would have to agree.
    """

    def __init__(self, x: Array) -> None:
        is_sorted = np.all(x[1:] > x[:-1])
        self.places, self.place_of = (x, np.arange(len(x))) if is_sorted else np.unique(x, return_inverse=True)

    def merged(self, values: Array, w: Array) -> tuple[Array, Array]:
        """Return the weighted mean of the rows' values at each place, and their weight."""
        total = np.bincount(self.place_of, w)
        return np.bincount(self.place_of, w * values) / total, total

    @cached_property
    def step(self) -> float:
        return float(np.median(np.diff(self.places)))

    @cached_property
    def _classes(self) -> Array:
        distances = np.maximum(np.diff(self.places) / self.step, 1.0)
        return np.round(CLASSES_PER_OCTAVE * np.log2(distances)).astype(int)

    def _links(self, rho: Array) -> Array:
        """Return the correlation of neighbours, with a row for each rho and a column for each class."""
        return rho[:, None] ** 2 ** (np.arange(self._classes.max() + 1) / CLASSES_PER_OCTAVE)

    def mean_link(self, rho: Array) -> Array:
        """Return the mean correlation of neighbours, for each rho."""
        return self._links(rho) @ np.bincount(self._classes) / len(self._classes)

    def log_determinant(self, rho: Array) -> Array:
        """Return log det C for each rho, where C is the matrix of correlations."""
        return np.log1p(-(self._links(rho) ** 2)) @ np.bincount(self._classes)

    def product(self, a: Array, b: Array, rho: Array) -> Array:
        """Return a' C^-1 b for each rho, which is the product of the innovations of a and b."""
        pairs = a[1:] * b[1:], a[1:] * b[:-1] + a[:-1] * b[1:], a[:-1] * b[:-1]
        later, mixed, earlier = (np.bincount(self._classes, pair) for pair in pairs)
        links = self._links(rho)
        return a[0] * b[0] + ((later - links * mixed + links**2 * earlier) / (1 - links**2)).sum(axis=1)

    def draw(self, rho: float, rng: np.random.Generator) -> Array:
        """Return normal noise of the variance 1 at the places."""
        links = self._links(np.array([rho]))[0, self._classes]
        innovations = rng.standard_normal(len(self.places)) * np.sqrt(np.append(1.0, 1 - links**2))
        recursion = np.array([np.ones(len(innovations)), np.append(-links, 0.0)])
        return solve_banded((1, 0), recursion, innovations, check_finite=False)
