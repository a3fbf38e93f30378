"""Choose lam by holding rows out."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ...errors import InputError, SolveError
from ...inputs.data import Data
from ...losses.separation import Separated
from ...messages import Option
from ...problem.standard import Standard
from ...result.selection import Selection
from ..methods import QUICK_TOLERANCE, quick_fit
from .walk import as_path, cross_validated, descend, exponent_range, natural_lam

FOLDS = 5
# This is for a loss whose every digit costs further fits. The noise of the folds is far larger.
STEPPED_TOLERANCE = 1e-3


def cross_validate(standard: Standard) -> Selection:
    """Hold out every fifth row in turn, and score the loss on it."""
    data = standard.data
    fold = np.arange(len(data.x)) % FOLDS
    if len(fold) > 3:
        fold[[0, -1]] = FOLDS  # The ends are never held out, since that would score extrapolation.
    splits = []
    for k in np.unique(fold[fold < FOLDS]):
        kept = Data(data.x[fold != k], data.y[fold != k], data.w[fold != k])
        if len(kept.x) and len({kept.x[0], kept.x[-1], *(a for a, _ in standard.constraints.through)}) > 1:
            with suppress(Separated):  # Without the rows of this fold, no curve is best.
                standard.loss.check_solvable(kept, standard.constraints)
                splits.append((standard.with_data(kept), fold == k))
    if not splits:
        raise InputError("too few points to choose lam by cross-validation; give " + Option("lam"))
    unit = natural_lam(standard)
    weight = sum(data.w[held].sum() for _, held in splits)
    tolerance = QUICK_TOLERANCE if standard.loss.quadratic else STEPPED_TOLERANCE
    scores: dict[float, float] = {}

    def visit(exponent: float) -> None:
        total = 0.0
        for training, held in splits:
            share = training.data.w.sum() / data.w.sum()
            curve = quick_fit(training.with_lam(unit * 10**exponent * share), tolerance)
            total += (
                math.inf
                if curve is None
                else data.w[held] @ standard.loss.value(curve.on_scale(data.x[held]), data.y[held])
            )
        scores[exponent] = total / weight

    best = descend(visit, lambda: as_path(scores), exponent_range(standard), step=1.0, patience=4.0, refinements=2)
    if not math.isfinite(scores[best]):
        raise SolveError("the solver broke down while choosing lam; give " + Option("lam"))
    return cross_validated(scores, best, unit)
