"""What a fitted curve holds. Its text and its saved form are made from this alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from ..certificate.records import Certificate
from ..errors import InputError
from ..inputs import phases
from ..inputs.arrays import as_floats
from ..inputs.axes import Axes
from ..inputs.constraints import NO_LIMITS, Constraints
from ..inputs.data import SIGMA, Data, given_weights
from ..inputs.link import IDENTITY, Link
from ..inputs.time_zones import is_daily
from ..inputs.times import DURATIONS, time_kind
from ..losses.base import Loss
from ..numerics import pieces
from ..numerics.floats import Array
from ..numerics.runs import runs
from .selection import Selection
from .tree import Tree

MET = 1e-9  # Under a slope limit, a file of version 2 may state a residual of this share of y as 0.


def interpolation_lam(rows: int, span: float) -> float:
    """Return the lam that marks an interpolant. With it J is of the size of the squares of y, like the floor."""
    return rows * span**3


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    # The curve is `centred + offset`. Keeping a large offset apart saves the digits of small changes.
    centred: PPoly
    offset: float
    constraints: Constraints
    method: str
    lam: float | None = None
    loss: Loss | None = None
    objective: float | None = None
    certificate: Certificate | None = None
    tree: Tree | None = None
    selection: Selection | None = None
    axes: Axes = field(default_factory=Axes)
    found_inflection: float | None = None  # This and `found_extremum` are on the scale of `ppoly`.
    found_extremum: float | None = None
    # These are the slopes beyond the two ends, if they are not the curve's own there.
    tail_slopes: tuple[float, float] | None = None

    @cached_property
    def ppoly(self) -> PPoly:
        """The curve over its domain, as a SciPy `PPoly`."""
        c = self.centred.c + np.array([[0], [0], [0], [self.offset]]) if self.offset else self.centred.c
        return PPoly.construct_fast(c, self.centred.x, "periodic" if self.constraints.period else None)

    @property
    def increasing(self) -> bool | str | None:
        return self.constraints.increasing

    @property
    def inflection(self) -> float | None:
        """The x at which f'' changes its sign, given or found; None unless the curve is S-shaped."""
        t = self.settled_constraints.inflection
        return None if t is None else float(self.from_axis(t))

    @property
    def extremum(self) -> float | None:
        """The x of the peak or the valley, given or found; None unless the curve was asked to have one."""
        t = self.settled_constraints.extremum
        return None if t is None else float(self.from_axis(t))

    @cached_property
    def settled_constraints(self) -> Constraints:
        """The constraints, with the turning point that a search has found as if it were given."""
        found = self.found_extremum if self.constraints.peak else self.found_inflection
        return self.constraints.with_turning_point(found) if self.constraints.seeks_turning_point else self.constraints

    @property
    def domain(self) -> tuple[float, float]:
        a, b = map(self.axes.end_of_domain, self.constraints.domain, (-1, 1))
        return a, b

    @property
    def flats(self) -> list[tuple[float, float]]:
        """Start and end of each stretch of the domain on which the curve is constant."""
        x = self.from_axis(self.centred.x)
        return [(float(x[a]), float(x[b])) for a, b in runs(~self.centred.c[:3].any(axis=0))]

    @property
    def roughness(self) -> float:
        """The integral of f''^2 over the domain."""
        return float(pieces.roughness_terms(self.centred.c, np.diff(self.centred.x)).sum())

    @cached_property
    def interpolates(self) -> bool:
        """Whether this claims to be the smoothest curve through its rows, which are then its pins."""
        (x, y), lam = self.constraints.pins, self.lam
        if self.certificate is None or lam is None or self.loss is None or not self.loss.quadratic or len(x) < 2:
            return False
        dual = self.certificate.multipliers
        marked = math.isclose(lam, interpolation_lam(len(dual.rho), float(x[-1] - x[0])), rel_tol=1e-14)
        no_other_rows = len(dual.knots) == len(self.constraints.knots(x)[0]) or self.constraints.bounded_anywhere
        rounding = MET * np.abs(y - self.offset).max() * (self.constraints.slope != NO_LIMITS)
        return bool(marked and no_other_rows and len(dual.rho) >= len(x) and np.abs(dual.rho).max() <= rounding)

    @property
    def link(self) -> Link:
        """From the units of y to the scale of `ppoly`."""
        return self.axes.link or (self.loss.link if self.loss else IDENTITY)

    def rows(self, x: Any, y: Any, w: Any = None, numbered: bool = False) -> Data:
        """Return the data as the fit saw them, perhaps `numbered` in the order in which they are given."""
        data = Data.of(x, y, w, self.axes, numbered)
        return data.at(self.placed(data.x))

    def given_weights(self, y: Any, w: Any, sigma: Any) -> Any:
        """Return the weights `w` of the rows with the values `y`, or those that known errors `sigma` stand for."""
        if self.axes.known_errors and w is None and sigma is None:
            raise InputError("this curve was fitted with " + SIGMA + ", so give the same here")
        return given_weights(w, sigma, y, self.axes)

    def placed(self, t: Array) -> Array:
        """Return where the fit put rows at `t` after a logarithm, a power or a fold: at the breakpoint a rounding away.

        Libraries differ in the last place of a logarithm, and a cycle's fit makes one of places that are so near.
        """
        breakpoints, (start, _), period = self.centred.x, self.constraints.domain, self.constraints.period
        if self.axes.x_link:
            return pieces.snapped(t, breakpoints, 4 * np.spacing(np.abs(t)))
        if period is None:
            return t
        within = phases.reach(t, period)
        folded = phases.fold(t, start, period)
        if not phases.displacement(t, folded, start, period) <= within:
            raise InputError(f"folding these rows into the curve's domain from {start:g} rounds them; fit them again")
        return phases.nearest(folded, breakpoints, within)

    @property
    def is_daily(self) -> bool:
        """Whether this is a cycle on dates that has the same value at one time of any day."""
        return self.axes.dates and is_daily(self.constraints.period)

    def as_numbers(self, x: Any, name: str = "x") -> Array:
        """Return `x`, which errors call `name`, as numbers. A daily cycle takes a time of day for its first day."""
        if self.is_daily and time_kind(x) == DURATIONS:
            if any(getattr(item, "tzinfo", None) for item in np.ravel(x)):
                raise InputError(f"{name} is a time of day with a zone; give the local time, or a whole date")
            return math.floor(self.constraints.domain[0]) + as_floats(name, x)
        return self.axes.as_numbers(x, name)

    def as_time(self, x: Any) -> Any:
        """Return numbers `x`, such as those of `inverse`, `domain` and `flats`, as NumPy's dates or durations."""
        return self.axes.as_time(x, float(np.ptp(self.domain)))

    def to_axis(self, x: Any) -> Array:
        """Return x as the variable of `ppoly`."""
        return self.axes.to_axis(self.as_numbers(x)) if self.is_daily else self.axes.to_axis(x)

    def from_axis(self, t: Any) -> Any:
        """Return the x that a value of `ppoly`'s variable stands for."""
        return self.axes.from_axis(t)
