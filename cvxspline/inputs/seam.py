"""A seam for a cycle that the rows alone decide.

The choice of lam and of Huber's threshold compares neighbouring rows, and treats the first and the last apart. A
cycle has no first row, so these choices are made with the seam here, wherever the user has put it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..numerics.floats import Array
from .constraints import Constraints, Pairs
from .data import Data

SAME_GAP = 1e-5  # Gaps that differ by less than this share of the period count as equal.
TIE_BREAKS = 50  # So many rows after a gap may be compared to tell it from equal ones.


def with_own_seam(constraints: Constraints, data: Data) -> Constraints:
    """Return the constraints with the domain starting after the widest gap between the rows, which are folded."""
    if constraints.period is None:
        return constraints
    places, first = np.unique(data.x, return_index=True)
    gaps = np.diff(places, prepend=places[-1] - constraints.period)
    candidates = np.flatnonzero(gaps >= gaps.max() - SAME_GAP * constraints.period)
    # Among equal gaps, ordinary rows are the best to have at the seam.
    oddness = np.minimum.reduceat(np.abs(data.y - np.quantile(data.y, 0.5, method="lower")), first)
    for step in range(TIE_BREAKS):
        ahead = oddness[(candidates + step) % len(places)]
        candidates = candidates[ahead == ahead.min()]
    start = float(places[candidates[0]])
    turned = replace(constraints, domain=(start, start + constraints.period))
    return replace(
        turned, through=_folded(constraints.through, turned), slopes_at=_folded(constraints.slopes_at, turned)
    )


def _folded(pins: Pairs, constraints: Constraints) -> Pairs:
    places: Array = constraints.folded(np.array([place for place, _ in pins]))
    return tuple(sorted(zip(places.tolist(), (value for _, value in pins), strict=True)))


def from_own_seam(constraints: Constraints, data: Data) -> tuple[Constraints, Data]:
    """Return those constraints, and the rows within their domain."""
    turned = with_own_seam(constraints, data)
    return turned, data.at(turned.folded(data.x))
