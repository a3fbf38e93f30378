"""The one test of fit: by how much a shape raises the objective of the ordinary spline, at the same lam.

It works on the means of a few groups of rows, so its cost hardly depends on their number.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from ...inputs.constraints import Constraints
from ...inputs.data import Data
from ...inputs.value_range import spikes
from ...losses.base import Loss
from ...losses.dispersion import Dispersion
from ...losses.residual import Squared
from ...numerics.floats import ROUNDING, Array
from ...problem.standard import standardise
from ...result.spline import Spline
from ..methods import quick_fit
from .ordinary import Groups, Ordinary, kinks

LEAST_DOF = 6.0  # Even where the rows lie near a line, both curves get this freedom, so that a pin can be reached.
PLAUSIBLE = 2.0  # The noise is that of the smoothest lam whose -2 log likelihood is within this of the best.
CHANCE = 0.004  # This is the level of the cheap test.
NOTABLE = 0.1  # A shape is there to smooth away a wrong move of less than this share of the data's range.
NEARBY = 3.0  # The noise at a group is judged from about so many on each side.
NODES = 24  # After so many nodes, a search for the turning point has its curve or one nearly as good.
TOLERANCE = 1e-5  # The fits are solved to this relative gap, so a smaller rise is none.


def as_least_squares(loss: Loss, data: Data, fitted: Array) -> Data:
    """Return rows whose mean, on the curve's scale, is roughly what the loss aims at."""
    y, w = loss.working_rows(fitted, data.y, data.w, 0.0) if loss.link else (data.y, data.w)
    if not loss.smooth:
        residuals = y - fitted
        y = y + loss.level(residuals, w) - np.average(residuals, weights=w)
    return replace(data, y=y, w=w)


class Excess(NamedTuple):
    """How a shaped curve compares with the ordinary spline."""

    objective: float  # This is twice the rise of the objective.
    distance: float  # This is their greatest distance at the groups, over the range of both.
    noisier: float = 1.0  # Where they differ, the variance of the noise is this many times the usual one.


class Trial:
    """The rows in at most so many groups, and the lam at which shapes are tried on them."""

    def __init__(self, rows: Data, constraints: Constraints, own_lam: float, most_groups: int) -> None:
        """No single row may decide, so a group that stands out from its neighbours is moved in."""
        self.rows, self.free = rows, constraints.relaxed()
        groups = Groups.of(rows.x, rows.y, rows.w, most_groups)
        groups = self.groups = replace(groups, y=groups.y - spikes(groups.y, 0.0))
        self.x = np.clip(rows.x[0] + groups.mean(rows.x - rows.x[0]), rows.x[0], rows.x[-1])
        span, total = constraints.period or float(np.ptp(self.x)), float(groups.w.sum())
        t = (self.x - self.x[0]) / span
        # Only replicates show the noise within a group. Other rows may be correlated, or follow a steep curve.
        are_replicates = np.array_equal(rows.x[groups.start[1:] - 1], rows.x[groups.start[:-1]])
        scatter, count = (groups.scatter, len(rows.x)) if are_replicates else (0.0, len(t))
        unit = float(np.ptp(groups.y)) or 1.0
        y, w = (groups.y - groups.y[0]) / unit, groups.w / total
        scatter = scatter / total / unit**2 + (ROUNDING * max(np.abs(rows.y).max() / unit, 1.0)) ** 2
        cycle = 1.0 if constraints.period else None
        model = Ordinary(t, y, w, scatter, count, kinks(np.union1d(t, [1.0])), cycle)

        dofs = model.free + (1 - model.noise_shares).sum(axis=1)
        lams = model.lams * total * span**3
        smoothest = int(np.argmax(model.deviances <= model.deviances.min() + PLAUSIBLE))
        most_lam = own_lam if constraints.through or constraints.slopes_at else math.inf  # A pin may need more bends.
        is_smoother = (dofs < min(LEAST_DOF, len(t) / 2)) | (lams > most_lam)
        k = min(max(smoothest, int(is_smoother.sum())), len(lams) - 1)
        self.lam, self.dof = float(lams[k]), float(dofs[k])
        freedom = count - model.free
        self.noise = Dispersion(float(model.objectives[smoothest]) / freedom * total * unit**2, freedom)

    def fit(self, constraints: Constraints, y: Array | None = None, smoothing: float = 1.0) -> Spline | None:
        """Return the curve of the groups' means, or of other y in their place, with a factor on lam."""
        means = Data(self.x, self.groups.y if y is None else y, self.groups.w)
        return quick_fit(standardise(means, constraints, Squared()).with_lam(smoothing * self.lam), TOLERANCE, NODES)

    @cached_property
    def ordinary(self) -> Spline | None:
        return self.fit(self.free)

    def excess(self, constraints: Constraints, y: Array | None = None, at_most: bool = False) -> Excess:
        """Compare the curves of the means, or of other y. If a fit falls short, return the least or the most excess."""
        shaped, ordinary = self.fit(constraints, y), self.ordinary if y is None else self.fit(self.free, y)
        if not (shaped and shaped.certificate and ordinary and ordinary.objective is not None):
            return Excess(math.inf, 1.0) if at_most else Excess(0.0, 0.0)
        values = np.array([shaped.on_scale(self.x), ordinary.on_scale(self.x)])
        distance = float(np.ptp(values, axis=0).max() / (np.ptp(values) or math.inf))
        objective = shaped.certificate.lower_bound + (shaped.certificate.gap if at_most else 0.0)
        squares = self.groups.w * ((self.groups.y if y is None else y) - values[1]) ** 2
        nearby = np.exp(-(((np.arange(len(squares)) - np.arange(len(squares))[:, None]) / NEARBY) ** 2) / 2)
        apart = self.groups.w * np.ptp(values, axis=0) ** 2
        noisier = apart @ (nearby @ squares / nearby.sum(axis=1)) / (apart.sum() * squares.mean() or math.inf)
        rise = objective - ordinary.objective
        return Excess(2 * rise if rise > TOLERANCE * objective else 0.0, distance, max(float(noisier), 1.0))

    def rejects(self, excess: Excess, noise: Dispersion, curves: int = 1) -> bool:
        """The cheap test. Even under a level truth, the excess is below a chi-square with the freedom of the bends."""
        bends = max(self.dof - 1, 1.0)
        critical = bends * fdtri(bends, noise.freedom, 1 - CHANCE / curves)
        return excess.distance > NOTABLE and excess.objective > critical * noise.factor * excess.noisier
