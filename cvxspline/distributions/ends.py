"""What a histogram says of its ends: the scale of an open tail, and the density at a known end."""

from __future__ import annotations

import math

import numpy as np

from ..inputs.constraints import Pairs
from ..numerics.floats import Array
from .histogram import Histogram
from .quantiles import TAIL_SCALES

TAIL_SAMPLES = 6  # A tail has the mean excess of so many outermost samples, but of at most a third of all.
BANDWIDTHS = 2.0  # The density at an end is judged over so many of the lengths that the spline smooths over.
SLOPES, FARTHEST = np.linspace(-5, 5, 201), 8.0  # These are slopes of the log density, and a distance, in bandwidths.
CLEAR = 2.0  # The slope of the density must reach so many standard errors, since a pin adds noise of its own.
LEAST_NEAR = 2.0  # With fewer samples near an end, the spline is left to itself there.


def open_tails(histogram: Histogram, support: tuple[float, float], is_sample: bool) -> Pairs:
    """Return the innermost start and the scale of each tail. Mere shares have one only in an open class."""
    tails = []
    for side, end, is_open in zip((-1, 1), support, histogram.open_ends, strict=True):
        edges, counts = histogram.edges[::-side], histogram.counts[::-side]  # These run inwards.
        if is_open and counts[0]:
            tails.append((float(edges[1]), float(edges[0] - edges[1]) / TAIL_SCALES))
        elif is_sample and not math.isfinite(end):
            beyond = np.append(0.0, np.cumsum(counts))
            outer = min(TAIL_SAMPLES, beyond[-1] / 3)
            places = np.interp(outer * (np.arange(TAIL_SAMPLES * 10) + 0.5) / (TAIL_SAMPLES * 10), beyond, edges)
            start = float(np.interp(outer, beyond, edges))
            tails.append((start, float(places.mean()) - start))
    return tuple((start, scale) for start, scale in tails if scale)


def end_densities(histogram: Histogram, support: tuple[float, float], lam: float) -> Pairs:
    """Return the density at each known end where it clearly has a slope.

    Left to itself, the cdf has no curvature at an end, which flattens the density there. A pinned slope frees it.
    """
    edges = histogram.edges
    width, middle = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    pins = []
    for side, end in zip((-1, 1), support, strict=True):
        if not math.isfinite(end):
            continue
        distance, widths, counts = np.abs(middle - end)[::-side], width[::-side], histogram.counts[::-side]
        # The spline smooths over the length at which lam times the spacing of the edges is its fourth power.
        reached = np.cumsum(widths)
        k = min(int(np.searchsorted(reached**3 * np.arange(1, len(widths) + 1), lam)), len(widths) - 1)
        length = (lam * reached[k] / (k + 1)) ** 0.25
        bandwidth = max(BANDWIDTHS * length, distance[min(1, len(distance) - 1)])
        near = distance < FARTHEST * bandwidth
        if len(widths) > 2 and (rate := _rate_at_end(distance[near] / bandwidth, widths[near], counts[near])):
            pins.append((end, rate / float(counts.sum())))
    return tuple(pins)


def _rate_at_end(t: Array, widths: Array, counts: Array) -> float | None:
    """Return the rate at t = 0 of a local Poisson regression on t, or None unless it clearly has a slope."""
    kernel = np.exp(-(t**2) / 2)
    if kernel @ counts < LEAST_NEAR:
        return None
    exposure, total = kernel * widths, kernel @ counts
    scores = kernel * (t - exposure @ t / exposure.sum())
    if abs(scores @ counts) < CLEAR * math.sqrt(scores**2 @ widths * total / exposure.sum()):
        return None
    # The likelihood is greatest where the model's mean of t is that of the counts.
    tilted = exposure * np.exp(SLOPES[:, None] * t)
    slope = np.interp(kernel * counts @ t / total, tilted @ t / tilted.sum(axis=1), SLOPES)
    return float(total / (exposure @ np.exp(slope * t)))
