"""`fit_quantiles`: from the caller's arguments to certified curves that never cross."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..fitting import driver
from ..fitting.arguments import checked_problems, checked_smoothing
from ..fitting.doubts.warn import warn_of_direction
from ..fitting.entry import chosen_task
from ..fitting.methods import CurveTask
from ..inputs.arrays import as_fraction
from ..inputs.gate import SHAPE_OPTIONS
from ..inputs.options import Options
from ..losses.residual import Quantile
from ..messages import Option
from ..problem.standard import standardise
from ..result.selection import Selection
from .curves import SAME_LEVEL, QuantileCurves
from .task import QuantileTask

SCALES = ("log_x", "log_y", "zero_at", "x_power", "nan_policy")
PROBLEM_OPTIONS = ("increasing", *SHAPE_OPTIONS, "lower", "upper", "through", "domain", *SCALES)
# For Newton's method too: where curves run along each other, every further digit takes more knots than the last.
TOLERANCE = 1e-6
MOST_CURVES = 199  # That allows a curve at every half per cent.


def fit_quantiles(
    x: ArrayLike,
    y: ArrayLike,
    w: ArrayLike | None = None,
    lam: Any = None,
    *,
    quantiles: Iterable[float],
    **options: Any,
) -> QuantileCurves:
    """Return a curve for each quantile q, all of one shape and in order at every x, that together minimise::

        sum_q ( lam_q/2 * integral f_q''^2 + sum_j w_j * pinball_q(f_q(x_j) - y_j) ).

    Parameters
    ----------
    x, y, w
        The rows, as in `fit`.
    lam
        One for all curves, a list in the order of `quantiles`, or a dict by quantile. A curve that has none gets the
        lam which `fit` would choose for it alone.
    quantiles
        The levels, between 0 and 1.
    options
        Those of `fit`, less the loss and the pins. The curves increase by default. An inflection or an extremum
        must be given, and `tol` is 1e-6 for Newton's method too.

    Raises
    ------
    InputError, SolveError
        As in `fit`.

    Examples
    --------
    >>> x, y = [0, 0, 1, 1, 2, 2, 3, 3], [0, 3, 1, 3, 2, 3, 3, 3]
    >>> centiles = fit_quantiles(x, y, lam=1.0, quantiles=[0.25, 0.75])
    >>> centiles([1, 3]).round(4).tolist(), centiles.certificate.certified
    ([[1.0, 3.0], [3.0, 3.0]], True)
    """
    settings = Options(**{f.name: options.pop(f.name) for f in fields(Options) if f.name in options}).checked()
    settings = settings.with_implied_method()
    settings = settings if settings.tol or settings.method == "grid" else replace(settings, tol=TOLERANCE)
    task, selections = _posed(x, y, w, lam, settings, quantiles=quantiles, **options)
    result = driver.solve(task, settings, lambda found: replace(found, selections=selections))
    middle = min(result.quantiles, key=lambda level: abs(level - 0.5))
    warn_of_direction(result[middle], task.first.data)
    return result


def _posed(
    x: Any,
    y: Any,
    w: Any,
    lam: Any,
    settings: Options,
    *,
    quantiles: Any,
    criterion: Any = None,
    dof: Any = None,
    **options: Any,
) -> tuple[QuantileTask, tuple[Selection | None, ...]]:
    """Check the problem, and fix the direction and each lam where the caller left them open."""
    lams = _lams(lam, _levels(quantiles))
    for name in options:
        if name not in PROBLEM_OPTIONS:
            raise InputError(f"fit_quantiles takes no option {name!r}")
    problems = checked_problems(x, y, w, loss="quantile", **options)
    loss, shape = problems[0].loss, problems[0].constraints
    if shape.seeks_turning_point:
        reason = ": with an unknown one the problem is not convex"
        raise InputError("a set of quantile curves needs its " + Option(shape.turning_point_name) + reason)
    # The criterion is for the curves that have no lam. If there is no such curve, giving it is an error.
    all_given = all(given is not None for given in lams.values())
    smoothings = {}
    for level, given in lams.items():
        if given is None or all_given:
            smoothings[level] = checked_smoothing(given, criterion, dof, loss)
        else:
            smoothings[level] = checked_smoothing(given, None, None, loss)

    medians = [standardise(*problem) for problem in problems]
    driver.first_method(QuantileTask((medians[0],) * len(lams)), settings)  # A refusal comes before lam is chosen.
    median = medians[0]
    if len(medians) > 1:  # The median tells the direction.
        median = chosen_task(medians, next(iter(smoothings.values())), settings)[0].standard

    def alone(level: float) -> tuple[CurveTask, Selection | None]:
        own = standardise(median.data, median.constraints, Quantile(parameter=level), median.axes)
        return chosen_task([own], smoothings[level], settings)

    tasks, selections = zip(*map(alone, lams), strict=True)
    return QuantileTask(tuple(task.standard for task in tasks), tuple(task.warm for task in tasks)), selections


def _levels(quantiles: Any) -> list[float]:
    if isinstance(quantiles, str) or not np.iterable(quantiles):
        raise InputError(f"quantiles must be a list of levels, such as [0.1, 0.5, 0.9], but is {quantiles!r}")
    levels = [as_fraction("each of the quantiles", level) for level in quantiles]
    if not 0 < len(levels) <= MOST_CURVES:
        raise InputError(f"quantiles must hold 1 to {MOST_CURVES} levels, but holds {len(levels):,}")
    if len(twice := np.sort(levels)[1:][np.diff(np.sort(levels)) <= SAME_LEVEL]):
        raise InputError(f"quantiles holds {twice[0]:g} twice")
    return levels


def _lams(lam: Any, levels: list[float]) -> dict[float, Any]:
    """Return what is given for each level, by rising level."""
    if isinstance(lam, Mapping):
        if unknown := [key for key in lam if key not in levels]:
            raise InputError(f"lam names {unknown[0]!r}, which is none of the quantiles")
        lam = [lam.get(level) for level in levels]
    each = list(lam) if np.iterable(lam) and not isinstance(lam, str) else [lam] * len(levels)
    if len(each) != len(levels):
        raise InputError(f"lam must be one number, or one for each of the {len(levels)} quantiles, but has {len(each)}")
    return dict(sorted(zip(levels, each, strict=True)))
