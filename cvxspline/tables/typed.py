"""Stored values, and the text that a CSV file would hold for them."""

from __future__ import annotations

import math
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np

from ..inputs.time_text import MICROSECONDS, format_date, format_nanoseconds
from ..numerics.floats import EXACT_INTEGERS
from .cells import is_missing, is_value
from .numerals import TWO_READINGS


class Typed(str):
    """The text of a cell whose type is known. A format that has types stores the `value` in its place."""

    value: object

    @classmethod
    def of(cls, text: str, value: object) -> Typed:
        cell = cls(text)
        cell.value = value
        return cell


def stored_value(cell: object) -> object:
    """Return a cell as one of Python's own types, with None for NaN."""
    value = cell.value if isinstance(cell, Typed) else cell
    if isinstance(value, np.generic):
        value = value.item()
    return None if value != value else value


def time_cell(text: str, count: float, unit: str) -> Typed:
    """Return the cell for a count of this unit; with no unit, for a date as days since 1970."""
    if not unit:
        return Typed.of(text, datetime.fromisoformat(format_date(count)))
    if len(text.partition(".")[2]) > 6:  # A timedelta would drop these digits.
        return Typed.of(text, text)
    return Typed.of(text, timedelta(microseconds=round(count * MICROSECONDS[unit])))


def cell_text(value: object, decimal: str) -> str:
    """Text with one reading, in which numbers have the mark `decimal`."""
    if isinstance(value, bytes):  # Some databases store their text so.
        value = value.decode(errors="backslashreplace")
    if isinstance(value, Decimal) and abs(value) >= EXACT_INTEGERS and value == int(value):
        value = int(value)  # The table must see the digits that a float would drop.
    if isinstance(value, float | Decimal):
        text = repr(float(value)).replace(".", decimal)
        return text + "0" if TWO_READINGS.fullmatch(text) else text  # The text 1.2340 cannot mean 1234.
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, timedelta):
        nanoseconds = getattr(value, "nanoseconds", 0)  # Only the type of pandas has them.
        return format_nanoseconds(1000 * (value // timedelta(microseconds=1)) + nanoseconds)
    return "" if value is None else str(value).replace("\0", " ").strip()


def stored_cell(value: object, decimal: str) -> str:
    """Return the `cell_text`, which is `Typed` if a reader of text would take it for another type or value."""
    text = cell_text(value, decimal)
    if isinstance(value, str | bytes):
        return Typed.of(text, text) if text and (is_value(text) or is_missing(text)) else text
    has_zone = isinstance(value, datetime) and value.tzinfo is not None
    is_infinite = isinstance(value, float) and math.isinf(value)
    return Typed.of(text, value) if has_zone or is_infinite or isinstance(value, bool) else text
