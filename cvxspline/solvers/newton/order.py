"""The least-squares fit of curves whose order is held by squares: Newton's method on the pushes between them.

Under given pushes, each curve is a problem of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...numerics.floats import Array
from ...problem.form import Problem
from ...shapes.base import Iterate
from ...shapes.linked import linked_step
from .stage import WarmStart, fit_each, values_of, warm_of, with_penalties

MAX_ROUNDS = 12  # One is enough, unless an active set changes.
SHORTEST = 1e-6
FORESEEN = 0.1  # A margin may miss what its square wants by this share of its slack, and of the mean slack.
# A proximal term holds each curve at its predicted values, and lets its force move it this far. With a weaker one,
# rounding would decide the curve, and with a stronger one it would decide the force.
HOLD = 1e-4
NOISE = 1e-11  # A value has this much rounding.


class Links(NamedTuple):
    """The held limits between neighbouring curves, with their squares and their present slacks and forces."""

    matrix: sparse.csr_array
    weights: Array
    targets: Array
    slack: Array
    force: Array


class Trial(NamedTuple):
    fits: list[Iterate]
    pushes: Array
    slope: Array  # This is the gradient of the dual: by how much each square wants a wider margin.
    settled: bool


def fit_in_order(
    squares: list[Problem], links: Links, fits: list[Iterate], warms: Sequence[WarmStart], wanted: float
) -> Trial | None:
    """Return the fit, from the last step's `fits` if it was on these knots; None if a system is singular."""
    knots = len(squares[0].t)
    is_linked = np.isin(np.arange(len(squares)), links.matrix.indices // knots)

    def of_linked(each: Sequence[Any]) -> list[Any]:
        return list(compress(each, is_linked))

    share = wanted / len(squares)
    free = fit_each(list(compress(squares, ~is_linked)), list(compress(warms, ~is_linked)), share * np.sum(~is_linked))
    links = links._replace(matrix=links.matrix[:, np.flatnonzero(np.repeat(is_linked, knots))])
    trial = _fit_linked(of_linked(squares), links, of_linked(fits), of_linked(warms), share * np.sum(is_linked))
    if trial is None or len(free) + len(trial.fits) < len(squares):
        return None
    sources = iter(free), iter(trial.fits)
    return trial._replace(fits=[next(sources[int(linked)]) for linked in is_linked])


def _fit_linked(
    squares: list[Problem], links: Links, fits: list[Iterate], warms: Sequence[WarmStart], wanted: float
) -> Trial | None:
    matrix, weights, targets = links.matrix, links.weights, links.targets
    holding = abs(matrix.T) @ np.minimum(links.force / HOLD, weights)
    allowed = FORESEEN * (links.slack + np.average(links.slack, weights=links.force)) + NOISE

    def under(z: Array, pushes: Array) -> Trial | None:
        found = fit_each(with_penalties(squares, holding, holding * z + matrix.T @ pushes), warms, wanted)
        if not found:
            return None
        slope = targets - matrix @ values_of(found) - pushes / weights
        return Trial(found, pushes, slope, bool(np.all(np.abs(slope) <= allowed)))

    if not fits:
        firm = abs(matrix.T) @ weights
        start = np.concatenate([warm.z for warm in warms])
        fits = fit_each(with_penalties(squares, firm, firm * start), warms, wanted)
    best = None
    for _ in range(MAX_ROUNDS):
        if not fits or (predicted := linked_step(fits, squares, matrix, weights, targets)) is None:
            break
        z, pushes = predicted
        warms = list(map(warm_of, squares, fits))
        trial = under(z, pushes)
        if best is not None and (first := best.slope @ (change := pushes - best.pushes)) > 0:
            # The dual is concave, so shorten the step until its slope has turned only a little.
            start, share = values_of(fits), 1.0
            while trial and (slope := trial.slope @ change) < -first / 2 and share > SHORTEST:
                share *= max(first / (first - slope), 0.1)
                trial = under(start + share * (z - start), best.pushes + share * change)
        if trial is None:
            break
        best, fits = trial, trial.fits
        if best.settled:
            break
    return best
