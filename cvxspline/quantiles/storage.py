"""The saved form of quantile curves, for files and pickles."""

from __future__ import annotations

from typing import Any

from ..result import storage as curves
from ..result.spline import Spline
from .bound import QuantileMultipliers
from .fitted import Ordered

KIND = "quantiles"


def content_of(result: Ordered) -> dict[str, Any]:
    return {
        "format": curves.FORMAT,
        "version": curves.VERSION,
        "kind": KIND,
        **{key: getattr(result, key) for key in ("method", "quantiles", "lam", "objective", "offset")},
        "curves": list(map(curves.content_of, result._curves)),
        "certificate": curves.saved_record(result.certificate),
        "selections": [curves.saved_record(selection) for selection in result.selections],
    }


def fields_of(content: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of the result whose saved form this is."""
    certificate = content["certificate"]
    each = tuple(map(curves.multipliers_of, certificate["multipliers"]["curves"]))
    pushes = curves.floats(certificate["multipliers"]["pushes"]).reshape(len(each) - 1, len(each[0].knots))
    return {
        **{key: tuple(map(float, content[key])) for key in ("quantiles", "lam")},
        "_curves": tuple(Spline(**curves.fields_of(curve)) for curve in content["curves"]),
        "objective": float(content["objective"]),
        "certificate": curves.certificate_of(certificate, QuantileMultipliers(each, pushes)),
        "selections": tuple(selection and curves.selection_of(selection) for selection in content["selections"]),
    }
