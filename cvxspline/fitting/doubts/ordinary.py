"""The ordinary smoothing spline on a few knots, as a Gaussian model that one SVD solves for all lam.

The curve is a line, of which nothing is known, plus sigma / sqrt(lam) times the double integral of white
noise. A row of weight w has the variance sigma^2 / w. The posterior mean is then the spline (Wahba 1978).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.floats import Array

LAM_STEP = 0.25  # The step is in decades.
MARGIN = 2.0  # So many decades of lam beyond the spectrum, the spline is a line or an interpolant.
RESOLVED = 1e-18  # Below this share of the greatest eigenvalue, rounding would spoil the curves.
GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


@dataclass(frozen=True, eq=False)
class Groups:
    """Sorted rows merged into a few groups, each of whole runs of equal x."""

    start: Array  # This is the first row of each group.
    share: Array  # This is each row's part of its group's weight.
    w: Array
    y: Array
    scatter: float  # This is sum w (y - its group's y)^2.

    @classmethod
    def of(cls, x: Array, y: Array, w: Array, most: int) -> Groups:
        start = np.flatnonzero(np.concatenate(([True], x[1:] != x[:-1])))
        if len(start) > most:
            start = start[np.arange(most) * len(start) // most]
        total = np.add.reduceat(w, start)
        counts = np.diff(start, append=len(x))
        share = w / np.repeat(total, counts)
        mean = np.add.reduceat(share * y, start)
        return cls(start, share, total, mean, float(w @ (y - np.repeat(mean, counts)) ** 2))

    def mean(self, values: Array) -> Array:
        return np.add.reduceat(self.share * values, self.start)


def kinks(edges: Array) -> tuple[Array, Array]:
    """Return places and deviations of random kinks that stand for white noise in f'' between the rising edges.

    Two a cell, at Gauss's points, give the curve at the edges its exact covariance.
    """
    h = np.diff(edges)[:, None]
    return (edges[:-1, None] + h * GAUSS).ravel(), np.sqrt(np.repeat(h, 2) / 2)


class Ordinary:
    """The model of means y with weights w at 3 or more places t, which stand for `rows` rows.

    With a `period` each kink is made up for by an even bend, and only a constant is unknown in place of the line.
    With a `variance`, sigma^2 is known.
    """

    def __init__(
        self,
        t: Array,
        y: Array,
        w: Array,
        scatter: float,
        rows: int,
        bends: tuple[Array, Array],
        period: float | None = None,
        variance: float | None = None,
    ) -> None:
        self.t, self.y, self.w, self.scatter, self.rows, self.bends = t, y, w, scatter, rows, bends
        self.period, self.variance = period, variance
        self.free = 1 if period else 2
        root = np.sqrt(w)
        blind = (
            root[:, None] * np.linalg.qr(root[:, None] * np.vander(t, self.free), mode="complete")[0][:, self.free :]
        )
        vectors, self._sizes, self._modes = np.linalg.svd(blind.T @ self._ramps(t), full_matrices=False)
        # Each contrast of y is blind to lines, and has the variance sigma^2 (1 + its eigenvalue / lam).
        self.contrasts, self.spectrum = y @ blind @ vectors, self._sizes**2
        low, high = np.log10([max(self.spectrum[-1], RESOLVED * self.spectrum[0]), self.spectrum[0]])
        self.lams = 10 ** np.arange(high + MARGIN, low - MARGIN, -LAM_STEP)

    def _ramps(self, t: Array) -> Array:
        places, deviations = self.bends
        if self.period:
            phase = (t[:, None] - places) / self.period % 1
            return self.period * phase * (1 - phase) / 2 * deviations
        return np.maximum(t[:, None] - places, 0) * deviations

    @cached_property
    def noise_shares(self) -> Array:
        """For each lam, the share of noise in the variance of each contrast."""
        return self.lams[:, None] / (self.lams[:, None] + self.spectrum)

    @cached_property
    def objectives(self) -> Array:
        """For each lam, misfit plus roughness, which is sigma^2 times a chi-square of rows - `free` degrees."""
        return self.scatter + self.noise_shares @ self.contrasts**2

    @cached_property
    def deviances(self) -> Array:
        """For each lam, -2 log of the restricted likelihood, up to a constant that does not depend on t."""
        complexity = -np.log(self.noise_shares).sum(axis=1)
        if self.variance:
            return self.objectives / self.variance + complexity
        return (self.rows - self.free) * np.log(self.objectives + np.finfo(float).tiny) + complexity

    @cached_property
    def posterior(self) -> Array:
        """The chance of each lam, under Jeffreys' prior: the spread of the noise shares, with 1 for each replicate."""
        shares = 1 - self.noise_shares
        for_sigma = 0.0 if self.variance else shares.sum(axis=1) ** 2 / (self.rows - self.free)
        prior = np.sqrt(np.maximum((shares**2).sum(axis=1) - for_sigma, 0))
        chances = (prior if self.rows > self.free + 1 else 1.0) * np.exp((self.deviances.min() - self.deviances) / 2)
        return chances / chances.sum()

    def draws(self, at: Array, count: int, rng: np.random.Generator) -> Array:
        """Return curves from the posterior, a row each, at the places `at`. Each has its own lam and sigma."""
        k = rng.choice(len(self.lams), count, p=self.posterior)
        lam, noise = self.lams[k, None], self.noise_shares[k]
        sigma = np.sqrt(self.objectives[k] / rng.chisquare(self.rows - self.free, count))[:, None]
        if self.variance:
            sigma[:] = np.sqrt(self.variance)
        # Draw the kinks from the prior. Along the modes that the contrasts see, move and shrink them.
        sizes = rng.standard_normal((count, self._modes.shape[1])) * sigma / np.sqrt(lam)
        mean = self.contrasts * self._sizes / (lam + self.spectrum)
        sizes += (mean + (np.sqrt(noise) - 1) * (sizes @ self._modes.T)) @ self._modes
        rest = self.y - sizes @ self._ramps(self.t).T + sigma * rng.standard_normal((count, len(self.t))) / self.w**0.5
        line = np.polyfit(self.t, rest.T, self.free - 1, w=np.sqrt(self.w))
        return sizes @ self._ramps(at).T + (np.vander(at, self.free) @ line).T
