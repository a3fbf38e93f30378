"""The result of `fit_quantiles`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr

from ..display import Shown
from ..errors import InputError
from ..inputs.arrays import as_floats
from ..inputs.axes import Axes
from ..inputs.unanswerable import RAISE, checked_errors, refuse_or_note
from ..naming import record
from ..numerics.floats import Array
from ..result import storage as curve_storage
from ..result.spline import Spline
from . import describe, storage
from .fitted import Ordered
from .scores import z_scores

SAME_LEVEL = 1e-12  # With this slack, 1 - 0.9 names the level 0.1.
TOUCHING = 1e-6  # A solver leaves curves that should coincide less than this share of their range apart.


@record
@dataclass(frozen=True, eq=False, repr=False)
class QuantileCurves(Ordered, Shown):
    """Curves that are in order at every x, as `fit_quantiles` and `load` return them. `curves[0.9]` is a `Spline`.

    Beyond the domain each goes on as a line. Lines that would cross take their mean slope and run side by side.

    Attributes
    ----------
    quantiles, lam, selections
        For each curve, from the lowest.
    objective, certificate, method
        Those of the whole set. One curve has no certificate of its own.
    x_power
        The power of x in which the curves are cubics, as given or chosen. Each lam is for that axis.
    """

    def __getitem__(self, quantile: float) -> Spline:
        for level, curve in self.items():
            if abs(level - quantile) <= SAME_LEVEL:
                return curve
        raise KeyError(f"there is no curve for {quantile!r}; the quantiles are {', '.join(map(str, self.quantiles))}")

    def __iter__(self) -> Iterator[float]:
        return iter(self.quantiles)

    def __len__(self) -> int:
        return len(self.quantiles)

    def items(self) -> list[tuple[float, Spline]]:
        """Return each quantile with its curve, from the lowest."""
        return list(zip(self.quantiles, self._continued, strict=True))

    def __call__(self, x: Any) -> Array:
        """Return all curves at `x`, along a new last axis. Not even rounding puts them out of order."""
        return np.maximum.accumulate(np.stack([curve(x) for curve in self._continued], axis=-1), axis=-1)

    def z_score(self, x: Any, y: Any, errors: str = RAISE) -> Array:
        """Return the normal score of each measurement `y` at its `x`. On the 97.5 % curve it is 1.96.

        It is linear in y, or in log10 y, between two curves. Beyond the outermost it goes on at the mean rate from the
        middle curve to that one, so there it is only as good as the tail is normal. Where those two curves meet, as
        at a pin, it is infinite beyond them. With `errors="coerce"`, a y that has no logarithm gives NaN.
        """
        if len(self) < 2:
            raise InputError("the centile of a measurement needs at least two curves")
        y, values, link = as_floats("y", y), self(x), self.axes.link
        if link and np.any(lacking := y <= link.low):
            message = f"y must be positive for curves on a log scale, but holds {np.nanmin(y):g}"
            refuse_or_note(message, lacking, checked_errors(errors))
            y = np.where(lacking, np.nan, y)
        try:
            shape = np.broadcast_shapes(y.shape, values.shape[:-1])
        except ValueError:
            raise InputError(f"x has the shape {values.shape[:-1]}, but y has the shape {y.shape}") from None
        values, y = np.broadcast_to(values, (*shape, len(self))), np.broadcast_to(y, shape)
        touching = TOUCHING * np.ptp(np.concatenate([curve.centred(curve.centred.x) for curve in self._curves]))
        return z_scores(self.quantiles, link.forward(values), np.asarray(link.forward(y)), touching)[()]

    def centile(self, x: Any, y: Any, errors: str = RAISE) -> Array:
        """Return the centile of each measurement `y` at its `x`, from 0 to 100: its `z_score` as a percentage.

        `errors` acts as it does there.
        """
        return 100 * ndtr(self.z_score(x, y, errors))

    @cached_property
    def _continued(self) -> list[Spline]:
        if self.constraints.period:
            return list(self._curves)
        own = np.array([[tail.slope for tail in curve._tails] for curve in self._curves])
        bends = self.constraints.end_bends
        slopes = np.transpose([side * _rising(side * own[:, k], bends[k]) for k, side in enumerate((-1, 1))])
        each = zip(self._curves, own.tolist(), slopes.tolist(), strict=True)
        return [curve if new == old else replace(curve, tail_slopes=tuple(new)) for curve, old, new in each]

    def with_axes(self, axes: Axes) -> QuantileCurves:
        return replace(self, _curves=tuple(replace(curve, axes=axes) for curve in self._curves))

    def summary(self) -> str:
        """Return the fit and a line for each curve."""
        return describe.summary(self)

    def save(self, path: str | Path) -> None:
        """Write the curves and their certificate to the file `path` as JSON, whole or not at all."""
        curve_storage.write(storage.content_of(self), path)

    def __getstate__(self) -> dict[str, Any]:
        return storage.content_of(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(storage.fields_of(state))

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        levels = ", ".join(f"{level:g}" for level in self.quantiles)
        gap = self.certificate.relative_gap
        return f"<QuantileCurves: {levels} by {self.method}, relative gap {gap:.1e}>"


def _rising(outwards: Array, bend: int) -> Array:
    """Return slopes in rising order near these. Where f'' has a sign, they move only the way that it allows."""
    if bend:
        return np.maximum.accumulate(outwards) if bend > 0 else np.minimum.accumulate(outwards[::-1])[::-1]
    return outwards if np.all(np.diff(outwards) >= 0) else isotonic_regression(outwards).x
