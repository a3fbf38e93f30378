"""Many curves in one call."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, SolveError
from ..fitting.entry import fit
from ..inputs.arrays import named_columns
from ..inputs.labels import is_missing, spelling_doubt
from ..messages import Option
from ..notes import note, notes_about
from ..numerics.parallel import map_tasks
from ..result.spline import Spline

# These are the name, x, y, and the arguments that weight the rows.
Task = tuple[Hashable, Any, Any, dict[str, Any]]


def fit_many(
    x: Any,
    y: Any,
    w: Any = None,
    lam: float | None = None,
    *,
    groups: Any = None,
    executor: Executor | None = None,
    progress: bool = True,
    **options: Any,
) -> dict[Hashable, Spline]:
    """Fit a curve to each column of y or, with `groups`, to the rows of each label.

    Parameters
    ----------
    x, w
        As in `fit`.
    y
        A 2-D array, a pandas or polars frame, or a dict of columns, whose names or numbers become the keys of
        the resulting dict. With `groups`, one column.
    lam
        One for all curves; by default each chooses its own.
    groups
        A label for each row. The labels become the keys.
    executor
        Any `concurrent.futures` executor. The result does not depend on it.
    progress
        Whether long work shows a bar on a terminal.
    options
        Those of `fit`.
    """
    omit = options.get("nan_policy") == "omit"
    weighting = {"w": w} | ({"sigma": options.pop("sigma")} if np.ndim(options.get("sigma", 0)) else {})
    tasks = _columns(x, y, weighting) if groups is None else _groups(x, y, weighting, groups, omit)
    if not tasks:
        raise InputError("y holds no curve to fit")
    return fit_tasks(tasks, lam, options, executor, progress)


def fit_tasks(
    tasks: list[Task], lam: float | None, options: dict[str, Any], executor: Executor | None, progress: bool = True
) -> dict[Hashable, Spline]:
    """Return the curve of each task, by its name."""
    if len({task[0] for task in tasks}) < len(tasks):
        raise InputError("the curves must have distinct names")
    # Every curve needs the pins, which an iterator would give only once.
    options = {name: list(value) if isinstance(value, Iterator) else value for name, value in options.items()}
    splines = map_tasks(partial(_fit_one, lam, options), tasks, executor, "fitting", progress)
    return {name: spline for (name, *_), spline in zip(tasks, splines, strict=True)}


def _fit_one(lam: float | None, options: dict[str, Any], task: Task) -> Spline:
    name, x, y, weighting = task
    try:
        with notes_about(f"curve {name!r}"):
            spline = fit(x, y, lam=lam, **weighting, **options)
    except (InputError, SolveError) as error:
        error.args = (f"curve {name!r}: " + str(error),)
        raise
    return replace(spline, axes=replace(spline.axes, y_name=str(name)))


def _columns(x: Any, y: Any, weighting: dict[str, Any]) -> list[Task]:
    if (columns := named_columns(y)) is not None:
        return [(name, x, column, weighting) for name, column in columns]
    try:
        table = np.asanyarray(y)
    except ValueError:
        raise InputError("the rows of y must have the same length") from None
    if table.ndim != 2:
        raise InputError(f"y must have a column for each curve, but has shape {table.shape}; or give groups")
    return [(k, x, table[:, k], weighting) for k in range(table.shape[1])]


def _groups(x: Any, y: Any, weighting: dict[str, Any], groups: Any, omit: bool) -> list[Task]:
    labels = np.asarray(groups, dtype=object)
    for name, column in (("x", x), ("y", y), *weighting.items()):
        if column is not None and np.shape(column) != labels.shape:
            raise InputError(
                f"groups and {name} must have the same length, but have {labels.shape} and {np.shape(column)}"
            )
    members: dict[Hashable, list[int]] = {}
    for row, label in enumerate(labels):
        if not is_missing(label):
            members.setdefault(label, []).append(row)
        elif not omit:
            raise InputError(
                f"groups must label every row, but groups[{row}] is missing; "
                + Option("nan_policy", "omit")
                + " leaves such rows out"
            )
    if doubt := spelling_doubt(members):
        note(f"groups: {doubt}")

    def take(column: Any, rows: list[int]) -> Any:
        if hasattr(column, "gather"):  # This is a polars column. Like iloc, gather keeps its name.
            return column.gather(rows)
        if any(hasattr(column, mark) for mark in ("iloc", "tz", "to_pylist")):  # NumPy would drop a name or a zone.
            return column.take(rows)
        return None if column is None else np.asanyarray(column)[rows]

    return [
        (label, take(x, rows), take(y, rows), {name: take(column, rows) for name, column in weighting.items()})
        for label, rows in members.items()
    ]
