"""One side of the bracket as a CVXPY problem, in the user's units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..numerics.floats import Array
from . import cell
from .box import hidden_moments
from .cell import Reading
from .expressions import Function, FunctionExpression, Limit, Measure
from .layout import Forced, Layout
from .mesh import Mesh, Point, Rows
from .placeholders import Composed, Integrals, Placeholder, Squares, Values
from .table import OUTER, Inner, Outer

MOST_OVERLAP = 8  # Integrals that cover each cell more often than this are taken from a running sum.


@dataclass(frozen=True, eq=False)
class Rule:
    """The constraint on one reading of a limit. `rows` holds every number of every cell, of which some are `kept`."""

    limit: Limit
    mesh: Mesh
    cells: Array
    reading: Reading
    rows: Rows
    kept: Array
    constraint: Any

    @property
    def is_equation(self) -> bool:
        return isinstance(self.constraint, cp.constraints.Equality)

    def multipliers(self) -> Array:
        """Return those of the last solve, a row for each cell."""
        found = np.zeros(len(self.kept))
        found[self.kept] = self.constraint.dual_value
        return found.reshape(len(self.cells), -1)

    def priced_at(self, point: Point) -> Array:
        """Return, for each cell, the sum of the multipliers times the reading at another point."""
        return np.sum(self.multipliers() * self.rows.at(point).reshape(len(self.cells), -1), axis=1)


class Program:
    """`problem` is the CVXPY problem. `rules`, `links` and `walls` keep the constraints that are priced."""

    def __init__(self, side: Inner | Outer, layout: Layout, box: dict[Function, float] | None = None) -> None:
        self.side, self.layout, statement = side, layout, layout.statement
        self.rules: list[Rule] = []
        self.links: dict[int, Any] = {}  # Each ties an integral of a square or of phi to the unknowns, by its id.
        self.walls: dict[Function, tuple[float, Any, Any]] = {}  # The radius of the box comes before its two sides.
        self._standing_for: dict[int, Any] = {}
        self._constraints = [mesh.joins(f).expression == 0 for mesh in layout.meshes for f in mesh.functions if f.order]
        for placeholder in statement.placeholders:
            self._standing_for[id(placeholder)] = self._expression_for(placeholder)
        for limit in statement.limits:
            self._add_limit(limit)
        for mesh in layout.meshes:
            self._constraints += [own == self._substituted(scalar) for scalar, own in mesh.scalars.values()]
        for f, radius in (box or {}).items():
            moments = layout.mesh_of(f).unknowns[f][hidden_moments(layout.mesh_of(f), f)]
            self.walls[f] = radius, moments <= radius, moments >= -radius
            self._constraints += self.walls[f][1:]
        self._ordinary = list(map(self._substituted, statement.constraints))
        self.problem = cp.Problem(self._substituted(statement.objective), self._ordinary + self._constraints)

    def point(self) -> Point:
        """Return the values of the last solve."""
        return {variable.id: variable.value for variable in self.problem.variables()}

    def wall_forces(self, f: Function) -> Array:
        """Return the net multiplier of the box on each hidden moment of f, times the radius."""
        radius, top, bottom = self.walls[f]
        return radius * np.abs(top.dual_value - bottom.dual_value)

    def pressure_on_box(self) -> float:
        """Return how fast the minimum would fall if the box grew in proportion."""
        return sum(self.wall_forces(f).sum() for f in self.walls)

    def prices(self) -> dict[Any, Any]:
        """Return the multipliers of the last solve, by the user's limits and dual variables."""
        statement = self.layout.statement
        found: dict[Any, Any] = {limit: self._measure(limit) for limit in statement.limits}
        for given, own in zip(statement.constraints, self._ordinary, strict=True):
            found |= zip(given.dual_variables, (dual.value for dual in own.dual_variables), strict=True)
        return found

    def _measure(self, limit: Limit) -> Measure:
        places, masses = [], []
        for rule in self.rules:
            if rule.limit is limit:
                s, found = cell.as_masses(rule.reading, rule.multipliers())
                starts = rule.mesh.nodes[rule.cells, None]
                ends = rule.mesh.nodes[rule.cells + 1, None]
                places.append(np.clip((1 - s) * starts + s * ends, starts, ends).ravel())
                # CVXPY prices a greater left side as a cost in an equation, but as a gain in an inequality.
                masses.append(-found.ravel() if rule.is_equation and not limit.is_equation else found.ravel())
        distinct, index = np.unique(np.concatenate(places), return_inverse=True)
        return Measure(distinct, np.bincount(index, np.concatenate(masses)))

    def _substituted(self, part: Any) -> Any:
        return part.tree_copy(self._standing_for)

    # Limits

    def _add_limit(self, limit: Limit) -> None:
        e, mesh = limit.slack, self.layout.mesh_of(limit.slack)
        cells = mesh.cells(e)
        forced = self.layout.forced.get(limit, Forced())
        is_zero = forced.covers(mesh.nodes[cells]) | limit.is_equation
        if is_zero.any():
            self._add_rule(limit, e, self.side.moments(mesh, e), cells[is_zero], is_equation=True)
        if not is_zero.all():
            for reading in self.side.nonnegative(mesh, e):
                self._add_rule(limit, e, reading, cells[~is_zero], is_equation=False)
        if self.side is OUTER and limit in self.layout.forced:
            self._add_what_is_forced(mesh, e, cells[is_zero], cells[~is_zero], forced.points)

    def _add_what_is_forced(self, mesh: Mesh, e: FunctionExpression, zero: Array, others: Array, points: Array) -> None:
        """Where e is 0 on a whole cell, so are its continuous derivatives. From a point where it is 0, it must rise."""
        touching = np.isin(mesh.nodes[np.column_stack((others, others + 1))], points).ravel()
        if e.smoothness > 1 and touching.any():
            inwards = sparse.diags_array(np.tile([1.0, -1.0], len(others)))
            slopes = mesh.read(e.derivative_within_pieces(), cell.ends(), others).mapped(inwards)
            self._constraints.append(slopes[touching].expression >= 0)
        for _ in range(e.smoothness if len(zero) else 0):
            values = mesh.read(e, cell.ends(), zero)[_distinct(mesh, e, cell.ends(), zero)]
            self._constraints.append(values.expression == 0)
            e = e.derivative_within_pieces()

    def _add_rule(self, limit: Limit, e: FunctionExpression, reading: Reading, cells: Array, is_equation: bool) -> None:
        mesh = self.layout.mesh_of(e)
        rows = mesh.read(e, reading, cells)
        kept = _distinct(mesh, e, reading, cells)
        expression = rows[kept].expression
        constraint = expression == 0 if is_equation else expression >= 0
        self.rules.append(Rule(limit, mesh, cells, reading, rows, kept, constraint))
        self._constraints.append(constraint)

    # Placeholders

    def _expression_for(self, placeholder: Placeholder) -> Any:
        e = placeholder.operands[0]
        mesh = self.layout.mesh_of(e)
        if isinstance(placeholder, Squares):
            return self._squares(mesh, placeholder)
        if isinstance(placeholder, Composed):
            return self._composed(mesh, placeholder)
        if isinstance(placeholder, Values):
            flat = mesh.at_nodes(e, placeholder.places).expression
        else:
            flat = self._integrals(mesh, placeholder)
        return flat if placeholder.ndim == 1 else cp.reshape(flat, placeholder.shape, order="C")

    def _integrals(self, mesh: Mesh, integrals: Integrals) -> Any:
        e = integrals.operands[0]
        cells = mesh.cells(e)
        areas = mesh.read(e, cell.moments(0), cells).mapped(sparse.diags_array(mesh.widths[cells]))
        first, last = np.searchsorted(mesh.nodes, [integrals.starts, integrals.ends]) - cells[0]
        counts = np.abs(last - first)
        if counts.sum() > MOST_OVERLAP * (len(cells) + len(counts)):
            running = cp.Variable(len(cells) + 1)
            self._constraints += [running[0] == 0, cp.diff(running) == areas.expression]
            return running[last] - running[first]
        starts = np.append(0, np.cumsum(counts))
        covered = np.arange(starts[-1]) + np.repeat(np.minimum(first, last) - starts[:-1], counts)
        signs = np.repeat(np.sign(last - first), counts).astype(float)
        return areas.mapped(sparse.csr_array((signs, covered, starts), (len(counts), len(cells)))).expression

    def _squares(self, mesh: Mesh, squares: Squares) -> Any:
        e = squares.operands[0]
        cells, reading = mesh.cells(e), self.side.moments(mesh, e)
        roots = np.repeat(np.sqrt(mesh.widths[cells]), reading.degree + 1)
        moments = cp.Variable(len(roots))
        self._link(squares, moments == mesh.read(e, reading, cells).mapped(sparse.diags_array(roots)).expression)
        # With no epigraph in between, the squares of an objective reach the solver as a quadratic.
        return cp.sum_squares(moments)

    def _composed(self, mesh: Mesh, composed: Composed) -> Any:
        cells = mesh.cells(composed.operands[0])
        reading = self.side.averaged(mesh, composed.operands)
        weights = np.repeat(mesh.widths[cells], reading.degree + 1) / (reading.degree + 1)
        arguments = [mesh.read(e, reading, cells).expression for e in composed.operands]
        total = weights @ self._substituted(composed.phi(*arguments))
        if total.is_affine():
            return total
        bound = cp.Variable(nonneg=composed.is_nonneg(), nonpos=composed.is_nonpos())
        self._link(composed, total <= bound if composed.is_convex() else total >= bound)
        return bound

    def _link(self, placeholder: Placeholder, constraint: Any) -> None:
        self.links[id(placeholder)] = constraint
        self._constraints.append(constraint)


def _distinct(mesh: Mesh, e: FunctionExpression, reading: Reading, cells: Array) -> Array:
    """Mark the numbers of a reading, but for a value at the end of a cell that the next cell starts with."""
    kept = np.ones((len(cells), reading.degree + 1), bool)
    if e.smoothness and reading in (cell.ends(), cell.bernstein(reading.degree)):
        kept[:-1, -1] = (np.diff(cells) > 1) | np.isin(mesh.nodes[cells[1:]], e.breakpoints)
    return kept.ravel()
