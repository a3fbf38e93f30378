"""The result that a cross-check tests, with the problem on which other methods and grids are run."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..additive.entry import fit_additive
from ..additive.model import AdditiveModel
from ..additive.problem import AdditiveProblem
from ..additive.task import ModelTask
from ..certificate.allowance import Measurement
from ..errors import InputError, SolveError
from ..fitting import driver
from ..fitting.doubts.warn import warn_of_doubts
from ..fitting.entry import posed
from ..fitting.methods import CurveTask
from ..inputs.data import Data
from ..inputs.options import Options
from ..losses.residual import Quantile
from ..numerics.floats import Array
from ..numerics.pieces import roughness_terms
from ..problem.standard import Standard, standardise
from ..quantiles.curves import QuantileCurves
from ..quantiles.entry import fit_quantiles
from ..quantiles.task import QuantileTask
from ..result.spline import Spline
from ..solvers.task import Task
from .subjects import measure

SEARCH_OPTIONS = ("search", "early_stop", "max_nodes")
SLIGHT = 1e-8  # A piece with less than this share of the roughness, or of its interval, gets no cells of its own.


@dataclass(frozen=True, eq=False)
class UnderTest:
    result: Any
    seconds: float
    measured: Measurement
    task: Task
    grid_task: Task

    @property
    def has_limits(self) -> bool:
        """Whether an order or a bound must hold at every x, and not just at the ends."""
        result = self.result
        return isinstance(result, QuantileCurves) or (
            isinstance(result, Spline) and result.constraints.bounded_anywhere
        )

    def solve(self, options: Options) -> Any:
        other = _best_effort(driver.solve, self.task, options)
        return replace(other, omit_nan=self.result.omit_nan) if isinstance(other, AdditiveModel) else other

    def distance(self, other: Any) -> float:
        """Return the greatest distance between two curves. The best model is unique only at the rows."""
        own = self.result
        if isinstance(self.task, ModelTask):
            apart = other.fitted(self.task.problem.rows) - self.measured.fitted
        elif isinstance(own, QuantileCurves):
            apart = np.concatenate(list(map(_apart, other._curves, own._curves)))
        else:
            apart = _apart(other, own)
        return float(np.abs(apart + (other.offset - own.offset)).max())


def _apart(first: Spline, second: Spline) -> Array:
    x = np.union1d(first.centred.x, second.centred.x)
    x = np.concatenate((x, (x[1:] + x[:-1]) / 2))
    return first.centred(x) - second.centred(x)


def under_test(x: Any, y: Any, w: Any, lam: Any, given: Any, options: dict[str, Any], settings: Options) -> UnderTest:
    """Return the result that is `given`, or else the fit that the arguments describe."""
    if given is not None:
        if not isinstance(given, Spline | AdditiveModel | QuantileCurves):
            raise InputError(f"spline must be a curve, a model or quantile curves, but is a {type(given).__name__}")
        if options or lam is not None or given.lam is None:
            raise InputError("spline must come from fit, and brings its own lam, loss and constraints")
        if isinstance(given, AdditiveModel):
            return _of_model(given, x, y, w)
        if isinstance(given, QuantileCurves):
            return _of_quantiles(given, given.rows(x, y, w))
        assert given.loss is not None
        data = given.rows(x, y, w)
        given.loss.check_solvable(data, given.constraints)
        standard = standardise(data, given.constraints, given.loss, given.axes)
        return _of_curve(given, standard.with_lam(given.lam))
    if "quantiles" in options:
        begun = time.perf_counter()
        result = _best_effort(fit_quantiles, x, y, w, lam, **options, **vars(settings))
        return _of_quantiles(result, result.rows(x, y, w), time.perf_counter() - begun)
    if "terms" in options:
        begun = time.perf_counter()
        own = {k: v for k, v in vars(settings).items() if k not in SEARCH_OPTIONS}
        model = _best_effort(fit_additive, x, y, w, lam, **options, **own)
        return _of_model(model, x, y, w, time.perf_counter() - begun)
    task, selection = posed(x, y, w, lam, settings, **options)
    begun = time.perf_counter()
    spline = _best_effort(driver.solve, task, settings, partial(replace, selection=selection))
    seconds = time.perf_counter() - begun
    warn_of_doubts(spline, task.standard)
    return _of_curve(spline, task.standard, seconds)


def _of_curve(spline: Spline, standard: Standard, seconds: float = 0.0) -> UnderTest:
    # With a turning point to seek, each grid would be a whole search.
    fixed = (
        standard.with_constraints(spline.settled_constraints) if spline.constraints.seeks_turning_point else standard
    )
    grid_task = CurveTask(fixed, _breaks(spline, fixed.knots))
    return UnderTest(spline, seconds, measure(spline, standard.data), CurveTask(standard), grid_task)


def _of_model(model: Any, X: Any, y: Any, w: Any, seconds: float = 0.0) -> UnderTest:
    rows = model.rows(X, y, w)
    problem = AdditiveProblem.of(model.predictors, model.layout, rows, model.loss).with_lams(model.lam)
    task = ModelTask(problem, breaks={b.term: _breaks(model.terms[b.term], b.standard.knots) for b in problem.blocks})
    return UnderTest(model, seconds, model.measure(rows), task, task)


def _of_quantiles(result: QuantileCurves, data: Data, seconds: float = 0.0) -> UnderTest:
    standards = tuple(
        standardise(data, result.constraints, Quantile(parameter=level), result.axes).with_lam(lam)
        for level, lam in zip(result.quantiles, result.lam, strict=True)
    )
    task = QuantileTask(standards, breaks=[a for curve in result._curves for a in _breaks(curve, standards[0].knots)])
    return UnderTest(result, seconds, result.measure(data), task, task)


def _breaks(curve: Spline, knots: Array) -> list[float]:
    """Return where the curve goes from one piece to the next, as nodes for the grids.

    A bend can be a millionth of its interval long, and equal cells would never resolve it. More nodes only
    let the grid come nearer to the optimum, so even those of a wrong curve do no harm.
    """
    if curve.method == "grid":
        return []
    x, h = curve.centred.x, np.diff(curve.centred.x)
    roughness = roughness_terms(curve.centred.c, h)
    bends = roughness > SLIGHT * roughness.sum()
    apart = np.minimum(h[:-1], h[1:]) > SLIGHT * np.diff(knots)[np.searchsorted(knots[1:-1], x[1:-1])]
    return x[1:-1][(bends[:-1] | bends[1:]) & apart].tolist()


def _best_effort(solve: Any, *arguments: Any, **options: Any) -> Any:
    """A result short of its tolerance is a finding of the check, not an end to it."""
    try:
        return solve(*arguments, **options)
    except SolveError as error:
        if error.spline is None:
            raise
        return error.spline
