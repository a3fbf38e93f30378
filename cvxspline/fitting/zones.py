"""The convex problem of each zone in a search for the turning point. Pickled trees name this module."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from scipy.interpolate import PPoly

from ..errors import SolveError
from ..inputs.options import TOLERANCE, Options
from ..inputs.polygon import may_be_feasible
from ..problem.standard import Standard
from ..result.spline import Spline
from ..result.tree import Node
from ..solvers.newton.stage import WarmStart
from ..solvers.task import Outcome
from ..solvers.turning_search import NODE_SHARE, SolvedZone, Zone

Runner = Callable[[str, Standard, Options, float, WarmStart | None], Outcome[Spline]]
ROUGH = 1e-6  # A search with a looser tolerance serves only the statistics, as a refit of the bands does.


@dataclass(frozen=True)
class Zones:
    """Builds and solves the convex problem of any zone."""

    standard: Standard
    method: str
    options: Options
    tolerance: float
    run: Runner

    def confined(self, zone: Zone | None) -> Standard:
        return self.standard.with_constraints(replace(self.standard.constraints, confined_to=zone))

    def solve(self, zone: Zone | None, rival: float = math.inf, warm: WarmStart | None = None) -> SolvedZone:
        """Solve no further than it takes to tell whether the zone may beat a `rival` objective."""
        standard = self.confined(zone)
        options = replace(self.options, tol=self.tolerance)
        start, end = standard.constraints.zone
        if self.method == "newton" and standard.constraints.bend and start < end and self.tolerance < ROUGH:
            # A rough fit may still bend the wrong way, and no feasible curve shows how much that gains.
            options = replace(options, tol=min(self.tolerance, NODE_SHARE * TOLERANCE["newton"]))
        if self.method == "newton" or may_be_feasible(standard.constraints):
            outcome = self.run(self.method, standard, options, rival, warm)
            if outcome.bracket.best is not None or "infeasible" not in outcome.status:
                return SolvedZone(standard, outcome.bracket, outcome.warm)
        # The pins rule this zone out. A solver may give no multipliers then, while Newton's prove a bound all the same.
        outcome = self.run("newton", standard, Options(tol=self.tolerance), rival, None)
        outcome.bracket.best = None
        return SolvedZone(standard, outcome.bracket, outcome.warm)

    @property
    def user_unit(self) -> float:
        from ..solvers.program import objective_unit

        return objective_unit(self.standard.problem) * self.standard.objective_unit

    def problem_of(self, node: Node) -> Any:
        from ..solvers.conic import conic_program

        standard = self.confined(node.zone)
        unit = self.user_unit / standard.objective_unit
        return conic_program(standard.problem, unit, self.options.cone or "power").complete()

    def curve_of(self, node: Node) -> PPoly:
        standard, bracket, _ = self.solve(node.zone)
        if bracket.best is None:
            raise SolveError(f"the solver fails on node {node.index}")
        curve = bracket.best.form.ppoly
        curve.c[-1] += standard.offset
        return curve
