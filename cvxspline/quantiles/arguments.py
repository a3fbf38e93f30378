"""Check what only a set of quantile curves is given: its levels, their lams, and pins that all curves share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitting.arguments import CheckedProblem, Smoothing, checked_smoothing
from ..inputs.arrays import as_fraction
from ..losses.base import Loss
from ..messages import Option
from .curves import SAME_LEVEL

MOST_CURVES = 199  # That allows a curve at every half per cent.


def checked_levels(quantiles: Any) -> list[float]:
    if isinstance(quantiles, str) or not np.iterable(quantiles):
        raise InputError(f"quantiles must be a list of levels, such as [0.1, 0.5, 0.9], but is {quantiles!r}")
    levels = [as_fraction("each of the quantiles", level) for level in quantiles]
    if not 0 < len(levels) <= MOST_CURVES:
        raise InputError(f"quantiles must hold 1 to {MOST_CURVES} levels, but holds {len(levels):,}")
    if len(twice := np.sort(levels)[1:][np.diff(np.sort(levels)) <= SAME_LEVEL]):
        raise InputError(f"quantiles holds {twice[0]:g} twice")
    return levels


def given_lams(lam: Any, levels: list[float]) -> dict[float, Any]:
    """Return what is given for each level, by rising level."""
    if isinstance(lam, Mapping):
        if unknown := [key for key in lam if key not in levels]:
            raise InputError(f"lam names {unknown[0]!r}, which is none of the quantiles")
        lam = [lam.get(level) for level in levels]
    each = list(lam) if np.iterable(lam) and not isinstance(lam, str) else [lam] * len(levels)
    if len(each) != len(levels):
        raise InputError(f"lam must be one number, or one for each of the {len(levels)} quantiles, but has {len(each)}")
    return dict(sorted(zip(levels, each, strict=True)))


def checked_smoothings(lams: dict[float, Any], criterion: Any, dof: Any, loss: Loss) -> dict[float, Smoothing]:
    """The criterion is for the curves that have no lam. If there is no such curve, giving it is an error."""
    all_given = all(given is not None for given in lams.values())
    smoothings = {}
    for level, given in lams.items():
        if given is None or all_given:
            smoothings[level] = checked_smoothing(given, criterion, dof, loss)
        else:
            smoothings[level] = checked_smoothing(given, None, None, loss)
    return smoothings


def require_shareable(problem: CheckedProblem, curves: int) -> None:
    """Refuse a shape that several curves cannot share in a convex problem with finite multipliers."""
    shape = problem.constraints
    if shape.seeks_turning_point:
        reason = ": with an unknown one the problem is not convex"
        raise InputError("a set of quantile curves needs its " + Option(shape.turning_point_name) + reason)
    (start, end), places, knots = shape.domain, shape.pins[0], shape.knots(problem.data.x)[0]
    is_inner = ((start < places) & (places < end)) | bool(shape.period)
    has_no_slope = np.isnan(shape.known_slopes(knots)[np.searchsorted(knots, places)])
    if curves > 1 and len(loose := places[is_inner & has_no_slope]):
        raise InputError(
            f"curves that meet at the pin at x = {problem.axes.text_at(loose[0])} and keep their order on both sides "
            "of it have one slope there; state that slope with " + Option("slopes_at")
        )
