"""`fit`: from the caller's arguments to a certified curve."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ..inputs.options import Options
from ..messages import Option, withheld
from ..notes import note
from ..problem.standard import Standard, standardise
from ..result.selection import Selection
from ..result.spline import Spline
from ..solvers.newton.outer import STATISTICAL_TOLERANCE
from ..solvers.newton.stage import WarmStart
from . import driver, methods
from .arguments import DEFAULT, Smoothing, checked_problems, checked_smoothing
from .doubts.warn import warn_of_doubts
from .methods import CurveTask
from .smoothing.choice import choose_lam

# The first of these node limits that gives a curve places the turning point well enough to choose lam.
PILOT_NODES = (6, 24, None)
# The last degree of freedom that a shape allows may take a tiny lam, at which the search needs hundreds of nodes.
SEARCH_LEEWAY = 1.0
NEAR_DOF, NEAR_SHARE = 0.02, 1e-3  # The search for lam comes this near to the wanted dof, where they can be had.


def fit(
    x: ArrayLike,
    y: ArrayLike,
    w: ArrayLike | None = None,
    lam: float | None = None,
    *,
    sigma: ArrayLike | None = None,
    independent: bool = False,
    increasing: bool | str | None = DEFAULT,
    curvature: str | None = None,
    inflection: Any = None,
    extremum: Any = None,
    slope: tuple[float | None, float | None] | None = None,
    slopes_at: Iterable[tuple[Any, float]] = (),
    period: Any = None,
    lower: float | None = None,
    upper: float | None = None,
    through: Iterable[tuple[float, float]] = (),
    domain: tuple[float, float] | None = None,
    log_x: bool = False,
    log_y: bool = False,
    zero_at: float | None = None,
    x_power: float | None = None,
    loss: str = "squared",
    delta: float | None = None,
    quantile: float | None = None,
    criterion: str | None = None,
    dof: float | None = None,
    nan_policy: str = "raise",
    method: str = Options.method,
    solver: str | None = None,
    cone: str | None = None,
    tol: float | None = None,
    search: str | None = None,
    early_stop: bool | None = None,
    max_nodes: int | None = None,
    time_limit: float = Options.time_limit,
    cells: int | None = None,
    max_points: int | None = None,
) -> Spline:
    """Return the curve f of the given shape, by default increasing, that minimises::

        lam/2 * integral f''^2 + sum_j w_j * loss(f(x_j) - y_j),    with loss(r) = r^2/2 by default.

    With no constraint active this is `scipy.interpolate.make_smoothing_spline(x, y, w, lam)`.

    Parameters
    ----------
    x, y, w
        The rows: arrays, lists, or pandas or polars columns, in any order and with ties. Weights are not squared; rows
        of weight 0 and masked rows are left out. Any x may be a date, which counts days since 1970 UTC, or a
        timedelta, which counts days.
    lam
        The smoothing parameter, or None to choose it by `criterion`.
    sigma
        In place of w: known standard deviations of y, one for all rows or one for each. The weights are 1 / sigma^2,
        and "reml" and `bootstrap` then take the size of the noise as given. With `log_y` they are
        (y ln 10 / sigma)^2, so state a relative error as a share of the measured y.
    independent
        True says that the noise of neighbouring rows is independent. By default "reml" and `bootstrap` look for serial
        correlation along x, and allow for it if it is clear.
    increasing
        True, False, or "auto" for the direction that fits better; "peak" or "valley" for one turn; None for no
        direction. By default the curve rises, but it falls if lam is not given and the data clearly fall.
    extremum
        Where a peak or a valley lies; by default the best place, which `spline.extremum` holds. Either side may
        be level, or missing.
    curvature, inflection
        The sign of f'' from left to right: "convex", "concave", "convex-concave" or "concave-convex".
        For the last two, where it changes; by default the best place, which `spline.inflection` holds.
        One outside the domain leaves one sign on all of it.
    slope, slopes_at
        Limits (least, most) on f', with its sign, either of which may be None; and pins (x, slope), which widen the
        domain as other pins do.
    period
        The curve repeats after so much of x, and has no direction. Among dates it may be a duration. A cycle that
        keeps in step with the days follows the local clock of the dates, and starts at midnight.
    lower, upper, through, domain
        Bounds that f keeps at every x, pins (x, y) that it must pass through, and an interval wider than the rows.
        With a period, the domain is the one period that `spline.ppoly` covers; by default from the first row on.
    log_x
        Fit against log10 x. Pins, the domain and the result still take x in its own units, but `curvature`, `slope`
        and the slopes of `slopes_at` hold on the log axis.
    zero_at
        With `log_x`, the x at which x = 0 stands, left of the other rows, such as a tenth of the least dose.
    x_power
        Fit against x to this power, such as 1/2 or 1/3, for a curve that bends most near x = 0. No x may be negative.
        The other options follow it as they do `log_x`, which is its limit at 0.
    log_y
        Fit log10 y. Bounds, pins and the result stay in the units of y; curvature and slopes hold for log10 y.
    loss, delta, quantile
        "squared"; "huber", with the threshold `delta` (by default 1.345 estimated noise
        deviations); "quantile", at the level `quantile` (0.5); "binomial", for proportions y of w trials; or
        "poisson", for rates y at the exposure w. For the last two, f is the logit or the log of the mean.
    criterion
        "reml" (the default), "gcv" (not for the two likelihoods) or "kfold".
    dof
        In place of lam: the degrees of freedom wanted, of which a straight line has 2. If the shape
        does not allow just so many, the nearest is taken with a `FitWarning`.
    nan_policy
        "raise", or "omit" to leave out the rows with a NaN in x, y or w, as in SciPy.
    method
        "newton", "conic", "bnb", "grid", or "auto": Newton's method, and conic if that falls short.
    solver, cone
        A CVXPY solver (Clarabel), and "power" or "soc" as the form of the flat cost (either).
    tol
        The relative gap to certify: 1e-9 for Newton, 1e-6 for conic and bnb, 1e-3 for the grid.
    search, early_stop, max_nodes
        For "bnb": the order ("relabel", "best" or "breadth"), whether a certificate may end the
        search (True), and the most subproblems (5,000). Under "auto" each selects "bnb", and `cells` the grid.
    time_limit
        Seconds for the CVXPY methods.
    cells
        For "grid": cells per interval. By default the grid is refined until it meets `tol`.
    max_points
        Lifts the method's size limit.

    Raises
    ------
    InputError
        If an argument breaks a rule, constraints contradict each other, or separated data have no best curve.
    SolveError
        If the gap does not meet `tol`. Where a limit is the cause, a `GapWarning` is issued instead
        and the best feasible curve is returned.

    Examples
    --------
    >>> spline = fit([0, 1, 2, 3], [0, 2, 1, 3], lam=0.1, through=[(0, 0)])
    >>> round(spline.objective, 5), spline.certificate.certified
    (0.62178, True)
    """
    options = Options(method, solver, cone, tol, search, early_stop, max_nodes, time_limit, cells, max_points).checked()
    shape: dict[str, Any] = {"lower": lower, "upper": upper, "through": through, "domain": domain}
    shape |= {"curvature": curvature, "inflection": inflection, "slope": slope, "slopes_at": slopes_at}
    shape |= {"extremum": extremum, "period": period}
    scales: dict[str, Any] = {"log_x": log_x, "log_y": log_y, "zero_at": zero_at, "x_power": x_power}
    scales |= {"nan_policy": nan_policy, "sigma": sigma, "independent": independent}
    pricing: dict[str, Any] = {"loss": loss, "delta": delta, "quantile": quantile}
    problems = checked_problems(x, y, w, increasing, may_fall=lam is None, **pricing, **shape, **scales)
    smoothing = checked_smoothing(lam, criterion, dof, problems[0].loss)
    options = options.with_implied_method(problems[0].constraints.seeks_turning_point)

    standards = [standardise(*problem) for problem in problems]

    task, selection = chosen_task(standards, smoothing, options)
    spline = driver.solve(task, options, partial(replace, selection=selection))
    with withheld(*(() if x_power is None else ("x_power",))):  # Whoever gives a power of 1 has decided.
        warn_of_doubts(spline, task.standard)
    return spline


def chosen_task(
    standards: list[Standard], smoothing: Smoothing, options: Options
) -> tuple[CurveTask, Selection | None]:
    """Choose the direction and lam, where the caller left them open. `standards` has a problem for each direction."""
    driver.first_method(CurveTask(standards[0]), options)  # A method that will refuse the problem does so at once.
    lam, criterion, dof = smoothing
    if lam is not None:
        standards = [standard.with_lam(lam) for standard in standards]
        return CurveTask(min(standards, key=methods.optimum) if len(standards) > 1 else standards[0]), None

    chosen = [(standard, *_chosen_lam(standard, criterion, dof)) for standard in standards]
    standard, selection, warm = min(chosen, key=lambda choice: choice[1].prediction_error)
    if dof is not None and selection.dof is not None and abs(selection.dof - dof) > NEAR_DOF + NEAR_SHARE * dof:
        found = f"{selection.dof:.2f}; flat stretches, pins and bounds take degrees of freedom away, in steps"
        note("no lam gives " + Option("dof", dof) + f" on these rows, and the nearest is {found}")
    return CurveTask(standard.with_lam(selection.lam), warm=warm), selection


def posed(x: Any, y: Any, w: Any, lam: Any, settings: Options, **options: Any) -> tuple[CurveTask, Selection | None]:
    """Take the steps of `fit` up to the solve, for callers that solve in their own way."""
    criterion, dof = options.pop("criterion", None), options.pop("dof", None)
    problems = checked_problems(x, y, w, may_fall=lam is None, **options)
    smoothing = checked_smoothing(lam, criterion, dof, problems[0].loss)
    return chosen_task([standardise(*problem) for problem in problems], smoothing, settings)


def standard_form(x: Any, y: Any, w: Any = None, **options: Any) -> Standard:
    """Check a problem of `fit` whose direction is given, and return its standard form."""
    (problem,) = checked_problems(x, y, w, **options)
    return standardise(*problem)


def _chosen_lam(standard: Standard, criterion: Any, dof: float | None) -> tuple[Selection, WarmStart | None]:
    """If the turning point is unknown, choose lam without it, find it at that lam, and then choose lam again."""
    constraints = standard.constraints
    if not constraints.seeks_turning_point:
        return choose_lam(standard, criterion, dof)
    first = choose_lam(standard.with_constraints(constraints.without_turn()), criterion, dof)
    pilot = standard.with_lam(first[0].lam)
    tolerance = STATISTICAL_TOLERANCE / len(standard.data.x)
    curve = next(filter(None, (methods.quick_fit(pilot, tolerance, nodes) for nodes in PILOT_NODES)), None)
    if curve is None:
        return first
    return choose_lam(standard.with_constraints(curve.settled_constraints), criterion, dof, SEARCH_LEEWAY)
