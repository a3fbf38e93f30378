"""The command prove, which writes a witness that `proof.py` can check on its own."""

from __future__ import annotations

import argparse
import shlex
from argparse import Namespace
from itertools import chain, count
from pathlib import Path

import cvxspline

from ..checks import proof
from ..checks.verification import verified
from ..checks.witness.table import own_table, plain_table
from ..files.csv_writer import csv_text
from ..files.output import check_outputs, write_whole
from ..notes import note
from .verify_command import add_row_flags, record_of, rows_of
from .writing import report


def add_prove_flags(parser: argparse.ArgumentParser) -> None:
    add_row_flags(parser)
    parser.add_argument("-o", "--output", metavar="F", required=True, help="where to write the witness, as JSON")
    about = (
        "also write the rows as plain CSV, and refer to that (default: beside the witness, if FILE is not plain CSV)"
    )
    parser.add_argument("--plain-rows", metavar="F", help=about)
    parser.add_argument("--checker", metavar="F", help="also write a copy of proof.py, which checks the witness")


def prove(args: Namespace) -> int:
    inputs = [args.curve, args.file]
    check_outputs([args.output, args.plain_rows, args.checker], inputs)
    saved = cvxspline.load(args.curve)
    rows, counts = rows_of(saved, args)
    result, proved = verified(saved, *rows, exact=True, tol=args.tol)
    record = record_of(saved, result) | counts
    if proved is None or not result.passed:
        report(args, record, f"{result}\nNo witness was written.")
        return 1

    # A pipe cannot be read a second time.
    table_path = args.file if Path(args.file).is_file() and not args.plain_rows else None
    table = table_path and own_table(table_path, proved.saved, proved.rows)
    if not table:
        table_path = args.plain_rows or _free_name(Path(args.output))
        check_outputs([args.output, table_path, args.checker], inputs)
        header, table = plain_table(proved.rows)
        write_whole(table_path, csv_text(header, proved.rows))
        note(f"proof.py reads only plain numbers, so {table_path} has the rows as the curve was fitted to them")
    write_whole(args.output, proved.as_json(table))
    if args.checker:
        write_whole(args.checker, Path(proof.__file__).read_bytes())

    command = shlex.join(["python", args.checker or proof.__file__, args.output, str(table_path)])
    record |= {"witness": args.output, "table": table_path}
    report(args, record, f"{result}\nWrote {args.output}. To check it without this package, run: {command}")
    return 0


def _free_name(witness: Path) -> str:
    """Return a name for the plain rows. The user has not chosen it, so it must not be that of an existing file."""
    numbered = (witness.with_name(f"{witness.stem}-rows{number}.csv") for number in chain([""], count(2)))
    return str(next(path for path in numbered if not path.exists()))
