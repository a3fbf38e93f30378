"""The rows of a fitted curve, and what the caller says of their noise."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..additive.model import AdditiveModel
from ..checks.verification import require_same_data
from ..errors import InputError
from ..fitting.arguments import require_use_for_sigma
from ..fitting.smoothing.choice import found_serial_noise
from ..inputs.data import SIGMA, Data, weights_from
from ..inputs.labels import is_missing, spelling_doubt
from ..messages import Option
from ..notes import note
from ..numerics.floats import Array
from ..problem.standard import Standard, standardise
from ..quantiles.curves import QuantileCurves
from ..result.spline import Spline
from .noise import Assumed

GROUPS = Option("groups")


def require_curve(result: object, caller: str) -> None:
    instead = {
        AdditiveModel: "; model.band(term) gives the band of a term",
        QuantileCurves: "; for one quantile, fit it alone with " + Option("loss", "quantile"),
    }
    if not isinstance(result, Spline):
        kind = type(result)
        raise InputError(f"{caller} takes one curve from fit, but got {kind.__name__}" + instead.get(kind, ""))


def problem_and_noise(
    spline: Spline, x: Any, y: Any, w: Any, sigma: Any, groups: Any, independent: bool
) -> tuple[Standard, Assumed]:
    """Return the curve's own problem. Serial correlation is sought unless groups or the caller rule it out."""
    if groups is not None and (sigma is not None or spline.axes.known_errors):
        raise InputError(
            "with "
            + GROUPS
            + " the noise is taken from the residuals, so fit with "
            + Option("w")
            + " in place of "
            + SIGMA
        )
    precisions = None if sigma is None else weights_from(sigma, y, spline.axes)
    data = _own_rows(spline, x, y, w, precisions)
    lam, loss = require_same_data(spline, data)
    axes = replace(spline.axes, independent=spline.axes.independent or bool(independent))
    standard = standardise(data, spline.constraints, loss, axes).with_lam(lam)
    if groups is not None:
        return standard, Assumed(groups=_numbered(groups, len(y), data))
    if precisions is not None:
        require_use_for_sigma(loss)
    known = precisions[data.row] if precisions is not None else data.w if axes.known_errors else None
    if known is not None and np.isnan(known).any():
        raise InputError(SIGMA + " is missing for a row that the curve was fitted to")
    settled = standardise(data, spline.settled_constraints, loss, axes) if spline.tree else standard
    return standard, Assumed(None if known is None else known**-0.5, serial=found_serial_noise(settled))


def _own_rows(spline: Spline, x: Any, y: Any, w: Any, precisions: Array | None) -> Data:
    """Known errors stand for the weights, unless the curve had others, or none."""
    if precisions is not None and w is None:
        with suppress(InputError):
            data = spline.rows(x, y, precisions, numbered=True)
            require_same_data(spline, data)
            return data
    return spline.rows(x, y, w if precisions is not None else spline.given_weights(y, w, None), numbered=True)


def _numbered(groups: Any, rows: int, data: Data) -> Array:
    """Return the number of each row's group, in the order in which the sorted rows meet them."""
    labels = np.asarray(groups, dtype=object)
    if labels.shape != (rows,):
        raise InputError(GROUPS + f" must have a label for each of the {rows:,} rows, but has the shape {labels.shape}")
    assert data.row is not None
    numbers: dict[Any, int] = {}
    found = np.array([numbers.setdefault(label, len(numbers)) for label in labels[data.row]])
    if missing := [number for label, number in numbers.items() if is_missing(label)]:
        raise InputError(
            GROUPS + f" must label every row, but groups[{data.row[found == missing[0]].min()}] is missing"
        )
    if len(numbers) < 2:
        raise InputError(GROUPS + " must hold at least two labels, since it is their differences that show the noise")
    if doubt := spelling_doubt(numbers):
        note(f"groups: {doubt}")
    return found
