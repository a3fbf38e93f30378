"""What the Newton steps of interpolation share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NoReturn

from ..problem.form import Problem


@dataclass(frozen=True, eq=False)
class PinnedIterate:
    """An iterate that meets the pins, so that the data decide nothing."""

    problem: Problem
    roughness: float
    mismatch: float
    steps: int

    @property
    def bound(self) -> float:
        return self.roughness / 2 - self.mismatch

    def start(self) -> None:
        return None

    def degrees_of_freedom(self) -> float:
        return 0.0

    def linearised(self) -> NoReturn:
        raise NotImplementedError("curves that are linked have a knot without a pin")


class PinnedAscent:
    def simpler(self) -> None:
        """Pins cannot be binned, and lam changes nothing."""
