"""The fine-grid QP: the original problem over curves whose slope is piecewise linear.

It uses no interval formula. Every such curve with nonnegative slopes at the nodes is feasible, so
the grid's optimum lies above the true one and falls to it as the cells shrink.
"""

from __future__ import annotations

from ..problem.form import Problem
from ..shapes.catalog import shape_of
from .program import Program


def grid_program(problem: Problem, unit: float) -> Program:
    program = Program(problem, unit)
    program.add(*shape_of(problem).grid_parts(problem, program.v, program.k))
    return program
