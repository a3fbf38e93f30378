"""What the engine asks of a problem, be it one curve or a sum of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

from ..numerics.floats import Array
from ..shapes.repair import Repair
from .allowance import Measurement, Scales


class Feasible(NamedTuple):
    """A feasible curve or model."""

    form: Any
    fitted: Array  # at the rows, less the offset
    penalty: float


class Task(ABC):
    """A problem with lam fixed. A solution is whatever its own programs and Newton steps give."""

    noun: ClassVar[str]

    @property
    @abstractmethod
    def scales(self) -> Scales:
        """The rows and the loss."""

    @property
    @abstractmethod
    def offset(self) -> float: ...

    @property
    @abstractmethod
    def points(self) -> int:
        """The size that counts towards a method's limit."""

    @property
    @abstractmethod
    def intervals(self) -> int: ...

    @abstractmethod
    def refusal(self, method: str) -> str | None:
        """Return why this method does not take the problem, or None if it does."""

    @abstractmethod
    def with_y(self, y: Array) -> Self: ...

    @abstractmethod
    def refined(self, cells: int) -> Self:
        """Return the problem with each interval cut into so many cells."""

    @abstractmethod
    def program(self, form: Callable[..., Any], objective: float | None) -> Any:
        """Return the problem in CVXPY, with each curve in this form, scaled for about this J."""

    @abstractmethod
    def rough_fit(self) -> tuple[Array, float] | None:
        """Return a quick fit's values at the rows and its penalty, in the units of the program; None if it fails."""

    @abstractmethod
    def feasible(self, solution: Any, repair: Repair, grid: Self | None) -> Feasible:
        """Return a feasible point near a solution of the problem, or of its `grid`."""

    @abstractmethod
    def multipliers(self, solution: Any, grid: Self | None) -> Any:
        """Return admissible multipliers near those of a solution; all 0 without one."""

    @abstractmethod
    def bound(self, multipliers: Any, y: Array) -> float:
        """Return D for these multipliers, if the rows had this y."""

    @abstractmethod
    def run(self, method: str, bracket: Any, options: Any) -> Any:
        """Run Newton's method or a search on the bracket, and return the outcome; None if one program will do."""

    @abstractmethod
    def result(self, outcome: Any) -> Any:
        """Return what the user gets of an outcome whose bracket holds a feasible point."""

    @abstractmethod
    def violations(self, result: Any, measured: Measurement) -> list[tuple[str, float, float]]:
        """Measure a result against the constraints as `verify` does: by name, size and allowed size."""

    def exchanged(
        self, solution: Any, objective: Callable[[Feasible], float], tolerated: Callable[[float], float]
    ) -> Self | None:
        """Return the problem with more knots, if limits that act between the present ones hold the gap open.

        `tolerated` gives the gap that would do for an objective.
        """
        return None

    def remedies(self) -> list[str]:
        """Return changes to the problem that would help if no method can close the gap."""
        return []
