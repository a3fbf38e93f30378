"""A curve, an additive model or quantile curves with their rows, in the one form that `verify` judges."""

from __future__ import annotations

from collections.abc import Callable, Iterable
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
from ..errors import InputError
from ..inputs.data import Data
from ..numerics.floats import ROUNDING, Array
from ..quantiles import storage as quantile_storage
from ..quantiles.bound import QuantileMultipliers
from ..quantiles.fitted import Ordered
from ..result import storage
from ..result.fitted import MET
from ..result.spline import Spline
from .feasibility import crossing, missed_rows, violations

CANCELLING = 1000  # terms that cancel in a model's sum add to its rounding, but excuse at most this factor
SATURATED = 100.0  # on the scale of a link
DISORDER = "effects out of order"
DEPENDENT = "some columns are linear in the others to within rounding, which floats take to be exact"


class Subject(NamedTuple):
    objective: float  # as stated
    certificate: Certificate
    measured: Measurement
    level: float  # what the rounding of a value is a share of
    violations: list[tuple[str, float, float]]
    bound_for: Callable[[Array], float]  # D, for any y
    forces: float  # the total size of the multipliers
    table: tuple[Array, ...]  # the columns, then y and w
    saved_form: Callable[[], dict[str, Any]]
    notes: tuple[str, ...] = ()


def of_curve(spline: Spline, x: Any, y: Any, w: Any) -> Subject:
    certificate, lam, loss = spline.certificate, spline.lam, spline.loss
    if certificate is None or lam is None or loss is None or spline.objective is None:
        raise InputError("this curve has no certificate to verify: only a curve from fit has one")
    data, dual = spline.rows(x, y, w), certificate.multipliers
    measured = measure(spline, data)
    level = level_of(measured)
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
        lambda y: dual_bound(replace(data, y=y), spline.constraints, loss, lam, spline.offset, dual),
        float(np.abs(dual.gamma).sum()),
        (data.x, data.y, data.w),
        partial(storage.content_of, spline),
    )


def of_model(model: Additive, X: Any, y: Any, w: Any) -> Subject:
    rows = model.rows(X, y, w)
    measured, terms = model.measure(rows), list(zip(model.terms, rows.columns, strict=True))
    level = level_of(measured)
    level += min(sum(float(np.abs(term.on_scale(x)).max()) for term, x in terms), CANCELLING * level)
    worst = _worst((term, x, level) for term, x in terms if isinstance(term, Spline))
    for term, predictor in zip(model.terms, model.predictors, strict=True):
        if isinstance(term, FactorTerm) and predictor.way:
            wrong = np.max(-predictor.way * np.diff(term.effects), initial=worst.get(DISORDER, (0.0,))[0])
            worst[DISORDER] = float(wrong) + 0.0, 0.0
    # Nothing proves the effect of a level that has no row.
    unseen = sum(len(term.levels) - len(np.unique(x)) for term, x in terms if isinstance(term, FactorTerm))
    worst |= {"levels without a row": (unseen, 0.0)} if unseen else {}
    return Subject(
        model.objective,
        model.certificate,
        measured,
        level,
        [(name, *figures) for name, figures in worst.items()],
        lambda y: model.bound(replace(rows, y=y)),
        len(terms) * float(np.abs(model.certificate.multipliers.rho).sum()),
        (*rows.columns, rows.y, rows.w),
        partial(model_storage.content_of, model),
        (DEPENDENT,) * _has_dependent_columns(model, rows),
    )


def of_quantiles(result: Ordered, x: Any, y: Any, w: Any) -> Subject:
    data, curves = result.rows(x, y, w), result._curves
    measured = result.measure(data)
    level = level_of(measured)
    worst = _worst((curve, data.x, level) for curve in curves)
    worst["crossing of two curves"] = crossing(curves, level), ROUNDING * level
    return Subject(
        result.objective,
        result.certificate,
        measured,
        level,
        [(name, *figures) for name, figures in worst.items()],
        partial(result.bound, data),
        sum(float(np.abs(own.gamma).sum()) for own in cast(QuantileMultipliers, result.certificate.multipliers).curves),
        (data.x, data.y, data.w),
        partial(quantile_storage.content_of, result),
    )


def subject_of(result: Any, x: Any, y: Any, w: Any) -> Subject:
    of: Any = of_model if isinstance(result, Additive) else of_quantiles if isinstance(result, Ordered) else of_curve
    return of(result, x, y, w)


def _worst(curves: Iterable[tuple[Spline, Array, float]]) -> dict[str, tuple[float, float]]:
    """Return the greatest of each violation among some curves, and what is allowed."""
    worst: dict[str, tuple[float, float]] = {}
    for name, found, allowed in (violation for curve in curves for violation in violations(*curve)):
        worst[name] = float(np.maximum(found, worst.get(name, (0.0,))[0])), allowed
    return worst


def _has_dependent_columns(model: Additive, rows: Rows) -> bool:
    numeric = [k for k, predictor in enumerate(model.predictors) if predictor.has_line]
    varied = all(np.ptp(rows.columns[k]) for k in numeric)
    return varied and redundancy(model.predictors, span_of(model.predictors, rows, numeric)) > 0


def measure(spline: Spline, data: Data) -> Measurement:
    """Hold a curve from `fit` against the rows."""
    loss = spline.loss
    assert spline.lam is not None
    assert loss is not None
    scales = Scales(loss, data.y, data.w, data.x, spline.constraints, spline.lam)
    return Measurement(scales, spline.offset, spline.centred(data.x), spline.lam * spline.roughness / 2)


def level_of(measured: Measurement) -> float:
    """Return the size of the curve, plus its level unless the offset holds that.

    Where a constraint takes the curve beyond all y, it counts by the weight of its rows there, which pay for that.
    """
    fitted, offset = measured.fitted, measured.offset
    if measured.loss.link:  # its scale has no unit, and far out a row of 0 or 1 pays nothing
        return 1.0 + min(float(np.abs(fitted).max()), SATURATED)
    within = np.clip(fitted, measured.y.min() - offset, measured.y.max() - offset)

    def height(shift: float) -> float:
        mean = np.average(np.abs(fitted + shift), weights=measured.w)
        return float(max(np.minimum(np.abs(within + shift), np.abs(fitted + shift)).max(), mean))

    return measured.size + min(height(0.0), height(offset))
