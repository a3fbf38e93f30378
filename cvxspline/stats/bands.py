"""Confidence bands, and the intervals that they give for x."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..display import Shown
from ..errors import InputError
from ..inputs.arrays import as_count, as_floats, as_fraction, as_vector
from ..inputs.unanswerable import RAISE, checked_errors, refuse_or_note
from ..inputs.value_range import reach, within_shape
from ..messages import Option
from ..naming import record
from ..notes import note
from ..numerics.floats import Array
from ..problem.standard import Standard
from ..result.spline import Spline
from .counts import redrawn
from .edges import quantile_edges, reflected_edges
from .given import problem_and_noise, require_curve
from .noise import Assumed
from .posterior import MOST_VALUES, Posterior
from .resampling import Draws, Plan, resampled, spare_rows
from .statistic import Statistic

PLACES = 201
NEW_ROWS = 2000  # So many new rows are drawn at each place.
# These are edges at one place, in the form of `reflected_edges`.
UNBOUNDED = np.array([[[-np.inf]] * 2, [[np.inf]] * 2])
# This takes places and curves there, and returns a new y for each value, in the units of y.
NewRows = Callable[[Array, Array, np.random.Generator], Array]


@record
@dataclass(frozen=True, eq=False)
class Bands(Shown):
    """Confidence bands, as `bootstrap` returns them.

    Attributes
    ----------
    level
        The confidence level.
    x, fit
        The places, and the curve there.
    pointwise, simultaneous
        Each a pair of arrays: the lower and the upper edge. The first holds at each place, the second at all at
        once.
    prediction
        The same for the y of a new row, whose weight and noise are like those of the rows around it.
    statistic
        The lower and the upper end for the statistic, if one was given.
    correlation
        The serial correlation of neighbouring rows that the bands allow for, or 0.
    """

    level: float
    x: Array = field(repr=False)
    fit: Array = field(repr=False)
    pointwise: tuple[Array, Array] = field(repr=False)
    simultaneous: tuple[Array, Array] = field(repr=False)
    # Rising x over the whole domain, and the pointwise edges there. A pickle from 0.1.0 has only its own x.
    _outline: tuple[Array, Array, Array] | None = field(default=None, repr=False)
    prediction: tuple[Array, Array] | None = field(default=None, repr=False)
    statistic: tuple[Array, Array] | None = None
    correlation: float = 0.0

    def inverse(self, y: ArrayLike, errors: str = RAISE) -> tuple[Array, Array]:
        """Return the least and the greatest x at which the pointwise band holds `y`.

        This is a confidence interval for the x at which the true curve takes the value y, such as an EC50.
        Where the band still holds y at an end of the domain, the data set no limit, and that end is infinite.
        A value that the band holds nowhere is an error, or with `errors="coerce"` gives NaN and a `FitWarning`.
        """
        y, errors = as_floats("y", y), checked_errors(errors)
        outline = np.array(self._outline or (self.x, *self.pointwise))
        x, low, high = outline[:, np.argsort(outline[0], kind="stable")]
        if np.any(missed := (y < low.min()) | (y > high.max())):
            message = f"y = {y[missed].flat[0]:g} is outside the band, {low.min():.6g} to {high.max():.6g}"
            refuse_or_note(message, missed, errors)
            y = np.where(missed, np.nan, y)
        first = [_entry(x, low, high, value) for value in y.flat]
        last = [-_entry(-x[::-1], low[::-1], high[::-1], value) for value in y.flat]
        return np.reshape(first, y.shape)[()], np.reshape(last, y.shape)[()]


def _entry(x: Array, low: Array, high: Array, y: float) -> float:
    """Return the first x at which the band, drawn in straight lines, holds y."""
    edge, outside = (low, low > y) if low[0] > y else (high, high < y)
    if not outside[0]:
        return np.nan if np.isnan(y) else -np.inf
    k = int(outside.argmin())
    return float(x[k - 1] + (x[k] - x[k - 1]) * (y - edge[k - 1]) / (edge[k] - edge[k - 1]))


def bootstrap(
    spline: Spline,
    x: ArrayLike,
    y: ArrayLike,
    w: ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    independent: bool = False,
    statistic: Callable[[Spline], Any] | None = None,
    level: float = 0.95,
    resamples: int = 200,
    at: ArrayLike | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = True,
) -> Bands:
    """Return confidence bands around a curve, intervals for new rows, and one for any statistic.

    All come from refits to new draws of the noise, which may be skewed, vary along x and be serially correlated.
    They allow for the doubt about lam and about the size of the noise, and a `FitWarning` says when the rows cannot
    tell the noise at all.

    Parameters
    ----------
    spline
        The curve, from `fit`.
    x, y, w
        The rows to which it was fitted.
    sigma
        Known standard deviations of y, as in `fit`. The noise is then normal, and of that size.
    groups
        A label for each row, such as its subject. Rows with one label may depend on each other in any way.
    independent
        True rules out serial correlation, as it does in `fit`, whose choice carries over.
    statistic
        A function that takes a curve and returns a number or an array, such as `lambda f: f.slope(2)`.
    level
        The confidence level, between 0 and 1.
    resamples
        How many refits to make.
    at
        The x at which the bands are given; by default even steps over the domain.
    seed
        It fixes the random draws.
    executor
        Any `concurrent.futures` executor. The result does not depend on it.
    progress
        Whether long work shows a bar on a terminal.
    """
    require_curve(spline, "bootstrap")
    level = as_fraction(Option("level"), level)
    resamples = as_count(Option("resamples"), resamples, least=20)
    *seeds, last_seed = np.random.SeedSequence(as_count(Option("seed"), seed, least=0)).spawn(resamples + 1)
    standard, assumed = problem_and_noise(spline, x, y, w, sigma, groups, independent)
    even, knots = np.linspace(*spline.constraints.domain, PLACES), standard.data.x
    places = spline.from_axis(even) if at is None else as_vector("at", spline.as_numbers(at, "at"))
    if not len(places):
        raise InputError("at must hold at least one place")
    asked = spline.constraints.folded(spline.to_axis(places))
    landmarks = [*spline.constraints.pins[0], *spline.constraints.zone]
    t = np.unique(np.concatenate((asked, even, knots[:: len(knots) // PLACES + 1], landmarks)))
    index = np.searchsorted(t, asked)

    wanted = None if statistic is None else Statistic(statistic, spline)
    plan, rng = Plan(t, wanted, seeds, executor, progress), np.random.default_rng(last_seed)
    sources, new_rows = _sources(spline, standard, assumed, plan, rng)
    if standard.loss.link:
        edges = [quantile_edges(draws, level, index, standard.loss.link) for draws in sources]
    else:
        edges = [reflected_edges(draws, level, index) for draws in sources]
    pointwise, simultaneous = _shaped(spline, t, index, np.array(edges or [UNBOUNDED + 0 * t]))
    low, high = _prediction(sources, new_rows, t, index, level, rng) if sources else spline.link.back(UNBOUNDED[:, 0])
    return Bands(
        level,
        places,
        spline(places),
        (pointwise[0][index], pointwise[1][index]),
        simultaneous,
        (spline.from_axis(t), *pointwise),
        (low + np.zeros(len(places)), high + np.zeros(len(places))),
        wanted.interval([draws.statistics for draws in sources], level) if wanted else None,
        assumed.serial.correlation if assumed.serial else 0.0,
    )


def _sources(
    spline: Spline, standard: Standard, assumed: Assumed, plan: Plan, rng: np.random.Generator
) -> tuple[list[Draws], NewRows | None]:
    """Return the sets of drawn curves that the intervals must hold, and what draws new rows around them."""
    if standard.loss.link:
        draws, counts = redrawn(spline, standard, assumed, plan)
        return [draws], counts.new_rows
    posterior = Posterior(spline, standard.data, assumed)
    remedy = "add rows, best as replicates at the same x"
    if posterior.rows <= 2 and assumed.sigma is None:
        note(f"two points cannot tell the noise, so only bounds and pins limit the bands; {remedy}")
        return [], None
    draws, noise = resampled(spline, standard, assumed, plan, doubt=not posterior.applies)

    def new_rows(t: Array, curves: Array, rng: np.random.Generator) -> Array:
        return spline.link.back(curves + noise.of_new_rows(t, len(curves), rng))

    if not posterior.applies:
        return [draws], new_rows
    if posterior.noise_is_open(interpolates=spare_rows(standard) < 1):
        note(
            f"these {len(standard.data.x)} rows cannot tell the noise from the curve, so the bands rest on "
            f"what is assumed of its smoothness; {remedy}"
        )
    return [draws, posterior.draws(plan, rng)], new_rows


def _shaped(spline: Spline, t: Array, index: Array, edges: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Return the pointwise band at t and the simultaneous one at `index`, in the units of y.

    Each holds the band of every source as far as the constraints allow, and the curve itself.
    """
    constraints, fit = spline.constraints, spline.on_scale(t)
    limits = reach(constraints, constraints.direction, constraints.folded(t))
    low, high = np.clip(edges[:, 0].min(axis=0), *limits), np.clip(edges[:, 1].max(axis=0), *limits)
    floor, ceiling = within_shape(low[1], high[1], t, constraints)
    lowest, highest = np.maximum(low[0], floor), np.minimum(high[0], ceiling)
    lowest, highest = within_shape(lowest, highest, t, constraints, pointwise=True)
    lowest, highest = np.minimum(lowest, fit), np.maximum(highest, fit)
    # The simultaneous band holds only at the places that were asked for, so no other may narrow it.
    own, position = np.unique(index, return_inverse=True)
    below, above = within_shape(low[1, own], high[1, own], t[own], constraints)
    below, above = np.minimum(below[position], lowest[index]), np.maximum(above[position], highest[index])
    back = spline.link.back
    return (back(lowest), back(highest)), (back(below), back(above))


def _prediction(
    sources: list[Draws], new_rows: NewRows | None, t: Array, index: Array, level: float, rng: np.random.Generator
) -> Array:
    """Return the edges between which that share of new rows lie, around the curves of every source."""
    assert new_rows is not None
    seed, edges = rng.integers(2**63), []
    for part in np.array_split(index, len(index) * NEW_ROWS // MOST_VALUES + 1):
        found = []
        for draws in sources:
            # The truth is no smoother than the centre, although the refits are.
            bias = 0.0 if draws.bias is None else draws.bias[part]
            curves = np.resize(draws.curves[:, part] + bias, (NEW_ROWS, len(part)))
            rows = new_rows(t[part], curves, np.random.default_rng(seed))
            found.append(np.quantile(rows, [(1 - level) / 2, (1 + level) / 2], axis=0, method="inverted_cdf"))
        edges.append([np.min(found, axis=0)[0], np.max(found, axis=0)[1]])
    return np.concatenate(edges, axis=1)
