"""The command line. Exit status: 0 done, 1 a check or solve failed, 2 bad input. It may import any layer."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..display import headless
from ..errors import FitWarning, GapWarning, InputError, SolveError

INTERRUPTED, PIPE_CLOSED = 130, 141  # as shells report SIGINT and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    try:
        try:
            return _run(argv)
        finally:
            sys.stdout.flush()
    except InputError as error:
        return _fail(error, 2)
    except SolveError as error:
        return _fail(error, 1)
    except MemoryError:
        return _fail("out of memory; use fewer rows, or method 'newton'", 1)
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        # Python would try to flush standard output again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED if isinstance(error, BrokenPipeError) else _fail(error, 1)


def _run(argv: Sequence[str] | None) -> int:
    from .parser import build_parser

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), headless():
        warnings.simplefilter("always", GapWarning)
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = _show_warning
        args = build_parser().parse_args(argv)
        return args.run(args)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    print(f"cvxspline: {'note' if issubclass(category, FitWarning) else 'warning'}: {message}", file=sys.stderr)


def _fail(message: object, status: int) -> int:
    print(f"cvxspline: error: {message}", file=sys.stderr)
    return status
