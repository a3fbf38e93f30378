"""What a solver is given, and what it hands back."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..losses.base import Loss
from ..losses.residual import Squared
from ..numerics.floats import Array
from .slope_range import SlopeRange

# Widths below this act as 0 in every formula, and the floor keeps them from being 0.
LEAST_WIDTH = 1e-100


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows before ties are merged, which losses other than the squared one need."""

    knot: Array
    y: Array
    w: Array

    def merged(self, knots: int) -> tuple[Array, Array]:
        """Return the weight at each of so many knots, and the weighted mean of y."""
        if len(self.knot) == knots and np.all(self.knot[1:] != self.knot[:-1]):
            return self.w, self.y
        w = np.bincount(self.knot, self.w, knots)
        return w, np.bincount(self.knot, self.w / w[self.knot] * self.y, knots)


@dataclass(frozen=True, eq=False)
class Problem:
    """A fit with x, y and the total weight of order one.

    With the squared loss, J = lam/2 * integral f''^2 + 1/2 * sum w (z - y)^2 + scatter. Other losses price
    `rows`; their w and y are those of a least-squares problem that gives a first guess.
    The curve is mirrored so that it rises or has a peak, or so that a single slope limit is a least one.
    """

    t: Array  # These are the knots.
    w: Array  # This is the weight at each knot. It is 0 at a pin or a domain end without rows.
    y: Array  # This is the weighted mean of each knot's rows.
    scatter: float
    lam: float
    lower: float  # This bounds z[0]. It is infinite if it is absent, or if that knot is pinned.
    upper: float  # This bounds z[-1] in the same way.
    pin_knot: Array
    pin_value: Array
    loss: Loss
    rows: Rows
    least: float = 0.0  # This and `most` limit f'.
    most: float = math.inf
    bend: int = 0  # This is the sign of f'' left of `zone`, or 0 if it is free.
    zone: tuple[float, float] | None = None  # Right of this zone f'' has the other sign, and inside it either.
    peaks: bool = False  # If true, f' >= 0 left of `zone`, and f' <= 0 right of it.
    seeks_turning_point: bool = False
    follows_pins: bool = False  # If true, f' has the sign of `ways`.
    slope_pins: tuple[tuple[float, float], ...] = ()  # Each is a place and its slope.
    # Forced lines as (start, end, slope). None if they are just the flat stretches between equal pins.
    lines: tuple[tuple[float, float, float], ...] | None = None
    periodic: bool = False  # If true, the last knot is the first one again, and holds nothing of its own.
    # Bounds at every x. Solvers hold them at the knots, `inset` further in.
    floor: float = -math.inf
    ceiling: float = math.inf
    inset: float = 0.0
    counted: Array | None = None  # If the barrier's penalties add to w, this is the part that the rows have.

    @property
    def bounded_anywhere(self) -> bool:
        return self.floor > -math.inf or self.ceiling < math.inf

    @property
    def anchored(self) -> bool:
        """Whether pins keep the curve from being shifted and shrunk into its bounds."""
        return len(self.pin_knot) > 0 or any(slope for _, slope in self.slope_pins)

    @cached_property
    def h(self) -> Array:
        return np.maximum(self.t[1:] - self.t[:-1], LEAST_WIDTH)

    @cached_property
    def forced(self) -> Array:
        """Which intervals the constraints force onto a line. No multiplier exists for these."""
        forced = np.zeros(len(self.h), bool)
        if self.lines is None:
            forced[self.pin_knot[:-1][self.pin_value[1:] == self.pin_value[:-1]]] = True
        for start, end, _ in self.lines or ():
            forced[slice(*np.searchsorted(self.t, (start, end)))] = True
        return forced

    @cached_property
    def interpolates(self) -> bool:
        """Whether every row stands at a pin, so that only the roughness is left to minimise."""
        return len(self.pin_knot) > 1 and np.count_nonzero(self.w[self.pin_knot]) == np.count_nonzero(self.w)

    @cached_property
    def known_slopes(self) -> tuple[Array, Array]:
        """The knots at which f' is pinned or forced, and f' there."""
        if len(self.pin_knot) < 2 and not self.slope_pins:
            return np.zeros(0, int), np.zeros(0)
        slopes = np.full(len(self.t), np.nan)
        slopes[:-1][self.forced] = slopes[1:][self.forced] = 0.0
        if self.follows_pins:
            slopes[1:-1][self.ways[1:] != self.ways[:-1]] = 0.0
        for start, end, slope in (*(self.lines or ()), *((t, t, slope) for t, slope in self.slope_pins)):
            slopes[np.searchsorted(self.t, start) : np.searchsorted(self.t, end) + 1] = slope
        known = np.flatnonzero(~np.isnan(slopes))
        return known, slopes[known]

    @cached_property
    def slope_range(self) -> SlopeRange:
        """The limits of f' on each interval."""
        if self.peaks:
            (a, b), i = self.zone_knots, np.arange(len(self.h))
            return SlopeRange(np.where(i < a, 0.0, -np.inf), np.where(i < b, np.inf, 0.0))
        if not self.follows_pins:
            return SlopeRange(self.least, self.most)
        return SlopeRange(np.where(self.ways >= 0, 0.0, -np.inf), np.where(self.ways <= 0, 0.0, np.inf))

    @cached_property
    def knot_range(self) -> SlopeRange:
        """The limits of f' at each knot. They meet where it is known, and else are those of the intervals beside it."""
        known, slope = self.known_slopes
        if not (len(known) or self.follows_pins or self.peaks):
            return self.slope_range
        low, high = (np.broadcast_to(self.slope_range.limit(side), self.h.shape) for side in (1, -1))
        least = np.maximum(np.append(low, -np.inf), np.append(-np.inf, low))
        most = np.minimum(np.append(high, np.inf), np.append(np.inf, high))
        least[known] = most[known] = slope
        return SlopeRange(least, most)

    @property
    def is_monotone_between_pins(self) -> bool:
        return self.least >= 0 or self.follows_pins

    @cached_property
    def ways(self) -> Array:
        """1, 0 or -1 for each interval, as the pins around it rise, stay or fall. Both ends must be pinned."""
        return np.repeat(np.sign(np.diff(self.pin_value)), np.diff(self.pin_knot))

    @cached_property
    def inside_lines(self) -> Array:
        """Which knots lie between two forced intervals."""
        return np.concatenate(([False], self.forced[:-1] & self.forced[1:], [False]))

    @property
    def zone_knots(self) -> tuple[int, int]:
        a, b = (0, len(self.h)) if self.zone is None else np.searchsorted(self.t, self.zone).tolist()
        return a, b

    @cached_property
    def signs(self) -> Array:
        """The sign of f'' on each interval; 0 where it may have either."""
        a, b = self.zone_knots
        return self.bend * np.repeat([1, 0, -1], [a, b - a, len(self.h) - b])

    @property
    def landmarks(self) -> Array:
        """The knots that the shape names, which must stay knots when others are merged."""
        return np.searchsorted(self.t, [*(self.zone or ()), *(t for t, _ in self.slope_pins)]).astype(int)

    def with_lam(self, lam: float) -> Problem:
        return replace(self, lam=lam)

    def beside(self, others: Array) -> Problem:
        """Return the problem of a curve to which `others` is added at each row."""
        loss, y = self.loss.beside(others, self.rows.y)
        rows = replace(self.rows, y=y)
        if not loss.quadratic:
            guess = self.y - replace(rows, y=others).merged(len(self.t))[1]
            return replace(self, y=guess, loss=loss, rows=rows)
        means = rows.merged(len(self.t))[1]
        return replace(self, y=means, scatter=float(rows.w @ (y - means[rows.knot]) ** 2) / 2, rows=rows)

    def least_squares(self, weights: Array, targets: Array) -> Problem:
        """Return the problem with the squared loss on these weights and y, one of each for every row.

        The scatter of ties is left out: it moves no curve, and far targets would make it swamp J.
        """
        rows = Rows(self.rows.knot, targets, weights)
        w, y = rows.merged(len(self.t))
        return replace(self, w=w, y=y, scatter=0.0, loss=Squared(), rows=rows)


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer to a `Problem`, feasible only to the solver's accuracy.

    On an interval with end slopes l and r, `bend` is r - l and `bulge` is s - (l + r)/2. Solvers
    know both more precisely than a subtraction would give them.
    """

    z: Array  # These are the values at the knots.
    v: Array  # These are the slopes at the knots.
    s: Array  # This is the mean slope of each interval.
    bend: Array
    bulge: Array
    gamma: Array  # This is the sum of the multipliers right of each interval.
    rho: Array | None = None  # This is each row's multiplier, if the loss is not the squared one.
    # As in `Multipliers`; None if the shape is to find the best ones for gamma.
    u: Array | None = None
    jumps: Array | None = None
    turn: float = 0.0
    roughness: float = math.nan  # This is the solver's own figure for lam * integral f''^2.
    # At each knot, this is the upward force of bounds that hold anywhere, or of neighbouring curves.
    mu: Array | None = None

    def on_knots(self, kept: Array) -> Solution:
        """Return the multipliers of a grid on the knots `kept`. None acts between those, so gamma is constant there."""
        u, jumps = (None if per_knot is None else per_knot[kept] for per_knot in (self.u, self.jumps))
        return replace(self, z=self.z[kept], gamma=self.gamma[kept[:-1]], u=u, jumps=jumps)

    def on_more_knots(self, own: Array, t: Array) -> Solution:
        """Return the multipliers on the knots t, among which are its `own`."""
        i = np.searchsorted(own[1:-1], t[:-1], side="right")
        kept = np.searchsorted(t, own)
        jumps, mu = (None if each is None else np.bincount(kept, each, len(t)) for each in (self.jumps, self.mu))
        u = self.u
        if u is not None:
            left = (u if self.jumps is None else u - self.jumps)[i]
            u = np.append(left + (u[i + 1] - left) * (t[:-1] - own[i]) / np.diff(own)[i], 0.0)
            u[kept] = self.u
        return replace(self, gamma=self.gamma[i], u=u, jumps=jumps, mu=mu)

    def damped(self, earlier: Solution | None, share: float) -> Solution:
        """Return this curve with multipliers that have come only `share` of the way from earlier ones, or from 0."""
        if share == 1:
            return self
        moved = {}
        for name in MULTIPLIERS:
            if (value := getattr(self, name)) is not None:
                before = None if earlier is None else getattr(earlier, name)
                moved[name] = share * value + (0.0 if before is None else (1 - share) * before)
        return replace(self, **moved)


# The fields of a `Solution` in which the dual's constraints are linear.
MULTIPLIERS = ("gamma", "rho", "u", "jumps", "turn", "mu")
