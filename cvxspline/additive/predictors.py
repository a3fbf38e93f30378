"""The columns of a model: how each is read, and what its term may be."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..inputs.arrays import as_vector, named_columns
from ..inputs.axes import Axes
from ..inputs.constraints import Constraints
from ..inputs.times import is_absent, time_kind
from ..inputs.unanswerable import RAISE, refuse_or_note
from ..numerics.floats import Array

Level = str | int | float | bool
MISSING, UNSEEN = -1, -2  # These stand in place of the index of a level.
SHOWN = 8  # A message shows at most so many names or levels.


class Group(NamedTuple):
    """One level of a factor. A curve by group acts on the rows of that level alone."""

    column: str
    level: Level
    term: int  # This is the place of the factor among the terms,
    code: int  # and this is the place of the level among its levels.


def label_of(column: str, group: Group | None) -> str:
    return column if group is None else f"{column} ({group.column} = {group.level})"


@dataclass(frozen=True, eq=False)
class Predictor:
    """A column whose term is a curve if it has constraints, a factor if it has levels, and else a line."""

    axes: Axes
    constraints: Constraints | None = None
    levels: tuple[Level, ...] | None = None
    increasing: bool | None = None  # This is the direction of a factor's effects along its levels.
    is_random: bool = False  # If true, a factor's effects cost lam/2 times the sum of their squares.
    group: Group | None = None

    @property
    def name(self) -> str:
        """The name of the column."""
        return self.axes.x_name

    @property
    def label(self) -> str:
        """The name of the term."""
        return label_of(self.name, self.group)

    @property
    def has_lam(self) -> bool:
        return self.constraints is not None or self.is_random

    @property
    def is_fixed(self) -> bool:
        """Whether it is a factor whose effects cost nothing."""
        return self.levels is not None and not self.is_random

    @property
    def way(self) -> int:
        """1 or -1 if a factor's effects rise or fall, and else 0."""
        return {True: 1, False: -1, None: 0}[self.increasing]

    @property
    def has_line(self) -> bool:
        """Whether a line in this column is among its terms, but for a shape: not so for a factor or a cycle."""
        return self.levels is None and not (self.constraints and self.constraints.period)

    @property
    def unpenalised(self) -> int:
        """The degrees of freedom that cost nothing, beside the intercept."""
        return len(self.levels) - 1 if self.levels and self.is_fixed else int(self.has_line)


def numeric_column(axes: Axes, column: Any) -> Array:
    name = f"column {axes.x_name!r}"
    axes.require_kind(column, name)
    try:
        return as_vector(name, column, allow_nan=True, **axes.counting)
    except InputError as error:
        hint = '; for categories, make its term "factor"' if "real numbers" in str(error) else ""
        raise InputError(str(error) + hint) from None


def distinct_levels(name: str, column: Any) -> tuple[list[Level | None], Array]:
    """Return the distinct entries of a column, with None for a missing one, and the index of each entry."""
    # NumPy would lose the nulls of an Arrow dictionary.
    column = column.to_pylist() if hasattr(column, "to_pylist") else column
    items = np.asarray(column) if hasattr(column, "dtype") else np.array(column, dtype=object)
    if time_kind(items):
        raise InputError(f"column {name!r} holds dates or durations; for a factor, turn them into text first")
    entries = items.ravel().tolist() if not np.ma.isMaskedArray(column) else column.ravel().tolist()
    seen: dict[Any, int] = {}
    try:
        index = np.array([seen.setdefault(e if _present(e) else None, len(seen)) for e in entries], int)
    except (TypeError, ValueError):
        raise InputError(f"the levels of column {name!r} must be text or numbers") from None
    return [None if entry is None else as_level(name, entry) for entry in seen], index.reshape(items.shape)


def declared_order(column: Any) -> list[Any] | None:
    """Return the categories of a column whose type orders them, as in pandas, polars or Arrow."""
    kind = column.type if hasattr(column, "to_pylist") else getattr(column, "dtype", None)
    if not (getattr(kind, "ordered", False) or type(kind).__name__ == "Enum"):
        return None
    if hasattr(column, "to_pylist"):
        return list((column.combine_chunks() if hasattr(column, "chunks") else column).dictionary.to_pylist())
    return list(kind.categories)  # type: ignore[union-attr]


def _present(entry: Any) -> bool:
    return not is_absent(entry) and bool(entry == entry)


def as_level(name: str, entry: Any) -> Level:
    """Return a level in the plainest type that JSON holds: 4.0 is the level 4."""
    entry = entry.item() if isinstance(entry, np.generic) else entry
    if hasattr(entry, "closed_left"):
        # This is an interval of pandas, whose ends turn into floats if another one is missing.
        left, right = (str(end).removesuffix(".0") for end in (entry.left, entry.right))
        return f"{'[' if entry.closed_left else '('}{left}, {right}{']' if entry.closed_right else ')'}"
    if not isinstance(entry, Level) or (isinstance(entry, float) and not math.isfinite(entry)):
        raise InputError(f"the levels of column {name!r} must be text or finite numbers, but one is {entry!r}")
    return int(entry) if isinstance(entry, float) and entry.is_integer() else entry


def level_indices(name: str, column: Any, levels: tuple[Level, ...], needed: Any = True, errors: str = RAISE) -> Array:
    """Return the index of each entry among `levels`, or MISSING. Any other is UNSEEN, and a fault if `needed`."""
    found, index = distinct_levels(name, column)
    known: dict[Level | None, int] = {level: k for k, level in enumerate(levels)} | {None: MISSING}
    indices = np.array([known.get(level, UNSEEN) for level in found], int)[index]
    if np.any(unseen := (indices == UNSEEN) & needed):
        level = found[index[unseen].flat[0]]
        message = f"column {name!r} holds the level {level!r}, which the fit has not seen; it knows {listed(levels)}"
        refuse_or_note(message, unseen, errors)
    return indices


def listed(items: Any) -> str:
    items = list(items)
    shown = ", ".join(map(repr, items[:SHOWN]))
    return f"{shown} and {len(items) - SHOWN:,} more" if len(items) > SHOWN else shown


def table_columns(X: Any) -> tuple[list[str] | None, list[Any]]:
    """Return the names of the columns of X, if it has any, and the columns."""
    if (named := named_columns(X)) is not None:
        return [str(name) for name, _ in named], [column for _, column in named]
    if hasattr(X, "toarray"):
        raise InputError("X is a sparse matrix; give a dense one, and each group of indicators as one factor")
    # A list of rows may mix text and numbers, which NumPy would all turn into text.
    table = np.asanyarray(X) if hasattr(X, "dtype") else np.array(X, dtype=object)
    if table.ndim != 2:
        raise InputError(
            f"X must be a table with a row for each observation and a column for each predictor, but has shape "
            f"{table.shape}; one row is [[a, b]], and one column [[a], [b]]"
        )
    return None, list((table if np.ma.isMaskedArray(table) else np.asarray(table)).T)


def position_of(name: str, names: list[str]) -> int:
    if names.count(name) != 1:
        fault = "has several columns named" if name in names else "has no column"
        raise InputError(f"X {fault} {name!r}; its columns are {listed(names)}")
    return names.index(name)


@dataclass(frozen=True)
class Layout:
    """Where the terms' columns stood in the X of the fit."""

    positions: tuple[int, ...]
    width: int
    named: bool

    def pick(self, X: Any, wanted: list[str]) -> list[Any]:
        """Return each term's column: by name if both tables have names, and else by its place."""
        names, columns = table_columns(X)
        if names is not None and (self.named or set(wanted) <= set(names)):
            return [columns[position_of(name, names)] for name in wanted]
        if len(columns) != self.width:
            raise InputError(f"X must have {self.width} columns, as in the fit, but has {len(columns)}")
        return [columns[k] for k in self.positions]
