"""The command cdf and its flags."""

from __future__ import annotations

import argparse
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import cvxspline

from ..errors import InputError
from ..messages import withheld
from ..numerics.floats import Array
from ..result.describe import record
from ..tables import Table
from ..tables.column import NOT_FINITE
from ..tables.writer import write_table
from .columns import named_or_next
from .common_flags import FILE_HELP, TABLE_HELP, add_distribution_flags, add_result_flags
from .problem_flags import add_method_flags, method_options
from .reading import complete_rows, opened, parse_pair, parse_value
from .writing import check_targets, even_places, exit_status, report

OPEN_BIN = "for an open last class, leave its right edge blank and give --open-last"


def cdf(args: Namespace) -> int:
    check_targets(args, [args.output], json=[args.save])
    if args.bins is not None and (args.counts or args.probabilities):
        raise InputError("--bins is for samples alone")
    if args.open_last and not args.counts:
        raise InputError("--open-last needs --counts")
    if args.probabilities and not args.pinned:
        raise InputError("--no-pins does not go with --probabilities")
    ends = parse_pair("--support", args.support or ",")
    low, high = (parse_value("--support", end) if end.strip() else None for end in ends)
    with opened(args) as table:
        name, data, missing = data_of_cdf(table, args)
    if args.open_last and np.isfinite(data["edges"][-1]):
        raise InputError(f"the last class ends at {data['edges'][-1]:g}; {OPEN_BIN}")
    options = {key: getattr(args, key) for key in ("lam", "bins", "pinned", "unimodal", "seed")} | method_options(args)
    fitted = cvxspline.fit_cdf(**data, support=(low, high), **options)
    spline = replace(fitted.spline, axes=replace(fitted.spline.axes, x_name=name))
    fitted = replace(fitted, spline=spline)

    if args.save:
        fitted.save(args.save)
    if args.output:
        x = np.union1d(even_places(spline), [place for place, _ in fitted.masses])
        write_table(args.output, [name, "cdf", "pdf"], zip(x, fitted.cdf(x), fitted.pdf(x), strict=True))
    if args.plot:
        cvxspline.plot.save(cvxspline.plot.distribution(fitted), args.plot)
    figures: dict[str, Any] = {} if args.probabilities else {"samples": float(fitted.counts.sum())}
    with suppress(InputError):  # Without pins the mass may fall short of 1, and then there are no moments.
        lower, median, upper = fitted.ppf([0.25, 0.5, 0.75])
        figures |= {"mean": fitted.mean(), "std": fitted.std(), "q25": lower, "median": median, "q75": upper}
    lines = [str(fitted), *(f"  {key:<12} {value:.6g}" for key, value in figures.items())]
    report(
        args,
        record(spline) | figures | {"masses": fitted.masses, "tails": fitted.tails, "rows_missing": missing},
        "\n".join(lines),
    )
    return exit_status(spline)


def data_of_cdf(table: Table, args: Namespace) -> tuple[str, dict[str, Any], int]:
    """Return the column's name, the data arguments of `fit_cdf`, and the number of rows left out."""
    specs = args.counts, args.right, args.probabilities
    counts, right, levels = (None if spec is None else table.find(spec) for spec in specs)
    column = named_or_next(table, "--x", args.x, counts, right, levels)
    name = table.names[column]
    x = table.numbers(column) if counts is None else _of_bins(table, column)
    if args.x is None and len(table.names) > 1:
        kind = "quantiles" if levels is not None else "samples" if counts is None else "edges"
        table.notes.append(f"the {kind} are {name!r}; --x chooses another column")
    if levels is not None:
        if counts is not None or right is not None:
            raise InputError("give either --probabilities or a histogram's --counts")
        p = table.numbers(levels)
        rows, missing = complete_rows(table, {column: x, levels: p})
        return name, {"quantiles": x[rows], "probabilities": p[rows]}, missing
    if counts is None:
        if right is not None:
            raise InputError("--right needs --counts")
        rows, missing = complete_rows(table, {column: x})
        return name, {"samples": x[rows]}, missing

    heights = _of_bins(table, counts)
    if right is not None:
        rights = _of_bins(table, right)
        if np.any(apart := rights[:-1] != x[1:]):
            raise InputError(
                f"{table.source}: line {table.lines[apart.argmax() + 1]}: a bin must start where the last ends"
            )
        x = np.append(x, rights[-1])
    elif np.isnan(heights[-1]):
        heights = heights[:-1]
    elif args.open_last:
        x = np.append(x, np.nan)
    else:
        raise InputError(
            "a histogram needs one more edge than counts: add a last row with only its edge, or give --right, or "
            "--open-last if the last class has no end"
        )
    if args.open_last and np.isnan(x[-1]):
        x = np.append(x[:-1], np.inf)
    if np.any(gaps := np.isnan(heights) | np.isnan(x[1:] + x[:-1])):
        raise InputError(
            f"{table.source}: line {table.lines[gaps.argmax()]}: this bin's count or an edge is missing; "
            f"give 0 for an empty bin; {OPEN_BIN}"
        )
    return name, {"edges": x, "counts": heights}, 0


def _of_bins(table: Table, column: int) -> Array:
    """Return a column of a histogram, in which no cell may be left out."""
    try:
        with withheld("na"):
            return table.numbers(column)
    except InputError as error:
        raise InputError(str(error) + f"; {OPEN_BIN}" if NOT_FINITE in str(error) else str(error)) from None


def add_cdf_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=FILE_HELP)
    add("--x", metavar="COL", help="samples, edges or quantiles (default: the first column of numbers)")
    add_distribution_flags(add)
    add("--open-last", action="store_true", help="the last class of a histogram has no right edge, as in '65 and over'")
    add("--unimodal", action="store_true", help="the density has one peak")
    add("--lam", type=float, metavar="L", help="the smoothing parameter (default: by cross-validation)")
    add("--support", metavar="A,B", help="known ends of the support; either may be empty, as in '0,'")
    add("--bins", type=int, metavar="N", help="use N equal bins")
    add("--no-pins", dest="pinned", action="store_false", help="keep the cdf in [0, 1] but do not pin its ends")
    add("--seed", type=int, default=0, help="for the cross-validation (default: %(default)s)")
    add_method_flags(parser, brief=True)
    add_result_flags(parser)("-o", "--output", metavar="F", help=f"write cdf and density on 201 points, {TABLE_HELP}")
