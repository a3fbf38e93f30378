"""Curves that a few distinct x leave possible, whatever lam and the size of the noise.

Refits see neither: their noise is the residuals of one lam, and between the x they all bend alike.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import isotonic_regression

from ..fitting.doubts.ordinary import Groups, Ordinary, kinks
from ..inputs.data import Data
from ..losses.residual import Squared
from ..numerics.floats import ROUNDING, Array
from ..problem.standard import Standard, standardise
from ..result.spline import Spline
from .noise import Assumed
from .resampling import Draws, Plan, refit

MOST_PLACES = 60  # With more distinct x, the refits alone give the right coverage.
DRAWS, MOST_VALUES = 2000, 2_000_000  # The curves are cheap to draw, but all their values are held at once.
# A drawn curve gets its shape by a fit to so many even places, with lam at this multiple of the cube of their step.
SHAPED_PLACES, SHAPED_LAM = 50, 0.3
CELLS = 100  # The prior has so many cells over the domain, besides those between the x.
PIN_WEIGHT = 1e6  # A pin has this multiple of the weight of all rows.
LEVEL_BEND = 0.25  # The prior's f'' is in proportion to this plus the slope over the mean slope.
OUTLYING = 3.0  # Under a loss without a threshold, outliers are moved in to so many upper quartiles of the residuals.
PLAUSIBLE = 3.84  # This is the 95 % point of a chi-square, for a difference in -2 log likelihood.


class Posterior:
    """The ordinary spline's model of the rows and pins. Under a direction, it bends most where the data are steep."""

    def __init__(self, spline: Spline, data: Data, assumed: Assumed) -> None:
        assert spline.loss is not None
        variance = assumed.serial.variance_at_scale if assumed.serial else None
        if assumed.sigma is not None:
            data = replace(data, w=assumed.sigma**-2)
            variance = variance / assumed.serial.variance if variance and assumed.serial else 1.0
        self.spline, constraints = spline, spline.constraints
        fitted = spline.on_scale(data.x)
        far = spline.loss.linear_from or OUTLYING * np.quantile(np.abs(data.y - fitted), 0.75)
        y = data.y if spline.loss.quadratic else fitted + np.clip(data.y - fitted, -far, far)
        # A pin stands for the rows at its x.
        free = ~np.isin(data.x, constraints.pins[0])
        pin_x, pin_y = constraints.pins
        x = np.concatenate((data.x[free], pin_x))
        y = np.concatenate((y[free], pin_y))
        w = np.concatenate((data.w[free] / data.w.sum(), np.full(len(pin_x), PIN_WEIGHT)))
        order = np.argsort(x, kind="stable")
        self.level, self.unit = y[0], np.ptp(y) or 1.0
        self.groups = Groups.of(x[order], (y[order] - self.level) / self.unit, w[order], len(x))
        self.places, self.rows = x[order][self.groups.start], len(x)
        is_known = variance and spline.loss.smooth
        self._variance = variance / data.w.sum() / self.unit**2 if is_known else None
        self._rounding = ROUNDING * np.abs(y).max() / self.unit

    @property
    def applies(self) -> bool:
        return 3 <= len(self.places) <= MOST_PLACES

    def draws(self, plan: Plan, rng: np.random.Generator) -> Draws:
        """Return curves that need not have the shape. A statistic is taken of the nearest curve that has it."""
        count = max(len(plan.seeds), min(DRAWS, MOST_VALUES // len(plan.t)))
        curves = self._curves(plan.t, count, rng)
        statistics = []
        if plan.statistic:
            spline, t = self.spline, np.linspace(*self.spline.constraints.domain, SHAPED_PLACES)
            t = np.union1d(t[:-1] if spline.constraints.period else t, self.places)
            near = standardise(Data(t, spline.on_scale(t), np.ones(len(t))), spline.constraints, Squared(), spline.axes)
            near = near.with_lam(SHAPED_LAM * (np.ptp(t) / SHAPED_PLACES) ** 3)
            statistics = plan.run(partial(_with_shape, near, self._curves(t, count, rng)))[1]
        return Draws(np.median(curves, axis=0), curves, statistics)

    def _curves(self, t: Array, count: int, rng: np.random.Generator) -> Array:
        """Return `count` curves at t, a row each, on the spline's scale."""
        curves = self.level + self.unit * self._model(t).draws(self._scaled(t), count, rng)
        assert self.spline.loss is not None
        # The model is one of the mean. Another loss aims elsewhere, and takes only its spread.
        return curves if self.spline.loss.quadratic else curves - np.median(curves, axis=0) + self.spline.on_scale(t)

    def noise_is_open(self, interpolates: bool) -> bool:
        """Tell whether the rows lie on a line, or the fit `interpolates` rows that may as well be a line and noise."""
        if self._variance:
            return False
        model = self._model(self.places)
        if model.objectives[0] <= self._rounding**2:
            return True
        return interpolates and model.deviances[[0, -1]].max() < model.deviances.min() + PLAUSIBLE

    def _scaled(self, t: Array) -> Array:
        return (t - self.places[0]) / np.ptp(self.places)

    def _model(self, t: Array) -> Ordinary:
        groups = self.groups
        knots = self._scaled(self.places)
        direction = self.spline.constraints.direction
        if period := self.spline.constraints.period:
            period /= float(np.ptp(self.places))
            bends = kinks(np.union1d(knots, np.linspace(0, period, CELLS + 1)))
            return Ordinary(knots, groups.y, groups.w, groups.scatter, self.rows, bends, period, self._variance)
        ends = self._scaled(np.array([t.min(), t.max()]))
        beyond = np.linspace(min(ends[0], 0), 0, CELLS // 10), np.linspace(1, max(ends[1], 1), CELLS // 10)
        places, deviations = kinks(np.unique(np.concatenate((knots, np.linspace(0, 1, CELLS + 1), *beyond))))
        z = isotonic_regression(direction * groups.y, weights=groups.w).x
        if np.ptp(z):  # A monotone curve has no room to bend where it is level.
            around = np.clip(np.clip(places, 0, 1)[:, None] + np.array([-0.5, 0.5]) / len(knots), 0, 1)
            deviations *= LEVEL_BEND + (np.diff(np.interp(around, knots, z)) / np.diff(around)).ravel() / np.ptp(z)
        return Ordinary(
            knots, groups.y, groups.w, groups.scatter, self.rows, (places, deviations), None, self._variance
        )


def _with_shape(near: Standard, curves: Array, rng: np.random.Generator) -> Spline:
    return refit(near.with_data(replace(near.data, y=rng.choice(curves))))
