"""Percentages and sums of money: a number with one sign beside it."""

from __future__ import annotations

import re
from decimal import Decimal

from .numerals import is_number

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


def split_unit(cell: str) -> tuple[str, str]:
    """The number in `cell` and its unit, or else the cell itself and an empty text."""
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
    """Whether `unit` is a percent or per mille sign."""
    return unit in _POWERS


def in_plain_units(value: float, unit: str) -> float:
    """0.123 for 12.3%, by moving the decimal point: a division would round again."""
    return float(Decimal(repr(float(value))).scaleb(_POWERS[unit])) if unit in _POWERS else value
