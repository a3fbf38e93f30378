"""The unknowns of functions on a mesh, and the linear maps from them to what is read off each cell.

On a cell, a function f of order m has N + 1 unknowns: f and its derivatives below m at the left end, and the Legendre
moments of f^(m) up to the degree N - m. They define a polynomial Pf of degree N. For any f, Pf has the same derivatives
below m at the nodes, and (Pf)^(d) has the same moments as f^(d) up to the degree N - 2m + d. Nothing divides by the
width of a cell, so nodes may lie one float apart.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.interpolate import PPoly

from ..numerics.floats import Array
from . import cell, piecewise
from .cell import Reading
from .expressions import Function, FunctionExpression, Term

Point = dict[int, Array]  # It holds the value of each variable, by its id.


@dataclass(frozen=True, eq=False)
class Rows:
    """A vector that is affine in the unknowns: the sum of each matrix times its variable, and a constant."""

    parts: list[tuple[Any, cp.Variable]]
    constant: Array

    def __getitem__(self, kept: Array) -> Rows:
        return Rows([(matrix[kept], variable) for matrix, variable in self.parts], self.constant[kept])

    def mapped(self, by: Any) -> Rows:
        return Rows([(by @ matrix, variable) for matrix, variable in self.parts], by @ self.constant)

    @property
    def expression(self) -> Any:
        products = [cp.Constant(matrix) @ variable for matrix, variable in self.parts]
        total = sum(products[1:], products[0])
        return total + self.constant if self.constant.any() else total

    def at(self, point: Point) -> Array:
        return sum((matrix @ point[variable.id] for matrix, variable in self.parts), self.constant)


class Mesh:
    """Nodes for functions that meet in some expression. Each function has unknowns on the cells of its own domain.

    A derivative is counted per length of that domain, so that all unknowns of a function have one unit.
    """

    def __init__(self, nodes: Array, functions: list[Function], degree: int) -> None:
        self.nodes = nodes
        self.widths = np.diff(nodes)
        self.functions = functions
        self.degree = degree
        # After the last cell come the derivatives at its right end.
        self.unknowns = {
            f: cp.Variable(len(self.cells(f)) * (degree + 1) + f.order, name=f.name) for f in self.functions
        }
        self.scalars: dict[int, tuple[Any, cp.Variable]] = {}  # Each CVXPY scalar in a sum gets a variable.

    def cells(self, e: FunctionExpression) -> Array:
        return np.arange(*np.searchsorted(self.nodes, e.domain))

    def own_degree(self, e: FunctionExpression) -> int:
        """Return the degree of Pe."""
        return max(piecewise.degree(t.weight) + (0 if t.function is None else self.degree - t.nu) for t in e.terms)

    def known_degree(self, e: FunctionExpression) -> int:
        """Return the degree q up to which e and Pe have the same moments, whatever the functions."""
        return self.degree - least_degree(e)

    def read(self, e: FunctionExpression, reading: Reading, cells: Array) -> Rows:
        """Return the reading of Pe on each of these cells in turn."""
        blocks: dict[Function, Array] = {}
        parts = []
        constant = np.zeros(len(cells) * (reading.degree + 1))
        for term in e.terms:
            weight = piecewise.on_cells(term.coefficient, self.nodes[cells], self.widths[cells])
            if term.function is not None:
                blocks[term.function] = blocks.get(term.function, 0.0) + self._block(term, weight, reading, cells)
                continue
            known = (cell.of_powers(reading, len(weight) - 1) @ weight).T.ravel()
            if term.scalar is None:
                constant += known
            else:
                parts.append(self._of_scalar(term, known))
        for f, block in blocks.items():
            first = self._first_unknown(f, cells)
            columns = np.broadcast_to(first[:, None, None] + np.arange(self.degree + 1), block.shape)
            parts.append(self._part(f, block.reshape(len(constant), -1), columns))
        return Rows(parts, constant)

    def _block(self, term: Any, weight: Array, reading: Reading, cells: Array) -> Array:
        """Return, for each cell, the matrix from the function's unknowns to the reading of this term."""
        f, length = term.function, np.ptp(term.function.domain)
        shapes = [cell.of_unknowns(reading, f.order, self.degree, term.nu, shift) for shift in range(len(weight))]
        # An unknown is integrated this many times on its way into f^(nu), and gains a width each time.
        integrations = np.clip(np.arange(self.degree + 1), term.nu, f.order) - term.nu
        stretching = (self.widths[cells, None] / length) ** integrations / length**term.nu
        return np.tensordot(weight.T, shapes, 1) * stretching[:, None, :]

    def at_nodes(self, e: FunctionExpression, x: Array) -> Rows:
        """Return the values of a continuous e at these nodes."""
        node = np.searchsorted(self.nodes, x)
        parts = []
        constant = np.zeros(len(x))
        for term in e.terms:
            weight = term.coefficient(x)
            if (f := term.function) is not None:
                column = self._first_unknown(f, node) + term.nu
                parts.append(self._part(f, weight[:, None] / np.ptp(f.domain) ** term.nu, column))
            elif term.scalar is not None:
                parts.append(self._of_scalar(term, weight))
            else:
                constant += weight
        return Rows(parts, constant)

    def joins(self, f: Function) -> Rows:
        """Return by how much each derivative below the order ends a cell away from where it starts the next."""
        cells, steps = self.cells(f), []
        for nu in range(f.order):
            reached = self.read(f.derivative(nu), cell.ends(), cells).parts[0][0][1::2]
            steps.append(reached - self.at_nodes(f.derivative(nu), self.nodes[cells + 1]).parts[0][0])
        return Rows([(sparse.vstack(steps), self.unknowns[f])], np.zeros(f.order * len(cells)))

    def kinds(self, f: Function) -> Array:
        """Return the order of the derivative to which each unknown belongs."""
        return np.minimum(np.arange(self.unknowns[f].size) % (self.degree + 1), f.order)

    def pieces(self, f: Function, point: Point) -> PPoly:
        """Return Pf."""
        cells, count = self.cells(f), self.degree + 1
        in_s = self.read(f, cell.powers(self.degree), cells).at(point).reshape(-1, count)
        in_x = in_s / self.widths[cells, None] ** np.arange(count)
        return PPoly(in_x.T[::-1], self.nodes[cells[0] : cells[-1] + 2], extrapolate=False)

    def _first_unknown(self, f: Function, node: Array) -> Array:
        return (node - np.searchsorted(self.nodes, f.domain[0])) * (self.degree + 1)

    def _part(self, f: Function, entries: Array, columns: Array) -> tuple[Any, cp.Variable]:
        """Return the matrix that has a row of `entries` in each row, at these columns of the function's unknowns."""
        starts = np.arange(len(entries) + 1) * entries.shape[1]
        matrix = sparse.csr_array((entries.flatten(), columns.flatten(), starts), (len(entries), self.unknowns[f].size))
        matrix.eliminate_zeros()
        return matrix, self.unknowns[f]

    def _of_scalar(self, term: Term, column: Array) -> tuple[Any, cp.Variable]:
        if id(term.scalar) not in self.scalars:
            self.scalars[id(term.scalar)] = term.scalar, cp.Variable(1)
        return sparse.csr_array(column[:, None]), self.scalars[id(term.scalar)][1]


def least_degree(e: FunctionExpression) -> int:
    """Return the least N at which the unknowns fix the mean of e on a cell. A weight of degree k needs k more."""
    return max(2 * t.function.order - t.nu + piecewise.degree(t.weight) for t in e.function_terms)
