"""When an interpolant with a curvature is done: once every interval is, however little it costs."""

from __future__ import annotations

import math

import numpy as np

from ...numerics.floats import FORMULA_ROUNDING, Array
from ...problem.form import LEAST_WIDTH, Problem

# This is a share of the pins' values over their distance. A millionth of it is the rounding of a chord.
LEAST_BEND = 1e-9
PATIENCE = 10  # After so many steps without progress, rounding stands in the way.


class Settling:
    """Holds what each interval bends wrongly against the least bend that would show there."""

    def __init__(self, problem: Problem) -> None:
        z = problem.pin_value
        width = np.maximum(np.diff(problem.t[problem.pin_knot]), LEAST_WIDTH)
        chord = np.diff(z) / width
        turns = np.concatenate(([np.inf], np.abs(np.diff(chord)), [np.inf]))
        bend = np.min([turns[:-1], turns[1:], np.abs(chord), problem.most - chord], axis=0)
        bend = np.maximum(bend, LEAST_BEND * (np.abs(z[:-1]) + np.abs(z[1:])) / width + LEAST_WIDTH)
        stretch = np.searchsorted(problem.pin_knot[1:-1], np.arange(len(problem.h)), side="right")
        self._unit = np.where(problem.forced, np.inf, problem.lam * bend[stretch] ** 2 / problem.h)
        self._least, self._idle = math.inf, 0

    def share(self, wrong: Array, roughness: Array) -> float:
        """Return the worst ratio, given each interval's wrong and whole part of lam * integral f''^2."""
        return float(np.max((wrong - FORMULA_ROUNDING * roughness) / self._unit, initial=0.0))

    def goes_on(self, share: float) -> bool:
        """Take note of a step, and tell whether the last ones have made progress."""
        self._idle = 0 if share < self._least / 2 else self._idle + 1
        self._least = min(self._least, share)
        return self._idle < PATIENCE
