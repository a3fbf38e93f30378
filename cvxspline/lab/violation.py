"""How far an answer lies outside the constraints that its solver was given."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..numerics.floats import ROUNDING, Array
from ..result.feasibility import violations
from ..result.spline import Spline

ZERO, NONNEGATIVE, SECOND_ORDER, POWER, EXPONENTIAL = "zero", "nonnegative", "second-order", "power", "exponential"
HALVINGS = 64
PRICE_ACCURACY = 1e-8  # An error in the prices matters only in proportion to the error of the answer.
RAYS = {POWER: (1, 1, 0), EXPONENTIAL: (1, 1, -1)}


class Breach(NamedTuple):
    """How an answer breaks its constraints."""

    moves: Array  # Adding this to each row would mend the violation.
    # This gives the price of a move at the optimum, which takes a solve.
    prices: Callable[[], Array | None] = lambda: None

    @property
    def worst(self) -> float:
        return float(np.nan_to_num(np.abs(self.moves), nan=np.inf, posinf=np.inf).max(initial=0.0))

    def gain(self) -> float:
        """Return how much lower the optimum is, at the most, if the rows are so moved."""
        prices = self.prices() if self.moves.any() else None
        return 0.0 if prices is None or not np.isfinite(prices).all() else float(prices @ self.moves)


def moves(kind: str, points: Array, exponent: Any = None) -> Array:
    """Return the least move along a ray inside the cone that brings each point, a row, into it.

    It is within a small factor of the distance. Entries are in the order of CBF.
    """
    if kind == ZERO or not np.isfinite(points).all():
        return -points
    if kind == NONNEGATIVE:
        return np.maximum(-points, 0.0)
    if kind == SECOND_ORDER:
        steps = np.maximum(np.linalg.norm(points[:, 1:], axis=1) - points[:, 0], 0.0)
        return np.outer(steps, np.arange(points.shape[1]) == 0)
    if kind == POWER:
        steps = _least_step(points, RAYS[kind], lambda a, b, c: a**exponent * b ** (1 - exponent) >= np.abs(c))
    else:
        steps = _least_step(points, RAYS[kind], lambda a, b, c: b * np.log(a / b) >= c)
    return np.outer(steps, RAYS[kind])


def _least_step(points: Array, ray: tuple[int, int, int], holds: Callable[..., Array]) -> Array:
    """Bisect. Inside either cone the first two entries are positive, and the last step is always enough."""
    short = np.zeros(len(points))
    enough = 4 * np.abs(points).max(axis=1)
    with np.errstate(all="ignore"):
        for _ in range(HALVINGS):
            step = (short + enough) / 2
            a, b, c = points.T + np.outer(ray, step)
            inside = (a > 0) & (b > 0) & holds(a, b, c)
            short, enough = np.where(inside, short, step), np.where(inside, step, enough)
    return short


def moves_of(constraints: Iterable[Any]) -> Array:
    """Return a move for each row or cone, by the values that a solve left in CVXPY's variables."""
    import cvxpy as cp

    found = [np.zeros(0)]
    for constraint in constraints:
        if isinstance(constraint, cp.SOC | cp.PowCone3D):
            points = np.vstack([np.atleast_1d(argument.value) for argument in constraint.args]).T
            cone = (SECOND_ORDER, points) if isinstance(constraint, cp.SOC) else (POWER, points, constraint.alpha.value)
            found.append(moves(*cone)[:, 0])
        else:
            # The sign of `constraint.residual` depends on the release of CVXPY, but `expr` is always left less right.
            excess = np.ravel(constraint.expr.value)
            is_equation = isinstance(constraint, cp.constraints.Equality)
            found.append(excess if is_equation else np.maximum(excess, 0.0))
    return np.concatenate(found)


def prices_of(constraints: Iterable[Any]) -> Array:
    """Return the price of each of those moves, by the multipliers that a solve left."""
    import cvxpy as cp

    found = [np.zeros(0)]
    for constraint in constraints:
        dual = constraint.dual_value
        if isinstance(constraint, cp.SOC | cp.PowCone3D):
            dual = dual[0] if isinstance(constraint, cp.SOC) else dual[0] + dual[1]
        found.append(np.ravel(dual))
    return np.concatenate(found)


def of_curve(spline: Spline, x: Array, level: float) -> Breach:
    """Measure a curve by its coefficients, in shares of its values or slopes."""
    return Breach(np.array([ROUNDING * size / allowed for _, size, allowed in violations(spline, x, level) if allowed]))
