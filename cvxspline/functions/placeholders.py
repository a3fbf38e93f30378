"""CVXPY expressions that stand for values and integrals of functions until there is a mesh.

To CVXPY each is a variable that has the curvature and the sign of what it stands for. A program puts that in its place.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from ..errors import InputError
from ..numerics.floats import Array

FunctionExpression = Any  # Its module builds on this one.

GAUSS_POINTS = 16  # The value of an integral takes at least this many points on each piece.


class Placeholder(cp.Variable):
    """`operands` are the functions of which it is taken, and `places` the x at which a mesh needs nodes for it."""

    def __init__(self, name: str, shape: tuple[int, ...], operands: list[FunctionExpression], places: Array) -> None:
        super().__init__(shape, name=name)
        self.operands, self.places = operands, places

    @property
    def value(self) -> Any:
        """What the solved functions give, or None before a solve."""
        pieces = [operand.value for operand in self.operands]
        return None if any(each is None for each in pieces) else self._value_for(*pieces)

    def _value_for(self, *pieces: Any) -> Any:
        raise NotImplementedError

    def cvxpy_parts(self) -> list[cp.Expression]:
        """Return the CVXPY expressions that it holds, which may have further placeholders."""
        return [each for operand in self.operands for each in operand.cvxpy_parts()]

    def save_value(self, *_: Any, **__: Any) -> None:
        """CVXPY calls this only after it has solved for the placeholder as if it were free."""
        raise InputError(f"{self.name()} depends on a function, so solve with cvxspline.Problem, not cvxpy.Problem")

    def __repr__(self) -> str:
        return f"Expression({self.name()}, {self.curvature}, {self.shape})"


class Values(Placeholder):
    def __init__(self, e: FunctionExpression, x: Array) -> None:
        super().__init__(f"{e.parenthesised}({f'{x:g}' if x.ndim == 0 else 'x'})", x.shape, [e], x.ravel())

    def _value_for(self, *pieces: Any) -> Any:
        return pieces[0](self.places).reshape(self.shape)[()]


class Integrals(Placeholder):
    def __init__(self, e: FunctionExpression, a: Array, b: Array) -> None:
        super().__init__(f"{e.parenthesised}.integral()", a.shape, [e], np.append(a, b))
        self.starts, self.ends = a.ravel(), b.ravel()

    def _value_for(self, *pieces: Any) -> Any:
        running = pieces[0].antiderivative()
        return (running(self.ends) - running(self.starts)).reshape(self.shape)[()]


class Squares(Placeholder):
    """The integral of e^2."""

    def __init__(self, e: FunctionExpression, name: str) -> None:
        super().__init__(name, (), [e], np.array(e.domain))

    def is_concave(self) -> bool:
        return False

    def is_nonneg(self) -> bool:
        return True

    def _value_for(self, *pieces: Any) -> Any:
        x, weights = _quadrature(pieces)
        return weights @ pieces[0](x) ** 2


class Composed(Placeholder):
    """The integral of phi(e, ...). `sample` is what phi gave for the variables `arguments`."""

    def __init__(
        self, phi: Callable[..., Any], operands: list[FunctionExpression], arguments: list[Any], sample: Any, name: str
    ) -> None:
        super().__init__(name, (), operands, np.array(operands[0].domain))
        self.phi, self.sample = phi, sample
        self._own_leaves = [leaf for leaf in sample.variables() if not any(leaf is each for each in arguments)]

    def is_convex(self) -> bool:
        return bool(self.sample.is_convex())

    def is_concave(self) -> bool:
        return bool(self.sample.is_concave())

    def is_nonneg(self) -> bool:
        return bool(self.sample.is_nonneg())

    def is_nonpos(self) -> bool:
        return bool(self.sample.is_nonpos())

    def cvxpy_parts(self) -> list[cp.Expression]:
        return [*super().cvxpy_parts(), *self._own_leaves, *self.sample.parameters()]

    def phi_at(self, values: list[Array]) -> Any:
        """Return phi of these numbers, which is NaN or infinite outside its domain."""
        with np.errstate(all="ignore"):
            return self.phi(*map(cp.Constant, values)).value

    def _value_for(self, *pieces: Any) -> Any:
        x, weights = _quadrature(pieces)
        values = self.phi_at([each(x) for each in pieces])
        return None if values is None else weights @ values


def _quadrature(pieces: Any) -> tuple[Array, Array]:
    """Return Gauss's points and weights on the pieces of all these functions."""
    breakpoints = np.unique(np.concatenate([each.x for each in pieces]))
    points, weights = np.polynomial.legendre.leggauss(max(GAUSS_POINTS, *(len(each.c) for each in pieces)))
    half = np.diff(breakpoints)[:, None] / 2
    return (breakpoints[:-1, None] + half * (1 + points)).ravel(), (half * weights).ravel()
