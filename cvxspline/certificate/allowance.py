"""What a gap is measured against: the rule behind every verdict. docs/theory/proof.md gives the reasons.

`checks/exact_verdict.py` states the same rule once more, on its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..inputs.constraints import Constraints
from ..inputs.value_range import typical_spread
from ..losses.base import Loss
from ..messages import Option
from ..numerics.floats import EPSILON, FORMULA_ROUNDING, Array

# A row is far if it misses the curve by this many times the size of the curve and the usual miss.
FAR = 10.0
# The floor is the cost of missing every row by this share of the size, by the degree of the loss.
# A conic solver comes no nearer to data that a straight line fits.
FLOOR_MISS = {1: 1e-10, 2: 3e-8}
VALUE_ROUNDING = 32 * EPSILON  # A fitted value is rounded by this share of the size.
RESOLUTION = 1e-12  # No method can tell objectives apart that differ by less than this share.
# The cost of far rows or of forced bends may excuse at most this share of the other rows' objective.
MOST_HIDDEN = 1e-3
# No rows call for a penalty this many times the cost of missing each of them by the size. Only pins force more.
FORCED_PENALTY = 1000.0
SATURATED = 100.0  # On the scale of a link, a fitted value counts as at most this large.
NOTICEABLE = 1e-6  # A relative gap of this size can show in the third digit of a residual.


class Gap(NamedTuple):
    """A gap, the objective that it is a share of, and what rounding may add to it."""

    found: float
    objective: float
    rounding: float

    def allowed(self, tolerance: float) -> float:
        return tolerance * self.objective + self.rounding


@dataclass(frozen=True, eq=False)
class Scales:
    """What a problem brings to every verdict, whatever the curve. Most verdicts need none of it."""

    loss: Loss
    y: Array
    w: Array
    # Only a single curve has these.
    x: Array | None = None
    constraints: Constraints | None = None
    lam: float = 0.0

    @cached_property
    def spread(self) -> float:
        return typical_spread(self.y, None if self.loss.link else self.constraints, self.loss.linear_from)

    @cached_property
    def stiffness(self) -> float:
        """The weight with which lam holds a curve at the rows, once pins fix every line: lam / span^3."""
        constraints = self.constraints
        if self.x is None or constraints is None or len(constraints.through) + bool(constraints.slopes_at) < 2:
            return 0.0
        return self.lam / float(np.ptp([self.x[0], self.x[-1], *constraints.places])) ** 3

    @cached_property
    def all_pinned(self) -> bool:
        """Whether every row stands at a pin. Then the rows decide nothing, and lam is only a unit."""
        if self.x is None or self.constraints is None or len(pins := self.constraints.pins[0]) < 2:
            return False
        return bool(np.all(pins[np.searchsorted(pins[:-1], self.x)] == self.x))


@dataclass(frozen=True, eq=False)
class Measurement:
    """One curve against the rows."""

    scales: Scales
    offset: float
    fitted: Array  # These are the values at the rows, less the offset.
    penalty: float  # This is lam/2 * integral f''^2.

    @property
    def loss(self) -> Loss:
        return self.scales.loss

    @property
    def y(self) -> Array:
        return self.scales.y

    @property
    def w(self) -> Array:
        return self.scales.w

    @cached_property
    def objective(self) -> float:
        return self.objective_for(self.y)

    def objective_for(self, y: Array) -> float:
        value = float(self.penalty + self.w @ self.loss.value(self.fitted, y - self.offset))
        return value if math.isfinite(value) else math.inf

    @cached_property
    def size(self) -> float:
        """The size of the changes in y that the curve follows. Neither a far row nor a far pin has a part in it."""
        return self._followed + self.scales.spread

    @cached_property
    def level(self) -> float:
        """What the rounding of a value is a share of: the size, plus the curve's level unless the offset holds that.

        Where a constraint takes the curve beyond all y, it counts by the weight of its rows there, which pay for that.
        """
        if self.loss.link:  # Its scale has no unit, and far out a row of 0 or 1 pays nothing.
            return 1.0 + min(float(np.abs(self.fitted).max()), SATURATED)
        within = np.clip(self.fitted, self.y.min() - self.offset, self.y.max() - self.offset)

        def height(shift: float) -> float:
            sizes = np.abs(self.fitted + shift)
            return float(max(np.minimum(np.abs(within + shift), sizes).max(), np.average(sizes, weights=self.w)))

        return self.size + min(map(height, {0.0, self.offset}))

    @cached_property
    def far(self) -> Array:
        """The indices of the far rows."""
        if not self._misses.max() > FAR * self._followed:
            return np.zeros(0, int)
        return np.flatnonzero(self._misses > self._reach)

    @cached_property
    def has_forced_bends(self) -> bool:
        """Whether the curve is rougher than any rows could call for, so that J says little about them."""
        if not self.penalty > FORCED_PENALTY * self.w.sum() * self._cost_of_missing(1.0, self._followed):
            return False
        return self.penalty > FORCED_PENALTY * self._ordinary_penalty and not self.scales.all_pinned

    @property
    def dominated_by(self) -> str:
        """What makes up a part of J that the gap must not be measured against; empty if nothing does."""
        return "the far rows" if len(self.far) else "the forced bends" if self.has_forced_bends else ""

    @cached_property
    def near_objective(self) -> float:
        """The objective without the far rows, and with no more of the penalty than the rows could call for."""
        if not self.dominated_by:
            return self.objective
        return self._near_misfit + (FORCED_PENALTY * self._ordinary_penalty if self.has_forced_bends else self.penalty)

    def gap(self, bound: float) -> Gap:
        """Return the gap of the problem as given."""
        return Gap(abs(self.objective - max(bound, 0.0)), self.objective, 0.0)

    def near_gap(self, bound_for: Callable[[Array], float]) -> Gap:
        """Return the gap to hold against `near_objective`; `bound_for` gives D for any y.

        Where the loss is linear, the far rows are moved in first. That takes a constant off J, whose
        rounding would hide the rest.
        """
        objective = self.objective_for(self.moved)
        found = abs(objective - max(bound_for(self.moved), 0.0))
        if self._stays_dominated:  # Then a gap is known only to the rounding of J.
            return Gap(found + FORMULA_ROUNDING * objective, self.near_objective, self._hidden)
        return Gap(found, self.near_objective, RESOLUTION * objective)

    def floor(self, tolerance: float) -> float:
        """Return the gap that counts as closed even at an optimum of 0, where no relative gap can be met."""
        weight = len(self.w) * float(self.w.min())
        weight = min(weight, self.scales.stiffness) if self.scales.all_pinned else weight
        return weight * self._cost_of_missing(min(tolerance, FLOOR_MISS[self.loss.degree]), self.size) + self.rounding

    @cached_property
    def rounding(self) -> float:
        """The objective of a curve that hits every row but for the rounding of its values."""
        return float(self.w.sum()) * self._cost_of_missing(VALUE_ROUNDING, self.size)

    def caveat(self, tolerance: float) -> str | None:
        """Say so if a part of J that cannot be taken off is so large that its rounding hides the rest."""
        if not self._stays_dominated:
            return None
        hidden = max(self._hidden, FORMULA_ROUNDING * self.objective_for(self.moved))
        if hidden <= max(tolerance, NOTICEABLE) * self._ordinary_objective:
            return None
        if self.has_forced_bends:
            cause, rest = "bends that the pins force", "the rows' part"
            remedy: str = "move close pins apart, or lower " + Option("lam")
        else:
            worst = self.y[self.far[self._misses[self.far].argmax()]]
            cause = f"far rows ({len(self.far)}, such as y = {worst:g})"
            rest = "the other rows' part"
            remedy = "remove them" if self.loss.link else "remove them, or use the Huber loss"
        return (
            f"{cause} make up nearly all of the objective, so {rest}, {self._ordinary_objective:.2g}, "
            f"can be proved only to within {hidden:.1g}; " + remedy
        )

    @property
    def _stays_dominated(self) -> bool:
        return self.has_forced_bends or (len(self.far) > 0 and self.loss.linear_from == math.inf)

    @cached_property
    def moved(self) -> Array:
        """y with the far rows moved in to the reach, if the loss is linear out there; else y itself."""
        if self.loss.linear_from == math.inf or not len(self.far):
            return self.y
        y = self.y.copy()
        reach = self.loss.linear_from + self._reach
        curve = self.fitted[self.far] + self.offset
        y[self.far] = np.clip(y[self.far], curve - reach, curve + reach)
        return y

    @cached_property
    def _near_misfit(self) -> float:
        return float(np.delete(self.w * self.loss.value(self.fitted, self.y - self.offset), self.far).sum())

    @cached_property
    def _ordinary_penalty(self) -> float:
        """The cost of missing every row by the size, which a penalty hardly exceeds unless pins force it."""
        held = self.scales.stiffness * self.loss.unit_of(self.size) ** 2 / 2
        return float(self.w.sum()) * self._cost_of_missing(1.0, self.size) + held

    @property
    def _ordinary_objective(self) -> float:
        return self._near_misfit + (self._ordinary_penalty if self.has_forced_bends else self.penalty)

    @property
    def _hidden(self) -> float:
        return min(RESOLUTION * self.objective_for(self.moved), MOST_HIDDEN * self._ordinary_objective)

    def _cost_of_missing(self, share: float, size: float) -> float:
        return self.loss.cost_of_missing(share * self.loss.unit_of(size), self.y, self.w)

    @cached_property
    def _means(self) -> Array:
        return self.loss.link.back(self.fitted)

    @cached_property
    def _followed(self) -> float:
        """The range of the curve at the rows, within that of y."""
        ends = np.array([self._means.min(), self._means.max()])
        return float(np.ptp(np.clip(ends, self.y.min() - self.offset, self.y.max() - self.offset)))

    @cached_property
    def _misses(self) -> Array:
        return np.abs(self._means - (self.y - self.offset))

    @cached_property
    def _reach(self) -> float:
        middle = (len(self.y) - 1) // 2
        return FAR * (self.size + float(np.partition(self._misses, middle)[middle]))
