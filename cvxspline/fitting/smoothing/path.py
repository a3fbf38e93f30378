"""Newton fits along lam, and what each says about the noise."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...inputs.value_range import spikes
from ...losses.dispersion import Dispersion
from ...numerics.floats import EPSILON, Array
from ...problem.form import Rows
from ...problem.levels import BINS_SMOOTHED, COARSEST, UNBINNED, coarser, knots_smoothed
from ...problem.standard import Standard
from ...solvers.newton.outer import ROUGH_TOLERANCE, STATISTICAL_TOLERANCE, rough_solve
from ...solvers.newton.stage import WarmStart
from .walk import natural_lam, nearest

LINE = 2  # So many degrees of freedom cost no roughness.
DOF_ROUNDING = 1e-3  # The degrees of freedom are rounded by less than this.
BINS_INEXACT = 2.5  # For an inexact fit, the data is binned as far as lam still smooths over so many bins.
BINNING = 4  # From one level to the next, so many knots go into a bin.
LEAST_MISFIT = 1e-24  # This keeps rounding from deciding when the data lie on a line.
RESTING = 1e-9  # In standard units, a curve this near to a bound or to a pin's value lies on it.


class PathFit(NamedTuple):
    """One fit, in standard units.

    Rows that the constraints fix are left out of `loss`, `misfit` and `rows`. Each constraint that fixes a
    value or a slope counts instead as one row, which one degree of freedom fits exactly.
    """

    loss: float
    misfit: float  # This is sum w (f - y)^2. Under another loss, Pearson's statistic stands for it.
    roughness: float  # This is lam * integral f''^2.
    dof: float  # This is the trace of dz/dy.
    rows: int
    held: int  # So many such constraints are active.
    flat: bool  # This tells whether a slope limit leaves the curve less freedom than a line has.
    structure: float  # Neighbouring rows have this share of the misfit in common, and so it is no noise.


class Others(NamedTuple):
    """What the other terms of a model add to a curve's problem, in its standard units."""

    values: Array  # These are their values at the rows.
    roughness: float
    dof: float
    lines: int  # So many of their degrees of freedom cost no roughness.


class Path:
    """The fits at lam = `unit` * 10^exponent, each started from the nearest one so far."""

    def __init__(self, standard: Standard, others: Others | None = None) -> None:
        self.standard, self.unit = standard, natural_lam(standard)
        self.points: dict[float, PathFit] = {}
        self.starts: dict[float, WarmStart] = {}
        self.dispersions: dict[float, Dispersion] = {}  # Only the losses other than the squared one have these.
        self.problem = standard.problem if others is None else standard.problem.beside(others.values)
        if (threshold := self.problem.loss.linear_from) < math.inf:  # Reaching one outlier could outweigh all else.
            self.problem = self.problem.beside(spikes(self.problem.rows.y, threshold))
        if not self.problem.loss.smooth:
            self.problem = self.problem.beside(_dither(self.problem.rows.y))
        self._others = others or Others(np.zeros(0), 0.0, 0.0, 0)
        problem, constraints = self.problem, standard.constraints
        self._levels = [problem]
        while len(self._levels[-1].t) > BINNING * COARSEST and (coarse := coarser(self._levels[-1], BINNING)):
            self._levels.append(coarse)

        self._pins = len(problem.pin_knot) - int(problem.forced.sum()) + len(problem.slope_pins) + problem.periodic
        self._w = problem.w
        self._scatter = 2 * problem.scatter
        rows = problem.rows
        if len(problem.pin_knot):
            self._w = problem.w.copy()
            self._w[problem.pin_knot] = 0
            self._scatter = float(rows.w @ ((rows.y - problem.y[rows.knot]) * (self._w[rows.knot] > 0)) ** 2)
        self._free = free = self._w[rows.knot] > 0
        self.rows = int(free.sum()) + self._pins - self._others.lines
        self.replicates = int(free.sum() - np.count_nonzero(self._w))
        # Rows that lie exactly on a level at which the constraints may hold the curve, and whether it is a bound.
        pinned = {b for _, b in constraints.through}
        self._on_level = [
            (on, level not in pinned)
            for level in pinned | {constraints.lower, constraints.upper}
            if math.isfinite(level) and len(on := np.flatnonzero(free & (standard.data.y == level)))
        ]
        if sum(len(on) for on, _ in self._on_level) == free.sum():  # No other row could tell the noise.
            self._on_level = []
        # Other knots that repeat the y before them, as rounded data do. Where most do, these are true plateaus.
        repeats = (problem.y[1:] == problem.y[:-1]) & (self._w[1:] > 0) & (self._w[:-1] > 0)
        self._repeats = np.flatnonzero(repeats if 2 * repeats.sum() < len(repeats) else []) + 1
        for on, _ in self._on_level:
            self._repeats = np.setdiff1d(self._repeats, rows.knot[on])

    def visit(self, exponent: float, tolerance: float = ROUGH_TOLERANCE) -> None:
        full = self.problem
        lam = self.unit / self.standard.lam_unit * 10**exponent
        levels = (level.with_lam(lam) for level in reversed(self._levels))
        bins = BINS_SMOOTHED if len(full.t) > UNBINNED else math.inf
        if not full.loss.quadratic:  # Under this loss, each digit costs further fits.
            tolerance = STATISTICAL_TOLERANCE / len(full.rows.y)
        elif tolerance > ROUGH_TOLERANCE:
            bins = BINS_INEXACT
        level = next(p for p in levels if p.t is full.t or knots_smoothed(p) >= bins)
        near = nearest(self.starts, exponent)
        if near is not None and level.t is not full.t and not full.loss.quadratic:
            # Its rows stay apart, so the rise of the curve within a bin would count as noise.
            within = (
                np.interp(full.t, near.t, near.z)[full.rows.knot] - np.interp(level.t, near.t, near.z)[level.rows.knot]
            )
            level = level.beside(within)
        stage = rough_solve(level, tolerance, near)
        self.starts[exponent] = stage.warm(level)
        z = stage.fit.values if level.t is full.t else np.interp(full.t, level.t, stage.fit.values)
        dof = max(stage.fit.degrees_of_freedom(), 0.0)
        if full.loss.quadratic:
            misfit = float(self._w @ (z - full.y) ** 2) + self._scatter
            loss = misfit / 2
            structure = _shared(self._w, z - full.y) / (misfit + LEAST_MISFIT)
        else:
            loss, misfit, structure = self._under_loss(z, dof, exponent)
        misfit += self._others.roughness + LEAST_MISFIT
        rows, held = self._counts(z, misfit)
        flat = dof + held < LINE - DOF_ROUNDING and full.lower + RESTING < z[0] and z[-1] < full.upper - RESTING
        self.points[exponent] = PathFit(loss, misfit, stage.fit.roughness, dof, rows, held, bool(flat), structure)

    def _under_loss(self, z: Array, dof: float, exponent: float) -> tuple[float, float, float]:
        """Return `loss`, `misfit` and `structure` of the curve z, and record its dispersion."""
        loss = self.problem.loss
        rows = self.problem.rows
        unit = self.standard.w_unit
        spent = dof + self._others.dof
        free = self._free if self._free.any() else slice(None)  # A curve among other terms has no pins.
        knot, y, w = rows.knot[free], rows.y[free], rows.w[free]
        f = z[knot]
        found = self.dispersions[exponent] = loss.dispersion(f, y, w * unit, spent)
        curvature = loss.working_curvature(f, y, w, spent)
        working = Rows(knot, loss.slope(f, y) / curvature, w * curvature)
        structure = _shared(*working.merged(len(z))) / (float(working.w @ working.y**2) + LEAST_MISFIT)
        return float(w @ loss.value(f, y)), max(len(y) - spent, EPSILON) * found.factor / unit, structure

    def _counts(self, z: Array, misfit: float) -> tuple[int, int]:
        """Return `rows` and `held` of the curve z."""
        full, rows, held = self.problem, self.rows, self._pins
        for on, bound in self._on_level:
            if resting := int(np.sum(np.abs(z[full.rows.knot[on]] - full.rows.y[on]) < RESTING)):
                rows, held = rows - resting + bound, held + bound
        if len(k := self._repeats):  # A flat stretch copies a small residual to these rows, which makes it no likelier.
            small = self._w[k] * (z[k] - full.y[k]) ** 2 < misfit / max(rows, 1)
            rows -= int(np.sum(small & (np.abs(z[k] - z[k - 1]) < RESTING)))
        return rows, held

    def fitted(self, exponent: float) -> Array:
        """Return a visited fit at the rows, on the curve's own scale."""
        fit, t = self.starts[exponent], self.problem.t
        return self.standard.at_rows(fit.z if fit.t is t else np.interp(t, fit.t, fit.z))

    def columns(self) -> tuple[Array, ...]:
        """Return the exponents visited, rising, and each field of their points."""
        return tuple(np.array([(exponent, *point) for exponent, point in sorted(self.points.items())]).T)

    def per_weight(self, loss: Array) -> Array:
        """Return a loss per unit of weight, in the user's units."""
        return loss * self.standard.objective_unit / float(self.standard.data.w.sum())


def _shared(w: Array, residuals: Array) -> float:
    """Return the sum of squares of the residuals, less what the differences of neighbours put down to noise."""
    w, residuals = w[w > 0], residuals[w > 0]
    return float(w @ residuals**2 - np.sum(np.diff(residuals) ** 2 / (1 / w[1:] + 1 / w[:-1])))


def _dither(y: Array) -> Array:
    """Return shifts that spread tied values over their rounding, which is the step to the nearest other value.

    A quantile curve can pass through many tied rows at once, and would then seem to meet no noise at all.
    """
    levels, level_of, counts = np.unique(y, return_inverse=True, return_counts=True)
    if len(levels) in (1, len(y)):
        return np.zeros(len(y))
    steps = np.diff(levels, prepend=-np.inf, append=np.inf)
    widths = np.where(counts > 1, np.minimum(steps[:-1], steps[1:]), 0.0)
    return widths[level_of] * np.random.default_rng(0).uniform(-0.5, 0.5, len(y))
