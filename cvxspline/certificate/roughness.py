"""The terms of D that the shape decides: the integral of u^2 where f'' may follow u, and the price of nu.

Rounding breaks the rules that nu must keep, so the stored numbers are corrected first. Any values
therefore give a valid bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..inputs.constraints import Constraints
from ..numerics.blocks import in_blocks
from ..numerics.floats import Array
from ..numerics.pieces import positive_square
from .records import Multipliers

IDLE = 1e-8  # A solver's noise in nu is below this share of the variation of Gamma.


class RoundOff(NamedTuple):
    """What prices the rounding of a bound."""

    share: float = 0.0  # This share of each term may be rounding.
    height: float = 0.0  # The values of the curve are about this large.


def shape_terms(
    constraints: Constraints, lam: float, dual: Multipliers, adjustable: slice, round_off: RoundOff
) -> list[tuple[Array, float]]:
    """Return one or two choices of gamma, each with - integral u^2 / (2 lam) + the least of integral f' d nu.

    If nu cannot end where it must, gamma is changed by a constant on the `adjustable` intervals.
    The rounding of nu is taken off, at the slopes of a curve whose values are as large as the height in `round_off`.
    """
    if constraints.peak:
        choices = [_peak_terms(constraints, lam, dual, adjustable)]
    else:
        gamma, terms, dropped = _terms(constraints, lam, dual, adjustable, drop_idle=True)
        choices = [(gamma, terms)]
        if dropped:  # A limit that looked idle may have been active after all, with a tiny multiplier.
            choices.append(_terms(constraints, lam, dual, adjustable, drop_idle=False)[:2])
    rounding = round_off.share * _size_of_nu(constraints, dual, adjustable, round_off.height)
    return [(gamma, terms - rounding) for gamma, terms in choices]


def _size_of_nu(constraints: Constraints, dual: Multipliers, carried: slice, height: float) -> float:
    """Return the terms of integral f' d nu without their signs. Rows and pins span the `carried` intervals."""
    h, (x, y) = np.diff(dual.knots), constraints.pins
    forced = [np.clip(0.0, *constraints.slope), *(slope for _, slope in constraints.slopes_at)]
    steepest = np.abs(np.append(np.diff(y) / np.diff(x), forced)).max()
    jumps = 0.0 if dual.jumps is None else np.abs(dual.jumps).max()
    of_u = np.abs(dual.u).max() + jumps + abs(dual.turn)
    span = h[carried].sum() or h.sum()
    rates = np.abs(dual.gamma)
    # Over an interval that is wider than the span, the mean slope is less in proportion.
    usual = (np.minimum(h, span) @ rates + of_u) * height / span
    return float(usual + (h @ rates + of_u) * steepest)


def _terms(
    constraints: Constraints, lam: float, dual: Multipliers, adjustable: slice, drop_idle: bool
) -> tuple[Array, float, bool]:
    """Return those two, and whether a slope limit was left out."""
    knots, h = dual.knots, np.diff(dual.knots)
    known = constraints.known_slopes(knots)
    forced = constraints.lines.cover(knots)
    held, slope = ~np.isnan(known), np.nan_to_num(known)
    # From here on the curve is mirrored, interval by interval, so that a single limit is a least slope.
    way, given = _orientation(constraints, knots)
    least, most = given
    turn = constraints.sign * dual.turn if constraints.turns else 0.0
    turn = turn if math.isfinite(least if turn > 0 else most) else 0.0
    gamma = way * dual.gamma
    left = dual.u[:-1]
    right = way * dual.u[1:]
    left = way * (left if dual.jumps is None else left - np.where(held, dual.jumps, 0.0)[:-1])

    # Around a cycle u comes back to where it began, whatever that is, and a constant in gamma changes no force.
    seam, adjustable = (right[-1], slice(None)) if constraints.period else (0.0, adjustable)

    if drop_idle:
        least, most = _limits_in_use(h * gamma, left, right, turn, held, forced, given)
    if not held.any() and (top := float(h @ gamma) - turn) and not math.isfinite(least if top > 0 else most):
        gamma[adjustable] -= top / h[adjustable].sum()
    left, right, changes = _admissible(h * gamma, left - seam, right - seam, turn, held, (least, most))
    at_knots = np.zeros(0)
    if math.isfinite(most) or (math.isfinite(least) and constraints.slopes_at):
        left, right, changes, at_knots = _without_spikes(h * gamma, left, right, changes, held)
        # Only a finite limit lets nu move in its direction. Any other move is rounding.
        paid = (-math.inf if most < math.inf else 0.0, math.inf if least > -math.inf else 0.0)
        changes, at_knots = np.clip(changes, *paid), np.clip(at_knots, *paid)
    changes[1:-1][forced] = 0.0
    price = _price(np.concatenate((changes, at_knots, [turn])), least, most)
    if held.any():  # The multiplier nu may jump either way where f' is known, and change at will along a forced line.
        at_left, at_right = way * slope[:-1], way * slope[1:]
        price += np.sum(np.where(forced, at_left * h * gamma, at_right * right - at_left * left))
        price -= constraints.sign * slope[-1] * turn

    left, right = left + seam, right + seam
    if constraints.bend:
        bend = constraints.sign * constraints.bend
        a, b = np.searchsorted(knots, constraints.zone)
        terms = np.zeros(len(h))
        for part, sign, shift in ((slice(b), bend, 0.0), (slice(a, None), -bend, turn)):
            terms[part] += _one_sided(h[part], gamma[part], left[part], right[part], sign, shift)
    else:
        terms = _two_sided(h, gamma, left, right)
    return way * gamma, price - float(terms[~forced].sum()) / (2 * lam), (least, most) != given


def _peak_terms(constraints: Constraints, lam: float, dual: Multipliers, adjustable: slice) -> tuple[Array, float]:
    """Mirrored to a peak, nu rises up to the zone, is level inside it and falls after it. The limits cost nothing."""
    knots = dual.knots
    h = np.diff(dual.knots)
    way = constraints.peak
    known = constraints.known_slopes(knots)
    forced = constraints.lines.cover(knots)
    a, b = np.searchsorted(knots, constraints.zone)
    held = ~np.isnan(known)
    slope = way * np.nan_to_num(known)
    gamma = way * dual.gamma
    left = way * (dual.u - (0.0 if dual.jumps is None else dual.jumps))[:-1]
    right = way * dual.u[1:]
    if not held.any() and (top := float(h @ gamma)) and (a == 0 if top > 0 else b == len(h)):
        gamma[adjustable] -= top / h[adjustable].sum()

    # These are the moves of nu before the first knot, at both ends of each interval, and after the last knot.
    moves = np.zeros(2 * len(h) + 2)
    moves[1::2], moves[2::2] = np.append(0.0, right) - np.append(left, 0.0), h * gamma - (right - left)
    nu = np.cumsum(moves)
    stretch = np.append(0, np.repeat(np.cumsum(held), 2)[:-1])
    wanted = nu.copy()
    rises = slice(2 * a + 1)
    falls = slice(len(nu), 2 * b, -1)
    wanted[rises], wanted[falls] = _running_max(nu[rises], stretch[rises]), _running_max(nu[falls], -stretch[falls])
    zone = np.arange(2 * a + bool(a), 2 * b + 1 + (b == len(h)))
    for k in np.unique(stretch[zone]):
        own = slice(*np.searchsorted(stretch, (k, k + 1)))
        inside = zone[stretch[zone] == k]
        fixed = [nu[end] for end in (0, len(nu) - 1) if end in inside[[0, -1]]]
        wanted[inside] = level = fixed[0] if fixed else wanted[own].max()
        wanted[own] = np.minimum(wanted[own], level)
    left, right = left - (wanted - nu)[1:-1:2], right - (wanted - nu)[2:-1:2]

    price = float(slope[1:] @ right - slope[:-1] @ left)
    return way * gamma, price - float(_two_sided(h, gamma, left, right)[~forced].sum()) / (2 * lam)


def _orientation(constraints: Constraints, knots: Array) -> tuple[Array | int, tuple[float, float]]:
    if constraints.follows_pins:
        return np.where(constraints.slopes_between(knots)[0] < 0, -1, 1), (0.0, math.inf)
    least, most = sorted(constraints.sign * limit for limit in constraints.slope_limits)
    return constraints.sign, (least, most)


def _limits_in_use(
    step: Array, left: Array, right: Array, turn: float, held: Array, forced: Array, limits: tuple[float, float]
) -> tuple[float, float]:
    """Drop a limit that only rounding of nu would pay for. D holds without it too, and a far one would magnify that."""
    least, most = limits
    if not (-math.inf < least < 0 or 0 < most < math.inf):
        return limits
    changes = _admissible(step, left, right, turn, held, (0.0, 1.0))[2]
    noise = IDLE * np.abs(step).sum()
    changes[1:-1][forced] = 0.0
    least = -math.inf if least < 0 and turn <= 0 and changes[changes > 0].sum() <= noise else least
    return least, math.inf if most > 0 and turn >= 0 and -changes[changes < 0].sum() <= noise else most


def _price(changes: Array, least: float, most: float) -> float:
    """Return least * rises - most * falls."""
    rises = float(np.maximum(changes, 0).sum())
    falls = float(np.maximum(-changes, 0).sum())
    return (least * rises if rises else 0.0) - (most * falls if falls else 0.0)


def _admissible(
    step: Array, left: Array, right: Array, turn: float, held: Array, limits: tuple[float, float]
) -> tuple[Array, Array, Array]:
    """Correct u so that nu = Gamma - u only moves in a way that a limit pays for.

    Return u at both ends of each interval, and nu's changes: at t_0, over each interval, and at t_m.
    Each stretch between known slopes stands alone, with nu counted from its start; from 0 at a free t_0.
    """
    if limits[0] == -math.inf and limits[1] < math.inf:
        left, right, changes = _admissible(-step, -left, -right, -turn, held, (-limits[1], math.inf))
        return -left, -right, -changes
    opens = np.concatenate(([True], held[1:-1]))
    first = np.flatnonzero(opens)
    stretch = np.cumsum(opens) - 1 if len(first) > 1 else np.zeros(1, int)
    moves = np.concatenate(([0.0 if held[0] else -left[0]], step - (right - left), [right[-1] - turn]))
    surplus = np.zeros(len(moves))
    if limits[0] > -math.inf and limits[1] == math.inf:
        # A rise beyond the sum of all falls corrects nothing, and in the sums below it would hide small falls.
        capped = np.minimum(moves, -moves[moves < 0].sum())
        moves, surplus = capped, moves - capped
    start, rise = np.zeros(len(first)), moves[1:-1]
    start[0] = moves[0]
    nu = np.cumsum(rise)
    nu += (start - (nu - rise)[first])[stretch]
    top = nu[-1] + moves[-1]  # After t_m, nu must reach this value.
    if not held.any() and not math.isfinite(limits[0] if top > 0 else limits[1]):
        top = 0.0  # Only rounding is left of it.

    wanted_start = start.copy()
    wanted = nu
    last = slice(first[-1], None)
    if limits[1] == math.inf:
        rising = math.isfinite(limits[0])
        wanted_start[0] = max(start[0], 0.0) * rising
        wanted = np.maximum(_running_max(nu, stretch), wanted_start[stretch]) if rising else np.zeros(len(nu))
        if not held[-1]:
            wanted[last] = np.minimum(wanted[last], top) if rising else top
            wanted_start[-1] = min(wanted_start[-1], top) if rising else top
    before = np.concatenate(([0.0], nu[:-1]))
    wanted_before = np.concatenate(([0.0], wanted[:-1]))
    before[first], wanted_before[first] = start, wanted_start
    changes = np.concatenate((wanted_start[:1], wanted - wanted_before, [top - wanted[-1]])) + surplus
    changes[[0, -1]] *= ~held[[0, -1]]
    return left - (wanted_before - before), right - (wanted - nu), changes


def _without_spikes(step: Array, left: Array, right: Array, changes: Array, held: Array) -> tuple[Array, ...]:
    """Return u just inside the ends of each interval, nu's changes as before, and its jumps at the inner knots.

    Between its values at two knots, nu stays as near to Gamma as it can. So it need not reach either, and where
    it can turn back, a visit to one would only cost.
    """
    low, high = np.minimum(left, right - step), np.maximum(left, right - step)
    follows = step * (step - (right - left)) > 0
    first = np.clip(np.where(follows, 0.0, -step / 2), low, high)
    last = np.where(follows, np.clip(0.0, low + step, high + step), first + step)
    entering, leaving = left - first, last - right
    jumps = np.concatenate((changes[:1], leaving)) + np.concatenate((entering, changes[-1:]))
    jumps[held] = 0.0
    return first, last, np.concatenate((jumps[:1], changes[1:-1] - entering - leaving, jumps[-1:])), jumps[1:-1]


def _running_max(values: Array, stretch: Array) -> Array:
    """Start afresh in each stretch. Complex numbers are ordered by their real part first."""
    return np.maximum.accumulate(values) if len(stretch) == 1 else np.maximum.accumulate(stretch + 1j * values).imag


def _parts(h: Array, gamma: Array, left: Array, right: Array) -> tuple[tuple[Array, Array, Array], ...]:
    """Return the two parts of each interval on which nu is constant: their length, and u at their ends.

    If nu moves the way that Gamma does, it follows Gamma between them, and u = 0 there. If not,
    it jumps at the knots, and the first part is the whole interval.
    """
    step = h * gamma
    follows = gamma * (step - (right - left)) > 0
    rate = np.where(follows, gamma, 1.0)
    a = np.where(follows, np.minimum(np.maximum(-left / rate, 0), h), h)
    b = np.minimum(np.maximum(right / rate, 0), h - a)
    centred = np.minimum(np.maximum(-step / 2, np.minimum(left, right - step)), np.maximum(left, right - step))
    start = np.where(follows, left, centred)
    return (a, start, start + gamma * a), (b, right - gamma * b, right)


@in_blocks
def _two_sided(h: Array, gamma: Array, left: Array, right: Array) -> Array:
    first, second = (length * (p * p + p * q + q * q) for length, p, q in _parts(h, gamma, left, right))
    return (first + second) / 3


def _one_sided(h: Array, gamma: Array, left: Array, right: Array, sign: int, shift: float) -> Array:
    """Return the integral of max(sign (u - shift), 0)^2."""

    @in_blocks
    def integrals(*arrays: Array) -> Array:
        parts = _parts(*arrays)
        between = (arrays[0] - parts[0][0] - parts[1][0]) * max(-sign * shift, 0.0) ** 2
        return between + sum(length * positive_square(sign * (p - shift), sign * (q - shift)) for length, p, q in parts)

    return integrals(h, gamma, left, right)
