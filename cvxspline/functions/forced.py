"""Find stretches on which every feasible function lies on a limit, as f >= 0 does where its integral must be 0.

No multiplier exists for the limit there, so the outer bound creeps up only as cells shrink to nothing. Told that the
limit is an equation on such a stretch, it closes at once. `fit` cuts out its forced lines for the same reason.
Likewise, where a smooth function must touch its limit at one point, it must do so with the limit's slope.

By Farkas' lemma, an inequality of the outer problem holds with equality at all its points if some sum of its linear
rows, with a positive weight on that one, reads 0 >= 0. A linear program finds the sum with the most such weights.
"""

from __future__ import annotations

import time

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..numerics.floats import SUM_ROUNDING, Array
from ..solvers.bracketed import Bracketed
from . import cell
from .expressions import Limit
from .layout import Forced, Layout
from .program import Program
from .table import OUTER

MOST_CELLS, MOST_SECONDS = 3000, 5.0  # The linear program may be this large, and take this long.
CANCELLED = 1e-12  # The sum of a column counts as 0 below this share of its terms.


def forced_places(layout: Layout, deadline: float) -> dict[Limit, Forced]:
    """Return the forced cells and nodes of each limit that has some."""
    if layout.size > MOST_CELLS or all(limit.is_equation for limit in layout.statement.limits):
        return {}
    outer = Program(OUTER, layout)
    solver = Bracketed(outer.problem, {})
    program = solver.in_units(0 * solver.first_units, solver.first_units).program
    equations = program.dims.zero
    linear = program.dims.zero + program.dims.nonneg
    rows = sparse.hstack([program.A, program.b[:, None]], format="csr")[:linear]
    weights = _vanishing_sum(rows, equations, min(MOST_SECONDS, deadline - time.monotonic()))
    if weights is None:
        return {}

    solver.unpack(np.zeros(len(program.c)), np.append(weights, np.zeros(len(program.b) - linear)))
    found = {}
    for limit in layout.statement.limits:
        stretches, points = np.zeros((2, 0)), np.zeros(0)
        for rule in outer.rules:
            if rule.limit is not limit or rule.is_equation:
                continue
            ends = rule.mesh.nodes[np.array([rule.cells, rule.cells + 1])]
            is_forced = rule.multipliers() > 0.5
            if rule.reading == cell.ends():
                points = ends[is_forced.T]
            else:  # A function that is never negative, and has a weighted mean of 0, is 0.
                stretches = ends[:, is_forced.any(axis=1)]
        if stretches.size or (points.size and limit.slack.smoothness > 1):
            found[limit] = Forced(stretches[0], stretches[1], points)
    return found


def _vanishing_sum(rows: sparse.csr_array, equations: int, seconds: float) -> Array | None:
    """Return weights under which the rows cancel, of which as many as can be are 1 or more on the inequalities.

    The weight of an inequality is a part up to 1, whose sum is maximised, and a rest. None is returned unless the sum
    vanishes to rounding, since a stretch that is only nearly forced has an optimum far from that of a forced one.
    """
    inequalities = rows.shape[0] - equations
    bounds = [(None, None)] * equations + [(0, None)] * inequalities + [(0, 1)] * inequalities
    cost = np.append(np.zeros(rows.shape[0]), -np.ones(inequalities))
    columns = sparse.vstack([rows, rows[equations:]]).T
    options = {"time_limit": max(seconds, 1e-3)}
    found = linprog(cost, A_eq=columns, b_eq=np.zeros(rows.shape[1]), bounds=bounds, method="highs-ds", options=options)
    if not found.success or found.fun > -0.5:
        return None
    weights = found.x[: rows.shape[0]]
    weights[equations:] = np.maximum(weights[equations:] + found.x[rows.shape[0] :], 0.0)
    weights[np.abs(weights) < SUM_ROUNDING * np.abs(weights).max()] = 0.0
    left = np.abs(weights @ rows)
    terms = np.abs(weights) @ abs(rows)
    cancels = np.all(left[:-1] <= CANCELLED * terms[:-1]) and left[-1] <= SUM_ROUNDING * terms[-1]
    return weights if cancels else None
