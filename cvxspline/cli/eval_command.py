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
from ..result.describe import derivative_name, record
from ..result.spline import Spline
from ..tables.writer import promises_no_text
from . import additive_commands
from .additive_flags import add_model_eval_flags
from .columns import named_or_next
from .common_flags import TABLE_HELP
from .reading import complete_rows, opened, parse_value, parse_x
from .recall import recalled, take_time_unit
from .writing import check_targets, even_places, write_or_print, write_or_print_json, x_cells, y_cells


def add_eval_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("curve", metavar="CURVE", help="a file that --save wrote")
    add("values", nargs="*", metavar="X", help="numbers, ISO dates or times (default: a grid over the domain)")
    add("--at", nargs="+", default=[], metavar="X", help="the same, as a flag")
    add("--file", metavar="FILE", help="take them from a column of this table")
    add("--x", metavar="COL", help="that column (default: the one the curve was fitted to, or the first)")
    add("--points", type=int, default=21, metavar="N", help="the size of the grid (default: %(default)s)")
    add("-o", "--output", metavar="F", help=f"write the table here, {TABLE_HELP}, and print nothing")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--nu", type=int, default=0, metavar="K", help="the derivative of order K")
    add("--inverse", action="store_true", help="the values are y; find x")
    add_model_eval_flags(parser)


def evaluate(args: Namespace) -> int:
    if args.json and args.output and promises_no_text(args.output):
        raise InputError(f"--json writes text, which {args.output} does not promise; leave it out, or use .json")
    check_targets(args, [] if args.json else [args.output], json=[args.output] if args.json else [])
    spline = cvxspline.load(args.curve)
    if isinstance(spline, AdditiveModel):
        return additive_commands.evaluate(args, spline)
    if args.terms or args.extrapolate:
        raise InputError("--terms and --extrapolate are for an additive model")
    given, axes = _places(args, spline), spline.axes
    x, y = (spline.inverse(given), given) if args.inverse else (given, spline(given, args.nu))
    y_name = derivative_name(spline, args.nu) if args.nu else axes.y_name
    cells = x_cells(axes, x), y_cells(y)
    if args.json:
        write_or_print_json(args.output, record(spline) | {"nu": args.nu, "x": cells[0], "y": cells[1], "name": y_name})
    else:
        write_or_print(args.output, [axes.x_name, y_name], zip(*cells, strict=True))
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
