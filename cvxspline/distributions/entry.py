"""`fit_cdf`: from samples, a histogram or quantiles to a distribution."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..fitting import driver
from ..fitting.methods import CurveTask
from ..inputs.arrays import as_positive
from ..inputs.axes import Axes
from ..inputs.constraints import Pairs
from ..inputs.options import Options
from ..messages import Option
from ..numerics.floats import Array
from ..result.spline import Spline
from .distribution import Distribution
from .ends import end_densities, open_tails
from .histogram import Histogram, checked_support, choose_lam
from .quantiles import Quantiles
from .tails import joined
from .through_quantiles import cdf_through

NOISY_BINS = 20  # Fewer fractional counts do not tell how noisy they are.
CDF_NAME = "cumulative probability"
WITHOUT_JUMPS = f"{CDF_NAME} less its jumps"


def fit_cdf(
    samples: ArrayLike | None = None,
    lam: float | None = None,
    *,
    support: tuple[float | None, float | None] = (None, None),
    edges: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    quantiles: ArrayLike | None = None,
    probabilities: ArrayLike | None = None,
    unimodal: bool = False,
    bins: int | None = None,
    pinned: bool = True,
    seed: int = 0,
    method: str = Options.method,
    solver: str | None = None,
    tol: float | None = None,
    max_nodes: int | None = None,
    time_limit: float = Options.time_limit,
    cells: int | None = None,
    max_points: int | None = None,
) -> Distribution:
    """Fit a distribution to `samples`, to a histogram's `edges` and `counts`, or to `quantiles` at `probabilities`.

    The spline smooths the empirical cdf at the edges, within [0, 1], from exactly 0 to exactly 1. Where no end of
    the support is given, an exponential tail then takes the place of its last stretch.
    Unless `lam` is given, it passes through quantiles, and through the shares of fewer than 20 bins whose
    counts are not whole numbers. Its density is then positive between two quantiles, and equal quantiles, or one on
    an end of the support, stand for a point mass.

    Parameters
    ----------
    samples
        Draws from the distribution.
    edges, counts
        Or a histogram: its rising edges, and one count or share fewer. An infinite edge makes an open class.
    quantiles, probabilities
        Or values, with the probability of lying at or below each.
    lam
        The smoothing parameter, or None to choose it by cross-validation, whose folds `seed` draws.
    support
        Known ends of the support. The density may jump there, and with automatic lam it is pinned to an estimate
        from the samples nearby.
    unimodal
        The density rises to one peak, found by branch and bound, and then falls. If no such density has the
        quantiles, the nearest is returned with a `FitWarning`.
    bins
        Use so many equal bins, in place of the default fine ones.
    pinned
        False keeps the bounds but drops the pins, as the paper does. The cdf then has no tails, and may fall
        short of 0 or 1.
    method, solver, tol, max_nodes, time_limit, cells, max_points
        As in `fit`.

    Examples
    --------
    >>> waiting = fit_cdf(np.random.default_rng(0).exponential(size=500), support=(0, None))
    >>> float(waiting.cdf(0)), round(waiting.mean(), 1)
    (0.0, 1.1)
    """
    options = Options(
        method, solver, tol=tol, max_nodes=max_nodes, time_limit=time_limit, cells=cells, max_points=max_points
    )
    options = options.checked().with_implied_method(searches_anyway=unimodal)
    ends = checked_support(support)
    shape = {"curvature": "convex-concave"} if unimodal else {}
    given = tuple(item is not None for item in (samples, edges, counts, quantiles, probabilities))
    if given == (True, False, False, False, False):
        histogram = Histogram.of_samples(samples, ends, bins)
    elif given == (False, True, True, False, False) and bins is None:
        histogram = Histogram.of_counts(edges, counts, ends)
    elif given == (False, False, False, True, True) and bins is None and pinned:
        points = Quantiles.of(quantiles, probabilities, ends, exact=lam is None)
        return _with_tails(_of_points(points, lam, _axes(quantiles), options, shape), points.open_tails(ends))
    else:
        raise InputError(
            "give either samples (with bins, if wanted), or both edges and counts, "
            "or both quantiles and probabilities (which are always pinned)"
        )
    if lam is None and not histogram.is_whole and len(histogram.counts) < NOISY_BINS:
        through = _of_points(Quantiles(histogram.edges, histogram.shares), None, _axes(edges), options, shape)
        return _with_tails(replace(through, counts=histogram.counts), open_tails(histogram, ends, is_sample=False))
    if not pinned and len(histogram.counts) < 2:
        raise InputError("too few points: a fit without pins needs at least 2 bins")
    sample = histogram if histogram.is_whole or len(histogram.counts) < NOISY_BINS else histogram.as_sample()
    selection = choose_lam(sample, pinned, seed) if lam is None else None
    lam = selection.lam if selection else as_positive(Option("lam"), lam)
    standard = histogram.standard(pinned, **shape)
    if selection and pinned and (densities := end_densities(sample, ends, lam)):
        with suppress(InputError):  # No density with one peak may have these at its ends.
            standard = histogram.standard(pinned, slopes_at=densities, **shape)
    spline = replace(driver.solve(CurveTask(standard.with_lam(lam)), options), selection=selection, axes=_axes(samples))
    fitted = Distribution(spline, histogram.edges, histogram.counts, bool(pinned))
    return _with_tails(fitted, open_tails(sample, ends, sample.is_whole)) if pinned else fitted


def _with_tails(fitted: Distribution, wanted: Pairs) -> Distribution:
    return replace(fitted, tails=joined(fitted.spline, wanted))


def points_of(spline: Spline, **data: Array) -> tuple[Array, Array]:
    """Return the points that a cdf was fitted to, if these samples, or these edges and counts, are its own."""
    assert spline.certificate is not None
    if "samples" in data:
        if spline.interpolates:
            remedy = Option("probabilities") + " or " + Option("counts")
            raise InputError("this distribution was not fitted to samples; give " + remedy)
        histogram = Histogram.on_edges(data["samples"], spline.certificate.multipliers.knots)
    else:
        histogram = Histogram.of_counts(data["edges"], data["counts"], spline.domain)
    first = 0 if spline.interpolates else 1
    return histogram.edges[first:], histogram.shares[first:]


def _axes(column: Any) -> Axes:
    return Axes(str(getattr(column, "name", None) or "x"), CDF_NAME)


def _of_points(points: Quantiles, lam: Any, axes: Axes, options: Options, shape: dict[str, Any]) -> Distribution:
    if any(points.x[0] < place < points.x[-1] for place, _ in points.masses):
        axes = replace(axes, y_name=WITHOUT_JUMPS)
    spline, data = cdf_through(points, lam, axes, options, shape)
    edges, last = np.unique(data.x[::-1], return_index=True)
    shares = np.diff(np.maximum.accumulate(data.y[::-1][last]))
    return Distribution(spline, edges, shares, table=(data.x, data.y), masses=points.masses)
