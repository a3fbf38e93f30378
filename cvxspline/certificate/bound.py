"""The lower bound on the optimum that multipliers prove. Nothing here depends on a solver or a shape's formulas."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..inputs.constraints import Constraints
from ..inputs.data import Data
from ..inputs.lines import OFF_LINE
from ..losses.base import Loss
from ..numerics.floats import FORMULA_ROUNDING, TERM_ROUNDING, Array
from .records import Multipliers
from .roughness import RoundOff, shape_terms

LINK_HEIGHT = 10.0  # Few fitted logarithms or log odds lie further from 0.


def dual_bound(
    data: Data,
    constraints: Constraints,
    loss: Loss,
    lam: float,
    offset: float,
    multipliers: Multipliers,
    load: Array | None = None,
    rounding: float = TERM_ROUNDING,
) -> float:
    """Return D, which no feasible curve's objective is below; -inf if the multipliers prove nothing.

        D = - integral u^2 / (2 lam) + integral f' d nu - sum w conjugate(rho / w)
            + sum mu_lower lower - sum mu_upper upper - sum pin b

    The multipliers add up to 0, so any `offset` may be taken off y, the bounds and the pins.
    Huge multipliers cancel in this sum, so the share `rounding` of their terms is taken off D.
    With a `load` at the multipliers' knots, the bound is on J - sum load * (f - offset).
    """
    bound = _convex_bound(data, constraints, loss, lam, offset, multipliers, load, rounding)
    leaves = _cover(multipliers.leaves, constraints) if constraints.seeks_turning_point else []
    if not leaves:
        return bound
    nodes = ((replace(constraints, confined_to=leaf.zone), leaf) for leaf in leaves)
    return max(bound, min(_convex_bound(data, node, loss, lam, offset, leaf, load, rounding) for node, leaf in nodes))


def _cover(leaves: tuple[Multipliers, ...], constraints: Constraints) -> list[Multipliers]:
    """Return the leaves that reach into the zone of the turning point, or none if they fail to cover it."""
    (first, last), (reached, end) = constraints.domain, constraints.zone
    needed: list[Multipliers] = []
    for leaf in sorted(leaves, key=lambda leaf: leaf.zone or (math.nan, math.nan)):
        start, stop = leaf.zone or (math.nan, math.nan)
        if not first <= start <= min(reached, stop) or stop > last:
            return []
        if stop > reached:
            reached, needed = stop, [*needed, leaf]
        if reached >= end:
            return needed
    return []


def _convex_bound(
    data: Data,
    constraints: Constraints,
    loss: Loss,
    lam: float,
    offset: float,
    multipliers: Multipliers,
    load: Array | None,
    rounding: float,
) -> float:
    knots, owner = constraints.knots(data.x)
    may_be_exchanged = constraints.bounded_anywhere or load is not None
    if may_be_exchanged and len(knots) < len(multipliers.knots):
        finer = np.union1d(knots, np.clip(multipliers.knots, *constraints.domain))
        knots, owner = finer, np.searchsorted(finer, data.x)
    per_knot = [array for array in (multipliers.u, multipliers.jumps, multipliers.mu, load) if array is not None]
    if not (
        np.array_equal(knots, multipliers.knots)
        and (multipliers.gamma.shape, multipliers.rho.shape) == ((len(knots) - 1,), owner.shape)
        and all(array.shape == knots.shape for array in per_knot)
    ):
        return -math.inf
    known = pinned, _ = constraints.known_values(knots, offset)
    carriers = np.concatenate((owner[[0, -1]], pinned[:1], pinned[-1:]))
    round_off = RoundOff(rounding, height_of(data.y, loss, offset, constraints))
    bounds = []
    for gamma, of_shape in shape_terms(constraints, lam, multipliers, slice(carriers.min(), carriers.max()), round_off):
        dual = replace(multipliers, gamma=gamma)
        bounds.append(of_shape + _value_terms(data, constraints, loss, offset, dual, owner, known, load, round_off))
    return max((float(bound) for bound in bounds if not math.isnan(bound)), default=-math.inf)


def height_of(y: Array, loss: Loss, offset: float, constraints: Constraints | None = None) -> float:
    """Return about how large the best curve's values are, less the offset. No stated curve has a say in it."""
    levels = np.array([-LINK_HEIGHT, LINK_HEIGHT] if loss.link else [y.min(), y.max()])
    if constraints is not None:
        levels = np.append(np.clip(levels, constraints.lower, constraints.upper), constraints.pins[1])
    return float(np.abs(levels - offset).max())


def _value_terms(
    data: Data,
    constraints: Constraints,
    loss: Loss,
    offset: float,
    multipliers: Multipliers,
    owner: Array,
    known: tuple[Array, Array],
    load: Array | None,
    round_off: RoundOff,
) -> float:
    """Return what the bounds, the pins and the rows add to D, less its rounding.

    The rows' own multipliers need no allowance: huge ones are beyond the slopes of a loss, or cost their square.
    """
    (pinned, pin_value), gamma, knots = known, multipliers.gamma, multipliers.knots
    height = round_off.height
    # What gamma puts on each knot, less what the bounds there account for.
    rest = np.concatenate(([0.0], gamma)) - np.concatenate((gamma, [0.0]))
    bound = sizes = 0.0  # `sizes` adds up the terms of `bound` without their signs.
    if constraints.confined_to is not None:
        # Collinear pins across a zone are no forced line, and can get multipliers so huge that they price rounding.
        bound -= OFF_LINE * float(np.abs(rest[pinned]) @ np.abs(pin_value + offset))
    if len(pinned) > 1 and np.isin(owner, pinned, kind="table").all():
        # The pins' terms are summed by parts, as between close pins gamma is huge and they would cancel.
        steps = pin_value[np.searchsorted(pinned[1:], np.arange(len(knots)), side="right")]
        rest[pinned] = 0.0
        bound += float(rest @ steps - gamma @ np.diff(steps))
        sizes += float(np.abs(rest) @ np.abs(steps) + np.abs(gamma) @ np.abs(np.diff(steps)))
    sizes += float(np.abs(rest[pinned]) @ np.abs(pin_value))
    if constraints.period:  # The two ends have one value.
        sizes += abs(gamma[0]) * height
        rest[0], rest[-1] = rest[0] + rest[-1], 0.0
    if load is not None:
        rest = rest + load
        sizes += float(np.abs(load).sum()) * height
    bare = np.bincount(np.append(owner, pinned), minlength=len(knots)) == 0
    if (pushes := multipliers.mu) is not None:
        pushes = pushes if load is not None else np.where(bare, -rest, pushes)
        rest += pushes
        for part, level in ((pushes[pushes > 0], constraints.lower), (pushes[pushes < 0], constraints.upper)):
            if len(part):
                bound += float(part.sum()) * (level - offset)
                sizes += abs(float(part.sum())) * (abs(level - offset) + height)
    low_end, high_end = (0, -1)[:: constraints.sign]
    for end, mu, level, side in (
        (low_end, multipliers.mu_lower, constraints.lower, 1),
        (high_end, multipliers.mu_upper, constraints.upper, -1),
    ):
        if mu:
            if not (mu > 0 and math.isfinite(level)):
                return -math.inf
            rest[end] += side * mu
            bound += side * mu * (level - offset)
            sizes += mu * (abs(level - offset) + height)
    if load is not None:
        # A multiplier of the order acts on two curves, so in floats it cannot match the steps of both their gammas.
        dropped = bare & (np.abs(rest) <= FORMULA_ROUNDING * np.abs(gamma).max())
        bound -= float(np.abs(rest[dropped]).sum()) * height
        rest[dropped] = 0.0
    return bound - round_off.share * sizes + _row_terms(data, loss, offset, multipliers.rho, owner, rest, known)


def _row_terms(
    data: Data, loss: Loss, offset: float, rho: Array, owner: Array, rest: Array, known: tuple[Array, Array]
) -> float:
    """Share out `rest`, the multipliers at each knot, and return what the pins and the rows add to D."""
    (pinned, pin_value), w = known, data.w
    start = np.flatnonzero(np.concatenate(([True], owner[1:] != owner[:-1])))
    with_rows, tied = owner[start], len(start) < len(owner)
    rest[with_rows] -= np.add.reduceat(rho, start) if tied else rho

    # At a known value the rest is the pin's multiplier. Elsewhere it is rounding, and a row takes it.
    of_pins = np.sum(rest[pinned] * pin_value)
    rest[pinned] = 0.0
    share = rest[with_rows] / (np.add.reduceat(w, start) if tied else w)
    slope = rho / w + (np.repeat(share, np.diff(start, append=len(w))) if tied else share)
    rest[with_rows] = 0.0
    y = data.y - offset
    low, high = loss.slope_range(y)
    if np.any(rest != 0) or np.any(slope < low) or np.any(slope > high):
        return -math.inf
    return -of_pins - np.sum(w * loss.conjugate(slope, y))
