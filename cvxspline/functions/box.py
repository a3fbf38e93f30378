"""A box on the moments of the highest derivatives, for outer problems that would otherwise use them for free.

In x' + x == u, the outer problem sees one moment fewer of the sum than x' has. That last moment of x' moves the ends of
a cell by a high power of its width, but it costs nothing and may be of any size. So it serves as a free control, and
the lower bound stays poor on every mesh. A polynomial weight hides moments in the same way.

With the highest moments of each cell in a box, the bound closes quickly. The minimum is convex in the size of the box,
so the multipliers of its walls extend the bound to one that is far larger. It holds for the functions in that.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..numerics.floats import Array
from . import piecewise
from .expressions import Function, FunctionExpression
from .mesh import Mesh
from .placeholders import Composed, Squares
from .statement import Statement

ROOM = 10.0  # The box reaches this many times as far as the largest derivative of the solution.
BEYOND = 1000.0  # The bound is extended to a box that is this many times as large.
FREE_MOMENTS = 3  # So many of the lowest stay out of the box, so that a function may be of any size.


def hides_moments(statement: Statement) -> bool:
    together = [[limit.slack] for limit in statement.limits]
    together += [each.operands for each in statement.placeholders if isinstance(each, Squares | Composed)]
    return any(map(_is_mixed, together))


def _is_mixed(expressions: list[FunctionExpression]) -> bool:
    """Tell whether some term fixes fewer moments than another has, or has a weight that varies within a cell."""
    terms = [term for e in expressions for term in e.function_terms]
    is_weighted = any(piecewise.degree(term.weight) for term in terms)
    return is_weighted or len({2 * term.function.order - term.nu for term in terms}) > 1


def hidden_moments(mesh: Mesh, f: Function) -> Array:
    """Mark the unknowns of f that the box holds."""
    return np.arange(mesh.unknowns[f].size) % (mesh.degree + 1) >= f.order + FREE_MOMENTS


def box_around(solution: dict[Any, Any]) -> dict[Function, float]:
    """Return how large the moments of each function may be, per length of its domain as a mesh counts them."""
    sizes = {
        f: max(piecewise.size(pieces.derivative(nu)) * np.ptp(f.domain) ** nu for nu in range(f.order + 1))
        for f, pieces in solution.items()
        if isinstance(f, Function)
    }
    return {f: ROOM * size for f, size in sizes.items() if size}
