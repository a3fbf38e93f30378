"""What a certificate holds."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from ..naming import record
from ..numerics.floats import Array


@record
@dataclass(frozen=True, eq=False)
class Multipliers:
    """Dual variables in the user's units. Any values give a valid bound; good ones give a tight one.

    Attributes
    ----------
    knots
        The places to which `gamma` and `u` belong.
    gamma
        For each interval, the sum of the multipliers at the knots to its right.
    u
        For each knot, Gamma - nu, which is lam * f'' at the optimum.
    rho
        For each row, sorted by x, y and w: w * loss'(f(x) - y) at the optimum.
    mu_lower, mu_upper
        The prices of the two bounds. Other shapes have further multipliers, which the file format lists.
    """

    knots: Array
    gamma: Array
    u: Array
    rho: Array
    mu_lower: Any
    mu_upper: Any
    jumps: Array | None = None  # per knot: how much less u is just right of it, where the slope is known or a zone ends
    turn: float = 0.0  # the jump of nu at the inflection, right of which Gamma - nu is u - turn
    zone: tuple[float, float] | None = None  # for an unknown turning point: the bound holds for those in here
    leaves: tuple[Multipliers, ...] = ()  # multipliers whose zones cover this one; the least of their bounds holds too
    mu: Array | None = None  # per knot, if bounds bind anywhere: the multiplier of the lower, less that of the upper

    def scaled(self, factor: float) -> Multipliers:
        linear = "gamma", "u", "rho", "mu_lower", "mu_upper", "jumps", "turn", "mu"
        return replace(self, **{name: factor * own for name in linear if (own := getattr(self, name)) is not None})


@record
@dataclass(frozen=True, eq=False)
class Certificate:
    """Proof that `lower_bound` <= the optimum <= `lower_bound + gap`, the curve's objective.

    Attributes
    ----------
    lower_bound, gap, relative_gap
        The bound, the objective less the bound, and that over the objective.
    tolerance, certified
        The relative gap that was asked for, and whether the gap meets it.
    multipliers
        The `Multipliers` that give the bound.
    """

    lower_bound: float
    gap: float
    tolerance: float
    certified: bool
    multipliers: Multipliers = field(repr=False)

    @property
    def relative_gap(self) -> float:
        return self.gap / (self.lower_bound + self.gap) if self.gap else 0.0
