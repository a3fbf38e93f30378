"""Newton fits along lam, and what each says about the noise."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array
from ..problem.form import Problem
from ..problem.levels import COARSEST, coarser, knots_smoothed
from ..problem.standard import Standard
from ..shapes.base import Iterate
from .outer import ROUGH_TOLERANCE, Warm, rough_solve
from .walk import natural_lam, nearest

# The data is binned as far as lam still smooths over so many bins: for a fit that may be chosen, and an inexact one.
BINS_SMOOTHED, BINS_INEXACT = 12, 2.5
UNBINNED = 2000  # knots, up to which only inexact fits are binned
BINNING = 4  # knots in a bin, from one level to the next
CLOSE_NEIGHBOURS = 200  # with fewer knots, the curve's own rise is much of their difference
KNOWN = 10**9  # a known noise is as good as one estimated from this many rows
LEAST_MISFIT = 1e-24  # keeps rounding from deciding, when the data lie on a line
RESTING = 1e-9  # a curve this near to a bound or a pin's value lies on it, in standard units


class PathFit(NamedTuple):
    """One fit, in standard units.

    Rows that the constraints fix are left out of `misfit` and `rows`. Each constraint that fixes a
    value or a slope counts instead as one row, which one degree of freedom fits exactly.
    """

    misfit: float  # sum w (f - y)^2
    roughness: float  # lam * integral f''^2
    dof: float  # the trace of dz/dy
    rows: int
    held: int  # those constraints


class Path:
    """The fits at lam = `unit` * 10^exponent, each started from the nearest one so far."""

    def __init__(self, standard: Standard) -> None:
        self.standard, self.unit = standard, natural_lam(standard)
        self.points: dict[float, PathFit] = {}
        self.starts: dict[float, Warm] = {}
        problem, limits = standard.problem, standard.constraints
        self._levels = [problem]
        while len(self._levels[-1].t) > BINNING * COARSEST and (coarse := coarser(self._levels[-1], BINNING)):
            self._levels.append(coarse)

        self._pins = len(problem.pin_knot) - int(problem.forced.sum()) + len(problem.slope_pins)
        self._w, self._scatter, rows = problem.w, 2 * problem.scatter, problem.rows
        if len(problem.pin_knot):
            self._w = problem.w.copy()
            self._w[problem.pin_knot] = 0
            self._scatter = float(rows.w @ ((rows.y - problem.y[rows.knot]) * (self._w[rows.knot] > 0)) ** 2)
        free = self._w[rows.knot] > 0
        self.rows = int(free.sum()) + self._pins
        self.replicates = int(free.sum() - np.count_nonzero(self._w))
        # Rows that lie exactly on a level at which the constraints may hold the curve, and whether it is a bound.
        pinned = {b for _, b in limits.through}
        self._on_level = [
            (on, level not in pinned)
            for level in pinned | {limits.lower, limits.upper}
            if math.isfinite(level) and len(on := np.flatnonzero(free & (standard.data.y == level)))
        ]
        if sum(len(on) for on, _ in self._on_level) == free.sum():  # no other row could tell the noise
            self._on_level = []
        # Other knots that repeat the y before them, as rounded data do. Where most do, these are true plateaus.
        repeats = (problem.y[1:] == problem.y[:-1]) & (self._w[1:] > 0) & (self._w[:-1] > 0)
        self._repeats = np.flatnonzero(repeats if 2 * repeats.sum() < len(repeats) else []) + 1
        for on, _ in self._on_level:
            self._repeats = np.setdiff1d(self._repeats, rows.knot[on])

    def visit(self, exponent: float, tolerance: float = ROUGH_TOLERANCE) -> None:
        full, lam = self.standard.problem, self.unit / self.standard.lam_unit * 10**exponent
        levels = (level.with_lam(lam) for level in reversed(self._levels))
        bins = BINS_INEXACT if tolerance > ROUGH_TOLERANCE else BINS_SMOOTHED if len(full.t) > UNBINNED else math.inf
        level = next(p for p in levels if p.t is full.t or knots_smoothed(p) >= bins)
        fit = self.solved(level, exponent, tolerance)
        z = fit.values if level.t is full.t else np.interp(full.t, level.t, fit.values)
        misfit = float(self._w @ (z - full.y) ** 2) + self._scatter + LEAST_MISFIT
        dof = max(fit.degrees_of_freedom(), 0.0)
        self.points[exponent] = PathFit(misfit, fit.roughness, dof, *self._counts(z, misfit))

    def solved(self, problem: Problem, exponent: float, tolerance: float) -> Iterate:
        stage = rough_solve(problem, tolerance, nearest(self.starts, exponent))
        self.starts[exponent] = stage.warm(problem)
        return stage.fit

    def _counts(self, z: Array, misfit: float) -> tuple[int, int]:
        """Return `rows` and `held` of the curve z."""
        full, rows, held = self.standard.problem, self.rows, self._pins
        for on, bound in self._on_level:
            if resting := int(np.sum(np.abs(z[full.rows.knot[on]] - full.rows.y[on]) < RESTING)):
                rows, held = rows - resting + bound, held + bound
        if len(k := self._repeats):  # a flat stretch copies a small residual to them, which makes it no likelier
            small = self._w[k] * (z[k] - full.y[k]) ** 2 < misfit / max(rows, 1)
            rows -= int(np.sum(small & (np.abs(z[k] - z[k - 1]) < RESTING)))
        return rows, held

    @cached_property
    def noise_misfit(self) -> float:
        """About the misfit that noise alone would leave, from the differences of neighbours; 0 if they cannot tell."""
        kept = self._w > 0
        y, w = self.standard.problem.y[kept], self._w[kept]
        if len(y) < CLOSE_NEIGHBOURS or not self.standard.loss.quadratic:
            return 0.0
        return self._scatter + float(np.sum(np.diff(y) ** 2 / (1 / w[1:] + 1 / w[:-1])))

    def columns(self) -> tuple[Array, ...]:
        """Return the exponents visited, rising, and each field of their points."""
        return tuple(np.array([(exponent, *point) for exponent, point in sorted(self.points.items())]).T)

    def mean_loss(self, misfit: Array) -> Array:
        """Return the loss per unit of weight, in the user's units."""
        return misfit / 2 * self.standard.objective_unit / float(self.standard.data.w.sum())
