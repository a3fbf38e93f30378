"""The pieces of a saved curve, in floats."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from ..proof import Number
from ..saved_format import Saved
from .numbers import Numbers, clip, roots


class Stored(NamedTuple):
    """One piece of a saved curve, in floats."""

    a: Number
    b: Number
    values: Numbers  # These are the values at both ends.
    bends: Numbers  # These are h f''/2 at both ends.
    slopes: Numbers  # These are the slopes at both ends, and where f'' = 0.
    beyond: bool  # This tells whether the piece lies beyond the rows.
    turns: Numbers  # These are its values where f' = 0.


def stored_pieces(saved: Saved, first: Number, last: Number) -> Iterator[Stored]:
    for (a, b), c3, c2, c1, c0 in zip(pairwise(saved["breakpoints"]), *saved["coefficients"], strict=True):
        h = b - a
        slopes = [(3 * c3 * s + 2 * c2) * s + c1 for s in (0, h, clip(-c2 / (3 * c3), 0, h) if c3 else 0)]
        values, bends = [c0, ((c3 * h + c2) * h + c1) * h + c0], [h * c2, h * (c2 + 3 * c3 * h)]
        turns = [((c3 * s + c2) * s + c1) * s + c0 for s in (h * share for share in roots(3 * c3 * h * h, c2 * h, c1))]
        yield Stored(a, b, values, bends, slopes, b <= first or a >= last, turns)
