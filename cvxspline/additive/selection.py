"""Choose each curve's lam, and Huber's threshold, from the data.

In turn, each lam is chosen as that of a single curve is, with the other terms held at their last fit.
A few rounds settle them all, on binned columns if there are many rows.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..certificate.allowance import Measurement, Scales
from ..certificate.outliers import with_far_rows_moved
from ..fitting.smoothing.path import LINE, Others, Path
from ..fitting.smoothing.reml import most_likely
from ..fitting.smoothing.walk import exponent_range, natural_lam
from ..inputs.constraints import Constraints
from ..inputs.data import Data
from ..inputs.seam import with_own_seam
from ..numerics.floats import Array
from ..numerics.parallel import with_progress
from ..problem.standard import Standard, standardise
from .backfit import Sweep
from .binning import binned, carried_over
from .outer import Descent
from .problem import AdditiveProblem

ROUNDS = 6
# Lam has settled if it moves by fewer decades than this, which change the degrees of freedom by an eighth.
SETTLED = 0.25
SETTLED_DELTA = 0.03  # Huber's threshold has settled if it moves by less than this share.
# A sweep that changes J by this share, divided by the number of rows, moves the likelihood by no more than this.
CHANGE = 1e-3
BIN_NOISE = 0.01  # Bins may add this share to the misfit.
# In the first round each curve gets so many degrees of freedom, as far as there are enough rows for each.
PILOT_DOF, ROWS_PER_DOF = 5.0, 4.0


def settled(problem: AdditiveProblem, chosen: list[bool], finds_delta: bool) -> tuple[AdditiveProblem, Sweep | None]:
    """Return the problem with the lams of the terms marked `chosen` set, and a fit from which to start."""
    unknown = [k for k, block in enumerate(problem.blocks) if chosen[block.term]]
    if not (unknown or finds_delta):
        return problem, None
    rows = problem.rows

    def attempt(y: Array) -> tuple[tuple[AdditiveProblem, Sweep | None], Measurement]:
        found, start = _on_bins_first(problem if y is rows.y else problem.with_y(y), unknown, finds_delta)
        measured = Measurement(Scales(found.loss, rows.y, rows.w), found.offset, start.fitted, start.penalty)
        return (replace(problem.with_lams(found.lams), loss=found.loss), start if y is rows.y else None), measured

    return with_far_rows_moved(Scales(problem.loss, rows.y, rows.w), attempt)


def _on_bins_first(problem: AdditiveProblem, unknown: list[int], finds_delta: bool) -> tuple[AdditiveProblem, Sweep]:
    """The rise of a curve within a bin counts as noise. Only where that matters do the rows themselves go on."""
    coarse = binned(problem)
    spare = max(len(problem.y) - problem.all_lines.rank, 0)
    dof = min(PILOT_DOF, 1 + spare / (ROWS_PER_DOF * max(len(problem.blocks), 1)))
    pilots = {k: _pilot(problem.blocks[k].standard, dof) for k in unknown}
    if coarse is None:
        return _in_rounds(_with(problem, pilots), unknown, finds_delta, None)
    coarse, on_bins = _in_rounds(_with(coarse, pilots), unknown, finds_delta, None)
    problem = replace(problem.with_lams(coarse.lams), loss=coarse.loss)
    start = carried_over(on_bins, coarse, problem)
    with_bins, without = (problem.rows.w @ problem.loss.value(each.fitted, problem.y) for each in (on_bins, start))
    if abs(with_bins - without) <= BIN_NOISE * without:
        return problem, start
    return _in_rounds(problem, unknown, finds_delta, start)


def _in_rounds(
    problem: AdditiveProblem, unknown: list[int], finds_delta: bool, start: Sweep | None
) -> tuple[AdditiveProblem, Sweep]:
    rows, fixed = len(problem.y), problem.all_lines.rank
    for _ in with_progress(range(ROUNDS), None, "choosing lam"):
        descent = Descent(problem, start)
        descent.until(CHANGE / rows, CHANGE / rows)
        start = descent.latest
        if rows <= fixed or descent.exhausted:  # With no row to spare, nothing tells a bend from noise.
            break
        terms, moved = _Terms(problem, start), False
        if finds_delta:
            loss = problem.loss.of(terms.threshold())
            moved = abs(loss.parameter / problem.loss.parameter - 1) > SETTLED_DELTA
            terms.problem = problem = replace(problem, loss=loss)
        lams = {k: terms.chosen_lam(k, len(unknown)) for k in unknown}
        moved |= any(abs(math.log10(lam / problem.blocks[k].standard.lam)) > SETTLED for k, lam in lams.items())
        problem = _with(problem, lams)
        if not moved:
            break
    assert start is not None
    return problem, start


def _with(problem: AdditiveProblem, lams: dict[int, float]) -> AdditiveProblem:
    return replace(problem, blocks=tuple(b.with_lam(lams[k]) if k in lams else b for k, b in enumerate(problem.blocks)))


def _pilot(standard: Standard, dof: float) -> float:
    """Return about the lam that leaves a free spline these degrees of freedom beside its level (Silverman, 1984)."""
    # This is 0 if the quartiles span half of the range.
    crowding = min(exponent_range(standard)[1] + 3 * math.log10(2), 0.0)
    return natural_lam(standard) * 10**crowding / (math.sqrt(8) * dof) ** 4


class _Terms:
    """The latest fit of each term, in the user's units."""

    def __init__(self, problem: AdditiveProblem, sweep: Sweep) -> None:
        self.problem = problem
        self.spanned = problem.span.values(sweep.coefficients)
        fits = list(zip(problem.blocks, sweep.iterates, sweep.curves, strict=True))
        self.curves = [values[block.knot] for block, _, values in fits]
        self.roughness = [iterate.roughness * block.standard.objective_unit for block, iterate, _ in fits]
        self.free = [1 + problem.predictors[block.term].unpenalised for block in problem.blocks]
        dofs = (iterate.degrees_of_freedom() for _, iterate, _ in fits)
        # These are the degrees of freedom that each curve spends on bending.
        self.bends = [max(dof - free, 0.0) for dof, free in zip(dofs, self.free, strict=True)]

    def _others(self, k: int) -> Others:
        def total(each: list[Any]) -> Any:
            return sum(each[:k] + each[k + 1 :])

        lines = self.problem.all_lines.rank - (self.free or [LINE])[k]
        return Others(self.spanned + total(self.curves), total(self.roughness), lines + total(self.bends), lines)

    def _from_own_seam(self, k: int) -> tuple[Constraints, Array]:
        """Return the constraints and the column of curve k. A cycle's seam is put where its rows decide."""
        block = self.problem.blocks[k]
        constraints, x = block.standard.constraints, self.problem.rows.columns[block.term]
        if constraints.period:
            constraints = with_own_seam(constraints, Data.of(x, self.problem.y))
        return constraints, constraints.folded(x)

    def threshold(self) -> float:
        """Return the median of the thresholds that the curves would take on their own, each beside the others."""
        problem, rows, found = self.problem, len(self.spanned), []
        for k, x in enumerate([self._from_own_seam(k)[1] for k in range(len(problem.blocks))] or [np.zeros(rows)]):
            others = self._others(k)
            alone = problem.loss.default_parameter(Data.of(x, problem.y - others.values))
            # The other terms have fitted some of the noise.
            found.append(alone * math.sqrt(rows / max(rows - others.dof, 1)))
        return float(np.median(found))

    def chosen_lam(self, k: int, curves: int) -> float:
        """Choose the lam of curve k, and keep its fit for the choices that follow."""
        (limits, x), others = self._from_own_seam(k), self._others(k)
        order = np.argsort(x, kind="stable")
        data = Data(x[order], self.problem.y[order], self.problem.rows.w[order])
        alone = standardise(data, limits, self.problem.loss)
        values = others.values[order] / alone.y_unit
        roughness = others.roughness / alone.objective_unit
        path = Path(alone, others._replace(values=values, roughness=roughness))
        best = most_likely(path, curves)[1]
        point = path.points[best]
        self.curves[k] = np.empty(len(x))
        self.curves[k][order] = path.fitted(best)
        self.roughness[k], self.bends[k] = point.roughness * alone.objective_unit, max(point.dof - self.free[k], 0.0)
        return path.unit * 10**best
