"""The record of how lam was chosen."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..naming import record
from ..numerics.floats import Array


@record
@dataclass(frozen=True, eq=False)
class Selection:
    """The chosen lam, and the criterion's path in order of rising lam."""

    criterion: str
    lam: float
    dof: float | None  # the trace of dz/dy at the chosen lam; None after cross-validation
    prediction_error: float  # the estimated mean loss on a new row
    lams: Array = field(repr=False)
    scores: Array = field(repr=False)
    dofs: Array = field(repr=False)

    def __str__(self) -> str:
        return f"chosen by {self.criterion}" + ("" if self.dof is None else f", {self.dof:.1f} degrees of freedom")
