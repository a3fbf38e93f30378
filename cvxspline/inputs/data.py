"""The rows of a fit, checked."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..messages import Option
from ..numerics.floats import Array
from .arrays import as_vector, how_to_omit
from .axes import PLAIN, Axes
from .constraints import Constraints


@dataclass(frozen=True, eq=False)
class Data:
    """The rows of positive weight, sorted by x, then y, then w, so that row order never matters.

    They are on the scales of the axes.
    """

    x: Array
    y: Array
    w: Array

    @classmethod
    def of(cls, x: Any, y: Any, w: Any = None, axes: Axes = PLAIN) -> Data:
        axes.require_kind(x)
        vector = partial(as_vector, allow_nan=axes.omit_nan, remedy=how_to_omit())
        x, y = vector("x", x, **axes.counting), vector("y", y)
        w = np.ones(len(x)) if w is None else vector("w", w)
        for name, column in (("y", y), ("w", w)):
            if len(column) != len(x):
                raise InputError(f"x and {name} must have the same length, but have {len(x)} and {len(column)}")
        if np.any(w < 0):
            first = int(np.argmax(w < 0))
            raise InputError(f"weights must not be negative, but w[{first}] is {w[first]:g}")
        used = (w > 0) & ~np.isnan(x) & ~np.isnan(y)  # NaN here stands for a masked or omitted entry.
        if not used.any():
            raise InputError("too few points: there is no row of positive weight with both x and y")
        if not used.all():
            x, y, w = x[used], y[used], w[used]
        return cls._sorted(*_on_scales(x, y, axes), w)

    def folded(self, constraints: Constraints) -> Data:
        """Return the rows as a curve with these constraints sees them: within one period, if it has one."""
        return self.at(constraints.merged(self.x))

    def at(self, x: Array) -> Data:
        """Return the rows, moved to these x."""
        return self if x is self.x or np.array_equal(x, self.x) else self._sorted(x, self.y, self.w)

    @classmethod
    def _sorted(cls, x: Array, y: Array, w: Array) -> Data:
        if not np.all(x[1:] > x[:-1]):
            order = np.argsort(x)
            if np.any(x[order[1:]] == x[order[:-1]]):
                order = np.lexsort((w, y, x))
            x, y, w = x[order], y[order], w[order]
        return cls(x, y, w)


def _on_scales(x: Array, y: Array, axes: Axes) -> tuple[Array, Array]:
    if axes.log_y and np.any(y <= 0):
        raise InputError("y must be positive with " + Option("log_y", True) + f", but holds {y.min():g}")
    return axes.rows_on_axis(x), axes.link.forward(y)
