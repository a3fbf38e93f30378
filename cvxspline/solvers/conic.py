"""The whole problem as one conic program, with the true cost on every interval."""

from __future__ import annotations

from ..problem.form import Problem
from ..shapes.catalog import shape_of
from .program import Program


def conic_program(problem: Problem, unit: float, cone: str, prices_pins: bool = False) -> Program:
    program = Program(problem, unit, prices_pins)
    program.add(*shape_of(problem).exact_parts(problem, program.v, program.k, cone))
    return program
