"""What kind of thing a cell holds, and how messages quote cells and rows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from ..messages import plural, quoted
from .dates import is_date
from .durations import is_duration
from .numerals import is_number, signed_number, split_unit

Row = tuple[int, list[str]]  # A row is its line number in the file and its trimmed cells.

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "missing", r"\n"}
    | {"-", "--", "\u2013", "\u2014", ".", "..", "?"}
)
# These are meant as values, though they cannot be read. They must be reported, and not passed over as text.
_FAULTY_VALUE = re.compile(
    r"""[-+(<>~=$€£¥\u2212\u2264\u2265]{0,2}\ ?\.?\d(?:[\d:_']|[.,]\d{1,3}(?![\d.,])|\.\d)*+
        (?:[dD][+-]\d+|\ ?[-%)*$€£]|\ [^\W\d]{1,3}|\ ?°[CF]?|[kcmµun][gml])?
      | [-+\u2212]?(?:inf|infinity|∞) | \#[A-Z/0]+[!?] | =.+""",
    re.IGNORECASE | re.VERBOSE,
)
_CENSORED = re.compile(
    r"[<>\u2264\u2265].*|n\.?d\.?|b?[dq]l|[bu]?l?lo[dq]|blq|ov(e?rflo?w|er)?|under|sat\w*", re.IGNORECASE
)


def is_well(name: str) -> bool:
    """Tell whether `name` is that of a well of a plate, such as B7."""
    return re.fullmatch(r"[A-P]\d\d?", name) is not None


def is_censored(cell: str) -> bool:
    """Tell whether `cell` says that a value lay beyond what could be measured."""
    return _CENSORED.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Tell whether `cell` is empty or a usual mark for no value."""
    return cell.lower() in _MISSING


def is_readable(cell: str) -> bool:
    """Tell whether `cell` is a number, a date or a time in some convention."""
    return is_number(cell) or is_date(cell) or is_duration(cell) or bool(split_unit(cell)[1] or signed_number(cell))


@lru_cache(maxsize=1 << 13)  # Each step of finding the layout asks about the same cells.
def is_value(cell: str) -> bool:
    """Tell whether `cell` is meant as a number or a date, even one that cannot be read, such as <0.5 or 12 kg."""
    return is_readable(cell) or _FAULTY_VALUE.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    """Tell whether `cell` holds words."""
    return not is_missing(cell) and not is_value(cell)


def quoted_row(row: Row) -> str:
    """Return the line number and the start of a row."""
    return f"line {row[0]} ({quoted(' | '.join(filter(None, row[1])))})"


def quoted_rows(rows: list[Row]) -> str:
    """Return the first of some rows, and how many more there are."""
    return quoted_row(rows[0]) if len(rows) == 1 else f"{quoted_row(rows[0])} and {len(rows) - 1} more"


def line_list(lines: Sequence[int]) -> str:
    """Return the first few of `lines`, and how many more there are."""
    more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
    return f"{plural('line', len(lines))} {', '.join(map(str, lines[:5]))}{more}"
