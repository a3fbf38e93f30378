"""The commands that fit: fit, check and demo."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Hashable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import cvxspline

from ..checks.crosscheck import CrossCheck
from ..errors import InputError
from ..inputs.axes import Axes
from ..inputs.unanswerable import COERCE
from ..notes import note, notes_about
from ..result.describe import record, x_text
from ..result.spline import Spline
from ..stats.many import Task, fit_tasks
from ..tables.writer import write_table
from .advice import in_flags
from .intervals import SLOPE, Intervals, take_interval_flags
from .inverses import Inverse
from .problem_flags import method_options, problem_options
from .reading import Series, opened, parse_value, read_series
from .row_table import RowTable
from .writing import blanks_offered, check_record, check_targets, even_places, exit_status, report, workers, x_cells

DEMO_LAM = 2.0


def _fit_options(args: Namespace, series: Series) -> dict[str, Any]:
    return problem_options(args, series.axes) | method_options(args) | {"criterion": args.criterion, "dof": args.dof}


def fit(args: Namespace) -> int:
    values = [parse_value("--inverse", text) for text in args.inverse]
    take_interval_flags(args)
    is_printed = values or set(args.statistic) - {SLOPE}
    if args.bands is not None and not (args.json or args.plot or args.output or is_printed):
        note("the bands appear only in --plot, --output, --inverse and --json")
    if args.classroom and not args.explore:
        raise InputError("--classroom is a mode of the page that --explore FILE writes")
    if args.columns is not None or args.group is not None:
        return _fit_many(args, values)
    check_targets(args, [args.output, args.rows], json=[args.save], html=[args.explore])
    with opened(args) as table:
        (series,) = read_series(table, args)
    row_table = RowTable(table) if args.rows else None
    del table  # A table's text can be far larger than its numbers.
    options = _fit_options(args, series) | series.weighting
    spline = replace(cvxspline.fit(series.counted_x, series.y, lam=args.lam, **options), axes=series.axes)
    if (args.tree or args.explore) and spline.tree is None:
        flag = "--tree" if args.tree else "--explore"
        searches = "--method bnb, an S-shaped --curvature without --inflection, or --peak without --extremum"
        raise InputError(f"{flag} needs a search: {searches}")
    with workers(args.jobs if args.bands is not None else 1) as executor:
        intervals = Intervals.of(args, spline, series, executor)
    bands = intervals.bands if intervals else None
    invert = Inverse.if_reached if args.errors == COERCE else Inverse.of
    with blanks_offered():
        inverses = [invert(spline, bands, value) for value in values]

    if args.save:
        spline.save(args.save)
    if args.output:
        write_table(args.output, _header(spline, spline.axes.y_name, intervals), _table(spline, intervals))
    if row_table:
        _write_rows(args, row_table, [series], {series.name: spline})
    if args.plot:
        cvxspline.plot.save(
            cvxspline.plot.fit(spline, series.x, series.y, bands=bands, prediction=args.prediction), args.plot
        )
    if args.explore:
        cvxspline.plot.explore(spline, series.x, series.y, classroom=args.classroom).save(args.explore)
    parts = [spline.summary(), *([spline.pieces()] if args.pieces else []), *([str(spline.tree)] if args.tree else [])]
    if answers := _answers(intervals, inverses):
        parts.append("\n".join(answers))
    report(args, record(spline) | series.counts | _extras(intervals, inverses), "\n\n".join(parts))
    return exit_status(spline)


def _answers(intervals: Intervals | None, inverses: list[Inverse]) -> list[str]:
    return [*map(str, inverses), *(intervals.lines() if intervals else ())]


def _extras(intervals: Intervals | None, inverses: list[Inverse]) -> dict[str, Any]:
    """Return what the flags add to a curve's JSON."""
    found = intervals.record() if intervals else {}
    return found | ({"inverse": [inverse.record() for inverse in inverses]} if inverses else {})


def _header(spline: Spline, y_name: str, intervals: Intervals | None) -> list[str]:
    return [spline.axes.x_name, y_name, *(intervals.columns() if intervals else ())]


def _table(spline: Spline, intervals: Intervals | None) -> Iterator[tuple[Any, ...]]:
    x = even_places(spline)
    return zip(x_cells(spline.axes, x), spline(x), *(intervals.columns().values() if intervals else ()), strict=True)


def _write_rows(args: Namespace, table: RowTable, series: list[Series], splines: dict[Hashable, Spline]) -> None:
    for each in series:
        assert each.source is not None
        x, y, rows = each.source.x, each.source.y, each.source.rows
        fitted = splines[each.name](x if rows is None else x[rows])
        table.add_fit(fitted, y, rows, of=each.name * (args.columns is not None))
    table.write(args.rows)


def _fit_many(args: Namespace, values: list[float]) -> int:
    if args.pieces or args.tree or args.explore:
        raise InputError("--pieces, --tree and --explore are for one curve, not for --columns or --group")
    with opened(args) as table:
        series = read_series(table, args)
    files = _file_names(args.save, series) if args.save else []
    saved = files if args.save and Path(args.save).is_dir() else [args.save and args.save.rstrip("/")]
    check_targets(args, [args.output, args.rows], json=saved)
    if args.save and Path(args.save).is_file():
        raise InputError(f"with many curves --save names a folder, but {args.save} is a file")
    with workers(args.jobs) as executor:
        tasks: list[Task] = [(s.name, s.counted_x, s.y, s.weighting) for s in series]
        fitted = fit_tasks(tasks, args.lam, _fit_options(args, series[0]), executor)
        splines: dict[Hashable, Spline] = {s.name: replace(fitted[s.name], axes=s.axes) for s in series}
        bands: dict[Hashable, Any] = {}
        intervals, inverses = {}, {}
        for s in series:
            with notes_about(f"curve {s.name!r}"):
                found = intervals[s.name] = Intervals.of(args, splines[s.name], s, executor)
                bands[s.name] = found and found.bands
                inverses[s.name] = [Inverse.if_reached(splines[s.name], bands[s.name], value) for value in values]

    if args.save:
        Path(args.save).mkdir(exist_ok=True)
        for spline, file in zip(splines.values(), files, strict=True):
            spline.save(file)
    if args.output:
        rows = [(name, *cells) for name, found in intervals.items() for cells in _table(splines[name], found)]
        first = series[0].name
        write_table(args.output, ["curve", *_header(splines[first], "fit", intervals[first])], rows)
    if args.rows:
        _write_rows(args, RowTable(table, [args.group and table.find(args.group)]), series, splines)
    if args.plot:
        points: dict[Hashable, Any] = {s.name: (s.x, s.y) for s in series}
        cvxspline.plot.save(cvxspline.plot.curves(splines, points, bands=bands if args.bands else None), args.plot)
    records: dict[str, dict[str, Any]] = {
        s.name: record(splines[s.name]) | s.counts | _extras(intervals[s.name], inverses[s.name]) for s in series
    }
    width = max(5, *map(len, records))
    lines = [f"{'curve':<{width}} {'rows':>7} {'lam':>11} {'objective':>16} {'rel. gap':>9} {'flats':>5}  method"]
    lines += [
        f"{name:<{width}} {r['rows']:>7} {r['lam']:>11.4g} {r['objective']:>16.10g} {r['relative_gap']:>9.1e} "
        f"{len(r['flats']):>5}  {r['method']}"
        for name, r in records.items()
    ]
    if turning_point := splines[series[0].name].constraints.turning_point_name:
        places = [turning_point, *(x_text(spline, getattr(spline, turning_point)) for spline in splines.values())]
        longest = max(map(len, lines))
        lines = [f"{line:<{longest}}  {place}" for line, place in zip(lines, places, strict=True)]
    if answers := [
        f"{name:<{width}} {each}" for name in inverses for each in _answers(intervals[name], inverses[name])
    ]:
        lines += ["", *answers]
    totals = {key: sum(r[key] for r in records.values()) for key in ("objective", "lower_bound")}
    report(args, totals | {"lam": args.lam, "method": args.method, "curves": records}, "\n".join(lines))
    return exit_status(*splines.values())


def _file_names(folder: str, series: list[Series]) -> list[str]:
    """Return a file for each curve, which stays inside the folder whatever the curve is called."""
    stems: dict[str, str] = {}
    for s in series:
        stem = re.sub(r"[^\w.-]+", "_", s.name).lstrip(".-")[:60] or "curve"
        while stem.lower() in stems:
            stem += f"-{len(stems) + 1}"
        stems[stem.lower()] = stem
    return [str(Path(folder, f"{stem}.json")) for stem in stems.values()]


def check(args: Namespace) -> int:
    check_targets(args, json=[args.save])
    with opened(args) as table:
        (series,) = read_series(table, args)
    options = _fit_options(args, series) | series.weighting
    result = cvxspline.cross_check(series.counted_x, series.y, lam=args.lam, **options)
    return _report_check(args, result, series)


def demo_check() -> tuple[CrossCheck, Series]:
    x, y = cvxspline.datasets.calcium()
    series = Series("calcium", x, y, None, Axes("time (minutes)", "calcium uptake (nmol/mg)"), 0)
    return cvxspline.cross_check(x, y, lam=DEMO_LAM, through=[(0, 0)], method="bnb"), series


def demo(args: Namespace) -> int:
    check_targets(args, json=[args.save])
    if not args.json:
        print("Calcium uptake of cells, measured by H. Grimes (Rawlings 1988). Uptake starts at 0 and")
        print("cannot fall, although the last measurements do.\n", flush=True)
    status = _report_check(args, *demo_check())
    if not args.json:
        print(f"\nThe figure is in {args.plot}")
    return status


def _report_check(args: Namespace, result: CrossCheck, series: Series) -> int:
    result = replace(result, spline=replace(result.spline, axes=series.axes))
    if args.save:
        result.spline.save(args.save)
    if args.plot:
        cvxspline.plot.save(cvxspline.plot.overview(result, series.x, series.y), args.plot)
    found = check_record(result) | {"order": result.order, "left_out": result.left_out}
    report(args, record(result.spline) | series.counts | found, f"{result.spline}\n\n{in_flags(result)}")
    return 0 if result.passed else 1
