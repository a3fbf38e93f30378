"""The command interpolate and its flags."""

from __future__ import annotations

import argparse
from argparse import Namespace
from dataclasses import replace

import cvxspline

from ..errors import InputError
from ..result.describe import record
from ..tables.writer import write_table
from .common_flags import FILE_HELP, TABLE_HELP, add_column_flags, add_result_flags
from .problem_flags import add_method_flags, add_range_flags, method_options, range_options
from .reading import opened, read_series
from .shape_flags import add_shape_flags, shape_options
from .writing import check_targets, even_places, exit_status, report, x_cells


def add_interpolate_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    add_column_flags(parser, sigma=False)
    add_range_flags(parser.add_argument_group("the range").add_argument)
    add_shape_flags(parser, direction="auto")
    add_method_flags(parser, brief=True)
    add = add_result_flags(parser)
    add("-o", "--output", metavar="F", help=f"write the curve on 201 points, {TABLE_HELP}")
    add("--pieces", action="store_true", help="print the formula of each piece")


def interpolate(args: Namespace) -> int:
    check_targets(args, [args.output], json=[args.save])
    if args.weights is not None:
        raise InputError("--weights has no meaning for a curve through every point; to smooth them, use fit")
    with opened(args) as table:
        (series,) = read_series(table, args)
    options = range_options(args, series.axes) | shape_options(args, series.axes)
    spline = replace(
        cvxspline.interpolate(series.counted_x, series.y, **options, **method_options(args)), axes=series.axes
    )
    if args.save:
        spline.save(args.save)
    if args.output:
        x, axes = even_places(spline), spline.axes
        write_table(args.output, [axes.x_name, axes.y_name], zip(x_cells(axes, x), spline(x), strict=True))
    if args.plot:
        cvxspline.plot.save(cvxspline.plot.fit(spline, series.x, series.y), args.plot)
    text = spline.summary() + (f"\n\n{spline.pieces()}" if args.pieces else "")
    report(args, record(spline) | series.counts, text)
    return exit_status(spline)
