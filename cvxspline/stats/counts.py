"""Bands under the binomial and Poisson losses.

Each refit draws every row's counts from their likelihood, read as a distribution of the mean: a count k
becomes a Gamma(k) variable. Unlike counts drawn around the fit, these are never separated, and they
leave room above a run of zeros. The bands are quantiles of the refits, and so lean as the likelihood does.
"""

from __future__ import annotations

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
from .noise import LEAST_WINDOW, Assumed, doubted
from .resampling import TRACE, UNDERSMOOTHING, Draws, Plan, on_bins, refit

PLAUSIBLE = 4.0  # The data do not rule out a lam that is this much worse than the best, in -2 log likelihood.
MOST_EVENTS = 1e12  # NumPy draws no larger count, and so large a one has no noise to speak of.


@dataclass(frozen=True, eq=False)
class Redrawer:
    """Refits a problem to counts drawn anew."""

    standard: Standard
    loss: Likelihood
    dof: float
    scatter: Dispersion  # This is that of single rows.
    inflation: Dispersion | None  # Dependent rows multiply the variance of a fit by this as well.

    def __call__(self, rng: np.random.Generator) -> Spline:
        data, factor = self.standard.data, 1.0
        for part in (self.scatter, self.inflation):
            if part and not part.trusted:
                factor *= max(part.factor, EPSILON) * float(doubted(part.freedom, rng))
        # One count more for each degree of freedom, on one side or the other, as in a mid-p interval.
        y, w = self.loss.draw(data.y, data.w / factor, self.dof / len(data.x), rng)
        y = y + TRACE * (data.y - y)
        w = np.maximum(w * factor, TRACE * data.w)
        return refit(self.standard.with_data(Data(data.x, y, w)))

    def new_rows(self, t: Array, curves: Array, rng: np.random.Generator) -> Array:
        """Return a new y around each value of the curves at t, with the trials or the exposure of a row nearby."""
        data, means = self.standard.data, self.loss.link.back(curves)
        window = min(len(data.x), LEAST_WINDOW)
        middle = (np.searchsorted(data.x, t, "left") + np.searchsorted(data.x, t, "right")) // 2
        starts = np.clip(middle - window // 2, 0, len(data.x) - window)
        w = data.w[starts + rng.integers(window, size=(len(curves), 1))]
        if not self.scatter.trusted:
            w = w / (max(self.scatter.factor, EPSILON) * doubted(self.scatter.freedom, rng, len(curves))[:, None])
        means = np.minimum(means, MOST_EVENTS)
        return self.loss.sample(means, np.minimum(w, MOST_EVENTS / np.maximum(means, 1.0)), rng)


def redrawn(spline: Spline, standard: Standard, assumed: Assumed, plan: Plan) -> tuple[Draws, Redrawer]:
    """Return a refit for each seed, and what drew their counts."""
    loss, data = cast(Likelihood, standard.loss), standard.data
    standard = standard.with_lam(_rough_lam(spline, standard.lam))
    pilot = outer.rough_solve(standard.problem)
    dof, fitted = max(pilot.fit.degrees_of_freedom(), 1.0), standard.at_rows(pilot.fit.values)
    scatter = loss.dispersion(fitted, data.y, data.w, dof)
    inflation = assumed.inflation(data.x, data.w * loss.slope(fitted, data.y), dof)
    if scatter.excessive:
        note(
            f"the data are overdispersed: they vary {scatter.factor:.3g} times as much as the {loss.name} likelihood "
            "allows. The bands are widened to match, which assumes one such factor for all rows"
        )
    redrawer = Redrawer(on_bins(standard), loss, dof, scatter, inflation)
    curves, statistics = plan.run(redrawer)
    return Draws(np.median(curves, axis=0), curves, statistics), redrawer


def _rough_lam(spline: Spline, lam: float) -> float:
    """Return a lam that leaves little bias: a few times smaller, or the least one that the data find plausible."""
    lam, chosen = lam / UNDERSMOOTHING, spline.selection
    if chosen is None or chosen.criterion != "reml":
        return lam
    return min(lam, float(chosen.lams[chosen.scores <= chosen.scores.min() + PLAUSIBLE][0]))
