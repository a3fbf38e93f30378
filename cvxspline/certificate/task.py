"""What the certificate asks of a problem, be it one curve, a sum of curves or a set of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

from ..numerics.floats import Array
from ..shapes.repair import Repair
from .allowance import Scales


class Feasible(NamedTuple):
    """A feasible curve or model. `fitted` holds its values at the rows, less the offset."""

    form: Any
    fitted: Array
    penalty: float


class Certifiable(ABC):
    """A problem with lam fixed, which can turn a solver's solution into an upper and a lower bound."""

    @property
    @abstractmethod
    def scales(self) -> Scales:
        """The rows and the loss."""

    @property
    @abstractmethod
    def offset(self) -> float: ...

    @abstractmethod
    def feasible(self, solution: Any, repair: Repair, grid: Self | None) -> Feasible:
        """Return a feasible point near a solution of the problem, or of its `grid`."""

    @abstractmethod
    def multipliers(self, solution: Any, grid: Self | None) -> Any:
        """Return dual feasible multipliers near those of a solution. Without a solution they are all 0."""

    @abstractmethod
    def bound(self, multipliers: Any, y: Array) -> float:
        """Return D for these multipliers, if the rows had this y."""
