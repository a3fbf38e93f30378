"""Check the pieces that a solve returns against every limit, everywhere. Only their own coefficients are used."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import cell, piecewise
from .expressions import Function, Limit
from .statement import Statement

BREACH = 1e-9  # of the size of the terms of a limit
LEVEL_SHARE = 1e-4  # A function that is all but level counts as moving by this share of its values.


def first_fault(statement: Statement, least_sizes: dict[Function, float]) -> str | None:
    """Return what the present values break, or None. A function that is all but 0 counts as of its least size."""
    for f in statement.functions:
        for nu in range(f.order):
            jump = np.abs(piecewise.jumps(f.value.derivative(nu))).max(initial=0.0)
            if not jump <= BREACH * _size(f, nu, least_sizes):
                return f"the continuity of {f.derivative(nu).name}"
    for limit in statement.limits:
        if not breach(limit) <= BREACH * sum(_size_of_term(term, least_sizes) for term in limit.slack.terms):
            return f"the limit {limit.name}"
    return None


def breach(limit: Limit) -> float:
    """Return at least the most by which a limit is broken, since each piece lies between its Bernstein coefficients."""
    slack = limit.slack.value
    degree = piecewise.degree(slack)
    powers = piecewise.on_cells(slack, slack.x[:-1], np.diff(slack.x))
    coefficients = cell.of_powers(cell.bernstein(degree), degree) @ powers
    return float(np.max(np.abs(coefficients) if limit.is_equation else -coefficients))


def _size_of_term(term: Any, least_sizes: dict[Function, float]) -> float:
    if term.function is None:
        return piecewise.size(term.value)
    return piecewise.size(term.coefficient) * _size(term.function, term.nu, least_sizes)


def _size(f: Function, nu: int, least_sizes: dict[Function, float]) -> float:
    """Return the size of a derivative. One that vanishes is judged by the lower ones, per length of the domain."""
    length = np.ptp(f.domain)
    sizes = [piecewise.size(f.value.derivative(k)) * length**k for k in range(nu + 1)]
    if nu:
        sizes[0] *= LEVEL_SHARE
    return max(*sizes, least_sizes[f]) / length**nu
