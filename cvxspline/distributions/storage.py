"""The saved form of a distribution: its curve, and what the curve alone does not hold."""

from __future__ import annotations

from typing import Any

from ..result import storage as curves
from ..result.spline import Spline

KIND = "distribution"


def content_of(distribution: Any) -> dict[str, Any]:
    return {
        "format": curves.FORMAT,
        "version": curves.VERSION,
        "kind": KIND,
        "curve": curves.content_of(distribution.spline),
        **{key: getattr(distribution, key) for key in ("masses", "pinned", "edges", "counts", "table")},
        **({"tails": distribution.tails} if distribution.tails else {}),
    }


def fields_of(content: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of the distribution whose saved form this is."""
    return {
        "spline": Spline(**curves.fields_of(content["curve"])),
        "masses": tuple((float(place), float(size)) for place, size in content["masses"]),
        "tails": tuple((float(start), float(scale)) for start, scale in content.get("tails", ())),
        "pinned": content["pinned"],
        "edges": curves.floats(content["edges"]),
        "counts": curves.floats(content["counts"]),
        "table": content["table"] and tuple(map(curves.floats, content["table"])),
    }
