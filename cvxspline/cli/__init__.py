"""The command line. Exit status: 0 done, 1 a check or solve failed, 2 bad input. It may import any layer."""

from __future__ import annotations

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..display import headless
from ..errors import FitWarning, GapWarning, InputError, SolveError
from .advice import in_flags

INTERRUPTED, PIPE_CLOSED = 130, 141  # Shells report SIGINT and SIGPIPE by these statuses.


def main(argv: Sequence[str] | None = None) -> int:
    args = Namespace(command=None, has_terms=False)
    try:
        try:
            return _run(argv, args)
        finally:
            sys.stdout.flush()
    except InputError as error:
        return _fail(args, error, 2)
    except SolveError as error:
        return _fail(args, error, 1)
    except MemoryError:
        return _fail(args, "out of memory; use fewer rows, or --method newton", 1)
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        # Python would try to flush standard output again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED if isinstance(error, BrokenPipeError) else _fail(args, error, 1)


def _run(argv: Sequence[str] | None, args: Namespace) -> int:
    from .parser import build_parser

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        _say(args, "note" if issubclass(category, FitWarning) else "warning", message)

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), headless():
        warnings.simplefilter("always", GapWarning)
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = show
        return build_parser().parse_args(argv, args).run(args)


def _fail(args: Namespace, message: object, status: int) -> int:
    _say(args, "error", message)
    return status


def _say(args: Namespace, kind: str, message: object) -> None:
    print(f"cvxspline: {kind}: {in_flags(message, args.has_terms)}", file=sys.stderr)
