"""Write a table in the format that the file's name promises."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import PurePath
from tempfile import gettempdir
from typing import Any

from ..errors import InputError
from ..files.csv_writer import csv_text
from ..files.output import write_whole
from .typed import stored_value
from .workbook_writer import workbook_bytes

_PACKERS = {"gz": "gzip", "bz2": "bz2", "xz": "lzma"}
_TYPED = {"xlsx": "openpyxl", "parquet": "pyarrow.parquet", "pq": "pyarrow.parquet"}  # Each names its writer.
_DELIMITERS = {"tsv": "\t", "tab": "\t"}
# These formats are not text, and we do not write them. Any other ending gets CSV.
_FOREIGN = frozenset(
    {"xls", "xlsm", "xlsb", "ods", "numbers", "zip", "zst", "7z", "tar", "tgz", "feather", "arrow", "orc", "sqlite"}
    | {"npy", "npz", "h5", "hdf5", "mat", "pkl", "pickle", "rds", "rdata", "sav", "dta", "png", "jpg", "svg", "pdf"}
)


def endings(path: str) -> tuple[str, str]:
    """Return the ending of the format and that of the compression, either of which may be empty."""
    *_, inner, last = "", "", *(suffix[1:] for suffix in PurePath(path.lower()).suffixes)
    return (inner, last) if last in _PACKERS else (last, "")


def promises_no_text(path: str) -> bool:
    kind, packing = endings(path)
    return bool(packing) or kind in _TYPED or kind in _FOREIGN


def check_table_name(path: str) -> None:
    """Refuse a name that promises a format which cannot be written."""
    kind = endings(path)[0]
    if kind in _FOREIGN:
        raise InputError(f"cannot write a table as .{kind}: let {path} end in .csv, .tsv, .xlsx or .parquet")
    if kind in _TYPED:
        try:
            import_module(_TYPED[kind])
        except ImportError:
            library = _TYPED[kind].partition(".")[0]
            raise InputError(f"writing {path} needs {library}: pip install {library}, or use .csv") from None


def write_table(path: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write the table, whole or not at all. None is a blank cell."""
    check_table_name(path)
    kind, packing = endings(path)
    if kind in _TYPED:
        try:
            content = (workbook_bytes if kind == "xlsx" else _parquet_bytes)(header, list(rows))
        except OSError as error:  # Each sheet is built in a temporary file by openpyxl.
            raise InputError(f"cannot write {path}: {error.strerror or error} (in {gettempdir()})") from None
    else:
        content = csv_text(header, rows, _DELIMITERS.get(kind, ",")).encode(errors="backslashreplace")
    write_whole(path, import_module(_PACKERS[packing]).compress(content) if packing else content)


def distinct_names(names: Iterable[str]) -> list[str]:
    """`names`, with a number after each that has been used before."""
    found: dict[str, None] = {}
    for name in names:
        candidate, count = name, 1
        while candidate in found:
            count += 1
            candidate = f"{name} {count}"
        found[candidate] = None
    return list(found)


def _parquet_bytes(header: Sequence[str], rows: Sequence[Sequence[object]]) -> bytes:
    import pyarrow.parquet

    columns = [_arrow_column([row[col] for row in rows]) for col in range(len(header))]
    content = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns, distinct_names(header)), content)
    return content.getvalue()


def _arrow_column(cells: list[object]) -> Any:
    """Return the cells in the type that they share, or else as text."""
    import pyarrow

    values = list(map(stored_value, cells))
    kinds = {type(value) for value in values if value is not None}
    if len(kinds) > 1 and kinds != {int, float}:
        values = [None if value is None else str(cell) for cell, value in zip(cells, values, strict=True)]
    return pyarrow.array(values)
