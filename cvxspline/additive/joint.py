"""A Newton step for all terms at once, in the smooth changes that each curve's active constraints allow.

Near the optimum of a loss with a corner, a few rows are very heavy. They hold each term in its turn, although the terms
could move together without moving the fit at those rows. Sweeps would take for ever to find that.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from ..numerics.floats import Array
from ..problem.forces import knot_forces
from ..shapes.base import Iterate
from .backfit import Squares, Sweep
from .equations import Equations, Gram
from .problem import Block, linear

MODES, ALL_MODES = (8, 40), 600  # Each curve gets a number of changes in this range, and about so many in all.


class Modes(NamedTuple):
    """Smooth changes of one curve, in the user's units."""

    values: Array  # There is a row for each knot, and a column for each change.
    stiffness: Array  # This is the second derivative of the penalty.

    @classmethod
    def of(cls, block: Block, iterate: Iterate, count: int) -> Modes:
        """They are the fits to hat functions, at a lam that just rounds those off."""
        kkt, node, _ = iterate.linearised()
        t, standard = block.standard.problem.t, block.standard
        peaks = t[np.unique(np.linspace(0, len(t) - 1, count).round().astype(int))]
        hats = BSpline.design_matrix(t, np.pad(peaks, 1, mode="edge"), 1)
        merging = sparse.csr_array((np.full(len(t), 1 / len(t)), (node, np.arange(len(t)))), (len(kkt.w), len(t)))
        forces, w = (merging @ hats).toarray(), merging.sum(axis=1)
        lam = (2 * np.median(np.diff(peaks))) ** 3 / len(peaks) / 16
        values = replace(kkt, w=w, lam=lam).responses(forces)
        stiffness = values.T @ (forces - w[:, None] * values) * (kkt.lam / lam * standard.objective_unit)
        return cls(standard.y_unit * values[node], (stiffness + stiffness.T) / 2)


class Step(NamedTuple):
    changes: list[Array]  # There is one for each curve.
    gain: float  # The objective should fall by this much.
    # These are the multipliers after the step. A heavy row's would be lost in the rounding of its value.
    rho: Array


class JointStep:
    """The linear system of those changes and of the span, around one sweep."""

    def __init__(self, squares: Squares, sweep: Sweep) -> None:
        problem, rows = squares.problem, len(squares.weights)
        count = int(np.clip(ALL_MODES // len(problem.blocks), *MODES))
        self.squares = squares
        self.modes = [Modes.of(*each, count) for each in zip(problem.blocks, sweep.iterates, strict=True)]
        cuts = {k: steps > 0 for k, steps in problem.ordered_factors.steps(sweep.coefficients).items()}
        self.span = problem.with_factors(linear(problem.predictors), cuts) if cuts else problem.span
        edges = np.cumsum([0, *(modes.values.shape[1] for modes in self.modes)])
        self.parts = [slice(*ends) for ends in pairwise(edges)]

        to_rows = [block.to_rows(rows) for block in problem.blocks]
        weighted = [each.multiply(squares.weights[:, None]).tocsr() for each in to_rows]
        among = np.zeros((edges[-1], edges[-1]))
        for k, j in combinations_with_replacement(range(len(to_rows)), 2):
            if (shared := to_rows[k].T @ weighted[j]).nnz:
                own = self.modes[k].values.T @ (shared @ self.modes[j].values)
                if k == j:
                    own += self.modes[k].stiffness
                among[self.parts[k], self.parts[j]], among[self.parts[j], self.parts[k]] = own, own.T
        basis, gram = self.span.matrix().T, self.span.gram(squares.weights).plus(problem.ridge_of(self.span))
        mixed = np.hstack([basis @ each @ modes.values for each, modes in zip(weighted, self.modes, strict=True)])
        columns = np.block([[among, mixed[~gram.is_wide].T], [mixed, gram.columns]])
        self.equations = Equations(Gram(columns, gram.own, np.append(np.zeros(len(among), bool), gram.is_wide)))

    def after(self, sweep: Sweep) -> Step:
        problem, rho = self.squares.problem, self.squares.rho(sweep)
        each = zip(problem.blocks, sweep.iterates, self.modes, strict=True)
        of_curves = [(block.summed(rho) - _pulls(block, iterate)) @ modes.values for block, iterate, modes in each]
        of_span = self.span.moments(rho) + problem.pulls_in(self.span, sweep.coefficients)
        gradient = np.concatenate([*of_curves, of_span])
        step = -self.equations.solve(gradient)
        changes = [modes.values @ step[part] for modes, part in zip(self.modes, self.parts, strict=True)]
        moves = self.span.values(step[-self.span.size :])
        for block, change in zip(problem.blocks, changes, strict=True):
            block.add(change, moves)
        return Step(changes, -float(gradient @ step) / 2, rho + self.squares.weights * moves)


def _pulls(block: Block, iterate: Iterate) -> Array:
    """Return the sums of rho at the knots that this curve is in balance with."""
    return knot_forces(iterate.solution().gamma) * (block.standard.objective_unit / block.standard.y_unit)
