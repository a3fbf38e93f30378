"""The flags of eval and verify."""

from __future__ import annotations

import argparse

from .additive_flags import add_model_eval_flags
from .column_flags import add_column_flags, add_distribution_flags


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


def add_verify_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("curve", metavar="CURVE", help="a file that --save wrote")
    parser.add_argument("file", metavar="FILE", help="the data; by default, the columns that the curve names")
    parser.add_argument("--exact", action="store_true", help="use rational arithmetic")
    parser.add_argument("--tol", type=float, metavar="T", help="the relative gap to demand (default: the curve's own)")
    parser.add_argument("--group", metavar="COL", help="the column of labels, for a curve fitted with --group")
    parser.add_argument("--label", help="the label of its rows in that column")
    add_column_flags(parser)
    about = "For a file from cdf. By default, the way of reading the table that fits the file is found."
    add_distribution_flags(parser.add_argument_group("distributions", about).add_argument)
