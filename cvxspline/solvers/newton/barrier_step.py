"""The least-squares fit of one barrier step, with quadratic penalties for the bounds and the order of the curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...losses.steps import Steps
from ...numerics.floats import Array
from ...problem.form import Problem, Solution
from ...problem.knot_inequalities import KnotInequalities
from ...shapes.base import Iterate
from ...shapes.linked import linked_step
from .barrier import Barrier
from .stage import WarmStart, fit_step, unexplained, warm_of, with_rho

# These limit the iteration for linked curves. One whole step is enough, unless an active set changes.
MAX_ROUNDS, SHORTEST = 12, 1e-6
FORESEEN = 0.1  # Moving the curves to where their penalties want them may cost this share of the barrier's gap.
# A proximal term holds each curve at its predicted values, and lets its force move it this far. With a weaker one,
# rounding would decide the curve, and with a stronger one it would decide the force.
HOLD = 1e-4
NOISE = 1e-11  # A value has this much rounding.


class Trial(NamedTuple):
    fits: list[Iterate]
    pushes: Array
    slope: Array  # This is the gradient of the dual: by how much each penalty wants a wider margin.


class Step(NamedTuple):
    fits: list[Iterate]
    solutions: list[Solution]
    forces: Array  # These are the multipliers of the inequalities.


class BarrierStep:
    def __init__(
        self, problems: Sequence[Problem], inequalities: KnotInequalities, steps: Steps, barrier: Barrier, wanted: float
    ) -> None:
        self.problems, self.inequalities, self.barrier, self.wanted = problems, inequalities, barrier, wanted
        self.rows = [np.split(each, len(problems)) for each in (steps.weights, steps.targets)]
        self.on_bounds = barrier.weights * (np.arange(len(inequalities)) < inequalities.links)
        squares = [replace(p, counted=p.w) for p in map(Problem.least_squares, problems, *self.rows)]
        pull = inequalities.load(self.on_bounds * (inequalities.level + barrier.targets))
        self.squares = _with_penalties(squares, abs(inequalities.transposed) @ self.on_bounds, pull)

    def solve(self, warms: Sequence[WarmStart], last: Step | None) -> Step | None:
        """Return the fit, from those of the last step; None if a system is singular."""
        fits, forces = self._linked(warms, last) if len(warms) > 1 else (self._fitted(self.squares, warms), 0.0)
        if fits is None:
            return None
        inequalities = self.inequalities
        solutions = [fit.solution() for fit in fits]
        z = _values(fits)
        forces = forces + self.on_bounds * (self.barrier.targets - inequalities.of(z))

        def loaded(forces: Array) -> list[Solution]:
            loads = np.split(inequalities.load(forces), len(fits))
            return [replace(solution, mu=load) for solution, load in zip(solutions, loads, strict=True)]

        # As for a row, gamma knows the force of a heavy penalty better than the rounded margin does.
        rho = [w * (fit.values[p.rows.knot] - y) for p, fit, w, y in zip(self.problems, fits, *self.rows, strict=True)]
        rest = np.concatenate(list(map(unexplained, self.problems, loaded(forces), rho)))
        w = _weights(self.squares)
        forces -= self.on_bounds * (inequalities.matrix @ np.divide(rest, w, out=np.zeros(len(w)), where=w > 0))
        return Step(fits, list(map(with_rho, self.problems, loaded(forces), *self.rows)), forces)

    def _linked(self, warms: Sequence[WarmStart], last: Step | None) -> tuple[list[Iterate] | None, Array]:
        """Newton's method on the forces between the curves. Under given forces each is a problem of its own."""
        inequalities, barrier = self.inequalities, self.barrier
        held = barrier.held[barrier.held >= inequalities.links]
        forces = np.zeros(len(inequalities))
        links, weights, targets = inequalities.matrix[held], barrier.weights[held], barrier.targets[held]
        known = barrier.force[barrier.held >= inequalities.links]
        holding = abs(links.T) @ np.minimum(known / HOLD, weights)

        def under(z: Array, pushes: Array, near: Sequence[WarmStart]) -> Trial | None:
            alone = _with_penalties(self.squares, holding, holding * z + links.T @ pushes)
            if (fits := self._fitted(alone, near)) is None:
                return None
            return Trial(fits, pushes, targets - links @ _values(fits) - pushes / weights)

        z = np.concatenate([warm.z for warm in warms])
        firm = abs(links.T) @ weights
        fits = last.fits if last else self._fitted(_with_penalties(self.squares, firm, firm * z), warms)
        best = None
        for _ in range(MAX_ROUNDS):
            if fits is None or (found := linked_step(fits, self.squares, links, weights, targets)) is None:
                break
            warms = list(map(warm_of, self.problems, fits))
            trial = under(*found, warms)
            if best is not None and (first := best.slope @ (change := found[1] - best.pushes)) > 0:
                # The dual is concave, so shorten the step until its slope has turned only a little.
                z, share = _values(fits), 1.0
                while trial and (slope := trial.slope @ change) < -first / 2 and share > SHORTEST:
                    share *= max(first / (first - slope), 0.1)
                    trial = under(z + share * (found[0] - z), best.pushes + share * change, warms)
            if trial is None:
                break
            best, fits = trial, trial.fits
            if np.abs(best.slope).max() <= max(FORESEEN * barrier.size / known.sum(), NOISE):
                break
        forces[held] = 0.0 if best is None else best.pushes
        return best and best.fits, forces

    def _fitted(self, squares: list[Problem], warms: Sequence[WarmStart]) -> list[Iterate] | None:
        each = zip(squares, warms, strict=True)
        fits = [fit_step(p, self.wanted / len(warms), z, p.lam * rough / 2, start) for p, (_, z, rough, start) in each]
        return [fit for fit in fits if fit] if all(fits) else None


def _with_penalties(squares: list[Problem], weights: Array, pull: Array) -> list[Problem]:
    """Add weights z^2 / 2 - pull z to the curves, end to end."""
    w = _weights(squares) + weights
    wy = np.concatenate([p.w * p.y for p in squares]) + pull
    each = (np.split(array, len(squares)) for array in (w, np.divide(wy, w, out=np.zeros(len(w)), where=w > 0)))
    return [replace(problem, w=w, y=y) for problem, w, y in zip(squares, *each, strict=True)]


def _weights(squares: list[Problem]) -> Array:
    return np.concatenate([problem.w for problem in squares])


def _values(fits: list[Iterate]) -> Array:
    return np.concatenate([fit.values for fit in fits])
