"""What the commands print and write."""

from __future__ import annotations

import signal
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from ..errors import InputError, Unanswerable
from ..files.csv_writer import csv_text
from ..files.output import check_outputs, write_whole
from ..inputs.arrays import as_count
from ..inputs.axes import Axes
from ..notes import note
from ..numerics.floats import Array
from ..result.spline import Spline
from ..result.storage import json_text
from ..tables.typed import time_cell
from ..tables.writer import check_table_name, endings, promises_no_text, write_table
from .advice import in_flags

TABLE_POINTS = 201


def report(args: Namespace, record: dict[str, Any], text: str) -> None:
    print(json_text(record) if args.json else text)


def check_record(check: Any) -> dict[str, Any]:
    """Return what a cross-check adds to the JSON of a result."""
    rows = {key: list(map(asdict, getattr(check, key))) for key in ("methods", "grids")}
    return rows | {"passed": check.passed, "failures": check.failures}


def report_checked(args: Namespace, result: Any, record: dict[str, Any], check: Any) -> int:
    """Print a result with its cross-check, if `--check` made one, and return the exit status."""
    if check is None:
        report(args, record, result.summary())
    else:
        report(args, record | check_record(check), f"{result.summary()}\n\n{in_flags(check, args.has_terms)}")
    return exit_status(result) if check is None or check.passed else 1


def write_or_print(path: str | None, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    if path:
        write_table(path, header, rows)
    else:
        _print_utf8(csv_text(header, rows))


def write_or_print_json(path: str | None, record: dict[str, Any]) -> None:
    if path:
        write_whole(path, json_text(record) + "\n")
    else:
        _print_utf8(json_text(record) + "\n")


def _print_utf8(text: str) -> None:
    """Print the text as a file would hold it, whatever the code page of standard output."""
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    else:
        print(text, end="")


def check_targets(args: Namespace, tables: Sequence[str | None] = (), **texts: Sequence[str | None]) -> None:
    """Refuse bad output names before any work is done. Other files than `tables` are listed under their format."""
    picture = getattr(args, "plot", None)
    outputs = [*tables, *(path for paths in texts.values() for path in paths), picture]
    check_outputs(outputs, [getattr(args, name, None) for name in ("file", "curve")])
    for path in filter(None, tables):
        check_table_name(path)
        if endings(path)[0] in ("json", "html"):
            note(f"{path} will hold CSV, whatever its name")
    for kind, paths in texts.items():
        for path in filter(promises_no_text, filter(None, paths)):
            note(f"{path} will hold {kind.upper()}, whatever its name")
    if picture is not None:
        from ..plot.frame import image_format

        image_format(picture)


@contextmanager
def blanks_offered() -> Iterator[None]:
    """In a command that has --keep-going, name it where it helps."""
    try:
        yield
    except Unanswerable as error:
        raise InputError(str(error) + "; --keep-going leaves a blank there and answers the rest") from None


def even_places(spline: Spline, count: int = TABLE_POINTS) -> Array:
    return spline.from_axis(np.linspace(*spline.constraints.domain, count))


def x_cells(axes: Axes, x: Array) -> list[Any]:
    """Return x for a table: numbers, ISO dates, or times as h:mm:ss."""
    if not axes.counted_in:
        return y_cells(x)
    return [None if v is None else time_cell(axes.time_text(v) or "", v, axes.time_unit) for v in y_cells(x)]


def y_cells(y: Array) -> list[Any]:
    return [None if value != value else value for value in y.tolist()]


@contextmanager
def workers(jobs: int) -> Iterator[Executor | None]:
    """Yield a pool of processes, or None for one job. Ctrl-C is left to the parent, which ends them."""
    if as_count("--jobs", jobs) == 1:
        yield None
        return
    import multiprocessing

    pool = ProcessPoolExecutor(jobs, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool
    except KeyboardInterrupt:
        for child in multiprocessing.active_children():
            child.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def exit_status(*splines: Spline) -> int:
    return 0 if all(spline.certificate and spline.certificate.certified for spline in splines) else 1
