"""The result of every method: a piecewise cubic."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..display import Shown
from ..errors import InputError
from ..inputs.arrays import as_count, as_floats, as_number
from ..inputs.unanswerable import RAISE, checked_errors, refuse_or_note
from ..naming import record
from ..notes import note
from ..numerics import pieces
from ..numerics.crossings import crossings, first_reach
from ..numerics.floats import ROUNDING, Array
from ..tables.dates import END_OF_DAYS, FIRST_DAY
from . import describe, storage
from .fitted import Fitted
from .tails import Tail


@record
@dataclass(frozen=True, eq=False, repr=False)
class Spline(Fitted, Shown):
    """A C1 piecewise cubic, as `fit`, `load` and `Model.spline` return it.

    Beyond its domain it goes on with its end slope until it meets a bound or its extremum, or repeats if it has a
    period. On a log axis, methods take and give x in its own units, while derivatives, integrals and `ppoly` are in
    log10 x.
    Likewise under `log_y` or a link, values are in the units of y, and those three on the link's scale.
    `slope` is the first derivative in the caller's own units.

    Attributes
    ----------
    lam, objective, method
        The smoothing parameter, the value that was minimised, and the method that ran.
    certificate
        The `Certificate`. A curve from `Model` has none, and no objective.
    selection
        If lam was chosen, the `Selection`.
    tree
        After `bnb` or the search for an inflection or an extremum, the `Tree`.
    domain, increasing
        The interval of the fit, and its direction.
    """

    @cached_property
    def _tails(self) -> list[Tail]:
        c, x, limits = self.centred.c, self.centred.x, self.constraints
        width = x[-1] - x[-2]
        values = [c[3, 0] + self.offset, pieces.value_at(c[:, -1], width) + self.offset]
        slopes = [c[2, 0], pieces.slope_at(c[:, -1], width)]
        if abs(slopes[1]) <= 1e-14 * abs(c[2, -1]):  # the rounding of a slope that is 0
            slopes[1] = 0.0
        slopes = np.clip(self.tail_slopes or slopes, *self._slope_limits(x[[0, -1]])).tolist()
        if limits.through and limits.through[-1][0] == x[-1]:
            values[1] = limits.through[-1][1]
        top = self.settled_constraints.extremum

        def tail(start: float, value: float, slope: float, side: int) -> Tail:
            bound, value = (
                limits.upper if side * slope > 0 else limits.lower,
                min(max(value, limits.lower), limits.upper),
            )
            reach = max(side * (top - start), 0.0) if top is not None and side * slope * limits.peak > 0 else np.inf
            return Tail(start, value, slope, bound, side, reach)

        return list(map(tail, x[[0, -1]].tolist(), map(float, values), slopes, (-1, 1)))

    def _slope_limits(self, t: Array) -> tuple[Any, Any]:
        limits = self.settled_constraints
        if not limits.peak:
            return limits.slope_limits
        edges = np.unique([*limits.domain, *limits.zone])
        part = np.searchsorted(edges[1:-1], t)
        least, most = limits.slopes_between(edges)
        return least[part], most[part]

    def __call__(self, x: Any, nu: int = 0) -> Array:
        """Return the curve at `x`, or its derivative of order `nu` on the scales of `ppoly`."""
        result = self.on_scale(self.to_axis(x), as_count("nu", nu, least=0))
        return result if nu else self.link.back(result)

    def on_scale(self, t: Array, nu: int = 0) -> Array:
        """Return `ppoly` and its continuation, or their derivative, at values t of its own variable."""
        t, (left, right) = self.constraints.folded(t), self._tails
        result = self.centred(np.clip(t, left.start, right.start), nu)
        if nu == 0:
            result = np.asarray(np.clip(result + self.offset, self.constraints.lower, self.constraints.upper))
        elif nu == 1:
            result = np.asarray(np.clip(result, *self._slope_limits(t)))  # rounding, where it touches a limit
        for tail, beyond in ((left, t < left.start), (right, t >= right.start if nu == 0 else t > right.start)):
            if beyond.any():
                result[beyond] = tail(t[beyond], nu)
        return result[()]

    def derivative(self, nu: int = 1) -> Derivative:
        """Return the derivative of order `nu`, on the scales of `ppoly`, as a function on the whole line."""
        return Derivative(self, as_count("nu", nu, least=0))

    def slope(self, x: Any) -> Array:
        """Return dy/dx at `x` in the units of y and x, whatever the link and the axis. Dates count days."""
        t = self.to_axis(x)
        with np.errstate(over="ignore"):
            return (self.link.rate(self.on_scale(t)) * self.on_scale(t, 1) / self.axes.x_link.rate(t))[()]

    def integrate(self, a: Any, b: Any) -> float:
        """Return the integral of the curve from `a` to `b`, on the scales of `ppoly`."""
        a, b = (
            float(self.to_axis(as_number(name, self.axes.as_numbers(end, name)))) for name, end in (("a", a), ("b", b))
        )
        if period := self.constraints.period:
            start, end = self.constraints.folded(np.array([a, b]))
            whole = round((b - end - (a - start)) / period) * self.centred.integrate(*self.constraints.domain)
            return float(whole + self.centred.integrate(start, end) + self.offset * (b - a))
        start, end = np.clip([a, b], *self.constraints.domain)
        inside = float(self.centred.integrate(start, end) + self.offset * (end - start))
        return inside + sum(tail.integral(b) - tail.integral(a) for tail in self._tails)

    def inverse(self, y: Any, errors: str = RAISE) -> Array:
        """Return the x at which the curve takes the value `y`.

        On a flat stretch this is its left end, or the end of the domain if the stretch goes on
        from there. A value that the curve never takes is an error, or with `errors="coerce"` gives NaN and a
        `FitWarning`. One that it takes only beyond its domain gives a `FitWarning` too.
        """
        y = as_floats("y", y)
        t = self.inverse_on_scale(self._reached(y, checked_errors(errors)))
        if self.axes.dates and np.any(timeless := (t < FIRST_DAY) | (t >= END_OF_DAYS)):
            message = f"the curve takes y = {y[timeless].flat[0]:g} on no date in the years 1 to 9999"
            refuse_or_note(message, timeless, errors)
            t = np.where(timeless, np.nan, t)
        start, end = self.constraints.domain
        if np.any(beyond := (t < start - ROUNDING * (end - start)) | (t > end + ROUNDING * (end - start))):
            at, first, last = (describe.x_text(self, x) for x in (self.from_axis(t[beyond].flat[0]), *self.domain))
            note(
                f"the curve takes y = {y[beyond].flat[0]:g} only at x = {at}, outside its domain {first} to {last}, "
                "on a straight line that no data support"
            )
        return self.from_axis(t)[()]

    def solve(self, y: Any) -> Array:
        """Return, in order, every x in the domain at which the curve takes the one value `y`.

        A flat stretch gives its left end. The curve need not be monotone.
        """
        y = as_number("y", y)
        if self.link and not self.link.low < y < self.link.high:
            return np.empty(0)
        return self.from_axis(crossings(self.centred, float(self.link.forward(y)), self.offset))

    @cached_property
    def _way(self) -> int:
        """1 if the curve rises and -1 if it falls, whether it must or just happens to."""
        if self.constraints.direction:
            return self.constraints.direction
        slopes = pieces.extreme_slopes(self.centred.c, np.diff(self.centred.x))
        if min(slopes.max(), -slopes.min()) > ROUNDING * np.abs(slopes).max():
            raise InputError("this curve both rises and falls, so it has no inverse; spline.solve(y) gives every x")
        return 1 if slopes.max() >= -slopes.min() else -1

    def _reached(self, y: Array, errors: str) -> Array:
        """Return y on the curve's scale, with NaN where the curve does not take it."""
        link, ends = self.link, np.array([tail.limit for tail in self._tails])[:: self._way]
        low, high = link.back(ends)
        slack = ROUNDING * np.abs(y) if link else 0.0  # a link rounds the bounds
        if np.any(
            missed := (y < low - slack) | (y > high + slack) | (bool(link) & ((y <= link.low) | (y >= link.high)))
        ):
            message = f"y = {y[missed].flat[0]:g} is outside the range of the curve, {low:.15g} to {high:.15g}"
            refuse_or_note(message, missed, errors)
        return np.clip(link.forward(np.where(missed, np.nan, y)), *ends)

    def inverse_on_scale(self, y: Array) -> Array:
        """Return where `on_scale` takes the values y, which must be in its range. It does not warn."""
        sign, x = self._way, self.centred.x
        c, level = sign * self.centred.c, sign * (y.ravel() - self.offset)
        starts = np.maximum.accumulate(sign * self.ppoly.c[3])
        piece = np.clip(np.searchsorted(starts, sign * y.ravel(), side="left") - 1, 0, len(starts) - 1)
        above = first_reach(c[:, piece], level, np.zeros(y.size), x[piece + 1] - x[piece])
        # A cubic meets a flat stretch too gently for rounded values to find the spot.
        following = np.minimum(piece + 1, len(starts) - 1)
        t = np.where(starts[following] == sign * y.ravel(), x[following], x[piece] + above)
        t = np.where(starts[0] == sign * y.ravel(), x[0], t).reshape(y.shape)
        for tail in self._tails:
            if tail.slope:
                t = np.where(sign * tail.side * (y - tail.value) >= 0, tail.start + (y - tail.value) / tail.slope, t)
            elif tail.side > 0 and y.size and self.centred.c[:3, -1].any():
                t = np.where(y == tail.value, tail.start, t)
        return np.where(np.isnan(y), np.nan, t)

    def pieces(self) -> str:
        """Return the formula of each piece, a line each."""
        return describe.formulas(self)

    def summary(self) -> str:
        """Return the fit in a few lines."""
        return describe.summary(self)

    def save(self, path: str | Path) -> None:
        """Write the curve and its certificate to the file `path` as JSON, whole or not at all."""
        storage.write(storage.content_of(self), path)

    def __getstate__(self) -> dict[str, Any]:
        return storage.pickled_state(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(storage.unpickled_fields(state))

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        gap = "no certificate" if self.certificate is None else f"relative gap {self.certificate.relative_gap:.1e}"
        return f"<Spline: {describe.counted(self.centred.c.shape[1], 'piece')} by {self.method}, {gap}>"


@record
@dataclass(frozen=True)
class Derivative:
    """A spline's derivative, to be called like the spline."""

    spline: Spline
    order: int

    def __call__(self, x: Any, nu: int = 0) -> Array:
        """Return the derivative at `x`, or its own derivative of order `nu`."""
        return self.spline(x, self.order + nu)

    def derivative(self, nu: int = 1) -> Derivative:
        """Return the derivative that is higher by the order `nu`."""
        return self.spline.derivative(self.order + nu)
