"""The commands eval and verify on a saved model."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

from ..additive.describe import record
from ..additive.model import EXTRAPOLATIONS, AdditiveModel
from ..errors import InputError
from ..inputs.arrays import as_fraction
from ..inputs.axes import Axes
from ..inputs.unanswerable import COERCE
from ..notes import gathered_notes, note
from ..numerics.floats import Array
from ..tables import Table
from .additive_columns import Column, Observations, recalled_columns
from .additive_writing import by_name, note_scale, term_cells, write_rows
from .common_flags import LEVEL
from .count_flags import recall_counts, take_count_flags
from .outcomes import recall_event
from .reading import complete_rows, opened, refuse_rows
from .recall import recalled, recalled_y
from .writing import write_or_print, write_or_print_json, y_cells


def evaluate(args: Namespace, model: AdditiveModel) -> int:
    """Predict each row of a table."""
    args.has_terms = True
    if not args.file or args.values or args.at or args.x or args.nu or args.slope or args.inverse or args.solve:
        names = ", ".join(dict.fromkeys(model.terms.columns))
        raise InputError(
            f"an additive model predicts the rows of --file, which needs the columns {names}; "
            "values, --x, --nu, --slope, --inverse and --solve are for a curve"
        )
    if args.prediction and args.bands is None:
        args.bands = LEVEL
    with opened(args) as table:
        columns = recalled_columns(table, model.predictors)
        # Incomplete rows are reported, but they stay in the output as empty cells.
        complete_rows(table, {column.index: column.present for column in columns.values()})
        y_axes = Axes(y_name=model.y_name, w_name=model.w_name)
        observed = recalled_y(table, y_axes, model.loss.name) if args.rows else {}
        w = _weights_of_new_rows(table, model) if args.prediction else None
    X = by_name(columns)
    extrapolate = args.extrapolate or EXTRAPOLATIONS[0]
    fitted = model(X, extrapolate, args.errors)
    with gathered_notes():  # They have just been said.
        effects = model.contributions(X, extrapolate, args.errors)
        ends = _interval_columns(args, model, X, w, extrapolate)
    predictions = y_cells(fitted)
    parts = {name: y_cells(effects[:, np.equal(model.terms.columns, name)].sum(axis=1)) for name in X}
    further = ends | {f"effect of {name}": part for name, part in parts.items() if args.terms}
    _note_extrapolation(model, columns)
    if args.rows:
        write_rows(args.rows, table, list(columns.values()), fitted, observed, further)
    term_of_column = dict(zip(model.terms.columns, model.terms, strict=True))
    given = [term_cells(term_of_column[name], values) for name, values in X.items()]
    if args.json:
        found = {"x": dict(zip(X, given, strict=True)), "y": predictions}
        found |= {name.replace(" ", "_"): cells for name, cells in ends.items()}
        found |= {"effects": parts} if args.terms else {}
        write_or_print_json(args.output, record(model) | found)
    else:
        rows = zip(*given, predictions, *further.values(), strict=True)
        write_or_print(args.output, [*X, model.y_name, *further], rows)
    if args.terms:
        note_scale(model)
    return 0


def _weights_of_new_rows(table: Table, model: AdditiveModel) -> Array | None:
    if not model.w_name:
        return None
    if (name := recalled(table, model.w_name)) is None:
        table.notes.append(f"there is no column {model.w_name!r}, so the intervals are for new rows in which it is 1")
        return None
    w = table.numbers(column := table.find(name))
    refuse_rows(table, column, w, w < 0, "weights must not be negative")
    return np.where(w > 0, w, np.nan)


def _interval_columns(
    args: Namespace, model: AdditiveModel, X: dict[str, Array], w: Array | None, extrapolate: str
) -> dict[str, Any]:
    if args.bands is None:
        return {}
    interval = partial(
        model.interval, X, as_fraction("--bands", args.bands), extrapolate=extrapolate, errors=args.errors
    )
    pairs = {"pointwise": interval()} | ({"prediction": interval(prediction=True, w=w)} if args.prediction else {})
    return {
        f"{name} {end}": y_cells(pair[k]) for name, pair in pairs.items() for k, end in enumerate(("lower", "upper"))
    }


def _note_extrapolation(model: AdditiveModel, columns: dict[str, Column]) -> None:
    each = zip(model.predictors, model.statistics.spreads, strict=True)
    for name, (term, spread) in {term.name: (term, spread) for term, spread in each}.items():
        if term.has_line:
            with gathered_notes():
                t = term.axes.to_axis(columns[name].values, errors=COERCE)
            if count := int(np.sum((t < spread.points[0]) | (t > spread.points[-1]))):
                note(f"{term.axes.x_name!r} is beyond the range of the fit in {count} of {len(t)} rows")


def rows_of_model(table: Table, args: Namespace, model: AdditiveModel) -> tuple[tuple[Any, ...], dict[str, int]]:
    """Return X, y and w from the columns that a saved model names, and how many rows were read and left out."""
    args.has_terms = True
    if args.x or args.group or args.label or len(args.y or ()) > 1:
        raise InputError("a model names its own columns; --x, --group, --label and several --y are for a curve")
    columns = recalled_columns(table, model.predictors)
    y_name = recall_counts(args, table, Axes(y_name=model.y_name, w_name=model.w_name), model.loss.name)
    y_name = recall_event(args, table, y_name)
    args.loss = model.loss.name
    take_count_flags(args)
    args.weights = args.weights or model.w_name
    data = Observations.of(table, list(columns.values()), args.y[0] if args.y else y_name, args)
    return (dict(zip(columns, data.X.values(), strict=True)), data.y, data.w), data.counts
