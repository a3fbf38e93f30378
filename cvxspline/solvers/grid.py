"""The fine-grid QP: the original problem over curves whose slope is piecewise linear.

It uses no interval formula. Every such curve with nonnegative slopes at the nodes is feasible, so
the grid's optimum lies above the true one and falls to it as the cells shrink.
"""

from __future__ import annotations

import math

import cvxpy as cp
import numpy as np

from ..numerics.floats import Array
from ..problem.form import Problem
from ..problem.knot_inequalities import insets
from ..shapes.catalog import shape_of
from .program import Program


def grid_program(problem: Problem, unit: float) -> Program:
    program = Program(problem, unit)
    program.add(*shape_of(problem).grid_parts(problem, program.v, program.k))
    for side, bound in ((1, problem.floor), (-1, problem.ceiling)):
        if math.isfinite(bound):  # A parabola keeps a bound if its middle Bernstein coefficient does too.
            inset, (i, middle) = insets(problem, side), middles(program)
            level = bound + side * np.minimum(inset[i], inset[i + 1])
            program.keep_inside(side, middle, level, np.array([i, i + 1]))
    return program


def middles(program: Program) -> tuple[Array, cp.Expression]:
    """Return the cells that are not forced, and the middle Bernstein coefficient of each."""
    i = np.flatnonzero(~program.problem.forced)
    z = program.z
    h = program.problem.h
    return i, (z[i] + z[i + 1]) / 2 - cp.multiply(h[i] / 4, program.parts[0].bend if len(i) else h[i])
