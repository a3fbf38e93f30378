"""Rows of uneven length to columns, packed so that they take little more memory than the file."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..errors import InputError
from .cells import Row, line_list, quoted_row

_CELLS_PER_BATCH = 2000  # Small batches die young, which spares the garbage collector.


class Grid:
    """The cells of the data rows. `spaced` says that an empty cell would have left no trace."""

    def __init__(self, rows: Iterator[Row], width: int, spaced: bool, notes: list[str]) -> None:
        self._batches: list[list[str]] = [[] for _ in range(width)]
        lines, short = array("q"), array("q")
        while batch := list(islice(rows, max(50, _CELLS_PER_BATCH // width))):
            for line, cells in batch:
                lines.append(line)
                if len(cells) == width:
                    continue
                if any(cells[width:]) or spaced:
                    raise InputError(
                        f"{quoted_row((line, cells))} has {len(cells)} cells where the table has {width}; "
                        "quote cells that hold the delimiter and write NA for missing ones, "
                        "or pass --delimiter, --skip-rows or --skip-footer"
                    )
                if len(cells) < width:
                    short.append(line)
                cells[:] = cells[:width] + [""] * (width - len(cells))
            columns = zip(*(cells for _, cells in batch), strict=True)
            for packed, column in zip(self._batches, columns, strict=True):
                packed.append("\0".join(column))
        self.lines = np.asarray(lines)
        if short:
            notes.append(f"fewer than {width} cells on {line_list(short)}; took the last ones as missing")

    def column(self, col: int) -> list[str]:
        """Every cell of a column."""
        return "\0".join(self._batches[col]).split("\0")

    def sample(self, col: int) -> list[str]:
        """A few hundred cells that are not empty, from all along a column."""
        batches = [packed for packed in self._batches[col] if packed.strip("\0")]
        cells = [cell for packed in batches[:: len(batches) // 20 + 1] for cell in packed.split("\0") if cell]
        return cells[:: len(cells) // 500 + 1]
