"""Choose lam from the data.

Candidates are powers of ten times the lam of the data's own units, so the choice does not depend
on the units of x, y or w.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from ...inputs.seam import from_own_seam
from ...numerics.floats import Array
from ...problem.standard import Standard, standardise
from ...result.selection import Selection
from ...solvers.newton.stage import WarmStart
from ..methods import with_near_rows
from .crossvalidation import cross_validate
from .path import Path
from .reml import STRIDE, RestrictedLikelihood, most_likely
from .serial import Serial, may_be_serial, serial_noise
from .walk import descend, exponent_range

GCV_CHARGE = 1.4  # Each degree of freedom counts this much. At 1, GCV undersmooths now and then.
DOF_DECADES = 1e-3  # So many decades of lam change the degrees of freedom by 0.06 %.


def choose_lam(
    standard: Standard, criterion: str | None, wanted: float | None = None, leeway: float = 0.0
) -> tuple[Selection, WarmStart | None]:
    """Return the lam that the criterion chooses, or that leaves the `wanted` degrees of freedom.

    With it comes a start for the fit that follows, if one is at hand. If the shape does not allow so many degrees
    of freedom, a smoother fit may fall short of the nearest by the `leeway`.
    """
    near = standard
    if standard.constraints.period and (criterion == "kfold" or not standard.loss.quadratic):
        limits, data = from_own_seam(standard.constraints, standard.data)
        near = standardise(data, limits, standard.loss, standard.axes)
    near = with_near_rows(near)
    if criterion == "kfold":
        return cross_validate(near), None
    path, noise, serial = Path(near), None, None
    if wanted is not None:
        criterion, best = "dof", _with_dof(path, wanted, leeway)
        scores = np.abs([path.points[exponent].dof - wanted for exponent in sorted(path.points)])
    elif criterion != "gcv":
        likelihood, best, serial = by_likelihood(path)
        scores, noise = likelihood.scores()[1], likelihood.noise
    else:
        best = descend(path.visit, partial(_gcv, path), exponent_range(near), step=0.5, patience=3.0, refinements=4)
        _, scores = _gcv(path)
    exponents, loss, misfit, _, dof, rows, held, *_ = path.columns()
    # Akaike's final prediction error. Unlike GCV it stays finite with no row to spare, to tell directions apart.
    optimism = misfit / 2 * ((rows + dof) / np.maximum(rows - held - dof, 1) - 1)
    if noise:
        optimism = dof * noise / near.objective_unit
    lams = path.unit * 10**exponents
    k = exponents.tolist().index(best)
    error = float(path.per_weight(loss + optimism)[k])
    selection = Selection(criterion or "reml", float(lams[k]), float(dof[k]), error, lams, scores, dof)
    if serial:
        selection = replace(selection, correlation=serial.correlation, step=serial.chain.step)
    return selection, path.starts[best] if near is standard else None


def by_likelihood(path: Path) -> tuple[RestrictedLikelihood, float, Serial | None]:
    """Choose as if the rows were independent, and again if the residuals then show that they are not."""
    standard = path.standard
    likelihood, best = most_likely(path, noise=1.0 if standard.axes.known_errors else None)
    serial = serial_noise(standard, path.fitted(best), path.points[best].dof)
    if serial:
        path.points.clear()
        likelihood, best = most_likely(path, noise=serial.variance_at_scale * serial.per_square)
    return likelihood, best, serial


def found_serial_noise(standard: Standard) -> Serial | None:
    """Return the serial correlation that the default choice of lam would find in these rows."""
    return by_likelihood(Path(with_near_rows(standard)))[2] if may_be_serial(standard) else None


def _with_dof(path: Path, wanted: float, leeway: float) -> float:
    """Return the exponent whose degrees of freedom are nearest. They jump where a flat stretch comes or goes."""

    def excess(exponent: float) -> float:
        if exponent not in path.points:
            path.visit(exponent)
        return path.points[exponent].dof - wanted

    top, _, bottom = exponent_range(path.standard)
    for smoother, rougher in pairwise(np.arange(top + STRIDE, bottom - 2 * STRIDE, -STRIDE).tolist()):
        if excess(smoother) >= 0:
            break
        if excess(rougher) >= 0:
            brentq(excess, rougher, smoother, xtol=DOF_DECADES)
            break
    misses = {exponent: round(abs(excess(exponent)), 3) for exponent in path.points}
    is_reached = any(excess(exponent) >= 0 for exponent in misses)
    allowed = min(misses.values()) + (0.0 if is_reached else leeway)
    return max(exponent for exponent, miss in misses.items() if miss <= allowed)


def _gcv(path: Path) -> tuple[Array, Array]:
    """Return the exponents visited, and the mean loss over the rows that are not fixed, as GCV corrects it.

    That adds misfit / 2 * (1 / (1 - charge * dof / n)^2 - 1), where half the misfit is the squared loss itself.
    """
    exponents, loss, misfit, _, dof, rows, held, *_ = path.columns()
    free = np.maximum(rows - held, 1)
    spare = 1 - GCV_CHARGE * dof / free
    inflated = np.divide(misfit / 2, spare**2, out=np.full(len(loss), np.inf), where=spare > 0)
    return exponents, path.per_weight(loss - misfit / 2 + inflated) * len(path.standard.data.x) / free
