"""The lower bound that one multiplier for each row proves for a whole model. No solver takes part.

    D = sum over the curves of (- integral u^2 / (2 lam) + integral f' d nu) - sum w conjugate(rho / w)

Every curve takes its gamma from the same rho. The other terms are free, so rho must be orthogonal to them.
An ordered factor asks only that rho, summed over the levels beyond each step, does not pull against that step.
A random factor asks nothing, but D loses (the sum of rho in a level)^2 / (2 lam) for each of its levels.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..certificate.bound import height_of
from ..certificate.records import Multipliers
from ..certificate.roughness import RoundOff, shape_terms
from ..inputs.constraints import Constraints
from ..losses.base import Loss
from ..naming import record
from ..numerics.floats import EPSILON, TERM_ROUNDING, Array
from .predictors import Predictor
from .rows import Index, Rows
from .span import Span

# If a moment is off by more than this share of the sum of |rho| after the repair, rounding is not the cause.
IMBALANCE = 1e3 * EPSILON
# A row whose multiplier is at its limit still takes this share of a correction. Scaling all multipliers down then
# brings it back within the limit.
SCALABLE = 1e-3
AT_CORNERS = 1e-9  # Under a loss with a corner nearly all rows are at their limits, so each takes only this share.
Cuts = dict[int, Array]


@record
@dataclass(frozen=True, eq=False)
class CurveMultipliers:
    """What rho does not imply for one curve. The fields are those of `Multipliers`."""

    knots: Array
    u: Array
    jumps: Array | None = None
    turn: float = 0.0


@record
@dataclass(frozen=True, eq=False)
class AdditiveMultipliers:
    """Dual variables in the user's units. Any values give a valid bound; good ones give a tight one."""

    rho: Array  # There is one for each row, in the order of `Rows`.
    curves: tuple[CurveMultipliers | None, ...]  # There is one for each term.

    def scaled(self, factor: float) -> AdditiveMultipliers:
        curves = (
            c
            and CurveMultipliers(c.knots, factor * c.u, None if c.jumps is None else factor * c.jumps, factor * c.turn)
            for c in self.curves
        )
        return AdditiveMultipliers(factor * self.rho, tuple(curves))


def additive_bound(
    predictors: Sequence[Predictor],
    lams: Sequence[float | None],
    loss: Loss,
    offset: float,
    rows: Rows,
    multipliers: AdditiveMultipliers,
    rounding: float = TERM_ROUNDING,
) -> float:
    """Return D, which no feasible model's objective is below; -inf if the multipliers prove nothing."""
    if multipliers.rho.shape != rows.y.shape or not np.isfinite(multipliers.rho).all():
        return -math.inf
    if any(p.levels is None and not rows.varies(p, k) for k, p in enumerate(predictors)):
        return -math.inf  # No fit has a constant column.
    y = rows.y - offset
    w = rows.w
    round_off = RoundOff(rounding, height_of(rows.y, loss, offset))
    found = admissible(predictors, lams, rows, room_of(loss, multipliers.rho, y, w), multipliers, round_off)
    if found is None:
        return -math.inf
    (low, high), slope = loss.slope_range(y), found.rho / w
    if np.any(slope < low) or np.any(slope > high):
        return -math.inf
    bound = found.of_curves - (1 + rounding) * _of_random(predictors, lams, rows, found.rho)
    bound -= float(w @ loss.conjugate(slope, y))
    return -math.inf if math.isnan(bound) else bound


def _of_random(predictors: Sequence[Predictor], lams: Sequence[float | None], rows: Rows, rho: Array) -> float:
    each = zip(predictors, lams, rows.columns, strict=True)
    return sum(float(np.sum(np.bincount(x, rho) ** 2)) / (2 * lam) for p, lam, x in each if p.is_random and lam)


def room_of(loss: Loss, rho: Array, y: Array, w: Array) -> Array:
    """Return how freely each row takes a correction: by its weight, and its slope's distance from the limits."""
    low, high = loss.slope_range(y)
    least = SCALABLE if loss.smooth else AT_CORNERS
    room = np.maximum(np.minimum(rho / w - low, high - rho / w), 0) + least * np.minimum(-low, high)
    return w * np.where(np.isfinite(room), room, 1.0)


def span_of(
    predictors: Sequence[Predictor],
    rows: Rows,
    lines: Sequence[int],
    cuts: Cuts | None = None,
    factors: Sequence[int] | None = None,
) -> Span:
    """Return the span of the intercept, lines in the terms `lines`, and these `factors`, or else the fixed ones.

    The levels of a term in `cuts` are pooled, but where that marks the step between two.
    """
    pools = {k: np.append(0, np.cumsum(marked))[rows.columns[k]] for k, marked in (cuts or {}).items()}
    factors = [k for k, p in enumerate(predictors) if p.is_fixed] if factors is None else factors
    levels = [pools.get(k, rows.columns[k]) for k in factors]
    return Span(len(rows.y), [rows.line(predictors[k], k) for k in lines], levels)


def step_prices(predictors: Sequence[Predictor], rows: Rows, rho: Array) -> dict[int, Array]:
    """Return, for each ordered factor, what a unit of each step adds to the Lagrangian."""
    ordered = ((k, p, len(p.levels)) for k, p in enumerate(predictors) if p.levels and p.way)
    return {k: p.way * np.cumsum(np.bincount(rows.columns[k], rho, size)[:0:-1])[::-1] for k, p, size in ordered}


def redundancy(predictors: Sequence[Predictor], all_lines: Span) -> int:
    """Return how many of the slopes and effects the rows cannot tell from the others."""
    return 1 + sum(p.unpenalised for p in predictors) - all_lines.rank


def gamma_of(rho: Array, owner: Array, knots: int) -> Array:
    """Return the sum of rho right of each interval. Left of all rows it is 0, as rho adds up to that."""
    gamma = np.cumsum(np.bincount(owner, rho, knots)[:0:-1])[::-1]
    gamma[: owner.min()] = 0.0
    return gamma


class Admissible(NamedTuple):
    rho: Array
    of_curves: float  # This is the curves' part of D.


def admissible(
    predictors: Sequence[Predictor],
    lams: Sequence[float | None],
    rows: Rows,
    room: Array,
    dual: AdditiveMultipliers,
    round_off: RoundOff,
) -> Admissible | None:
    """Correct rho until no line or step that a term may add for free lowers the Lagrangian; None if that fails.

    `round_off` prices the rounding of the curves' part.
    """
    curves = {}
    for k, (predictor, lam, x, own) in enumerate(zip(predictors, lams, rows.columns, dual.curves, strict=True)):
        if predictor.constraints is not None:
            if not (
                lam and own and (curve := _Curve(predictor.constraints, lam, x, own, rows.of_term(predictor))).matches
            ):
                return None
            curves[k] = curve
    rho = dual.rho
    held = {k: 0.0 for k, p in enumerate(predictors) if p.constraints is None and p.levels is None}
    cuts = {k: np.zeros(len(prices), bool) for k, prices in step_prices(predictors, rows, rho).items()}
    while True:
        span = span_of(predictors, rows, list(held), cuts)
        moments = span.moments_of_lines(np.array(list(held.values())))
        rho = span.balanced(rho, room, moments)
        priced = {k: curve.priced(rho, round_off) for k, curve in curves.items()}
        needed = {k: moment for k, (_, moment) in priced.items() if moment is not None}
        noise = IMBALANCE * float(np.abs(rho).sum())
        paying = {k: prices < -noise for k, prices in step_prices(predictors, rows, rho).items()}
        if needed.keys() <= held.keys() and not any(np.any(paying[k] & ~cuts[k]) for k in cuts):
            break
        held = needed | held
        cuts = {k: cuts[k] | paying[k] for k in cuts}
    if any(map(np.any, paying.values())):
        return None
    for k, moment in (held | needed).items():
        x = rows.line(predictors[k], k)
        x = x - x.mean()
        if not abs(rho @ x - moment) <= noise * np.abs(x).max():
            return None
    balanced = np.abs(span.moments(rho) - moments).max() <= noise
    return Admissible(rho, sum(part for part, _ in priced.values())) if balanced else None


class _Curve:
    def __init__(self, constraints: Constraints, lam: float, x: Array, dual: CurveMultipliers, own: Index) -> None:
        self.limits = constraints
        self.lam = lam
        self.dual = dual
        self.order = np.arange(len(x))[own][np.argsort(x[own])]
        self.knots, self.owner = constraints.knots(x[self.order])
        per_knot = [dual.u, *([] if dual.jumps is None else [dual.jumps])]
        self.matches = np.array_equal(self.knots, dual.knots) and all(a.shape == self.knots.shape for a in per_knot)

    def priced(self, rho: Array, round_off: RoundOff) -> tuple[float, float | None]:
        """Return the curve's part of D, and the rho . x for which that holds, if it is not the present one.

        A single curve would adjust its own gamma to that. Here all curves must share one rho.
        """
        gamma = gamma_of(rho[self.order], self.owner, len(self.knots))
        dual = self.dual
        single = Multipliers(self.knots, gamma, dual.u, rho, 0.0, 0.0, dual.jumps, dual.turn)
        choices = shape_terms(self.limits, self.lam, single, slice(self.owner[0], self.owner[-1]), round_off)
        adjusted, part = max(choices, key=lambda choice: choice[1])
        # Around a cycle, adjusting gamma moves no force.
        as_it_is = self.limits.period or np.array_equal(adjusted, gamma)
        return part, None if as_it_is else float(np.diff(self.knots) @ adjusted)
