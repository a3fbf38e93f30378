"""The curve of a cdf that is known at a few points: without holes between them, and with one peak if that is asked."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitting import driver
from ..fitting.interpolation import through_rows
from ..fitting.methods import CurveTask
from ..inputs.arrays import as_positive
from ..inputs.axes import Axes
from ..inputs.data import Data
from ..inputs.gate import checked_constraints
from ..inputs.options import Options
from ..losses.residual import Squared
from ..messages import Option
from ..notes import note
from ..numerics import pieces
from ..numerics.floats import Array
from ..problem.standard import standardise
from ..result.spline import Spline
from .quantiles import Quantiles

# If the end slopes of a cubic are FLOOR to 3 - 2 FLOOR times its mean slope, no slope is below FLOOR times that.
FLOOR = 0.25
# With lam at this multiple of the cube of the least step of x, the curve comes about as near as one peak allows.
NEAREST = 1e-2
SAME = 1e-3  # A pin that would move a density by less than this share is not worth a solve.
FINEST = 0.01  # A step counts as at least this share of the median step.


def cdf_through(
    points: Quantiles, lam: Any, axes: Axes, options: Options, shape: dict[str, Any]
) -> tuple[Spline, Data]:
    """Return the smoothest cdf through the points, or with `lam` near them, and the rows that it was fitted to."""
    data = Data.of(points.x, points.p)
    if lam is not None:

        def smoothed(**more: Any) -> Spline:
            constraints = checked_constraints(data.x, True, through=points.pins, **points.bounds, **shape, **more)
            standard = standardise(data, constraints, Squared(), axes).with_lam(as_positive(Option("lam"), lam))
            return driver.solve(CurveTask(standard), options)

        return _without_holes(smoothed, points), data
    try:
        checked_constraints(data.x, True, scaled_pins=np.column_stack((data.x, data.y)), **shape)
    except InputError as error:
        steps = np.diff(data.x)[np.diff(data.y) > 0]  # The level end of an open tail is no step of the table.
        lam = NEAREST * max(steps.min(), FINEST * np.median(steps)) ** 3
        curve, data = cdf_through(points.with_long_tails(), lam, axes, options, shape)
        misses = np.abs(curve(data.x) - data.y)
        note(
            "no unimodal distribution has these quantiles ("
            + str(error)
            + "). This one comes nearest, and misses a probability "
            f"by up to {misses.max():.2g}, at {data.x[misses.argmax()]:g}; all are met without " + Option("unimodal")
        )
        return curve, data
    return _without_holes(partial(through_rows, data, axes, options, True, **points.bounds, **shape), points), data


def _without_holes(solve: Callable[..., Spline], points: Quantiles) -> Spline:
    """Solve, and wherever the density sinks too low between two quantiles, pin it at those and solve again.

    An interpolant pins each place once. A smoothed curve moves with its pins, and may need them set again.
    """
    curve, pinned = solve(), dict[float, float]()
    for _ in range(2 * len(points.x)):
        if not (cures := _densities_to_pin(curve, points)):
            break
        pinned.update(cures)
        curve = solve(slopes_at=list(pinned.items()))
    return curve


def _densities_to_pin(curve: Spline, points: Quantiles) -> list[tuple[float, float]]:
    """Return the densities to pin beside each interval that has a hole."""
    x = np.unique(points.x)
    mean = np.diff(curve(x)) / np.diff(x)
    between = (points.given[0] <= x[:-1]) & (x[1:] <= points.given[1]) & (mean > 0)
    beside = _lesser_beside(np.where(between, mean, np.inf))
    least = FLOOR * beside
    starts = np.searchsorted(curve.ppoly.x, x[:-1])
    extremes = pieces.extreme_slopes(curve.ppoly.c, np.diff(curve.ppoly.x)).reshape(3, -1)
    lowest = np.minimum.reduceat(extremes.min(axis=0), starts)
    holes = between & (lowest < np.minimum(least[:-1], least[1:]))
    slopes = curve(x, 1)
    # Under one peak the density is least at an end of an interval, so a high one at the other end does no harm.
    most = np.inf if curve.constraints.curvature else (3 - 2 * FLOOR) * beside
    cured: Array = np.clip(slopes, np.where(_lesser_beside(mean) > 0, least, 0.0), most)
    needed = (np.append(holes, False) | np.append(False, holes)) & ~np.isclose(cured, slopes, SAME, 0.0)
    return list(zip(x[needed].tolist(), cured[needed].tolist(), strict=True))


def _lesser_beside(per_interval: Array) -> Array:
    return np.minimum(np.append(np.inf, per_interval), np.append(per_interval, np.inf))
