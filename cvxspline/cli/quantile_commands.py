"""The command quantiles, and the columns of its tables."""

from __future__ import annotations

import argparse
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

import cvxspline

from ..errors import InputError
from ..numerics.floats import Array
from ..quantiles.curves import QuantileCurves
from ..quantiles.describe import record
from ..tables import Table
from ..tables.writer import write_table
from .common_flags import FILE_HELP, TABLE_HELP, add_column_flags, add_result_flags
from .problem_flags import (
    add_lam_flags,
    add_method_flags,
    add_pin_flag,
    add_range_flags,
    given_pins,
    method_options,
    range_options,
)
from .reading import opened, parse_value, read_series
from .row_table import RowTable
from .shape_flags import add_shape_flags, shape_options
from .writing import check_targets, even_places, report_checked, x_cells, y_cells

CENTILES = "0.03,0.1,0.25,0.5,0.75,0.9,0.97"  # These are the centiles of a growth chart.


def add_quantile_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    add_column_flags(parser, counts=False, sigma=False)
    add = parser.add_argument_group("the problem").add_argument
    about = f"the levels, between 0 and 1 or as 10%% (default: {CENTILES})"
    add("--quantiles", nargs="+", default=[CENTILES], metavar="Q,Q", help=about)
    add_lam_flags(add)
    add_pin_flag(add)
    add_range_flags(add)
    add_shape_flags(parser, of_several=True)
    add_method_flags(parser, brief=True)
    add = add_result_flags(parser)
    add("-o", "--output", metavar="F", help=f"write the curves on 201 points, {TABLE_HELP}")
    add("--rows", metavar="F", help=f"write the table's rows with the value of each curve, {TABLE_HELP}")
    add("--check", action="store_true", help="fit by every method and compare with a ladder of grids")


def fit(args: Namespace) -> int:
    check_targets(args, [args.output, args.rows], json=[args.save])
    levels = [parse_level("--quantiles", text) for given in args.quantiles for text in given.split(",") if text.strip()]
    with opened(args) as table:
        (series,) = read_series(table, args)
    options = range_options(args, series.axes) | shape_options(args, series.axes) | method_options(args)
    options |= {
        "quantiles": levels,
        "criterion": args.criterion,
        "dof": args.dof,
        "independent": args.independent,
        "through": given_pins(args, series.axes),
    }
    rows = series.counted_x, series.y, series.w, args.lam
    check = cvxspline.cross_check(*rows, **options) if args.check else None
    curves = cvxspline.fit_quantiles(*rows, **options) if check is None else check.spline
    curves = curves.with_axes(replace(series.axes, x_power=curves.x_power))

    if args.save:
        curves.save(args.save)
    if args.output:
        x = even_places(curves[curves.quantiles[0]])
        found = columns(curves, curves(x))
        write_table(
            args.output, [curves.axes.x_name, *found], zip(x_cells(curves.axes, x), *found.values(), strict=True)
        )
    if args.rows:
        assert series.source is not None
        write_rows(args.rows, table, curves, curves(series.source.x))
    if args.plot:
        cvxspline.plot.save(cvxspline.plot.fan(curves, series.x, series.y), args.plot)
    return report_checked(args, curves, record(curves) | series.counts, check)


def parse_level(flag: str, text: str) -> float:
    text = text.strip()
    if text.endswith("%"):
        return round(parse_value(flag, text[:-1]) / 100, 15)
    if 1 <= (level := parse_value(flag, text)) < 100:
        raise InputError(f"{flag} takes levels between 0 and 1; for a percentage, write {text}%")
    return level


def columns(curves: QuantileCurves, values: Array, name: str = "") -> dict[str, list[Any]]:
    """Return a column of cells for each curve, from values that have one for each along their last axis."""
    each = zip(curves.quantiles, np.transpose(values), strict=True)
    return {f"{name or curves.axes.y_name} {100 * level:.12g}%": y_cells(own) for level, own in each}


def write_rows(path: str, table: Table, curves: QuantileCurves, values: Array, name: str = "") -> None:
    RowTable(table).write(path, columns(curves, values, name))
