"""Move many rows onto few places, for fits that need only statistical accuracy."""

from __future__ import annotations

import numpy as np

from .floats import Array

BINS = 1000  # The range is cut into so many bins of equal count, and as many of equal width.
LEAST_KNOTS = 4 * BINS  # On fewer knots, binning saves nothing.


def at_bin_means(knots: Array, knot_of: Array, w: Array) -> Array:
    """Return the mean place of each row's bin. The first and the last place stay, so that a curve keeps its units."""
    first, last = int(knot_of.min()), int(knot_of.max())
    by_count = np.linspace(first, last, BINS).astype(int)
    by_width = np.searchsorted(knots, np.linspace(knots[first], knots[last], BINS)[1:-1])
    starts = np.unique(np.concatenate(([first + 1], by_count, by_width)))
    bin_of = (np.searchsorted(starts, np.arange(len(knots)), side="right") - 1)[knot_of]
    weight = np.bincount(bin_of, w, len(starts))
    moment = np.bincount(bin_of, w * (knots[knot_of] - knots[starts][bin_of]), len(starts))
    return (knots[starts] + np.divide(moment, weight, out=np.zeros(len(starts)), where=weight > 0))[bin_of]
