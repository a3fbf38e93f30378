"""The meshes of a problem: which functions share one, where its first nodes lie, and of what degree it is."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.floats import Array
from . import piecewise
from .box import hides_moments
from .expressions import Function, FunctionExpression, Limit
from .mesh import Mesh, least_degree
from .placeholders import Composed, Values
from .statement import Statement

FIRST_CELLS = 8  # No cell of the first mesh is wider than the domain divided by this.
# Up to this many cells, the degree is raised by the second number. Beyond, the cells are narrow enough without.
FEW_CELLS, EXTRA_DEGREE = 200, 2
HIDING_DEGREE = 5  # A hidden moment moves the bound by a power of the width that grows with the degree.
MAX_DEGREE = 16  # Beyond it, the coefficients of the pieces cancel too much to show that a limit holds.


class Forced(NamedTuple):
    """The rising stretches, and the points, at which every feasible function lies on a limit."""

    starts: Array = np.zeros(0)
    ends: Array = np.zeros(0)
    points: Array = np.zeros(0)

    def covers(self, x: Array) -> Array:
        """Mark the cells that start at x and lie in a stretch."""
        stretch = np.searchsorted(self.starts, x, side="right") - 1
        return x < np.append(self.ends, -np.inf)[stretch]


@dataclass(frozen=True, eq=False)
class Layout:
    statement: Statement
    meshes: list[Mesh]
    forced: dict[Limit, Forced] = field(default_factory=dict)

    @classmethod
    def first(cls, statement: Statement) -> Layout:
        return cls(statement, [_first_mesh(statement, group) for group in _groups(statement)])

    @cached_property
    def size(self) -> int:
        """The number of cells, counted once for each function."""
        return sum(len(mesh.cells(f)) for mesh in self.meshes for f in mesh.functions)

    @cached_property
    def _meshes(self) -> dict[Function, Mesh]:
        return {f: mesh for mesh in self.meshes for f in mesh.functions}

    def mesh_of(self, e: FunctionExpression) -> Mesh:
        return self._meshes[e.first_function]

    def split(self, parts: dict[Mesh, Array]) -> Layout:
        """Return the layout in which each cell has become so many equal ones."""
        meshes = [Mesh(_split(mesh.nodes, parts[mesh]), mesh.functions, mesh.degree) for mesh in self.meshes]
        return replace(self, meshes=meshes)


def _split(nodes: Array, parts: Array) -> Array:
    cell = np.repeat(np.arange(len(parts)), parts)
    step = np.arange(len(cell)) - (np.cumsum(parts) - parts)[cell]
    return np.union1d(nodes, nodes[cell] + np.diff(nodes)[cell] * step / parts[cell])


def _groups(statement: Statement) -> list[list[Function]]:
    """Return the functions in groups, such that no limit or integral holds functions of two."""
    group = {f: k for k, f in enumerate(statement.functions)}
    for together in [[limit.slack] for limit in statement.limits] + [each.operands for each in statement.placeholders]:
        met = {group[term.function] for e in together for term in e.function_terms}
        group = {f: min(met) if k in met else k for f, k in group.items()}
    return [[f for f in group if group[f] == k] for k in sorted(set(group.values()))]


def _first_mesh(statement: Statement, functions: list[Function]) -> Mesh:
    members = set(functions)
    limits = [each for each in statement.limits if each.slack.first_function in members]
    placeholders = [each for each in statement.placeholders if each.operands[0].first_function in members]
    spread = [limit.slack for limit in limits]
    spread += [e for each in placeholders if not isinstance(each, Values) for e in each.operands]

    places = [f.domain for f in functions] + [each.places for each in placeholders] + [e.breakpoints for e in spread]
    nodes = np.unique(np.concatenate(places))
    nodes = _split(nodes, np.ceil(FIRST_CELLS * np.diff(nodes) / np.ptp(nodes)).astype(int))

    # From 2m - 1 on, the pieces can take any derivatives below m at both ends.
    degree = max(1, *(2 * f.order - 1 for f in functions), *map(least_degree, spread))
    degree = max(degree, _degree_of_equations([limit.slack for limit in limits if limit.is_equation]))
    if degree > MAX_DEGREE:
        raise InputError(
            f"this problem needs pieces of degree {degree}, and the most is {MAX_DEGREE}; replace a polynomial of high "
            "degree by a spline of low degree"
        )
    if hides_moments(statement):
        degree += HIDING_DEGREE
    elif len(nodes) <= FEW_CELLS and not any(isinstance(each, Composed) for each in placeholders):
        # Jensen's two bounds close as the square of the width at any degree, so they are cheapest at the least.
        degree += EXTRA_DEGREE
    return Mesh(nodes, functions, min(degree, MAX_DEGREE))


def _degree_of_equations(equations: list[FunctionExpression]) -> int:
    """Return a degree at which polynomials can meet these equations exactly, and still have some freedom.

    Along a chain such as x' == v, v' == u, each derivative and each weight takes its degree off the next function.
    """
    lost = sum(max(term.nu + piecewise.degree(term.weight) for term in e.function_terms) for e in equations)
    known = [piecewise.degree(term.weight) for e in equations for term in e.terms if term.function is None]
    needed = max((term.nu for e in equations for term in e.function_terms), default=0) + max(known, default=0)
    return max(needed, min(lost + max([1, *known]), MAX_DEGREE // 2)) if equations else 0
