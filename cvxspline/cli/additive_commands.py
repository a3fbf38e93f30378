"""The command additive, and eval and verify on a saved model."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

import cvxspline

from ..additive.arguments import has_groups
from ..additive.bands import Difference
from ..additive.describe import record
from ..additive.entry import fit_additive
from ..additive.model import EXTRAPOLATIONS, AdditiveModel
from ..additive.predictors import Level, listed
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
from .additive_columns import Column, Observations, recalled_columns, spelled, term_column, with_levels_as_read
from .additive_flags import LEVEL, term_of, with_group_factors
from .count_flags import recall_counts, take_count_flags
from .outcomes import recall_event
from .reading import complete_rows, opened, refuse_rows
from .recall import recalled, recalled_y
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
        args.term = with_group_factors(args.term, table)
        columns = [term_column(table, name, words) for name, *words in args.term]
        data = Observations.of(table, columns, args.y, args)
    terms, lams = zip(*(term_of(words[1:], c.axes) for words, c in zip(args.term, columns, strict=True)), strict=True)
    terms = tuple(map(with_levels_as_read, terms, columns))
    term_of_column = dict(zip(data.X, terms, strict=True))
    compared = [_compared(table.names[table.find(name)], pair, term_of_column, data) for name, *pair in args.difference]
    options = {name: getattr(args, name) for name in METHOD_FLAGS if getattr(args, name) is not None}
    parameters = {"delta": args.delta, "quantile": args.quantile}
    problem: dict[str, Any] = {"terms": terms, "loss": args.loss or implied_name(**parameters), **parameters}
    check = cvxspline.cross_check(data.X, data.y, data.w, lams, **problem, **options) if args.check else None
    model: Any = fit_additive(data.X, data.y, data.w, lams, **problem, **options) if check is None else check.spline
    model = replace(model, **data.names)
    differences = {_name_of(*each): model.difference(*each, args.level) for each in compared}

    if args.save:
        model.save(args.save)
    if args.output:
        rows = _term_rows(model, args.level) + _difference_rows(model, compared, differences)
        write_table(args.output, ["term", "x", "effect", "lower", "upper"], rows)
        _note_scale(model)
    if args.rows:  # A row that has no y may have a level that the fit has not seen.
        _write_rows(
            args.rows,
            table,
            columns,
            model(_by_name(dict(zip(data.X, columns, strict=True))), errors=COERCE),
            {args.y: data.every_y},
        )
    if args.plot:
        picture = cvxspline.plot.terms(model, data.X, data.y, data.w, level=args.level, differences=compared)
        cvxspline.plot.save(picture, args.plot)
    found = {"differences": {name: asdict(each) for name, each in differences.items()}} if differences else {}
    status = report_checked(args, model, record(model) | data.counts | found, check)
    if differences and not args.json:
        print("", *map(_difference_text, differences, differences.values()), sep="\n")
    return status


def _compared(name: str, labels: list[str], terms: dict[str, Any], data: Observations) -> tuple[str, Level, Level]:
    """Return a term and two of its levels. A slip is refused before the fit."""
    levels = data.X.get(terms[name]["by"] if has_groups(terms.get(name)) else name)
    if getattr(levels, "dtype", None) != np.dtype(object):
        raise InputError(f"--difference: column {name!r} needs a --term that is a factor, or a curve with by=COL")
    known = tuple(dict.fromkeys(np.asarray(levels)))
    first, second = (spelled(label, known) for label in labels)
    if strange := [level for level in (first, second) if level not in known]:
        raise InputError(f"--difference {name}: there is no level {strange[0]!r}; the levels are {listed(known)}")
    return name, first, second


def _name_of(name: str, first: Level, second: Level) -> str:
    return f"{name}: {first} less {second}"


def _difference_text(name: str, found: Difference) -> str:
    interval = f"{100 * found.level:g} % interval"
    if found.x is None:
        return f"{name} = {found.estimate:.6g}; {interval}: {found.lower:.6g} to {found.upper:.6g}"
    clear = np.mean((found.lower > 0) | (found.upper < 0))
    extent = f"{found.estimate.min():.6g} to {found.estimate.max():.6g}"
    return f"{name} runs from {extent}; its {interval} leaves out 0 on {100 * clear:.0f} % of the range"


def _difference_rows(
    model: AdditiveModel, compared: list[tuple[str, Level, Level]], differences: dict[str, Difference]
) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    for column, first, second in compared:
        found = differences[name := _name_of(column, first, second)]
        places = [""] if found.x is None else _cells(model.terms[column][first], found.x)
        numbers = (y_cells(np.atleast_1d(each)) for each in (found.estimate, found.lower, found.upper))
        rows += [(name, *cells) for cells in zip(places, *numbers, strict=True)]
    return rows


def _cells(term: Term, values: Any) -> list[Any]:
    return list(values) if isinstance(term, FactorTerm) else x_cells(term.axes, values)


def _term_rows(model: AdditiveModel, level: float) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    for name, term in zip(model.terms.names, model.terms, strict=True):
        band = model.band(name, level)
        numbers = map(y_cells, (term(band.x), band.lower, band.upper))
        rows += [(name, *cells) for cells in zip(_cells(term, band.x), *numbers, strict=True)]
    return rows


def _by_name(columns: dict[str, Column]) -> dict[str, Array]:
    return {name: column.values for name, column in columns.items()}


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
    X = _by_name(columns)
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
        _write_rows(args.rows, table, list(columns.values()), fitted, observed, further)
    term_of_column = dict(zip(model.terms.columns, model.terms, strict=True))
    given = [_cells(term_of_column[name], values) for name, values in X.items()]
    if args.json:
        found = {"x": dict(zip(X, given, strict=True)), "y": predictions}
        found |= {name.replace(" ", "_"): cells for name, cells in ends.items()}
        found |= {"effects": parts} if args.terms else {}
        write_or_print_json(args.output, record(model) | found)
    else:
        rows = zip(*given, predictions, *further.values(), strict=True)
        write_or_print(args.output, [*X, model.y_name, *further], rows)
    if args.terms:
        _note_scale(model)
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
