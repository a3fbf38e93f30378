"""The noise of a sequence, told by how far each value is from the line through its neighbours."""

from __future__ import annotations

import numpy as np

from .floats import Array

SQUARED_NORMAL_MEDIAN = 0.455


def variance_by_neighbours(x: Array, y: Array, w: Array, counted: Array | slice = slice(None)) -> float:
    """Return the variance at the weight 1, from those inner places that are `counted`.

    The median ignores the few places at which the curve itself bends sharply.
    """
    ahead = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    misses = y[1:-1] - (1 - ahead) * y[:-2] - ahead * y[2:]
    variances = 1 / w[1:-1] + (1 - ahead) ** 2 / w[:-2] + ahead**2 / w[2:]
    return float(np.median((misses**2 / variances)[counted])) / SQUARED_NORMAL_MEDIAN
