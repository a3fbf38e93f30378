"""Curves refitted to resampled rows."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..errors import GapWarning
from ..fitting import driver
from ..fitting.methods import CurveTask
from ..fitting.smoothing.choice import choose_lam
from ..inputs.options import Options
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

# The bootstrap sees only a part of the smoothing bias, so its fits smooth this much less.
UNDERSMOOTHING = 4.0
# After so many nodes, a search for the turning point has its curve or one nearly as good. The rest only proves it.
SEARCH_NODES = 20
BATCH = 10  # One task has so many resamples.
Seeds = list[np.random.SeedSequence]


@dataclass(frozen=True, eq=False)
class Resampler:
    """Refits a problem to rows drawn around a pilot fit, and returns the curves at the places t."""

    standard: Standard
    t: Array
    fitted: Array
    residuals: Array  # These are multiplied by the root of the weight, and are as large as the noise.
    # These are the residuals' degrees of freedom, if the size of the noise is to be drawn too.
    spare: float | None = None
    lams: tuple[Array, Array] | None = None  # These are factors on lam and their chances, if lam is to be drawn too.

    def __call__(self, seeds: Seeds) -> Array:
        return np.array([self._refit(np.random.default_rng(seed)).on_scale(self.t) for seed in seeds])

    def _refit(self, rng: np.random.Generator) -> Spline:
        standard, data = self.standard, self.standard.data
        if not standard.loss.smooth:
            data = replace(data, w=data.w * rng.exponential(size=len(data.w)))
        else:
            noise = self.residuals[_neighbours(len(data.w), rng)] * rng.choice([-1.0, 1.0], len(data.w))
            if self.spare:
                noise *= np.sqrt(self.spare / rng.chisquare(self.spare))
            data = replace(data, y=self.fitted + noise / np.sqrt(data.w))
        if self.lams:
            standard = standard.with_lam(standard.lam * rng.choice(self.lams[0], p=self.lams[1]))
        return refit(standard.with_data(data))


def resampled(
    spline: Spline, standard: Standard, t: Array, seeds: Seeds, executor: Executor | None, progress: bool, doubt: bool
) -> tuple[Array, Array]:
    """Return the pilot and a refit for each seed, at t. With `doubt`, each draws the size of the noise and lam."""
    standard = standard.with_lam(standard.lam / UNDERSMOOTHING)
    pilot = refit(standard)
    residuals, spare = _residuals(standard, pilot)
    if doubt and 2 * spare < len(residuals):  # A near-interpolant's residuals say little about the noise.
        smoother = standard.with_lam(choose_lam(standard, None)[0].lam)
        residuals, spare = _residuals(smoother, refit(smoother))
    coarse = on_bins(standard)
    if not standard.loss.smooth:  # These refits keep their y, so each row takes the pilot's rise to its bin along.
        rise = pilot.on_scale(coarse.data.x) - pilot.on_scale(standard.data.x)
        coarse = coarse.with_data(replace(coarse.data, y=coarse.data.y + rise)) if rise.any() else coarse
    work = Resampler(coarse, t, pilot.on_scale(coarse.data.x), residuals)
    if doubt:
        work = replace(work, spare=spare, lams=_likely_lams(spline.selection))
    return pilot.on_scale(t), in_batches(work, seeds, executor, progress)


def on_bins(standard: Standard) -> Standard:
    """Return the problem with its rows in bins, if they are many and lam smooths over so many bins that none shows."""
    if len(standard.knots) <= LEAST_KNOTS:
        return standard
    x = at_bin_means(standard.knots, standard.problem.rows.knot, standard.data.w)
    coarse = standard.with_data(replace(standard.data, x=x))
    return coarse if knots_smoothed(coarse.problem) >= BINS_SMOOTHED else standard


def in_batches(work: Callable[[Seeds], Array], seeds: Seeds, executor: Executor | None, progress: bool) -> Array:
    batches = [seeds[start : start + BATCH] for start in range(0, len(seeds), BATCH)]
    with gathered_notes(GapWarning) as open_gaps:
        curves = map_tasks(work, batches, executor, "bootstrap", progress)
    if open_gaps:
        note(
            f"{len(open_gaps)} of {len(seeds)} refits stopped short of their optimum, so the bands may be off",
            GapWarning,
        )
    return np.concatenate(curves)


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


def _residuals(standard: Standard, curve: Spline) -> tuple[Array, float]:
    """Return the weighted residuals times sqrt(n / (n - dof)), by which the noise is larger, and n - dof."""
    data, spare = standard.data, max(spare_rows(standard), 1.0)
    return (data.y - curve.on_scale(data.x)) * np.sqrt(data.w * len(data.x) / spare), spare


def _likely_lams(selection: Selection | None) -> tuple[Array, Array] | None:
    """Return factors on the chosen lam, with chances in proportion to their restricted likelihood."""
    if selection is None or selection.criterion != "reml" or len(selection.lams) < 2:
        return None
    decades = np.log10(selection.lams / selection.lam)
    grid = np.linspace(decades[0], decades[-1], 200)
    scores = PchipInterpolator(decades, selection.scores)(grid)
    chances = np.exp((scores.min() - scores) / 2)
    return 10**grid, chances / chances.sum()


def _neighbours(rows: int, rng: np.random.Generator) -> Array:
    """Return, for each row, a random row from a window around it."""
    window = min(rows, max(41, round(3 * rows**0.5)))
    return np.clip(np.arange(rows) - window // 2, 0, rows - window) + rng.integers(window, size=rows)
