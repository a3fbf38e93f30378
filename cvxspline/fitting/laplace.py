"""Choose lam under a likelihood, by Laplace's approximation of the restricted likelihood.

The slope of its score by log lam is roughness / dispersion - (dof - 2), as for a squared loss whose
noise is known. So the squared loss's search does the work, on a path of its own.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..inputs.data import Data
from ..losses.dispersion import Dispersion
from ..losses.likelihood import has_own_scale
from ..losses.separation import Separated
from ..problem.form import Rows
from ..problem.levels import COARSEST, coarser, knots_smoothed
from ..problem.standard import Standard
from ..result.selection import Selection
from .outer import ROUGH_TOLERANCE
from .path import BINNING, BINS_SMOOTHED, KNOWN, Path, PathFit
from .reml import RestrictedLikelihood

LEAST_DISPERSION = 1e-24  # keeps rounding from deciding, when fractions lie on a line
CHARGE = 1.1  # for each degree of freedom
# A shaped curve loses less by too little smoothing than by too much, so the choice is the roughest lam within this
# of the best -2 log likelihood. With few events the likelihood is too flat for that: half applies at this many.
SLACK, HALF_SLACK = 3.0, 40.0
TOLERANCE = 1e-6  # at most: the weights of a rougher fit misstate its degrees of freedom


def likelihood_lam(standard: Standard, criterion: str) -> Selection:
    """Trust the likelihood's variance, unless the rows clearly scatter more even around the curve chosen so."""
    if criterion != "reml":
        raise InputError(
            f"criterion {criterion!r} does not go with the {standard.loss.name} loss; use 'reml' or 'kfold'"
        )
    path = _LikelihoodPath(standard)
    search, best = path.search(trusting=has_own_scale(standard.data.y, standard.data.w))
    if path.trusting and path.dispersions[best].excessive:
        search, best = path.search(trusting=False)
    exponents, _, _, dof, _, _ = path.columns()
    lams, k = path.unit * 10**exponents, exponents.tolist().index(best)
    error = (path.misfits[best] + path.dispersion_at(best) * dof[k]) / float(standard.data.w.sum())  # Akaike's
    return Selection(criterion, float(lams[k]), float(dof[k]), float(error), lams, search.scores()[1], dof)


class _LikelihoodPath(Path):
    def __init__(self, standard: Standard) -> None:
        super().__init__(standard)
        self.trusting = True
        self.misfits: dict[float, float] = {}  # in the user's units
        self.dispersions: dict[float, Dispersion] = {}
        self._binned = [standard]
        while len(self._binned[-1].knots) > BINNING * COARSEST and (coarse := _binned(self._binned[-1])):
            self._binned.append(coarse)

    def search(self, trusting: bool) -> tuple[RestrictedLikelihood, float]:
        self.trusting, self.points = trusting, {}
        search = RestrictedLikelihood(self)
        if trusting:
            events = self.standard.problem.w.sum() * self.standard.w_unit  # the variance of their total
            search.charge, search.slack = CHARGE, SLACK / (1 + (HALF_SLACK / events) ** 2)
        return search, search.search()

    def visit(self, exponent: float, tolerance: float = ROUGH_TOLERANCE) -> None:
        data, loss = self.standard.data, self.standard.loss
        levels = (level.with_lam(self.unit * 10**exponent) for level in reversed(self._binned))
        level = next(s for s in levels if s.data is data or knots_smoothed(s.problem) >= BINS_SMOOTHED)
        fit = self.solved(level.problem, exponent, min(tolerance, TOLERANCE))
        f = np.interp(data.x, level.knots, level.y_unit * fit.values)
        dof, roughness = max(fit.degrees_of_freedom(), 0.0), fit.roughness * level.objective_unit
        self.misfits[exponent] = float(data.w @ loss.value(f, data.y))
        self.dispersions[exponent] = loss.dispersion(f, data.y, data.w, dof)
        rows = KNOWN if self.trusting else self.rows
        misfit = max(rows - dof - self._pins, 0.0) * self.dispersion_at(exponent) + LEAST_DISPERSION
        self.points[exponent] = PathFit(misfit, roughness, dof, rows, self._pins)

    def dispersion_at(self, exponent: float) -> float:
        return 1.0 if self.trusting else self.dispersions[exponent].factor


def _binned(standard: Standard) -> Standard | None:
    """Return the problem with neighbouring rows pooled, unless that saves little or separates them."""
    problem, data = standard.problem, standard.data
    w, y = Rows(problem.rows.knot, data.y, data.w).merged(len(problem.t))
    coarse = coarser(replace(problem, w=w, y=y), BINNING)
    if coarse is None:
        return None
    used = coarse.w > 0
    x, link = np.interp(coarse.t[used], problem.t, standard.knots), standard.loss.link
    try:
        return standard.with_data(Data(x, np.clip(coarse.y[used], link.low, link.high), coarse.w[used]))
    except Separated:
        return None
