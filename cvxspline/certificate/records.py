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
    jumps: Array | None = None  # Where the slope is known or a zone ends, u is this much less just right of the knot.
    turn: float = 0.0  # This is the jump of nu at the inflection. Right of there, Gamma - nu is u - turn.
    # If the turning point is unknown, the bound holds for the curves that turn in this zone.
    zone: tuple[float, float] | None = None
    # The zones of these multipliers cover this one, so the least of their bounds holds too.
    leaves: tuple[Multipliers, ...] = ()
    # If bounds bind anywhere, this has for each knot the multiplier of the lower bound less that of the upper.
    mu: Array | None = None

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
