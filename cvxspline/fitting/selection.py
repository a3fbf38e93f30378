"""Choose lam from the data.

Candidates are powers of ten times the lam of the data's own units, so the choice does not depend
on the units of x, y or w.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..numerics.floats import Array
from ..problem.standard import Standard
from ..result.selection import Selection
from .crossvalidation import FOLDS, cross_validate
from .laplace import likelihood_lam
from .outer import Warm
from .path import Path
from .pseudodata import robust_lam
from .reml import RestrictedLikelihood
from .walk import descend, exponent_range

CRITERIA = ("reml", "gcv", "kfold")
PSEUDO_DATA_ROWS = 100  # with fewer, a robust fit is too far from its first order, and held-out rows choose better
GCV_CHARGE = 1.4  # for each degree of freedom; at 1, GCV undersmooths now and then


def choose_lam(standard: Standard, criterion: str | None) -> tuple[Selection, Warm | None]:
    """Return the lam that the criterion chooses, and a start for the fit that follows if one is at hand."""
    linearised = not (standard.loss.quadratic or standard.loss.link)
    few = len(standard.data.x) < PSEUDO_DATA_ROWS and np.count_nonzero(standard.problem.w) >= FOLDS
    criterion = criterion or ("kfold" if linearised and few else "reml")
    if criterion == "kfold":
        return cross_validate(standard), None
    if standard.loss.link:
        return likelihood_lam(standard, criterion), None
    if not standard.loss.quadratic:
        return robust_lam(standard, lambda squares: choose_lam(squares, criterion)[0]), None
    path = Path(standard)
    if criterion == "reml":
        likelihood = RestrictedLikelihood(path)
        best = likelihood.search()
        _, scores = likelihood.scores()
    else:
        best = descend(path.visit, partial(_gcv, path), exponent_range(standard), step=0.5, patience=3.0, refinements=4)
        _, scores = _gcv(path)
    exponents, misfit, _, dof, rows, held = path.columns()
    # Akaike's final prediction error. Unlike GCV it stays finite with no row to spare, to tell directions apart.
    errors = path.mean_loss(misfit) * (rows + dof) / np.maximum(rows - held - dof, 1)
    lams, k = path.unit * 10**exponents, exponents.tolist().index(best)
    return Selection(criterion, float(lams[k]), float(dof[k]), float(errors[k]), lams, scores, dof), path.starts[best]


def _gcv(path: Path) -> tuple[Array, Array]:
    """Return the exponents visited, and mean loss / (1 - charge * dof / n)^2 over the rows that are not fixed."""
    exponents, misfit, _, dof, rows, held = path.columns()
    free = np.maximum(rows - held, 1)
    loss, spare = path.mean_loss(misfit) * len(path.standard.data.x) / free, 1 - GCV_CHARGE * dof / free
    return exponents, np.divide(loss, spare**2, out=np.full(len(loss), np.inf), where=spare > 0)
