"""Functions as variables, the linear expressions in them, and limits that hold at every x."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np
from scipy.interpolate import PPoly

from ..errors import InputError
from ..inputs.arrays import as_count, as_floats
from ..naming import record
from ..numerics.floats import FORMULA_ROUNDING, Array
from ..result.spline import Spline
from . import piecewise
from .piecewise import Stretch
from .placeholders import Integrals, Squares, Values

MAX_ORDER = 4
LONGEST_NAME = 60  # A name of more characters is cut short in messages.
_numbers = itertools.count(1)


@dataclass(frozen=True, eq=False)
class Term:
    """factor * weight(x) * f^(nu)(x). Without a function, a `scalar` that holds variables, or 1, takes its place."""

    weight: PPoly
    function: Function | None = None
    nu: int = 0
    scalar: Any = None
    factor: Any = None  # This is a CVXPY expression that holds only parameters.

    @property
    def coefficient(self) -> PPoly:
        """The weight times the present value of the factor."""
        return (
            self.weight if self.factor is None else piecewise.scaled(self.weight, np.asarray(self.factor.value).item())
        )

    @property
    def value(self) -> Any:
        if any(each is not None and each.value is None for each in (self.function, self.scalar, self.factor)):
            return None
        if self.function is not None:
            derivative = self.function.value.derivative(self.nu)
            stretch = self.weight.x[0], self.weight.x[-1]
            return piecewise.multiplied(self.coefficient, piecewise.within(derivative, stretch))
        return piecewise.scaled(self.coefficient, 1.0 if self.scalar is None else np.asarray(self.scalar.value).item())


@record
class FunctionExpression:
    """A function that is linear in the unknown functions, such as `2 * f.derivative() - g + 1`.

    Add or subtract another, a number, a NumPy polynomial, a SciPy spline, or a scalar affine CVXPY expression. Multiply
    by a number, a polynomial, a spline or a `Parameter`. A CVXPY expression must stand to the right of the function.
    The result lives where all its parts do. Comparing with `>=`, `<=` or `==` gives a `Limit`.

    Attributes
    ----------
    domain
        The ends of the stretch on which it lives.
    """

    __array_ufunc__ = None  # NumPy's numbers then leave an operation to the function.

    def __init__(self, terms: list[Term], domain: Stretch, name: str) -> None:
        self.terms, self.domain = terms, domain
        self.name = name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 3]}..."

    @property
    def value(self) -> Any:
        """The solution as a `scipy.interpolate.PPoly`, or None if there is none yet."""
        total = piecewise.constant(0.0, self.domain)
        for term in self.terms:
            if (part := term.value) is None:
                return None
            total = piecewise.added(total, part)
        return total

    def __call__(self, x: Any, nu: int = 0) -> cp.Expression:
        """Return the values at `x`, or those of the derivative of order `nu`, as a CVXPY expression of that shape."""
        e = self.derivative(nu)
        if e.smoothness < 1:
            rough = min(e.function_terms, key=_room)
            raise InputError(
                f"{e.name} has no value at a single x, since {rough.function.name} is of order {rough.function.order}; "
                f"take an integral or a limit on a stretch, or make the order at least {rough.nu + 1}"
            )
        return Values(e, self._places("x", x))

    def integral(self, a: Any = None, b: Any = None) -> cp.Expression:
        """Return the integrals from `a` to `b`, which may be arrays. By default they are the ends of the domain."""
        start = self._places("a", self.domain[0] if a is None else a)
        end = self._places("b", self.domain[1] if b is None else b)
        try:
            start, end = np.broadcast_arrays(start, end)
        except ValueError:
            raise InputError(f"a and b must have one shape, but have {start.shape} and {end.shape}") from None
        return Integrals(self, start, end)

    def derivative(self, nu: int = 1) -> FunctionExpression:
        """Return the derivative of order `nu`, which may go up to the order of the functions."""
        if not as_count("nu", nu, least=0):
            return self
        if nu > self.smoothness:
            rough = min(self.function_terms, key=_room)
            raise InputError(
                f"{self.name} has no derivative {nu}, since {rough.function.name} is of order {rough.function.order}; "
                f"that takes the order {rough.nu + nu}, and the greatest is {MAX_ORDER}"
            )
        if not all(piecewise.is_continuous(term.weight) for term in self.terms):
            raise InputError(f"{self.name} has no derivative, since a spline in it jumps; use .on(a, b) between jumps")
        return self.derivative_within_pieces().derivative(nu - 1)

    def on(self, a: Any, b: Any) -> FunctionExpression:
        """Return the part from `a` to `b`, for a limit or an integral that holds only there."""
        start, end = self._places("a", a), self._places("b", b)
        if start.ndim or end.ndim or not start < end:
            raise InputError(f"on(a, b) takes two numbers with a < b, but got {a!r} and {b!r}")
        stretch = float(start), float(end)
        return FunctionExpression(self._terms_on(stretch), stretch, f"{self.parenthesised}.on({start:g}, {end:g})")

    # What the programs ask

    @property
    def function_terms(self) -> list[Any]:
        return [term for term in self.terms if term.function is not None]

    @property
    def first_function(self) -> Function:
        """It stands for all the functions in the expression, which share one mesh."""
        return self.function_terms[0].function

    @property
    def smoothness(self) -> int:
        """How many derivatives its functions allow. With one or more, they are continuous."""
        return min(map(_room, self.function_terms))

    @property
    def breakpoints(self) -> Array:
        """The ends of the domain, and the places where a known function in it changes its formula."""
        return np.unique(np.concatenate([term.weight.x for term in self.terms]))

    @property
    def parenthesised(self) -> str:
        outside = re.sub(r"\(.*?\)", "", self.name)
        return f"({self.name})" if " " in outside or outside.startswith("-") else self.name

    def cvxpy_parts(self) -> list[cp.Expression]:
        return [each for term in self.terms for each in (term.scalar, term.factor) if each is not None]

    def derivative_within_pieces(self) -> FunctionExpression:
        terms = [replace(term, nu=term.nu + 1) for term in self.function_terms]
        terms += [replace(t, weight=t.weight.derivative()) for t in self.terms if piecewise.degree(t.weight)]
        return FunctionExpression(terms, self.domain, f"{self.parenthesised}'")

    def _terms_on(self, stretch: Stretch) -> list[Term]:
        if stretch == self.domain:
            return self.terms
        return [replace(term, weight=piecewise.within(term.weight, stretch)) for term in self.terms]

    def _places(self, name: str, x: Any) -> Array:
        if isinstance(x, cp.Expression):
            raise InputError(f"{name} must hold numbers: a place that is a CVXPY expression is not offered")
        places, (start, end) = as_floats(name, x), self.domain
        if not places.size:
            raise InputError(f"{name} must hold at least one place")
        rounding = FORMULA_ROUNDING * max(abs(start), abs(end))
        outside = ~((start - rounding <= places) & (places <= end + rounding))
        if outside.any():
            raise InputError(
                f"{name} = {places[outside].flat[0]:.15g} is outside the domain of {self.name}, "
                f"{start:.15g} to {end:.15g}"
            )
        return np.asarray(np.clip(places, start, end))

    # Arithmetic

    def operand(self, other: Any) -> FunctionExpression:
        """Return whatever may be added to this function in the form of one, though it may hold no unknown function."""
        if isinstance(other, FunctionExpression):
            return other
        if not isinstance(other, cp.Expression):
            return FunctionExpression([Term(self._known(other))], self.domain, _name_of(other))
        if other.size != 1:
            raise InputError(f"a CVXPY expression beside a function must be a scalar, but has the shape {other.shape}")
        if not other.is_affine():
            raise cp.error.DCPError(
                f"{other} is not affine, so it cannot stand beside the function {self.name}; put a Variable in its "
                "place, and bound that by it"
            )
        role = "scalar" if other.variables() else "factor"
        term = Term(piecewise.constant(1.0, self.domain), **{role: other})
        return FunctionExpression([term], self.domain, str(other))

    def _known(self, other: Any) -> PPoly:
        if isinstance(other, Spline):
            if other.link or other.axes.x_link:
                raise InputError(
                    "a curve on a log or power axis or under a link is no polynomial; on those scales, use its ppoly"
                )
            other = other.ppoly
        if not piecewise.is_known(other):
            raise InputError(
                f"a function cannot be combined with a {type(other).__name__}; give a number, a NumPy polynomial or "
                "a SciPy spline, such as CubicSpline(x, y), or take values with f(x)"
            )
        return piecewise.as_pieces(other, self.domain)

    def _sum(self, other: FunctionExpression, name: str) -> FunctionExpression:
        shared = max(self.domain[0], other.domain[0]), min(self.domain[1], other.domain[1])
        if not shared[0] < shared[1]:
            raise InputError(f"{self.name} and {other.name} have no stretch in common")
        return FunctionExpression(self._terms_on(shared) + other._terms_on(shared), shared, name)

    def __add__(self, other: Any) -> FunctionExpression:
        other = self.operand(other)
        return self._sum(other, f"{self.name} + {other.name}")

    def __sub__(self, other: Any) -> FunctionExpression:
        other = self.operand(other)
        return self._sum(-other, f"{self.name} - {other.parenthesised}")

    def __rsub__(self, other: Any) -> FunctionExpression:
        return self.operand(other) - self

    def __neg__(self) -> FunctionExpression:
        terms = [replace(term, weight=piecewise.scaled(term.weight, -1.0)) for term in self.terms]
        return FunctionExpression(terms, self.domain, f"-{self.parenthesised}")

    def __mul__(self, other: Any) -> FunctionExpression:
        name = f"{_name_of(other)} {self.parenthesised}"
        if isinstance(other, FunctionExpression) or (isinstance(other, cp.Expression) and other.variables()):
            raise cp.error.DCPError(
                f"the product of {self.name} and {_name_of(other)} is not linear; for the integral of a square or of "
                "another convex function, use cvxspline.integral"
            )
        if isinstance(other, cp.Expression):
            factor = self.operand(other).terms[0].factor
            terms = [replace(t, factor=factor if t.factor is None else t.factor * factor) for t in self.terms]
        else:
            weight = self._known(other)
            terms = [replace(term, weight=piecewise.multiplied(term.weight, weight)) for term in self.terms]
        return FunctionExpression(terms, self.domain, name)

    def __truediv__(self, other: Any) -> FunctionExpression:
        if not (isinstance(other, cp.Expression) or (_is_number(other) and other != 0)):
            raise InputError("a function can be divided only by a Parameter, or by a number that is not 0")
        return self * (1 / other)

    __radd__, __rmul__ = __add__, __mul__

    def __ge__(self, other: Any) -> Limit:
        return Limit(self - other, f"{self.name} >= {_name_of(other)}")

    def __le__(self, other: Any) -> Limit:
        return Limit(-self + other, f"{self.name} <= {_name_of(other)}")

    def __eq__(self, other: Any) -> Limit:  # type: ignore[override]
        return Limit(self - other, f"{self.name} == {_name_of(other)}", is_equation=True)

    __hash__ = object.__hash__

    def _refuse_strict(self, other: Any) -> NoReturn:
        raise InputError("a limit cannot be strict; use >=, <= or ==")

    def _refuse_atom(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            f"{self.name} is a function, so it cannot be the argument of an atom or follow a CVXPY expression. Write "
            "the function first, as in f <= t, -f + t or f * parameter. Apply an atom to values, as in cp.abs(f(x)), "
            "or under an integral, as in cvxspline.integral(cp.abs, f)"
        )

    __gt__ = __lt__ = __ne__ = _refuse_strict  # type: ignore[assignment]
    # CVXPY asks for an array when it meets an operand that is not its own.
    __array__ = __pow__ = __abs__ = _refuse_atom

    def __repr__(self) -> str:
        return f"<{self.name} on {self.domain[0]:g} to {self.domain[1]:g}>"


class Function(FunctionExpression):
    """An unknown function of one variable, for a `Problem`.

    Parameters
    ----------
    domain
        The ends (a, b) of its interval. Dates count days since 1970.
    order
        How many square-integrable derivatives it has, from 0 to 4. Those below the order are continuous, so they
        have values at single places.
    name
        Its name in messages and pictures.
    """

    def __init__(self, domain: Any, order: int = 2, name: str | None = None) -> None:
        ends = as_floats("domain", domain)
        if ends.shape != (2,) or not -np.inf < ends[0] < ends[1] < np.inf:
            raise InputError(f"domain must be two finite numbers (a, b) with a < b, but is {domain!r}")
        self.order = as_count("order", order, least=0)
        if self.order > MAX_ORDER:
            raise InputError(f"order must be at most {MAX_ORDER}, but is {order}")
        stretch = float(ends[0]), float(ends[1])
        name = f"f{next(_numbers)}" if name is None else str(name)
        super().__init__([Term(piecewise.constant(1.0, stretch), self)], stretch, name)
        self.pieces: PPoly | None = None

    @property
    def value(self) -> Any:
        """The solution as a `scipy.interpolate.PPoly`, or None if there is none yet."""
        return self.pieces

    @property
    def roughness(self) -> cp.Expression:
        """The integral of the square of the derivative of the function's order, as a convex CVXPY expression."""
        return Squares(self.derivative(self.order), f"{self.name}.roughness")


@record
@dataclass(frozen=True, eq=False)
class Measure:
    """The shadow price of a limit, spread over x.

    If the limit is eased by a small d(x), the objective gains about `masses @ d(places)`. A mass that stays as the
    tolerance shrinks is a point force, and many small ones make up a density.

    Attributes
    ----------
    places, masses
        The rising x, and the price at each, in the units of the objective per unit of the limit.
    """

    places: Array
    masses: Array


class Limit:
    """A constraint that holds at every x of a stretch, such as `f >= 0` or `x.derivative() == v`.

    Attributes
    ----------
    slack
        The function that may not be negative. For an equation it is the left side less the right, and must be 0.
    dual_value
        After a solve, the shadow price as a `Measure`. That of an equation has CVXPY's sign: raising the right side
        lowers a minimum by it. Where the other constraints force every function onto the limit, no price is unique.
    """

    def __init__(self, slack: FunctionExpression, name: str, is_equation: bool = False) -> None:
        self.slack, self.name, self.is_equation = slack, name, is_equation
        self.dual_value: Measure | None = None

    def __bool__(self) -> NoReturn:
        raise InputError(f"the limit {self.name} is neither true nor false; write a <= f <= b as two limits")

    def __repr__(self) -> str:
        return f"<limit {self.name}>"


def _room(term: Any) -> int:
    return term.function.order - term.nu


def _is_number(other: Any) -> bool:
    return piecewise.is_known(other) and not callable(other)


def _name_of(other: Any) -> str:
    if isinstance(other, FunctionExpression):
        return other.name
    if isinstance(other, cp.Expression):
        return str(other)
    return f"{float(other):g}" if _is_number(other) else "p(x)"
