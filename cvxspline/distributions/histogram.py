"""Samples as a histogram, and the monotone spline through its cumulative counts."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitting.smoothing.walk import as_path, bulk_exponent, cross_validated, descend, nearest
from ..inputs.arrays import as_count, as_floats, as_number, as_vector
from ..inputs.data import Data
from ..inputs.gate import checked_constraints
from ..losses.residual import Squared
from ..messages import Option
from ..numerics.differences import variance_by_neighbours
from ..numerics.floats import Array
from ..problem.standard import Standard, standardise
from ..result.selection import Selection
from ..solvers.newton import outer
from ..solvers.newton.stage import WarmStart
from .quantiles import TAIL_SCALES, tail_scale

FOLDS = 10
# What a fit gains on its own samples over held-out ones is charged this much. At 1 it undersmooths now and then.
CHARGE = 1.4
LARGEST_SAMPLE = 1e8  # Shares that show no noise count as a sample of this size.
EVEN_BINS = 96  # As many bins again have equal counts, so that long tails do not swallow the bulk.


@dataclass(frozen=True, eq=False)
class Histogram:
    edges: Array
    counts: Array
    open_ends: tuple[bool, bool] = (False, False)  # An open class is closed here, where its tail would have faded.

    @classmethod
    def of_counts(cls, edges: Any, counts: Any, support: tuple[float, float]) -> Histogram:
        edges = as_floats("edges", edges)
        is_infinite = np.isinf(edges)
        finite = as_vector("edges", np.where(is_infinite, 0.0, edges), remedy="fill them in")
        edges = np.where(is_infinite.ravel(), edges.ravel(), finite)
        counts = as_vector("counts", counts, remedy="give 0 for an empty bin", if_infinite="correct them")
        if len(edges) != len(counts) + 1:
            raise InputError(f"edges must be one longer than counts, but there are {len(edges)} and {len(counts)}")
        if not np.all(edges[1:] > edges[:-1]):
            raise InputError("edges must rise strictly")
        if not np.all(counts >= 0) or not counts.any():
            raise InputError("counts must not be negative, and at least one must be positive")
        low, high = support
        if np.any(counts[(edges[1:] <= low) | (edges[:-1] >= high)]):
            raise InputError(f"support ({low:g}, {high:g}) leaves out a bin that has counts")
        edges = np.clip(edges, low, high)
        open_ends = bool(np.isinf(edges[0])), bool(np.isinf(edges[-1]))
        if any(open_ends):
            edges = _closed(edges, counts)
        inside = np.union1d(edges, [end for end in support if math.isfinite(end)])
        moved = np.searchsorted(inside, edges[:-1][counts > 0])
        return cls(inside, np.bincount(moved, counts[counts > 0], len(inside) - 1), open_ends)

    @classmethod
    def of_samples(cls, samples: Any, support: tuple[float, float], bins: Any) -> Histogram:
        x = np.sort(as_vector("samples", samples))
        x = x[~np.isnan(x)]
        if len(x) < 2 or x[0] == x[-1]:
            raise InputError("too few points: samples must hold at least 2 distinct values")
        if x[0] < support[0] or x[-1] > support[1]:
            raise InputError(Option("support") + f" must contain the samples, which run from {x[0]:g} to {x[-1]:g}")
        if bins is None:
            edges = _fine_edges(x, support)
        else:
            low, high = (end if math.isfinite(end) else seen for end, seen in zip(support, x[[0, -1]], strict=True))
            edges = np.unique(np.linspace(low, high, as_count(Option("bins"), bins) + 1))
        return cls.on_edges(x, edges)

    @classmethod
    def on_edges(cls, samples: Array, edges: Array) -> Histogram:
        counts = np.histogram(samples, edges)[0].astype(float)
        if counts.sum() < len(samples) or not len(samples):
            raise InputError(f"the samples must lie within the distribution's domain, {edges[0]:g} to {edges[-1]:g}")
        return cls(edges, counts)

    @property
    def shares(self) -> Array:
        """The share of the counts up to each edge."""
        total = np.append(0.0, np.cumsum(self.counts))
        return total / total[-1]

    @property
    def is_whole(self) -> bool:
        return bool(np.all(self.counts == np.round(self.counts)))

    def as_sample(self) -> Histogram:
        """Return whole counts in the same shares, as many as the noise between neighbouring bins suggests.

        In a sample of N, the square root of a bin's density has the variance 1 / (4 N width).
        """
        shares = self.counts / self.counts.sum()
        width = np.diff(self.edges)
        root = np.sqrt(shares / width)
        middle = (self.edges[1:] + self.edges[:-1]) / 2
        seen = shares[:-2] + shares[1:-1] + shares[2:] > 0
        noise = variance_by_neighbours(middle, root, 4 * width, seen)
        size = max(1 / max(noise, 1 / LARGEST_SAMPLE), len(shares))
        return replace(self, counts=np.diff(np.round(size * np.append(0.0, np.cumsum(shares)))))

    def standard(self, pinned: bool, **shape: Any) -> Standard:
        """Return the problem of fitting the empirical cdf at the edges."""
        data = Data.of(self.edges[1:], self.shares[1:])
        ends = float(self.edges[0]), float(self.edges[-1])
        pins = [(ends[0], 0.0), (ends[1], 1.0)] if pinned else []
        return standardise(data, checked_constraints(self.edges, True, 0.0, 1.0, pins, ends, **shape), Squared())


def _closed(edges: Array, counts: Array) -> Array:
    """Return the edges with each open class as wide as the tail beyond a quantile would be."""
    if len(np.unique(edges[np.isfinite(edges)])) < 2 or not counts[np.isfinite(np.diff(edges))].any():
        raise InputError("an open class needs a closed one beside it that has counts, to tell the length of its tail")
    closed = edges.copy()
    for side in (-1, 1):
        inwards, mass = closed[::-side], np.cumsum(counts[::-side])
        if np.isinf(inwards[0]):
            scale = tail_scale(-side * inwards[1:], mass) if mass[0] else abs(inwards[2] - inwards[1]) / TAIL_SCALES
            inwards[0] = inwards[1] + side * TAIL_SCALES * scale
    return closed


def checked_support(support: Any) -> tuple[float, float]:
    try:
        low, high = (None, None) if support is None else support
    except (TypeError, ValueError):
        raise InputError(Option("support") + f" must be a pair such as (0, None), but is {support!r}") from None
    low = -math.inf if low in (None, -math.inf) else as_number("the lower end of support", low)
    high = math.inf if high in (None, math.inf) else as_number("the upper end of support", high)
    if low >= high:
        raise InputError(Option("support") + f" must have its lower end first, but is ({low:g}, {high:g})")
    return low, high


def _fine_edges(x: Array, support: tuple[float, float]) -> Array:
    """Return edges fine enough to lose nothing, from one end of the support to the other."""
    distinct = np.unique(x)
    # Where the support is unknown, it reaches one typical gap beyond the samples; so does each side of a wide gap.
    index = np.arange(len(distinct))
    ahead = np.minimum(index + 3, index[-1])
    behind = np.maximum(index - 3, 0)
    before = distinct - (distinct[ahead] - distinct) / np.maximum(ahead - index, 1)
    after = distinct + (distinct - distinct[behind]) / np.maximum(index - behind, 1)
    padded = before[0], after[-1]
    wide = np.flatnonzero(np.diff(distinct) > 2 * (padded[1] - padded[0]) / EVEN_BINS)
    low, high = (end if math.isfinite(end) else pad for end, pad in zip(support, padded, strict=True))
    rank = np.linspace(0, len(x), min(EVEN_BINS, max(len(x) // 4, 2)) + 1).round().astype(int)[1:-1]
    even = np.linspace(*padded, EVEN_BINS + 1), np.linspace(low, high, 9)
    inner = np.concatenate((*even, (x[rank - 1] + x[rank]) / 2, after[wide], before[wide + 1]))
    # Rounded samples say nothing finer than their step, so edges go halfway between steps.
    step = np.diff(distinct).min()
    if len(distinct) < len(x) and step > 1e-9 * (x[-1] - x[0]):
        inner = x[0] + (np.floor((inner - x[0]) / step) + 0.5) * step
        margin = 0.75 * step * np.isfinite(support)
    else:
        margin = np.zeros(2)
    inner = inner[(inner > low + margin[0]) & (inner < high - margin[1])]
    edges = np.unique([low, *inner, high])
    apart = np.concatenate(([True], np.diff(edges) > 1e-6 * np.median(np.diff(distinct))))
    edges = edges[apart]
    edges[-1] = high
    return edges


def choose_lam(histogram: Histogram, pinned: bool, seed: int) -> Selection:
    """Cross-validate the density's integrated squared error, on folds of the samples themselves.

    Errors of an empirical cdf are strongly correlated, so criteria on its residuals undersmooth.
    """
    counts, width = histogram.counts, np.diff(histogram.edges)
    total = int(counts.sum())
    if total < 2:
        raise InputError("too few points to choose lam by cross-validation; give " + Option("lam"))
    # Deal the samples out to the folds at random.
    rng = np.random.default_rng(as_count(Option("seed"), seed, least=0))
    folds = min(FOLDS, total)
    left, splits = counts.astype(np.int64), []
    for k in range(folds):
        share = int(left.sum()) // (folds - k)
        held = rng.multivariate_hypergeometric(left, share) if total < 10**9 else rng.binomial(left, 1 / (folds - k))
        left -= held
        kept = counts - held
        target = CHARGE * held / held.sum() - (CHARGE - 1) * kept / kept.sum()
        splits.append((replace(histogram, counts=kept).standard(pinned), target))

    span = histogram.edges[-1] - histogram.edges[0]
    unit = len(counts) * span**3
    scores: dict[float, float] = {}
    starts: dict[float, WarmStart] = {}

    def visit(exponent: float) -> None:
        score = 0.0
        start = nearest(starts, exponent)
        for training, target in splits:
            problem = training.with_lam(unit * 10**exponent).problem
            stage = outer.rough_solve(problem, warm=start)
            start = starts[exponent] = stage.warm(problem)
            mass = np.diff(stage.fit.values) * training.y_unit  # The edges are the knots.
            # The score is integral p^2 - 2 mean p(held out).
            score += float(np.sum(mass * (mass - 2 * target) / width))
        scores[exponent] = score / folds

    bottom = max(4 * math.log10(np.quantile(width[counts > 0], 0.25) / span) - 1, -40)
    bottom -= math.log10(max(total / len(counts), 1.0))  # Full bins are known so well that they may be nearly met.
    quartiles = np.interp([total / 4, 3 * total / 4], np.cumsum(np.append(0, counts)), histogram.edges)
    best = descend(
        visit,
        lambda: as_path(scores),
        (0.0, bulk_exponent(quartiles, span), bottom),
        step=1.0,
        patience=3.0,
        refinements=2,
    )
    return cross_validated(scores, best, unit)
