"""From drawn curves to the edges of bands.

Each function returns the lower edges and the upper ones, each pointwise and then simultaneous over the places `index`.
"""

from __future__ import annotations

import numpy as np

from ..inputs.link import Link
from ..numerics.floats import EPSILON, Array
from .resampling import Draws

# A spread is at least this share of the usual one, since it is too small where few curves leave a bound.
LEAST_SPREAD = 0.25
# A fit has rounded off a corner already, so a refit shows only a small part of the bias there. What exceeds the first
# number of standard errors, and so is no mere noise, counts the second number of times.
CLEAR_BIAS, BIAS_FACTOR = 0.15, 6.0
# The refits all cut the corners of the truth alike. That hardly shows in the mean over x, but one x fails a whole band.
ROOM, ROOM_FOR_COUNTS = 1.1, 1.35


def reflected_edges(draws: Draws, level: float, index: Array) -> Array:
    """Go as far from the centre as that share of the curves does, and further on the side of a clear bias."""
    deviations = draws.curves - draws.centre
    spread = np.sqrt(np.mean(deviations**2, axis=0))
    spread = np.maximum(spread, LEAST_SPREAD * np.median(spread[index]))
    scaled = deviations[:, index] / np.where(spread > 0, spread, 1.0)[index]
    pointwise = np.quantile(np.abs(deviations), level, axis=0, method="weibull")
    either_side = np.quantile(np.abs(scaled).max(axis=1), level, method="weibull")
    edges = []
    for side in (-1, 1):
        multiple, unseen = either_side, 0.0
        if draws.bias is not None:
            # Where refits fall far short of the centre, as under a skew, that may fall as far short of the truth.
            this_side = np.quantile((-side * scaled).max(axis=1), (1 + level) / 2, method="weibull")
            multiple = ROOM * max(either_side, this_side)
            unseen = BIAS_FACTOR * np.maximum(side * draws.bias - CLEAR_BIAS * draws.curves.std(axis=0), 0.0)
        halves = np.array([pointwise, np.maximum(multiple * spread, pointwise)])
        edges.append(draws.centre + side * (halves + unseen))
    return np.array(edges)


def quantile_edges(draws: Draws, level: float, index: Array, link: Link) -> Array:
    """Take quantiles of the means. The simultaneous band stretches each side until it holds that share of them."""
    means = link.back(draws.curves)
    low, centre, high = np.quantile(means, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0, method="weibull")
    sides = np.maximum([centre - means, means - centre], 0.0)
    spread = np.sqrt(np.mean(sides**2, axis=1))
    spread = np.maximum(spread, LEAST_SPREAD * spread.mean(axis=0)) + EPSILON * centre + np.finfo(float).tiny
    extremes = (sides / spread[:, None])[:, :, index].max(axis=(0, 2))
    below, above = np.quantile(extremes, level, method="weibull") * spread * ROOM_FOR_COUNTS
    edges = np.array([[low, np.minimum(low, centre - below)], [high, np.maximum(high, centre + above)]])
    return link.forward(np.clip(edges, link.low, link.high))
