"""What the commands print and write."""

from __future__ import annotations

import json
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..inputs.arrays import as_count
from ..numerics.floats import Array
from ..result.spline import Spline
from ..result.storage import plain
from ..tables.output import check_outputs, write_whole

TABLE_POINTS = 201


def json_text(record: dict[str, Any]) -> str:
    return json.dumps(plain(record), indent=1, allow_nan=False)


def report(args: Namespace, record: dict[str, Any], text: str) -> None:
    print(json_text(record) if args.json else text)


def write_or_print(path: str | None, text: str) -> None:
    """Without a path, print the text as UTF-8, as a file would hold it, whatever the code page of standard output."""
    if path:
        write_whole(path, text)
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    else:
        print(text, end="")


def check_targets(args: Namespace, *outputs: str | None) -> None:
    """Refuse bad output names before any work is done."""
    picture = getattr(args, "plot", None)
    check_outputs([*outputs, picture], [getattr(args, name, None) for name in ("file", "curve")])
    if picture is not None:
        from ..plot.frame import image_format

        image_format(picture)


def even_places(spline: Spline, count: int = TABLE_POINTS) -> Array:
    return spline.from_axis(np.linspace(*spline.constraints.domain, count))


def x_cells(spline: Spline, x: Array) -> list[Any]:
    """Return x for a table: numbers, ISO dates, or times as h:mm:ss."""
    return [None if value != value else spline.axes.time_text(value) or value for value in x.tolist()]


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
