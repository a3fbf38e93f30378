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

from ..losses.barrier import Barrier, Springs
from ..losses.steps import Steps
from ..numerics.floats import SUM_ROUNDING, Array
from ..problem.form import Problem, Solution
from ..problem.gaps import Gaps
from ..shapes.base import Iterate
from .stage import MAX_STEPS, Stage, Warm, fit_step, is_rounding, unexplained, wanted_gap, warm_of, with_rho

MODELLED = 0.3  # of the barrier's gap: a smooth loss is to be this near to its model before the springs change
AIMS = (0.4, 0.04, 4e-3, 4e-4)  # of the tolerance: where the barrier rests, in turn, until the caller is satisfied


class Step(NamedTuple):
    fits: list[Iterate]
    solutions: list[Solution]
    forces: Array  # of the springs


def held_apart(
    problems: Sequence[Problem], gaps: Gaps, warms: Sequence[Warm], tolerance: float
) -> Iterator[list[Stage]]:
    """Yield the state after each step. It starts from the curves as they were fitted alone, or on fewer knots."""
    loss, size = problems[0].loss.stacked([p.loss for p in problems], len(problems[0].rows.y)), len(problems[0].t)
    y, w = (np.concatenate([getattr(p.rows, name) for p in problems]) for name in "yw")
    knot = np.concatenate([k * size + p.rows.knot for k, p in enumerate(problems)])
    warms = [warm._replace(z=np.interp(problems[0].t, warm.t, warm.z)) for warm in warms]
    z, penalty = _measured(problems, warms)
    objective, depth = float(w @ loss.value(z[knot], y)) + penalty, max(-float(gaps.of(z).min()), SUM_ROUNDING)
    if not math.isfinite(objective):
        return
    if loss.smooth:  # it is at its optimum, so the springs start about as weak as will move the curve that far
        steps, inside = loss.steps(y, w, z[knot], penalty), np.clip(z, problems[0].floor, problems[0].ceiling)[knot]
        first_gap = depth**2 * float(steps.weights.sum()) + abs(float(w @ loss.value(inside, y)) - objective) + penalty
    else:  # its own interior-point method starts anew, and the springs with it
        first_gap = objective + depth * float(w.sum()) / 4
        steps, depth = loss.steps(y, w, z[knot], penalty + first_gap - objective), max(depth, objective / w.sum())
    if (known := warms[0].springs) is None or not loss.smooth:
        barrier = Barrier.around(gaps.of(z), depth, first_gap)
    else:
        barrier = Barrier(len(gaps), known._replace(held=np.searchsorted(gaps.names, known.held)))
    steps.restart(z[knot], penalty + barrier.cost(gaps.of(z)))

    solutions: Sequence[Solution | None] = [None] * len(problems)
    forces, gap, aims = np.zeros(len(gaps)), barrier.size, list(AIMS)
    history: tuple[Springs, ...] = ()
    for count in range(1, MAX_STEPS + 1):
        with np.errstate(all="ignore"):
            # A fit's error in the values is the root of its gap, and beside a bound it is priced at first order.
            wanted = wanted_gap(gap, objective, tolerance) * min(gap / objective, 1.0)
            if (step := _step(problems, gaps, steps, barrier, warms, wanted)) is None:
                return
            warms = list(map(warm_of, problems, step.fits))
            z, penalty = _measured(problems, warms)
            found = gaps.of(z)
            length = barrier.longest(found, step.forces)
            if loss.smooth:
                steps.advance(z[knot], penalty + barrier.cost(found))
                if steps.gap > MODELLED * barrier.size and not steps.stalled:
                    continue
            else:
                length = steps.advance(z[knot], penalty - float(step.forces @ found), length)
            barrier.least = aims[0] * tolerance * objective
            barrier.advance(found, step.forces, length)
            steps.restart(z[knot], penalty + barrier.cost(found))
            solutions = damped = [new.damped(old, length) for new, old in zip(step.solutions, solutions, strict=True)]
            forces = forces + length * (step.forces - forces)
            objective = float(w @ loss.value(z[knot], y)) + penalty
            gap = steps.gap + barrier.size + float(barrier.force.sum()) * max(-found.min(), 0.0)
        converged = gap <= 2 * aims[0] * tolerance * objective < math.inf and forces.min() >= 0
        history += (Springs(gaps.names[barrier.held], barrier.slack, barrier.force),)
        curves = zip(step.fits, damped, strict=True)
        yield [Stage(fit, count, converged, gap, own, objective, forces, history) for fit, own in curves]
        aims = aims[1:] if converged else aims
        if not aims or not barrier.size > 0 or steps.stalled or is_rounding(objective, z, loss):
            return


def _measured(problems: Sequence[Problem], warms: Sequence[Warm]) -> tuple[Array, float]:
    penalty = sum(problem.lam * warm.roughness for problem, warm in zip(problems, warms, strict=True)) / 2
    return np.concatenate([warm.z for warm in warms]), penalty


def _step(
    problems: Sequence[Problem], gaps: Gaps, steps: Steps, barrier: Barrier, warms: Sequence[Warm], wanted: float
) -> Step | None:
    (problem,), (last,) = problems, warms
    squares = problem.least_squares(steps.weights, steps.targets)
    springs = abs(gaps.transposed) @ barrier.weights
    w = squares.w + springs
    pull = gaps.load(barrier.weights * (gaps.level + barrier.targets))
    y = np.divide(squares.w * squares.y + pull, w, out=np.zeros(len(w)), where=w > 0)
    fit = fit_step(
        replace(squares, w=w, y=y, counted=squares.w), wanted, last.z, problem.lam * last.roughness / 2, last.start
    )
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
