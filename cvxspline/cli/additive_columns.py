"""From a table to the columns of an additive model."""

from __future__ import annotations

import re
import shlex
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..additive.predictors import Level, Predictor
from ..errors import InputError
from ..inputs.axes import Axes, Counted
from ..inputs.time_text import MICROSECONDS
from ..numerics.floats import Array
from ..tables import Table
from .additive_flags import is_factor
from .columns import require_values
from .count_flags import name_of_y, per_weight
from .outcomes import imply_binomial, read_y, with_event
from .reading import complete_rows, read_x, refuse_rows

WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    axes: Axes
    values: Array  # These are numbers, or the objects that are a factor's levels.
    present: Array  # It is NaN where a value is missing.

    def of_rows(self, rows: Array) -> Any:
        """Return some of the values, with what they count if they are dates or times."""
        return Counted(self.values[rows], self.axes) if self.axes.counted_in else self.values[rows]

    @property
    def holds_text(self) -> bool:
        return self.values.dtype == object and any(isinstance(level, str) for level in self.values)


def term_column(table: Table, name: str, words: list[str]) -> Column:
    """Return the column of a --term, read as the `words` after its name call for."""
    index = table.find(name)
    period = next((word.removeprefix("period=") for word in reversed(words) if word.startswith("period=")), None)
    with table.if_text(index, f"if its words are categories, give --term {shlex.quote(name)} factor"):
        column = label_column(table, index) if is_factor(words) else number_column(table, index, period)
    if np.isnan(column.present).all():
        require_values(table, [index])
    return column


def number_column(table: Table, index: int, period: str | None = None, time_zone: str = "") -> Column:
    values, axes = read_x(table, index, period, time_zone)
    return Column(index, axes, values, values)


def label_column(table: Table, index: int, known: tuple[Level, ...] | None = None) -> Column:
    """Read labels as the `known` levels that they spell; or else as text, or as numbers if all are whole."""
    labels = table.levels(index, known or ())
    distinct = set(labels) - {""}
    if known is not None:
        level_of = {label: spelled(label, known) for label in distinct}
    else:
        whole = all(map(WHOLE.fullmatch, distinct))
        level_of = {label: int(label) if whole else label for label in distinct}
    values = np.array([level_of.get(label) for label in labels], dtype=object)
    return Column(index, Axes(table.names[index]), values, np.array([0.0 if label else np.nan for label in labels]))


def spelled(label: str, known: tuple[Level, ...]) -> Level:
    for level in known:
        if label == level or (isinstance(level, bool) and label.lower() == str(level).lower()):
            return level
    with suppress(ValueError):
        if float(label) in known:
            return known[known.index(float(label))]
    return label


def with_levels_as_read(term: Any, column: Column) -> Any:
    """Turn the labels that give a factor's order into the levels of its column, which may be numbers."""
    if not (isinstance(term, dict) and term.get("levels")):
        return term
    known = tuple(set(column.values) - {None})
    return term | {"levels": [spelled(label, known) for label in term["levels"]]}


def recalled_columns(table: Table, predictors: Sequence[Predictor]) -> dict[str, Column]:
    """Return the columns of a fitted model, by its names for them."""
    return {name: _recalled(table, predictor) for name, predictor in {p.name: p for p in predictors}.items()}


def _recalled(table: Table, predictor: Predictor) -> Column:
    """Return the column that a fitted term names, counted as the term counts it."""
    index, axes = table.find(predictor.name), predictor.axes
    if predictor.levels is not None:
        return label_column(table, index, predictor.levels)
    found = number_column(table, index, time_zone=axes.time_zone)
    if found.axes.dates != axes.dates or (found.axes.time_unit and not axes.time_unit):
        wanted = "dates" if axes.dates else "times" if axes.time_unit else "numbers"
        raise InputError(f"column {table.names[index]!r} must hold {wanted} for this model")
    if not found.axes.time_unit or found.axes.time_unit == axes.time_unit:
        return found
    values = found.values * MICROSECONDS[found.axes.time_unit] / MICROSECONDS[axes.time_unit]
    return Column(index, axes, values, values)


@dataclass(frozen=True, eq=False)
class Observations:
    """The complete rows of a table."""

    X: dict[str, Any]
    y: Array
    w: Array | None
    names: dict[str, str]  # It holds y_name and w_name.
    counts: dict[str, int]
    every_y: Array  # This includes the rows that are left out.

    @classmethod
    def of(cls, table: Table, columns: list[Column], y: str, args: Namespace) -> Observations:
        """Read the column `y`, and the weights, trials or exposure that the flags name."""
        others = [table.find(name) for name in (y, args.weights) if name]
        every = [column.index for column in columns] + others
        if twice := [index for index in every if every.count(index) > 1]:
            raise InputError(f"column {table.names[twice[0]]!r} is named twice; each has one term or one role")
        for index in others:
            require_values(table, [index])
        (given,), event = read_y(table, others[:1], args)
        imply_binomial(args, [event])
        numbers = {others[0]: given} | {index: table.numbers(index) for index in others[1:]}
        y_name, w_name, *_ = *(table.names[index] for index in others), ""
        w = numbers[others[1]] if args.weights else None
        if w is not None:
            refuse_rows(table, others[1], w, w < 0, "weights must not be negative")
        numbers[others[0]] = per_weight(args, given, w, partial(refuse_rows, table, others[0], given))
        rows, missing = complete_rows(table, {column.index: column.present for column in columns} | numbers)
        X = {column.axes.x_name: column.of_rows(rows) for column in columns}
        if len(X) < len(columns):
            raise InputError("two of these columns have one name; a model finds its columns by name, so rename one")
        names = {"y_name": name_of_y(args, with_event(y_name, event), w_name), "w_name": w_name}
        w = None if w is None else w[rows]
        return cls(
            X, numbers[others[0]][rows], w, names, {"rows": len(rows), "rows_missing": missing}, numbers[others[0]]
        )
