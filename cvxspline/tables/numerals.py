"""Numbers as people write them: with a decimal point or comma, as percentages, or as sums of money."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import islice

_EVIDENCE_CELLS = 1000
# Unicode's own normal form NFKC would turn 10² into 102.
_TO_ASCII = {
    **{code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)},
    **dict.fromkeys((0x2212, 0x2013), "-"),
    **dict.fromkeys((0xA0, 0x2009, 0x202F), " "),
    0x2019: "'",
}

_POWERS = {"%": -2, "\uff05": -2, "‰": -3}
_CURRENCY = (
    r"(?:US|CA|AU|NZ|HK|MX|[ACRS])?\$|[€£¥₹₩₽₺₪₫฿₱₦₴\uffe5]|kr\.?|zł|Kč|Ft|Fr\."
    "|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR"
)
_MARKED = re.compile(
    rf"""(?P<open>\()?(?P<sign>[-+\u2212])?(?:(?P<before>{_CURRENCY}|%)\s*(?P<inner>\()?)?
        (?P<number>[-+\u2212]?[.,]?\d(?:[\d.,'\u2019\s]*\d)?(?:[eE][-+]?\d+)?|-)
        (?(inner)\)|(?P<behind>[-\u2212](?=[^-\u2212]+$))?)(?:\s*(?P<after>{_CURRENCY}|[%\uff05‰]))?(?(open)\)|(?P<last>[-\u2212])?)""",
    re.VERBOSE,
)


def _plain(mark: str) -> re.Pattern[str]:
    return re.compile(rf"[+-]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")


def _grouped(mark: str, separator: str) -> re.Pattern[str]:
    return re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{separator} '])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]+)?")


_PLAIN = {".": _plain("."), ",": _plain(",")}
_GROUPED = {".": _grouped(".", ","), ",": _grouped(",", ".")}
_EITHER_PLAIN = _plain(".,")
TWO_READINGS = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}([.,])\d{3}")


def parse_number(cell: str, mark: str) -> float | None:
    """Return the value of `cell` with the decimal `mark`, or None. Stricter than float, which takes 1_000."""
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
    """Return the exact value of a number that is written with no decimals and no exponent, or None."""
    cell = cell.translate(_TO_ASCII)
    if parse_number(cell, mark) is None or mark in cell or "e" in cell.lower():
        return None
    return int(re.sub(r"[^-\d]", "", cell))


def is_number(cell: str) -> bool:
    """Tell whether `cell` is a number with either decimal mark."""
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    return bool(_EITHER_PLAIN.fullmatch(cell) or _GROUPED["."].fullmatch(cell) or _GROUPED[","].fullmatch(cell))


def proven_marks(cells: Iterable[str]) -> list[str]:
    """Return the decimal mark of each of the first cells that can be read with only one."""
    marks = (_only_mark(cell) for cell in cells if "." in cell or "," in cell)
    return list(islice(filter(None, marks), _EVIDENCE_CELLS))


def _only_mark(cell: str) -> str | None:
    if TWO_READINGS.fullmatch(cell):
        return None
    marks = [mark for mark in _PLAIN if parse_number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def split_unit(cell: str) -> tuple[str, str]:
    """Return the number in `cell` and its unit, or else the cell itself and an empty text."""
    match = _MARKED.fullmatch(cell)
    if not match or bool(match["before"]) == bool(match["after"]):
        return cell, ""
    unit = match["before"] or match["after"]
    # Accountants put a loss in brackets or its minus last, and write a dash for no money.
    digits = "0" if match["number"] == "-" and unit not in _POWERS else match["number"]
    number = ("-" if any(match.group("open", "inner", "behind", "last")) else "") + (match["sign"] or "") + digits
    return (number, unit) if is_number(number) else (cell, "")


def signed_number(cell: str) -> str | None:
    """-4 for a number with no unit that is written (4) or 4-; None for any other cell."""
    match = _MARKED.fullmatch(cell)
    if not match or match["before"] or match["after"] or not (match["open"] or match["last"]):
        return None
    number = "-" + (match["sign"] or "") + match["number"]
    return number if is_number(number) else None


def is_proportion(unit: str) -> bool:
    """Tell whether `unit` is a percent or per mille sign."""
    return unit in _POWERS


def in_plain_units(value: float, unit: str) -> float:
    """0.123 for 12.3%, by moving the decimal point: a division would round again."""
    return float(Decimal(repr(float(value))).scaleb(_POWERS[unit])) if unit in _POWERS else value
