"""A step of Newton's method within slope limits: project, solve, and move while D rises."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.floats import SUM_ROUNDING, Array
from ...problem.forces import balanced, implied_values, knot_forces
from ...problem.form import Problem, Solution
from ...problem.levels import COARSEST, FAR, coarser, knots_smoothed, narrow
from ..base import step_lengths
from ..kkt import KKTSystem, bounds_of
from .banded import Bounds, HeldSpline
from .projection import Tube
from .starts import covering, isotonic_stretches, pooled_stretches, refined, unflipped
from .stretches import Stretches

# Most problems are done in fewer steps than the first number. Pooling costs two steps, so it is done only now and then.
SLOW, POOL_EVERY = 8, 4
# Smoothing over fewer knots than these, the start from isotonic regression is the only one, or vies with a binned one.
ISOTONIC_ONLY, ISOTONIC_TOO = 1.0, 10.0
# The domain widens this much per level, since a stretch that starts far too wide moves D only by rounding.
WIDENING = 1e4


@dataclass(frozen=True, eq=False)
class LimitedStart:
    """What carries over from the answer to a similar problem."""

    t: Array
    stretches: Stretches
    active: Bounds


@dataclass(frozen=True, eq=False)
class LimitedIterate:
    """gamma, the stretches that its projection puts on a limit, and the held spline that led to it."""

    gamma: Array
    stretches: Stretches
    bound: float
    noise: float  # This is the rounding of the bound.
    roughness: float
    spline: HeldSpline
    mismatch: float
    steps: int

    @property
    def values(self) -> Array:
        return self.spline.z

    def solution(self) -> Solution:
        return self.spline.solution(self.gamma)

    def start(self) -> LimitedStart:
        return LimitedStart(self.spline.problem.t, self.stretches, self.spline.active)

    def degrees_of_freedom(self) -> float:
        kkt, counted = self.spline.kkt, self.spline.problem.counted
        return replace(
            kkt, counted=counted if counted is None else np.bincount(self.spline.node, counted)
        ).degrees_of_freedom()

    def linearised(self) -> tuple[KKTSystem, Array, Array]:
        return self.spline.kkt, self.spline.node, knot_forces(self.spline.gamma)


class LimitedAscent:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.tube = problem, Tube(problem)
        # If true, only the limits keep a line from being added to the curve.
        self.floats = not len(problem.known_slopes[0])
        self.solves = self.taken = 0
        self.active: Bounds = ()
        self.above_free = not self.floats  # If true, D is known to be above that of the spline without limits.

    def step(self, current: LimitedIterate) -> LimitedIterate | None:
        following = self._newton_step(current)
        self.taken += 1
        if following is not None and self.taken >= SLOW and self.taken % POOL_EVERY == 0:
            return self._pooled(following)
        return following

    def _newton_step(self, current: LimitedIterate) -> LimitedIterate | None:
        """Take one Newton step. `current.stretches` is its first part, the projection of gamma."""
        if (spline := self._held(current.stretches)) is None:
            return None
        whole = self._towards(current, spline, 1.0)
        if whole is None or whole.bound < current.bound - current.noise:
            return self._shortened(current, spline, whole)
        is_level = whole.bound <= current.bound + current.noise
        return None if is_level and whole.mismatch >= current.mismatch / 2 else whole

    def _towards(self, current: LimitedIterate, spline: HeldSpline, length: float) -> LimitedIterate | None:
        gamma = spline.gamma if length == 1 else current.gamma + length * (spline.gamma - current.gamma)
        return self._projected(gamma, spline, whole=length == 1) if self._is_bounded(gamma) else None

    def _shortened(
        self, current: LimitedIterate, spline: HeldSpline, too_far: LimitedIterate | None
    ) -> LimitedIterate | None:
        """Shorten the step until D rises. Two kinds of ridge in D would jam such steps, so each has a way round."""
        # One lies where Gamma(t_m) = 0, and the cold start is above all of it.
        crosses = (self.problem.h @ spline.gamma > 0) != (self.problem.h @ current.gamma > 0)
        if crosses and not self.above_free and (cold := self._cold_start()) and cold.bound > current.bound:
            return cold
        best = current
        for length in step_lengths():
            if (trial := self._towards(current, spline, length)) and trial.bound >= current.bound - current.noise:
                best = trial if trial.bound > current.bound + current.noise else current
                break
            too_far = trial
        # The other lies where an interval goes from one limit to the other. On that ridge it is free.
        if too_far and (freed := unflipped(current.stretches, too_far.stretches, len(self.problem.h))) is not None:
            best = max(filter(None, (best, self._arrive(self._held(freed)))), key=lambda iterate: iterate.bound)
        return None if best is current else best

    def _held(self, stretches: Stretches) -> HeldSpline | None:
        self.solves += 1
        spline = HeldSpline.on(self.problem, stretches, self.active)
        self.active = () if spline is None else spline.active
        return spline

    def _projected(self, gamma: Array, spline: HeldSpline, whole: bool, tube: Tube | None = None) -> LimitedIterate:
        """Take the best nu for gamma, which says where f' rests on a limit, and evaluate D."""
        problem = self.problem
        *_, stretches, roughness, price = (tube or self.tube).project(gamma)
        force = knot_forces(gamma)
        z = implied_values(problem, force)
        misfit = float(problem.w @ (z - problem.y) ** 2) / 2 + problem.scatter
        bound = misfit - float(force @ z) + price - roughness / 2
        noise = SUM_ROUNDING * (abs(bound) + roughness + abs(price))
        mismatch = abs(price - roughness / 2 - spline.lagrangian()) if whole else math.inf
        return LimitedIterate(gamma, stretches, bound, noise, roughness, spline, mismatch, self.solves)

    def _is_bounded(self, gamma: Array) -> bool:
        """Tell whether D is finite: Gamma(t_m) > 0 needs a least slope, and Gamma(t_m) < 0 a greatest."""
        return not self.floats or np.sign(self.problem.h @ gamma) in self.problem.slope_range.sides

    # Starts

    def simpler(self) -> Problem | None:
        problem = self.problem
        if (farthest := max(problem.h[0], problem.h[-1])) > 2 * FAR:
            return narrow(problem, max(FAR, farthest / WIDENING))
        return coarser(problem) if len(problem.t) > COARSEST and knots_smoothed(problem) > ISOTONIC_ONLY else None

    def begin(self, start: object) -> LimitedIterate | None:
        problem = self.problem
        guesses = []
        start = start if isinstance(start, LimitedStart) else None
        if start is not None:
            self.active = tuple(bound for bound in bounds_of(problem) if bound in start.active)
            guesses.append(start.stretches if start.t is problem.t else refined(start.stretches, start.t, problem))
        if start is None or (start.t is not problem.t and knots_smoothed(problem) < ISOTONIC_TOO):
            guesses.append(isotonic_stretches(problem))
        found = [self._arrive(self._held(stretches)) for stretches in guesses if len(stretches)]
        return max(filter(None, found), key=lambda iterate: iterate.bound, default=None) or self._cold_start()

    def _cold_start(self) -> LimitedIterate | None:
        """Take the ordinary smoothing spline; if it breaks a limit, hold f' on that where it does so most."""
        problem, limits = self.problem, self.problem.slope_range
        spline = self._held(covering(problem, []))
        self.above_free = True
        if spline is None or not self.floats:
            return self._arrive(spline)
        for side in limits.sides:
            room, i, at = spline.least_room(side)
            if room < 0:
                fields = i, at, i, problem.h[i] - at, limits[i].limit(side)
                point = Stretches(*(np.array([field]) for field in fields))
                if (held := self._arrive(self._held(point))) is not None:
                    return held
        # Rounding leaves Gamma(t_m) off 0, which would cost D that much times the distance from a limit.
        free = replace(problem, least=-math.inf, most=math.inf, peaks=False)
        return replace(self._projected(balanced(free, spline.gamma)[0], spline, True, Tube(free)), mismatch=0.0)

    def _arrive(self, spline: HeldSpline | None) -> LimitedIterate | None:
        if spline is None or not self._is_bounded(spline.gamma):
            return None
        iterate = self._projected(spline.gamma, spline, whole=True)
        return iterate if math.isfinite(iterate.bound) else None

    # A safeguard

    def _pooled(self, current: LimitedIterate) -> LimitedIterate:
        """Return the iterate from the pooled values of the current spline if it is better, else `current`."""
        stretches = pooled_stretches(self.problem, current.values, current.stretches)
        pooled = self._arrive(self._held(stretches)) if len(stretches) else None
        if pooled is not None and pooled.bound <= current.bound:
            pooled = self._newton_step(pooled)  # Misplaced ends alone can cost more than the pooling gains.
        return pooled if pooled is not None and pooled.bound > current.bound else current
