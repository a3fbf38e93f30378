"""Choose the lam of each curve and each random factor, and Huber's threshold, from the data.

In turn, each lam is chosen as that of a single curve is, with the other terms held at their last fit.
A few rounds settle them all, on binned columns if there are many rows.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..certificate.allowance import Measurement, Scales
from ..certificate.outliers import with_far_rows_moved
from ..fitting.smoothing.path import LINE, Others, Path
from ..fitting.smoothing.reml import most_likely
from ..fitting.smoothing.walk import exponent_range, natural_lam
from ..inputs.constraints import Constraints
from ..inputs.data import Data
from ..inputs.seam import with_own_seam
from ..losses.residual import Squared
from ..numerics.floats import ROUNDING, Array
from ..numerics.parallel import with_progress
from ..problem.standard import Standard, standardise
from .backfit import Sweep
from .binning import binned, carried_over
from .noise import Noise
from .outer import descent_of
from .problem import AdditiveProblem
from .random_effects import RandomEffects

ROUNDS, ROUNDS_AT_CORNERS = 6, 3  # Under a loss with a corner, further rounds would only follow the jitter of a choice.
# Lam has settled if it moves by fewer decades than this, which change the degrees of freedom by an eighth.
SETTLED = 0.25
SETTLED_RANDOM = 0.06  # That of a random factor is held closer, since its standard deviation is reported.
SETTLED_DELTA = 0.03  # Huber's threshold has settled if it moves by less than this share.
# A sweep that changes J by this share, divided by the number of rows, moves the likelihood by no more than this.
CHANGE = 1e-3
MOSTLY_BETWEEN = 0.3  # A column varies mostly between levels if at most this share of its variance lies within them.
BIN_NOISE = 0.01  # Bins may add this share to the misfit.
# In the first round each curve gets so many degrees of freedom, as far as there are enough rows for each.
PILOT_DOF, ROWS_PER_DOF = 5.0, 4.0


def settled(problem: AdditiveProblem, chosen: list[bool], finds_delta: bool) -> tuple[AdditiveProblem, Sweep | None]:
    """Return the problem with the lams of the terms marked `chosen` set, and a fit from which to start."""
    unknown = [k for k, is_chosen in enumerate(chosen) if is_chosen]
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
    pilots = {k: lam for k, lam in _pilots(problem).items() if k in unknown}
    if coarse is None:
        return _in_rounds(problem.with_lams(pilots), unknown, finds_delta, None)
    coarse, on_bins = _in_rounds(coarse.with_lams(pilots), unknown, finds_delta, None)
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
    curves = [k for k, block in enumerate(problem.blocks) if block.term in unknown]
    moved = True
    for _ in with_progress(range(ROUNDS if problem.loss.smooth else ROUNDS_AT_CORNERS), None, "choosing lam"):
        descent = descent_of(problem, start)
        descent.until(CHANGE / rows, CHANGE / rows)
        start = descent.latest
        if rows <= fixed or descent.exhausted:  # With no row to spare, nothing tells a bend from noise.
            break
        terms, before = _Terms(problem, start), problem
        lams = terms.random_lams([k for k in problem.random if k in unknown])
        random_shift = _shift(problem, lams)
        if moved or random_shift > SETTLED:
            if finds_delta:
                terms.problem = problem = replace(problem, loss=problem.loss.of(terms.threshold()))
            lams |= {problem.blocks[k].term: terms.chosen_lam(k, len(curves)) for k in curves}
        moved = _shift(problem, lams) > SETTLED
        moved |= finds_delta and abs(problem.loss.parameter / before.loss.parameter - 1) > SETTLED_DELTA
        problem = problem.with_lams(lams)
        if not moved and random_shift < SETTLED_RANDOM:
            break
    assert start is not None
    return problem, start


def _shift(problem: AdditiveProblem, lams: dict[int, float]) -> float:
    """Return by how many decades these lams differ at most from the problem's."""
    present = problem.lams
    return max((abs(math.log10(lam / (present[k] or lam))) for k, lam in lams.items()), default=0.0)


def _pilots(problem: AdditiveProblem) -> dict[int, float]:
    """Return the lams of the first round. A random effect is as large as the noise, or as 1 under a link."""
    loss, y, w = problem.loss, problem.y, problem.rows.w
    spare = max(len(y) - problem.all_lines.rank, 0)
    dof = min(PILOT_DOF, 1 + spare / (ROWS_PER_DOF * max(len(problem.blocks), 1)))
    lams = {block.term: _pilot(block.standard, dof) for block in problem.blocks}
    lams |= dict.fromkeys(problem.random, 1.0 if loss.link else float(w.mean()))
    # These lams suit the squared loss, whose curvature is 1.
    curvature = 1.0 if loss.smooth else loss.working_curvature(np.full(len(y), loss.level(y, w)), y, w, 1.0)[0]
    return {k: lam * float(curvature) for k, lam in lams.items()}


def _pilot(standard: Standard, dof: float) -> float:
    """Return about the lam that leaves a free spline these degrees of freedom beside its level (Silverman, 1984)."""
    # This is 0 if the quartiles span half of the range.
    crowding = min(exponent_range(standard)[1] + 3 * math.log10(2), 0.0)
    return natural_lam(standard) * 10**crowding / (math.sqrt(8) * dof) ** 4


def _share_within(x: Array, levels: Array) -> float:
    """Return the share of the variance of x that lies within the levels."""
    x = x - x.mean()
    means = np.bincount(levels, x) / np.maximum(np.bincount(levels), 1)
    return float(np.sum((x - means[levels]) ** 2) / (x @ x))


class _Terms:
    """The latest fit of each term, in the user's units."""

    def __init__(self, problem: AdditiveProblem, sweep: Sweep) -> None:
        self.problem, self.sweep = problem, sweep
        self.fitted = problem.span.values(sweep.coefficients)
        fits = list(zip(problem.blocks, sweep.iterates, sweep.curves, strict=True))
        self.curves = [values[block.knot] for block, _, values in fits]
        for block, _, values in fits:
            block.add(values, self.fitted)
        self.roughness = [iterate.roughness * block.standard.objective_unit for block, iterate, _ in fits]
        self.free = [1 + problem.predictors[block.term].unpenalised for block in problem.blocks]
        dofs = (iterate.degrees_of_freedom() for _, iterate, _ in fits)
        # These are the degrees of freedom that each curve spends on bending.
        self.bends = [max(dof - free, 0.0) for dof, free in zip(dofs, self.free, strict=True)]
        self.shrunk = 0.0  # These are the degrees of freedom of the random effects.
        self.shrinkage = dict(problem.shrinkage)
        self.noise: Noise | None = None  # It is estimated only beside random effects.

    def random_lams(self, unknown: list[int]) -> dict[int, float]:
        """Count the degrees of freedom of all random factors, and choose the lams of these."""
        problem, coefficients = self.problem, self.sweep.coefficients
        if not problem.random:
            return {}
        dof = problem.all_lines.rank + sum(self.bends)
        effects = RandomEffects(problem, Noise.of(problem, self.fitted, dof).weights)
        self.shrunk = sum(map(effects.dof, problem.random))
        noise = self.noise = Noise.of(problem, self.fitted, dof + self.shrunk)
        left = noise.targets - self.fitted + problem.span.values(coefficients * (problem.ridge > 0))
        lams: dict[int, float] = {}
        for k in unknown if math.isfinite(noise.factor) else ():
            lams[k] = self.shrinkage[k] = effects.most_likely_lam(k, noise, left, sum(self.roughness))
            effects.problem = problem.with_lams(lams)
        return lams

    def _others(self, k: int) -> Others:
        """A curve by group bears its rows' share of the other terms."""
        problem = self.problem
        own, values = (problem.blocks[k].rows, self.curves[k]) if problem.blocks else (slice(None), 0.0)
        others = self.fitted[own] - values
        share = len(others) / len(self.fitted)
        columns = [problem.predictors[block.term].name for block in problem.blocks]
        rest = [j for j, column in enumerate(columns) if column != columns[k]]
        of_column = sum(free for j, free in enumerate(self.free) if j not in rest) if columns else LINE
        lines = round(share * max(problem.all_lines.rank - of_column, 0))
        roughness = sum(self.roughness[j] for j in rest) + 2 * problem.penalty_of(self.sweep.coefficients)
        bends = sum(self.bends[j] for j in rest) + self.shrunk
        return Others(others, share * roughness, lines + share * bends, lines)

    def _from_own_seam(self, k: int) -> tuple[Constraints, Array]:
        """Return the constraints and the column of curve k. A cycle's seam is put where its rows decide."""
        block = self.problem.blocks[k]
        constraints, x = block.standard.constraints, self.problem.rows.columns[block.term][block.rows]
        if constraints.period:
            constraints = with_own_seam(constraints, Data.of(x, self.problem.y[block.rows]))
        return constraints, constraints.folded(x)

    def threshold(self) -> float:
        """Return the median of the thresholds that the curves would take on their own, each beside the others."""
        problem, found = self.problem, []
        places = [(self._from_own_seam(k)[1], block.rows) for k, block in enumerate(problem.blocks)]
        for k, (x, own) in enumerate(places or [(np.zeros(len(problem.y)), slice(None))]):
            others = self._others(k)
            alone = problem.loss.default_parameter(Data.of(x, problem.y[own] - others.values))
            # The other terms have fitted some of the noise.
            found.append(alone * math.sqrt(len(x) / max(len(x) - others.dof, 1)))
        return float(np.median(found))

    def chosen_lam(self, k: int, curves: int) -> float:
        """Choose the lam of curve k.

        Random effects that are held have taken up whatever the last fit missed between their levels. So if the column
        varies mostly between those, the effects count as noise instead. Where it varies within them too, the rougher
        of the two choices stands.
        """
        block, rows = self.problem.blocks[k], self.problem.rows
        x = rows.columns[block.term][block.rows]
        within = {j: _share_within(x, rows.columns[j][block.rows]) for j in self.problem.random}
        if min(within.values(), default=1.0) > MOSTLY_BETWEEN or self.noise is None or not self.noise.factor > 0:
            return self._beside_others(k, curves)
        factor = min(within, key=within.__getitem__)
        lam = self._between_levels(k, curves, factor, self.noise)
        return lam if within[factor] < ROUNDING else min(lam, self._beside_others(k, curves))

    def _between_levels(self, k: int, curves: int, factor: int, noise: Noise) -> float:
        """The mean of a level whose rows weigh d has the variance 1/d + 1/lam, in units of the noise."""
        problem, (limits, x), own = self.problem, self._from_own_seam(k), self.problem.blocks[k].rows
        levels, w, lam = problem.rows.columns[factor][own], noise.weights[own], self.shrinkage[factor]
        effects = self.sweep.coefficients[problem.span.factors[list(problem.shrinkage).index(factor)]]
        y = noise.targets[own] - self._others(k).values + effects[levels]
        path = Path(standardise(Data.of(x, y, w * lam / (np.bincount(levels, w)[levels] + lam)), limits, Squared()))
        return path.unit * 10 ** most_likely(path, curves, noise.factor)[1]

    def _beside_others(self, k: int, curves: int) -> float:
        """Choose with all other terms held, and keep the fit for the choices that follow."""
        (limits, x), others = self._from_own_seam(k), self._others(k)
        order = np.argsort(x, kind="stable")
        own = self.problem.blocks[k].rows
        data = Data(x[order], self.problem.y[own][order], self.problem.rows.w[own][order])
        alone = standardise(data, limits, self.problem.loss)
        values = others.values[order] / alone.y_unit
        roughness = others.roughness / alone.objective_unit
        path = Path(alone, others._replace(values=values, roughness=roughness))
        best = most_likely(path, curves)[1]
        point = path.points[best]
        self.curves[k] = np.empty(len(x))
        self.curves[k][order] = path.fitted(best)
        self.fitted[own] = others.values + self.curves[k]
        self.roughness[k], self.bends[k] = point.roughness * alone.objective_unit, max(point.dof - self.free[k], 0.0)
        return path.unit * 10**best
