"""A step of Newton's method within slope limits: project, solve, and move while D rises."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.floats import EPSILON, Array
from ...problem.forces import balanced, implied_values, knot_forces
from ...problem.form import Problem, Solution
from ...problem.levels import COARSEST, FAR, coarser, knots_smoothed, narrow
from .banded import HeldSpline
from .projection import Tube
from .starts import covering, isotonic_stretches, pooled_stretches, refined
from .stretches import Stretches

MAX_HALVINGS = 40  # a shorter step is lost in the rounding of gamma
NOISE = 64 * EPSILON  # the relative rounding of D, a sum of many terms
SLOW, POOL_EVERY = 8, 4  # steps: most problems are done before the first, and pooling costs as much as two
# Smoothing over fewer knots than these, the start from isotonic regression is the only one, or vies with a binned one.
ISOTONIC_ONLY, ISOTONIC_TOO = 1.0, 10.0


@dataclass(frozen=True, eq=False)
class LimitedStart:
    """What carries over from the answer to a similar problem."""

    t: Array
    stretches: Stretches


@dataclass(frozen=True, eq=False)
class LimitedIterate:
    """gamma, the stretches that its projection puts on a limit, and the held spline that led to it."""

    gamma: Array
    stretches: Stretches
    bound: float
    noise: float  # of the bound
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
        return LimitedStart(self.spline.problem.t, self.stretches)

    def degrees_of_freedom(self) -> float:
        return self.spline.beam.degrees_of_freedom()


class LimitedAscent:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.tube = problem, Tube(problem)
        self.floats = not len(problem.known_slopes[0])  # whether only the limits keep a line from being added
        self.solves = self.taken = 0

    def step(self, current: LimitedIterate) -> LimitedIterate | None:
        following = self._newton_step(current)
        self.taken += 1
        if following is not None and self.taken >= SLOW and self.taken % POOL_EVERY == 0:
            return self._pooled(following)
        return following

    def _newton_step(self, current: LimitedIterate) -> LimitedIterate | None:
        """The method itself. `current.stretches` is its first part, the projection of gamma."""
        if (spline := self._held(current.stretches)) is None:
            return None
        target = spline.gamma()
        for halvings in range(MAX_HALVINGS):
            gamma = current.gamma + (target - current.gamma) / 2**halvings if halvings else target
            if self._is_bounded(gamma):
                trial = self._projected(gamma, spline, whole=not halvings)
                if trial.bound > current.bound + current.noise:
                    return trial
                if not halvings and trial.bound >= current.bound - current.noise:  # D is level to rounding
                    return trial if trial.mismatch < current.mismatch / 2 else None
        return None

    def _held(self, stretches: Stretches) -> HeldSpline | None:
        self.solves += 1
        return HeldSpline.on(self.problem, stretches)

    def _projected(self, gamma: Array, spline: HeldSpline, whole: bool, tube: Tube | None = None) -> LimitedIterate:
        """Take the best nu for gamma, which says where f' rests on a limit, and evaluate D."""
        problem, (*_, stretches, roughness, price) = self.problem, (tube or self.tube).project(gamma)
        force = knot_forces(gamma)
        z = implied_values(problem, force)
        misfit = float(problem.w @ (z - problem.y) ** 2) / 2 + problem.scatter
        bound = misfit - float(force @ z) + price - roughness / 2
        noise = NOISE * (abs(bound) + roughness + abs(price))
        mismatch = abs(price - roughness / 2 - spline.lagrangian(gamma)) if whole else math.inf
        return LimitedIterate(gamma, stretches, bound, noise, roughness, spline, mismatch, self.solves)

    def _is_bounded(self, gamma: Array) -> bool:
        """Tell whether D is finite: Gamma(t_m) > 0 needs a least slope, and Gamma(t_m) < 0 a greatest."""
        return not self.floats or np.sign(self.problem.h @ gamma) in self.problem.slope_range.sides

    # Starts

    def simpler(self) -> Problem | None:
        problem = self.problem
        if max(problem.h[0], problem.h[-1]) > 2 * FAR:
            return narrow(problem, FAR)
        return coarser(problem) if len(problem.t) > COARSEST and knots_smoothed(problem) > ISOTONIC_ONLY else None

    def begin(self, start: LimitedStart | None) -> LimitedIterate | None:
        problem, guesses = self.problem, []
        if start is not None:
            guesses.append(start.stretches if start.t is problem.t else refined(start.stretches, start.t, problem))
        if start is None or (start.t is not problem.t and knots_smoothed(problem) < ISOTONIC_TOO):
            guesses.append(isotonic_stretches(problem))
        found = [self._arrive(self._held(stretches)) for stretches in guesses if len(stretches)]
        return max(filter(None, found), key=lambda iterate: iterate.bound, default=None) or self._cold_start()

    def _cold_start(self) -> LimitedIterate | None:
        """Take the ordinary smoothing spline; if it breaks a limit, hold f' on that where it does so most."""
        problem, limits = self.problem, self.problem.slope_range
        spline = self._held(covering(problem, []))
        if spline is None or not self.floats:
            return self._arrive(spline)
        for side in limits.sides:
            slope, i, at = spline.extreme_slope(side)
            if limits.distance(slope, side) < 0:
                point = Stretches(*(np.array([field]) for field in (i, at, i, problem.h[i] - at, limits.limit(side))))
                if (held := self._arrive(self._held(point))) is not None:
                    return held
        # Rounding leaves Gamma(t_m) off 0, which would cost D that much times the distance from a limit.
        free = replace(problem, least=-math.inf, most=math.inf)
        return replace(self._projected(balanced(free, spline.gamma())[0], spline, True, Tube(free)), mismatch=0.0)

    def _arrive(self, spline: HeldSpline | None) -> LimitedIterate | None:
        if spline is None or not self._is_bounded(gamma := spline.gamma()):
            return None
        iterate = self._projected(gamma, spline, whole=True)
        return iterate if math.isfinite(iterate.bound) else None

    # A safeguard

    def _pooled(self, current: LimitedIterate) -> LimitedIterate:
        """Return the iterate from the pooled values of the current spline if it is better, else `current`."""
        stretches = pooled_stretches(self.problem, current.values, current.stretches)
        pooled = self._arrive(self._held(stretches)) if len(stretches) else None
        if pooled is not None and pooled.bound <= current.bound:
            pooled = self._newton_step(pooled)  # misplaced ends alone can cost more than the pooling gains
        return pooled if pooled is not None and pooled.bound > current.bound else current
