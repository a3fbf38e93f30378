"""What pandas keeps beside the columns of a Parquet file, and would write into a CSV file."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

_NO_NAME, _UNNAMED_INDEX = "__index_level_0__", re.compile(r"__index_level_\d+__")
_INTERVAL = re.compile(r"interval\[.*, (left|right|both|neither)]")
_WEEKDAYS = ("THU", "FRI", "SAT", "SUN", "MON", "TUE", "WED")  # from 1970-01-01
_PERIOD = re.compile(r"period\[\d*(.*)]")
_CALENDAR_UNITS: dict[str, Any] = {"M": "M", "D": "D", "s": "s", "S": "s", "ms": "ms", "us": "us"}
_CLOCK_SECONDS = {"h": 3600, "H": 3600, "min": 60, "T": 60}


def as_frame(table: Any) -> tuple[list[str], list[Any]]:
    """The names and columns of an Arrow table. The index, which pandas stores last or not at all, stands first."""
    import pyarrow

    index, types = _described(table.schema)
    stored = dict(zip(table.column_names, table.columns, strict=True))
    named = []
    for level in index:
        if (rows := _range(level)) and len(rows) == table.num_rows:
            name, values = level.get("name"), pyarrow.chunked_array([np.arange(rows.start, rows.stop, rows.step)])
            only_counts = name is None and rows == range(len(rows))
            if not only_counts and not (name in stored and stored[name].equals(values)):
                named.append((_NO_NAME if name is None else name, values))
    named += sorted(zip(table.column_names, table.columns, strict=True), key=lambda pair: pair[0] not in index)
    columns = [_plain(column, types.get(name, "")) for name, column in named]
    unnamed = ["row id" if pyarrow.types.is_integer(column.type) else "index" for column in columns]
    return [_UNNAMED_INDEX.sub(word, str(name)) for (name, _), word in zip(named, unnamed, strict=True)], columns


def _described(schema: Any) -> tuple[list[Any], dict[str, str]]:
    """The levels of the index, and the type of each column in pandas."""
    try:
        about = schema.pandas_metadata
        return list(about["index_columns"]), {c["field_name"]: str(c["numpy_type"]) for c in about["columns"]}
    except (TypeError, KeyError, ValueError):  # Another program wrote the file.
        return [], {}


def _range(level: Any) -> range | None:
    """The values of a RangeIndex."""
    if not isinstance(level, dict) or level.get("kind") != "range":
        return None
    ends: list[Any] = [level.get(key) for key in ("start", "stop", "step")]
    return range(*ends) if all(type(end) is int and abs(end) < 2**62 for end in ends) and ends[2] else None


def _plain(column: Any, pandas_type: str) -> Any:
    """The column in a type whose values mean what they show. A period is stored as a count from 1970."""
    import pyarrow

    if isinstance(column.type, pyarrow.BaseExtensionType):
        column = pyarrow.chunked_array([chunk.storage for chunk in column.chunks], column.type.storage_type)
    if (period := _PERIOD.fullmatch(pandas_type)) and pyarrow.types.is_integer(column.type):
        texts = [None if count is None else _period_text(count, period[1]) for count in column.to_pylist()]
        return pyarrow.chunked_array([texts], pyarrow.string())
    if (interval := _INTERVAL.fullmatch(pandas_type)) and pyarrow.types.is_struct(column.type):
        left, right = "(["[interval[1] in ("left", "both")], ")]"[interval[1] in ("right", "both")]
        texts = [ends and f"{left}{', '.join(map(str, ends.values()))}{right}" for ends in column.to_pylist()]
        return pyarrow.chunked_array([texts], pyarrow.string())
    return column


def _period_text(count: int, frequency: str) -> str:
    if frequency in _CALENDAR_UNITS:
        return str(np.datetime64(count, _CALENDAR_UNITS[frequency]))
    if frequency in _CLOCK_SECONDS:
        return str(np.datetime64(count * _CLOCK_SECONDS[frequency], "s"))
    if frequency == "B":
        return str(np.busday_offset(np.datetime64(0, "D"), count))
    if frequency.startswith("W-") and frequency[2:] in _WEEKDAYS:
        last = np.datetime64(7 * (count - 1) + (_WEEKDAYS.index(frequency[2:]) - 3) % 7 + 3, "D")
        return f"{last - np.timedelta64(6, 'D')}/{last}"
    if frequency.startswith(("Y-", "A-")):
        return str(1970 + count)
    return f"{1970 + count // 4}Q{count % 4 + 1}" if frequency.startswith("Q") else f"period {count} of {frequency}"
