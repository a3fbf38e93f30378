"""The flags of compare, report, export and judge."""

from __future__ import annotations

import argparse
from typing import Any

from ..lab.families import FAMILIES, WIDER_FAMILIES
from ..lab.records import LEVELS, TOLERANCE
from ..lab.suites import SUITES
from .common_flags import FILE_HELP, add_jobs_flag
from .problem_flags import add_problem_flags

TOL_HELP = "the true error and infeasibility that count as solved (default: 1e-4)"
LEVELS_HELP = "1e-3, 1e-6 or 1e-9"
PROGRAM_HELP = "an outside solver, with {cbf} or {mps}, {answer}, {accuracy} and {time_limit} in its command"


def _add_instance_flags(parser: argparse.ArgumentParser, many: bool) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help=FILE_HELP + " (default: seeded families)")
    add = parser.add_argument_group("seeded instances, in place of FILE").add_argument
    add("--suite", choices=tuple(SUITES), help="a fixed set of named instances, in place of the flags below")
    names = f"monotone: {', '.join(FAMILIES)}; with other cones: {', '.join(WIDER_FAMILIES)}"
    if many:
        add("--families", nargs="+", metavar="NAME", help=f"{names} (default: the monotone ones)")
        add("--sizes", nargs="+", type=int, metavar="N", help="(default: 30)")
        add("--seeds", nargs="+", type=int, metavar="S", help="(default: 0)")
    else:
        add("--family", dest="families", nargs=1, metavar="NAME", help=f"{names} (default: stairs)")
        add("--size", dest="sizes", nargs=1, type=int, metavar="N", help="(default: 30)")
        add("--seed", dest="seeds", nargs=1, type=int, metavar="S", help="(default: 0)")
    add_problem_flags(parser)
    parser.add_argument("--max-points", type=int, metavar="N", help="lift the methods' size limits")


def add_compare_flags(parser: argparse.ArgumentParser) -> None:
    _add_instance_flags(parser, many=True)
    add = parser.add_argument_group("the comparison").add_argument
    add("--formulations", nargs="+", metavar="NAME", help="of tree, power, soc, grid and newton (default: all)")
    add("--solvers", nargs="+", metavar="S", help="(default: all that CVXPY finds)")
    add("--program", nargs=2, action="append", default=[], metavar=("NAME", "COMMAND"), help=PROGRAM_HELP)
    add(
        "--option", nargs=2, action="append", default=[], metavar=("SOLVER", "KEY=VALUE"), help="pass it on; may repeat"
    )
    add("--levels", nargs="+", choices=tuple(LEVELS), help=f"judge at {LEVELS_HELP} (default for a suite: all three)")
    add("--tol", type=float, metavar="T", help=TOL_HELP)
    add("--accuracy", type=_accuracy, metavar="A", help="what each solver is asked for (default: a tenth of that)")
    add("--time-limit", type=float, metavar="SECONDS", help="for each run (default: 10)")
    add("--repeats", type=int, metavar="N", help="make each run N times, and show the spread (default: 1)")
    add("--cells", type=int, metavar="K", help="cells per interval for the grid (default: 1,500 in all; 4 in a suite)")
    add_jobs_flag(add)
    add = parser.add_argument_group("results").add_argument
    add("--results", metavar="F", help="append each run to this file as it ends; a second call resumes")
    add("--retry", action="store_true", help="make the runs again that failed in that file")
    add("--report", metavar="F", help="write an HTML page; with --results, of all the runs in that file")
    add("-o", "--output", action="append", default=[], metavar="F", help="write the rows as .csv or .json; may repeat")
    _add_view_flags(add)


def _add_view_flags(add: Any) -> None:
    add("--plot", metavar="F", help="draw the performance profiles")
    add("--rank-by", choices=("solve", "total"), help="the solver's time (default), or building and solving")


def _accuracy(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{word!r} is no number; low, middle and high are for --levels") from None


def add_report_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="RESULTS", help="the file of compare --results")
    about = "the page as .html, or the rows as .csv or .json; may repeat"
    parser.add_argument("-o", "--output", action="append", default=[], metavar="F", help=about)
    _add_view_flags(parser.add_argument)


def add_export_flags(parser: argparse.ArgumentParser) -> None:
    _add_instance_flags(parser, many=False)
    add = parser.add_argument_group("the file").add_argument
    about = "NAME.cbf or NAME.mps, whose optimum goes to F.json; for a suite, a folder"
    add("-o", "--output", required=True, metavar="F", help=about)
    add("--cone", choices=("power", "soc"), default="power", help="for CBF (default: %(default)s)")
    add("--cells", type=int, default=8, metavar="K", help="cells per interval, for MPS (default: %(default)s)")


def add_judge_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="a .cbf or .mps file, where export wrote it")
    parser.add_argument("answer", metavar="ANSWER", help="one number a line, in the file's order of variables")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--tol", type=float, default=TOLERANCE, metavar="T", help=TOL_HELP)
    add("--level", choices=tuple(LEVELS), help=f"judge at {LEVELS_HELP}")
