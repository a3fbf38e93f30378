"""Tests of whether x or y would be better on a log scale."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import logsumexp

from ...inputs.data import Data
from ...messages import Option, offered
from ...numerics.floats import ROUNDING
from ...result.spline import Spline
from .ordinary import Groups, Ordinary, kinks
from .shape import GROUPS, LEAST_ROWS, ranks_agree

DECADES = 100.0  # The ends of x must have at least this ratio.
CROWDED = 0.2  # Half of the rows must lie within this share of the range of x.
CLEARLY = 8.0  # The log axis must gain this much in -2 log likelihood.
SCATTER_CLEARLY = 10.0  # A growing scatter must gain more, since heavy tails mimic it.
# The deviation is tried with these factors of growth, from the lowest level to the highest.
GROWTHS = np.geomspace(1, 1e4, 81)
NOTABLE_GROWTH = 5.0  # Below this, weights gain little.


def log_axis(spline: Spline, data: Data) -> str | None:
    """Compare the likelihoods of the ordinary spline on both axes, where most x crowd near 0."""
    assert spline.loss is not None
    first = int(np.searchsorted(data.x, 0, side="right"))
    x, constraints = data.x[first:], spline.constraints
    if spline.axes.log_x or spline.axes.dates or constraints.depends_on_scales:
        return None
    if constraints.domain[0] < 0 or (constraints.extremum or 1) <= 0 or len(x) < LEAST_ROWS:
        return None
    if x[-1] < DECADES * x[0] or x[(len(x) - 1) // 2] > CROWDED * x[-1]:
        return None
    y, w = (column[first:] for column in spline.loss.guide(data.y, data.w))
    groups = Groups.of(x, y, w / w.sum(), GROUPS)
    if len(groups.y) < LEAST_ROWS or not np.ptp(y):
        return None
    scatter = groups.scatter + (ROUNDING * np.abs(y).max()) ** 2
    plain, logarithmic = (
        Ordinary(t, groups.y, groups.w, scatter, len(y), kinks(t)).deviances.min()
        for t in (groups.mean(x / x[-1]), groups.mean(np.log(x)))
    )
    if plain - logarithmic < CLEARLY:
        return None
    message = (
        f"x spans {math.log10(x[-1] / x[0]):.0f} decades, and the data are much smoother on a log axis; "
        "consider " + Option("log_x", True)
    )
    if constraints.domain[0] == 0:
        message += ", with " + Option("zero_at", 10.0 ** math.floor(math.log10(x[0] / 2))) + " for x = 0"
    return message


def growing_scatter(spline: Spline, data: Data) -> str | None:
    """Test a variance of the replicates whose logarithm rises with the rank of their level, against a constant one."""
    assert spline.loss is not None
    if spline.loss.link or not spline.loss.smooth or spline.axes.log_y or np.all(data.x[1:] > data.x[:-1]):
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
