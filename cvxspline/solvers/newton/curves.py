"""The least-squares fits that a barrier asks for, of one curve or of several that keep their order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ...losses.barrier import Barrier
from ...losses.limits import Limits
from ...losses.steps import Fit
from ...numerics.floats import Array
from ...problem.form import Problem, Solution
from ...problem.knot_inequalities import KnotInequalities
from ...shapes.base import Iterate
from .order import Links, fit_in_order
from .stage import WarmStart, fit_each, unexplained, values_of, warm_of, weights_of, with_penalties, with_rho


class Curves:
    """Curves on the same knots and rows, whose values stand end to end.

    `fits` are the latest ones. `solutions` hold those curves, with multipliers that follow the fits only by the lengths
    of the steps. So do `forces`, the multipliers of the limits, and `trail`, the values and slopes at the knots.
    """

    def __init__(self, problems: Sequence[Problem], warms: Sequence[WarmStart]) -> None:
        self._set_up(problems, warms)
        self.solutions: list[Solution] = []
        self.forces = np.zeros(len(self.inequalities or ()))
        self.trail: Array = np.zeros(0)
        self.unsettled = 0  # The pushes of so many fits in a row have not settled.

    def _set_up(self, problems: Sequence[Problem], warms: Sequence[WarmStart]) -> None:
        first = problems[0]
        self.problems, self.warms = problems, warms
        self.inequalities = KnotInequalities(problems) if len(problems) > 1 or first.bounded_anywhere else None
        self.knot = np.concatenate([k * len(first.t) + first.rows.knot for k in range(len(problems))])
        self.fits: list[Iterate] = []

    def fit(self, steps: Barrier, wanted: float) -> Fit | None:
        """Return the next fit, to about the gap `wanted`; None if there is none."""
        rows = [each.reshape(len(self.problems), -1) for each in (steps.weights, steps.targets)]
        squares = list(map(Problem.least_squares, self.problems, *rows))
        if steps.limits:
            fits, solutions, forces = self._within(steps.limits, squares, rows, wanted)
        else:
            fits = fit_each(squares, self.warms, wanted)
            solutions, forces = [fit.solution() for fit in fits], self.forces
        if not fits:
            return None
        self.fits, self.warms = fits, list(map(warm_of, self.problems, fits))
        self._next_solutions, self._next_forces = list(map(with_rho, self.problems, solutions, *rows)), forces
        z = values_of(fits)
        margins = z[:0] if self.inequalities is None else self.inequalities.of(z)
        return Fit(z[self.knot], sum(fit.roughness for fit in fits) / 2, margins, forces)

    @np.errstate(all="ignore")
    def move(self, length: float) -> None:
        """Follow the latest fit by this share."""
        earlier: Sequence[Solution | None] = self.solutions or [None for _ in self.fits]
        self.solutions = [new.damped(old, length) for new, old in zip(self._next_solutions, earlier, strict=True)]
        if self.inequalities is not None:
            self.forces = self.forces + length * (self._next_forces - self.forces)
            latest = np.array([[each.z for each in self.solutions], [each.v for each in self.solutions]])
            self.trail = self.trail + length * (latest - self.trail) if len(self.trail) else latest

    def go_on_with(self, problems: Sequence[Problem], steps: Barrier) -> None:
        """Carry everything over to the same problems with more knots."""
        own, t, earlier = self.problems[0].t, problems[0].t, self.inequalities
        self._set_up(problems, [warm._replace(z=np.interp(t, own, warm.z)) for warm in self.warms])
        assert earlier is not None
        assert self.inequalities is not None
        places = np.searchsorted(self.inequalities.names, earlier.names)
        self.forces = np.bincount(places, self.forces, len(self.inequalities)).astype(float)
        self.solutions = [each.on_more_knots(own, t) for each in self.solutions]
        cubics = CubicHermiteSpline(own, *self.trail, axis=1)
        self.trail = np.array([cubics(t), cubics(t, 1)])
        margins = self.inequalities.of(self.trail[0].ravel())
        steps.limits.renumber(places, self.inequalities.edges, margins, steps.harmless)

    def _within(
        self, limits: Limits, squares: list[Problem], rows: list[Array], wanted: float
    ) -> tuple[list[Iterate], list[Solution], Array]:
        """Return the fits beside the squares of the limits, with their solutions and the limits' forces."""
        inequalities = self.inequalities
        assert inequalities is not None
        on_bounds, targets, forces = np.zeros((3, len(inequalities)))
        on_bounds[limits.held], targets[limits.held] = limits.weights, limits.targets
        on_bounds[inequalities.links :] = 0.0
        pull = inequalities.load(on_bounds * (inequalities.level + targets))
        squares = [replace(problem, counted=problem.w) for problem in squares]
        squares = with_penalties(squares, abs(inequalities.transposed) @ on_bounds, pull)
        is_link = limits.held >= inequalities.links
        if not is_link.any():
            fits = fit_each(squares, self.warms, wanted)
        else:
            state = (each[is_link] for each in (limits.weights, limits.targets, limits.slack, limits.force))
            links = Links(inequalities.matrix[limits.held[is_link]], *state)
            trial = fit_in_order(squares, links, self.fits, self.warms, wanted)
            if trial is None:
                return [], [], forces
            self.unsettled = 0 if trial.settled else self.unsettled + 1
            fits, forces[limits.held[is_link]] = trial.fits, trial.pushes
        if not fits:
            return [], [], forces
        solutions = [fit.solution() for fit in fits]
        forces += on_bounds * (targets - inequalities.of(values_of(fits)))

        def loaded() -> list[Solution]:
            loads = np.split(inequalities.load(forces), len(fits))
            return [replace(solution, mu=load) for solution, load in zip(solutions, loads, strict=True)]

        # As for a row, gamma knows the force of a heavy square better than the rounded margin does.
        rho = [w * (fit.values[p.rows.knot] - y) for p, fit, w, y in zip(self.problems, fits, *rows, strict=True)]
        rest = np.concatenate(list(map(unexplained, self.problems, loaded(), rho)))
        w = weights_of(squares)
        forces -= on_bounds * (inequalities.matrix @ np.divide(rest, w, out=np.zeros(len(w)), where=w > 0))
        return fits, loaded(), forces
