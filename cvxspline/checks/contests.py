"""What a cross-check needs of a problem, for a curve and for an additive model: its other solutions."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..additive import methods as additive_methods
from ..additive.entry import fit_additive
from ..additive.model import AdditiveModel
from ..additive.problem import AdditiveProblem
from ..certificate.bracket import Bracket
from ..errors import InputError, SolveError
from ..fitting import methods
from ..fitting.doubts import warn_of_doubts
from ..fitting.entry import prepare, settle
from ..inputs.data import Data
from ..inputs.options import METHODS, Options
from ..numerics.pieces import roughness_terms
from ..problem.standard import Standard, standardise
from ..result.spline import Spline
from ..shapes.catalog import shape_of
from .subjects import measure

GRID_TOLERANCE = 1e-6  # which only decides how carefully a grid's curve is repaired
SEARCH_OPTIONS = ("search", "early_stop", "max_nodes")
SLIGHT = 1e-8  # of the roughness, or of an interval: a piece with less gets no cells of its own


@dataclass(frozen=True)
class Aligned(Options):
    """The options of a grid that has nodes where the curve under test goes from one piece to the next.

    A bend can be a millionth of its interval long, and equal cells would never resolve it. More nodes only
    let the grid come nearer to the optimum, so even those of a wrong curve do no harm.
    """

    places: dict[int, list[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, options: Options, curves: dict[int, tuple[Spline, Standard]]) -> Aligned:
        places = {term: _breaks(curve, standard) for term, (curve, standard) in curves.items()}
        return cls(**vars(options), places=places)

    def breaks(self, term: int = 0) -> list[float]:
        return self.places[term]


def _breaks(curve: Spline, standard: Standard) -> list[float]:
    if curve.method == "grid":
        return []
    x, h, knots = curve.centred.x, np.diff(curve.centred.x), standard.knots
    roughness = roughness_terms(curve.centred.c, h)
    bends = roughness > SLIGHT * roughness.sum()
    apart = np.minimum(h[:-1], h[1:]) > SLIGHT * np.diff(knots)[np.searchsorted(knots[1:-1], x[1:-1])]
    return x[1:-1][(bends[:-1] | bends[1:]) & apart].tolist()


class CurveContest:
    """The problem of the curve `result`, which took `seconds` to fit."""

    def __init__(self, standard: Standard, result: Spline, seconds: float = 0.0) -> None:
        self.standard, self.result, self.seconds = standard, result, seconds
        self.points, self.knots = methods.points(standard), len(standard.knots)
        self.yardstick = measure(result, standard.data)
        shape = shape_of(standard.problem)
        self.refusals = {method: why for method in METHODS if (why := shape.refusal(method))}

    def solve(self, options: Options) -> Spline:
        return replace(_best_effort(methods.solve, self.standard, options), axes=self.result.axes)

    def grid(self, options: Options) -> Spline | None:
        standard = self.standard
        if self.result.found_inflection is not None:  # or each grid would be a whole search
            standard = standard.with_constraints(replace(standard.constraints, inflection=self.result.found_inflection))
        options = Aligned.of(options, {0: (self.result, standard)})
        return methods.run("grid", Bracket(standard, GRID_TOLERANCE), options).spline()

    def distance(self, other: Spline) -> float:
        """Return the greatest distance between the two curves."""
        own = self.result
        x = np.union1d(other.centred.x, own.centred.x)
        x = np.concatenate((x, (x[1:] + x[:-1]) / 2))
        return float(np.abs(other.centred(x) - own.centred(x) + (other.offset - own.offset)).max())


class ModelContest:
    """The problem of the additive model `result`."""

    def __init__(self, result: AdditiveModel, X: Any, y: Any, w: Any, seconds: float = 0.0) -> None:
        self.result, self.seconds, rows = result, seconds, result.rows(X, y, w)
        self.problem = AdditiveProblem.of(result.predictors, result.layout, rows, result.loss).with_lams(result.lam)
        self.points, self.knots = self.problem.points, sum(len(b.standard.knots) for b in self.problem.blocks)
        self.yardstick = result.yardstick(rows)
        self.refusals = additive_methods.refusals(self.problem)

    def solve(self, options: Options) -> AdditiveModel:
        outcome = additive_methods.solve(self.problem, options)
        model = _best_effort(additive_methods.judged, outcome, outcome.bracket.model(outcome.method))
        return replace(model, omit_nan=self.result.omit_nan)

    def grid(self, options: Options) -> AdditiveModel | None:
        curves = {block.term: (self.result.terms[block.term], block.standard) for block in self.problem.blocks}
        options = Aligned.of(replace(options, method="grid", tol=GRID_TOLERANCE), curves)
        return additive_methods.solve(self.problem, options).bracket.model("grid")

    def distance(self, other: AdditiveModel) -> float:
        """Return the greatest distance at the rows. Only there is the best model unique, whatever the columns."""
        own, rows = self.result, self.problem.rows
        return float(np.abs(other.fitted(rows) - own.fitted(rows) + (other.offset - own.offset)).max())


Contest = CurveContest | ModelContest


def contest_of(x: Any, y: Any, w: Any, lam: Any, given: Any, options: dict[str, Any], settings: Options) -> Any:
    """Return the contest of the result that is `given`, or else of the fit that the arguments describe."""
    if given is not None:
        if options or lam is not None or given.lam is None:
            raise InputError("spline must come from fit, and brings its own lam, loss and constraints")
        if isinstance(given, AdditiveModel):
            return ModelContest(given, x, y, w)
        data = Data.of(x, y, w, given.axes)
        return CurveContest(standardise(data, given.constraints, given.loss).with_lam(given.lam), given)
    if "terms" in options:
        begun, own = time.perf_counter(), {k: v for k, v in vars(settings).items() if k not in SEARCH_OPTIONS}
        model = _best_effort(fit_additive, x, y, w, lam, **options, **own)
        return ModelContest(model, x, y, w, time.perf_counter() - begun)
    criterion = options.pop("criterion", None)
    standard, selection = settle(prepare(x, y, w, **options), lam, criterion, settings)
    begun = time.perf_counter()
    spline = replace(_best_effort(methods.solve, standard, settings), selection=selection)
    seconds = time.perf_counter() - begun
    warn_of_doubts(spline, standard.data)
    return CurveContest(standard, spline, seconds)


def _best_effort(solve: Any, *arguments: Any, **options: Any) -> Any:
    """A result short of its tolerance is a finding of the check, not an end to it."""
    try:
        return solve(*arguments, **options)
    except SolveError as error:
        if error.spline is None:
            raise
        return error.spline
