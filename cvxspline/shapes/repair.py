"""A feasible curve, and how far to distrust the solution that it is made from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from ..numerics import pieces
from ..numerics.floats import Array
from ..problem.form import Problem, Solution
from ..problem.standard import Standard

NOISE_LEVELS = (1e-10, 1e-8, 1e-6, 1e-4)  # A CVXPY solver's slopes may have this much noise, in standard units.


@dataclass(frozen=True)
class Repair:
    """How far to distrust a solution. Every setting gives a feasible curve; the objective picks one."""

    noise: float = 0.0
    polish: bool = True  # If false, the repair only keeps the noise from costing without bound.

    @property
    def snap(self) -> float:
        """A slope this near to a limit is meant to lie on it."""
        return self.noise * self.polish

    @property
    def lift(self) -> float:
        """The noise of values and mean slopes. It is added to one beside a limit, where the cost has no bound."""
        return self.noise / 100


@dataclass(frozen=True, eq=False)
class Curve:
    """A feasible curve in the user's units, less the offset of y, with its values at the knots."""

    ppoly: PPoly
    values: Array
    stated_roughness: float | None = None  # Only a node of the search has this, since its curve is no answer.
    turning_point: float | None = None  # It is set if a search found it.

    @property
    def roughness(self) -> float:
        if self.stated_roughness is not None:
            return self.stated_roughness
        return float(pieces.roughness_terms(self.ppoly.c, np.diff(self.ppoly.x)).sum())


def in_user_units(standard: Standard, z: Array, *slopes: Array) -> tuple[Array, ...]:
    """Scale values and slopes to the user's units, but leave them mirrored."""
    unit = abs(standard.y_unit)
    return z * unit, *(slope * (unit / standard.x_unit) for slope in slopes)


def oriented(standard: Standard, rising: PPoly, z: Array) -> Curve:
    """Return the curve, mirrored back."""
    c = rising.c
    if standard.y_unit < 0:
        c, z = 0.0 - c, 0.0 - z
    return Curve(PPoly.construct_fast(c, rising.x), z)


def no_curve(standard: Standard) -> Curve:
    """Return what stands for a repair that failed. Its objective is not finite, so it is never kept."""
    nothing = np.full(len(standard.knots), np.nan)
    return Curve(PPoly.construct_fast(np.tile(nothing[1:], (4, 1)), standard.knots), nothing)


def hitting(problem: Problem, solution: Solution, repair: Repair) -> Array:
    """Return the values, put on the rows that they all but hit; the same array if there are none.

    A miss is priced at first order under the quantile loss, and is all of J where the optimum is 0.
    """
    rows = problem.rows
    if not repair.snap or not (near := np.abs(solution.z[rows.knot] - rows.y) < repair.lift).any():
        return solution.z
    z = solution.z.copy()
    z[rows.knot[near]] = rows.y[near]
    return z
