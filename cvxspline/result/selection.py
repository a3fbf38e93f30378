"""The record of how lam was chosen."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..naming import record
from ..numerics.floats import Array


@record
@dataclass(frozen=True, eq=False)
class Selection:
    """The chosen lam, and the criterion's path in order of rising lam.

    Attributes
    ----------
    criterion, lam
        How lam was chosen, and its value.
    dof
        The degrees of freedom there, the trace of dz/dy; None after cross-validation.
    prediction_error
        The estimated mean loss on a new row.
    lams, scores, dofs
        The path.
    correlation, step
        If the noise was found to be serially correlated, the correlation of rows that are a typical step apart, and
        that step on the axis of the pieces; else 0.
    """

    criterion: str
    lam: float
    dof: float | None
    prediction_error: float
    lams: Array = field(repr=False)
    scores: Array = field(repr=False)
    dofs: Array = field(repr=False)
    correlation: float = 0.0
    step: float = 0.0

    def __str__(self) -> str:
        return f"chosen by {self.criterion}" + ("" if self.dof is None else f", {self.dof:.1f} degrees of freedom")
