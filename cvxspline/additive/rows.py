"""The rows of an additive fit, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError
from ..inputs.arrays import as_vector, how_to_omit
from ..inputs.data import Data
from ..numerics.floats import Array
from .predictors import MISSING, UNSEEN, Predictor, level_indices, numeric_column

Index: TypeAlias = slice | Array


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of positive weight, sorted by the columns in turn, then y, then w, so that row order never matters.

    A column is on the scale of its axis, and a term folds it into its period. A factor's holds indices into its levels.
    """

    columns: tuple[Array, ...]
    y: Array
    w: Array

    @classmethod
    def of(cls, predictors: Sequence[Predictor], columns: Sequence[Any], y: Any, w: Any, omit_nan: bool) -> Rows:
        y = as_vector("y", y, allow_nan=omit_nan, remedy=how_to_omit())
        w = np.ones(len(y)) if w is None else as_vector("w", w, allow_nan=omit_nan, remedy=how_to_omit())
        require_length("w", w, len(y))
        if np.any(w < 0):
            raise InputError(f"weights must not be negative, but w[{np.argmax(w < 0)}] is {w[w < 0][0]:g}")
        used = (w > 0) & ~np.isnan(y)
        for predictor, column in zip(predictors, columns, strict=True):
            require_length(f"column {predictor.name!r}", column, len(y))
        numbers = [_on_rows(p, column, used, omit_nan) for p, column in zip(predictors, columns, strict=True)]
        for column in numbers:
            used &= ~np.isnan(column)
        for predictor, column, index in zip(predictors, columns, numbers, strict=True):
            if predictor.levels is not None and np.any(index[used] == UNSEEN):
                # An unseen level does no harm in a row that is left out.
                level_indices(predictor.name, column, predictor.levels, needed=used)
        if not used.any():
            raise InputError("too few points: there is no complete row of positive weight")
        return cls.sorted([on_scale(p, x[used]) for p, x in zip(predictors, numbers, strict=True)], y[used], w[used])

    @classmethod
    def sorted(cls, columns: Sequence[Array], y: Array, w: Array) -> Rows:
        # The curves of several groups repeat one column.
        keys = [*(x for k, x in enumerate(columns) if not (k and np.array_equal(x, columns[k - 1]))), y, w]
        order = np.argsort(keys[0])
        if np.any(np.diff(keys[0][order]) == 0):
            order = np.lexsort(keys[::-1])
        return cls(tuple(x[order] for x in columns), y[order], w[order])

    def of_term(self, predictor: Predictor) -> Index:
        """Return the rows on which a term acts."""
        return rows_of(predictor, self.columns)

    def line(self, predictor: Predictor, k: int) -> Array:
        """Return the column of term k. Where that does not act, it is at its mean."""
        x, own = self.columns[k], self.of_term(predictor)
        if isinstance(own, slice):
            return x
        line = np.full(len(x), x[own].mean())
        line[own] = x[own]
        return line

    def varies(self, predictor: Predictor, k: int) -> bool:
        x = self.columns[k][self.of_term(predictor)]
        return bool(np.any(x != x[:1]))

    def against(self, x: Array) -> Data:
        """Return y and w against one x."""
        order = np.argsort(x, kind="stable")
        return Data(x[order], self.y[order], self.w[order])


def rows_of(predictor: Predictor, columns: Sequence[Array]) -> Index:
    group = predictor.group
    return slice(None) if group is None else np.flatnonzero(columns[group.term] == group.code)


def require_length(name: str, column: Any, size: int, like: str = "y") -> None:
    shape = np.shape(column)
    if shape[:1] != (size,):
        raise InputError(f"{name} must have {size:,} entries, as {like} has, but has shape {shape}")


def on_scale(predictor: Predictor, numbers: Array) -> Array:
    if predictor.levels is not None:
        return numbers.astype(int)
    return predictor.axes.rows_on_axis(numbers, f"column {predictor.name!r}")


def _on_rows(predictor: Predictor, column: Any, used: Array, omit_nan: bool) -> Array:
    """Return the column in its own units or as indices into the levels. NaN marks what is missing."""
    if predictor.levels is None:
        numbers = numeric_column(predictor.axes, column)
    else:
        index = level_indices(predictor.name, column, predictor.levels, needed=False)
        numbers = np.where(index == MISSING, np.nan, index)
    missing = np.isnan(numbers) & used
    if np.ma.isMaskedArray(column):
        missing &= ~np.ma.getmaskarray(column)
    if missing.any() and not omit_nan:
        raise InputError(
            f"column {predictor.name!r} is missing (NaN) in row {missing.argmax()} ({missing.sum():,} in all); "
            + how_to_omit()
        )
    return numbers
