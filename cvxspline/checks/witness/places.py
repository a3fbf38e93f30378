"""Where a curve has its rows, after a logarithm, a power or a fold into one period."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable
from itertools import repeat

from ..proof import Number, require
from ..saved_format import Saved
from .numbers import EPSILON, Rational


def placed(column: tuple[float, ...], curve: Saved | None) -> Iterable[float]:
    """Return where a curve has its rows. A cycle folds each into its domain, and onto a breakpoint a rounding away."""
    if curve is None:
        return column
    if zero_at := curve["axes"].get("zero_at"):
        require(on_axis(zero_at, curve) <= min(column), "the saved place for x = 0 is to the right of other rows")
    if "period" not in (limits := curve["constraints"]):
        return column
    (start, end), period = limits["domain"], limits["period"]
    reach = reach_of(column, period, 1e-8)
    require(abs(Rational(end) - Rational(start) - Rational(period)) <= reach, "rounding has changed the period")

    def place(x: float) -> float:
        folded = x if start <= x < end else start + (x - start) % period
        require(apart_in_cycle(x, folded, period) <= reach, "folding into this domain rounds the rows")
        near = snapped(folded, curve["breakpoints"], reach)
        return near if near < end else start

    return list(map(place, column))


def on_axis(x: float, saved: Saved) -> float:
    """Return x as the variable of the curve. Libraries differ in the last place of a logarithm, so take the file's."""
    axes = saved["axes"]
    if "x_power" in axes:
        x = math.pow(x, axes["x_power"])
    elif axes["log_x"]:
        x = math.log10(x or axes.get("zero_at") or 0)
    else:
        return x
    return snapped(x, saved["breakpoints"], 4 * math.ulp(x))


def reach_of(column: Iterable[float], period: float, share: float) -> float:
    """Return a share of the period, or the rounding of the rows if that is more, up to a millionth of the period."""
    return max(share * period, min(16 * float(EPSILON) * max(map(abs, column)), 1e-6 * period))


def apart_in_cycle(a: float, b: float, period: float) -> Number:
    ahead = (Rational(a) - Rational(b)) % Rational(period)
    return min(ahead, Rational(period) - ahead)


def are_moved(column: tuple[float, ...], places: Iterable[float], curve: Saved | None) -> bool:
    """Tell whether a cycle has some rows further from their exact places than their own rounding."""
    if curve is None or not (period := curve["constraints"].get("period")):
        return False
    return max(map(apart_in_cycle, column, places, repeat(period))) > reach_of(column, period, 1e-12)


def snapped(x: float, breakpoints: list[float], within: float) -> float:
    k = bisect_left(breakpoints, x)
    nearest = min(breakpoints[max(k - 1, 0) : k + 1], key=lambda a: abs(a - x))
    return nearest if abs(nearest - x) <= within else x
