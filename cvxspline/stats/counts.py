"""Bands under the binomial and Poisson losses.

Each refit draws every row's counts from their likelihood, read as a distribution of the mean: a count k
becomes a Gamma(k) variable. Unlike counts drawn around the fit, these are never separated, and they
leave room above a run of zeros. The bands are quantiles of the refits, and so lean as the likelihood does.
"""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..inputs.data import Data
from ..losses.dispersion import Dispersion
from ..losses.likelihood import Likelihood
from ..notes import note
from ..numerics.floats import EPSILON, Array
from ..problem.standard import Standard
from ..result.spline import Spline
from ..solvers.newton import outer
from .resampling import UNDERSMOOTHING, Seeds, in_batches, on_bins, refit

PLAUSIBLE = 4.0  # The data do not rule out a lam that is this much worse than the best, in -2 log likelihood.
# Overdispersed counts may be drawn as all but 0, where floats cannot price a row. This share of its own stays.
TRACE = 1e-6
# The refits all cut the corners of the truth alike. That hardly shows in the mean over x, but one x fails a whole band.
BIAS_ROOM = 1.35
# A side's spread is at least this share of the mean of both, since it is too small where few curves leave a bound.
LEAST_SPREAD = 0.25


@dataclass(frozen=True, eq=False)
class Redrawer:
    """Refits a problem to counts drawn anew, and returns the means at the places t."""

    standard: Standard
    loss: Likelihood
    t: Array
    dof: float
    scatter: Dispersion

    def __call__(self, seeds: Seeds) -> Array:
        return np.array([self._refit(np.random.default_rng(seed)) for seed in seeds])

    def _refit(self, rng: np.random.Generator) -> Array:
        data, factor = self.standard.data, 1.0
        if not self.scatter.trusted:
            freedom = max(self.scatter.freedom, 1.0)
            factor = max(self.scatter.factor, EPSILON) * freedom / rng.chisquare(freedom)
        # One count more for each degree of freedom, on one side or the other, as in a mid-p interval.
        y, w = self.loss.draw(data.y, data.w / factor, self.dof / len(data.x), rng)
        y = y + TRACE * (data.y - y)
        w = np.maximum(w * factor, TRACE * data.w)
        return self.loss.link.back(refit(self.standard.with_data(Data(data.x, y, w))).on_scale(self.t))


def likelihood_edges(
    spline: Spline,
    standard: Standard,
    t: Array,
    index: Array,
    level: float,
    seeds: Seeds,
    executor: Executor | None,
    progress: bool,
) -> Array:
    """Return the lower and upper edges at t on the link's scale, each pointwise and then simultaneous over `index`."""
    loss, data = cast(Likelihood, standard.loss), standard.data
    standard = standard.with_lam(_rough_lam(spline, standard.lam))
    pilot = outer.rough_solve(standard.problem)
    dof = max(pilot.fit.degrees_of_freedom(), 1.0)
    scatter = loss.dispersion(standard.at_rows(pilot.fit.values), data.y, data.w, dof)
    if scatter.excessive:
        note(
            f"the data are overdispersed: they vary {scatter.factor:.3g} times as much as the {loss.name} likelihood "
            "allows. The bands are widened to match, which assumes independent rows and one such factor for all"
        )
    means = in_batches(Redrawer(on_bins(standard), loss, t, dof, scatter), seeds, executor, progress)
    return loss.link.forward(np.clip(_quantile_edges(means, level, index), loss.link.low, loss.link.high))


def _rough_lam(spline: Spline, lam: float) -> float:
    """Return a lam that leaves little bias: a few times smaller, or the least one that the data find plausible."""
    lam, chosen = lam / UNDERSMOOTHING, spline.selection
    if chosen is None or chosen.criterion != "reml":
        return lam
    return min(lam, float(chosen.lams[chosen.scores <= chosen.scores.min() + PLAUSIBLE][0]))


def _quantile_edges(means: Array, level: float, index: Array) -> Array:
    """The simultaneous band stretches each side's spread about the median, until it holds that share of the curves."""
    low, centre, high = np.quantile(means, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0, method="weibull")
    sides = np.maximum([centre - means, means - centre], 0.0)
    spread = np.sqrt(np.mean(sides**2, axis=1))
    spread = np.maximum(spread, LEAST_SPREAD * spread.mean(axis=0)) + EPSILON * centre + np.finfo(float).tiny
    extremes = (sides / spread[:, None])[:, :, index].max(axis=(0, 2))
    below, above = np.quantile(extremes, level, method="weibull") * spread * BIAS_ROOM
    return np.array([[low, np.minimum(low, centre - below)], [high, np.maximum(high, centre + above)]])
