"""Find in a table what a saved curve remembers of the one that it was fitted to."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..inputs.axes import Axes
from ..numerics.floats import Array
from ..result.spline import Spline
from ..tables import Table
from .advice import in_flags
from .columns import find_pooled
from .count_flags import count_flag, recall_counts
from .outcomes import read_y, recall_event


def recalled(table: Table, name: str, find: Callable[[Table, str], object] = Table.find) -> str | None:
    """Return the name that the curve remembers, if the table has such a column."""
    try:
        find(table, name)
    except InputError:
        return None
    return name or None


def take_time_unit(args: Namespace, spline: Spline) -> None:
    """Have a table's times counted as the curve counts them."""
    if unit := spline.axes.time_unit:
        if args.time_unit not in (None, unit):
            raise InputError(f"this curve counts {unit}, so leave out --time-unit {args.time_unit}")
        args.time_unit = unit


def recalled_y(table: Table, axes: Axes, loss: str | None) -> dict[str, Array]:
    """Return each column of y that a result was fitted to, read as it was then; none if the table lacks them."""
    args = Namespace(y=None, weights=None, trials=None, exposure=None, event=None, loss=None)
    name = recall_event(args, table, recall_counts(args, table, axes, loss))
    if recalled(table, name, find_pooled) is None or all(map(table.is_empty, columns := find_pooled(table, name))):
        return {}
    try:
        w = table.numbers(table.find(axes.w_name)) if count_flag(args) else 1.0
        given, _ = read_y(table, columns, args, recalled=True)
    except InputError as error:
        table.notes.append(f"there are no residuals: {in_flags(error)}")
        return {}
    with np.errstate(divide="ignore", invalid="ignore"):
        return {table.names[column]: y / w for column, y in zip(columns, given, strict=True)}
