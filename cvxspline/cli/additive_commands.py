"""The command additive."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict, replace
from typing import Any

import cvxspline

from ..additive.describe import record
from ..additive.entry import fit_additive
from ..additive.model import AdditiveModel
from ..inputs.arrays import as_fraction
from ..inputs.unanswerable import COERCE
from ..losses.catalog import implied_name
from ..tables.writer import write_table
from .additive_columns import Observations, term_column, with_levels_as_read
from .additive_differences import difference_name, difference_rows, difference_text, levels_to_compare
from .additive_flags import term_of, with_group_factors
from .additive_writing import by_name, note_scale, term_cells, write_rows
from .count_flags import take_count_flags
from .reading import opened
from .writing import check_targets, report_checked, y_cells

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
    compared = [
        levels_to_compare(table.names[table.find(name)], pair, term_of_column, data) for name, *pair in args.difference
    ]
    options = {name: getattr(args, name) for name in METHOD_FLAGS if getattr(args, name) is not None}
    parameters = {"delta": args.delta, "quantile": args.quantile}
    problem: dict[str, Any] = {"terms": terms, "loss": args.loss or implied_name(**parameters), **parameters}
    check = cvxspline.cross_check(data.X, data.y, data.w, lams, **problem, **options) if args.check else None
    model: Any = fit_additive(data.X, data.y, data.w, lams, **problem, **options) if check is None else check.spline
    model = replace(model, **data.names)
    differences = {difference_name(*each): model.difference(*each, args.level) for each in compared}

    if args.save:
        model.save(args.save)
    if args.output:
        rows = _term_rows(model, args.level) + difference_rows(model, compared, differences)
        write_table(args.output, ["term", "x", "effect", "lower", "upper"], rows)
        note_scale(model)
    if args.rows:  # A row that has no y may have a level that the fit has not seen.
        every_row = by_name(dict(zip(data.X, columns, strict=True)))
        write_rows(args.rows, table, columns, model(every_row, errors=COERCE), {args.y: data.every_y})
    if args.plot:
        picture = cvxspline.plot.terms(model, data.X, data.y, data.w, level=args.level, differences=compared)
        cvxspline.plot.save(picture, args.plot)
    found = {"differences": {name: asdict(each) for name, each in differences.items()}} if differences else {}
    status = report_checked(args, model, record(model) | data.counts | found, check)
    if differences and not args.json:
        print("", *map(difference_text, differences, differences.values()), sep="\n")
    return status


def _term_rows(model: AdditiveModel, level: float) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    for name, term in zip(model.terms.names, model.terms, strict=True):
        band = model.band(name, level)
        numbers = map(y_cells, (term(band.x), band.lower, band.upper))
        rows += [(name, *cells) for cells in zip(term_cells(term, band.x), *numbers, strict=True)]
    return rows
