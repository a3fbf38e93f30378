"""Numbers as they are written with a decimal point or a decimal comma."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable
from itertools import islice

_EVIDENCE_CELLS = 1000
# Not NFKC, which would turn 10² into 102.
_TO_ASCII = {
    **{code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)},
    **dict.fromkeys((0x2212, 0x2013), "-"),
    **dict.fromkeys((0xA0, 0x2009, 0x202F), " "),
    0x2019: "'",
}


def _plain(mark: str) -> re.Pattern[str]:
    return re.compile(rf"[+-]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")


def _grouped(mark: str, separator: str) -> re.Pattern[str]:
    return re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{separator} '])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]+)?")


_PLAIN = {".": _plain("."), ",": _plain(",")}
_GROUPED = {".": _grouped(".", ","), ",": _grouped(",", ".")}
_EITHER_PLAIN = _plain(".,")
TWO_READINGS = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}([.,])\d{3}")


def parse_number(cell: str, mark: str) -> float | None:
    """The value of `cell` with the decimal `mark`, or None. Stricter than float, which takes 1_000."""
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    if not _PLAIN[mark].fullmatch(cell):
        grouped = _GROUPED[mark].fullmatch(cell)
        if not grouped:
            return None
        cell = cell.replace(grouped[1], "")
    return float(cell.replace(",", "."))


def parse_numbers(cells: list[str], mark: str) -> list[float | None]:
    """`parse_number` of each cell."""
    # Within these characters float is just as strict, and several times quicker.
    if not "".join(cells).encode().translate(None, f"0123456789+-eENA{mark}".encode()):
        pointed = cells if mark == "." else (cell.replace(",", ".") for cell in cells)
        with contextlib.suppress(ValueError):
            return [None if cell in ("", "NA") else float(cell) for cell in pointed]
    return [parse_number(cell, mark) for cell in cells]


def parse_whole(cell: str, mark: str) -> int | None:
    """The exact value of a number that is written with no decimals and no exponent, or None."""
    cell = cell.translate(_TO_ASCII)
    if parse_number(cell, mark) is None or mark in cell or "e" in cell.lower():
        return None
    return int(re.sub(r"[^-\d]", "", cell))


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    return bool(_EITHER_PLAIN.fullmatch(cell) or _GROUPED["."].fullmatch(cell) or _GROUPED[","].fullmatch(cell))


def proven_marks(cells: Iterable[str]) -> list[str]:
    """The decimal mark of each of the first cells that can be read with only one."""
    marks = (_only_mark(cell) for cell in cells if "." in cell or "," in cell)
    return list(islice(filter(None, marks), _EVIDENCE_CELLS))


def _only_mark(cell: str) -> str | None:
    if TWO_READINGS.fullmatch(cell):
        return None
    marks = [mark for mark in _PLAIN if parse_number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None
