"""Newton's method for curves that must keep bounds, or their order, at the knots.

The barrier turns each gap into a spring, and the loss each row into a square. So a step is a least-squares fit of
curves with their own shape, by the shape's own method.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..losses.barrier import Barrier
from ..losses.steps import Steps
from ..numerics.floats import SUM_ROUNDING, Array
from ..problem.form import Problem, Solution
from ..problem.gaps import Gaps
from ..shapes.base import Iterate
from .stage import MAX_STEPS, Stage, fit_step, is_rounding, unexplained, wanted_gap, with_rho

MODELLED = 0.3  # of the barrier's gap: a smooth loss is to be this near to its model before the springs change
OVERSHOOT = 1e-3  # of the tolerance: where the steps end, if the caller is still not satisfied


class Step(NamedTuple):
    fits: list[Iterate]
    solutions: list[Solution]
    forces: Array  # of the springs


def held_apart(problems: Sequence[Problem], gaps: Gaps, first: list[Stage], tolerance: float) -> Iterator[list[Stage]]:
    """Yield the state after each step, from curves that were fitted alone."""
    loss, size = problems[0].loss.stacked([p.loss for p in problems], len(problems[0].rows.y)), len(problems[0].t)
    y, w = (np.concatenate([getattr(p.rows, name) for p in problems]) for name in "yw")
    knot = np.concatenate([k * size + p.rows.knot for k, p in enumerate(problems)])
    fits = [stage.fit for stage in first]
    z, penalty = _measured(fits)
    steps = loss.steps(y, w, z[knot], penalty)
    if not math.isfinite(objective := steps.objective):
        return
    # A smooth loss is at its optimum, so the springs start as weak as will do. Another starts anew, and they with it.
    depth = max(-float(gaps.of(z).min()), SUM_ROUNDING if loss.smooth else objective / w.sum())
    first_gap = depth**2 * float(steps.weights.sum()) + penalty if loss.smooth else objective
    barrier = Barrier(np.maximum(gaps.of(z), 0) + depth, first_gap)
    steps.restart(z[knot], penalty + barrier.cost(gaps.of(z)))

    solutions: Sequence[Solution | None] = [None] * len(problems)
    forces, gap = np.zeros(len(gaps)), first_gap
    for count in range(1, MAX_STEPS + 1):
        with np.errstate(all="ignore"):
            if (step := _step(problems, gaps, steps, barrier, fits, wanted_gap(gap, objective, tolerance))) is None:
                return
            fits, (z, penalty) = step.fits, _measured(step.fits)
            found = gaps.of(z)
            length = barrier.longest(found, step.forces)
            if loss.smooth:
                steps.advance(z[knot], penalty + barrier.cost(found))
                if steps.gap > MODELLED * barrier.size and not steps.stalled:
                    continue
            else:
                length = steps.advance(z[knot], penalty - float(step.forces @ found), length)
            barrier.advance(found, step.forces, length)
            steps.restart(z[knot], penalty + barrier.cost(found))
            solutions = damped = [new.damped(old, length) for new, old in zip(step.solutions, solutions, strict=True)]
            forces = forces + length * (step.forces - forces)
            objective = float(w @ loss.value(z[knot], y)) + penalty
            gap = steps.gap + barrier.size + float(barrier.force.sum()) * max(-found.min(), 0.0)
        converged = gap <= tolerance * objective < math.inf
        yield [Stage(fit, count, converged, gap, own, objective, forces) for fit, own in zip(fits, damped, strict=True)]
        if not barrier.size > OVERSHOOT * tolerance * objective or steps.stalled or is_rounding(objective, z, loss):
            return


def _measured(fits: list[Iterate]) -> tuple[Array, float]:
    return np.concatenate([fit.values for fit in fits]), sum(fit.roughness for fit in fits) / 2


def _step(
    problems: Sequence[Problem], gaps: Gaps, steps: Steps, barrier: Barrier, fits: list[Iterate], wanted: float
) -> Step | None:
    (problem,), (last,) = problems, fits
    squares = problem.least_squares(steps.weights, steps.targets)
    springs = abs(gaps.transposed) @ barrier.weights
    w = squares.w + springs
    pull = gaps.load(barrier.weights * (gaps.level + barrier.targets))
    y = np.divide(squares.w * squares.y + pull, w, out=np.zeros(len(w)), where=w > 0)
    fit = fit_step(replace(squares, w=w, y=y, counted=squares.w), wanted, last.values, last.roughness / 2, last.start())
    if fit is None:
        return None
    # As for a row, gamma knows the force of a stiff spring better than the rounded gap does.
    solution, forces = fit.solution(), barrier.weights * (barrier.targets - gaps.of(fit.values))
    rho = steps.weights * (fit.values[problem.rows.knot] - steps.targets)
    rest = unexplained(problem, replace(solution, mu=gaps.load(forces)), rho)
    forces -= barrier.weights * (gaps.matrix @ np.divide(rest, w, out=np.zeros(len(w)), where=w > 0))
    return Step(
        [fit], [with_rho(problem, replace(solution, mu=gaps.load(forces)), steps.weights, steps.targets)], forces
    )
