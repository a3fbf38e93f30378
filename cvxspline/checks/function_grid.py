"""A problem in functions on uniform grids, by plain differences and quadrature. It shares no formula with the mesh.

A function has its derivatives below the order at the points of the grid, and its highest derivative as a constant on
each cell. The trapezoidal rule ties each derivative to the next. Values between points are interpolated linearly,
integrals use the midpoint rule, and limits are asked only at points or midpoints. So a grid's optimum is no bound, but
it converges.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from ..functions.expressions import Function, FunctionExpression, Limit
from ..functions.placeholders import Composed, Integrals, Placeholder, Squares
from ..functions.statement import Statement
from ..numerics.floats import Array


class FunctionGrid:
    """`problem` has this many `cells` on the domain of each function."""

    def __init__(self, statement: Statement, cells: int) -> None:
        self.cells = cells
        self.points = {f: np.linspace(*f.domain, cells + 1) for f in statement.functions}
        # Row k holds derivative k, per length of the domain. The highest has no use for its last entry.
        self.unknowns = {f: cp.Variable((f.order + 1) * (cells + 1) - 1) for f in statement.functions}
        self.orders = {f: np.arange(own.size) // (cells + 1) for f, own in self.unknowns.items()}
        self._standing_for: dict[int, Any] = {}
        self._constraints = [self._differences(f, nu) for f in statement.functions for nu in range(f.order)]
        for placeholder in statement.placeholders:
            self._standing_for[id(placeholder)] = self._expression_for(placeholder)
        self._constraints += map(self._limit, statement.limits)
        ordinary = [constraint.tree_copy(self._standing_for) for constraint in statement.constraints]
        self.problem = cp.Problem(statement.objective.tree_copy(self._standing_for), ordinary + self._constraints)

    def _derivative(self, f: Function, nu: int) -> Any:
        return self.unknowns[f][nu * (self.cells + 1) : (nu + 1) * (self.cells + 1)]

    def _differences(self, f: Function, nu: int) -> Any:
        rate = self._derivative(f, nu + 1)
        if nu + 1 < f.order:
            rate = (rate[:-1] + rate[1:]) / 2
        return cp.diff(self._derivative(f, nu)) == rate / self.cells

    def _at(self, e: FunctionExpression, x: Array) -> Any:
        total: Any = 0
        for term in e.terms:
            weight = term.coefficient(x)
            if term.function is not None:
                total += cp.multiply(weight, self._interpolated(term.function, term.nu, x))
            elif term.scalar is not None:
                own = cp.Variable()
                self._constraints.append(own == term.scalar.tree_copy(self._standing_for))
                total += own * weight
            else:
                total += weight
        return total

    def _interpolated(self, f: Function, nu: int, x: Array) -> Any:
        length = np.ptp(f.domain)
        position = (x - f.domain[0]) / length * self.cells
        left = np.minimum(position.astype(int), self.cells - 1)
        values = self._derivative(f, nu) / length**nu
        if nu == f.order:
            return values[left]
        return cp.multiply(left + 1 - position, values[left]) + cp.multiply(position - left, values[left + 1])

    def _edges(self, operands: list[FunctionExpression], more: Any = ()) -> Array:
        """Return the points of the grids within the domain of these expressions, with their breakpoints and `more`."""
        start, end = operands[0].domain
        points = [self.points[term.function] for e in operands for term in e.function_terms]
        edges = np.unique(np.concatenate([*points, *(e.breakpoints for e in operands), more]))
        return edges[(start <= edges) & (edges <= end)]

    def _limit(self, limit: Limit) -> Any:
        e = limit.slack
        if limit.is_equation:
            # Two midpoints in one cell would be more equations than it has unknowns.
            points = self.points[e.first_function]
            middles = (points[:-1] + points[1:]) / 2
            inside = middles[(e.domain[0] <= middles) & (middles <= e.domain[1])]
            return self._at(e, inside if len(inside) else np.mean(e.domain, keepdims=True)) == 0
        edges = self._edges([e])
        return self._at(e, edges if e.smoothness else (edges[:-1] + edges[1:]) / 2) >= 0

    def _expression_for(self, placeholder: Placeholder) -> Any:
        e = placeholder.operands[0]
        if not isinstance(placeholder, Integrals | Squares | Composed):
            return cp.reshape(self._at(e, placeholder.places), placeholder.shape, order="C")
        edges = self._edges(placeholder.operands, placeholder.places)
        widths = np.diff(edges)
        middles = (edges[:-1] + edges[1:]) / 2
        samples = [self._at(each, middles) for each in placeholder.operands]
        if isinstance(placeholder, Squares):
            return cp.sum_squares(cp.multiply(np.sqrt(widths), samples[0]))
        if isinstance(placeholder, Composed):
            return widths @ placeholder.phi(*samples).tree_copy(self._standing_for)
        running = cp.Variable(len(edges))
        self._constraints += [running[0] == 0, cp.diff(running) == cp.multiply(widths, samples[0])]
        first, last = np.searchsorted(edges, [placeholder.starts, placeholder.ends])
        return cp.reshape(running[last] - running[first], placeholder.shape, order="C")
