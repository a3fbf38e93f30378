"""How far a curve can be from the true minimiser, at any x.

Under the squared loss and convex constraints, e = f - f* has lam integral e''^2 + sum w e(x_j)^2 <= 2 gap, and is 0
at the pins. By Cauchy and Schwarz |e(x)| <= sqrt(2 gap K(x)), where K is the posterior variance of the ordinary
smoothing spline at unit noise. Two Kalman filters give K, one from each side, in a form with no subtraction.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..certificate.allowance import VALUE_ROUNDING
from ..naming import record
from ..numerics.floats import Array
from ..result.spline import Spline

Apart = tuple[float, float]  # These are the greatest distances of two curves in value and in slope.
LEAST_WIDTH = 1e-50  # This is a share of the span, whose cube must not underflow.
# The greatest value is sought in a few cells of every interval, and then in many cells of the best intervals.
CELLS, FINE_CELLS, REFINED = 8, 128, 500


@record
@dataclass(frozen=True, eq=False)
class ErrorBound:
    """The bound for a curve whose values and slopes are within `apart` of those of a feasible one with this gap."""

    spline: Spline
    x: Array  # The rows are sorted, and on the scale of the pieces.
    w: Array
    gap: float
    apart: Apart

    def __call__(self, at: Any) -> Array:
        return np.asarray(self._on_scale(self.spline.constraints.folded(self.spline.axes.to_axis(at, "at"))))[()]

    @cached_property
    def greatest(self) -> float:
        """The greatest value on the domain."""
        edges = np.union1d(self._filters.t, self.spline.constraints.domain)
        left, width = edges[:-1], np.diff(edges)
        coarse = np.max([self._on_scale(left + width * k / CELLS) for k in range(CELLS + 1)], axis=0)
        i = np.argsort(coarse)[-REFINED:, None]
        return float(self._on_scale(left[i] + width[i] * np.linspace(0, 1, FINE_CELLS + 1)).max())

    def _on_scale(self, t: Array) -> Array:
        """Return the bound in the units of y. Beyond the domain f and f* are lines, which a bound cannot part."""
        spline = self.spline
        inside = np.clip(t, *self.spline.constraints.domain)
        with np.errstate(all="ignore"):
            f, beyond = spline.on_scale(t), np.abs(t - inside)
            error = np.sqrt(2 * self.gap * self._filters.variance(inside, t - inside))
            error += self.apart[0] + self.apart[1] * beyond + VALUE_ROUNDING * np.abs(f)
            error = np.where(np.isinf(t), np.inf, error)
            # This is 10^(f + error) - 10^f, in a form that neither cancels nor underflows before it must.
            return spline.link.back(f + error) * -np.expm1(-np.log(10) * error) if spline.axes.log_y else error

    @cached_property
    def _filters(self) -> Filters:
        assert self.spline.lam is not None
        return Filters(self.x, self.w, self.spline.constraints.pins[0], self.spline.lam)


class Filters:
    """What the rows and pins on either side of a place tell of the value z and the slope v there.

    From the left it is (a, d, r): z - d v has the variance a, and independently v has the variance 1 / r.
    Lengths are in units of the span, and variances in those of 1 / (the total weight + lam / span^3).
    """

    def __init__(self, x: Array, w: Array, pins: Array, lam: float) -> None:
        self.t = np.union1d(x, pins)
        self.span = float(self.t[-1] - self.t[0])
        self.unit = float(w.sum()) + lam / self.span**3
        self.compliance = self.unit * self.span**3 / lam
        with np.errstate(divide="ignore"):
            noise = self.unit / np.bincount(np.searchsorted(self.t, x), w, len(self.t))
        noise[np.searchsorted(self.t, pins)] = 0.0
        h = np.maximum(np.diff(self.t) / self.span, LEAST_WIDTH)
        self.left, self.right = self._filtered(h, noise), self._filtered(h[::-1], noise[::-1])[:, ::-1]

    def variance(self, t: Array, beyond: Array) -> Array:
        """Return K at t + `beyond`, for curves that go straight on from t."""
        # Outside the rows and pins, all that is known comes from one side.
        first = (t < self.t[0]) | (beyond < 0)
        last = (t > self.t[-1]) | (beyond > 0)
        k = np.searchsorted(self.t[1:-1], t, side="right")
        i = np.where(last, -1, k)
        j = np.where(first, 0, k + 1)
        extra = np.abs(beyond) / self.span
        a, d, r = self._moved(self.left[:, i], np.abs(t - self.t[i]) / self.span)
        b, e, s = self._moved(self.right[:, j], np.abs(self.t[j] - t) / self.span)
        between = (a * b * (r + s) + a * e * e + b * d * d) / ((a + b) * (r + s) + (d + e) ** 2)
        return np.select([first, last], [b + (e + extra) ** 2 / s, a + (d + extra) ** 2 / r], between) / self.unit

    def _moved(self, known: Any, h: Any) -> tuple[Any, Any, Any]:
        """Return what is known a distance h further on, where v has taken on the variance h / lam."""
        a, d, r = known
        drift, arm = h * self.compliance, d + h / 2
        kept = 1 / (1 + r * drift)
        return a + drift * (h * h / 12 + arm * arm * kept), h / 2 + arm * kept, r * kept

    def _filtered(self, h: Array, noise: Array) -> Array:
        """Return (a, d, r) at each place, with its own rows counted."""
        states = [(float(noise[0]), 0.0, 0.0)]
        for width, own in zip(h.tolist(), noise[1:].tolist(), strict=True):
            a, d, r = self._moved(states[-1], width)
            share = own / (a + own)
            states.append((a * share, d * share, r + d * d / (a + own)))
        return np.array(states).T
