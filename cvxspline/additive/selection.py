"""Choose each curve's lam, and Huber's threshold, from the data.

In turn, each lam maximises the restricted likelihood of the whole model, with the other terms held at their last
fit. The search along one lam is that of a single curve. A few rounds settle them all.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..certificate.allowance import Measurement, Scales
from ..certificate.outliers import with_far_rows_moved
from ..fitting.outer import ROUGH_TOLERANCE
from ..fitting.path import KNOWN, Path
from ..fitting.reml import LINE, RestrictedLikelihood
from ..fitting.walk import exponent_range, natural_lam
from ..inputs.spread import typical_spread
from ..losses.residual import HUBER_DEVIATIONS, LEAST_DELTA, NORMAL_MAD
from ..numerics.floats import Array
from ..numerics.parallel import with_progress
from ..problem.standard import Standard
from ..shapes.base import Iterate
from .backfit import Squares, Sweep, fit_curve
from .noise import Noise
from .outer import Descent
from .problem import AdditiveProblem, Block

ROUNDS = 6
SETTLED = 0.25  # in decades of lam, which change the degrees of freedom by an eighth
SETTLED_DELTA = 0.03  # relative
CHANGE = 1e-3  # over the rows: a sweep that changes J by this share moves the likelihood by no more than that
PILOT_DOF, ROWS_PER_DOF = 5.0, 4.0  # of each curve in the first round, as far as the rows allow
HELD_BY = 1e-3  # degrees of freedom: more than their rounding
CHARGE = 1.2  # for each degree of freedom: the plain likelihood undersmooths now and then


def settled(problem: AdditiveProblem, chosen: list[bool], finds_delta: bool) -> tuple[AdditiveProblem, Sweep | None]:
    """Return the problem with the lams of the terms marked `chosen` set, and a fit from which to start."""
    unknown = [k for k, block in enumerate(problem.blocks) if chosen[block.term]]
    if not (unknown or finds_delta):
        return problem, None
    rows = problem.rows

    def attempt(y: Array) -> tuple[tuple[AdditiveProblem, Sweep | None], Measurement]:
        found, start = _in_rounds(problem if y is rows.y else problem.with_y(y), unknown, finds_delta)
        measured = Measurement(Scales(found.loss, rows.y, rows.w), found.offset, start.fitted, start.penalty)
        return (replace(problem.with_lams(found.lams), loss=found.loss), start if y is rows.y else None), measured

    return with_far_rows_moved(Scales(problem.loss, rows.y, rows.w), attempt)


def _in_rounds(problem: AdditiveProblem, unknown: list[int], finds_delta: bool) -> tuple[AdditiveProblem, Sweep]:
    rows, fixed = len(problem.y), problem.all_lines.rank
    share = max(rows - fixed, 0) / (ROWS_PER_DOF * max(len(problem.blocks), 1))
    problem = _with(problem, {k: _pilot(problem.blocks[k].standard, min(PILOT_DOF, 1 + share)) for k in unknown})
    start = None
    for _ in with_progress(range(ROUNDS), None, "choosing lam"):
        descent = Descent(problem, start)
        descent.until(CHANGE / rows, CHANGE / rows)
        start = descent.latest
        if rows <= fixed or descent.exhausted:  # with no row to spare, nothing tells a bend from noise
            break
        dof = fixed + sum(max(iterate.degrees_of_freedom() - LINE, 0) for iterate in start.iterates)
        delta = _threshold(problem, start, dof) if finds_delta else None
        lams = _round(problem, start, Noise.of(problem, start.fitted, dof), unknown, rows - fixed)
        moved = any(abs(math.log10(lam / problem.blocks[k].standard.lam)) > SETTLED for k, lam in lams.items())
        problem = _with(problem, lams)
        if delta is not None:
            moved |= abs(delta / problem.loss.parameter - 1) > SETTLED_DELTA
            problem = replace(problem, loss=problem.loss.of(delta))
        if not moved:
            break
    assert start is not None
    return problem, start


def _with(problem: AdditiveProblem, lams: dict[int, float]) -> AdditiveProblem:
    return replace(problem, blocks=tuple(b.with_lam(lams[k]) if k in lams else b for k, b in enumerate(problem.blocks)))


def _pilot(standard: Standard, dof: float) -> float:
    """Return about the lam that leaves a free spline these degrees of freedom beside its level (Silverman, 1984)."""
    crowding = min(exponent_range(standard)[1] + 3 * math.log10(2), 0.0)  # 0 if the quartiles span half of the range
    return natural_lam(standard) * 10**crowding / (math.sqrt(8) * dof) ** 4


def _threshold(problem: AdditiveProblem, sweep: Sweep, dof: float) -> float:
    """Return Huber's threshold for the spread of the residuals, of which a fit shrinks about `dof` to 0."""
    misses = np.abs(sweep.fitted - problem.y)
    deviation = NORMAL_MAD * float(np.median(misses)) * math.sqrt(len(misses) / max(len(misses) - dof, 1))
    return max(HUBER_DEVIATIONS * deviation, LEAST_DELTA * typical_spread(problem.rows.y))


def _round(problem: AdditiveProblem, sweep: Sweep, noise: Noise, unknown: list[int], spare: int) -> dict[int, float]:
    """Choose each lam in turn, and refit its curve before the next."""
    squares, fitted, lams = Squares(problem, noise.weights, noise.targets), sweep.fitted.copy(), {}
    blocks = problem.blocks
    roughness = [it.roughness * block.standard.objective_unit for it, block in zip(sweep.iterates, blocks, strict=True)]
    for k in unknown:
        block, before = blocks[k], sweep.curves[k]
        single, unit = squares.partial(k, before, fitted), block.standard.objective_unit
        standard = replace(block.standard, problem=single)
        if problem.loss.link:  # whose working residuals have heavy tails, so that the noise is better taken as given
            path = _Conditional(standard, KNOWN, known=noise.factor * KNOWN / unit)
        else:
            misfit = float(noise.weights @ (noise.targets - fitted) ** 2)
            own = float(single.w @ (single.y - (before - standard.offset) / standard.y_unit) ** 2)
            rest = max(misfit / unit - own, 0.0) + (sum(roughness) - roughness[k]) / unit
            path = _Conditional(standard, spare + LINE, rest=rest)
        search = RestrictedLikelihood(path)
        search.charge, search.slack = CHARGE, 0.0
        lams[k] = path.unit * 10 ** search.search()
        iterate = _refit(block.with_lam(lams[k]), standard, sweep.iterates[k])
        fitted += (block.values(iterate.values) - before)[block.knot]
        roughness[k] = iterate.roughness * unit
    return lams


def _refit(block: Block, partial: Standard, near: Iterate) -> Iterate:
    return fit_curve(block, partial.problem.with_lam(block.standard.problem.lam), near, math.inf)


class _Conditional(Path):
    """One curve's path, on which the noise is that of the whole model."""

    def __init__(self, standard: Standard, rows: int, rest: float = 0.0, known: float | None = None) -> None:
        """`rest` is what other terms and ties add to the misfit; or else that is `known`, whatever the curve."""
        super().__init__(standard)
        self._whole, self._rest, self._known = rows, rest, known

    def visit(self, exponent: float, tolerance: float = ROUGH_TOLERANCE) -> None:
        super().visit(exponent, tolerance)
        point = self.points[exponent]
        self.points[exponent] = point._replace(misfit=self._known or point.misfit + self._rest, rows=self._whole)
        # With less than a line's freedom, a slope limit holds the curve, and from there on only its level is free
        # of charge. Otherwise a term without effect could jump to the last row at no price.
        held = 0
        for known in sorted(self.points, reverse=True):
            held = max(held, self.points[known].held, int(self.points[known].dof < LINE - HELD_BY))
            self.points[known] = self.points[known]._replace(held=held)
