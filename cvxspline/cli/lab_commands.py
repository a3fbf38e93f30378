"""The commands for solver comparisons: compare and export."""

from __future__ import annotations

import itertools
from argparse import Namespace
from pathlib import Path

import cvxspline

from ..errors import InputError
from ..fitting.entry import prepare, settle
from ..inputs.options import Options
from ..lab.families import FAMILIES, Instance, instance
from ..tables.output import write_whole
from .problem_flags import problem_options
from .reading import opened, read_series
from .writing import check_targets, json_text, report, workers

PROBLEM_FLAGS = ("x", "y", "weights", "lam", "criterion", "lower", "upper", "domain", "loss", "delta", "quantile")
FURTHER_FLAGS = ("trials", "exposure", "through", "log_x", "log_y", "curvature", "inflection", "slope", "slopes_at")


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
    task, _ = settle(candidates, args.lam, args.criterion, Options(max_points=args.max_points).checked())
    return [Instance(Path(table.source).name, task.standard)]


def _kind(path: str, kinds: tuple[str, str]) -> str:
    kind = Path(path).suffix.lstrip(".").lower()
    if kind not in kinds:
        raise InputError(f"cannot tell the format of {path}: its name must end in .{kinds[0]} or .{kinds[1]}")
    return kind


def compare(args: Namespace) -> int:
    from ..lab import comparison, trials

    kinds = [_kind(path, ("csv", "json")) for path in args.output]
    check_targets(args, *args.output)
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
    check_targets(args, args.output, beside)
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
