"""A model of many rows with its columns in bins. It has nearly the same solution, and its sweeps cost far less."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..numerics.floats import Array
from .backfit import Sweep
from .problem import AdditiveProblem, Block

BINS = 1000  # A column is cut into so many bins of equal count, and as many of equal width.
LEAST_KNOTS = 4 * BINS  # On fewer knots, binning saves nothing.


def binned(problem: AdditiveProblem) -> AdditiveProblem | None:
    """Return the problem with each row at the mean of its bin; None if no curve has enough knots for that."""
    large = [block for block in problem.blocks if len(block.standard.knots) > LEAST_KNOTS]
    if not large:
        return None
    columns = list(problem.rows.columns)
    for block in large:
        columns[block.term] = _at_bin_means(block, problem.rows.w)
    rows = replace(problem.rows, columns=tuple(columns))
    return AdditiveProblem.of(problem.predictors, problem.layout, rows, problem.loss).with_lams(problem.lams)


def _at_bin_means(block: Block, w: Array) -> Array:
    """The first and the last row stay where they are, so that the curve keeps its units."""
    knots, first, last = block.standard.knots, int(block.knot.min()), int(block.knot.max())
    by_count = np.linspace(first, last, BINS).astype(int)
    by_width = np.searchsorted(knots, np.linspace(knots[first], knots[last], BINS)[1:-1])
    starts = np.unique(np.concatenate(([first + 1], by_count, by_width)))
    bin_of = (np.searchsorted(starts, np.arange(len(knots)), side="right") - 1)[block.knot]
    weight = np.bincount(bin_of, w, len(starts))
    moment = np.bincount(bin_of, w * (knots[block.knot] - knots[starts][bin_of]), len(starts))
    return (knots[starts] + np.divide(moment, weight, out=np.zeros(len(starts)), where=weight > 0))[bin_of]


def carried_over(sweep: Sweep, coarse: AdditiveProblem, problem: AdditiveProblem) -> Sweep:
    """Return a fit of the `coarse` problem on the knots and rows of the full one. Its iterates stay as they are."""
    curves, fitted = [], problem.span.values(sweep.coefficients)
    for few, block, values in zip(coarse.blocks, problem.blocks, sweep.curves, strict=True):
        curves.append(np.interp(block.standard.knots, few.standard.knots, values))
        fitted = fitted + curves[-1][block.knot]
    return replace(sweep, curves=curves, fitted=fitted)
