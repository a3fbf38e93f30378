"""Recheck a curve's feasibility and gap from the curve, the data and the multipliers alone.

No solver, standard form or interval formula takes part.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..additive.fitted import Additive
from ..certificate.allowance import VALUE_ROUNDING, Gap, Yardstick
from ..display import Shown
from ..errors import InputError
from ..inputs.arrays import as_fraction
from ..inputs.data import Data
from ..losses.base import Loss
from ..numerics.floats import EPSILON
from ..released import record
from ..result import storage
from ..result.spline import Spline
from . import proof
from .subjects import Subject, level_of, measure, of_curve, of_model

SUM_ROUNDINGS = 64  # in a term of J; adding n terms makes about sqrt(n) more
CANCELLATION = 1e-9  # of J: the most that large multipliers may excuse in the stated bound
CLEARLY = 0.95  # of the allowed gap: below this, a curve cannot call itself uncertified
SAME_DATA = 1e-6  # data that went through a text file with fewer digits still count as the same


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
    """What `verify` found. It prints as a table."""

    objective: float
    lower_bound: float
    gap: float
    exact: bool  # whether the stage in rational arithmetic ran
    checks: tuple[Check, ...]
    tolerance: float | None = None  # the relative gap that was allowed
    notes: tuple[str, ...] = ()  # what qualifies the verdict

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def failures(self) -> list[str]:
        return [check.name for check in self.checks if not check.passed]

    @property
    def only_gap_is_open(self) -> bool:
        """Whether the curve is feasible and all that it states is true, but it may be short of the tolerance."""
        return all(name.startswith("gap") for name in self.failures)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        lines = [f"{'check':<30} {'found':>10} {'allowed':>10}"]
        lines += [
            f"{c.name:<30} {c.value:>10.2e} {c.limit:>10.2e}  {'ok' if c.passed else 'FAILED'}" for c in self.checks
        ]
        lines.append(f"lower bound {self.lower_bound:.15g}, objective {self.objective:.15g}")
        verdict = (
            f"{'PASSED' if self.passed else 'FAILED'} in {'rational' if self.exact else 'floating-point'} arithmetic"
        )
        if self.tolerance is not None:
            verdict += f", at the tolerance {self.tolerance:g}"
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes), verdict])


def verify(
    spline: Spline | Additive,
    x: ArrayLike,
    y: ArrayLike,
    w: ArrayLike | None = None,
    exact: bool = False,
    *,
    tol: float | None = None,
) -> Verification:
    """Recheck that `spline` is feasible and within `tol` (by default its own) of the optimum for this data.

    An additive model takes its table X as x. The stated objective, bound, gap and verdict are rechecked to
    rounding, whatever the tolerance.

    Float coefficients join up only to rounding, so the stored curve is not exactly feasible. With
    `exact`, a curve that passes goes on to `checks/proof.py`, which builds a rational curve g beside
    it and proves g feasible. Then lower_bound <= optimum <= objective = J(g) holds with no rounding.
    """
    with np.errstate(all="ignore"):  # a damaged curve may overflow, and NaN fails every check
        subject = of_model(spline, x, y, w) if isinstance(spline, Additive) else of_curve(spline, x, y, w)
        tolerance = subject.certificate.tolerance if tol is None else as_fraction("tol", tol)
        yardstick, shape = subject.yardstick, [Check(*found) for found in subject.violations]
        bound = max(subject.bound_for(yardstick.y), 0.0)  # no objective is negative
        gaps = {"gap": yardstick.gap(bound)}
        if len(yardstick.far):
            gaps["gap beside the far rows"] = yardstick.near_gap(subject.bound_for)
        claims, floor = _claims(subject, bound, list(gaps.values())), yardstick.floor(tolerance)
        closing = [Check(name, gap.found, gap.allowed(tolerance) + floor) for name, gap in gaps.items()]
    gap = max(yardstick.objective - bound, 0.0)
    report = Verification(yardstick.objective, bound, gap, False, (*shape, *claims, *closing), tolerance)
    if not report.passed:
        return report
    report = replace(report, notes=_notes(yardstick, list(gaps.values()), tolerance))
    return _proved(subject, report, shape) if exact else report


def require_same_data(spline: Spline, data: Data) -> tuple[float, Loss]:
    """Return the lam and loss of a curve that was fitted to `data`; refuse any other."""
    if spline.lam is None or spline.loss is None or spline.objective is None:
        raise InputError("spline must come from fit, which records its lam and loss")
    yardstick = measure(spline, data)
    slack = SAME_DATA * yardstick.near_objective + yardstick.floor(SAME_DATA) + _slack(yardstick, level_of(yardstick))
    if not abs(yardstick.objective - spline.objective) <= slack < math.inf:
        raise InputError("x, y and w must be the data that spline was fitted to, but they give another objective")
    return spline.lam, spline.loss


def _proved(subject: Subject, report: Verification, shape: list[Check]) -> Verification:
    """Return the report with the bracket and the claims as the exact proof finds them."""
    rows = zip(*(column.tolist() for column in subject.table), strict=True)
    try:
        found = proof.prove(storage.plain(subject.saved_form()), rows, report.tolerance)
    except proof.Refuted as reason:
        return replace(report, exact=True, checks=(*report.checks, Check(str(reason), 1.0, 0.0)))
    up, down = (partial(proof.rounded, towards=side) for side in (math.inf, -math.inf))
    checks = (*shape, *(Check(name, up(value), down(limit)) for name, value, limit in found.checks))
    ends = up(found.objective), down(found.lower_bound), up(found.objective - found.lower_bound)
    return Verification(*ends, True, checks, report.tolerance, (*report.notes, *found.notes))


def _slack(yardstick: Yardstick, level: float) -> float:
    """Return how far rounding can move J or D."""
    blur, y = VALUE_ROUNDING * level, yardstick.y - yardstick.offset
    steepest = np.maximum(*(np.abs(yardstick.loss.slope(yardstick.fitted + step, y)) for step in (-blur, blur)))
    return (SUM_ROUNDINGS + math.isqrt(len(y))) * EPSILON * yardstick.objective + blur * float(yardstick.w @ steepest)


def _claims(subject: Subject, bound: float, gaps: list[Gap]) -> list[Check]:
    """Return the checks of what the curve says of itself."""
    objective, stated, yardstick = subject.objective, subject.certificate, subject.yardstick
    slack, own = _slack(yardstick, subject.level), stated.tolerance
    # Rounding must not turn a verdict, so "certified" may be out by the slack, and its denial by a few per cent.
    gaps = [*gaps, Gap(stated.gap, objective, 0.0)]
    if stated.certified:
        false_verdict = not all(gap.found <= gap.allowed(own) + yardstick.floor(own) + slack for gap in gaps)
    else:
        false_verdict = all(gap.found < CLEARLY * gap.allowed(own) for gap in gaps)
    work = VALUE_ROUNDING * subject.level * subject.forces  # it cancels in D
    bound_slack = slack + min(work, CANCELLATION * yardstick.objective)
    width = objective - stated.lower_bound
    beyond = width < -bound_slack  # then the bound is at fault, not the gap
    return [
        Check("error of the stated objective", abs(yardstick.objective - objective), slack),
        Check("excess of the stated bound", max(stated.lower_bound - min(bound, objective), 0.0), bound_slack),
        Check("error of the stated gap", 0.0 if beyond else abs(width - stated.gap), EPSILON * stated.gap),
        Check("false verdict", float(false_verdict), 0.0),
    ]


def _notes(yardstick: Yardstick, gaps: list[Gap], tolerance: float) -> tuple[str, ...]:
    notes = [yardstick.caveat(tolerance)]
    if any(gap.found > gap.allowed(tolerance) for gap in gaps):
        notes.append("the gap meets the absolute floor for an optimum near 0, not the relative tolerance")
    if len(yardstick.far) and yardstick.loss.quadratic:
        error = math.sqrt(2 * gaps[-1].allowed(tolerance) / yardstick.w.sum())
        notes.append(
            f"under the squared loss far rows pull on the curve and swell J: this tolerance holds the values only to "
            f"{error:.1g} (root mean square) of the minimiser's"
        )
    return tuple(filter(None, notes))
