"""The flags that say how to read a table."""

from __future__ import annotations

import argparse
from dataclasses import fields

from ..tables.options import DATE_ORDERS, ONE_COLUMN, TIME_UNITS, WHITESPACE, ReadOptions
from .parsing import YesOrNo

_CHARACTER_NAMES = {
    "comma": ",",
    "point": ".",
    "semicolon": ";",
    "pipe": "|",
    "tab": "\t",
    r"\t": "\t",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
}


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    """Add one flag for each field of `ReadOptions`."""
    defaults = ReadOptions()
    add = parser.add_argument_group("reading the table", "Needed only where a message asks for one.").add_argument
    add(
        "--delimiter",
        type=lambda text: ONE_COLUMN if text == "none" else _character(text),
        metavar="CHAR",
        help="what separates cells: a character, comma, semicolon, tab, pipe, space, or none for one column",
    )
    add("--decimal", type=_character, metavar="MARK", help="the decimal mark: point or comma")
    add("--encoding", metavar="NAME", help="the text encoding, such as utf-8, cp1252 or shift_jis")
    add("--date-order", choices=DATE_ORDERS, help="how to read dates such as 01/02/2024")
    add(
        "--century-start",
        type=int,
        default=defaults.century_start,
        metavar="YEAR",
        help="the first year that two digits can stand for (default: %(default)s)",
    )
    add("--time-unit", choices=TIME_UNITS, help="what times such as 1:30:00 are counted in (default: hours)")
    add("--rollover", action=YesOrNo, help="whether a time that steps back is on the next day")
    add("--na", action="append", default=[], metavar="TEXT", help="count such cells as missing, as in ND; may repeat")
    add("--not-na", action="append", default=[], metavar="TEXT", help="keep such labels, as NA for Namibia; may repeat")
    add("--fill-down", action="store_true", help="a blank x or group label repeats the one above")
    add(
        "--transpose",
        action=YesOrNo,
        help="whether x runs along a row, and each row is a column",
    )
    add("--header", action=YesOrNo, help="whether the first row names the columns")
    add("--skip-rows", type=int, metavar="N", help="ignore the first N lines of the file")
    add("--skip-footer", type=int, metavar="N", help="ignore the last N rows; 0 keeps totals and remarks")
    add(
        "--comment",
        type=lambda text: "" if text == "none" else text,
        default=defaults.comment,
        metavar="TEXT",
        help="what starts a comment line, or none (default: %(default)s)",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook, by name or by number from 1")
    add(
        "--max-file-size",
        type=float,
        default=defaults.max_file_size,
        metavar="MB",
        help="the largest input to read, once unpacked (default: %(default)g)",
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    """Return the options that the flags of `add_table_flags` gave."""
    return ReadOptions(**{field.name: getattr(args, field.name) for field in fields(ReadOptions)})


def _character(text: str) -> str:
    return _CHARACTER_NAMES.get(text.lower(), text)
