"""Fields of a result that change what it predicts, but that the rows at hand cannot confirm. A report names them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..additive.describe import shape_text
from ..additive.fitted import Additive
from ..additive.predictors import table_columns
from ..inputs import phases
from ..inputs.axes import Axes, Counted
from ..inputs.time_zones import zone_name
from ..inputs.times import time_kind
from ..numerics.floats import ROUNDING
from ..quantiles.fitted import Ordered
from ..result.describe import x_text
from ..result.fitted import Fitted
from .exact_verdict import MOVED_NOTE


def of_curve(curve: Fitted, x: Any, name: str = "x") -> Iterator[str]:
    """Yield what was assumed in taking x for the rows of this curve."""
    yield from of_axis(curve.axes, x, name)
    if period := curve.constraints.period:
        t = curve.axes.as_numbers(x)
        t = t[~np.isnan(t)]
        moved = phases.displacement(t, curve.placed(t), curve.constraints.domain[0], period)
        if moved > phases.reach(t, period, ROUNDING):
            yield MOVED_NOTE


def of_axis(axes: Axes, x: Any, name: str) -> Iterator[str]:
    if axes.zero_at is not None and not np.any(axes.as_numbers(x) == 0):
        yield f"assumed that {name} = 0 stands at {axes.zero_at:g}, as stated; no row has {name} = 0"
    if axes.counted_in and not (isinstance(x, Counted) or time_kind(x)):
        origin = " since 1970" if axes.dates else ""
        yield f"assumed that {name} counts {axes.counted_in}{origin}, as stated; the rows hold plain numbers"
    if axes.time_zone and (isinstance(x, Counted) or zone_name(x) != axes.time_zone):
        yield f"assumed that {name} follows the local clock ({axes.time_zone}), as stated"


def stated_problem(result: Any) -> str:
    """Return the constraints in words. One that does not bind on the rows may still shape the curve beyond them."""
    if isinstance(result, Additive):
        return "; ".join(dict.fromkeys(map(_stated_term, result.terms)))
    curve = result._curves[0] if isinstance(result, Ordered) else getattr(result, "spline", result)
    return f"{shape_text(curve)}, on " + " to ".join(x_text(curve, end) for end in curve.domain)


def _stated_term(term: Any) -> str:
    group = getattr(term, "group", None)
    return f"{term.axes.x_name}: {shape_text(term)}" + (f", by {group.column}" if group else "")


def of_model(model: Additive, X: Any) -> Iterator[str]:
    layout, names = model.layout, model.terms.columns
    for term, predictor, column in zip(model.terms, model.predictors, layout.pick(X, names), strict=True):
        name = f"column {predictor.name!r}"
        if predictor.group and predictor.group.code:  # The curves of one column share their axis.
            continue
        if isinstance(term, Fitted):
            yield from of_curve(term, column, name)
        elif predictor.levels is None:
            yield from of_axis(term.axes, column, name)
    given = table_columns(X)[0] or []
    if len(given) != layout.width or [given[k] for k in layout.positions] != names:
        order = ", ".join(
            f"{name!r} in column {k}" for name, k in dict(zip(names, layout.positions, strict=True)).items()
        )
        yield f"assumed that an array without names has {order}, counted from 0, as stated"
    yield "the standard errors and degrees of freedom are taken as stated"
