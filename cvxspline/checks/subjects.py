"""A result of any kind with its rows, in the one form that `verify` judges."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from ..additive import storage as model_storage
from ..additive.bound import redundancy, span_of
from ..additive.fitted import Additive
from ..additive.rows import Rows
from ..additive.terms import FactorTerm
from ..certificate.allowance import Measurement, Scales
from ..certificate.bound import dual_bound
from ..certificate.records import Certificate
from ..distributions.distribution import Distribution
from ..distributions.quantiles import completed
from ..errors import InputError
from ..inputs.arrays import as_floats, as_vector
from ..inputs.data import Data
from ..numerics.floats import ROUNDING, Array
from ..quantiles import storage as quantile_storage
from ..quantiles.bound import QuantileMultipliers
from ..quantiles.fitted import Ordered
from ..result import storage
from ..result.feasibility import Violation, missed_rows, violations
from ..result.fitted import MET
from ..result.spline import Spline
from . import assumptions

SUPPORT = "assumed that the cdf runs from {:g} to {:g}, as stated; the table does not hold these ends"
DEPENDENT = "some columns are linear in the others to within rounding, which floats take to be exact"


class Subject(NamedTuple):
    objective: float  # This is the objective that the result states.
    certificate: Certificate
    measured: Measurement
    level: float  # The rounding of a value is a share of this.
    violations: list[Violation]
    bound_for: Callable[..., float]  # It gives D for any y, and with any `rounding` of its terms.
    forces: float  # This is the total size of the multipliers.
    table: tuple[Array, ...]  # The columns come first, and then y and w.
    saved_form: Callable[[], dict[str, Any]]
    notes: tuple[str, ...] = ()


def of_curve(spline: Spline, x: Any, y: Any, w: Any) -> Subject:
    certificate, lam, loss = spline.certificate, spline.lam, spline.loss
    if certificate is None or lam is None or loss is None or spline.objective is None:
        raise InputError("this curve has no certificate to verify: only a curve from fit has one")
    data, dual = spline.rows(x, y, w), certificate.multipliers
    measured = measure(spline, data)
    level = measured.level
    faults = violations(spline, data.x, level)
    # A row at a pin moves no curve, and its cost may be lost in J. So what the curve claims of it gets its own check.
    if spline.interpolates:
        faults.append(("distance from a row", missed_rows(spline, data), 0.0))
    elif loss.quadratic and measured.scales.all_pinned and dual.rho.shape == data.y.shape:
        pin_x, pin_y = spline.constraints.pins
        residuals = pin_y[np.searchsorted(pin_x, data.x)] - data.y
        allowed = MET * (level + float(np.abs(residuals).max()))
        faults.append(("error of a stated residual", float(np.abs(dual.rho / data.w - residuals).max()), allowed))
    return Subject(
        spline.objective,
        certificate,
        measured,
        level,
        faults,
        lambda y, **how: dual_bound(replace(data, y=y), spline.constraints, loss, lam, spline.offset, dual, **how),
        float(np.abs(dual.gamma).sum()),
        (data.x, data.y, data.w),
        partial(storage.content_of, spline),
        tuple(assumptions.of_curve(spline, x)),
    )


def of_distribution(distribution: Distribution, x: Any, y: Any, w: Any) -> Subject:
    """x and y are the points of the cdf, with its jumps. The ends of an open support may be left out."""
    if w is not None:
        raise InputError("a distribution has no weights")
    spline = distribution.spline
    masses = distribution.masses
    notes = list[str]()
    wrong_masses = 0.0
    if masses and not _apart(np.transpose(distribution.points), np.column_stack(_as_rows(x, y))):
        notes.append("assumed the point masses as stated; these points lack them")
    elif distribution.table is not None:
        start, end = spline.constraints.domain
        exact = spline.interpolates or any(start < place < end for place, _ in masses)
        table = completed(x, y, spline.constraints, exact)
        if not np.isin(table.x, as_floats("x", x)).all():
            notes.append(SUPPORT.format(start, end))
        x = table.x
        y = table.p
        wrong_masses = _apart(table.masses, masses)
    if distribution.tails:
        notes.append("assumed the exponential tails as stated; the proof is for the spline that they continue")
    subject = of_curve(spline, x, y, None)
    faults = [
        ("error of the point masses", wrong_masses, ROUNDING),
        (
            "error of the stated points",
            _apart(sorted(zip(*distribution.points, strict=True)), _rows(subject)),
            ROUNDING,
        ),
    ]
    return subject._replace(violations=subject.violations + faults, notes=(*subject.notes, *notes))


def _as_rows(x: Any, y: Any) -> tuple[Array, Array]:
    x, y = as_vector("x", x), as_vector("y", y)
    if len(x) != len(y):
        raise InputError(f"x and y must have the same length, but have {len(x)} and {len(y)}")
    return x, y


def _rows(subject: Subject) -> Array:
    return np.transpose(subject.table[:2])


def _apart(pairs: Any, others: Any) -> float:
    """Return how far the probabilities of two lists of (x, p) differ; inf if their x do."""
    (x, p), (other_x, other_p) = (np.reshape(each, (-1, 2)).T for each in (pairs, others))
    return float(np.abs(p - other_p).max(initial=0.0)) if np.array_equal(x, other_x) else math.inf


def of_model(model: Additive, X: Any, y: Any, w: Any) -> Subject:
    rows = model.rows(X, y, w)
    measured = model.measure(rows)
    level = model.level(rows, measured)
    faults = model.violations(rows, level)
    # Nothing proves the effect of a level that has no row.
    terms = list(zip(model.terms, rows.columns, strict=True))
    if unseen := sum(len(term.levels) - len(np.unique(x)) for term, x in terms if isinstance(term, FactorTerm)):
        faults.append(("levels without a row", unseen, 0.0))
    return Subject(
        model.objective,
        model.certificate,
        measured,
        level,
        faults,
        lambda y, **how: model.bound(replace(rows, y=y), **how),
        len(terms) * float(np.abs(model.certificate.multipliers.rho).sum()),
        (*rows.columns, rows.y, rows.w),
        partial(model_storage.content_of, model),
        (*([DEPENDENT] if _has_dependent_columns(model, rows) else []), *assumptions.of_model(model, X)),
    )


def of_quantiles(result: Ordered, x: Any, y: Any, w: Any) -> Subject:
    data, curves = result.rows(x, y, w), result._curves
    measured = result.measure(data)
    level = measured.level
    return Subject(
        result.objective,
        result.certificate,
        measured,
        level,
        result.violations(data.x, level),
        partial(result.bound, data),
        sum(float(np.abs(own.gamma).sum()) for own in cast(QuantileMultipliers, result.certificate.multipliers).curves),
        (data.x, data.y, data.w),
        partial(quantile_storage.content_of, result),
        tuple(assumptions.of_curve(curves[0], x)),
    )


def subject_of(result: Any, x: Any, y: Any, w: Any) -> Subject:
    makers: dict[type, Callable[..., Subject]] = {
        Spline: of_curve,
        Additive: of_model,
        Ordered: of_quantiles,
        Distribution: of_distribution,
    }
    for kind, make in makers.items():
        if isinstance(result, kind):
            return make(result, x, y, w)
    raise InputError(f"verify takes what a fit or load returns, not a {type(result).__name__}")


def _has_dependent_columns(model: Additive, rows: Rows) -> bool:
    numeric = [k for k, predictor in enumerate(model.predictors) if predictor.has_line]
    varied = all(rows.varies(model.predictors[k], k) for k in numeric)
    return varied and redundancy(model.predictors, span_of(model.predictors, rows, numeric)) > 0


def measure(spline: Spline, data: Data) -> Measurement:
    """Hold a curve from `fit` against the rows."""
    loss = spline.loss
    assert spline.lam is not None
    assert loss is not None
    scales = Scales(loss, data.y, data.w, data.x, spline.constraints, spline.lam)
    return Measurement(scales, spline.offset, spline.centred(data.x), spline.lam * spline.roughness / 2)
