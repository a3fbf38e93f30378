"""Flags that several commands share."""

from __future__ import annotations

import argparse
from typing import Any

from ..inputs.unanswerable import COERCE, RAISE
from .count_flags import add_count_flags

LEVEL = 0.95  # This is the default confidence level of all intervals.
FILE_HELP = "a CSV, TSV, text, xlsx, xls, ods or Parquet table, which may be compressed, or - for standard input"
TABLE_HELP = "as .csv, .tsv, .xlsx or .parquet"


def add_column_flags(parser: argparse.ArgumentParser, counts: bool = True, sigma: bool = True) -> None:
    add = parser.add_argument_group("columns", "By name, or by number from 1.").add_argument
    add("--x", metavar="COL", help="numbers, dates or times (default: the first such column)")
    add(
        "--y", action="append", metavar="COL", help="repeat it to pool replicates (default: the next column of numbers)"
    )
    add("--weights", metavar="COL", help="(default: all 1)")
    if sigma:
        add(
            "--sigma", metavar="COL", help="known standard deviations of y: a column by name, or one value, such as 2.0"
        )
    else:
        parser.set_defaults(sigma=None)
    if counts:
        add_count_flags(parser)
    else:
        parser.set_defaults(event=None, trials=None, exposure=None)


def add_distribution_flags(add: Any) -> None:
    add("--counts", metavar="COL", help="read a histogram: each count is of the bin from this row's edge to the next")
    add("--right", metavar="COL", help="the bins' right edges, if there is no last row for the final edge")
    add("--probabilities", metavar="COL", help="read quantiles, or a table of the cdf: the probability up to each x")


def add_result_flags(parser: argparse.ArgumentParser) -> Any:
    add = parser.add_argument_group("results").add_argument
    add("--save", metavar="F", help="write the curve and its certificate as JSON")
    add("--plot", metavar="F", help="draw a picture: .png, .svg or .pdf")
    return add


def add_jobs_flag(add: Any) -> None:
    add("--jobs", type=int, default=1, metavar="N", help="work in N processes (default: 1)")


def add_keep_going_flag(add: Any) -> None:
    about = "where a value has no answer, leave a blank and a note"
    add("--keep-going", dest="errors", action="store_const", const=COERCE, default=RAISE, help=about)


def add_rows_flag(add: Any) -> None:
    add("--rows", metavar="F", help=f"write the table's rows with their fitted values and residuals, {TABLE_HELP}")
