"""A solver's answer for several curves, and the multipliers that it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..certificate.multipliers import recovered_multipliers
from ..numerics.floats import Array
from ..problem.form import Solution
from ..problem.standard import Standard
from ..solvers.newton.stage import Stage
from .bound import QuantileMultipliers, loads


@dataclass(frozen=True, eq=False)
class Proposal:
    """In the standard form, where a mirrored problem has its curves in reverse. Feasible to a solver's accuracy."""

    solutions: list[Solution]  # Their mu is that of the bounds alone.
    pushes: Array

    @classmethod
    def of(cls, stages: list[Stage]) -> Proposal:
        solutions = [stage.solution() for stage in stages]
        pushes = np.zeros((len(stages) - 1, len(stages[0].fit.values)))
        forces, inequalities = stages[0].forces, stages[0].inequalities
        if forces is None or inequalities is None or inequalities.links == len(inequalities):  # They were fitted alone.
            return cls(solutions, pushes)
        pushes[:, inequalities.linked] = forces[inequalities.links :].reshape(len(pushes), len(inequalities.linked))
        of_bounds = np.split(
            inequalities.load(forces * (np.arange(len(inequalities)) < inequalities.links)), len(stages)
        )
        return cls([replace(own, mu=mu) for own, mu in zip(solutions, of_bounds, strict=True)], pushes)

    @property
    def force(self) -> float:
        """The total size of the multipliers of the order and the bounds."""
        return float(self.pushes.sum() + sum(np.abs(own.mu).sum() for own in self.solutions if own.mu is not None))

    def multipliers(self, standards: Sequence[Standard]) -> QuantileMultipliers:
        """Return admissible multipliers near these. The pushes are shared, so all are scaled alike."""
        first, pushes = standards[0], np.maximum(self.pushes, 0.0)
        if first.problem.periodic:
            pushes[:, 0], pushes[:, -1] = pushes[:, 0] + pushes[:, -1], 0.0
        found, excesses = zip(*map(recovered_multipliers, standards, self.solutions, loads(pushes)), strict=True)
        factor, way = 1 / max(excesses), first.constraints.sign
        curves = tuple(each.scaled(factor) for each in found[::way])
        return QuantileMultipliers(curves, pushes[::way] * abs(first.objective_unit / first.y_unit) * factor)
