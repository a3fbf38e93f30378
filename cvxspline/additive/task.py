"""A sum of curves as a task for the driver."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..certificate.allowance import Measurement, Scales
from ..certificate.bracket import Bracket
from ..certificate.task import Feasible
from ..errors import SolveError
from ..fitting import driver
from ..inputs.axes import Axes
from ..inputs.constraints import Constraints
from ..inputs.options import Options
from ..messages import Option
from ..numerics.floats import FORMULA_ROUNDING, Array
from ..result.feasibility import Violation
from ..shapes.catalog import shape_of
from ..shapes.repair import Curve, Repair
from ..solvers.task import SLOW, Outcome, Task
from .backfit import Sweep
from .bound import AdditiveMultipliers, additive_bound
from .model import AdditiveModel
from .multipliers import no_multipliers, repaired_multipliers
from .outer import ROUGH, descent_of
from .problem import AdditiveProblem, Proposal, linear
from .statistics import UNKNOWN
from .terms import CurveTerm, FactorTerm, LinearTerm, RandomTerm, Term, Terms

# The gap is far larger than the change of a sweep, so the first look at it comes at this share of the tolerance.
FIRST_LOOK = 1e-2
MODEL_MARGIN = 100  # The least-squares model must match the loss this many times better than the tolerance.
LEAST_CHANGE = 1e-30  # A smaller relative change of J is rounding.
IF_SLOW = "drop one of any predictors that nearly determine each other, or give a larger " + Option("lam")


@dataclass(frozen=True, eq=False)
class ModelTask(Task[AdditiveModel]):
    problem: AdditiveProblem
    start: Sweep | None = None
    deadline: float = math.inf  # Backfitting stops at this time.
    # For each term, a grid has nodes here besides those of its equal cells.
    breaks: dict[int, Sequence[float]] = field(default_factory=dict)
    coarse: ModelTask | None = None  # If this task is a grid, it was made from that one.

    noun = "model"

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.problem.loss, self.problem.rows.y, self.problem.rows.w)

    @property
    def offset(self) -> float:
        return self.problem.offset

    @property
    def points(self) -> int:
        """The rows, once for each curve that acts on them."""
        return max(sum(len(block.knot) for block in self.problem.blocks), len(self.problem.y))

    @property
    def intervals(self) -> int:
        return sum(len(block.standard.knots) - 1 for block in self.problem.blocks)

    def refusal(self, method: str) -> str | None:
        return "it fits a single curve" if method == "bnb" else None

    def with_y(self, y: Array) -> ModelTask:
        return replace(self, problem=self.problem.with_y(y), start=None)

    def refined(self, cells: int) -> ModelTask:
        blocks = tuple(block.refined(cells, self.breaks.get(block.term, ())) for block in self.problem.blocks)
        return ModelTask(replace(self.problem, blocks=blocks), coarse=self)

    def program(self, form: Callable[..., Any], objective: float | None) -> Any:
        from .program import AdditiveProgram

        if objective is None:  # Take J of a quick fit, or that of a constant if it is less.
            loss, y, w = self.problem.loss, self.problem.y, self.problem.rows.w
            fits = (loss.link.forward(np.full(len(y), np.average(y, weights=w))), 0.0), self.rough_fit()
            objective = min(float(w @ loss.value(f, y)) + penalty for f, penalty in filter(None, fits))
        return AdditiveProgram(self.problem, form, objective)

    def rough_fit(self) -> tuple[Array, float] | None:
        return (self.coarse or self)._rough_fit

    @cached_property
    def _rough_fit(self) -> tuple[Array, float] | None:
        try:
            descent = descent_of(self.problem, self.start, self.deadline)
            descent.until(ROUGH, ROUGH)
        except SolveError:  # Newton's method broke down, but the conic program may still succeed.
            return None
        return (descent.latest.fitted, descent.latest.penalty) if descent.objective < math.inf else None

    def feasible(self, solution: Proposal, repair: Repair, grid: ModelTask | None) -> Feasible:
        """Its form is the coefficients, and each curve with its values at its rows."""
        problem, curves, penalty = (grid or self).problem, [], 0.0
        for block, single in zip(problem.blocks, solution.solutions, strict=True):
            shape = shape_of(block.standard.problem)
            curve = (shape.grid_curve if grid else shape.curve)(block.standard, single, repair)
            curve.ppoly.c[-1] += block.standard.offset
            curves.append(replace(curve, values=curve.values[block.knot] + block.standard.offset))
            penalty += block.standard.lam * curve.roughness / 2
        noise = repair.snap * problem.loss.unit_of(float(np.ptp(problem.y)))
        coefficients = problem.ordered_factors.in_order(solution.coefficients, noise)
        fitted = problem.span.values(coefficients)
        for block, curve in zip(problem.blocks, curves, strict=True):
            fitted[block.rows] += curve.values
        return Feasible((coefficients, curves), fitted, penalty + problem.penalty_of(coefficients))

    def multipliers(self, solution: Proposal | None, grid: ModelTask | None) -> AdditiveMultipliers:
        if solution is None:
            return no_multipliers(self.problem)
        own = solution.solutions
        if grid is not None:
            blocks = zip(own, grid.problem.blocks, self.problem.blocks, strict=True)
            own = [s.on_knots(np.searchsorted(fine.standard.knots, block.standard.knots)) for s, fine, block in blocks]
        return repaired_multipliers(self.problem, own, solution.rho, solution.coefficients)

    def bound(self, multipliers: AdditiveMultipliers, y: Array) -> float:
        p = self.problem
        return additive_bound(p.predictors, p.lams, p.loss, p.offset, replace(p.rows, y=y), multipliers)

    def run(self, method: str, bracket: Bracket, options: Options) -> Outcome[AdditiveModel]:
        if method != "newton":
            return driver.run_program(method, self, bracket, options)
        try:
            limit = self._backfit(bracket)
        except SolveError as error:
            return Outcome(self, method, bracket, status=str(error).partition(";")[0])
        return Outcome(
            self, method, bracket, limit, advice=IF_SLOW if limit == SLOW and len(self.problem.predictors) > 1 else ""
        )

    def _backfit(self, bracket: Bracket) -> str | None:
        """Sweep, and look at the true gap whenever the last look predicts that it has closed."""
        descent = descent_of(self.problem, self.start, self.deadline)
        tolerance = bracket.tolerance
        change = FIRST_LOOK * tolerance
        mismatch = tolerance / MODEL_MARGIN
        while True:
            reached = descent.until(change, mismatch) and change > LEAST_CHANGE
            bracket.offer(self, descent.latest.proposal(descent.rho), noisy=False)
            if bracket.converged or bracket.by_floor:
                return None
            if not reached:
                return "time_limit" if time.monotonic() > self.deadline else SLOW
            # The gap falls as the change does, if it is of second order in what is left to do.
            excess = float(np.clip(bracket.relative_gap / tolerance, 1.0, 1e5))
            change = min(change, descent.latest.change / (descent.objective or 1.0)) / (10 * excess)
            mismatch = max(mismatch / 10, tolerance / MODEL_MARGIN**2)

    def result(self, outcome: Outcome[AdditiveModel]) -> AdditiveModel:
        """Return the best model, judged once more by the coefficients that it holds."""
        p, bracket, method = self.problem, outcome.bracket, outcome.method
        assert bracket.best is not None
        coefficients, curves = bracket.best.form
        draft = bracket.certificate()
        constant, terms = self._terms(coefficients, curves, method)
        model = AdditiveModel(terms, p.lams, p.offset, constant, p.loss, method, math.nan, draft, p.layout, UNKNOWN)
        measured = model.measure(replace(p.rows, y=bracket.scales.y))
        bracket.best = bracket.best._replace(measured=measured, objective=measured.objective)
        return replace(model, objective=bracket.upper, certificate=bracket.certificate())

    def violations(self, result: AdditiveModel, measured: Measurement) -> list[Violation]:
        rows = self.problem.rows
        return result.violations(rows, result.level(rows, measured))

    def _terms(self, coefficients: Array, curves: list[Curve], method: str) -> tuple[float, Terms]:
        """Return the constant, and the terms with their weighted means moved into it."""
        p = self.problem
        share = self.problem.rows.w / self.problem.rows.w.sum()
        constant, slopes, effects = p.span.parts(coefficients)
        terms: dict[int, Term] = {}
        for k, slope, centre in zip(linear(p.predictors), slopes.tolist(), p.span.centres.tolist(), strict=True):
            x = p.rows.columns[k]
            mean = centre + float(share @ (x - centre))
            terms[k] = LinearTerm(p.predictors[k].axes, slope, mean, (float(x.min()), float(x.max())))
            constant += slope * (mean - centre)
        effects_of = {k: effect.copy() for k, effect in zip(p.shrinkage, effects, strict=True)}
        for block, curve in zip(p.blocks, curves, strict=True):
            ppoly, standard, group = curve.ppoly, block.standard, p.predictors[block.term].group
            # The curves of all groups are centred over the same x, so that their factor compares like with like.
            mean = float(share @ (curve.values if group is None else ppoly(p.rows.columns[block.term])))
            c = ppoly.c - np.array([[0], [0], [0], [mean]])
            centred = ppoly.construct_fast(np.zeros_like(c) if _is_level(curve, standard.constraints) else c, ppoly.x)
            terms[block.term] = CurveTerm(centred, 0.0, standard.constraints, method, axes=standard.axes, group=group)
            if group is None:
                constant += mean
            else:
                effects_of[group.term][group.code] += mean
        for k, effect in effects_of.items():
            predictor = p.predictors[k]
            assert predictor.levels is not None
            if predictor.is_random:  # Moving its mean would change its penalty.
                terms[k] = RandomTerm(Axes(predictor.name), predictor.levels, effect)
                continue
            mean = float(share @ effect[p.rows.columns[k]])
            terms[k] = FactorTerm(Axes(predictor.name), predictor.levels, effect - mean, predictor.increasing)
            constant += mean
        return constant, Terms(terms[k] for k in sorted(terms))


def _is_level(curve: Curve, constraints: Constraints) -> bool:
    """Tell whether a curve may be constant, and changes by no more than the rounding of its height."""
    least, most = constraints.slope_limits
    if not least <= 0 <= most or any(slope for _, slope in constraints.slopes_at):
        return False
    c, h = curve.ppoly.c, np.diff(curve.ppoly.x)
    return bool(np.sum(np.abs(c[:3]) * h ** np.array([[3], [2], [1]])) <= FORMULA_ROUNDING * np.abs(c[3]).max())
