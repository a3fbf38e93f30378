"""Hold the exact methods against each other and against a ladder of grids."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from numpy.typing import ArrayLike

from ..certificate.allowance import RESOLUTION, Measurement
from ..display import Shown
from ..errors import GapWarning, InputError, SolveError
from ..fitting import driver
from ..inputs.options import Options
from ..messages import Option, joined
from ..naming import record
from ..notes import gathered_notes
from ..result.describe import minimised
from ..result.spline import Spline
from .under_test import UnderTest, under_test
from .verification import only_gap_is_open, verify

# The most points at which a method joins a check unasked, unless `max_points` says otherwise.
CHECK_POINTS = {"bnb": 3000, "conic": 10_000, "newton": math.inf, "grid": 12_000}
LADDER = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024)
LADDER_NODES = 50_000
# Limits at every x make a grid degenerate, and its solver slow. Past so many nodes, only an open verdict goes on.
NODES_WITH_LIMITS = 3000
FINE_CELLS = 64
GRID_TOLERANCE = 1e-6  # This only decides how carefully a grid's curve is repaired.
NOISE = 1e-8  # A grid's relative excess below this says more about its solver than about its cells.
OVERLAP = 1e-9  # A bound may lie above an objective by this share.
# While cells are longer than the bend into a flat piece, the order is near 1, and a small excess may even stall.
LEAST_ORDER, STALL = 0.75, 1e-4
SETTLED = STALL / 10  # At this excess, finer grids could not change the verdict.


@record
@dataclass(frozen=True)
class MethodRow:
    method: str
    objective: float
    lower_bound: float
    distance: float  # This is the greatest distance from the curve under test.
    seconds: float
    verified: bool


@record
@dataclass(frozen=True)
class GridRow:
    cells: int  # Each piece of the curve under test has so many cells.
    objective: float
    excess: float  # The grid's objective is this much above that of the curve under test.
    distance: float
    order: float  # The excess fell at this order from the grid before. It is NaN where noise hides that.


@record
@dataclass(frozen=True)
class CrossCheck(Shown):
    """What `cross_check` found. It prints as a table.

    Attributes
    ----------
    passed, failures
        The verdict, and what failed.
    spline
        The curve, model or quantile curves under test.
    methods, grids
        A row for each exact method, and for each grid.
    left_out
        For each method that did not run, the reason.
    notes
        Second opinions that fell short, which says nothing against the curve under test.
    """

    spline: Any
    methods: tuple[MethodRow, ...]
    grids: tuple[GridRow, ...]
    left_out: dict[str, str]
    failures: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    @property
    def order(self) -> float:
        """The order of convergence over the finest grids; NaN if they are exact to noise, or were left out."""
        return _observed_order(self.grids)

    def __str__(self) -> str:
        name, unit = minimised(self.spline)
        lines = [f"{'method':<8} {name:>18} {'lower bound':>18} {'distance':>9} {'seconds':>8}  verified"]
        lines += [
            f"{r.method:<8} {r.objective / unit:>18.12g} {r.lower_bound / unit:>18.12g} {r.distance:>9.1e} "
            f"{r.seconds:>8.3f}  {'yes' if r.verified else 'NO'}"
            for r in self.methods
        ]
        if self.grids:
            lines += ["", f"{'cells':<8} {'grid ' + name:>18} {'excess':>18} {'distance':>9} {'order':>8}"]
            lines += [
                f"{r.cells:<8} {r.objective / unit:>18.12g} {r.excess / unit:>18.2e} {r.distance:>9.1e} "
                + ("       -" if math.isnan(r.order) else f"{r.order:>8.2f}")
                for r in self.grids
            ]
            ends = self.methods[0].lower_bound, self.methods[0].objective, self.grids[-1].objective
            lines += ["", "lower bound {:.12g} <= exact {:.12g} <= grid {:.12g}".format(*(end / unit for end in ends))]
        lines += [f"left out {method}: " + reason for method, reason in self.left_out.items()]
        lines += ["note: " + note for note in self.notes]
        if self.failures:
            return joined("\n", [*lines, *(f"FAILED: {failure}" for failure in self.failures)])
        evidence = "the methods agree" if sum(row.verified for row in self.methods) > 1 else "the certificate holds"
        if self.order >= LEAST_ORDER:
            evidence += f" and the grids converge at order {self.order:.2f}"
        elif len(self.grids) == 1:
            evidence += "; only one grid was solved, which shows no order"
        elif self.grids:
            excess = abs(self.grids[-1].excess) / unit
            evidence += f" and the finest grid is within {excess:.1e}, too near to show an order"
        return joined("\n", [*lines, f"PASSED: {evidence}"])


def cross_check(x: Any, y: ArrayLike | None = None, w: ArrayLike | None = None, lam: Any = None, **options: Any) -> Any:
    """Solve with every method that the size allows, and check that they bracket one optimum.

    Given a `Problem` alone, perhaps with a `time_limit`, solve it again on uniform grids and return a `GridCheck`.
    Otherwise return a `CrossCheck`.

    Parameters
    ----------
    x, y, w, lam
        As in `fit`.
    options
        Those of `fit`, where `method` names the exact method under test. With `terms` they are those of
        `fit_additive`, and x is a table; with `quantiles`, those of `fit_quantiles`. Or give `spline=` a result
        that you have, in place of lam and the problem's options.
    """
    if y is None:
        return _of_problem(x, w, lam, options)
    given = options.pop("spline", None)
    settings = Options(**{f.name: options.pop(f.name) for f in fields(Options) if f.name in options}).checked()
    if settings.method == "grid":
        raise InputError("method names the exact method to check; the grid is what it is checked against")
    if isinstance(given, Spline):
        w = given.given_weights(y, w, options.pop("sigma", None))
    tested = under_test(x, y, w, lam, given, options, settings)
    spline = tested.result
    if options.get("sigma") is not None:
        w = spline.given_weights(y, w, options["sigma"])
    solved = [(spline, tested.seconds)]

    left_out = _left_out(tested, settings)
    failures = []
    notes = []
    for method in ("bnb", "conic", "newton"):
        if method == spline.method and given is None:
            left_out.pop(method, None)
        elif method not in left_out:
            begun = time.perf_counter()
            # Newton's method is held to no more than the others, as a second opinion.
            own = (
                Options("newton", tol=settings.tol or 1e-6) if method == "newton" else replace(settings, method=method)
            )
            try:
                with gathered_notes(GapWarning):  # The report tells of an open gap itself.
                    other = tested.solve(replace(own, max_points=settings.max_points))
                solved.append((other, time.perf_counter() - begun))
            except SolveError as error:
                notes.append(str(error))

    rows = []
    for index, (curve, seconds) in enumerate(solved):
        report = verify(curve, x, y, w)
        name = "given" if given is not None and not index else curve.method
        rows.append(
            MethodRow(name, report.objective, report.lower_bound, tested.distance(curve), seconds, report.passed)
        )
        if index and not curve.certificate.certified and only_gap_is_open(report):
            notes.append(f"the method {name} stopped at a relative gap of {curve.certificate.relative_gap:.1e}")
        elif not report.passed:
            failures.append(f"the {name} curve does not verify: {', '.join(report.failures)}")
    grids = [] if "grid" in left_out else _ladder(tested, settings, failures, notes)
    failures += _bracket_faults(rows, grids, spline, tested.measured)
    return CrossCheck(spline, tuple(rows), tuple(grids), left_out, tuple(failures), tuple(notes))


def _left_out(tested: UnderTest, options: Options) -> dict[str, str]:
    points = tested.task.points
    reasons: dict[str, str] = {
        method: f"{points:,} points are over its limit of {options.max_points or limit:,}; "
        + Option("max_points")
        + " lifts it"
        for method, limit in CHECK_POINTS.items()
        if points > (options.max_points or limit)
    }
    return reasons | {method: why for method in CHECK_POINTS if (why := tested.task.refusal(method))}


def _observed_order(rows: Sequence[GridRow]) -> float:
    """Average the last three halvings: one alone depends on where the flat pieces fall within their cells."""
    orders = [row.order for row in rows if not math.isnan(row.order)][-3:]
    return sum(orders) / len(orders) if orders else math.nan


def _allowed(measured: Measurement, tolerance: float) -> float:
    """Return the difference of objectives that counts as none at this tolerance."""
    return tolerance * measured.near_objective + RESOLUTION * measured.objective + measured.floor(tolerance)


def _ladder(tested: UnderTest, options: Options, failures: list[str], notes: list[str]) -> list[GridRow]:
    """Halve the cells down to 64, and further while they converge slowly, unless noise, size or a miss ends it."""
    spline = tested.result
    measured = tested.measured
    knots = tested.grid_task.refined(1).intervals + 1
    assert spline.objective is not None
    assert spline.certificate is not None
    proven = 10 * spline.certificate.gap if spline.certificate.certified else 0.0
    noise = _allowed(measured, NOISE) + proven
    size = measured.near_objective
    rows: list[GridRow] = []
    has_missed = False
    for cells in LADDER:
        if len(rows) >= 3 and (cells * knots > LADDER_NODES or abs(rows[-1].excess) < noise):
            break
        is_decided = bool(rows) and (rows[-1].excess < STALL * size or _observed_order(rows) >= LEAST_ORDER)
        if is_decided and (has_missed or (tested.has_limits and cells * knots > NODES_WITH_LIMITS)):
            break
        if cells > FINE_CELLS and rows and (_observed_order(rows) > 1.8 or rows[-1].excess < SETTLED * size):
            break
        settings = replace(options, cells=cells, max_points=cells * knots, tol=GRID_TOLERANCE)
        grid = driver.run("grid", tested.grid_task, settings).result()
        excess = math.inf if grid is None else grid.objective - spline.objective
        # A grid holds the curves of all coarser ones. The first may hold none: one cell between flats cannot rise.
        if grid is None or excess == math.inf or (rows and excess > rows[-1].excess + noise):
            if rows:
                has_missed = True
                notes.append(f"the solver did not reach the optimum of the grid of {cells} cells")
            continue
        order = math.nan
        if rows and min(excess, rows[-1].excess) > noise:
            order = math.log(rows[-1].excess / excess) / math.log(cells / rows[-1].cells)
        rows.append(GridRow(cells, grid.objective, excess, tested.distance(grid), order))
    if not rows:
        failures.append("no grid was solved")
    if len(rows) > 1 and rows[-1].excess > noise + STALL * size and not _observed_order(rows) >= LEAST_ORDER:
        failures.append(f"the grids do not converge to the stated objective: the order is {_observed_order(rows):.2f}")
    return rows


def _bracket_faults(rows: list[MethodRow], grids: list[GridRow], spline: Spline, measured: Measurement) -> list[str]:
    """No bound may exceed any objective, and no grid may beat an exact curve by more than its tolerance."""
    assert spline.objective is not None
    assert spline.certificate is not None
    objectives = [(f"the objective of {row.method}", row.objective) for row in rows]
    objectives += [("the stated objective", spline.objective)]
    objectives += [(f"the grid of {row.cells} cells", row.objective) for row in grids]
    rounding = _allowed(measured, OVERLAP)
    faults = [
        f"the lower bound of {row.method} is above {name}"
        for row, (name, value) in itertools.product(rows, objectives)
        if row.lower_bound > value + rounding
    ]
    allowed = _allowed(measured, spline.certificate.tolerance)
    better = [name for name, value in objectives if value < rows[0].objective - allowed - rounding]
    return faults + [f"{name} is below the true objective of the curve under test" for name in better[:1]]


def _of_problem(problem: Any, w: Any, lam: Any, options: dict[str, Any]) -> Any:
    from ..functions.problem import Problem  # These modules import CVXPY, which is slow.
    from .function_check import check_on_grids

    if not isinstance(problem, Problem):
        raise InputError("cross_check takes x and y, or a cvxspline.Problem")
    if w is not None or lam is not None or options.keys() - {"time_limit"}:
        raise InputError("beside a Problem, cross_check takes only time_limit")
    return check_on_grids(problem, **options)
