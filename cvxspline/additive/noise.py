"""What the residuals of a fit say about the noise, and the least-squares problem that stands for any loss there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array
from .problem import AdditiveProblem


class Noise(NamedTuple):
    """Near the fit, the targets are the truth plus noise of the variance `factor` / `weights`."""

    weights: Array
    targets: Array
    factor: float
    freedom: float  # These are the degrees of freedom of `factor`. They are infinite if the likelihood fixes it.

    @classmethod
    def of(cls, problem: AdditiveProblem, fitted: Array, dof: float) -> Noise:
        loss, y, w = problem.loss, problem.y, problem.rows.w
        curvature = loss.working_curvature(fitted, y, w, dof)
        found = loss.dispersion(fitted, y, w, dof)
        factor = found.factor if loss.link or found.freedom >= 1 / 2 else np.nan
        size = (1.0, np.inf) if found.trusted else (factor, max(found.freedom, 1.0))
        return cls(w * curvature, fitted - loss.slope(fitted, y) / curvature, *size)
