"""What each side reads off a cell, for each thing that the user can write.

    The user writes        Inner: Pe does it                 Outer: every e that does it has
    -------------------    ------------------------------    ------------------------------------------------
    a value or integral    exactly, with nodes at the ends   the same
    e >= 0 everywhere      Bernstein coefficients >= 0       means >= 0, and values >= 0 at the nodes
    e == 0 everywhere      all moments == 0                  moments up to q == 0
    integral of e^2        all moments, squared              at least the moments up to q, squared (Bessel)
    integral of phi(e)     at most the mean of phi over      at least the mean of phi over the means (Jensen)
                           the Bernstein coefficients

Pe is the polynomial that the unknowns define, and q the degree up to which they fix the moments of e itself. A point of
the inner problem is a feasible function that costs no more than it seems to. A feasible function gives a point of the
outer problem that costs no more than it does. The manual's page on the bracket proves both.
"""

from __future__ import annotations

from . import cell
from .cell import Reading
from .expressions import FunctionExpression
from .mesh import Mesh


class Inner:
    """The restriction to piecewise polynomials, which bounds the minimum from above."""

    def nonnegative(self, mesh: Mesh, e: FunctionExpression) -> list[Reading]:
        return [cell.bernstein(mesh.own_degree(e))]

    def moments(self, mesh: Mesh, e: FunctionExpression) -> Reading:
        return cell.moments(mesh.own_degree(e))

    def averaged(self, mesh: Mesh, operands: list[FunctionExpression]) -> Reading:
        return cell.bernstein(max(map(mesh.own_degree, operands)))


class Outer:
    """The relaxation to what the unknowns tell of any function, which bounds the minimum from below."""

    def nonnegative(self, mesh: Mesh, e: FunctionExpression) -> list[Reading]:
        means = cell.means(mesh.known_degree(e))
        return [means, cell.ends()] if e.smoothness else [means]

    def moments(self, mesh: Mesh, e: FunctionExpression) -> Reading:
        return cell.moments(mesh.known_degree(e))

    def averaged(self, mesh: Mesh, operands: list[FunctionExpression]) -> Reading:
        return cell.means(min(map(mesh.known_degree, operands)))


INNER, OUTER = Inner(), Outer()
