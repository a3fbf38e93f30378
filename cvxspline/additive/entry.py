"""`fit_additive`: from the caller's arguments to a certified model."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ..fitting import driver
from ..inputs.arrays import as_choice
from ..inputs.axes import NAN_POLICIES, axes_of
from ..inputs.options import Options
from ..losses.catalog import checked_loss, kind_of_loss
from ..messages import Option
from ..notes import note
from .arguments import checked_table
from .inference import dependence, doubts, statistics_of, with_deviations
from .lams import checked_lams
from .model import AdditiveModel
from .problem import AdditiveProblem
from .selection import settled
from .separation import require_minimiser
from .task import ModelTask


def fit_additive(
    X: Any,
    y: ArrayLike,
    w: ArrayLike | None = None,
    lam: Any = None,
    *,
    terms: Any,
    loss: str = "squared",
    delta: float | None = None,
    quantile: float | None = None,
    nan_policy: str = "raise",
    method: str = Options.method,
    solver: str | None = None,
    cone: str | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    cells: int | None = None,
    max_points: int | None = None,
) -> AdditiveModel:
    """Return the model f = intercept + f_1(x_1) + ... + f_p(x_p), each term of its given shape, that minimises::

        sum_k lam_k/2 * integral f_k''^2 + sum_j w_j * loss(f(X_j), y_j).

    Parameters
    ----------
    X, y, w
        The rows: an array, or a pandas or polars frame or dict of columns. Rows of weight 0 are left out.
    lam
        For each term, as a list or a dict by name: its smoothing parameter, or None to choose it. One number serves
        all curves. A curve by group takes one for all groups, or a dict by level.
    terms
        For each column, as a list, or as a dict by name that may leave columns out: "linear", "factor", "random", or a
        curve. The effects b of a "random" factor add lam/2 * sum b^2 to the objective, and an unseen level gets 0.
        A curve is a dict of `fit`'s options `increasing` (True unless given), `extremum`, `curvature`, `inflection`,
        `slope`, `slopes_at`, `period`, `domain`, `log_x`, `zero_at` and `x_power`; or words, such as "increasing",
        "free" or "decreasing convex". The effects of an "increasing factor" or a "decreasing factor" follow the order
        of an ordered Categorical, or of numbers; {"increasing": False, "levels": [...]} gives the order as a list.
        With the option `by`, which names another column, each level of that gets a curve of the shape. That column
        becomes a factor of the model, if it is not one already.
    loss, delta, quantile
        "squared", "huber" with the threshold `delta`, "quantile" at that level, "binomial" or "poisson", as in `fit`.
    nan_policy
        "raise", or "omit" to leave out the rows with a missing value.
    method
        "newton" fits the terms in turn; "conic" and "grid" solve one CVXPY problem. "auto" takes the first,
        and "conic" if that falls short.
    time_limit
        Seconds for each method, after lam is chosen. By default 120 for the CVXPY methods, and no limit for "newton".
    solver, cone, tol, cells, max_points
        As in `fit`. The points that count are the rows times the curves.

    Raises
    ------
    InputError
        If an argument breaks a rule, or no best model exists.
    SolveError
        If the gap does not meet `tol`. Where a limit or slow progress is the cause, a `GapWarning` is issued
        instead and the best feasible model is returned.

    Examples
    --------
    >>> X = [[0, "a"], [1, "b"], [2, "a"], [3, "b"], [4, "a"]]
    >>> model = fit_additive(X, [0, 3, 1, 3, 4], lam=[0.1, None], terms=["increasing", "factor"])
    >>> model.certificate.certified, model.terms[1].levels
    (True, ('a', 'b'))
    """
    seconds = Options.time_limit if time_limit is None else time_limit
    options = Options(method, solver, cone, tol, time_limit=seconds, cells=cells, max_points=max_points)
    options = options.checked().with_implied_method()
    omit_nan = as_choice(Option("nan_policy"), nan_policy, NAN_POLICIES) == "omit"
    predictors, layout, rows, named = checked_table(X, y, w, terms, omit_nan)
    lams = checked_lams(lam, predictors, named)
    parameters = {"delta": delta, "quantile": quantile}
    checked = checked_loss(kind_of_loss(loss, **parameters), rows.against(rows.columns[0]), **parameters)
    problem = AdditiveProblem.of(predictors, layout, rows, checked).with_lams(lams)
    require_minimiser(problem)
    if doubt := dependence(problem):
        note(doubt)

    chosen = [given is None and p.has_lam for given, p in zip(lams, predictors, strict=True)]
    # A method that will refuse the problem does so before lam is chosen.
    driver.first_method(ModelTask(problem), options)
    solved, start = settled(problem, chosen, finds_delta=delta is None and checked.option == "delta")

    def finished(model: AdditiveModel) -> AdditiveModel:
        names = axes_of(None, y, w)
        statistics = statistics_of(solved, model.terms, model.fitted(rows), chosen)
        model = replace(model, statistics=statistics, y_name=names.y_name, w_name=names.w_name, omit_nan=omit_nan)
        return with_deviations(model)

    deadline = math.inf if time_limit is None else time.monotonic() + options.time_limit
    model = driver.solve(ModelTask(solved, start, deadline), options, finished)
    for doubt in doubts(solved, model):
        note(doubt)
    return model
