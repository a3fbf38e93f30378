"""From a solved problem to its statistics, and to the doubts that they raise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import SolveError
from ..fitting.doubts.direction import LEAST_ROWS, wrong_direction
from ..fitting.doubts.shape import contradiction
from ..fitting.smoothing.path import LINE
from ..inputs.constraints import NO_LIMITS, Constraints
from ..inputs.data import Data
from ..losses.residual import Squared
from ..numerics.floats import Array
from ..problem.levels import smooth_enough
from ..result.spline import Spline
from .backfit import Squares, fit_curve
from .bound import redundancy, span_of
from .model import AdditiveModel
from .posterior import Noise, spreads
from .predictors import listed
from .problem import AdditiveProblem
from .statistics import Statistics
from .terms import FactorTerm, Terms

# A fit with a larger relative gap can misplace the flat stretches, and with them the degrees of freedom.
DOF_GAP = 1e-12
MOST_NAMED = 40  # With more terms, it takes too long to find out which of them depend on the others.


def statistics_of(problem: AdditiveProblem, terms: Terms, fitted: Array, chosen: list[bool]) -> Statistics:
    dof = [
        len({*term.effects}) - 1.0 if isinstance(term, FactorTerm) and predictor.way else float(predictor.unpenalised)
        for term, predictor in zip(terms, problem.predictors, strict=True)
    ]
    near = Noise.of(problem, fitted, 0.0)
    squares = Squares(problem, near.weights, near.targets)
    for k, block in enumerate(problem.blocks):
        term = terms[block.term]
        assert isinstance(term, Spline)
        single = squares.partial(k, term.centred(block.standard.knots), fitted)
        gap = DOF_GAP * float(single.w @ single.y**2) * block.standard.objective_unit
        try:
            dof[block.term] = max(fit_curve(block, smooth_enough(single), gap).degrees_of_freedom() - (LINE - 1), 0.0)
        except SolveError:
            dof[block.term] = np.nan
    noise = Noise.of(problem, fitted, 1 + float(np.nansum(dof)) - redundancy(problem.predictors, problem.all_lines))
    error, each = spreads(problem, noise, chosen)
    sizes = noise.factor, noise.freedom, error, tuple(each)
    return Statistics(len(fitted), tuple(dof), tuple(chosen), *sizes, shaped_bands=True)


def doubts(problem: AdditiveProblem, model: AdditiveModel) -> Iterator[str]:
    """Name each term whose shape is clearly against what the other terms leave of the rows."""
    fitted, rows = model.fitted(problem.rows), problem.rows
    noise = Noise.of(problem, fitted, 0.0)
    shaped = [k for k, predictor in enumerate(problem.predictors) if predictor.constraints or predictor.way]
    for k in shaped if len(fitted) >= LEAST_ROWS else ():
        term, x, predictor = model.terms[k], rows.columns[k], problem.predictors[k]
        order = np.argsort(x, kind="stable")
        name = f"term {term.axes.x_name!r}"
        partial = Data(x[order], (noise.targets - fitted)[order] + term.on_scale(x[order]), noise.weights[order])
        limits = predictor.constraints or Constraints(predictor.increasing, *NO_LIMITS, (), (x.min(), x.max()))
        way, other, word = ("rise", "fall", "decreasing") if limits.increasing else ("fall", "rise", "increasing")
        noun = "effects" if predictor.way else "curve"
        if wrong_direction(limits, partial, len(shaped)):
            yield f"{name}: beside the other terms the data {other}, but the {noun} may only {way}; make it {word!r}"
        elif isinstance(term, Spline) and (change := contradiction(term, Squared(), partial, len(shaped))):
            yield f"{name}: " + change.message


def dependence(problem: AdditiveProblem) -> str | None:
    """Say so if some columns are linear in the others, so that the best model is not the only one."""
    if not (lacking := redundancy(problem.predictors, problem.all_lines)):
        return None
    rows, predictors = problem.rows, problem.predictors
    if problem.all_lines.rank >= len(rows.y):
        return (
            f"{len(rows.y):,} rows cannot tell {len(rows.y) + lacking:,} slopes and effects apart: the model is one "
            "of many that fit equally well, and its predictions for other rows mean little; use fewer terms"
        )

    def involved(k: int) -> bool:
        others = [j for j in range(len(predictors)) if j != k]
        kept = [predictors[j] for j in others]
        less = replace(rows, columns=tuple(rows.columns[j] for j in others))
        span = span_of(kept, less, [j for j, p in enumerate(kept) if p.has_line])
        return span.rank > problem.all_lines.rank - predictors[k].unpenalised

    few = len(predictors) <= MOST_NAMED
    names = f"the columns {listed(p.name for k, p in enumerate(predictors) if involved(k))}" if few else "some columns"
    return (
        f"{names} are linear in each other, to within rounding, and the certificate takes that as exact. The fitted "
        "values are unique, but how these terms share them may not be; drop one of them"
    )
