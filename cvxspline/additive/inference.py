"""From a solved problem to its statistics, and to the doubts that they raise."""

from __future__ import annotations

import math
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
from .noise import Noise
from .posterior import posterior_of
from .predictors import listed
from .problem import AdditiveProblem, numeric
from .random_effects import RandomEffects
from .statistics import Statistics
from .terms import FactorTerm, RandomTerm, Terms
from .uncertainty import Spread
from .unequal_noise import unequal_noise

# A fit with a larger relative gap can misplace the flat stretches, and with them the degrees of freedom.
DOF_GAP = 1e-12
MOST_BEYOND = 1.5  # A quantile model is in doubt if so many times the right share of new rows will lie beyond it.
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
    spent = 1 + float(np.nansum(dof)) - redundancy(problem.predictors, problem.all_lines)
    if problem.random:
        effects = RandomEffects(problem, near.weights)
        for k in problem.random:
            dof[k] = effects.dof(k)
            spent += dof[k]
    noise = Noise.of(problem, fitted, spent)
    posterior = posterior_of(problem, unequal_noise(problem, noise, terms, fitted, spent), chosen)
    size = math.sqrt(noise.factor)
    return Statistics(
        rows=len(fitted),
        dof=tuple(dof),
        chosen=tuple(chosen),
        noise=noise.factor,
        freedom=noise.freedom,
        intercept_error=size * posterior.intercept_error,
        spreads=tuple(Spread(points, size * errors) for points, errors in posterior.spreads),
        shaped_bands=True,
        uncertainty=posterior.uncertainty,
    )


def with_deviations(model: AdditiveModel) -> AdditiveModel:
    """The penalty on random effects is that of a normal law whose variance is the noise over lam."""
    terms = list(model.terms)
    for k, (term, lam) in enumerate(zip(model.terms, model.lam, strict=True)):
        if lam and isinstance(term, RandomTerm):
            terms[k] = replace(term, deviation=math.sqrt(model.statistics.noise / lam))
    return replace(model, terms=Terms(terms))


def doubts(problem: AdditiveProblem, model: AdditiveModel) -> Iterator[str]:
    """Name what the rows are too few for, and each term whose shape is against what the others leave of them."""
    fitted, rows = model.fitted(problem.rows), problem.rows
    noise = Noise.of(problem, fitted, 0.0)
    for k in problem.random:
        if model.statistics.chosen[k] and math.isfinite(noise.freedom) and np.bincount(rows.columns[k]).max() == 1:
            yield f"term {problem.predictors[k].name!r} has one row a level, so its effects cannot be told from noise"
    if not problem.loss.smooth and (doubt := _drawn_in(model)):
        yield doubt
    shaped = [k for k, predictor in enumerate(problem.predictors) if predictor.constraints or predictor.way]
    for k in shaped if len(fitted) >= LEAST_ROWS else ():
        term, predictor = model.terms[k], problem.predictors[k]
        own = np.arange(len(fitted))[rows.of_term(predictor)]
        order = own[np.argsort(rows.columns[k][own], kind="stable")]
        x, name = rows.columns[k][order], f"term {predictor.label!r}"
        partial = Data(x, noise.targets[order] - fitted[order] + term.on_scale(x), noise.weights[order])
        limits = predictor.constraints or Constraints(predictor.increasing, *NO_LIMITS, (), (x.min(), x.max()))
        way, other, word = ("rise", "fall", "decreasing") if limits.increasing else ("fall", "rise", "increasing")
        noun = "effects" if predictor.way else "curve"
        if wrong_direction(limits, partial, len(shaped)):
            yield f"{name}: beside the other terms the data {other}, but the {noun} may only {way}; make it {word!r}"
        elif isinstance(term, Spline) and (change := contradiction(term, Squared(), partial, len(shaped))):
            yield f"{name}: " + change.message


def _drawn_in(model: AdditiveModel) -> str | None:
    """Each degree of freedom draws a row onto the fit, which leaves more new rows beyond an outer quantile."""
    tail, rows, dof = min(model.loss.parameter, 1 - model.loss.parameter), model.statistics.rows, 1 + sum(model.dof)
    beyond = tail + (0.5 - tail) * min(dof / rows, 1.0)
    if not beyond > MOST_BEYOND * tail:
        return None
    return (
        f"with {dof:.0f} degrees of freedom on {rows:,} rows, about {100 * beyond:.0f} % of new rows will lie beyond "
        f"the fitted quantile, and not {100 * tail:.3g} %; use fewer terms or levels, or a quantile nearer to 0.5"
    )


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
        lines = [j for j in numeric(predictors) if j != k]
        span = span_of(predictors, rows, lines, factors=[j for j, p in enumerate(predictors) if p.is_fixed and j != k])
        return span.rank > problem.all_lines.rank - predictors[k].unpenalised

    few = len(predictors) <= MOST_NAMED
    names = (
        f"the columns {listed(dict.fromkeys(p.name for k, p in enumerate(predictors) if involved(k)))}"
        if few
        else "some columns"
    )
    return (
        f"{names} are linear in each other, to within rounding, and the certificate takes that as exact. The fitted "
        "values are unique, but how these terms share them may not be; drop one of them"
    )
