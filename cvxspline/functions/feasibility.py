"""Check the pieces that a solve returns against every limit, everywhere. Only their own coefficients are used."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from ..numerics.floats import Array
from . import cell, piecewise
from .expressions import Function, Limit
from .statement import Statement

BREACH = 1e-9  # A limit may be missed by this share of the size of its terms.
LEVEL_SHARE = 1e-4  # A function that is all but level counts as moving by this share of its values.
# A function counts as at least the first share of the size that the problem's numbers suggest. Beyond the second, it
# counts only where it is so large: a tail that no row holds may drift far off, and must not excuse a breach elsewhere.
LEAST_SHARE, MOST_SHARE = 1e-3, 1e4


def first_fault(statement: Statement, suggested: dict[Function, float]) -> str | None:
    """Return what the present values break, or None. `suggested` is the size that the problem gives each function."""
    for f in statement.functions:
        for nu in range(f.order):
            derivative = f.value.derivative(nu)
            sizes = _sizes(f, nu, derivative.x, suggested[f])
            if not np.all(np.abs(piecewise.jumps(derivative)) <= BREACH * np.minimum(sizes[:-1], sizes[1:])):
                return f"the continuity of {f.derivative(nu).name}"
    for limit in statement.limits:
        edges, breaches = breaches_of(limit)
        allowed = sum(BREACH * _sizes_of_term(term, edges, suggested) for term in limit.slack.terms)
        if not np.all(breaches <= allowed):
            return f"the limit {limit.name}"
    return None


def breaches_of(limit: Limit) -> tuple[Array, Array]:
    """Return the ends of the pieces, and for each at least the most by which it breaks the limit."""
    slack = limit.slack.value
    coefficients = _bernstein(slack, slack.x)
    return slack.x, np.max(np.abs(coefficients) if limit.is_equation else -coefficients, axis=0)


def _bernstein(pieces: PPoly, edges: Array) -> Array:
    """Return the Bernstein coefficients from each edge to the next. The values there lie between them."""
    degree = piecewise.degree(pieces)
    return cell.of_powers(cell.bernstein(degree), degree) @ piecewise.on_cells(pieces, edges[:-1], np.diff(edges))


def _sizes_of_term(term: Any, edges: Array, suggested: dict[Function, float]) -> Any:
    if term.function is None:
        return piecewise.size(term.value)
    return piecewise.size(term.coefficient) * _sizes(term.function, term.nu, edges, suggested[term.function])


def _sizes(f: Function, nu: int, edges: Array, suggested: float) -> Array:
    """Return the size of a derivative on each piece. One that vanishes is judged by the lower ones, per length."""
    length = np.ptp(f.domain)
    overall = [piecewise.size(f.value.derivative(k)) * length**k for k in range(nu + 1)]
    if nu:
        overall[0] *= LEVEL_SHARE
    usual = np.clip(max(overall), LEAST_SHARE * suggested, MOST_SHARE * suggested) / length**nu
    return np.maximum(np.abs(_bernstein(f.value.derivative(nu), edges)).max(axis=0), usual)
