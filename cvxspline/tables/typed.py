"""A stored value as the text that a CSV file would hold."""

from __future__ import annotations

from datetime import date, time, timedelta
from decimal import Decimal

from ..numerics.floats import EXACT_INTEGERS
from .durations import format_duration
from .numerals import TWO_READINGS


def cell_text(value: object, decimal: str) -> str:
    """Text with one reading, in which numbers have the mark `decimal`."""
    if isinstance(value, bytes):  # Some databases store their text so.
        value = value.decode(errors="backslashreplace")
    if isinstance(value, Decimal) and abs(value) >= EXACT_INTEGERS and value == int(value):
        value = int(value)  # so that the table sees the digits that a float would drop
    if isinstance(value, float | Decimal):
        text = repr(float(value)).replace(".", decimal)
        return text + "0" if TWO_READINGS.fullmatch(text) else text  # 1.2340 cannot mean 1234.
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, timedelta):
        return format_duration(value.total_seconds(), "seconds")
    return "" if value is None else str(value).replace("\0", " ").strip()
