"""Make slopes keep two limits and meet the pins. No interval formula is used, so the grid shares this."""

from __future__ import annotations

import math

import numpy as np

from ...numerics.anchoring import raised
from ...numerics.floats import EPSILON, Array
from ...problem.form import Problem, Solution
from ..monotone.slopes import clean_slopes
from ..repair import Repair, hitting

ROUNDING = 16 * EPSILON  # of a rise that is the difference of two pins


def within_limits(problem: Problem, solution: Solution, repair: Repair) -> tuple[Array, Array]:
    """Return slopes v and mean slopes s in [0, most], which are as given wherever they are known."""
    v, s = clean_slopes(problem, solution, repair)
    near_top = problem.most - repair.flat
    v[v >= near_top] = problem.most
    known, slope = problem.known_slopes
    v[known] = slope
    s = np.where((s >= near_top) & (np.minimum(v[:-1], v[1:]) == problem.most), problem.most, s)
    return v, np.where(problem.forced, v[:-1], np.minimum(s, problem.most))


def placed(problem: Problem, solution: Solution, repair: Repair, s: Array) -> tuple[Array, Array] | None:
    """Return values z that meet the pins and bounds, and the mean slopes that go with them; None if there is no room.

    A bound that the curve would break becomes a pin at that end.
    """
    pins = dict(zip(problem.pin_knot.tolist(), problem.pin_value.tolist(), strict=True))
    guess, last = problem.y if repair.centre else hitting(problem, solution, repair), len(s)
    while True:
        found = _through(problem, s, pins) if pins else _levelled(problem, s, guess)
        if found is not None and found[0][0] < problem.lower and 0 not in pins:
            pins[0] = problem.lower
        elif found is not None and found[0][-1] > problem.upper and last not in pins:
            pins[last] = problem.upper
        else:
            return found


def _levelled(problem: Problem, s: Array, guess: Array) -> tuple[Array, Array]:
    height = _heights(problem, s)
    return height + problem.w @ (guess - height) / problem.w.sum(), s


def _heights(problem: Problem, s: Array) -> Array:
    rise = problem.h * s
    return np.concatenate((-rise[:1], [0.0], np.cumsum(rise[1:])))


def _through(problem: Problem, s: Array, pins: dict[int, float]) -> tuple[Array, Array] | None:
    """Share out what is lacking between two pins. An interval's share grows with its width and its room."""
    h, knot = problem.h, np.array(sorted(pins))
    value = np.array([pins[j] for j in knot])
    if len(knot) > 1:
        between, starts = slice(knot[0], knot[-1]), knot[:-1] - knot[0]
        room = np.minimum(s, problem.most - s)[between]
        weight = room * h[between] * ~problem.forced[between]
        lacking = np.diff(value) - np.add.reduceat((h * s)[between], starts)
        total = np.add.reduceat(weight * h[between], starts)
        if np.any((total == 0) & (np.abs(lacking) > ROUNDING * max(np.abs(value).max(), 1.0))):
            return None
        change = weight * np.repeat(lacking / np.where(total > 0, total, math.inf), np.diff(knot))
        if np.any(np.abs(change) > room):
            return None
        s = s.copy()
        s[between] += change
    height = _heights(problem, s)
    before = np.maximum(np.searchsorted(knot, np.arange(len(height)), side="right") - 1, 0)
    return raised(value[before], height[knot[before]], height), s
