"""The columns of a Parquet file, which has names and types and so needs no guessing."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inputs.time_zones import zone_name
from ..inputs.times import DATES, count_times
from ..numerics.floats import Array
from .grid import SAMPLE_CELLS, Cells
from .missing import Declared
from .options import ReadOptions
from .typed import stored_cell


class ParquetCells(Cells):
    """The rows are numbered from 1 in place of lines."""

    def __init__(self, data: bytes, options: ReadOptions) -> None:
        if options.skip_rows or options.skip_footer or options.transpose or options.header is False:
            raise InputError("a Parquet file has no layout for --skip-rows, --skip-footer, --no-header or --transpose")
        frame = _read_frame(data, options)
        if frame.empty:
            raise InputError("it has no rows of data")
        self._columns = [*_index_columns(frame), *(column for _, column in frame.items())]
        self.names = [str(column.name) for column in self._columns]
        self.lines = np.arange(1, len(frame) + 1)
        self._mark = options.decimal or "."
        self._declared = Declared(options.na)

    def column(self, col: int) -> list[str]:
        return self._cells(self._columns[col])

    def sample(self, col: int) -> list[str]:
        present = self._columns[col].dropna()
        return [cell for cell in self._cells(present.iloc[:: len(present) // SAMPLE_CELLS + 1]) if cell]

    def plain_numbers(self, col: int) -> Array | None:
        column = self._columns[col]
        return column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "iuf" else None

    def plain_dates(self, col: int) -> Array | None:
        column = self._columns[col]
        return count_times(column, DATES) if column.dtype.kind == "M" else None

    def zone_name(self, col: int) -> str:
        return zone_name(self._columns[col])

    def _cells(self, column: Any) -> list[str]:
        values = column.astype(object).where(column.notna(), None).tolist()
        if column.dtype.kind == "f":
            # A float32 holds -999.9 as -999.9000244140625, which --na must still find.
            stored = np.dtype(f"f{column.dtype.itemsize}").type
            with np.errstate(over="ignore"):
                marks = {float(stored(mark)): mark for mark in self._declared.numbers if np.isfinite(stored(mark))}
            values = [marks.get(value, value) for value in values]
        return [stored_cell(value, self._mark) for value in values]


def _read_frame(data: bytes, options: ReadOptions) -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("reading Parquet needs pyarrow: pip install pyarrow, or export CSV") from None
    try:
        about = pyarrow.parquet.read_metadata(io.BytesIO(data))
        stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        options.check_size(max(stored, 8 * about.num_rows * about.num_columns), "the unpacked size")
        whole = {"integer_object_nulls": True}  # Whole numbers stay whole beside a missing one.
        return pd.read_parquet(io.BytesIO(data), engine="pyarrow", to_pandas_kwargs=whole)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, TypeError, LookupError, OverflowError) as error:
        raise InputError(f"the Parquet file is damaged, or has a type that pandas cannot read ({error})") from error


def _index_columns(frame: Any) -> Iterator[Any]:
    """Yield the levels of the index as a CSV file would hold them, but none that only counts or repeats a column."""
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        return
    for number, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(number).to_series()
        if name is None:
            yield level.rename("row id" if level.dtype.kind in "iu" else "index")
        elif name not in frame or frame[name].tolist() != level.tolist():
            yield level
