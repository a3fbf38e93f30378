"""Exact numbers. GMP's are many times as fast as Python's own fractions."""

from __future__ import annotations

import gc
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import gmpy2

from ..proof import UP, Number, total

Rational: Any = gmpy2.mpq
Numbers = list[Number]
ZERO, EPSILON = Rational(0), Rational(1, 2**52)


@contextmanager
def uncollected() -> Iterator[None]:
    """Pause the garbage collector. A witness has millions of lists, and searching them for cycles only takes time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def clip(value: Number, low: Number, high: Number) -> Number:
    return min(max(value, low), high)


def sum_up(terms: Iterable[Number]) -> Number:
    """Return at least the sum."""
    return Rational(total(terms, UP))


def rounded(value: Number, towards: float) -> float:
    """Return the nearest float on the side of `towards`, which is +-inf."""
    if abs(value) > sys.float_info.max:
        return towards
    near = float(value)
    return math.nextafter(near, towards) if (near < value if towards > 0 else near > value) else near


def roots(a: float, b: float, c: float) -> list[float]:
    """Return the roots of a s^2 + 2 b s + c between 0 and 1."""
    q = -(b + math.copysign(math.sqrt(max(b * b - a * c, 0)), b))
    return [top / bottom for top, bottom in ((q, a), (c, q)) if bottom and 0 < top / bottom < 1]
