"""The rows of a fit, checked."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..messages import Option
from ..numerics.floats import Array
from .arrays import as_positive, as_vector, how_to_omit
from .axes import PLAIN, Axes
from .constraints import Constraints

SIGMA = Option("sigma")
MOST_SIGMA = 1e24  # Beyond this, the weight would leave the range that a fit takes.


@dataclass(frozen=True, eq=False)
class Data:
    """The rows of positive weight, sorted by x, then y, then w, so that row order never matters.

    They are on the scales of the axes.
    """

    x: Array
    y: Array
    w: Array
    unfolded: Array | None = None  # If the rows were moved, as into one period, this is where they stood.
    row: Array | None = None  # If the rows are numbered, this is the place of each among the caller's.

    @classmethod
    def of(cls, x: Any, y: Any, w: Any = None, axes: Axes = PLAIN, numbered: bool = False) -> Data:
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
        return cls(*_on_scales(x, y, axes), w, row=np.flatnonzero(used) if numbered else None)._sorted()

    def folded(self, constraints: Constraints) -> Data:
        """Return the rows as a curve with these constraints sees them: within one period, if it has one."""
        return self.at(constraints.merged(self.x))

    def at(self, x: Array) -> Data:
        """Return the rows, moved to these x."""
        if x is self.x or np.array_equal(x, self.x):
            return self
        return replace(self, x=x, unfolded=self.along)._sorted()

    @property
    def along(self) -> Array:
        """The x of the rows before any fold."""
        return self.x if self.unfolded is None else self.unfolded

    def _sorted(self) -> Data:
        x = self.x
        if np.all(x[1:] > x[:-1]):
            return self
        order = np.argsort(x)
        if np.any(x[order[1:]] == x[order[:-1]]):
            order = np.lexsort((self.w, self.y, x))
        return Data(**{name: column[order] for name, column in vars(self).items() if column is not None})


def weights_from(sigma: Any, y: Any, axes: Axes) -> Array:
    """Return 1 / variance on the scale of the curve, for standard deviations in the units of y."""
    y = as_vector("y", y, allow_nan=True)
    if np.ndim(sigma) == 0:
        sigma = np.full(len(y), as_positive(SIGMA, sigma))
    sigma = as_vector("sigma", sigma, allow_nan=axes.omit_nan, remedy=how_to_omit())
    if len(sigma) != len(y):
        raise InputError(f"y and sigma must have the same length, but have {len(y)} and {len(sigma)}")
    if np.any(wrong := (sigma < 1 / MOST_SIGMA) | (sigma > MOST_SIGMA)):
        first = int(wrong.argmax())
        rule = "be positive" if sigma[first] <= 0 else f"lie between {1 / MOST_SIGMA:g} and {MOST_SIGMA:g}"
        raise InputError(f"sigma must {rule}, but sigma[{first}] is {sigma[first]:g}")
    return (y * math.log(10) / sigma) ** 2 if axes.log_y else 1 / sigma**2


def given_weights(w: Any, sigma: Any, y: Any, axes: Axes) -> Any:
    """Return the weights that the caller gave, in either form."""
    if sigma is None:
        return w
    if w is not None:
        raise InputError(SIGMA + " stands for the weights 1 / sigma^2, so give it without " + Option("w"))
    return weights_from(sigma, y, axes)


def _on_scales(x: Array, y: Array, axes: Axes) -> tuple[Array, Array]:
    if axes.log_y and np.any(y <= 0):
        raise InputError("y must be positive with " + Option("log_y", True) + f", but holds {y.min():g}")
    return axes.rows_on_axis(x), axes.link.forward(y)
