"""`fit_quantiles`: from the caller's arguments to certified curves that never cross."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

from numpy.typing import ArrayLike

from ..errors import InputError
from ..fitting import driver
from ..fitting.arguments import SCALES, checked_problems, reusable
from ..fitting.doubts.warn import warn_of_shape
from ..fitting.entry import chosen_task
from ..inputs.gate import SHAPE_OPTIONS
from ..inputs.options import Options
from ..problem.standard import standardise
from ..result.selection import Selection
from .arguments import checked_levels, checked_smoothings, given_lams, require_shareable
from .curves import QuantileCurves
from .smoothing import chosen_power, chosen_tasks, warn_of_few_rows
from .task import QuantileTask

PROBLEM_OPTIONS = ("increasing", "independent", *SHAPE_OPTIONS, "lower", "upper", "through", "domain", *SCALES)
# For Newton's method too: where curves run along each other, every further digit takes more knots than the last.
TOLERANCE = 1e-6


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
        lam which `fit` would choose for it alone. Of more than 19 such curves nine do, and the others' lie in between.
    quantiles
        The levels, between 0 and 1.
    options
        Those of `fit`, less the loss and `sigma`. An inflection or an extremum must be given, a
        pin inside the domain needs its slope too, and `tol` is 1e-6 for Newton's method too. Where every lam is
        automatic and no constraint refers to the axis, `x_power` is 1/2 or 1/3 if the data clearly prefer that.

    Raises
    ------
    InputError, SolveError
        As in `fit`.

    Examples
    --------
    >>> x, y = [0, 0, 1, 1, 2, 2, 3, 3] * 2, [0, 3, 1, 3, 2, 3, 3, 3] * 2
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
    warn_of_shape(result[middle], task.standards[result.quantiles.index(middle)])
    warn_of_few_rows(result.quantiles, len(task.first.data.x))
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
    lams = given_lams(lam, checked_levels(quantiles))
    if unknown := [name for name in options if name not in PROBLEM_OPTIONS]:
        raise InputError(f"fit_quantiles takes no option {unknown[0]!r}")
    options = reusable(options) | {"may_fall": all(given is None for given in lams.values()), "levels": list(lams)}
    problems = checked_problems(x, y, w, loss="quantile", **options)
    require_shareable(problems[0], len(lams))
    smoothings = checked_smoothings(lams, criterion, dof, problems[0].loss)
    if options.get("x_power") is None and (power := chosen_power(problems[0], smoothings.values())):
        options["x_power"] = power
        problems = checked_problems(x, y, w, loss="quantile", **options)

    medians = [standardise(*problem) for problem in problems]
    driver.first_method(QuantileTask((medians[0],) * len(lams)), settings)  # A refusal comes before lam is chosen.
    median = medians[0]
    if len(medians) > 1:  # The median tells the direction.
        median = chosen_task(medians, next(iter(smoothings.values())), settings)[0].standard

    tasks, selections = zip(*chosen_tasks(median, smoothings, settings), strict=True)
    return QuantileTask(tuple(task.standard for task in tasks), tuple(task.warm for task in tasks)), selections
