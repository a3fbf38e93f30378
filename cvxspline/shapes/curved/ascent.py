"""A step of Newton's method under a sign of f''.

There is no projection: lam f'' = u where u has the right sign, and the curve is straight elsewhere.
Each step solves for the spline that bends just there, and moves towards its multipliers while D rises.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics.floats import EPSILON, SUM_ROUNDING, Array
from ...problem.forces import knot_forces
from ...problem.form import Problem, Solution
from ...problem.levels import COARSEST, coarser, knots_smoothed
from ..base import step_lengths
from ..kkt import RISE, TURN, KKTSystem, State
from .bending import LEAST_COMPLIANCE, Bending, base_system
from .settling import Settling

LAM_STEP = 100.0  # On few knots the start is the answer at a lam this much larger, which smooths 3 times as far.
MANY_SMOOTHED = 1.0  # If the spline smooths over more knots than this, the start is the binned problem.
# If a step fails, the straight intervals may bend by this share, which keeps the KKT system well posed.
SOFT_COMPLIANCE = 1e-8
WORST_START = 1e12  # J is of order one, so a start with D this far below 0 is worse than none.


@dataclass(frozen=True, eq=False)
class CurvedStart:
    """What carries over from the answer to a similar problem: u, and with it where the curve bends."""

    t: Array
    u: Array  # It is taken just right of each knot.
    gamma: Array
    turn: float
    active: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class CurvedIterate:
    """An iterate: the multipliers, where they make the curve bend, and the spline that led to them."""

    problem: Problem
    state: State
    turn: float
    bending: Bending
    bound: float
    energies: Array  # This is each interval's part of lam * integral f''^2.
    kkt: KKTSystem
    bent: Bending  # The KKT system was allowed to bend here.
    whole: bool  # If true, `state` is the KKT system's own solution, reached by a whole step.
    steps: int
    settling: Settling | None

    @property
    def values(self) -> Array:
        return self.state.z

    @cached_property
    def _errors(self) -> tuple[float, float]:
        """The integral of u^2 / (2 lam) over the parts that bend but should not, or should but do not.

        Beside it stands the worst interval's own share, if each must settle.
        """
        problem, state = self.problem, self.state
        held, both = (part.energies(problem, state, self.turn) for part in (self.bent, self.bent & self.bending))
        wrong = held + self.energies - 2 * both
        return max(float(wrong.sum()), 0.0) / 2, self.settling.share(wrong, held) if self.settling else 0.0

    @property
    def unsettled(self) -> float:
        return self._errors[1] if self.whole else math.inf

    @property
    def mismatch(self) -> float:
        return max(self._errors[0], min(self.unsettled, 1.0) * self.roughness / 2) if self.whole else math.inf

    @property
    def roughness(self) -> float:
        return float(self.energies.sum())

    def solution(self) -> Solution:
        problem, state = self.problem, self.state
        a, b = (self.bent & self.bending).bends(problem, state, self.turn)
        u = np.concatenate((state.u[:1], state.u[:-1] + problem.h * state.gamma[:-1]))
        jumps, held = np.zeros(len(u)), problem.known_slopes[0]
        jumps[held] = (u - state.u)[held]
        u[:-1] = np.where(jumps, u, state.u)[:-1]
        slopes = (state.v, state.v[:-1] + a, a + b, (a - b) / 2)
        gamma = state.gamma[:-1].copy()
        for rule, mu in zip(self.kkt.inequalities, state.mu, strict=True):
            if rule.place == RISE:
                # The KKT system has this limit as two forces, and the certificate as a steady change of nu.
                gamma[rule.knots[1] : rule.knots[0]] += rule.way * mu
        return Solution(state.z, *slopes, gamma, u=u, jumps=jumps, turn=self.turn, roughness=self.roughness)

    def start(self) -> CurvedStart:
        places = tuple(self.kkt.inequalities[k].place for k in np.flatnonzero(self.state.mu))
        return CurvedStart(self.problem.t, self.state.u, self.state.gamma, self.turn, places)

    def degrees_of_freedom(self) -> float:
        return self.kkt.degrees_of_freedom()

    def linearised(self) -> tuple[KKTSystem, Array, Array]:
        return self.kkt, np.arange(len(self.values)), knot_forces(self.state.gamma[:-1])


class CurvedAscent:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.unbent = problem, base_system(problem)
        self.active: list[int] = []
        self.solves = 0
        start, end = problem.zone_knots
        self.settling = Settling(problem) if problem.interpolates and problem.bend and start == end else None

    def step(self, current: CurvedIterate) -> CurvedIterate | None:
        """Take one Newton step. `current.bending` is its first part, the sign of u."""
        target = self._bent_on(current.bending)
        if target is None:
            return self._softened(current)
        # This sum cancels between close pins.
        work = np.abs(knot_forces(current.state.gamma[:-1])) @ np.abs(current.values)
        noise = SUM_ROUNDING * (abs(current.bound) + current.roughness) + EPSILON * work
        if target.bound > current.bound + noise:
            return target
        if target.bound >= current.bound - noise:  # D is level but for rounding.
            cheap_ones_move = self.settling is not None and self.settling.goes_on(target.unsettled)
            return target if cheap_ones_move or target.mismatch < current.mismatch / 2 else None
        return self._along(current, target) or self._softened(current)

    def _softened(self, current: CurvedIterate) -> CurvedIterate | None:
        """Pins on a straight stretch can make the system all but singular. A softer one still gives an ascent."""
        target = self._bent_on(current.bending, SOFT_COMPLIANCE)
        return None if target is None else target if target.bound > current.bound else self._along(current, target)

    def _along(self, current: CurvedIterate, target: CurvedIterate) -> CurvedIterate | None:
        """Return about the best point on the way to `target`: D is concave, so shorten the step until it falls."""
        best = current
        for share in step_lengths():
            trial = self._evaluated(current.state.towards(target.state, share), target.kkt, target.bent, whole=False)
            if trial.bound > best.bound:
                best = trial
            elif best is not current:
                break
        return None if best is current else best

    def _bent_on(self, bending: Bending, softness: float = LEAST_COMPLIANCE) -> CurvedIterate | None:
        total, after_turn = bending.compliance(self.problem)
        kkt = replace(self.unbent, compliance=total, after_turn=after_turn, softness=softness, active=[*self.active])
        state = kkt.solve()
        self.solves, self.active = self.solves + 1, kkt.active
        return None if state is None else self._evaluated(state, kkt, bending, whole=softness == LEAST_COMPLIANCE)

    def _evaluated(self, state: State, kkt: KKTSystem, bent: Bending, whole: bool) -> CurvedIterate:
        """Find where u has the right sign, and evaluate D."""
        problem, z, gamma = self.problem, state.z, state.gamma[:-1]
        active = [(rule, mu) for rule, mu in zip(kkt.inequalities, state.mu, strict=True) if mu]
        turn = sum((rule.way * mu for rule, mu in active if rule.place == TURN), 0.0)
        bending = Bending.under(problem, state.u[:-1], state.u[:-1] + problem.h * gamma, turn)
        energies = bending.energies(problem, state, turn)

        bound = float(problem.w @ (z - problem.y) ** 2) / 2 + problem.scatter - float(knot_forces(gamma) @ z)
        bound += sum(rule.way * mu * (rule.limit - rule.of_values(z)) for rule, mu in active)
        held, slope = kkt.slopes
        arriving = np.where(held > 0, state.u[held - 1] + problem.h[held - 1] * gamma[held - 1], 0.0)
        bound += float(slope @ (arriving - state.u[held])) - float(energies.sum()) / 2
        bound = bound if math.isfinite(bound) else -math.inf
        return CurvedIterate(
            problem, state, turn, bending, bound, energies, kkt, bent, whole, self.solves, self.settling
        )

    # Starts

    def simpler(self) -> Problem | None:
        problem = self.problem
        if not problem.bend:
            return None
        if len(problem.t) > COARSEST and knots_smoothed(problem) > MANY_SMOOTHED:
            return coarser(problem)
        return problem.with_lam(problem.lam * LAM_STEP) if knots_smoothed(problem) <= MANY_SMOOTHED else None

    def begin(self, start: CurvedStart | None) -> CurvedIterate | None:
        problem, t = self.problem, self.problem.t
        if isinstance(start, CurvedStart):
            self.active = [k for k, rule in enumerate(self.unbent.inequalities) if rule.place in start.active]
            i = np.clip(np.searchsorted(start.t, t[:-1], side="right") - 1, 0, len(start.t) - 2)
            left = start.u[i] + start.gamma[i] * (t[:-1] - start.t[i])
            warm = self._bent_on(Bending.under(problem, left, left + start.gamma[i] * problem.h, start.turn))
            if warm is not None and warm.bound > -WORST_START:
                return warm
        return self._bent_on(Bending.everywhere(problem))
