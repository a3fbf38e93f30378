"""The result of every method: a piecewise cubic."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from ..display import Shown
from ..errors import InputError
from ..inputs.arrays import as_count, as_floats, as_number
from ..inputs.link import power_rate
from ..inputs.time_text import END_OF_DAYS, FIRST_DAY
from ..inputs.unanswerable import RAISE, checked_errors, refuse_or_note
from ..messages import Option
from ..naming import record
from ..notes import note
from ..numerics import pieces
from ..numerics.chain_rule import chain_rule, limit_at_zero
from ..numerics.floats import ROUNDING, Array
from ..numerics.pieces import crossings, first_reach
from . import describe, storage
from .fitted import Fitted
from .tails import Tail

MAX_ORDER = 20  # A derivative that is no polynomial is offered up to this order.
LEAST_X = 1e-300  # On a log axis, an integral from 0 starts here.


@record
@dataclass(frozen=True, eq=False, repr=False)
class Spline(Fitted, Shown):
    """A C1 piecewise cubic, as `fit`, `load` and `Model.spline` return it.

    Beyond its domain it goes on with its end slope until it meets a bound or its extremum, or repeats if it has a
    period. Values, derivatives and integrals are in the units of x and y, also on a log or power axis or under a
    link. The cubic pieces, `ppoly`, and their `roughness` are on the transformed scales.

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
        c, x, constraints = self.centred.c, self.centred.x, self.constraints
        width = x[-1] - x[-2]
        values = [c[3, 0] + self.offset, pieces.value_at(c[:, -1], width) + self.offset]
        slopes = [c[2, 0], pieces.slope_at(c[:, -1], width)]
        if abs(slopes[1]) <= 1e-14 * abs(c[2, -1]):  # This is the rounding of a slope that is 0.
            slopes[1] = 0.0
        slopes = np.clip(self.tail_slopes or slopes, *self.settled_constraints.slope_limits_at(x[[0, -1]])).tolist()
        if constraints.through and constraints.through[-1][0] == x[-1]:
            values[1] = constraints.through[-1][1]
        top = self.settled_constraints.extremum

        def tail(start: float, value: float, slope: float, side: int) -> Tail:
            bound = constraints.upper if side * slope > 0 else constraints.lower
            value = min(max(value, constraints.lower), constraints.upper)
            reach = np.inf
            if top is not None and side * slope * constraints.peak > 0:
                reach = max(side * (top - start), 0.0)
            return Tail(start, value, slope, bound, side, reach)

        return list(map(tail, x[[0, -1]].tolist(), map(float, values), slopes, (-1, 1)))

    def __call__(self, x: Any, nu: int = 0) -> Array:
        """Return the curve at `x`, or its derivative of order `nu`. Dates count days."""
        t, nu = self.to_axis(x), as_count("nu", nu, least=0)
        if not nu:
            return self.link.back(self.on_scale(t))
        return self._transformed_derivative(t, nu) if self._is_transformed else self.on_scale(t, nu)

    @property
    def _is_transformed(self) -> bool:
        return bool(self.link or self.axes.x_link)

    def _transformed_derivative(self, t: Array, nu: int) -> Array:
        if nu > MAX_ORDER:
            raise InputError(f"nu must be at most {MAX_ORDER} under a link or on a log or power axis, but is {nu}")
        with np.errstate(all="ignore"):
            derivatives, x, orders = self._derivatives_along_axis(t, nu), self.from_axis(t), range(1, nu + 1)
            if self.axes.log_x:
                return chain_rule(derivatives, [-math.factorial(k - 1) / (-x) ** k / math.log(10) for k in orders])[-1]
            if (power := self.axes.x_power) == 1:
                return derivatives[-1]
            found = chain_rule(derivatives, [power_rate(x, k, power) for k in orders])[-1]
            if not np.any(t == 0):
                return found
            at_zero = self._derivatives_along_axis(np.zeros(()), min(math.ceil(nu / power), MAX_ORDER))
            return np.where(t == 0, limit_at_zero(at_zero, power, nu), found)[()]

    def _derivatives_along_axis(self, t: Array, most: int) -> list[Array]:
        """Return the derivatives of y by the variable of the pieces, from the first on."""
        orders, values = range(1, most + 1), self.on_scale(t)
        derivatives = [self.on_scale(t, k) for k in orders]
        return chain_rule([self.link.rate(values, k) for k in orders], derivatives) if self.link else derivatives

    def on_scale(self, t: Array, nu: int = 0) -> Array:
        """Return `ppoly` and its continuation, or their derivative, at values t of its own variable."""
        t, (left, right) = self.constraints.folded(t), self._tails
        result = self.centred(np.clip(t, left.start, right.start), nu)
        if nu == 0:
            result = np.asarray(np.clip(result + self.offset, self.constraints.lower, self.constraints.upper))
        elif nu == 1:
            # Where the slope touches a limit, rounding may take it across.
            result = np.asarray(np.clip(result, *self.settled_constraints.slope_limits_at(t)))
        for tail, beyond in ((left, t < left.start), (right, t >= right.start if nu == 0 else t > right.start)):
            if beyond.any():
                result[beyond] = tail(t[beyond], nu)
        return result[()]

    def derivative(self, nu: int = 1) -> Derivative:
        """Return the derivative of order `nu` as a function on the whole line."""
        return Derivative(self, as_count("nu", nu, least=0))

    def slope(self, x: Any) -> Array:
        """Return the first derivative at `x`."""
        return self(x, 1)

    def integrate(self, a: Any, b: Any) -> float:
        """Return the integral of the curve from `a` to `b`. Dates count days."""
        a, b = self._limit_of_integral(a, "a"), self._limit_of_integral(b, "b")
        if period := self.constraints.period:
            start, end = self.constraints.folded(np.array([a, b]))
            cycles = round((b - end - (a - start)) / period)
            return cycles * self._integral(*self.constraints.domain) + self._integral(start, end)
        return self._integral(a, b)

    def _limit_of_integral(self, x: Any, name: str) -> float:
        x = as_number(name, self.as_numbers(x, name))
        # Only the one point 0 stands at `zero_at`. The x just right of it lie far out on the left tail.
        return float(self.to_axis(LEAST_X if x == 0 and self.axes.zero_at else x))

    def _integral(self, a: float, b: float) -> float:
        """Return the integral between two values of the pieces' variable."""
        if b <= a:
            return -self._integral(b, a) if b < a else 0.0
        if self._is_transformed:
            from .area import area  # SciPy's quadrature is slow to import.

            return area(self._with_tails(a, b), a, b, self.link, self.axes.x_link)
        start, end = np.clip([a, b], *self.constraints.domain)
        inside = float(self.centred.integrate(start, end) + self.offset * (end - start))
        return inside + sum(tail.integral(b) - tail.integral(a) for tail in self._tails)

    def _with_tails(self, a: float, b: float) -> PPoly:
        """Return `ppoly` with the straight pieces that continue it as far as a and b."""
        left, right = self._tails
        before, after = left.breakpoints(a), right.breakpoints(b)
        c = np.hstack((left.pieces(before), self.ppoly.c, right.pieces(after)))
        return PPoly.construct_fast(c, np.concatenate((before[:-1], self.ppoly.x, after[1:])))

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
            raise InputError(
                "this curve both rises and falls, so it has no inverse; " + Option("spline.solve(y)") + " gives every x"
            )
        return 1 if slopes.max() >= -slopes.min() else -1

    @cached_property
    def _onward_tails(self) -> list[Tail]:
        """The tails, level where one turns back, as a centile's may so as not to cross its neighbour."""
        return [tail if self._way * tail.slope >= 0 else replace(tail, slope=0.0) for tail in self._tails]

    def _reached(self, y: Array, errors: str) -> Array:
        """Return y on the curve's scale, with NaN where the curve does not take it."""
        link = self.link
        ends = np.array([tail.limit for tail in self._onward_tails])[:: self._way]
        low, high = link.back(ends)
        slack = ROUNDING * np.abs(y) if link else 0.0  # A link rounds the bounds.
        if np.any(
            missed := (y < low - slack) | (y > high + slack) | (bool(link) & ((y <= link.low) | (y >= link.high)))
        ):
            message = f"y = {y[missed].flat[0]:g} is outside the range of the curve, {low:.15g} to {high:.15g}"
            refuse_or_note(message, missed, errors)
        return np.clip(link.forward(np.where(missed, np.nan, y)), *ends)

    def inverse_on_scale(self, y: Array) -> Array:
        """Return where `on_scale` takes the values y, which must be in its range. It does not warn."""
        sign, x = self._way, self.centred.x
        c = sign * self.centred.c
        level = sign * (y.ravel() - self.offset)
        starts = np.maximum.accumulate(sign * self.ppoly.c[3])
        piece = np.clip(np.searchsorted(starts, sign * y.ravel(), side="left") - 1, 0, len(starts) - 1)
        above = first_reach(c[:, piece], level, np.zeros(y.size), x[piece + 1] - x[piece])
        # A cubic meets a flat stretch too gently for rounded values to find the spot.
        following = np.minimum(piece + 1, len(starts) - 1)
        t = np.where(starts[following] == sign * y.ravel(), x[following], x[piece] + above)
        t = np.where(starts[0] == sign * y.ravel(), x[0], t).reshape(y.shape)
        for tail in self._onward_tails:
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
