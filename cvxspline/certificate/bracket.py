"""The best feasible curve and the best lower bound found so far."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..inputs.options import TOLERANCE
from ..numerics.floats import Array
from ..problem import outliers
from ..problem.form import Solution
from ..problem.standard import Standard
from ..shapes.catalog import shape_of
from ..shapes.repair import Curve, Repair
from .allowance import RESOLUTION, Gap, Scales, Yardstick
from .bound import dual_bound
from .multipliers import repaired_multipliers
from .records import Certificate, Multipliers

Builder = Callable[[Solution, Repair], Curve]
Result = TypeVar("Result")

NEEDED_REPAIRS = ("lift", "stiff")
# A change of J below this share of the tolerance decides nothing: flat stretches that come out flat matter more.
INDIFFERENCE = 5e-3
# Work goes on to this share of the allowed gap, so that a checker's other rounding cannot turn the verdict.
MARGIN = 0.9


class Bracket:
    """Closes in on the optimum from both sides, in the user's units, as solutions are offered."""

    def __init__(self, standard: Standard, tolerance: float, polish: bool = True) -> None:
        """Without `polish`, a solution gets only the repairs that feasibility at a finite cost needs."""
        self.standard, self.tolerance = standard, tolerance
        self.shape = shape_of(standard.problem)
        self._repairs = {name: tried for name, tried in self.shape.repairs.items() if polish or name in NEEDED_REPAIRS}
        self.curve: Curve | None = None
        self.adopted: Bracket | None = None
        self.upper, self.lower = math.inf, 0.0
        size = len(standard.knots)
        rho = np.zeros(len(standard.data.x))
        self.multipliers = Multipliers(standard.knots, np.zeros(size - 1), np.zeros(size), rho, 0.0, 0.0)
        data = standard.data  # the user's own rows, which stay here where `standard` gets the far ones moved in
        self._scales = Scales(standard.loss, data.y, data.w, data.x, standard.constraints, standard.lam)
        self._measured: tuple[Curve, Yardstick] | None = None

    # The verdict

    @property
    def closed(self) -> bool:
        """Whether the relative gap meets the tolerance, so that no more work is called for."""
        return self._meets(lambda yardstick: yardstick.rounding, MARGIN)

    @property
    def certified(self) -> bool:
        """Whether the gap is closed, or below the floor for an optimum near 0."""
        return self._meets(lambda yardstick: yardstick.floor(self.tolerance))

    @property
    def by_floor(self) -> bool:
        """Whether it takes the floor to certify the curve."""
        return self.certified and not self._meets(lambda _: 0.0)

    @property
    def relative_gap(self) -> float:
        """The gap as a share of the objective, both without what swells it."""
        if self.curve is None:
            return math.inf
        gaps = self._gaps(self.measure(self.curve))
        return max(gap.found and gap.found / max(gap.objective, gap.found) for gap in gaps)

    @property
    def shortfall(self) -> str:
        """How far the curve is from being certified, in words."""
        beside = ""
        if self.curve is not None and (yardstick := self.measure(self.curve)).swollen_by:
            far = len(yardstick.far)
            beside = f" beside the gross outliers ({far} of the rows)" if far else f" beside {yardstick.swollen_by}"
        return f"a relative gap of {self.relative_gap:.1e}{beside}, short of the tolerance {self.tolerance:g}"

    @property
    def caveat(self) -> str | None:
        """What a certificate leaves open because of far rows or forced bends, if anything."""
        return None if self.curve is None else self.measure(self.curve).caveat(self.tolerance)

    def allowed_gap(self, upper: float) -> float:
        """Return the gap that would certify a curve like the best one so far, with the objective `upper`."""
        if self.curve is None:
            return self.tolerance * upper
        yardstick = self.measure(self.curve)
        return self._relative_allowance(yardstick, upper) + yardstick.floor(self.tolerance)

    def closes(self, upper: float, lower: float, curve: Curve | None = None) -> bool:
        """Tell whether these two ends would close the gap of `curve`, by default the best so far."""
        curve = curve or self.curve
        if curve is None or upper == math.inf:
            return False
        yardstick = self.measure(curve)
        # A bound above the objective is no success: it shows that one of them is wrong.
        excess = abs(upper - lower) - MARGIN * self._relative_allowance(yardstick, upper)
        return excess <= 0 or excess <= yardstick.rounding

    def measure(self, curve: Curve) -> Yardstick:
        """Hold the curve, by its coefficients, against the user's own rows."""
        if self._measured is None or self._measured[0] is not curve:
            s = self.standard
            fitted, penalty = curve.values[s.problem.rows.knot], s.lam * curve.roughness / 2
            self._measured = curve, Yardstick(self._scales, s.offset, fitted, penalty)
        return self._measured[1]

    def objective(self, curve: Curve) -> float:
        yardstick, y = self.measure(curve), self.standard.data.y
        return yardstick.objective if y is yardstick.y else yardstick.objective_for(y)

    def _relative_allowance(self, yardstick: Yardstick, upper: float) -> float:
        if not yardstick.swollen_by:
            return self.tolerance * upper
        return min(self.tolerance * upper, self.tolerance * yardstick.near_objective + RESOLUTION * upper)

    def _gaps(self, yardstick: Yardstick) -> list[Gap]:
        whole = Gap(abs(self.upper - self.lower), self.upper, 0.0)
        return [whole, yardstick.near_gap(self._bound_for)] if yardstick.swollen_by else [whole]

    def _meets(self, floor: Callable[[Yardstick], float], share: float = 1.0) -> bool:
        if self.curve is None or self.upper == math.inf:
            return False
        yardstick = self.measure(self.curve)
        excesses = [gap.found - share * gap.allowed(self.tolerance) for gap in self._gaps(yardstick)]
        return all(excess <= 0 or excess <= floor(yardstick) for excess in excesses)

    def _bound_for(self, y: Array) -> float:
        s = self.standard
        return float(dual_bound(replace(s.data, y=y), s.constraints, s.loss, s.lam, s.offset, self.multipliers))

    # Offers

    def offer_multipliers(self, solution: Solution) -> float:
        """Keep the solution's multipliers if they prove more; return their bound."""
        s = self.standard
        with np.errstate(all="ignore"):  # an overflow gives a bound of -inf or NaN, which is not kept
            multipliers = repaired_multipliers(s, solution)
            bound = float(dual_bound(s.data, s.constraints, s.loss, s.lam, s.offset, multipliers))
        if not -math.inf < bound < math.inf:
            return -math.inf
        if bound > self.lower:
            self.lower, self.multipliers = bound, multipliers
        return bound

    def offer_curve(self, solution: Solution, build: Builder, thorough: bool = True) -> float:
        """Keep the best repair of the solution if it beats the incumbent; return its objective.

        Unless `thorough`, stop at the first repair that closes the gap.
        """
        with np.errstate(all="ignore"):  # an overflow gives an infinite objective, which is not kept
            repair = Repair()
            curve = build(solution, repair)
            value = self.objective(curve)
            for name, settings in self._repairs.items():
                if not thorough and self.closes(value, self.lower, curve):
                    break
                ceiling = 1 + (1 if name == "flat" else -1) * INDIFFERENCE * min(self.tolerance, TOLERANCE["conic"])
                for setting in settings:
                    trial = replace(repair, **{name: setting})
                    trial_curve = build(solution, trial)
                    trial_value = self.objective(trial_curve)
                    if trial_value < ceiling * value:
                        repair, curve, value = trial, trial_curve, trial_value
        if value < self.upper:
            self.upper, self.curve = value, curve
        return value

    def offer(self, solution: Solution, thorough: bool = True) -> tuple[float, float]:
        """Offer an exact method's solution to both sides; return the objective and the bound it gives."""
        lower = self.offer_multipliers(solution)
        return self.offer_curve(solution, partial(self.shape.curve, self.standard), thorough), lower

    def fill(self, method: Callable[[Bracket], Result]) -> Result:
        """Let `method` make its offers, with gross outliers moved in where the loss allows; return its last result."""
        for moved in outliers.tamed(self.standard):
            near, result = self._run_on(moved, method)
            if near.curve is None:
                return result
            if outliers.still_far(self.standard, moved, near.curve.values):
                if not near.certified:  # even the window's share of J may be more than the solver can see past
                    tight = outliers.closer(moved, near.curve.values)
                    again, retried = self._run_on(tight, method)
                    if again.curve and again.certified and outliers.still_far(self.standard, tight, again.curve.values):
                        near, result = again, retried
                self.adopt(near)
                return result
        return method(self)

    def _run_on(self, moved: Standard, method: Callable[[Bracket], Result]) -> tuple[Bracket, Result]:
        near = Bracket(moved, self.tolerance)
        near._repairs, near._scales = self._repairs, self._scales
        return near, method(near)

    def adopt(self, other: Bracket) -> None:
        """Take over the curve and multipliers of a problem that differs only in y, and price them on this one."""
        self.adopted, self._measured = other, None
        self.standard = replace(self.standard, offset=other.standard.offset)
        self.take_over(other)

    def take_over(self, other: Bracket) -> None:
        """Price another problem's curve, which must be feasible here, and its multipliers on this one."""
        assert other.curve is not None
        self.curve, self.multipliers, self.upper = other.curve, other.multipliers, self.objective(other.curve)
        self.lower = max(self._bound_for(self.standard.data.y), 0.0)

    def certificate(self) -> Certificate:
        certified = self.certified
        lower = min(self.lower, self.upper) if certified or self.lower < self.upper * (1 + RESOLUTION) else 0.0
        return Certificate(lower, self.upper - lower, self.tolerance, certified, self.multipliers)
