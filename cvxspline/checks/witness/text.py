"""A witness as the JSON that `proof.py` reads."""

from __future__ import annotations

import json
import math
from typing import Any

from .. import proof
from ..proof import Number, Stated
from .numbers import rounded


def witness_text(draft: Stated, table: Stated, lower: Number, upper: Number, distance: Number) -> str:
    claim = {
        "lower": rounded(lower, -math.inf),
        "upper": rounded(upper, math.inf),
        "distance": rounded(distance, math.inf),
    }
    content = {"format": proof.FORMAT, "claim": claim, "table": table} | draft
    return json.dumps(content, allow_nan=False, default=_written) + "\n"


def _written(number: Any) -> float | str:
    """Return a rational number as the float that it is, or else as the text p/q."""
    near = rounded(number, math.inf)
    return near if near == number else str(number)
