"""The commands for solver comparisons: compare and export."""

from __future__ import annotations

import argparse
import itertools
from argparse import Namespace
from pathlib import Path

import cvxspline

from ..errors import InputError
from ..fitting.entry import prepare, settle
from ..inputs.gate import SHAPE_OPTIONS
from ..inputs.options import Options
from ..lab.families import FAMILIES, WIDER_FAMILIES, Instance, instance
from ..tables.output import write_whole
from .common_flags import FILE_HELP, add_jobs_flag
from .problem_flags import add_problem_flags, problem_options
from .reading import opened, read_series
from .writing import check_targets, json_text, report, workers

PROBLEM_FLAGS = ("x", "y", "weights", "lam", "criterion", "lower", "upper", "domain", "loss", "delta", "quantile")
FURTHER_FLAGS = ("dof", "trials", "exposure", "event", "through", "log_x", "log_y", *SHAPE_OPTIONS)


def _add_instance_flags(parser: argparse.ArgumentParser, many: bool) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help=FILE_HELP + " (default: seeded families)")
    add = parser.add_argument_group("seeded instances, in place of FILE").add_argument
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
    add("--tol", type=float, metavar="T", help="the gap and infeasibility that count as solved (default: 1e-4)")
    add("--accuracy", type=float, metavar="A", help="what each solver is asked for (default: 1e-8)")
    add("--time-limit", type=float, metavar="SECONDS", help="for each run (default: 10)")
    add("--cells", type=int, metavar="K", help="cells per interval for the grid (default: 1,500 in all)")
    add("--rank-by", choices=("solve", "total"), help="the solver's time (default), or building and solving")
    add("-o", "--output", action="append", default=[], metavar="F", help="write the rows as .csv or .json; may repeat")
    add("--plot", metavar="F", help="draw the performance profile")
    add_jobs_flag(add)


def add_export_flags(parser: argparse.ArgumentParser) -> None:
    _add_instance_flags(parser, many=False)
    add = parser.add_argument_group("the file").add_argument
    add("-o", "--output", required=True, metavar="F", help="NAME.cbf or NAME.mps; its optimum goes to F.json")
    add("--cone", choices=("power", "soc"), default="power", help="for CBF (default: %(default)s)")
    add("--cells", type=int, default=8, metavar="K", help="cells per interval, for MPS (default: %(default)s)")


def _instances(args: Namespace, families: list[str]) -> list[Instance]:
    if args.file is None:
        if (
            any(getattr(args, flag) is not None for flag in PROBLEM_FLAGS)
            or any(getattr(args, flag) for flag in FURTHER_FLAGS)
            or args.increasing is not True
        ):
            raise InputError("a seeded family fixes its own problem; --lam, bounds and the like need a FILE")
        for size in args.sizes or ():
            Options(max_points=args.max_points).checked().require_size("newton", size)
        return list(
            itertools.starmap(
                instance, itertools.product(args.families or families, args.sizes or [30], args.seeds or [0])
            )
        )
    if args.families or args.sizes or args.seeds:
        raise InputError("give either FILE or a seeded family")
    with opened(args) as table:
        (series,) = read_series(table, args)
    candidates = prepare(series.x, series.y, series.w, **problem_options(args, series.axes))
    task, _ = settle(candidates, args.lam, args.criterion, Options(max_points=args.max_points).checked(), args.dof)
    return [Instance(Path(table.source).name, task.standard)]


def _kind(path: str, kinds: tuple[str, str]) -> str:
    kind = Path(path).suffix.lstrip(".").lower()
    if kind not in kinds:
        raise InputError(f"cannot tell the format of {path}: its name must end in .{kinds[0]} or .{kinds[1]}")
    return kind


def compare(args: Namespace) -> int:
    from ..lab import comparison, trials

    kinds = [_kind(path, ("csv", "json")) for path in args.output]
    check_targets(args, text=args.output)
    given = {"tolerance": args.tol} | {
        key: getattr(args, key) for key in ("accuracy", "time_limit", "cells", "max_points", "rank_by")
    }
    settings = trials.Settings(**{key: value for key, value in given.items() if value is not None})
    instances = _instances(args, list(FAMILIES))
    with workers(args.jobs) as executor:
        result = comparison.compare(
            instances, args.formulations or trials.FORMULATIONS, args.solvers, settings, executor
        )
    for path, kind in zip(args.output, kinds, strict=True):
        write_whole(path, result.csv() if kind == "csv" else json_text(result.record()) + "\n")
    if args.plot:
        from ..plot.profile import performance_profile

        cvxspline.plot.save(performance_profile(result), args.plot)
    report(args, result.record(), str(result))
    return 0


def export(args: Namespace) -> int:
    from ..lab.export import export as export_text

    kind, beside = _kind(args.output, ("cbf", "mps")), args.output + ".json"
    check_targets(args, text=[args.output, beside])
    (chosen,) = _instances(args, ["stairs"])
    options = Options(cells=args.cells, max_points=args.max_points).checked()
    text, record = export_text(chosen.standard, kind, args.cone, args.cells, options)
    record = {"instance": chosen.name, **record}
    write_whole(args.output, text)
    write_whole(beside, json_text(record) + "\n")
    bracket = f"[{record['lower_bound']:.15g}, {record['objective']:.15g}]"
    offset = f" + {record['objective_offset']:.15g}" if record["objective_offset"] else ""
    units = f"In the data's units, J = {record['objective_unit']:.15g} * (the file's objective){offset}."
    report(args, record, f"Wrote {args.output} and {beside}. The file's optimum lies in {bracket}.\n{units}")
    return 0
