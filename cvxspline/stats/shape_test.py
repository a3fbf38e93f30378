"""The test of a curve's constraints against the ordinary spline, with a p-value from draws of the noise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, SolveError
from ..fitting.doubts.direction import LEAST_ROWS
from ..fitting.doubts.trial import Trial, as_least_squares
from ..fitting.methods import with_near_rows
from ..fitting.smoothing.path import Path
from ..fitting.smoothing.reml import most_likely
from ..inputs.arrays import as_count
from ..inputs.data import Data
from ..losses.residual import Squared
from ..messages import Option
from ..naming import record
from ..numerics.floats import TINY
from ..numerics.parallel import with_progress
from ..problem.standard import Standard, standardise
from ..result.spline import Spline
from .given import problem_and_noise, require_curve
from .noise import Scatter
from .resampling import noise_around, refit

GROUPS = 100
ROWS_BEYOND, FEWEST_GROUPS = 2, 8  # A group should have so many rows on the rarer side of a quantile curve.
ROUGHER = 16.0  # The curve that stands for the truth smooths this much less, so that it keeps the truth's corners.
# That curve has taken up some noise as slopes, so its draws break the shape less than those of a flat truth would.
HANDICAP = 1.35
ENOUGH = 25  # Once so many draws have reached the statistic, the p-value is known to a fifth (Besag and Clifford).


@record
@dataclass(frozen=True)
class ShapeTest:
    """The outcome of `shape_test`.

    Attributes
    ----------
    statistic
        Twice the rise of the objective that the constraints cause, over the variance of the noise.
    pvalue
        How often a truth that obeys them gives so large a statistic. A small one speaks against them.
    resamples
        How many draws were made.
    """

    statistic: float
    pvalue: float
    resamples: int


def shape_test(
    spline: Spline,
    x: ArrayLike,
    y: ArrayLike,
    w: ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    independent: bool = False,
    resamples: int = 1000,
    seed: int = 0,
) -> ShapeTest:
    """Test whether the rows agree with all that a curve had to obey: its shape, bounds, slope limits and pins.

    Parameters
    ----------
    spline
        The curve, from `fit`.
    x, y, w, sigma, groups, independent
        Its rows and their noise, as in `bootstrap`.
    resamples
        The most draws to make, so the least p-value is 1 / (resamples + 1). A large one needs only a few.
    seed
        It fixes the random draws.

    Examples
    --------
    >>> from cvxspline import fit
    >>> x = np.linspace(0, 1, 100)
    >>> y = x**2 + np.random.default_rng(0).normal(0, 0.1, 100)
    >>> shape_test(fit(x, y, curvature="convex"), x, y).pvalue > 0.05
    True
    """
    require_curve(spline, "shape_test")
    resamples = as_count(Option("resamples"), resamples, least=20)
    rng = np.random.default_rng(as_count(Option("seed"), seed, least=0))
    standard, assumed = problem_and_noise(spline, x, y, w, sigma, groups, independent)
    data, constraints = standard.data, spline.constraints
    if len(data.x) < LEAST_ROWS or len(np.unique(data.x)) < 3:
        raise InputError(f"too few points: a test of the shape needs {LEAST_ROWS} rows, at 3 distinct x")
    if standard.loss.smooth:
        rows, most_groups = as_least_squares(standard.loss, data, spline.on_scale(data.x)), GROUPS
    else:
        rows, most_groups = _around_quantile(standard)
    trial = Trial(rows, constraints, standard.lam, most_groups)
    observed = trial.excess(constraints)
    if not observed.objective:
        return ShapeTest(0.0, 1.0, 0)
    if (truth := trial.fit(constraints, smoothing=1 / ROUGHER)) is None:
        raise SolveError("the solver broke down on the curve that the test draws from")

    # The noise is taken around the ordinary spline, since a wrong shape would swell it.
    ordinary = standardise(rows, trial.free, Squared(), standard.axes).with_lam(trial.lam)
    noise, centre = noise_around(ordinary, refit(ordinary), assumed), truth.on_scale(trial.x)
    variance = trial.noise.factor if assumed.sigma is None else float(np.mean(rows.w * assumed.sigma**2))
    statistic, reached = observed.objective / variance, 0
    for count in with_progress(range(1, resamples + 1), resamples, "testing the shape"):
        # A search in each draw could only lower its statistic, so leaving it out errs on the safe side.
        drawn = trial.excess(truth.settled_constraints, centre + trial.groups.mean(noise.draw(rng)))
        reached += HANDICAP * drawn.objective >= observed.objective
        if reached == ENOUGH:
            return ShapeTest(statistic, reached / count, count)
    return ShapeTest(statistic, (reached + 1) / (resamples + 1), resamples)


def _around_quantile(standard: Standard) -> tuple[Data, int]:
    """Return rows whose mean is the quantile, and how many groups they can fill.

    Each row steps from the ordinary quantile curve by the slope of its loss, over the density of the noise there.
    """
    data, loss = standard.data, standard.loss
    path = Path(with_near_rows(standardise(data, standard.constraints.relaxed(), loss, standard.axes)))
    best = most_likely(path)[1]
    fitted = np.interp(data.x, path.standard.data.x, path.fitted(best))
    size = Scatter(data.x, data.y - fitted).size + TINY
    steps, _ = loss.working_rows(0 * fitted, (data.y - fitted) / size, data.w, path.points[best].dof)
    beyond = len(data.x) * min(loss.parameter, 1 - loss.parameter)
    return replace(data, y=fitted + size * steps), int(np.clip(beyond / ROWS_BEYOND, FEWEST_GROUPS, GROUPS))
