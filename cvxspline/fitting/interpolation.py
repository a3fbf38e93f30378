"""`interpolate`: the smoothest curve of a shape through given points."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..inputs.axes import Axes, axes_of
from ..inputs.constraints import Constraints
from ..inputs.data import Data
from ..inputs.gate import SHAPE_OPTIONS, checked_constraints
from ..inputs.options import Options
from ..losses.residual import Squared
from ..messages import Option
from ..notes import note
from ..problem.standard import standardise
from ..result.describe import x_text
from ..result.fitted import interpolation_lam
from ..result.spline import Spline
from . import driver
from .arguments import SCALES
from .methods import CurveTask

LIMITS = (*SHAPE_OPTIONS, "lower", "upper", "domain")
SETTLES = "Newton's method settles every interval"
VISIBLE = 0.1  # This is a share of the rise of an interval.


def interpolate(x: ArrayLike, y: ArrayLike, *, increasing: bool | str | None = "auto", **options: Any) -> Spline:
    """Return the curve through the points (x, y) with the least integral of f''^2 among those of a shape.

    The certificate proves `spline.roughness` the least.

    Parameters
    ----------
    x, y
        The points, in any order.
    increasing
        As in `fit`, but "auto" rises and falls with the data: the curve overshoots no point, and is level where
        they turn. None without a curvature gives the natural cubic spline, or with a `period` the periodic one.
    options
        Those of `fit`, less the weights, the loss, lam and the pins.

    Examples
    --------
    >>> curve = interpolate([0, 1, 2, 3], [0, 0.1, 0.9, 1])
    >>> round(float(curve(1.5)), 6), round(curve.roughness, 4), curve.certificate.certified
    (0.5, 2.1883, True)
    """
    settings = Options(**{f.name: options.pop(f.name) for f in fields(Options) if f.name in options}).checked()
    if unknown := sorted(set(options) - {*SCALES, *LIMITS}):
        raise InputError(f"interpolate takes no option {unknown[0]!r}; to smooth the points, use fit")
    scales = {name: options.pop(name) for name in SCALES if name in options}
    axes = axes_of(x, y, None, **scales, period=options.get("period"))
    return through_rows(Data.of(x, y, None, axes), axes, settings, increasing, **options)


def through_rows(data: Data, axes: Axes, settings: Options, increasing: Any, **limits: Any) -> Spline:
    """Interpolate rows that are checked already."""
    posed = _constraints(data, axes, increasing, limits)
    settings = settings.with_implied_method(posed.seeks_turning_point)
    lam = interpolation_lam(len(data.x), float(np.ptp(posed.pins[0])))
    standard = standardise(data.folded(posed), posed, Squared(), axes)
    curve = driver.solve(CurveTask(standard.with_lam(lam)), settings)
    if curve.method != "newton" and (doubt := _hidden_interval(curve, lam)):
        note(doubt if settings.method == "auto" and not settings.names_solver else f"{doubt}; {SETTLES}")
    return curve


def _hidden_interval(curve: Spline, lam: float) -> str | None:
    """Name an interval that the gap leaves open. Between pins h apart, an error e costs at least 24 lam e^2 / h^3."""
    assert curve.certificate is not None
    x, y = curve.constraints.pins
    rise = np.abs(np.diff(y))
    error = np.sqrt(curve.certificate.gap * np.diff(x) ** 3 / (24 * lam))
    shares = np.divide(error, rise, out=np.zeros(len(rise)), where=rise > 0)
    if shares[i := int(shares.argmax())] <= VISIBLE:
        return None
    start, end = (x_text(curve, curve.from_axis(t)) for t in x[i : i + 2])
    return (
        f"from x = {start} to {end} the curve changes so little that the gap does not fix its shape there, and the "
        f"method {curve.method} stops on the gap alone"
    )


def _is_plain(constraints: Constraints, data: Data) -> bool:
    return not constraints.depends_on_scales and constraints.domain == (data.x[0], data.x[-1])


def _constraints(data: Data, axes: Axes, increasing: Any, limits: dict[str, Any]) -> Constraints:
    automatic = isinstance(increasing, str) and increasing == "auto" and limits.get("period") is None
    rise = np.diff(data.y)[np.diff(data.x) > 0]
    turns = bool(np.any(rise > 0) and np.any(rise < 0))
    if automatic:
        increasing = None if turns else not np.any(rise < 0)
    scaled = np.column_stack((data.x, data.y))
    found = checked_constraints(data.x, increasing, axes=axes, link=axes.link, scaled_pins=scaled, **limits)
    if not (automatic and turns) or found.curvature:
        return found
    if not _is_plain(found, data):
        raise InputError(
            "a curve that rises and falls with the data takes no slope limit, pinned slope or wider domain; "
            "to let it turn freely, give " + Option("increasing", None)
        )
    return replace(found, follows_pins=True)
