"""An interval for any number that can be read off a curve."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..errors import InputError
from ..inputs.arrays import as_floats
from ..messages import Option
from ..notes import gathered_notes, note
from ..numerics.floats import Array
from ..result.spline import Spline


class Statistic:
    """The user's function of a curve, with its value on the fitted one."""

    def __init__(self, function: Callable[[Spline], Any], spline: Spline) -> None:
        if not callable(function):
            raise InputError(Option("statistic") + " must be a function of a curve, such as lambda f: f.slope(2)")
        self.function = function
        if (estimate := function(spline)) is None:
            raise InputError(Option("statistic") + " returned None for the fitted curve, but must return numbers")
        self.estimate = as_floats("what statistic returns", estimate)

    def __call__(self, curve: Spline) -> Array:
        """Return the value on a drawn curve, or NaN if that has none, as when it never reaches a level."""
        try:
            with gathered_notes():
                value = as_floats("what statistic returns", self.function(curve))
        except InputError:
            return np.full(self.estimate.shape, np.nan)
        if value.shape != self.estimate.shape:
            shapes = f"{self.estimate.shape} and {value.shape}"
            raise InputError(f"statistic must return as many numbers for every curve, but gave the shapes {shapes}")
        return value

    def interval(self, sources: list[list[Array]], level: float) -> tuple[Array, Array]:
        """Return ends that hold the estimate, and the interval of each source of draws."""
        low = high = self.estimate
        for draws in map(np.array, sources):
            ends = _ends(draws.reshape(len(draws), -1), self.estimate.ravel(), level)
            low, high = np.minimum(low, ends[0].reshape(low.shape)), np.maximum(high, ends[1].reshape(low.shape))
        if not sources:
            low, high = low - np.inf, high + np.inf
        lacking = max((float(np.isnan(draws).mean(axis=0).max(initial=0.0)) for draws in sources), default=0.0)
        if lacking >= (1 - level) / 2:
            note(f"the statistic has no value on {lacking:.0%} of the drawn curves, so the data do not limit it")
        return low[()], high[()]


def _ends(draws: Array, estimate: Array, level: float) -> tuple[Array, Array]:
    """Return percentiles of the draws, which are values that the shape allows, whatever the scale.

    Smoothing moves the draws from the estimate as it moved that from the truth. So the end on the other side goes
    further out, as in Efron's bias-corrected interval. A draw without a value counts as beyond both ends.
    """
    count, tail = len(draws), ndtri((1 + level) / 2)
    below = (np.sum(draws < estimate, axis=0) + np.sum(draws == estimate, axis=0) / 2 + 0.5) / (count + 1)
    shift = 2 * ndtri(below)
    ends = []
    for side in (-1, 1):
        ordered = np.sort(np.where(np.isnan(draws), np.inf, side * draws), axis=0)
        lacking = np.isnan(draws).sum(axis=0)
        plain = min(np.ceil(ndtr(tail) * (count + 1)), count)
        corrected = np.minimum(np.ceil(ndtr(tail + side * shift) * (count + 1)), count - lacking)
        rank = np.maximum(plain, corrected).astype(int)
        ends.append(side * np.take_along_axis(ordered, rank[None] - 1, axis=0)[0])
    return ends[0], ends[1]
