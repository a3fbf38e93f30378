"""The command eval, on a saved curve."""

from __future__ import annotations

import argparse
from argparse import Namespace

import numpy as np

import cvxspline

from ..additive.model import AdditiveModel
from ..errors import InputError
from ..inputs.arrays import as_count
from ..numerics.floats import Array
from ..result.describe import record
from ..result.spline import Spline
from ..tables.csv_writer import csv_text
from . import additive_commands
from .additive_flags import add_model_eval_flags
from .columns import named_or_next
from .reading import complete_rows, opened, parse_value, parse_x
from .recall import recalled, take_time_unit
from .writing import check_targets, even_places, json_text, write_or_print, x_cells


def add_eval_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("curve", metavar="CURVE", help="a file that --save wrote")
    add("values", nargs="*", metavar="X", help="numbers, ISO dates or times (default: a grid over the domain)")
    add("--at", nargs="+", default=[], metavar="X", help="the same, as a flag")
    add("--file", metavar="FILE", help="take them from a column of this table")
    add("--x", metavar="COL", help="that column (default: the one the curve was fitted to, or the first)")
    add("--points", type=int, default=21, metavar="N", help="the size of the grid (default: %(default)s)")
    add("-o", "--output", metavar="F", help="write the CSV here and not to standard output")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--nu", type=int, default=0, metavar="K", help="the derivative of order K")
    add("--inverse", action="store_true", help="the values are y; find x")
    add_model_eval_flags(parser)


def evaluate(args: Namespace) -> int:
    check_targets(args, args.output)
    spline = cvxspline.load(args.curve)
    if isinstance(spline, AdditiveModel):
        return additive_commands.evaluate(args, spline)
    if args.terms or args.extrapolate:
        raise InputError("--terms and --extrapolate are for an additive model")
    given, axes = _places(args, spline), spline.axes
    x, y = (spline.inverse(given), given) if args.inverse else (given, spline(given, args.nu))
    y_name = f"derivative {args.nu} of {axes.y_name}" if args.nu else axes.y_name
    if args.nu and axes.time_unit and not axes.log_x:
        y_name += f" (x in {axes.time_unit})"
    cells = x_cells(spline, x), [None if value != value else value for value in y.tolist()]
    if args.json:
        text = json_text(record(spline) | {"nu": args.nu, "x": cells[0], "y": cells[1]}) + "\n"
    else:
        text = csv_text([axes.x_name, y_name], zip(*cells, strict=True))
    write_or_print(args.output, text)
    return 0


def _places(args: Namespace, spline: Spline) -> Array:
    texts, dates = args.values + args.at, spline.axes.dates and not args.inverse
    if texts and args.file:
        raise InputError("give either values or --file")
    if args.x is not None and not args.file:
        raise InputError("--x names a column of --file; to give values, list them after the curve or after --at")
    if texts:
        return np.array([parse_value("X", text) if args.inverse else parse_x("X", text, spline.axes) for text in texts])
    if not args.file:
        if args.inverse:
            raise InputError("--inverse needs values of y, or --file")
        return even_places(spline, as_count("--points", args.points, least=2))
    if not args.inverse:
        take_time_unit(args, spline)
    with opened(args) as table:
        remembered = recalled(table, spline.axes.y_name if args.inverse else spline.axes.x_name)
        column = named_or_next(table, "--x", args.x or remembered)
        values, are_dates = table.axis(column)
        if are_dates != dates or (table.time_unit(column) and not (args.inverse or spline.axes.time_unit)):
            wanted = "dates" if dates else "times" if spline.axes.time_unit and not args.inverse else "numbers"
            raise InputError(f"column {table.names[column]!r} must hold {wanted} for this curve")
        complete_rows(table, {column: values})  # reports them; they stay in the output as empty rows
        return values
