"""A model of many rows with its columns in bins. It has nearly the same solution, and its sweeps cost far less."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..numerics.bins import LEAST_KNOTS, at_bin_means
from .backfit import Sweep
from .problem import AdditiveProblem


def binned(problem: AdditiveProblem) -> AdditiveProblem | None:
    """Return the problem with each row at the mean of its bin; None if no curve has enough knots for that."""
    large = [block for block in problem.blocks if len(block.standard.knots) > LEAST_KNOTS]
    if not large:
        return None
    columns = list(problem.rows.columns)
    for block in large:
        column = columns[block.term] = columns[block.term].copy()
        column[block.rows] = at_bin_means(block.standard.knots, block.knot, problem.rows.w[block.rows])
    rows = replace(problem.rows, columns=tuple(columns))
    return AdditiveProblem.of(problem.predictors, problem.layout, rows, problem.loss).with_lams(problem.lams)


def carried_over(sweep: Sweep, coarse: AdditiveProblem, problem: AdditiveProblem) -> Sweep:
    """Return a fit of the `coarse` problem on the knots and rows of the full one. Its iterates stay as they are."""
    curves, fitted = [], problem.span.values(sweep.coefficients)
    for few, block, values in zip(coarse.blocks, problem.blocks, sweep.curves, strict=True):
        curves.append(np.interp(block.standard.knots, few.standard.knots, values))
        block.add(curves[-1], fitted)
    return replace(sweep, curves=curves, fitted=fitted)
