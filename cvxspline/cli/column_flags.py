"""The flags that choose the columns of a table."""

from __future__ import annotations

import argparse
from collections.abc import Callable

from .count_flags import add_count_flags


def add_column_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("columns", "By name, or by number from 1.").add_argument
    add("--x", metavar="COL", help="numbers, dates or times (default: the first such column)")
    add(
        "--y", action="append", metavar="COL", help="repeat it to pool replicates (default: the next column of numbers)"
    )
    add("--weights", metavar="COL", help="(default: all 1)")
    add_count_flags(parser)


def add_distribution_flags(add: Callable[..., object]) -> None:
    add("--counts", metavar="COL", help="read a histogram: each count is of the bin from this row's edge to the next")
    add("--right", metavar="COL", help="the bins' right edges, if there is no last row for the final edge")
    add("--probabilities", metavar="COL", help="read quantiles, or a table of the cdf: the probability up to each x")
