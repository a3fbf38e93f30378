"""One step of Newton's method under a loss: its least-squares fit, and the state after it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...losses.base import Loss
from ...numerics.floats import EPSILON, Array
from ...problem.forces import knot_forces
from ...problem.form import Problem, Solution
from ...problem.knot_inequalities import KnotInequalities
from ...problem.standard import Standard
from ...shapes.base import Iterate
from . import least_squares

FORCING = 1e-3  # A fit is solved to this share of the gap that is still open.


@dataclass(frozen=True, eq=False)
class Stage:
    """The state after one step."""

    fit: Iterate  # This solves the least-squares problem.
    steps: int
    converged: bool
    gap: float  # This is an estimate, and the certificate has the last word.
    of_loss: Solution | None = None  # This is the fit's curve, with the multipliers of another loss or of the barrier.
    inequalities: KnotInequalities | None = None  # These are the limits, if there are any.
    forces: Array | None = None  # These are their multipliers.
    standard: Standard | None = None  # If knots may have been added, this is the problem that has them.

    def solution(self) -> Solution:
        with np.errstate(all="ignore"):
            return self.of_loss or self.fit.solution()

    def warm(self, problem: Problem) -> WarmStart:
        """Return a start for problems like `problem`, which this is a stage of."""
        return warm_of(problem, self.fit)


class WarmStart(NamedTuple):
    """What carries over to a problem with other rows, knots or lam."""

    t: Array
    z: Array
    roughness: float  # This is the integral of f''^2.
    start: object


def warm_of(problem: Problem, fit: Iterate) -> WarmStart:
    # The values are copied, so that the start does not keep the whole banded system alive.
    return WarmStart(problem.t, fit.values.copy(), fit.roughness / problem.lam, fit.start())


def wanted_gap(gap: float, objective: float, tolerance: float) -> float:
    """Return the gap to which the next least-squares problem is solved."""
    return FORCING * min(max(gap, tolerance * objective), FORCING * objective)


def _fit_one(squares: Problem, wanted: float, warm: WarmStart) -> Iterate | None:
    size = (float(squares.w @ (warm.z - squares.y) ** 2) + squares.lam * warm.roughness) / 2
    if not math.isfinite(size):
        return None
    # Far targets make that problem's objective much larger than J, so its tolerance must be smaller.
    return next(least_squares.solve(squares, min(wanted / (size or 1.0), FORCING), warm.start), None)


def fit_each(squares: Sequence[Problem], warms: Sequence[WarmStart], wanted: float) -> list[Iterate]:
    """Return the fit of each curve on its own, or nothing if one fails."""
    fits = []
    for problem, warm in zip(squares, warms, strict=True):
        fit = _fit_one(problem, wanted / len(warms), warm)
        if fit is None:
            return []
        fits.append(fit)
    return fits


def with_penalties(squares: Sequence[Problem], weights: Array, pull: Array) -> list[Problem]:
    """Add weights z^2 / 2 - pull z to the curves, whose values z stand end to end."""
    w = weights_of(squares) + weights
    wy = np.concatenate([problem.w * problem.y for problem in squares]) + pull
    y = np.divide(wy, w, out=np.zeros(len(w)), where=w > 0)
    each = zip(squares, w.reshape(len(squares), -1), y.reshape(len(squares), -1), strict=True)
    return [replace(problem, w=own_w, y=own_y) for problem, own_w, own_y in each]


def weights_of(squares: Sequence[Problem]) -> Array:
    return np.concatenate([problem.w for problem in squares])


def values_of(fits: Sequence[Iterate]) -> Array:
    return np.concatenate([fit.values for fit in fits])


def unexplained(problem: Problem, solution: Solution, rho: Array) -> Array:
    """Return the force at each knot that gamma has, but neither the rows nor mu, and that no pin or end takes."""
    rest = knot_forces(solution.gamma, problem.periodic) - np.bincount(problem.rows.knot, rho, len(problem.t))
    rest = rest if solution.mu is None else rest + solution.mu
    rest[problem.pin_knot] = 0.0
    rest[[0, -1]] *= (problem.lower < solution.z[[0, -1]]) & (solution.z[[0, -1]] < problem.upper)
    return rest


def with_rho(problem: Problem, solution: Solution, weights: Array, targets: Array) -> Solution:
    """Add the rows' multipliers. Under a great weight, gamma knows them better than the rounded residual does."""
    knot = problem.rows.knot
    rho = weights * (solution.z[knot] - targets)
    share = weights / np.bincount(knot, weights, len(problem.t))[knot]
    return replace(solution, rho=rho + share * unexplained(problem, solution, rho)[knot])


def is_rounding(objective: float, fitted: Array, loss: Loss) -> bool:
    """Tell whether an objective is so small that the optimum is 0."""
    return objective < (EPSILON * max(float(np.abs(fitted).max()), 1 / 32)) ** loss.degree
