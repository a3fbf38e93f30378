"""The best feasible point and the best lower bound found so far."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..inputs.options import TOLERANCE
from ..numerics.floats import Array
from ..shapes.repair import NOISE_LEVELS, Repair
from .allowance import RESOLUTION, Gap, Measurement, Scales
from .records import Certificate
from .task import Certifiable, Feasible

# A change of J below this share of the tolerance decides nothing: flat stretches that come out flat matter more.
INDIFFERENCE = 5e-3
# Work goes on to this share of the allowed gap, so that a checker's other rounding cannot turn the verdict.
MARGIN = 0.9
CLEARLY = 10.0  # A node is decided once it beats its rival by so many of its own gaps.
NEAR_RIVAL = 1e-3  # A bound within this share of the rival may yet reach it, so its node is solved further.


class Candidate(NamedTuple):
    form: Any  # This is the curve, or the terms of a model.
    measured: Measurement  # It is measured against the user's own rows.
    objective: float  # It is that of the rows being solved for, whose outliers may have been moved in.


class Bracket:
    """Closes in on the optimum from both sides, in the user's units, as solutions are offered."""

    def __init__(self, task: Certifiable, tolerance: float, scales: Scales | None = None, polish: bool = True) -> None:
        """`scales` are those of the user's own rows, if the task has the far ones moved in."""
        self.task, self.tolerance, self.polish = task, tolerance, polish
        self.scales = scales or task.scales
        self.rival = math.inf  # At a node of a search, this is the objective of the incumbent.
        self.branches = False  # If true, this node is split unless its bound comes near to the rival.
        self.best: Candidate | None = None
        self.lower = 0.0
        self.multipliers = task.multipliers(None, None)

    @property
    def upper(self) -> float:
        return math.inf if self.best is None else self.best.objective

    # The verdict

    @property
    def converged(self) -> bool:
        """Whether the relative gap meets the tolerance, so that no more work is called for."""
        return self.decided or self._meets(lambda measured: measured.rounding, MARGIN)

    @property
    def decided(self) -> bool:
        """Whether it is plain on which side of the rival the optimum lies."""
        if self.branches and 0 < self.lower < (1 - NEAR_RIVAL) * self.rival:
            return True
        below = self.rival - max(self.upper, self.lower) > CLEARLY * abs(self.upper - self.lower)
        return self.rival < math.inf and (self.lower >= self.rival or below)

    @property
    def certified(self) -> bool:
        """Whether the gap is closed, or below the floor for an optimum near 0."""
        return self._meets(lambda measured: measured.floor(self.tolerance))

    @property
    def by_floor(self) -> bool:
        """Whether it takes the floor to certify the result."""
        return self.certified and not self._meets(lambda _: 0.0)

    @property
    def relative_gap(self) -> float:
        """The gap as a share of the objective, both without what dominates it."""
        return max((gap.found and gap.found / max(gap.objective, gap.found) for gap in self._gaps()), default=math.inf)

    @property
    def shortfall(self) -> str:
        """How far the result is from being certified, in words."""
        beside = ""
        if self.best is not None and (measured := self.best.measured).dominated_by:
            far = len(measured.far)
            beside = f" beside the gross outliers ({far} of the rows)" if far else f" beside {measured.dominated_by}"
        return f"a relative gap of {self.relative_gap:.1e}{beside}, short of the tolerance {self.tolerance:g}"

    @property
    def caveat(self) -> str | None:
        """What a certificate leaves open because of far rows or forced bends, if anything."""
        return None if self.best is None else self.best.measured.caveat(self.tolerance)

    def allowed_gap(self, upper: float) -> float:
        """Return the gap that would certify a point like the best one so far, with the objective `upper`."""
        if self.best is None:
            return self.tolerance * upper
        return self._relative_allowance(self.best.measured, upper) + self.best.measured.floor(self.tolerance)

    def closes(self, candidate: Candidate, lower: float) -> bool:
        """Tell whether this bound would close the gap of a candidate."""
        # A bound above the objective is no success: it shows that one of them is wrong.
        _, measured, upper = candidate
        excess = abs(upper - lower) - MARGIN * self._relative_allowance(measured, upper)
        return upper < math.inf and (excess <= 0 or excess <= measured.rounding)

    def _relative_allowance(self, measured: Measurement, upper: float) -> float:
        if not measured.dominated_by:
            return self.tolerance * upper
        return min(self.tolerance * upper, self.tolerance * measured.near_objective + RESOLUTION * upper)

    def _gaps(self) -> list[Gap]:
        if self.best is None:
            return []
        whole = Gap(abs(self.upper - self.lower), self.upper, 0.0)
        measured = self.best.measured
        return [whole, measured.near_gap(self._bound_for)] if measured.dominated_by else [whole]

    def _meets(self, floor: Callable[[Measurement], float], share: float = 1.0) -> bool:
        if self.best is None:
            return False
        excesses = [gap.found - share * gap.allowed(self.tolerance) for gap in self._gaps()]
        return all(excess <= 0 or excess <= floor(self.best.measured) for excess in excesses)

    def _bound_for(self, y: Array, multipliers: Any = None) -> float:
        with np.errstate(all="ignore"):
            bound = float(self.task.bound(multipliers or self.multipliers, y))
        return bound if bound < math.inf else -math.inf

    def certificate(self) -> Certificate:
        certified = self.certified
        lower = min(self.lower, self.upper) if certified or self.lower < self.upper * (1 + RESOLUTION) else 0.0
        return Certificate(lower, self.upper - lower, self.tolerance, certified, self.multipliers)

    # Offers

    def offer(
        self, task: Certifiable, solution: Any, grid: Certifiable | None = None, noisy: bool = True
    ) -> tuple[Candidate, float]:
        """Keep either side of a solution if it is better; return the candidate and the bound that it gives.

        `task` is the problem that was solved, which may have more knots than the bracket's own.
        A `noisy` solution, as of an interior-point solver, is repaired for each level of noise, and J picks one.
        """
        with np.errstate(all="ignore"):  # An overflow gives an infinite end, which is not kept.
            multipliers = task.multipliers(solution, grid)
            found = self.candidate(task.feasible(solution, Repair(), grid))
            for noise in NOISE_LEVELS if noisy else ():
                trial = self.candidate(task.feasible(solution, Repair(noise, self.polish), grid))
                if trial.objective < found.objective * (1 + INDIFFERENCE * min(self.tolerance, TOLERANCE["conic"])):
                    found = trial
        if (bound := self._bound_for(self.task.scales.y, multipliers)) > self.lower:
            self.lower, self.multipliers = bound, multipliers
        if found.objective < self.upper:
            self.best = found
        return found, bound

    def candidate(self, point: Feasible) -> Candidate:
        measured = Measurement(self.scales, self.task.offset, point.fitted, point.penalty)
        y = self.task.scales.y
        return Candidate(point.form, measured, measured.objective if y is measured.y else measured.objective_for(y))

    def restore_rows(self) -> None:
        """Price both sides on the user's own rows. No offer may follow."""
        if self.best is not None and self.task.scales.y is not self.scales.y:
            self.best = self.best._replace(objective=self.best.measured.objective)
            self.lower = max(self._bound_for(self.scales.y), 0.0)
