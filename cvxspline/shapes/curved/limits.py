"""Where a slope limit acts, when f'' has a sign: f' is extreme only at the ends and at the inflection."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ...problem.form import Problem
from ..kkt import END, RISE, START, TURN, Inequality

if TYPE_CHECKING:
    import cvxpy as cp


def slope_limits(problem: Problem) -> list[Inequality]:
    """If f' rises first, it is least at the ends and greatest at the inflection, which may be an end itself."""
    if not problem.bend:
        return []
    limit = {1: problem.least, -1: problem.most}
    a, b = problem.zone_knots
    last = len(problem.h)
    places = [place for place, is_signed in ((START, b > 0), (END, a < last)) if is_signed]
    rules = [Inequality(place, problem.bend, limit[problem.bend]) for place in places]
    if a < b:  # Without a limit on its mean slope, the curve could jump against the S in a narrow zone.
        width = float(problem.t[b] - problem.t[a])
        rules.append(Inequality(RISE, problem.bend, limit[problem.bend] * width, (b, a)))
    rules.append(Inequality(START if b == 0 else END if a == last else TURN, -problem.bend, limit[-problem.bend]))
    return [rule for rule in rules if math.isfinite(rule.limit)]


def in_cvxpy(problem: Problem, v: cp.Variable, turning_slope: cp.Expression, s: cp.Expression) -> tuple[list[Any], Any]:
    """Return the slope limits as constraints, and among them the one at the inflection with its factor.

    `s` are the mean slopes of the intervals that are not forced.
    """
    slopes = {START: v[0], END: v[-1], TURN: turning_slope}
    constraints, turn = [], None
    for place, way, limit, _ in slope_limits(problem):
        if place == RISE:
            widths = (problem.h * (problem.signs == 0))[~problem.forced]
            if not widths.any():
                continue
            slopes[RISE] = widths / widths.sum() @ s
            limit = problem.slope_range.limit(way)
        factor = way / max(abs(limit), 1.0)
        constraints.append(factor * (slopes[place] - limit) >= 0)
        turn = (constraints[-1], factor) if place == TURN else turn
    return constraints, turn
