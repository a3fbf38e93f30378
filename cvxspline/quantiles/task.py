"""Curves that keep their order, as a task for the driver."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from ..certificate.allowance import Measurement, Scales
from ..certificate.bracket import Bracket
from ..certificate.task import Feasible
from ..fitting import driver
from ..fitting.methods import CurveTask, point_of
from ..inputs.options import Options
from ..numerics.floats import Array
from ..problem.standard import Standard
from ..result.feasibility import Violation
from ..result.spline import Spline
from ..shapes.bounds import in_order
from ..shapes.catalog import shaped_curve, some_curve
from ..shapes.repair import Curve, Repair
from ..solvers.exchange import exchange
from ..solvers.newton import outer
from ..solvers.newton.stage import WarmStart
from ..solvers.task import MAX_EXCHANGES, Outcome, Task
from .bound import QuantileMultipliers, quantile_bound
from .curves import QuantileCurves
from .fitted import stacked_scales
from .proposal import Proposal
from .spread import outer_curves, spread_out


@dataclass(frozen=True, eq=False)
class QuantileTask(Task[QuantileCurves]):
    standards: tuple[Standard, ...]  # They are ordered by rising level, and have the same rows, knots and units.
    warms: tuple[WarmStart | None, ...] = ()
    breaks: Sequence[float] = ()  # A grid has nodes here, besides those of its equal cells.
    is_grid: bool = False

    noun = "set of curves"

    @property
    def first(self) -> Standard:
        return self.standards[0]

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple(standard.loss.parameter for standard in self.standards)

    def rising(self, each: Sequence[Any]) -> list[Any]:
        """Go between the order of the levels and that of the standard form, which may be mirrored."""
        return list(each[:: self.first.constraints.sign])

    @cached_property
    def scales(self) -> Scales:
        return stacked_scales(self.levels, self.first.data)

    @property
    def offset(self) -> float:
        return self.first.offset

    @property
    def points(self) -> int:
        """The rows, once for each curve."""
        return len(self.scales.y)

    @property
    def intervals(self) -> int:
        return len(self.standards) * (len(self.first.knots) - 1)

    def refusal(self, method: str) -> str | None:
        return "it fits a single curve" if method == "bnb" else None

    def with_y(self, y: Array) -> QuantileTask:
        """A row is moved in only as far as all curves allow, so that they keep their units."""
        data = self.first.data
        each = y.reshape(len(self.standards), -1)
        data = replace(data, y=np.take_along_axis(each, np.abs(each - data.y).argmin(axis=0)[None], 0)[0])
        return replace(self, standards=tuple(standard.with_data(data) for standard in self.standards), warms=())

    def refined(self, cells: int) -> QuantileTask:
        return QuantileTask(tuple(standard.refined(cells, self.breaks) for standard in self.standards), is_grid=True)

    def program(self, form: Callable[..., Any], objective: float | None) -> Any:
        from ..solvers.program import objective_unit
        from .program import OrderedProgram

        problems = [standard.problem for standard in self.rising(self.standards)]
        each = objective and objective / self.first.objective_unit / len(problems)
        unit = float(np.mean([objective_unit(problem, each) for problem in problems]))
        return OrderedProgram(problems, form, unit, self.is_grid)

    def rough_fit(self) -> None:
        """Only a likelihood's steps start from one."""

    def feasible(self, solution: Proposal, repair: Repair, grid: QuantileTask | None) -> Feasible:
        solved = grid or self
        each = zip(solved.standards, self.rising(solution.solutions), strict=True)
        curves = [shaped_curve(standard, own, repair, grid is not None) for standard, own in each]
        return solved._point(solved._in_order(curves))

    def _in_order(self, curves: list[Curve]) -> list[Curve]:
        if self.first.problem.anchored:
            return spread_out(self.first, curves, self._outer_curves)
        return in_order(self.first, curves)

    @cached_property
    def _outer_curves(self) -> tuple[PPoly, PPoly] | None:
        return outer_curves(self.first)

    def _point(self, curves: list[Curve]) -> Feasible:
        points = list(map(point_of, self.standards, curves))
        return Feasible(curves, np.concatenate([p.fitted for p in points]), sum(p.penalty for p in points))

    @np.errstate(all="ignore")
    def exchanged(self, solution: Proposal, bracket: Bracket) -> QuantileTask | None:
        curves = [curve for curve in map(some_curve, self.standards, self.rising(solution.solutions)) if curve]
        if len(curves) < len(self.standards):
            return None
        own = bracket.candidate(self._point(curves)).objective
        ordered = bracket.candidate(self._point(self._in_order(curves))).objective
        pieces = [curve.ppoly for curve in curves]
        found = exchange(self.first, pieces, solution.force, ordered - own, bracket.allowed_gap(own))
        return None if found is None else QuantileTask(tuple(each.with_knots(*found) for each in self.standards))

    def multipliers(self, solution: Proposal | None, grid: QuantileTask | None) -> QuantileMultipliers:
        if solution is not None:
            return solution.multipliers(self.rising((grid or self).standards))
        curves = tuple(CurveTask(standard).multipliers(None, None) for standard in self.standards)
        return QuantileMultipliers(curves, np.zeros((len(curves) - 1, len(self.first.knots))))

    def bound(self, multipliers: QuantileMultipliers, y: Array) -> float:
        lams = {standard.loss.parameter: standard.lam for standard in self.standards}
        return quantile_bound(self.first.data, self.first.constraints, lams, self.offset, multipliers, y)

    def run(self, method: str, bracket: Bracket, options: Options) -> Outcome[QuantileCurves]:
        if method != "newton":
            return driver.run_program(method, self, bracket, options)
        goal = outer.Goal(bracket.tolerance, may_hand_over=options.may_fall_back(self.points))
        return self._newton(bracket, goal)

    def _newton(self, bracket: Bracket, goal: outer.Goal, exchanges: int = 0) -> Outcome[QuantileCurves]:
        solved, standards = self, self.rising(self.standards)
        warms = self.rising(self.warms or [None] * len(standards))
        for stages in outer.solve_in_order(standards, goal, warms):
            if refined := [stage.standard for stage in stages if stage.standard]:
                solved = QuantileTask(tuple(self.rising(refined)))
            proposal = Proposal.of(stages)
            bracket.offer(solved, proposal, noisy=False)
            if bracket.converged:
                break
            if stages[0].converged and exchanges < MAX_EXCHANGES and (finer := solved.exchanged(proposal, bracket)):
                return finer._newton(bracket, goal, exchanges + 1)
        return Outcome(solved, "newton", bracket, status="the system is singular")

    def result(self, outcome: Outcome[QuantileCurves]) -> QuantileCurves:
        s, bracket = self.first, outcome.bracket
        assert bracket.best is not None
        curves = tuple(Spline(c.ppoly, s.offset, s.constraints, outcome.method, axes=s.axes) for c in bracket.best.form)
        lams = tuple(standard.lam for standard in self.standards)
        return QuantileCurves(self.levels, lams, curves, bracket.upper, bracket.certificate(), (None,) * len(lams))

    def violations(self, result: QuantileCurves, measured: Measurement) -> list[Violation]:
        return result.violations(self.first.data.x, measured.level)
