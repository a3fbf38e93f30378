"""Tell when a likelihood has no minimiser.

A straight line costs no roughness. If one can be added to any feasible curve, in any multiple, and
moves each row's mean towards a y at the edge of its range or not at all, then J falls for ever.
Otherwise J grows in every direction, and has a minimiser.
"""

from __future__ import annotations

import math

import numpy as np

from ..errors import InputError
from ..inputs.constraints import Constraints
from ..inputs.data import Data
from ..inputs.link import Link
from ..messages import Option

USUAL_MARGIN = 0.001  # An advised bound lies at most this far inside the range of y.


class Separated(InputError):
    """The data have no best curve."""

    factors: tuple[str, ...] = ()  # In a model, making these factors random would remove the cause that is named.


def require_minimiser(data: Data, constraints: Constraints, link: Link) -> None:
    pins = [a for a, _ in constraints.through]
    ends = list(constraints.domain)
    # Where the line must not be negative, and where it must not be positive.
    not_down = np.concatenate((data.x[data.y > link.low], pins, ends * math.isfinite(constraints.lower)))
    not_up = np.concatenate((data.x[data.y < link.high], pins, ends * math.isfinite(constraints.upper)))
    may_fall, may_rise = constraints.open_slopes
    if not len(not_down) or not len(not_up):
        level, side = (link.high, "upper") if len(not_down) else (link.low, "lower")
        cause, bounds = f"every y is {level:g}, which the curve can approach but never reach", side
    elif (may_rise and not_up.max() <= not_down.min()) or (may_fall and not_down.max() <= not_up.min()):
        cause = "the data are separated: " + (
            "at one x, y jumps between 0 and 1" if link.high < math.inf else "y is 0 at every x but the last or first"
        )
        cause, bounds = f"{cause}, so a steeper curve always fits better", "lower"
    else:
        return
    raise Separated(
        f"no best curve exists, since {cause}. Keep the curve away from there with a bound, such as "
        + Option(bounds, _advised_bound(data, bounds))
    )


def _advised_bound(data: Data, side: str) -> float:
    """Return a round bound that leaves less than half an event, or half a failure, in all the rows together."""
    total = float(data.w.sum())
    share = min(USUAL_MARGIN, 0.5 / (total + 1), (float(data.w @ data.y) / total or 1.0) / 2)
    margin = 10.0 ** math.floor(math.log10(share))
    return margin if side == "lower" else 1 - margin
