"""The command eval, on a saved curve."""

from __future__ import annotations

import argparse
import math
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import cvxspline

from ..additive.model import AdditiveModel
from ..distributions.distribution import Distribution
from ..distributions.entry import CDF_NAME
from ..errors import InputError
from ..inputs.arrays import as_count
from ..inputs.axes import Axes
from ..inputs.unanswerable import refuse_or_note
from ..notes import note
from ..numerics.floats import Array
from ..quantiles.curves import QuantileCurves
from ..quantiles.describe import record as quantile_record
from ..result.describe import derivative_name, record
from ..result.spline import Spline
from ..tables import Table
from ..tables.durations import clock_fields
from ..tables.writer import promises_no_text
from . import additive_eval, quantile_commands
from .additive_flags import add_model_eval_flags
from .columns import named_or_next
from .common_flags import TABLE_HELP, add_keep_going_flag, add_rows_flag
from .reading import complete_rows, opened, parse_value, parse_x, read_x
from .recall import recalled, recalled_y, take_time_unit
from .row_table import RowTable
from .writing import blanks_offered, check_targets, even_places, write_or_print, write_or_print_json, x_cells, y_cells


def add_eval_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("curve", metavar="CURVE", help="a file that --save wrote")
    add("values", nargs="*", metavar="X", help="numbers, ISO dates, or times as in 18:00 (default: a grid)")
    add("--at", nargs="+", default=[], metavar="X", help="the same, as a flag")
    add("--file", metavar="FILE", help="take them from a column of this table")
    add("--x", metavar="COL", help="that column (default: the one the curve was fitted to, or the first)")
    add("--points", type=int, default=21, metavar="N", help="the size of the grid (default: %(default)s)")
    add("-o", "--output", metavar="F", help=f"write the table here, {TABLE_HELP}, and print nothing")
    add_rows_flag(add)
    add_keep_going_flag(add)
    add("--quantile", metavar="Q", help="of saved quantile curves, take only this one")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--nu", type=int, default=0, metavar="K", help="the derivative of order K, in the units of y and x")
    add("--slope", action="store_true", help="dy/dx, as with --nu 1")
    add("--inverse", action="store_true", help="the values are y; find x")
    add("--solve", action="store_true", help="the values are y; find every x in the domain, a row each")
    about = "of saved quantile curves, the centile and z-score of a measurement Y at each X. With --file, of its column"
    add("--centile", nargs="*", metavar="Y", help=about + " Y (default: the one that the curves were fitted to)")
    add_model_eval_flags(parser)


def evaluate(args: Namespace) -> int:
    if args.json and args.output and promises_no_text(args.output):
        raise InputError(f"--json writes text, which {args.output} does not promise; leave it out, or use .json")
    table, text = (None, args.output) if args.json else (args.output, None)
    check_targets(args, [table, args.rows], json=[text])
    if args.rows and (not args.file or args.solve):
        raise InputError("--rows gives each row of a table its one answer, so it needs --file and takes no --solve")
    saved = cvxspline.load(args.curve)
    if args.quantile is not None:
        saved = _one_of(saved, quantile_commands.parse_level("--quantile", args.quantile))
    if args.centile is not None and not isinstance(saved, QuantileCurves):
        raise InputError("--centile is for all the curves of a file that the command quantiles saved")
    with blanks_offered():
        if isinstance(saved, QuantileCurves):
            return _evaluate_all(args, saved) if args.centile is None else _place_measurements(args, saved)
        if isinstance(saved, AdditiveModel):
            return additive_eval.evaluate(args, saved)
        if isinstance(saved, Distribution):
            curve = replace(saved.spline, axes=replace(saved.spline.axes, y_name=CDF_NAME))
            return _evaluate(args, curve, partial(_answers_of_distribution, args, saved))
        return _evaluate(args, saved, partial(_answers, args, saved))


def _one_of(saved: Any, quantile: float) -> Spline:
    if not isinstance(saved, QuantileCurves):
        raise InputError("--quantile is for a file that the command quantiles saved")
    try:
        return saved[quantile]
    except KeyError as error:
        raise InputError(f"--quantile: {error.args[0]}") from None


def _evaluate_all(args: Namespace, curves: QuantileCurves) -> int:
    if args.inverse or args.solve:
        raise InputError("--inverse and --solve are for one curve; choose it with --quantile")
    first = curves[curves.quantiles[0]]
    x, table, _ = _given(args, first)
    values = np.transpose([_answers(args, curve, x)[1] for _, curve in curves.items()])
    is_derivative = args.slope or args.nu
    cells = x_cells(curves.axes, x)
    values = values if is_derivative else np.maximum.accumulate(values, axis=1)
    name = _y_name(args, first)
    if args.rows and table is not None:
        quantile_commands.write_rows(args.rows, table, curves, values, name)
    found = quantile_commands.columns(curves, values, name)
    if args.json:
        answers = {"nu": 1 if args.slope else args.nu, "x": cells, "y": list(found.values()), "name": name}
        write_or_print_json(args.output, quantile_record(curves) | answers)
    else:
        write_or_print(args.output, [curves.axes.x_name, *found], zip(cells, *found.values(), strict=True))
    return 0


def _place_measurements(args: Namespace, curves: QuantileCurves) -> int:
    axes = curves.axes
    x, table, observed = _given(args, curves[curves.quantiles[0]])
    x = np.where(np.isnan(axes.to_axis(x, errors=args.errors)), np.nan, x)
    (y,) = observed.values() if observed else [_listed_measurements(args, len(x))]
    scores = curves.z_score(x, y, args.errors)
    centiles = curves.centile(x, np.where(np.isnan(scores), np.nan, y))
    found = {"centile": y_cells(centiles), "z-score": y_cells(scores)}
    if args.rows and table is not None:
        RowTable(table).write(args.rows, found)
    cells = x_cells(axes, x), y_cells(y)
    if args.json:
        answers = {"x": cells[0], "y": cells[1], "centile": found["centile"], "z_score": found["z-score"]}
        write_or_print_json(args.output, quantile_record(curves) | answers)
    else:
        write_or_print(args.output, [axes.x_name, axes.y_name, *found], zip(*cells, *found.values(), strict=True))
    return 0


def _listed_measurements(args: Namespace, count: int) -> Array:
    if len(args.centile) != count or not args.values + args.at:
        raise InputError("--centile needs one measurement for each x, as in: eval CURVES 4 9 --centile 1.8 3.2")
    return np.array([parse_value("--centile", text) for text in args.centile])


def _measured_column(args: Namespace, table: Table, axes: Axes) -> dict[str, Array]:
    name = args.centile[0] if args.centile else recalled(table, axes.y_name)
    if name is None or len(args.centile) > 1:
        raise InputError(f"with --file, --centile takes the one column of the measurements of {axes.y_name!r}")
    return {name: table.numbers(table.find(name))}


def _given(args: Namespace, spline: Spline) -> tuple[Array, Table | None, dict[str, Array] | None]:
    """Return the values to answer for; and from a file its table, and the y that residuals or centiles need."""
    if args.terms or args.extrapolate:
        raise InputError("--terms and --extrapolate are for an additive model")
    if args.bands is not None or args.prediction:
        raise InputError("here --bands and --prediction are for an additive model; for a curve, give them to fit")
    given_y = args.inverse or args.solve
    texts = args.values + args.at
    if texts and args.file:
        raise InputError("give either values or --file")
    if not args.file:
        return _listed(texts, args, spline, given_y), None, None
    if not given_y:
        take_time_unit(args, spline)
    with opened(args) as table:
        given = _column(table, args, spline, given_y)
        if args.centile is not None:
            return given, table, _measured_column(args, table, spline.axes)
        wants_residuals = args.rows and not (given_y or args.nu or args.slope)
        return given, table, recalled_y(table, spline.axes, _loss_name(spline)) if wants_residuals else None


def _y_name(args: Namespace, spline: Spline) -> str:
    return derivative_name(spline, None if args.slope else args.nu) if args.slope or args.nu else spline.axes.y_name


def _evaluate(args: Namespace, spline: Spline, answer: Callable[[Array], tuple[Array, Array]]) -> int:
    given, table, observed = _given(args, spline)
    given_y = args.inverse or args.solve
    axes = spline.axes
    x, y = answer(given)
    cells = (x_cells(axes, x), y_cells(y))
    y_name = _y_name(args, spline)
    if args.rows and table is not None:
        rows = RowTable(table)
        if observed is not None:
            rows.add_fit(y, observed)
        answers = {f"inverse {axes.x_name}": cells[0]} if given_y else {y_name: cells[1]}
        rows.write(args.rows, answers if observed is None else None)
    if args.json:
        found = {"nu": 1 if args.slope else args.nu, "x": cells[0], "y": cells[1], "name": y_name}
        write_or_print_json(args.output, record(spline) | found)
    else:
        write_or_print(args.output, [axes.x_name, y_name], zip(*cells, strict=True))
    return 0


def _answers(args: Namespace, spline: Spline, given: Array) -> tuple[Array, Array]:
    """Return x and y, one of which is given."""
    if args.inverse:
        return spline.inverse(given, args.errors), given
    if args.solve:
        found = [np.empty(0) if np.isnan(y) else spline.solve(y) for y in given]
        if missed := [y for y, x in zip(given, found, strict=True) if not len(x) and y == y]:
            note(f"the curve does not take y = {missed[0]:g} in its domain ({len(missed):,} such values in all)")
        found = [x if len(x) else np.full(1, np.nan) for x in found]
        return np.concatenate(found), np.repeat(given, list(map(len, found)))
    x = np.where(np.isnan(spline.axes.to_axis(given, errors=args.errors)), np.nan, given)
    return given, spline.slope(x) if args.slope else spline(x, args.nu)


def _answers_of_distribution(args: Namespace, distribution: Distribution, given: Array) -> tuple[Array, Array]:
    """The cdf and its inverse include the tails and the point masses. The derivatives leave out the latter."""
    if not (distribution.masses or distribution.tails):
        return _answers(args, distribution.spline, given)
    if order := 1 if args.slope else args.nu:
        return given, distribution.pdf(given, as_count("--nu", order) - 1)
    if not (args.inverse or args.solve):
        return given, distribution.cdf(given)
    if np.any(outside := (given < 0) | (given > 1)):
        refuse_or_note(f"y = {given[outside][0]:g} is outside the range of the curve, 0 to 1", outside, args.errors)
    return distribution.ppf(given), given


def _listed(texts: list[str], args: Namespace, spline: Spline, given_y: bool) -> Array:
    if args.x is not None:
        raise InputError("--x names a column of --file; to give values, list them after the curve or after --at")
    if texts:
        return np.array([parse_value("X", text) if given_y else _place(text, spline) for text in texts])
    if given_y:
        raise InputError(f"{'--solve' if args.solve else '--inverse'} needs values of y, or --file")
    return even_places(spline, as_count("--points", args.points, least=2))


def _place(text: str, spline: Spline) -> float:
    """Return an x, which on a daily cycle may be a time of day."""
    if spline.is_daily and clock_fields(text.strip()):
        return math.floor(spline.constraints.domain[0]) + parse_x("X", text, Axes(time_unit="days"))
    return parse_x("X", text, spline.axes)


def _column(table: Table, args: Namespace, spline: Spline, given_y: bool) -> Array:
    axes = spline.axes
    # A y such as "dead / tested" is derived from two columns.
    is_derived = given_y and not args.x and recalled(table, axes.y_name) is None
    if is_derived and len(found := recalled_y(table, axes, _loss_name(spline))) == 1:
        (values,) = found.values()
        complete_rows(table, {table.find(*found): values})
        return values
    column = named_or_next(table, "--x", args.x or recalled(table, axes.y_name if given_y else axes.x_name))
    if not args.x and len(table.names) > 1 and table.names[column] != (axes.y_name if given_y else axes.x_name):
        table.notes.append(f"took the values from column {table.names[column]!r}; --x chooses another")
    values, read = read_x(table, column, time_zone=axes.time_zone)
    dates = axes.dates and not given_y
    if dates and spline.is_daily and read.time_unit:
        values = spline.as_numbers(read.as_time(values))
    elif read.dates != dates or (read.time_unit and not (given_y or axes.time_unit)):
        wanted = "dates" if dates else "times" if axes.time_unit and not given_y else "numbers"
        raise InputError(f"column {table.names[column]!r} must hold {wanted} for this curve")
    complete_rows(table, {column: values})  # Incomplete rows are reported, but they stay in the output as empty rows.
    return values


def _loss_name(spline: Spline) -> str | None:
    return spline.loss.name if spline.loss else None
