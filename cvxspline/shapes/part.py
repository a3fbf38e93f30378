"""How a shape hands its roughness to a CVXPY program."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..numerics.floats import Array

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True, eq=False)
class Part:
    """A form of the roughness on some intervals: lam * integral f''^2 = unit * sum of squares of `root`."""

    intervals: Array
    s: cp.Expression
    bend: cp.Expression
    bulge: cp.Expression
    root: cp.Expression
    constraints: list[Any]
    ends: Ends | None = None  # These are given if the solver is to report u.
    # This is the limit on the slope at the inflection, and its factor on that slope.
    turn: tuple[Any, float] | None = None


def above(slope: cp.Expression, limit: Any) -> cp.Expression:
    """Return how far slopes are above a limit, in a unit that keeps a far limit from swamping a solver."""
    import cvxpy as cp

    return cp.multiply(1 / np.maximum(np.abs(limit), 1.0), slope - limit) if np.any(limit) else slope


class Ends:
    """The end slopes l and r of some intervals, as copies of the slopes v. The duals of the copying are u."""

    def __init__(self, v: cp.Variable, intervals: Array) -> None:
        import cvxpy as cp

        self.l, self.r = (cp.Variable(len(intervals), name=f"{side}_slopes") for side in ("left", "right"))
        self.constraints = [self.l == v[intervals], self.r == v[intervals + 1]]
