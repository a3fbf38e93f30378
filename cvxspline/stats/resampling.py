"""Curves refitted to resampled rows."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..errors import GapWarning
from ..fitting import driver
from ..fitting.methods import CurveTask, quick_fit
from ..fitting.smoothing.choice import choose_lam
from ..inputs.options import Options
from ..losses.dispersion import Dispersion
from ..messages import SETTINGS, withheld
from ..notes import gathered_notes, note
from ..numerics.bins import LEAST_KNOTS, at_bin_means
from ..numerics.floats import Array
from ..numerics.parallel import map_tasks
from ..problem.levels import BINS_SMOOTHED, knots_smoothed
from ..problem.standard import Standard
from ..result.selection import Selection
from ..result.spline import Spline
from ..solvers.newton import outer
from .noise import Assumed, Noise, doubted
from .statistic import Statistic

# The bootstrap sees only a part of the smoothing bias, so its fits smooth this much less.
UNDERSMOOTHING = 4.0
# After so many nodes, a search for the turning point has its curve or one nearly as good. The rest only proves it.
SEARCH_NODES = 20
BENT = 3.0  # A curve with so many degrees of freedom has left the straight line.
BATCH = 10  # One task has so many resamples.
FOLDS = 20  # Groups are left out in at most so many turns.
TRACE = 1e-6  # A drawn weight or count may be all but 0, where floats cannot price a row. This share of its own stays.
Seeds = list[np.random.SeedSequence]
Redraw = Callable[[np.random.Generator], Spline]


class Draws(NamedTuple):
    """Curves that differ from a centre as it may differ from the truth. All are at the places t, on their own scale."""

    centre: Array
    curves: Array
    statistics: list[Array]  # This has the statistic of each curve, if one is wanted.
    bias: Array | None = None  # If they are refits to the centre plus noise, one without noise falls so far short.


@dataclass(frozen=True, eq=False)
class Plan:
    """What is wanted of each drawn curve, and who does the work."""

    t: Array
    statistic: Statistic | None
    seeds: Seeds
    executor: Executor | None
    progress: bool

    def run(self, redraw: Redraw) -> tuple[Array, list[Array]]:
        """Return the values at t and any statistic, of a curve for each seed."""
        # A statistic may be a lambda, which cannot travel to another process, so there the curves come back.
        travels = self.statistic is not None and self.executor is not None
        work = partial(_batch, redraw, self.t, _bare if travels else self.statistic)
        batches = [self.seeds[start : start + BATCH] for start in range(0, len(self.seeds), BATCH)]
        with gathered_notes(GapWarning) as open_gaps:
            found = [
                each for batch in map_tasks(work, batches, self.executor, "bootstrap", self.progress) for each in batch
            ]
        if open_gaps:
            message = f"{len(open_gaps)} of {len(found)} refits stopped short of their optimum, so the bands may be off"
            note(message, GapWarning)
        values, kept = zip(*found, strict=True)
        if self.statistic is None:
            return np.array(values), []
        return np.array(values), list(map(self.statistic, kept) if travels else kept)


def _batch(redraw: Redraw, t: Array, keep: Callable[[Spline], Any] | None, seeds: Seeds) -> list[tuple[Array, Any]]:
    curves = (redraw(np.random.default_rng(seed)) for seed in seeds)
    return [(curve.on_scale(t), keep and keep(curve)) for curve in curves]


def _bare(curve: Spline) -> Spline:
    return replace(curve, certificate=None, tree=None)


@dataclass(frozen=True, eq=False)
class Resampler:
    """Refits a problem to a pilot fit plus new noise, or under the quantile loss to rows with random weights."""

    standard: Standard
    fitted: Array
    noise: Noise
    inflation: Dispersion | None
    lams: tuple[Array, Array] | None  # These are factors on lam and their chances, if lam is to be drawn too.

    def __call__(self, rng: np.random.Generator) -> Spline:
        standard, data = self.standard, self.standard.data
        if standard.loss.smooth:
            data = replace(data, y=self.fitted + self.noise.draw(rng))
        else:
            variance = self.inflation.factor * doubted(self.inflation.freedom, rng) if self.inflation else 1.0
            data = replace(data, w=data.w * np.maximum(rng.gamma(1 / variance, variance, len(data.w)), TRACE))
        if self.lams:
            standard = standard.with_lam(standard.lam * rng.choice(self.lams[0], p=self.lams[1]))
        return refit(standard.with_data(data))


def resampled(spline: Spline, standard: Standard, assumed: Assumed, plan: Plan, doubt: bool) -> tuple[Draws, Noise]:
    """Return a refit for each seed, and their noise. With `doubt`, the refits alone must allow for lam and its size."""
    standard = standard.with_lam(standard.lam / UNDERSMOOTHING)
    pilot, data, is_chosen = refit(standard), standard.data, spline.selection is not None and not doubt
    noise = noise_around(standard, pilot, assumed, is_chosen)
    if standard.loss.smooth and noise.quietest < 1:
        standard = standard.with_lam(_lam_for_quiet_rows(standard.lam, spline.selection, noise.quietest))
        pilot = refit(standard)
        noise = noise_around(standard, pilot, assumed, is_chosen)
    coarse = on_bins(standard)
    fitted, centre = pilot.on_scale(coarse.data.x), pilot.on_scale(plan.t)
    if standard.loss.smooth:
        inflation = None
        # Without noise J is nearly 0, so the relative gap of this fit may stay open, which does no harm.
        noiseless = coarse.with_data(replace(coarse.data, y=fitted))
        again = quick_fit(noiseless, outer.STATISTICAL_TOLERANCE / len(data.x), SEARCH_NODES) or pilot
        bias = centre - again.on_scale(plan.t)
    else:  # These refits keep their y, so each row takes the pilot's rise to its bin along.
        own = pilot.on_scale(data.x)
        inflation = assumed.inflation(data.x, data.w * standard.loss.slope(own, data.y), len(own) - noise.spare)
        coarse = coarse.with_data(replace(coarse.data, y=data.y + (fitted - own)))
        bias = None
    lams = _likely_lams(spline.selection) if doubt else None
    of_refits = noise if doubt else replace(noise, spare=len(data.x))
    return Draws(centre, *plan.run(Resampler(coarse, fitted, of_refits, inflation, lams)), bias), noise


def _lam_for_quiet_rows(lam: float, selection: Selection | None, quietest: float) -> float:
    """The noisiest rows have decided lam. Where the variance is only this share, the same bias would count more."""
    if selection is not None and len(smooth := selection.lams[selection.dofs <= BENT]):
        lam = min(lam, float(smooth.min()) / UNDERSMOOTHING)  # A part of an infinite lam would still give a line.
    return lam * quietest**0.5


def noise_around(standard: Standard, pilot: Spline, assumed: Assumed, is_chosen: bool = False) -> Noise:
    """Return the noise that the residuals of a fit show. They are smaller than it, by the fit's share of the rows."""
    data, spare = standard.data, max(spare_rows(standard), 1.0)
    if assumed.groups is not None:
        return Noise(data, _left_out_residuals(standard, pilot, assumed.groups), spare, assumed)
    if 2 * spare < len(data.x) and not is_chosen:  # A near-interpolant's residuals say little.
        standard = standard.with_lam(max(choose_lam(standard, None)[0].lam, standard.lam))
        pilot, spare = refit(standard), max(spare_rows(standard), 1.0)
    residuals = (data.y - pilot.on_scale(data.x)) * np.sqrt(len(data.x) / spare)
    if serial := assumed.serial:  # The fit has taken a larger share out of correlated noise.
        taken = (1 - spare / len(data.x)) * serial.variance_at_scale / serial.variance
        residuals *= np.sqrt(spare / len(data.x) / max(1 - taken, 1 / 2))
    return Noise(data, residuals, spare, assumed)


def _left_out_residuals(standard: Standard, pilot: Spline, groups: Array) -> Array:
    """Return each group's residuals around a fit without it, as in the jackknife. A fit with it leans towards it."""
    data, count = standard.data, int(groups.max()) + 1
    folds = min(count, FOLDS)
    fitted = pilot.on_scale(data.x)
    for fold in range(folds):
        out = groups % folds == fold
        # Rows that all but vanish keep the curve defined where no other group has any.
        others = standard.with_data(replace(data, w=np.where(out, TRACE * data.w, data.w)))
        fitted[out] = refit(on_bins(others)).on_scale(data.x[out])
    return (data.y - fitted) * np.sqrt(1 - 1 / folds)


def on_bins(standard: Standard) -> Standard:
    """Return the problem with its rows in bins, if they are many and lam smooths over so many bins that none shows."""
    if len(standard.knots) <= LEAST_KNOTS:
        return standard
    x = at_bin_means(standard.knots, standard.problem.rows.knot, standard.data.w)
    coarse = standard.with_data(replace(standard.data, x=x))
    return coarse if knots_smoothed(coarse.problem) >= BINS_SMOOTHED else standard


def spare_rows(standard: Standard) -> float:
    """Return the rows less the degrees of freedom of the fit."""
    return len(standard.data.x) - outer.rough_solve(standard.problem).fit.degrees_of_freedom()


def refit(standard: Standard) -> Spline:
    """Return a curve as good as the statistics need. The user has had any warning from the fit itself."""
    task, rows = CurveTask(standard), len(standard.data.x)
    options = Options(tol=outer.STATISTICAL_TOLERANCE / rows, max_nodes=SEARCH_NODES, max_points=rows)
    outcome = driver.run("newton", task, options)
    if outcome.bracket.best is not None and (outcome.limit or outcome.bracket.certified):
        return outcome.task.result(outcome)
    with gathered_notes(), withheld("method", *SETTINGS):
        return driver.solve(task, replace(options, max_nodes=None))


def _likely_lams(selection: Selection | None) -> tuple[Array, Array] | None:
    """Return factors on the chosen lam, with chances in proportion to their restricted likelihood."""
    if selection is None or selection.criterion != "reml" or len(selection.lams) < 2:
        return None
    decades = np.log10(selection.lams / selection.lam)
    grid = np.linspace(decades[0], decades[-1], 200)
    scores = PchipInterpolator(decades, selection.scores)(grid)
    chances = np.exp((scores.min() - scores) / 2)
    return 10**grid, chances / chances.sum()
