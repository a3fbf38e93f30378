"""Fixed sets of named instances, whose numbers are the same on every platform."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import pdtr

from .. import datasets
from ..fitting.entry import standard_form
from ..inputs.arrays import as_choice
from ..numerics.floats import Array
from ..problem.standard import Standard
from .families import FAMILIES, WIDER_FAMILIES, Instance, drawn

VERSION = 1  # An instance's name keeps its numbers for ever, and a suite keeps its names within a version.
CELLS = 4
BITS = 16  # So many bits are kept of what exp, sin or pow gave, whose last digits differ between platforms.
MOST_COUNTS = 200  # No Poisson mean here makes a greater count possible.


def _sized(families: tuple[str, ...], *sizes: int) -> tuple[str, ...]:
    return tuple(f"{family}-{size}" for size in sizes for family in families)


def _strikes() -> Standard:
    """A cdf of the durations with a falling density, from 0 at the start of a strike."""
    days, counts = np.unique(datasets.strikes(), return_counts=True)
    shape: dict[str, Any] = {"curvature": "concave", "through": [(0, 0)], "upper": 1}
    return standard_form(days, np.cumsum(counts) / counts.sum(), counts, **shape).with_lam(100.0)


REAL: dict[str, Callable[[], Standard]] = {
    "calcium": lambda: standard_form(*datasets.calcium(), lower=0).with_lam(0.1),
    "calcium-median": lambda: standard_form(*datasets.calcium(), loss="quantile", quantile=0.5).with_lam(0.1),
    "strikes": _strikes,
}
SUITES = {
    "quick": ("calcium", *_sized(FAMILIES + WIDER_FAMILIES, 30), *_sized(("stairs", "clustered", "convex"), 300)),
    "standard": (
        *REAL,
        *_sized(FAMILIES + WIDER_FAMILIES, 30, 300),
        *_sized(("stairs", "noise", "clustered", "convex", "limits", "poisson"), 2000),
        *_sized(("logistic", "wave", "calls"), 10_000),
    ),
}


def suite(name: str) -> list[Instance]:
    """Return the instances of the suite with the `name` "quick" or "standard"."""
    return [Instance(member, _problem(member), CELLS) for member in SUITES[as_choice("suite", name, tuple(SUITES))]]


def _problem(name: str) -> Standard:
    if name in REAL:
        return REAL[name]()
    family, size = name.split("-")
    draws = Draws(name)
    return drawn(family, int(size), draws, draws, _rounded)


def _rounded(values: Array) -> Array:
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(fraction, BITS)), exponent - BITS)


class Draws:
    """Random numbers from the hash of a name. NumPy does not promise that its generator's streams stay the same."""

    def __init__(self, name: str) -> None:
        self._name, self._calls = name, 0

    def _shares(self, size: int, each: int = 1) -> Array:
        """Return multiples of 2^-32 in [0, 1), whose sums are exact in any order."""
        self._calls += 1
        stream = hashlib.shake_256(f"{self._name} {self._calls}".encode()).digest(4 * size * each)
        return np.frombuffer(stream, "<u4").reshape(size, each) / 2.0**32

    def uniform(self, low: float, high: float, size: int) -> Array:
        return low + (high - low) * self._shares(size)[:, 0]

    def normal(self, mean: float, deviation: float, size: int) -> Array:
        """Twelve uniform numbers add up to nearly a normal one, of variance 1."""
        return mean + deviation * (self._shares(size, 12).sum(axis=1) - 6)

    def binomial(self, trials: int, chance: Array) -> Array:
        return np.sum(self._shares(len(chance), trials) < chance[:, None], axis=1)

    def poisson(self, mean: Array) -> Array:
        return np.sum(pdtr(np.arange(MOST_COUNTS), mean[:, None]) < self._shares(len(mean)), axis=1)
