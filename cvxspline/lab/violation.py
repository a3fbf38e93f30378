"""How far an answer lies outside the constraints that its solver was given."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..checks.feasibility import violations
from ..numerics.floats import ROUNDING, Array
from ..result.spline import Spline

ZERO, NONNEGATIVE, SECOND_ORDER, POWER, EXPONENTIAL = "zero", "nonnegative", "second-order", "power", "exponential"
HALVINGS = 64


def violation(kind: str, points: Array, exponent: Any = None) -> float:
    """Return the least step along a ray inside the cone that brings each point, a row, into it.

    The step is within a small factor of the distance. Entries are in the order of CBF.
    """
    if not np.isfinite(points).all():
        return np.inf
    if kind == ZERO:
        steps = np.abs(points)
    elif kind == NONNEGATIVE:
        steps = -points
    elif kind == SECOND_ORDER:
        steps = np.linalg.norm(points[:, 1:], axis=1) - points[:, 0]
    elif kind == POWER:
        steps = _least_step(points, (1, 1, 0), lambda a, b, c: a**exponent * b ** (1 - exponent) >= np.abs(c))
    else:
        steps = _least_step(points, (1, 1, -1), lambda a, b, c: b * np.log(a / b) >= c)
    return float(steps.max(initial=0.0)) + 0.0


def _least_step(points: Array, ray: tuple[int, int, int], holds: Callable[..., Array]) -> Array:
    """Bisect. Inside either cone the first two entries are positive, and the last step is always enough."""
    short, enough = np.zeros(len(points)), 4 * np.abs(points).max(axis=1)
    with np.errstate(all="ignore"):
        for _ in range(HALVINGS):
            step = (short + enough) / 2
            a, b, c = points.T + np.outer(ray, step)
            inside = (a > 0) & (b > 0) & holds(a, b, c)
            short, enough = np.where(inside, short, step), np.where(inside, step, enough)
    return short


def of_constraints(constraints: Iterable[Any]) -> float:
    """Return the worst violation by the values that a solve left in CVXPY's variables."""
    import cvxpy as cp

    found = [0.0]
    for constraint in constraints:
        values = [np.atleast_1d(argument.value) for argument in constraint.args]
        if isinstance(constraint, cp.SOC):
            found.append(violation(SECOND_ORDER, np.vstack(values).T))
        elif isinstance(constraint, cp.PowCone3D):
            found.append(violation(POWER, np.vstack(values).T, constraint.alpha.value))
        else:
            found.append(violation(ZERO, np.atleast_1d(constraint.violation())))
    return max(found)


def of_curve(spline: Spline, x: Array, level: float) -> float:
    """Return the worst violation by a curve's coefficients, as a share of its values or slopes."""
    return max(ROUNDING * found / allowed for _, found, allowed in violations(spline, x, level) if allowed)
