"""Put pinned curves in order. Lifting one would take it off its pins, so all are mixed with curves that lie apart.

The constraints are convex, so such a mix keeps every one of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import PPoly

from ..fitting import driver
from ..fitting.methods import CurveTask
from ..inputs.data import Data
from ..inputs.options import Options
from ..losses.residual import Squared
from ..numerics import pieces
from ..numerics.floats import Array
from ..problem.standard import Standard, standardise
from ..shapes.bounds import moved, rounding, within_bounds
from ..shapes.repair import Curve, no_curve

TARGETS = 17  # So many even places draw each of the two outer curves.
STIFFNESS = 1e-2  # This is their lam, in standard units.
ROUGH = Options(tol=1e-3)  # They need only be feasible.
LEAST_SHARE = 1e-9  # So much of them keeps the curves apart by more than rounding, which an exact proof needs.
MOST_ROUNDS = 30  # The search for the least mix gives up after so many rounds.


def outer_curves(standard: Standard) -> tuple[PPoly, PPoly] | None:
    """Return two feasible curves, one drawn down and one drawn up; None if one is not found."""
    constraints, places = standard.constraints, np.linspace(*standard.constraints.domain, TARGETS)
    places = places[: len(places) - (constraints.period is not None)]
    values = np.concatenate((standard.data.y, constraints.pins[1]))
    reach = np.ptp(values) + abs(standard.y_unit)
    found = []
    for level in (values.min() - reach, values.max() + reach):
        drawn = standardise(Data(places, np.full(len(places), level), np.ones(len(places))), constraints, Squared())
        best = driver.run("newton", CurveTask(drawn.with_lam(STIFFNESS * drawn.lam_unit)), ROUGH).bracket.best
        if best is None:
            return None
        found.append(moved(best.form, drawn.offset - standard.offset).ppoly)
    return found[0], found[1]


def spread_out(standard: Standard, curves: Sequence[Curve], outer: tuple[PPoly, PPoly] | None) -> list[Curve]:
    """Mix the curves with evenly spaced ones between the `outer` two, by as little as puts them in order."""
    curves = [within_bounds(standard, [curve])[0] for curve in curves]
    if len(curves) == 1:
        return curves
    if outer is None or not all(np.isfinite(curve.ppoly.c).all() for curve in curves):
        return [no_curve(standard) for _ in curves]
    low, high = outer
    step = pieces.combination([high, low], np.array([1, -1]) / (len(curves) - 1))
    gaps = (pieces.difference(above.ppoly, below.ppoly) for below, above in pairwise(curves))
    odds = max(_least_multiple(standard, gap, step) for gap in gaps)
    if not np.isfinite(odds):
        return [no_curve(standard) for _ in curves]
    share = min(odds / (1 + odds) + LEAST_SHARE, 1.0)
    mixed = []
    for curve, height in zip(curves, np.linspace(0, 1, len(curves)), strict=True):
        ppoly = pieces.combination([curve.ppoly, low, high], [1 - share, share * (1 - height), share * height])
        mixed.append(replace(curve, ppoly=ppoly, values=ppoly(standard.knots)))
    return mixed


def _least_multiple(standard: Standard, gap: PPoly, step: PPoly) -> float:
    """Return the least m >= 0 for which gap + m * step is nowhere negative; inf if there is none."""
    noise, multiple = rounding(standard, step.c[-1]), _at_pins(standard, gap, step)
    for _ in range(MOST_ROUNDS):
        places, values = pieces.extremes(pieces.combination([gap, step], [1, multiple]))
        if not np.any(is_negative := values < -noise):
            return multiple
        room = step(places[is_negative])
        if room.min() <= 0:
            break
        multiple += float(np.max(-values[is_negative] / room))
    return np.inf


def _at_pins(standard: Standard, gap: PPoly, step: PPoly) -> float:
    """Beside a pin a dip is lost in rounding. It shows in the slope, or in f'' if the curves share their slope."""
    problem, multiples = standard.problem, [0.0]
    is_tangent = np.isin(problem.pin_knot, problem.known_slopes[0])
    for order, places in ((1, problem.pin_knot[~is_tangent]), (2, problem.pin_knot[is_tangent])):
        for side in (-1, 1):
            own, room = (_outwards(each, standard.knots[places], side, order) for each in (gap, step))
            multiples += (-own[room > 0] / room[room > 0]).tolist()
    return max(multiples)


def _outwards(curve: PPoly, places: Array, side: int, order: int) -> Array:
    """Return a derivative in the direction `side`, from the places that have a piece on that side."""
    places = places[places != curve.x[0 if side < 0 else -1]]
    return side**order * curve(np.nextafter(places, side * np.inf), order)
