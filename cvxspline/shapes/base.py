"""What every shape provides. The solvers and the certificate know a shape only through these classes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..numerics.floats import Array
from ..problem.form import Problem, Solution
from ..problem.standard import Standard
from .kkt import KKTSystem
from .part import Part
from .repair import Curve, Repair

if TYPE_CHECKING:
    import cvxpy as cp

SHORTEST_STEP = 1e-40  # Towards a spline whose system is all but singular, a step this short still counts.


def step_lengths() -> Iterator[float]:
    """Yield the lengths to try after a whole step of Newton's method has failed."""
    length = 1.0
    while length > SHORTEST_STEP:
        length /= 2 if length > 1 / 16 else 4
        yield length


class Iterate(Protocol):
    """A point of the dual, with the spline that led to it."""

    @property
    def bound(self) -> float:
        """D."""

    @property
    def mismatch(self) -> float:
        """How far D is from the spline's objective. It vanishes when the spline was held in the right places."""

    @property
    def roughness(self) -> float:
        """lam times the integral of f''^2."""

    @property
    def steps(self) -> int:
        """The banded solves that led here, on this level."""

    @property
    def values(self) -> Array:
        """The spline at the knots."""

    def solution(self) -> Solution: ...

    def start(self) -> object:
        """Return what carries over to a problem of the same shape on other knots, rows or lam."""

    def degrees_of_freedom(self) -> float:
        """Return the trace of dz/dy."""

    def linearised(self) -> tuple[KKTSystem, Array, Array]:
        """Return the spline's system, its knot for each of the problem's, and the sum of the forces at these."""


class Ascent(Protocol):
    """The steps of Newton's method on one problem with the squared loss."""

    def simpler(self) -> Problem | None:
        """Return a cheaper problem whose answer is a good start, if there is one."""

    def begin(self, start: Any) -> Iterate | None:
        """Return the first iterate, or None if the system is singular."""

    def step(self, current: Any) -> Iterate | None:
        """Return the next iterate, or None if D cannot be raised."""


class Shape(ABC):
    """A convex set of curves, with the least roughness of one interval in it."""

    @abstractmethod
    def exact_parts(self, problem: Problem, v: cp.Variable, k: Array, cone: str) -> list[Part]:
        """Return the true cost of every interval that is not forced, as cones on the slopes v."""

    @abstractmethod
    def grid_parts(self, problem: Problem, v: cp.Variable, k: Array) -> list[Part]:
        """Return the cost and the constraints of cells on which f'' is constant."""

    @abstractmethod
    def curve(self, standard: Standard, solution: Solution, repair: Repair) -> Curve:
        """Return a feasible curve near `solution`, made of the optimal pieces of each interval."""

    @abstractmethod
    def grid_curve(self, fine: Standard, solution: Solution, repair: Repair) -> Curve:
        """Return a feasible curve near a grid's `solution`, with one piece on each cell."""

    def best_u(self, problem: Problem, gamma: Array, solution: Solution) -> tuple[Array, Array | None]:
        """Return u = Gamma - nu at the knots and its jumps there, for the nu that makes D greatest."""
        return np.zeros(len(problem.t)) if solution.u is None else solution.u, solution.jumps

    def refusal(self, problem: Problem, method: str) -> str | None:
        """Return why this method does not take the shape, or None if it does."""
        return None

    def stand_in(self, problem: Problem) -> Problem:
        """Return the nearest convex problem, for starts and for choosing lam."""
        return problem

    @abstractmethod
    def ascent(self, problem: Problem) -> Ascent:
        """Return the steps of Newton's method."""
