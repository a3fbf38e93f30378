"""The columns of a Parquet file, which has names and types and so needs no guessing."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.floats import Array
from .declared import Declared
from .durations import format_nanoseconds
from .options import ReadOptions
from .pandas_metadata import as_frame
from .typed import Typed, cell_text, stored_cell

_SAMPLE_RUNS, _RUN = 20, 25  # rows


def is_parquet(data: bytes) -> bool:
    """Whether `data` starts as a Parquet file does, and not as a header such as PAR1,PAR2."""
    return data.startswith(b"PAR1") and data[4:5] in (b"\x15", b"\x19", b"\x26")


class ParquetCells:
    """A line is a row's number, counted from 1."""

    def __init__(self, data: bytes, options: ReadOptions) -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            raise InputError("reading Parquet needs pyarrow: pip install pyarrow, or export CSV") from None
        if options.skip_rows or options.skip_footer or options.transpose or options.header is False:
            raise InputError("a Parquet file has no layout for --skip-rows, --skip-footer, --no-header or --transpose")
        try:
            file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
            about = file.metadata
            stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
            options.check_size(max(stored, 8 * about.num_rows * about.num_columns), "the unpacked size")
            batches, size = [], 0
            for batch in file.iter_batches(batch_size=8192, use_threads=False):  # Repeated text is stored only once.
                size += batch.get_total_buffer_size()
                options.check_size(size, "the unpacked size")
                batches.append(batch)
            table = pyarrow.Table.from_batches(batches, file.schema_arrow)
            self.names, self._columns = as_frame(table)
        except (pyarrow.ArrowException, OSError, OverflowError) as error:
            raise InputError(f"the Parquet file is damaged ({error})") from error
        if not table.num_rows:
            raise InputError("it has no rows of data")
        self.lines = np.arange(1, table.num_rows + 1)
        self._mark, self._declared = options.decimal or ".", Declared(options.na)

    def column(self, col: int) -> list[str]:
        """Every cell of a column."""
        return self._texts(col, self._columns[col])

    def sample(self, col: int) -> list[str]:
        """A few hundred cells that are not empty, from all along a column. Any type can be sliced, but not gathered."""
        column = self._columns[col]
        present = np.flatnonzero(column.is_valid().to_numpy())
        runs = [present[k : k + _RUN] for k in range(0, len(present), max(_RUN, len(present) // _SAMPLE_RUNS))]
        slices = [column.slice(rows[0], len(rows)) for run in runs for rows in _consecutive(run)]
        return [cell for part in slices for cell in self._texts(col, part) if cell]

    def plain_numbers(self, col: int) -> Array | None:
        """A column that is stored as finite or missing numbers, else None."""
        import pyarrow

        column = self._columns[col]
        if not (pyarrow.types.is_floating(column.type) or pyarrow.types.is_integer(column.type)):
            return None
        values = column.to_numpy().astype(float)
        return None if np.isinf(values).any() else values

    def typed(self, col: int) -> dict[int, Typed]:
        cells = (stored_cell(value, self._mark) for value in self._values(self._columns[col]))
        return {row: cell for row, cell in enumerate(cells) if isinstance(cell, Typed)}

    def zone_name(self, col: int) -> str:
        return getattr(self._columns[col].type, "tz", None) or ""

    def _texts(self, col: int, column: Any) -> list[str]:
        import pyarrow

        try:
            return [cell_text(value, self._mark) for value in self._values(column)]
        except (pyarrow.ArrowException, OverflowError, ValueError) as error:
            raise InputError(f"column {self.names[col]!r} of type {column.type} cannot be read ({error})") from None

    def _values(self, column: Any) -> list[Any]:
        import pyarrow

        if getattr(column.type, "unit", "") == "ns":
            return _from_nanoseconds(column)
        if pyarrow.types.is_floating(column.type):
            # A float32 holds -999.9 as -999.9000244140625, which --na must still find.
            stored = np.dtype(f"f{column.type.byte_width}").type
            with np.errstate(over="ignore"):
                marks = {float(stored(mark)): mark for mark in self._declared.numbers if np.isfinite(stored(mark))}
            return [None if value != value else marks.get(value, value) for value in column.to_numpy().tolist()]
        return column.to_pylist()


def _from_nanoseconds(column: Any) -> list[Any]:
    """Python's own dates and times, where those hold every value of the column; else their text."""
    import pyarrow

    are_dates, ticks = pyarrow.types.is_timestamp(column.type), column.cast(pyarrow.int64()).to_pylist()
    if not any(tick % 1000 for tick in ticks if tick is not None):
        coarser = pyarrow.time64 if pyarrow.types.is_time64(column.type) else pyarrow.duration
        return column.cast(pyarrow.timestamp("us", column.type.tz) if are_dates else coarser("us")).to_pylist()
    if are_dates:
        suffix = "Z" if column.type.tz else ""
        return [tick if tick is None else f"{np.datetime64(tick, 'ns')}{suffix}" for tick in ticks]
    return [tick if tick is None else format_nanoseconds(tick) for tick in ticks]


def _consecutive(rows: Array) -> list[Array]:
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
