"""The lower bound for curves that keep their order. No solver takes part.

A push p >= 0 at a place takes p (f_k+1 - f_k) off J there, which leaves each curve a problem of its own under a load.
D is the sum of their bounds.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..certificate.bound import dual_bound
from ..certificate.records import Multipliers
from ..inputs.constraints import Constraints
from ..inputs.data import Data
from ..losses.base import Loss
from ..losses.residual import Quantile
from ..naming import record
from ..numerics.floats import TERM_ROUNDING, Array


@record
@dataclass(frozen=True, eq=False)
class QuantileMultipliers:
    """Dual variables in the user's units. Any values give a valid bound; good ones give a tight one."""

    curves: tuple[Multipliers, ...]  # They are all on the same knots.
    pushes: Array  # These are the multipliers of the order, for each two neighbouring curves and each knot.


def loads(pushes: Array) -> Array:
    """Return how hard each curve is pushed up at each knot."""
    return -np.diff(pushes, axis=0, prepend=0.0, append=0.0)


def stacked_loss(levels: Sequence[float], rows: int) -> Loss:
    """Return the loss of the rows, taken once for each level."""
    losses = [Quantile(parameter=level) for level in levels]
    return losses[0].stacked(losses, rows)


def quantile_bound(
    data: Data,
    constraints: Constraints,
    lams: dict[float, float],
    offset: float,
    dual: QuantileMultipliers,
    y: Array,
    rounding: float = TERM_ROUNDING,
) -> float:
    """Return D for the lam of each level, if the rows had this y under each; -inf if the multipliers prove nothing."""
    knots = dual.curves[0].knots
    fitting = len(dual.curves) == len(lams) and dual.pushes.shape == (len(lams) - 1, len(knots))
    if not (fitting and np.all(dual.pushes >= 0) and all(np.array_equal(own.knots, knots) for own in dual.curves)):
        return -math.inf
    each = zip(lams.items(), dual.curves, loads(dual.pushes), np.split(y, len(lams)), strict=True)
    return sum(
        dual_bound(replace(data, y=own_y), constraints, Quantile(parameter=level), lam, offset, own, load, rounding)
        for (level, lam), own, load, own_y in each
    )
