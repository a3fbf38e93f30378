"""The noise of a model's rows, near a fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array
from .problem import AdditiveProblem


class Noise(NamedTuple):
    """The targets are the truth plus noise, whose variance is on average `factor` / `weights`."""

    weights: Array
    targets: Array
    factor: float
    freedom: float  # These are the degrees of freedom of `factor`. They are infinite if the likelihood fixes it.

    @classmethod
    def of(cls, problem: AdditiveProblem, fitted: Array, dof: float) -> Noise:
        loss, y, w = problem.loss, problem.y, problem.rows.w
        targets, weights = loss.working_rows(fitted, y, w, dof)
        found = loss.dispersion(fitted, y, w, dof)
        factor = found.factor / loss.lean if loss.link or found.freedom >= 1 / 2 else np.nan
        size = (1.0, np.inf) if found.trusted else (factor, max(found.freedom, 1.0))
        return cls(weights, targets, *size)
