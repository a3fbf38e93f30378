"""Keep gross outliers from swamping a Huber or quantile fit.

Both losses are linear far from the curve, so moving such a row nearer changes J by a constant and leaves the
minimiser alone. Left in place, that constant would dwarf the rest of J, and no solver could resolve the curve.
`Measurement` says which rows are far from a curve.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..numerics.floats import Array
from .allowance import FAR, Measurement, Scales

Result = TypeVar("Result")


def first_moved(scales: Scales) -> Array:
    """Return y with the far rows moved in, before any fit: the curve is taken to follow all rows near the median."""
    if scales.loss.linear_from == math.inf:
        return scales.y
    values = np.unique(scales.y)
    centre = values[(len(values) - 1) // 2]
    near = FAR * (scales.spread + scales.loss.linear_from)
    return Measurement(scales, 0.0, np.clip(scales.y, centre - near, centre + near), 0.0).moved


def with_far_rows_moved(scales: Scales, solve: Callable[[Array], tuple[Result, Measurement | None]]) -> Result:
    """Solve for y with the far rows moved in, and again by each curve found, until one stays clear of those rows."""
    y = first_moved(scales)
    while True:
        result, measured = solve(y)
        if y is scales.y or measured is None:
            return result
        side = np.sign(scales.y - y)
        beyond = side * (y - measured.offset - measured.fitted)
        if np.all(beyond[side != 0] > measured.loss.linear_from + scales.spread):
            return result
        y = measured.moved
