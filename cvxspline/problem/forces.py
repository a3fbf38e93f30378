"""The multipliers at the knots, as gamma implies them."""

from __future__ import annotations

import numpy as np

from ..numerics.floats import FORMULA_ROUNDING, Array
from .form import Problem


def knot_forces(gamma: Array, periodic: bool = False) -> Array:
    """Return the sum of the multipliers at each knot. Around a periodic curve, the first knot has those of the last."""
    beyond = gamma[-1:] if periodic else [0.0]
    return np.concatenate((beyond, gamma)) - np.concatenate((gamma, beyond))


def implied_values(problem: Problem, force: Array) -> Array:
    """Return the z that minimise w/2 (z - y)^2 - force * z at each knot, within its pin or bound."""
    z = problem.y + force / np.where(problem.w > 0, problem.w, np.inf)
    z[0] = problem.lower if problem.w[0] == 0 and force[0] else max(z[0], problem.lower)
    z[-1] = problem.upper if problem.w[-1] == 0 and force[-1] else min(z[-1], problem.upper)
    z[problem.pin_knot] = problem.pin_value
    return z


def leverage(problem: Problem) -> Array:
    """Return how cheaply each knot takes a correction: by its weight, and freely at a pin."""
    weight = problem.w.copy()
    weight[problem.pin_knot] = problem.w.max()
    return weight


def balanced(problem: Problem, gamma: Array, turn: float = 0.0) -> tuple[Array, Array]:
    """Give Gamma(t_m) - turn a sign that a slope limit pays for, by adding forces that grow linearly in t.

    Under a least slope it must be positive by more than rounding, under a greatest negative, and under neither 0.
    With both, or a known slope, it may be anything. Return the new gamma, and the force added per unit of weight.
    """
    step, sides = problem.h * gamma, problem.slope_range.sides
    lacking = FORMULA_ROUNDING * np.abs(step).sum() * sum(sides) - (step.sum() - turn)
    if any(side * lacking <= 0 for side in sides) or len(problem.known_slopes[0]):
        return gamma, np.zeros(len(problem.t))
    if problem.periodic:  # A constant changes no force.
        return gamma + lacking / problem.h.sum(), np.zeros(len(problem.t))
    weight = leverage(problem)
    t = problem.t - problem.t[weight.argmax()]
    t -= weight @ t / weight.sum()
    # Summed from the nearer end, so that gamma stays as it is beside a bare knot.
    centre_knot = np.argmax((t >= 0) & (weight > 0))
    change = np.where(
        np.arange(1, len(t)) > centre_knot, np.cumsum((weight * t)[::-1])[-2::-1], -np.cumsum(weight * t)[:-1]
    )
    rate = lacking / (problem.h @ change)
    return gamma + rate * change, rate * t
