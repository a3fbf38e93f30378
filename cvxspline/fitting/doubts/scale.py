"""Tests of the scatter of y: whether it grows with the level, and whether it exceeds the known errors."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import logsumexp

from ...inputs.data import Data
from ...losses.dispersion import Dispersion
from ...messages import Option, offered
from ...numerics.differences import variance_by_neighbours
from ...numerics.floats import ROUNDING
from ...result.spline import Spline
from .direction import ranks_agree
from .ordinary import Groups

SCATTER_CLEARLY = 10.0  # A growing scatter must gain more, since heavy tails mimic it.
# The deviation is tried with these factors of growth, from the lowest level to the highest.
GROWTHS = np.geomspace(1, 1e4, 81)
NOTABLE_GROWTH = 5.0  # Below this, weights gain little.
LEAST_NEIGHBOURS = 20  # On fewer distinct x, the curve's own bends would pass for scatter.
MEDIAN_EFFICIENCY = 0.25  # A variance from the median of squares has so many degrees of freedom for each row.


def growing_scatter(spline: Spline, data: Data) -> str | None:
    """Test a variance of the replicates whose logarithm rises with the rank of their level, against a constant one."""
    assert spline.loss is not None
    if spline.loss.link or not spline.loss.smooth or spline.axes.log_y or spline.axes.known_errors:
        return None
    if np.all(data.x[1:] > data.x[:-1]):
        return None
    groups = Groups.of(data.x, data.y, data.w, len(data.x))
    sizes = np.diff(groups.start, append=len(data.x))
    squares = np.add.reduceat(data.w * (data.y - np.repeat(groups.y, sizes)) ** 2, groups.start)
    widths = np.maximum.reduceat(data.y, groups.start) - data.y[groups.start]
    squares[widths <= ROUNDING * np.abs(data.y).max()] = 0.0  # Rounding is no scatter.
    levels, squares, freedom = (each[sizes > 1] for each in (np.abs(groups.y), squares, sizes - 1))
    if len(levels) < 3 or not ranks_agree(levels, squares / freedom):
        return None
    logs = 2 * np.log(GROWTHS)[:, None] * (np.argsort(np.argsort(levels)) / (len(levels) - 1))
    deviances = freedom.sum() * logsumexp(-logs, b=squares, axis=1) + logs @ freedom
    growth = GROWTHS[deviances.argmin()]
    if growth < NOTABLE_GROWTH or deviances[0] - deviances.min() < SCATTER_CLEARLY:
        return None
    message = (
        f"the scatter of the replicates grows about {float(f'{growth:.1g}'):g}-fold with their level, so the noisiest "
        "rows decide how much is smoothed; give " + Option("w") + " as 1 / variance, taking the variance from a "
        "smooth function of the level"
    )
    constraints = spline.constraints
    is_positive = min(data.y.min(), constraints.pins[1].min(initial=1.0)) > 0 and not -math.inf < constraints.lower < 0
    if is_positive and not constraints.depends_on_scales and spline.loss.quadratic and offered("log_y"):
        message += "; or give " + Option("log_y", True)
    return message


def errors_too_small(spline: Spline, data: Data) -> str | None:
    """Test the known errors against the scatter of replicates, or else against that of neighbouring rows."""
    assert spline.loss is not None
    if not (spline.axes.known_errors and spline.loss.quadratic):
        return None
    groups = Groups.of(data.x, data.y, data.w, len(data.x))
    freedom = float(len(data.x) - len(groups.y))
    variance = groups.scatter / max(freedom, 1.0)
    if freedom < len(groups.y) / 2 and len(groups.y) >= LEAST_NEIGHBOURS:
        variance = variance_by_neighbours(data.x[groups.start], groups.y, groups.w)
        freedom = MEDIAN_EFFICIENCY * (len(groups.y) - 2)
    if spline.selection and (correlation := spline.selection.correlation):  # Neighbours hide what they share.
        variance = float(np.mean(data.w * (data.y - spline.on_scale(data.x)) ** 2))
        freedom = len(groups.y) * (1 - correlation**2) / (1 + correlation**2)
    if not Dispersion(variance, freedom, expected=True).excessive:
        return None
    weights = "(y / sigma)^2" if spline.axes.log_y else "1 / sigma^2"
    return (
        f"the rows scatter about {math.sqrt(variance):.2g} times as much as " + Option("sigma") + " says, so the curve "
        "is too rough and its bands too narrow; enlarge it, or give " + Option("w") + f" as {weights} in its place"
    )
