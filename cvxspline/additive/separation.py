"""Tell when an additive likelihood has no minimiser.

Lines and the effects of levels cost no roughness. If the shapes allow any multiple of a sum of them, and it moves
each row's mean towards a y at the edge of its range or not at all, then J falls for ever. A linear program finds it.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..losses.separation import Separated
from ..numerics.floats import Array
from .predictors import Predictor, listed
from .problem import AdditiveProblem
from .rows import Rows

# The linear program starts with so many rows. More join only if its direction moves them the wrong way.
FIRST_ROWS = 300
WRONG, MOVES = 1e-9, 1e-6  # These are shares of a column's width. Smaller moves are the rounding of the linear program.


def require_minimiser(problem: AdditiveProblem) -> None:
    link, y = problem.loss.link, problem.rows.y
    # This is the direction in which a row's loss falls for ever.
    way = (y >= link.high).astype(float) - (y <= link.low)
    if not way.any():
        return
    if np.ptp(y) == 0:
        raise _refusal(problem, f"every y is {y[0]:g}, which a model can approach but never reach")
    _require_mixed_levels(problem, way)
    blocks = [_columns(predictor, problem.rows, k) for k, predictor in enumerate(problem.predictors)]
    matrix = sparse.hstack([*blocks, sparse.csr_array(np.ones((len(y), 1)))], format="csr")
    owner = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    bounds = [_open_slopes(problem.predictors[k]) for k in owner] + [(None, None)]
    if (direction := _direction(matrix, way, bounds)) is None:
        return
    moving = [k for k, block in enumerate(blocks) if np.ptp(block @ direction[:-1][owner == k]) > MOVES]
    edge = "0 or 1" if link.high < math.inf else "0"
    raise _refusal(
        problem,
        f"the data are separated: {listed(problem.predictors[k].label for k in moving)} can single out rows "
        f"whose y is {edge}, so larger effects always fit better. Drop or pool what singles them out",
    )


def _require_mixed_levels(problem: AdditiveProblem, way: Array) -> None:
    """Name the levels of plain factors whose rows all lie at one edge."""
    found = {}
    for predictor, x in zip(problem.predictors, problem.rows.columns, strict=True):
        if predictor.levels and predictor.is_fixed and not predictor.way:
            at_edge = np.flatnonzero(np.abs(np.bincount(x, way)) == np.bincount(x))
            found[predictor.name] = [predictor.levels[code] for code in at_edge]
    if not (found := {name: levels for name, levels in found.items() if levels}):
        return
    places = ", and where ".join(f"{name!r} is {listed(levels)}" for name, levels in found.items())
    edge = "all 0 or all 1" if problem.loss.link.high < math.inf else "always 0"
    remedy = "A column with a curve for each group cannot be random, so pool these levels with others"
    has_curves = found.keys() & {predictor.group.column for predictor in problem.predictors if predictor.group}
    if not has_curves:
        remedy = f'Give {listed(found)} the term "random", which shrinks the effects; or pool these levels with others'
    cause = f"the data are separated: y is {edge} where {places}, so larger effects always fit better. {remedy}"
    raise _refusal(problem, cause, () if has_curves else tuple(found))


def _refusal(problem: AdditiveProblem, cause: str, factors: tuple[str, ...] = ()) -> Separated:
    # Half an event for each row would add up to a great many, so all rows share one half.
    total = float(problem.rows.w.sum())
    if problem.loss.link.high < math.inf:
        half = f"each proportion p becomes ({total:g} p + 0.5) / {total + 1:g}"
    else:
        half = f"add {0.5 / total:.3g} to each rate"
    error = Separated(f"no best model exists, since {cause}; or spread half an event over all the rows: {half}")
    error.factors = factors
    return error


def _columns(predictor: Predictor, rows: Rows, k: int) -> sparse.csr_array:
    x = rows.columns[k]
    if predictor.is_random:  # Its effects are not free.
        return sparse.csr_array((len(x), 0))
    if predictor.levels is not None:
        levels = sparse.csr_array((np.ones(len(x)), x, np.arange(len(x) + 1)))
        # An ordered factor has a column for each step, and not for each level.
        return levels @ sparse.csr_array(np.tri(levels.shape[1])) if predictor.way else levels
    own, line = rows.of_term(predictor), np.zeros(len(x))
    low, high = np.quantile(x[own], [0.25, 0.75])  # A far x must not shrink the others below the rounding.
    line[own] = (x[own] - (low + high) / 2) / (high - low or np.ptp(x[own]))
    return sparse.csr_array(line[:, None])


def _open_slopes(predictor: Predictor) -> tuple[float | None, float | None]:
    """Return the limits of a coefficient: 0 on a side where the shape stops it, and else 1 to fix the scale."""
    constraints = predictor.constraints
    may_fall, may_rise = (predictor.way <= 0, predictor.way >= 0) if constraints is None else constraints.open_slopes
    return -float(may_fall), float(may_rise)


def _direction(matrix: sparse.csr_array, way: Array, bounds: list[tuple[float | None, float | None]]) -> Array | None:
    """Return coefficients that move some rows their way and none the other, or None if there are none."""
    gain = way @ matrix
    reach = float(abs(matrix).sum(axis=1).max())
    bounds = [*bounds[:-1], (-reach, reach)]
    active = np.zeros(len(way), bool)
    active[:: max(len(way) // FIRST_ROWS, 1)] = True
    while True:
        edge = np.flatnonzero(active & (way != 0))
        inner = np.flatnonzero(active & (way == 0))
        below = matrix[edge].multiply(-way[edge, None])
        level = matrix[inner]
        found = linprog(-gain, below, np.zeros(len(edge)), level, np.zeros(len(inner)), bounds)
        if found.x is None or -found.fun <= MOVES:
            return None
        moves = matrix @ found.x
        wrong = np.where(way == 0, np.abs(moves), -way * moves)
        if wrong.max() <= WRONG:
            return found.x
        if not (new := np.flatnonzero((wrong > WRONG) & ~active)).size:
            return None  # The data are nearly separated, by less than the program can tell.
        active[new[np.argsort(-wrong[new])[: max(FIRST_ROWS, int(active.sum()))]]] = True
