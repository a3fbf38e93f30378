"""Newton's method for curves that must keep bounds, or their order, at the knots.

The barrier turns each inequality into a quadratic penalty, and the loss turns each row into a square. So a step is a
least-squares fit of curves with their own shape, by the shape's own method.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...losses.steps import InteriorSteps, Steps
from ...numerics.floats import SUM_ROUNDING, Array
from ...problem.form import Problem, Solution
from ...problem.knot_inequalities import KnotInequalities
from ...problem.standard import Standard
from ..exchange import with_dips_cut
from .barrier import Barrier
from .barrier_step import BarrierStep, Step
from .stage import MAX_STEPS, Stage, WarmStart, is_rounding, wanted_gap, warm_of

MODELLED = 0.3  # A smooth loss must match its model to this share of the barrier's gap before the barrier moves on.
# The barrier comes to rest at these shares of the tolerance in turn, until the caller is satisfied.
AIMS = (0.4, 0.04, 4e-3, 4e-4)
ALIKE = 10.0  # An interior-point method whose gap is this many times below the barrier's must start anew.
STUCK = 0.01  # A step that is shorter than this makes no progress.
AHEAD = 0.03  # The gaps of two interior-point methods that run together keep at least this ratio.
HITS = 0.25  # If a quantile curve hits most of its rows, shifting it by one unit costs this share of their weight.
# Knots are added after so many steps, which shrink the gap about as much as the new knots shrink a dip.
REFINE_EVERY = 3
DIP = 0.2  # Lifting a curve over a dip between knots may cost this share of the gap.


class Stack:
    """The rows of some curves, end to end, under one loss."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems, first = problems, problems[0]
        self.loss = first.loss.stacked([problem.loss for problem in problems], len(first.rows.y))
        self.y, self.w = (np.concatenate([getattr(problem.rows, name) for problem in problems]) for name in "yw")
        self.knot = np.concatenate([k * len(first.t) + problem.rows.knot for k, problem in enumerate(problems)])

    def misfit(self, z: Array) -> float:
        return float(self.w @ self.loss.value(z[self.knot], self.y))

    def measured(self, warms: Sequence[WarmStart]) -> tuple[Array, float]:
        """Return the values and the penalty."""
        penalty = sum(problem.lam * warm.roughness for problem, warm in zip(self.problems, warms, strict=True)) / 2
        return np.concatenate([warm.z for warm in warms]), penalty


def cost_of_violations(problems: Sequence[Problem], inequalities: KnotInequalities, z: Array) -> float:
    """Return about what a loss of first degree charges for mending the violated inequalities, or 0 if none is."""
    if not (lacking := np.maximum(-inequalities.of(z), 0)).any():
        return 0.0
    w = np.concatenate([problem.w for problem in problems])
    return float(w @ (abs(inequalities.transposed) @ lacking) + lacking.max() * w.mean())


def barrier_stages(
    problems: Sequence[Problem],
    inequalities: KnotInequalities,
    alone: list[Stage],
    tolerance: float,
    standards: Sequence[Standard] | None,
) -> Iterator[list[Stage]]:
    """Yield the state after each step from the curves as fitted `alone`, and an empty one as the knots change."""
    stack = Stack(problems)
    warms = list(map(Stage.warm, alone, problems))
    z, penalty = stack.measured(warms)
    if not math.isfinite(objective := stack.misfit(z) + penalty):
        return
    steps, barrier, solutions = _start(stack, inequalities, z, penalty, alone)
    steps.restart(z[stack.knot], penalty + barrier.cost(inequalities.of(z)))
    forces = np.zeros(len(inequalities))
    gap = barrier.size
    aims = list(AIMS)
    step: Step | None = None
    for count in range(1, MAX_STEPS + 1):
        with np.errstate(all="ignore"):
            # A fit's error in the values is the root of its gap, and beside a bound it is priced at first order.
            wanted = wanted_gap(gap, objective, tolerance) * min(gap / objective, 1.0)
            if (step := BarrierStep(problems, inequalities, steps, barrier, wanted).solve(warms, step)) is None:
                return
            warms = list(map(warm_of, problems, step.fits))
            z, penalty = stack.measured(warms)
            found = inequalities.of(z)
            fitted = z[stack.knot]
            length = barrier.longest(step.forces)
            barrier.least = aims[0] * tolerance * objective
            if stack.loss.smooth:
                steps.advance(fitted, penalty + barrier.cost(found))
                if steps.gap > MODELLED * barrier.size and not steps.stalled:
                    continue
            else:
                # Neither interior-point method may run ahead of the other, or of the constraints that are still
                # violated.
                cost = cost_of_violations(problems, inequalities, z)
                if length < STUCK and cost > ALIKE * barrier.size:
                    # The loss converged before this constraint became active, so restart both.
                    barrier.begin(found, -float(found.min()), cost)
                    steps = stack.loss.steps(stack.y, stack.w, fitted, penalty + cost)
                    solutions = [None] * len(warms)
                    forces, gap, step = np.zeros(len(inequalities)), cost, None
                    continue
                barrier.least = steps.least = max(barrier.least / 2, AHEAD * max(cost, barrier.size))
                length = steps.advance(fitted, penalty - float(step.forces @ found), length)
            barrier.advance(found, step.forces, length)
            steps.restart(fitted, penalty + barrier.cost(found))
            solutions = damped = [new.damped(old, length) for new, old in zip(step.solutions, solutions, strict=True)]
            forces = forces + length * (step.forces - forces)
            objective = stack.misfit(z) + penalty
        # Moving a curve costs the forces at first order; under a loss with a corner, also the rows that it hits.
        price = float(barrier.force.sum()) + (0.0 if stack.loss.smooth else HITS * stack.w.sum())
        gap = steps.gap + barrier.size + price * max(-found.min(), 0.0)
        converged = gap <= 2 * aims[0] * tolerance * objective < math.inf and forces.min() >= 0
        harmless = 0.0 if converged and problems[0].anchored else DIP * max(gap, tolerance * objective) / price
        finer = None
        if standards and (converged or count % REFINE_EVERY == 0):
            with np.errstate(all="ignore"):
                finer = with_dips_cut(standards, damped, harmless)
        if finer:
            own, t, names = problems[0].t, finer[0].problem.t, inequalities.names
            standards = finer
            problems = [standard.problem for standard in finer]
            stack = Stack(problems)
            inequalities = KnotInequalities(problems)
            step = None
            places = np.searchsorted(inequalities.names, names)
            barrier.renumber(places, len(inequalities))
            forces = np.bincount(places, forces, len(inequalities)).astype(float)
            solutions = [each.on_more_knots(own, t) for each in damped]
            warms = [warm._replace(z=np.interp(t, own, warm.z)) for warm in warms]
            yield []
            continue
        yield [
            Stage(
                fit, count, converged, gap, damped[k], None, inequalities, forces, standards[k] if standards else None
            )
            for k, fit in enumerate(step.fits)
        ]
        aims = aims[1:] if converged else aims
        if not aims or not barrier.size > 0 or steps.stalled or is_rounding(objective, z, stack.loss):
            return


def _start(
    stack: Stack, inequalities: KnotInequalities, z: Array, penalty: float, alone: list[Stage]
) -> tuple[Steps, Barrier, Sequence[Solution | None]]:
    """Return the loss's steps, about the weakest barrier that will make the curves feasible, and any multipliers."""
    first = stack.problems[0]
    found = inequalities.of(z)
    nothing = [None] * len(stack.problems)
    depth = max(-float(found.min()), SUM_ROUNDING)
    if stack.loss.smooth:
        steps = stack.loss.steps(stack.y, stack.w, z[stack.knot], penalty)
        moving = abs(stack.misfit(np.clip(z, first.floor, first.ceiling)) - stack.misfit(z))
        return steps, Barrier(found, depth, depth**2 * float(steps.weights.sum()) + moving + penalty), nothing
    cost = cost_of_violations(stack.problems, inequalities, z)
    barrier = Barrier(found, depth, cost)
    if barrier.size > ALIKE * sum(stage.gap for stage in alone):
        return stack.loss.steps(stack.y, stack.w, z[stack.knot], penalty + cost), barrier, nothing
    return InteriorSteps.joined([stage.iteration for stage in alone], stack.loss), barrier, [s.of_loss for s in alone]
