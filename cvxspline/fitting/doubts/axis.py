"""On which axis the data are smoothest: x itself, a power of it, or its logarithm.

The axes are compared by the restricted likelihood of the ordinary spline, each at its own best lam.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ...inputs.axes import Axes
from ...inputs.constraints import Constraints
from ...inputs.data import Data
from ...messages import Option, offered
from ...numerics.floats import ROUNDING, Array
from ...numerics.pieces import roughness_terms
from ...result.spline import Spline
from .direction import GROUPS, LEAST_ROWS
from .ordinary import Groups, Ordinary, kinks

POWERS = Fraction(1, 2), Fraction(1, 3)
CLEARLY = 8.0  # Another axis must gain this much in -2 log likelihood.
WORTH_A_WARNING = 30.0  # Many sound fits of a saturating curve would gain a little from a power.
DECADES = 100.0  # For a log axis, the ends of x must have at least this ratio.
CROWDED = 0.2  # Half of the rows, or for a power half of the roughness, must lie within this share of the greatest x.


def may_change(axes: Axes, constraints: Constraints) -> bool:
    """Tell whether x is plain and not negative, and every constraint would mean the same on another axis."""
    if axes.x_link or axes.dates or constraints.period or constraints.depends_on_scales:
        return False
    return constraints.domain[0] >= 0 and (constraints.extremum or 0) >= 0


def gains(guide: Data, axes: list[Array]) -> list[float]:
    """Return by how much each axis, given as the places of the rows on it, is likelier than x itself."""
    groups = Groups.of(guide.x, guide.y, guide.w / guide.w.sum(), GROUPS)
    scatter = groups.scatter + (ROUNDING * np.abs(guide.y).max()) ** 2

    def deviance(places: Array) -> float:
        t = groups.mean(places)
        return float(Ordinary(t, groups.y, groups.w, scatter, len(guide.y), kinks(t)).deviances.min())

    if len(groups.y) < LEAST_ROWS or not np.ptp(guide.y):
        return [0.0] * len(axes)
    plain = deviance(guide.x / guide.x[-1])
    return [plain - deviance(places) for places in axes]


def preferred_power(guide: Data, least_gain: float = CLEARLY) -> Fraction | None:
    """Return the power of x that the data clearly prefer to x itself, if there is one."""
    found = gains(guide, _powers_of(guide.x))
    return POWERS[int(np.argmax(found))] if max(found) >= least_gain else None


def better_axis(spline: Spline, guide: Data) -> str | None:
    """Advise a log axis where most x crowd near 0, or a power where the curve bends most there."""
    if not may_change(spline.axes, spline.constraints):
        return None
    return _log_axis(spline.constraints, guide) or _power_axis(spline, guide)


def _log_axis(constraints: Constraints, guide: Data) -> str | None:
    first = int(np.searchsorted(guide.x, 0, side="right"))
    positive = Data(guide.x[first:], guide.y[first:], guide.w[first:])
    x = positive.x
    if len(x) < LEAST_ROWS or constraints.extremum == 0:
        return None
    if x[-1] < DECADES * x[0] or x[(len(x) - 1) // 2] > CROWDED * x[-1]:
        return None
    of_logarithm, *of_powers = gains(positive, [np.log(x), *_powers_of(x)])
    if of_logarithm < CLEARLY:
        return None
    if offered("x_power") and max(of_powers) > of_logarithm + CLEARLY:
        return _advice(POWERS[int(np.argmax(of_powers))])
    message = (
        f"x spans {math.log10(x[-1] / x[0]):.0f} decades, and the data are much smoother on a log axis; "
        "consider " + Option("log_x", True)
    )
    if constraints.domain[0] == 0:
        message += ", with " + Option("zero_at", 10.0 ** math.floor(math.log10(x[0] / 2))) + " for x = 0"
    return message


def _power_axis(spline: Spline, guide: Data) -> str | None:
    breakpoints = spline.centred.x
    terms = roughness_terms(spline.centred.c, np.diff(breakpoints))
    if not offered("x_power") or not 2 * terms[breakpoints[1:] <= CROWDED * guide.x[-1]].sum() > terms.sum():
        return None
    power = preferred_power(guide, WORTH_A_WARNING)
    return None if power is None else _advice(power)


def _advice(power: Fraction) -> str:
    message = "the curve bends most near x = 0, and the data are much smoother on a power of x; consider "
    return message + Option("x_power", power)


def _powers_of(x: Array) -> list[Array]:
    return [(x / x[-1]) ** float(power) for power in POWERS]
