"""What a model records of its uncertainty. These are estimates, and no part of the certificate."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .uncertainty import Spread, Uncertainty


@dataclass(frozen=True, eq=False)
class Statistics:
    rows: int
    dof: tuple[float, ...]  # Each term has these, besides the one of the intercept.
    chosen: tuple[bool, ...]  # This tells for each term whether its lam was chosen from the data.
    # This is the variance of a row of weight 1, or the dispersion of a likelihood. It is NaN with no row to spare.
    noise: float
    freedom: float  # These are the degrees of freedom of `noise`. They are infinite if the likelihood fixes it.
    intercept_error: float
    spreads: tuple[Spread, ...]
    shaped_bands: bool = False  # If true, the band of a curve keeps to its direction. Formats 1 to 3 hold plain ones.
    uncertainty: Uncertainty | None = None  # A file may lack this, and then gives no intervals.


# A model that is only compared with another needs no statistics.
UNKNOWN = Statistics(0, (), (), math.nan, math.nan, math.nan, ())
