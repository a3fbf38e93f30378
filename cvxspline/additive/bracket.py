"""The best feasible model and the best lower bound found so far."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..certificate.allowance import RESOLUTION, Gap, Scales, Yardstick
from ..certificate.bracket import INDIFFERENCE, MARGIN
from ..certificate.multipliers import without_idle_limits
from ..certificate.records import Certificate
from ..inputs.axes import Axes
from ..numerics.floats import Array
from ..problem.forces import balanced
from ..problem.form import Solution
from ..shapes.catalog import shape_of
from ..shapes.repair import Curve, Repair
from .bound import AdditiveMultipliers, CurveMultipliers, additive_bound, admissible, gamma_of, room_of
from .model import AdditiveModel
from .problem import AdditiveProblem, Block, Proposal, linear
from .statistics import UNKNOWN
from .terms import CurveTerm, FactorTerm, LinearTerm, Term, Terms

INSIDE = 1e-12  # relative: slopes stay this far inside their range, which the verifier's own repair may use up
OF_ROWS = ("centre", "hits")  # repairs that look at y, which no single term fits


@dataclass(frozen=True, eq=False)
class Piece:
    """A feasible curve with its values at the rows, at the level that the solver gave it."""

    curve: Curve
    shift: float
    values: Array
    penalty: float


class AdditiveBracket:
    """Closes in on the optimum from both sides as proposals are offered.

    These are answers to `solved`, which is `problem` with its far rows moved in, if it has any.
    """

    def __init__(self, problem: AdditiveProblem, solved: AdditiveProblem, tolerance: float) -> None:
        self.problem, self.solved, self.tolerance = problem, solved, tolerance
        self.yardstick: Yardstick | None = None
        self._scales = Scales(problem.loss, problem.rows.y, problem.rows.w)
        self.lower, self._cost = 0.0, math.inf
        none = {b.term: CurveMultipliers(b.standard.knots, np.zeros(len(b.standard.knots))) for b in solved.blocks}
        self.multipliers = AdditiveMultipliers(np.zeros(len(solved.y)), self._per_term(none))
        self._best: tuple[Array, list[Piece]] | None = None
        self._proved = 0.0  # the bound on `solved`

    @property
    def upper(self) -> float:
        return math.inf if self.yardstick is None else self.yardstick.objective

    @property
    def excess(self) -> float:
        """The gap over what the tolerance allows; the model is certified if this is at most 1."""
        if self.yardstick is None or self.upper == math.inf:
            return math.inf
        floor = self.yardstick.floor(self.tolerance)
        return max(gap.found and gap.found / (gap.allowed(self.tolerance) + floor) for gap in self._gaps())

    @property
    def certified(self) -> bool:
        return bool(self.excess <= 1)

    @property
    def closed(self) -> bool:
        """Whether no more work is called for: the exact proof's other rounding cannot turn the verdict."""
        return self.excess <= MARGIN

    @property
    def relative_gap(self) -> float:
        return max(gap.found and gap.found / max(gap.objective, gap.found) for gap in self._gaps())

    def _gaps(self) -> list[Gap]:
        assert self.yardstick is not None
        whole = self.yardstick.gap(self.lower)
        return [whole, self.yardstick.near_gap(self._bound_for)] if self.yardstick.swollen_by else [whole]

    def _bound_for(self, y: Array, multipliers: AdditiveMultipliers | None = None) -> float:
        p = self.solved
        with np.errstate(all="ignore"):
            rows = replace(p.rows, y=y)
            return additive_bound(p.predictors, p.lams, p.loss, p.offset, rows, multipliers or self.multipliers)

    def offer(self, proposal: Proposal, thorough: bool = False) -> None:
        """Keep either side of the proposal if it is better. If `thorough`, try each curve's repairs too."""
        with np.errstate(all="ignore"):  # an overflow gives an infinite end, which is not kept
            self._offer_multipliers(proposal)
            pieces = [self._piece(k, proposal, Repair()) for k in range(len(proposal.blocks))]
            if thorough:
                pieces = self._repaired(proposal, pieces)
            self._offer_model(proposal.coefficients, pieces)

    # The upper end

    def _piece(self, k: int, proposal: Proposal, repair: Repair) -> Piece:
        block, solution, w = proposal.blocks[k], proposal.solutions[k], self.solved.rows.w
        shape = shape_of(block.standard.problem)
        curve = (shape.curve if block is self.solved.blocks[k] else shape.grid_curve)(block.standard, solution, repair)
        shift = float(np.average((block.values(solution.z) - curve.values)[block.knot], weights=w))
        return Piece(curve, shift, curve.values[block.knot] + shift, block.standard.lam * curve.roughness / 2)

    def _cost_of(self, fitted: Array, penalty: float) -> float:
        p = self.solved
        cost = penalty + float(p.rows.w @ p.loss.value(fitted, p.y))
        return cost if math.isfinite(cost) else math.inf

    def _repaired(self, proposal: Proposal, pieces: list[Piece]) -> list[Piece]:
        """Choose each curve's repair by J, with the other terms as the solver left them."""
        raw = [b.values(s.z)[b.knot] for b, s in zip(proposal.blocks, proposal.solutions, strict=True)]
        fitted = sum(raw, self.solved.span.values(proposal.coefficients))
        pieces = list(pieces)
        for k, block in enumerate(proposal.blocks):
            others, repair = fitted - raw[k], Repair()
            cost = self._cost_of(others + pieces[k].values, pieces[k].penalty)
            for name, settings in shape_of(block.standard.problem).repairs.items():
                ceiling = 1 + (1 if name == "flat" else -1) * INDIFFERENCE * min(self.tolerance, 1e-6) / len(pieces)
                for setting in () if name in OF_ROWS else settings:
                    trial = self._piece(k, proposal, tried := replace(repair, **{name: setting}))
                    if (value := self._cost_of(others + trial.values, trial.penalty)) < ceiling * cost:
                        repair, pieces[k], cost = tried, trial, value
        return pieces

    def _offer_model(self, coefficients: Array, pieces: list[Piece]) -> None:
        p = self.solved
        fitted = sum((piece.values for piece in pieces), p.span.values(coefficients))
        penalty = sum(piece.penalty for piece in pieces)
        if (cost := self._cost_of(fitted, penalty)) < self._cost:
            self._cost, self._best = cost, (coefficients, pieces)
            self.yardstick = Yardstick(self._scales, p.offset, fitted, penalty)

    # The lower end

    def _offer_multipliers(self, proposal: Proposal) -> None:
        """Give rho the moment in each column that its curve's own multipliers have, so that their nu still fits."""
        p, w = self.solved, self.solved.rows.w
        own = [_on_own_knots(*each) for each in zip(p.blocks, proposal.blocks, proposal.solutions, strict=True)]
        moments = dict.fromkeys(p.numeric, 0.0)
        for block, solution in zip(p.blocks, own, strict=True):
            problem, solution = without_idle_limits(block.standard.problem, solution)
            gamma = balanced(problem, solution.gamma, solution.turn)[0]
            moments[block.term] = _u_unit(block) * float(problem.h @ gamma)
        if not np.isfinite([*moments.values(), proposal.rho.sum()]).all():
            return
        low, high = p.loss.slope_range(p.y)
        rho = w * np.clip(proposal.rho / w, low, high)
        wanted = p.all_lines.moments_of_lines(np.array(list(moments.values())))
        room = room_of(p.loss, rho, p.y, w)
        multipliers = self._completed(p.all_lines.balanced(rho, room, wanted), own)
        # A solver's own moments keep their signs only to its accuracy. What is stored must leave only rounding.
        if (found := admissible(p.predictors, p.lams, p.rows, room, multipliers)) is None:
            return
        rho = found.rho
        multipliers = self._completed(rho, own)
        # Scaling all by one factor keeps every sum and sign, and brings slopes back into a range around 0.
        limit = np.where(rho > 0, high, low)
        excess = float(np.max(rho / w / np.where(limit == 0, np.inf, limit), initial=0)) * (1 + INSIDE)
        multipliers = multipliers.scaled(1 / excess) if excess > 1 else multipliers
        if self._proved < (bound := self._bound_for(p.rows.y, multipliers)) < math.inf:
            self._proved, self.multipliers = bound, multipliers
            self.lower = bound if p is self.problem else max(self._bound_for(self.problem.rows.y), 0.0)

    def _completed(self, rho: Array, own: list[Solution]) -> AdditiveMultipliers:
        pairs = zip(self.solved.blocks, own, strict=True)
        return AdditiveMultipliers(rho, self._per_term({b.term: _curve_multipliers(b, s, rho) for b, s in pairs}))

    def _per_term(self, curves: dict[int, CurveMultipliers]) -> tuple[CurveMultipliers | None, ...]:
        return tuple(map(curves.get, range(len(self.solved.predictors))))

    # The result

    def model(self, method: str) -> AdditiveModel | None:
        """Return the best model, judged once more by the coefficients that it holds."""
        if self._best is None:
            return None
        p, (constant, terms) = self.solved, self._terms(*self._best, method)
        draft = Certificate(0.0, 0.0, self.tolerance, False, self.multipliers)  # type: ignore[arg-type]
        model = AdditiveModel(terms, p.lams, p.offset, constant, p.loss, method, math.nan, draft, p.layout, UNKNOWN)
        self.yardstick = model.yardstick(self.problem.rows)
        upper, certified = self.upper, self.certified
        lower = min(self.lower, upper) if certified or self.lower < upper * (1 + RESOLUTION) else 0.0
        certificate = replace(draft, lower_bound=lower, gap=upper - lower, certified=certified)
        return replace(model, objective=upper, certificate=certificate)

    def _terms(self, coefficients: Array, pieces: list[Piece], method: str) -> tuple[float, Terms]:
        """Return the constant, and the terms with their weighted means moved into it."""
        p, share = self.solved, self.solved.rows.w / self.solved.rows.w.sum()
        constant, slopes, effects = p.span.parts(coefficients)
        terms: dict[int, Term] = {}
        for k, slope, centre in zip(linear(p.predictors), slopes.tolist(), p.span.centres.tolist(), strict=True):
            x = p.rows.columns[k]
            mean = centre + float(share @ (x - centre))
            terms[k] = LinearTerm(p.predictors[k].axes, slope, mean, (float(x.min()), float(x.max())))
            constant += slope * (mean - centre)
        factors = [(k, predictor.levels) for k, predictor in enumerate(p.predictors) if predictor.levels is not None]
        for (k, levels), effect in zip(factors, effects, strict=True):
            mean = float(share @ effect[p.rows.columns[k]])
            terms[k] = FactorTerm(Axes(p.predictors[k].name), levels, effect - mean)
            constant += mean
        for block, piece in zip(p.blocks, pieces, strict=True):
            ppoly, standard = piece.curve.ppoly, block.standard
            mean = float(share @ piece.values)
            c = ppoly.c + np.array([[0], [0], [0], [piece.shift - mean]])
            centred = ppoly.construct_fast(c if c[:3].any() else np.zeros_like(c), ppoly.x)
            terms[block.term] = CurveTerm(centred, 0.0, standard.constraints, method, axes=standard.axes)
            constant += mean
        return constant, Terms(terms[k] for k in sorted(terms))


def _u_unit(block: Block) -> float:
    return block.standard.objective_unit / block.standard.y_unit * block.standard.x_unit


def _on_own_knots(block: Block, fine: Block, solution: Solution) -> Solution:
    """Return the multipliers of a grid's solution on the block's knots; no row acts between those."""
    return solution if fine is block else solution.on_knots(np.searchsorted(fine.standard.knots, block.standard.knots))


def _curve_multipliers(block: Block, solution: Solution, rho: Array) -> CurveMultipliers:
    """Return u for the gamma that rho implies: the best one if the shape knows it, else with the solution's nu."""
    standard, unit = block.standard, _u_unit(block)
    problem, solution = without_idle_limits(standard.problem, solution)
    gamma = gamma_of(rho, block.knot, len(problem.t)) * (standard.x_unit / unit)
    if solution.u is not None:
        change = np.concatenate(([0.0], np.cumsum(problem.h * (gamma - solution.gamma))))
        solution = replace(solution, u=solution.u + change)
    u, jumps = shape_of(standard.problem).best_u(problem, balanced(problem, gamma, turn=solution.turn)[0], solution)
    jumps = jumps * unit if jumps is not None and jumps.any() else None
    return CurveMultipliers(standard.knots, u * unit, jumps, float(solution.turn * unit) + 0.0)
