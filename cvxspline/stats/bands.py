"""Confidence bands, and the intervals that they give for x."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..additive.model import AdditiveModel
from ..checks.verification import require_same_data
from ..display import Shown
from ..errors import InputError
from ..inputs.arrays import as_count, as_floats, as_fraction, as_vector
from ..inputs.unanswerable import RAISE, checked_errors, refuse_or_note
from ..inputs.value_range import reach
from ..messages import Option
from ..naming import record
from ..notes import note
from ..numerics.floats import Array
from ..problem.standard import Standard, standardise
from ..quantiles.curves import QuantileCurves
from ..result.spline import Spline
from .counts import likelihood_edges
from .posterior import Posterior
from .resampling import resampled, spare_rows

PLACES = 201
# Curves of the posterior are cheap to draw, but all their values are held at once.
DRAWS, MOST_VALUES = 2000, 2_000_000
# A spread is at least this share of the median one, since it is too small where few curves leave a bound.
LEAST_SPREAD = 0.25
# These are edges at one place, in the form that `_edges` gives.
UNBOUNDED = np.array([[[-np.inf]] * 2, [[np.inf]] * 2])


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
    """

    level: float
    x: Array = field(repr=False)
    fit: Array = field(repr=False)
    pointwise: tuple[Array, Array] = field(repr=False)
    simultaneous: tuple[Array, Array] = field(repr=False)
    # Rising x over the whole domain, and the pointwise edges there. A pickle from 0.1.0 has only its own x.
    _outline: tuple[Array, Array, Array] | None = field(default=None, repr=False)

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
    level: float = 0.95,
    resamples: int = 200,
    at: ArrayLike | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = True,
) -> Bands:
    """Return confidence bands around a curve.

    Each row draws a nearby residual with a random sign, so the noise may vary along x. For the
    quantile loss, rows get random weights instead, and counts are drawn from their likelihood.
    The bands allow for the doubt about lam and about the size of the noise, and a `FitWarning` says
    when the rows cannot tell the noise at all.

    Parameters
    ----------
    spline
        The curve, from `fit`.
    x, y, w
        The rows to which it was fitted.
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
    _require_curve(spline)
    level = as_fraction(Option("level"), level)
    resamples = as_count(Option("resamples"), resamples, least=20)
    data = spline.rows(x, y, w)
    lam, loss = require_same_data(spline, data)
    even = np.linspace(*spline.constraints.domain, PLACES)
    places = spline.from_axis(even) if at is None else as_vector("at", spline.as_numbers(at, "at"))
    if not len(places):
        raise InputError("at must hold at least one place")
    asked = spline.constraints.folded(spline.to_axis(places))
    t = np.unique(np.concatenate((asked, even, data.x[:: len(data.x) // PLACES + 1], spline.constraints.pins[0])))
    index = np.searchsorted(t, asked)

    standard = standardise(data, spline.constraints, loss).with_lam(lam)
    seeds = np.random.SeedSequence(as_count(Option("seed"), seed, least=0)).spawn(resamples + 1)
    direction = spline.constraints.direction
    if loss.link:
        edges = likelihood_edges(spline, standard, t, index, level, seeds[:-1], executor, progress)[None]
    else:
        sources = _sources(spline, standard, t, seeds, executor, progress)
        edges = np.array([_edges(*source, level, index, direction) for source in sources] or [UNBOUNDED + 0 * t])
    # Each band holds the curve itself, and the band of every source.
    fit = spline.on_scale(t)
    limits = reach(spline.constraints, direction, spline.constraints.folded(t))
    low = np.minimum(edges[:, 0].min(axis=0), fit)
    high = np.maximum(edges[:, 1].max(axis=0), fit)
    low, high = (spline.link.back(np.clip(edge, *limits)) for edge in (low, high))
    pointwise, simultaneous = zip(low[:, index], high[:, index], strict=True)
    return Bands(level, places, spline(places), pointwise, simultaneous, (spline.from_axis(t), low[0], high[0]))


def _require_curve(result: object) -> None:
    instead = {
        AdditiveModel: "; model.band(term) gives the band of a term",
        QuantileCurves: "; for the band of one quantile, fit it alone with " + Option("loss", "quantile"),
    }
    if not isinstance(result, Spline):
        kind = type(result)
        raise InputError(f"bootstrap takes one curve from fit, but got {kind.__name__}" + instead.get(kind, ""))


def _sources(
    spline: Spline,
    standard: Standard,
    t: Array,
    seeds: list[np.random.SeedSequence],
    executor: Executor | None,
    progress: bool,
) -> list[tuple[Array, Array]]:
    """Return sets of curves at t, each with the centre from which they deviate as it does from the truth."""
    posterior = Posterior(spline, standard.data)
    remedy = "add rows, best as replicates at the same x"
    if posterior.rows <= 2:
        note(f"two points cannot tell the noise, so only bounds and pins limit the bands; {remedy}")
        return []
    sources = [resampled(spline, standard, t, seeds[:-1], executor, progress, doubt=not posterior.applies)]
    if posterior.applies:
        count = max(len(seeds), min(DRAWS, MOST_VALUES // len(t)))
        curves = posterior.curves(t, count, np.random.default_rng(seeds[-1]))
        sources.append((np.median(curves, axis=0), curves))
        if posterior.noise_is_open(interpolates=spare_rows(standard) < 1):
            note(
                f"these {len(standard.data.x)} rows cannot tell the noise from the curve, so the bands rest on "
                f"what is assumed of its smoothness; {remedy}"
            )
    return sources


def _edges(centre: Array, curves: Array, level: float, index: Array, direction: int) -> Array:
    """Return the lower and the upper edges, each pointwise and then simultaneous over the places `index`."""
    deviations = np.abs(curves - centre)
    pointwise = np.quantile(deviations, level, axis=0, method="weibull")
    spread = np.sqrt(np.mean(deviations**2, axis=0))
    spread = np.maximum(spread, LEAST_SPREAD * np.median(spread[index]))
    scaled = deviations / np.where(spread > 0, spread, 1.0)
    simultaneous, everywhere = (
        np.maximum(np.quantile(part.max(axis=1), level, method="weibull") * spread, pointwise)
        for part in (scaled[:, index], scaled)
    )
    half = np.array([pointwise, simultaneous])
    low, high = centre - half, centre + half
    if direction:  # A rising curve in a band is above all earlier lower edges, and below all later upper ones.
        low = np.maximum(low, np.maximum.accumulate((centre - everywhere)[::direction])[::direction])
        high = np.minimum(high, np.minimum.accumulate((centre + everywhere)[::-direction])[::-direction])
    return np.array([low, high])
