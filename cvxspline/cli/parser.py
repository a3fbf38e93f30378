"""The commands and their flags."""

from __future__ import annotations

import argparse

from .. import __version__
from . import additive_commands, fit_commands, lab_commands, lab_flags, quantile_commands
from .additive_flags import add_additive_flags
from .cdf_command import add_cdf_flags, cdf
from .common_flags import FILE_HELP, TABLE_HELP, add_jobs_flag, add_keep_going_flag, add_result_flags, add_rows_flag
from .eval_command import add_eval_flags, evaluate
from .interpolate_command import add_interpolate_flags, interpolate
from .intervals import add_interval_flags
from .parsing import Parser
from .problem_flags import add_method_flags, add_problem_flags
from .prove_command import add_prove_flags, prove
from .quantile_commands import add_quantile_flags
from .table_flags import add_table_flags
from .upgrade_command import add_upgrade_flags, upgrade
from .verify_command import add_verify_flags, verify


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(prog="cvxspline", description="Exact shape-constrained smoothing splines, with a certificate.")
    parser.add_argument("--version", action="version", version=f"cvxspline {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", parser_class=Parser)
    for name, run, add_flags, purpose in (
        ("fit", fit_commands.fit, _fit, "fit a curve, or many, to a table"),
        ("additive", additive_commands.fit, add_additive_flags, "fit a model with a term for each of several columns"),
        ("quantiles", quantile_commands.fit, add_quantile_flags, "fit several quantile curves that never cross"),
        ("check", fit_commands.check, _check, "fit by every method and compare with a ladder of grids"),
        ("interpolate", interpolate, add_interpolate_flags, "draw the smoothest curve through the points of a table"),
        ("eval", evaluate, add_eval_flags, "evaluate a saved curve"),
        ("verify", verify, add_verify_flags, "recheck a saved curve against its data"),
        ("prove", prove, add_prove_flags, "write a witness with which proof.py proves a saved result on its own"),
        ("cdf", cdf, add_cdf_flags, "fit a distribution to samples, a histogram or quantiles"),
        ("demo", fit_commands.demo, _demo, "run branch and bound and the grid check on real data"),
        ("compare", lab_commands.compare, lab_flags.add_compare_flags, "compare solvers against proved optima"),
        ("report", lab_commands.show, lab_flags.add_report_flags, "sum up the results file of a comparison"),
        ("export", lab_commands.export, lab_flags.add_export_flags, "write instances as CBF or MPS, with their optima"),
        (
            "judge",
            lab_commands.judge,
            lab_flags.add_judge_flags,
            "score an outside solver's answer to an exported file",
        ),
        ("upgrade", upgrade, add_upgrade_flags, "rewrite a pickle of release 0.1.0, so that this release opens it"),
    ):
        command = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        parser.commands[name] = command
        command.set_defaults(run=run, command=name, has_terms=name == "additive")
        command.add_argument("--json", action="store_true", help="print one JSON object")
        add_flags(command)
        if name not in ("demo", "report", "judge", "upgrade"):
            add_table_flags(command)
    return parser


def _fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    add_problem_flags(parser)
    add_method_flags(parser)
    add = add_result_flags(parser)
    add("-o", "--output", metavar="F", help=f"write the curve on 201 points, {TABLE_HELP}")
    add_rows_flag(add)
    add("--pieces", action="store_true", help="print the formula of each piece")
    add("--tree", action="store_true", help="print the nodes of the search")
    add("--explore", metavar="F", help="write an HTML page on which to step through the search")
    add(
        "--classroom", action="store_true", help="on that page, hide later nodes and the optimum until they are reached"
    )
    add(
        "--inverse",
        nargs="+",
        action="extend",
        default=[],
        metavar="Y",
        help="find x at these y; with --bands, its interval",
    )
    add_keep_going_flag(add)
    add_jobs_flag(add)
    add_interval_flags(parser)
    many = parser.add_argument_group("many curves", "With these, --save names a folder.")
    add = many.add_mutually_exclusive_group().add_argument
    add("--columns", nargs="*", metavar="COL", help="fit each of these columns; if none is named, all but x")
    add("--group", metavar="COL", help="fit the rows of each label in this column")


def _check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    add_problem_flags(parser)
    add_method_flags(parser)
    add_result_flags(parser)


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="F", default="cvxspline-demo.png", help="the picture (default: %(default)s)")
    parser.add_argument("--save", metavar="F", help="write the curve and its certificate as JSON")
