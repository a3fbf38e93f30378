"""The command upgrade, which rewrites a pickle of release 0.1.0."""

from __future__ import annotations

import argparse
from argparse import Namespace
from pathlib import Path

from ..errors import InputError
from ..files.output import check_outputs, write_whole
from .writing import report


def add_upgrade_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", metavar="OLD", help="the pickle; opening it runs code, so it must be one that you trust")
    parser.add_argument("new", metavar="NEW", help="where to write it anew")


def upgrade(args: Namespace) -> int:
    from ..migrations import upgraded

    check_outputs([args.new], [args.old])
    try:
        stored = Path(args.old).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {args.old}: {error.strerror}") from None
    if stored.lstrip().startswith(b"{"):
        raise InputError(f"{args.old} is JSON, not a pickle; cvxspline.load reads every saved file as it is")
    try:
        renewed = upgraded(stored)
    except Exception as error:  # A pickle may call anything, so it may raise anything.
        raise InputError(f"{args.old} cannot be opened as a pickle ({type(error).__name__}: {error})") from None
    write_whole(args.new, renewed)
    report(args, {"written": args.new}, f"wrote {args.new}")
    return 0
