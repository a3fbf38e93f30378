"""The fine-grid QP: the original problem over curves whose slope is piecewise linear.

It uses no interval formula. Every such curve with nonnegative slopes at the nodes is feasible, so
the grid's optimum lies above the true one and falls to it as the cells shrink.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..problem.form import Problem
from ..problem.standard import Standard
from ..shapes.catalog import shape_of
from .program import Program


def refined(standard: Standard, cells: int, breaks: Sequence[float] = ()) -> Standard:
    """Return the problem with every interval cut at `breaks`, and each part into `cells` equal cells."""
    x = np.union1d(standard.knots, breaks)
    inner = x[:-1, None] + np.diff(x)[:, None] * (np.arange(1, cells) / cells)
    return standard.with_knots(np.union1d(x, inner))


def grid_program(problem: Problem, unit: float) -> Program:
    program = Program(problem, unit)
    program.add(*shape_of(problem).grid_parts(problem, program.v, program.k))
    return program
