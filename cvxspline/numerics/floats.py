"""The array type, and the facts of floating point that formulas share."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


EPSILON = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)  # This is the least positive float that has all its digits.
EXACT_INTEGERS = 2**53  # Floats hold every whole number up to this.
# The relative rounding of a short formula, of a sum of many terms, and of a value in a result.
FORMULA_ROUNDING = 16 * EPSILON
SUM_ROUNDING = 64 * EPSILON
ROUNDING = 1e-12
TERM_ROUNDING = 2 * EPSILON  # This share of each term of a sum is counted against a lower bound.

# A cubic shorter than this share of its interval is left out: its coefficients would overflow.
SLIVER = 1e-30


def short_of(origin: Array, step: Array) -> Array:
    """Return origin + step, rounded towards origin."""
    reached = origin + step
    return np.where(np.abs(reached - origin) > np.abs(step), np.nextafter(reached, origin), reached)
