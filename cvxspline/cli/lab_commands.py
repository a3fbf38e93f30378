"""The commands for solver comparisons: compare, report, export and judge."""

from __future__ import annotations

import itertools
import json
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import cvxspline

from ..errors import InputError
from ..files.output import check_outputs, write_whole
from ..fitting.arguments import DEFAULT
from ..fitting.entry import posed
from ..inputs.arrays import as_count
from ..inputs.gate import SHAPE_OPTIONS
from ..inputs.options import Options
from ..lab.families import FAMILIES, Instance, instance
from ..lab.records import FORMULATIONS, LEVELS, Settings
from ..lab.suites import suite
from ..notes import note
from ..result.storage import json_text
from .problem_flags import problem_options
from .reading import opened, read_series
from .writing import check_targets, report

PROBLEM_FLAGS = ("x", "y", "weights", "lam", "criterion", "lower", "upper", "domain", "loss", "delta", "quantile")
FURTHER_FLAGS = (
    "dof",
    "sigma",
    "independent",
    "trials",
    "exposure",
    "event",
    "through",
    "log_x",
    "x_power",
    "log_y",
    *SHAPE_OPTIONS,
)


def _instances(args: Namespace, families: list[str]) -> list[Instance]:
    if args.suite and (args.file or args.families or args.sizes or args.seeds):
        raise InputError("a suite fixes its instances; give either --suite, FILE or a seeded family")
    if args.file is None:
        if (
            any(getattr(args, flag) is not None for flag in PROBLEM_FLAGS)
            or any(getattr(args, flag) for flag in FURTHER_FLAGS)
            or args.increasing not in (True, DEFAULT)
        ):
            raise InputError("a seeded family fixes its own problem; --lam, bounds and the like need a FILE")
        if args.suite:
            return suite(args.suite)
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
    options = problem_options(args, series.axes) | {"criterion": args.criterion, "dof": args.dof}
    settings = Options(max_points=args.max_points).checked()
    task, _ = posed(series.x, series.y, lam=args.lam, settings=settings, **{"w": None} | series.weighting, **options)
    return [Instance(Path(table.source).name, task.standard)]


def _kind(path: str, kinds: tuple[str, ...]) -> str:
    kind = Path(path).suffix.lstrip(".").lower()
    if kind not in kinds:
        raise InputError(f"cannot tell the format of {path}: its name must end in .{' or .'.join(kinds)}")
    return kind


def _settings(args: Namespace) -> Settings:
    if args.levels and not (args.tol is None and args.accuracy is None):
        raise InputError("--levels sets the tolerance and the accuracy; give either it, or --tol and --accuracy")
    options: dict[str, dict[str, Any]] = {}
    for solver, word in args.option:
        key, equals, text = word.partition("=")
        if not (key and equals):
            raise InputError(f"--option takes a solver and KEY=VALUE, as in --option SCS scale=1.0, not {word!r}")
        try:
            value = json.loads(text.lower() if text in ("True", "False") else text)
        except ValueError:
            value = text
        options.setdefault(solver.upper(), {})[key] = value
    names = ("accuracy", "time_limit", "cells", "max_points", "rank_by", "levels", "repeats")
    given = {"tolerance": args.tol, "options": options} | {name: getattr(args, name) for name in names}
    if args.suite and not args.levels and args.tol is None and args.accuracy is None:
        given["levels"] = tuple(LEVELS)
    return Settings(**{name: value for name, value in given.items() if value is not None}).checked()


def compare(args: Namespace) -> int:
    from ..lab import comparison

    for path in args.output:
        _kind(path, ("csv", "json"))
    if args.report:
        _kind(args.report, ("html", "htm"))
    check_targets(args, text=args.output, jsonl=[args.results], html=[args.report])
    settings, programs = _settings(args), dict(args.program)
    if len(programs) < len(args.program):
        raise InputError("two programs have the same name; rename one")
    plan = _instances(args, list(FAMILIES)), args.formulations or FORMULATIONS, args.solvers, settings
    if args.results and Path(args.results).is_file() and not args.retry:
        note(f"the runs that {args.results} holds are not made again; --retry repeats those that failed")
    try:
        with _threads(args.jobs) as executor:
            result = comparison.compare(*plan, executor, programs=programs, results=args.results, retry=args.retry)
    except comparison.Interrupted as stop:
        resume = "the same command resumes" if args.results else "with --results, the same command would resume"
        note(f"interrupted after {len(stop.comparison.trials):,} rows; {resume}")
        if any(t.outcome != "unsuited" for t in stop.comparison.trials):
            _hand_over(args, stop.comparison, args.report)
        raise
    if all(t.outcome == "unsuited" for t in result.trials):
        raise InputError(f"nothing could be run: {'; '.join(dict.fromkeys(t.status for t in result.trials))}")
    _hand_over(args, result, args.report)
    return 0


@contextmanager
def _threads(jobs: int) -> Iterator[Executor | None]:
    """Threads will do, as each only waits for a worker process."""
    from ..lab.isolation import stop_workers

    if as_count("--jobs", jobs) == 1:
        yield None
        return
    with ThreadPoolExecutor(jobs) as pool:
        try:
            yield pool
        finally:
            stop_workers()


def show(args: Namespace) -> int:
    from ..lab.results import load_results

    for path in args.output:
        _kind(path, ("html", "csv", "json"))
    check_outputs([*args.output, args.plot], [args.results])
    check_targets(args)
    _hand_over(args, _ranked(load_results(args.results), args))
    return 0


def _ranked(result: Any, args: Namespace) -> Any:
    return replace(result, settings=replace(result.settings, rank_by=args.rank_by or Settings.rank_by))


def _hand_over(args: Namespace, result: Any, page: str | None = None) -> None:
    """Write the files that were asked for, and print the result."""
    from ..lab.results import load_results

    for path in args.output:
        if (kind := _kind(path, ("html", "csv", "json"))) == "html":
            cvxspline.plot.report(result).save(path)
        else:
            write_whole(path, result.csv() if kind == "csv" else json_text(result.record()) + "\n")
    if page:
        cvxspline.plot.report(_ranked(load_results(args.results), args) if args.results else result).save(page)
    if args.plot:
        from ..plot.profile import performance_profile

        cvxspline.plot.save(performance_profile(result), args.plot)
    report(args, result.record(), str(result))


def judge(args: Namespace) -> int:
    from ..lab import judging

    found = judging.judge(args.instance, args.answer, LEVELS.get(args.level, args.tol))
    report(args, {"solved": found.solved, **asdict(found)}, str(found))
    return 0 if found.solved else 1


def _export_suite(args: Namespace) -> int:
    from ..lab.export import export_suite

    _instances(args, [])
    if {"cone", "cells"} & set(args.given_flags):
        raise InputError("a suite is written with both cones and its own grid; leave out --cone and --cells")
    manifest = export_suite(args.suite, args.output)
    files = manifest["files"]
    where = Path(args.output, "manifest.json")
    widest = max(file["gap"] / file["error_unit"] for file in files)
    text = f"Wrote {len(files)} files and {where}. {sum(file['proved'] for file in files)} optima are proved in exact "
    report(args, manifest, f"{text}arithmetic, and the widest bracket is {widest:.0e} of its optimum.")
    return 0


def export(args: Namespace) -> int:
    from ..lab.export import export as export_text

    if args.suite:
        return _export_suite(args)
    kind = _kind(args.output, ("cbf", "mps"))
    beside = args.output + ".json"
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
