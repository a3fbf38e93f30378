"""The command additive, and eval and verify on a saved model."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

import cvxspline

from ..additive.describe import record
from ..additive.entry import fit_additive
from ..additive.model import EXTRAPOLATIONS, AdditiveModel
from ..additive.terms import FactorTerm, Term
from ..errors import InputError
from ..inputs.arrays import as_fraction
from ..inputs.axes import Axes
from ..inputs.unanswerable import COERCE
from ..losses.catalog import implied_name
from ..notes import gathered_notes, note
from ..numerics.floats import Array
from ..tables import Table
from ..tables.writer import write_table
from .additive_columns import Column, Observations, recalled_column, term_column, with_levels_as_read
from .additive_flags import term_of
from .count_flags import recall_counts, take_count_flags
from .outcomes import recall_event
from .reading import complete_rows, opened
from .recall import recalled_y
from .row_table import RowTable
from .writing import (
    check_targets,
    report_checked,
    write_or_print,
    write_or_print_json,
    x_cells,
    y_cells,
)

METHOD_FLAGS = ("method", "solver", "tol", "time_limit", "cells", "max_points")


def fit(args: Namespace) -> int:
    check_targets(args, [args.output, args.rows], json=[args.save])
    as_fraction("--level", args.level)
    take_count_flags(args)
    with opened(args) as table:
        columns = [term_column(table, name, words) for name, *words in args.term]
        data = Observations.of(table, columns, args.y, args)
    terms, lams = zip(*(term_of(words[1:], c.axes) for words, c in zip(args.term, columns, strict=True)), strict=True)
    terms = tuple(map(with_levels_as_read, terms, columns))
    options = {name: getattr(args, name) for name in METHOD_FLAGS if getattr(args, name) is not None}
    problem: dict[str, Any] = {"terms": terms, "loss": args.loss or implied_name(delta=args.delta), "delta": args.delta}
    check = cvxspline.cross_check(data.X, data.y, data.w, lams, **problem, **options) if args.check else None
    model: Any = fit_additive(data.X, data.y, data.w, lams, **problem, **options) if check is None else check.spline
    model = replace(model, **data.names)

    if args.save:
        model.save(args.save)
    if args.output:
        write_table(args.output, ["term", "x", "effect", "lower", "upper"], _term_rows(model, args.level))
        _note_scale(model)
    if args.rows:  # A row that has no y may have a level that the fit has not seen.
        _write_rows(args.rows, table, columns, model(_by_name(model, columns), errors=COERCE), {args.y: data.every_y})
    if args.plot:
        cvxspline.plot.save(cvxspline.plot.terms(model, data.X, data.y, data.w, level=args.level), args.plot)
    return report_checked(args, model, record(model) | data.counts, check)


def _cells(term: Term, values: Any) -> list[Any]:
    return list(values) if isinstance(term, FactorTerm) else x_cells(term.axes, values)


def _term_rows(model: AdditiveModel, level: float) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    for name, term in zip(model.terms.names, model.terms, strict=True):
        band = model.band(name, level)
        numbers = map(y_cells, (term(band.x), band.lower, band.upper))
        rows += [(name, *cells) for cells in zip(_cells(term, band.x), *numbers, strict=True)]
    return rows


def _by_name(model: AdditiveModel, columns: list[Column]) -> dict[str, Array]:
    return {name: column.values for name, column in zip(model.terms.names, columns, strict=True)}


def _write_rows(
    path: str, table: Table, columns: list[Column], fitted: Array, observed: dict[str, Array], further: Any = None
) -> None:
    rows = RowTable(table, labels=[column.index for column in columns if column.holds_text])
    rows.add_fit(fitted, observed)
    rows.write(path, further)


def _note_scale(model: AdditiveModel) -> None:
    if link := model.loss.link:
        note(f"the effects are on the scale of {link.label(model.y_name)}")


def evaluate(args: Namespace, model: AdditiveModel) -> int:
    """Predict each row of a table."""
    args.has_terms = True
    if not args.file or args.values or args.at or args.x or args.nu or args.slope or args.inverse or args.solve:
        raise InputError(
            f"an additive model predicts the rows of --file, which needs the columns {', '.join(model.terms.names)}; "
            "values, --x, --nu, --slope, --inverse and --solve are for a curve"
        )
    with opened(args) as table:
        columns = [recalled_column(table, predictor) for predictor in model.predictors]
        # Incomplete rows are reported, but they stay in the output as empty cells.
        complete_rows(table, {column.index: column.present for column in columns})
        y_axes = Axes(y_name=model.y_name, w_name=model.w_name)
        observed = recalled_y(table, y_axes, model.loss.name) if args.rows else {}
    X = _by_name(model, columns)
    extrapolate = args.extrapolate or EXTRAPOLATIONS[0]
    fitted = model(X, extrapolate, args.errors)
    with gathered_notes():  # They have just been said.
        effects = model.contributions(X, extrapolate, args.errors)
    predictions = y_cells(fitted)
    parts = list(map(y_cells, effects.T))
    further = {f"effect of {name}": part for name, part in zip(X, parts, strict=True) if args.terms}
    _note_extrapolation(model, columns)
    if args.rows:
        _write_rows(args.rows, table, columns, fitted, observed, further)
    given = [_cells(term, column.values) for term, column in zip(model.terms, columns, strict=True)]
    if args.json:
        found = {"x": dict(zip(X, given, strict=True)), "y": predictions}
        found |= {"effects": dict(zip(X, parts, strict=True))} if args.terms else {}
        write_or_print_json(args.output, record(model) | found)
    else:
        rows = zip(*given, predictions, *further.values(), strict=True)
        write_or_print(args.output, [*X, model.y_name, *further], rows)
    if args.terms:
        _note_scale(model)
    return 0


def _note_extrapolation(model: AdditiveModel, columns: list[Column]) -> None:
    for term, column, spread in zip(model.predictors, columns, model.statistics.spreads, strict=True):
        if term.has_line:
            with gathered_notes():
                t = term.axes.to_axis(column.values, errors=COERCE)
            if count := int(np.sum((t < spread.points[0]) | (t > spread.points[-1]))):
                note(f"{term.axes.x_name!r} is beyond the range of the fit in {count} of {len(t)} rows")


def rows_of_model(table: Table, args: Namespace, model: AdditiveModel) -> tuple[tuple[Any, ...], dict[str, int]]:
    """Return X, y and w from the columns that a saved model names, and how many rows were read and left out."""
    args.has_terms = True
    if args.x or args.group or args.label or len(args.y or ()) > 1:
        raise InputError("a model names its own columns; --x, --group, --label and several --y are for a curve")
    columns = [recalled_column(table, predictor) for predictor in model.predictors]
    y_name = recall_counts(args, table, Axes(y_name=model.y_name, w_name=model.w_name), model.loss.name)
    y_name = recall_event(args, table, y_name)
    args.loss = model.loss.name
    take_count_flags(args)
    args.weights = args.weights or model.w_name
    data = Observations.of(table, columns, args.y[0] if args.y else y_name, args)
    return (dict(zip(model.terms.names, data.X.values(), strict=True)), data.y, data.w), data.counts
