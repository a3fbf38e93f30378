"""Recheck a curve's feasibility and gap from the curve, the data and the multipliers alone.

No solver, standard form or interval formula takes part.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from decimal import ROUND_UP, Context
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..additive.fitted import Additive
from ..certificate.allowance import VALUE_ROUNDING, Gap, Measurement
from ..display import Shown
from ..distributions.distribution import Distribution
from ..errors import InputError
from ..inputs.arrays import as_fraction
from ..inputs.data import SIGMA, Data
from ..losses.base import Loss
from ..messages import Option
from ..naming import record
from ..numerics.floats import EPSILON
from ..quantiles.fitted import Ordered
from ..result import storage
from ..result.describe import minimised
from ..result.spline import Spline
from .assumptions import stated_problem
from .error_bound import Apart, ErrorBound
from .exact_verdict import FLOOR_NOTE, Proof, prove
from .proof import Refuted
from .subjects import Subject, measure, subject_of
from .witness.numbers import rounded

SUM_ROUNDINGS = 64  # A term of J has so many roundings, and adding n terms makes about sqrt(n) more.
CANCELLATION = 1e-9  # Large multipliers may excuse at most this share of J in the stated bound.
CLEARLY = 0.95  # Below this share of the allowed gap, a curve cannot call itself uncertified.
SAME_DATA = 1e-6  # Data that went through a text file with fewer digits still count as the same.


@record
@dataclass(frozen=True)
class Check:
    name: str
    value: float
    limit: float

    @property
    def passed(self) -> bool:
        return bool(self.value <= self.limit < math.inf)


@record
@dataclass(frozen=True)
class Verification(Shown):
    """What `verify` found. It prints as a table.

    Attributes
    ----------
    passed, failures
        The verdict, and the checks that failed.
    objective, lower_bound, gap
        The bracket on the optimum, as computed afresh.
    tolerance
        The relative gap that was allowed.
    exact
        Whether the stage in rational arithmetic ran.
    notes
        What qualifies the verdict.
    roughness
        Of an interpolant: the bracket on the least integral of f''^2.
    problem
        The constraints that the result states, for which it was checked.
    """

    objective: float
    lower_bound: float
    gap: float
    exact: bool
    checks: tuple[Check, ...]
    tolerance: float | None = None
    notes: tuple[str, ...] = ()
    roughness: tuple[float, float] | None = None
    problem: str = ""

    # The bound behind `error`, or why there is none. It is no field, so that `asdict` gives plain values.
    _error: ClassVar[ErrorBound | str] = "this report does not hold it; verify the curve again"

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def failures(self) -> list[str]:
        return [check.name for check in self.checks if not check.passed]

    def error(self, at: Any = None) -> Any:
        """Return a proved bound on the distance from the curve to the true minimiser at `at`, in the units of y.

        Without `at`, return its greatest value on the domain. It holds even if the gap is over the tolerance.
        It needs one curve with the squared loss or an interpolant, and an inflection or extremum must be given.

        Examples
        --------
        >>> from cvxspline import fit
        >>> x, y = [0, 1, 2, 3], [0, 2, 1, 3]
        >>> bool(verify(fit(x, y, lam=0.1), x, y).error([0.5, 2]).max() < 1e-6)
        True
        """
        if isinstance(self._error, str):
            raise InputError(f"there is no bound on the error of the values: {self._error}")
        return self._error.greatest if at is None else self._error(at)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        lines = [f"{'check':<30} {'found':>10} {'allowed':>10}"]
        lines += [
            f"{c.name:<30} {c.value:>10.2e} {c.limit:>10.2e}  {'ok' if c.passed else 'FAILED'}" for c in self.checks
        ]
        low, high, *more = (" ".join(fact) for fact in facts(self))
        verdict = (
            f"{'PASSED' if self.passed else 'FAILED'} in {'rational' if self.exact else 'floating-point'} arithmetic"
        )
        if self.tolerance is not None:
            verdict += f", at the tolerance {self.tolerance:g}"
        return "\n".join([*lines, f"{low}, {high}", *more, *(f"note: {note}" for note in self.notes), verdict])


def facts(report: Verification) -> list[tuple[str, str]]:
    """Return the two ends of the bracket, and the greatest error where one is proved."""
    low, high = report.roughness or (report.lower_bound, report.objective)
    found = [("lower bound", f"{low:.15g}"), ("roughness" if report.roughness else "objective", f"{high:.15g}")]
    if (error := greatest_error(report)) is not None:
        rounded_up = Context(2, ROUND_UP).create_decimal_from_float(error)
        found.append(("error of the values", f"at most {float(rounded_up):.1e}, anywhere on the domain"))
    if report.problem:
        found.append(("assumed the constraints as stated:", report.problem))
    return found


def greatest_error(report: Verification) -> float | None:
    return None if isinstance(report._error, str) else report.error()


def only_gap_is_open(report: Verification) -> bool:
    """Tell whether the curve is feasible and all that it states is true, though it may be short of the tolerance."""
    return all(name.startswith("gap") for name in report.failures)


def verify(
    spline: Spline | Additive | Ordered | Distribution,
    x: ArrayLike,
    y: ArrayLike,
    w: ArrayLike | None = None,
    exact: bool = False,
    *,
    sigma: ArrayLike | None = None,
    tol: float | None = None,
) -> Verification:
    """Recheck that a result is feasible, and near the optimum for these data.

    The stated objective, bound, gap and verdict are rechecked to rounding, whatever the tolerance.

    Float coefficients join up only to rounding, so the stored curve is not exactly feasible. With
    `exact`, a curve that passes gets a rational curve g beside it, which `checks/proof.py` proves
    feasible. Then lower_bound <= optimum <= objective = J(g) holds with no rounding.

    Parameters
    ----------
    spline
        A curve, quantile curves, an additive model or a distribution.
    x, y, w
        The rows to which it was fitted. For a model, x is its table X. For a distribution they are its
        quantiles and probabilities, or else its `points`.
    sigma
        In place of w, for a curve that was fitted with known errors.
    exact
        Go on to the proof in rational arithmetic. Give it, and `tol`, for a file that you do not trust.
    tol
        The relative gap to allow; by default the one that the result states.
    """
    if isinstance(spline, Spline):
        w = spline.given_weights(y, w, sigma)
    elif sigma is not None:
        raise InputError("only a single curve is fitted with " + SIGMA)
    return verified(spline, x, y, w, exact=exact, tol=tol)[0]


def verified(
    spline: Any, x: Any, y: Any, w: Any = None, *, exact: bool, tol: float | None
) -> tuple[Verification, Proof | None]:
    """Return the report of `verify`, and the exact proof if there was one."""
    with np.errstate(all="ignore"):  # A damaged curve may overflow, and NaN fails every check.
        subject = subject_of(spline, x, y, w)
        tolerance = subject.certificate.tolerance if tol is None else as_fraction(Option("tol"), tol)
        measured = subject.measured
        shape = [Check(*found) for found in subject.violations]
        bound = max(subject.bound_for(measured.y), 0.0)  # No objective is negative.
        gaps = {"gap": measured.gap(bound)}
        if measured.dominated_by:
            gaps[f"gap beside {measured.dominated_by}"] = measured.near_gap(subject.bound_for)
        claims = _claims(subject, bound, list(gaps.values()))
        floor = measured.floor(tolerance)
        closing = [Check(name, gap.found, gap.allowed(tolerance) + floor) for name, gap in gaps.items()]
        gap = max(measured.objective - bound, 0.0)
        report = Verification(measured.objective, bound, gap, False, (*shape, *claims, *closing), tolerance)
        # In floats, the stored curve counts as feasible, and the gap as known to its rounding.
        margins = abs(measured.objective - bound) + _bound_slack(subject), (VALUE_ROUNDING * subject.level, 0.0)
        if report.passed:
            report = replace(report, notes=_notes(subject, list(gaps.values()), tolerance))
    proved = None
    if report.passed and exact:
        report, proved = _proved(subject, report, shape)
    if proved:
        margins = report.gap, (rounded(proved.apart[0], math.inf), rounded(proved.apart[1], math.inf))
    if report.passed:
        report = replace(report, problem=stated_problem(spline))
    if isinstance(spline, Distribution):
        spline = spline.spline
    if isinstance(spline, Spline) and spline.interpolates:
        unit = minimised(spline)[1]
        report = replace(report, roughness=(report.lower_bound / unit, report.objective / unit))
    object.__setattr__(report, "_error", _error_bound(spline, measured, shape, *margins))
    return report, proved


def require_same_data(spline: Spline, data: Data) -> tuple[float, Loss]:
    """Return the lam and loss of a curve that was fitted to `data`; refuse any other."""
    if spline.lam is None or spline.loss is None or spline.objective is None:
        raise InputError("spline must come from fit, which records its lam and loss")
    measured = measure(spline, data)
    slack = SAME_DATA * measured.near_objective + measured.floor(SAME_DATA) + _slack(measured, measured.level)
    if not abs(measured.objective - spline.objective) <= slack < math.inf:
        raise InputError("x, y and w must be the data that spline was fitted to, but they give another objective")
    return spline.lam, spline.loss


def _proved(subject: Subject, report: Verification, shape: list[Check]) -> tuple[Verification, Proof | None]:
    """Return the report as the exact proof finds it, and that proof unless it failed."""
    rows = zip(*(column.tolist() for column in subject.table), strict=True)
    try:
        found = prove(storage.plain(subject.saved_form()), rows, report.tolerance)
    except Refuted as reason:
        return replace(report, exact=True, checks=(*report.checks, Check(str(reason), 1.0, 0.0))), None
    up, down = (partial(rounded, towards=side) for side in (math.inf, -math.inf))
    checks = {check.name: check for check in shape}
    checks |= {name: Check(name, up(value), down(limit)) for name, value, limit in found.checks}
    ends = up(found.objective), down(found.lower_bound), up(found.objective - found.lower_bound)
    notes = tuple(dict.fromkeys((*report.notes, *found.notes)))
    return Verification(*ends, True, tuple(checks.values()), report.tolerance, notes), found


def _error_bound(result: Any, measured: Measurement, shape: list[Check], gap: float, apart: Apart) -> ErrorBound | str:
    """Return the bound on the error of the values, or why there is none."""
    if not isinstance(result, Spline) or measured.scales.x is None:
        return "it is offered for one curve, not for an additive model or a set of quantile curves"
    if not measured.loss.quadratic:
        return f"it needs the squared loss, as the {measured.loss.name} loss can be all but level around its minimum"
    if result.constraints.seeks_turning_point:
        name = result.constraints.turning_point_name
        return (
            f"while the {name} is free, two quite different curves can be equally good; "
            f"fit again with {name}=spline.{name} to bound the error for that place"
        )
    if failed := [check.name for check in shape if not check.passed]:
        return f"the curve fails the check {failed[0]!r}"
    if not np.ptp(np.concatenate((measured.scales.x, result.constraints.pins[0]))):
        return "rows at a single x leave the minimiser open"
    return ErrorBound(result, measured.scales.x, measured.w, gap, apart)


def _slack(measured: Measurement, level: float) -> float:
    """Return how far rounding can move J or D."""
    round_off = VALUE_ROUNDING * level
    y = measured.y - measured.offset
    steepest = np.maximum(*(np.abs(measured.loss.slope(measured.fitted + step, y)) for step in (-round_off, round_off)))
    return (SUM_ROUNDINGS + math.isqrt(len(y))) * EPSILON * measured.objective + round_off * float(
        measured.w @ steepest
    )


def _bound_slack(subject: Subject) -> float:
    """Return how far rounding can move D, in which the work of the multipliers cancels."""
    work = VALUE_ROUNDING * subject.level * subject.forces
    return _slack(subject.measured, subject.level) + min(work, CANCELLATION * subject.measured.objective)


def _claims(subject: Subject, bound: float, gaps: list[Gap]) -> list[Check]:
    """Return the checks of what the curve says of itself."""
    objective, stated, measured = subject.objective, subject.certificate, subject.measured
    slack = _slack(measured, subject.level)
    own = stated.tolerance
    # Rounding must not turn a verdict, so "certified" may be out by the slack, and its denial by a few per cent.
    gaps = [*gaps, Gap(stated.gap, objective, 0.0)]
    if stated.certified:
        false_verdict = not all(gap.found <= gap.allowed(own) + measured.floor(own) + slack for gap in gaps)
    else:
        false_verdict = all(gap.found < CLEARLY * gap.allowed(own) for gap in gaps)
    bound_slack = _bound_slack(subject)
    width = objective - stated.lower_bound
    beyond = width < -bound_slack  # Then the bound is at fault, not the gap.
    if stated.lower_bound > bound + bound_slack:
        # Releases before 0.3.0 stated D with nothing taken off for its rounding. The gap is judged without this.
        plain = subject.bound_for(measured.y, rounding=0.0)
        bound = max(bound, min(plain, bound + CANCELLATION * measured.objective))
    return [
        Check("error of the stated objective", abs(measured.objective - objective), slack),
        Check("excess of the stated bound", max(stated.lower_bound - min(bound, objective), 0.0), bound_slack),
        Check("error of the stated gap", 0.0 if beyond else abs(width - stated.gap), EPSILON * stated.gap),
        Check("false verdict", float(false_verdict), 0.0),
    ]


def _notes(subject: Subject, gaps: list[Gap], tolerance: float) -> tuple[str, ...]:
    measured = subject.measured
    notes = [measured.caveat(tolerance), *subject.notes]
    if any(gap.found > gap.allowed(tolerance) for gap in gaps):
        notes.append(FLOOR_NOTE)
    if len(measured.far) and measured.loss.quadratic:
        error = math.sqrt(2 * gaps[-1].allowed(tolerance) / measured.w.sum())
        notes.append(
            f"under the squared loss far rows pull on the curve and dominate J: this tolerance holds the values "
            f"only to {error:.1g} (root mean square) of the minimiser's"
        )
    return tuple(filter(None, notes))
