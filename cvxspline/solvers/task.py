"""What a method asks of a problem, and what it hands back."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

from ..certificate.allowance import Measurement
from ..certificate.bracket import Bracket
from ..certificate.records import Certificate
from ..certificate.task import Certifiable
from ..inputs.options import Options
from ..numerics.floats import Array
from ..result.feasibility import Violation
from ..result.tree import Tree
from .newton.stage import WarmStart

# `Outcome.limit` is this if the method gave up because its progress was too slow.
SLOW = "slow"
# Knots are added at most so many times. The hardest problems known need half of this.
MAX_EXCHANGES = 25


class Certified(Protocol):
    @property
    def certificate(self) -> Certificate | None: ...


Result = TypeVar("Result", bound=Certified)


class Task(Certifiable, Generic[Result]):
    """A problem with lam fixed, on which every method can run. The user gets a `Result` of it."""

    noun: ClassVar[str]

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
        """Return a quick fit's values at the rows and its penalty, in the units of the program, or None if it fails."""

    @abstractmethod
    def run(self, method: str, bracket: Bracket, options: Options) -> Outcome[Result]:
        """Run one method, which offers its solutions to the bracket."""

    @abstractmethod
    def result(self, outcome: Outcome[Result]) -> Result:
        """Return what the user gets of an outcome whose bracket holds a feasible point."""

    @abstractmethod
    def violations(self, result: Result, measured: Measurement) -> list[Violation]:
        """Measure a result against the constraints, as `verify` does."""

    def exchanged(self, solution: Any, bracket: Bracket) -> Self | None:
        """Return the problem with more knots, if constraints that act between the present ones keep the gap open."""
        return None

    def remedies(self) -> list[str]:
        """Return changes to the problem that would help if no method can close the gap."""
        return []


@dataclass(frozen=True)
class Outcome(Generic[Result]):
    """What a method found, before it is judged."""

    task: Task[Result]
    method: str
    bracket: Bracket
    limit: str | None = None  # This names the option that ended the method early, if one did.
    tree: Tree | None = None
    status: str = ""  # This is the solver's last word.
    advice: str = ""  # If the method knows why the gap stays open, this says what to do.
    warm: WarmStart | None = None  # Newton's method leaves a start for similar problems.

    def result(self) -> Result | None:
        """Return the best curve or model with its certificate, or None if there is none."""
        return None if self.bracket.best is None else self.task.result(self)
