"""The rows of data, held column by column as text."""

from abc import ABC, abstractmethod

import numpy as np

from ..errors import InputError
from ..numerics.floats import Array
from .cells import Row, is_value, line_list, quoted_row

SAMPLE_CELLS = 300


class Cells(ABC):
    """What a table needs of its rows of data. `lines` holds the line of the file on which each row starts."""

    lines: Array

    @abstractmethod
    def column(self, col: int) -> list[str]:
        """Return every cell of a column."""

    def sample(self, col: int) -> list[str]:
        """Return a few hundred cells that are not empty, from all along a column."""
        filled = [cell for cell in self.column(col) if cell]
        return filled[:: len(filled) // SAMPLE_CELLS + 1]

    def plain_numbers(self, col: int) -> Array | None:
        """Return the column if a library has read it as numbers already."""
        return None

    def plain_dates(self, col: int) -> Array | None:
        """Return the column as days since 1970 UTC, if a library can read it with no doubt about its form."""
        return None

    def zone_name(self, col: int) -> str:
        """Return the time zone that the type of a column names, if any."""
        return ""


class Grid(Cells):
    """Rows that have been split one by one. If they are `spaced`, an empty cell would have left no trace."""

    def __init__(self, rows: list[Row], width: int, spaced: bool, notes: list[str]) -> None:
        uneven = [(line, cells) for line, cells in rows if len(cells) != width]
        for line, cells in uneven:
            is_padding = len(cells) == 1 and is_value(cells[0])
            if any(cells[width:]) or (spaced and not is_padding):
                raise InputError(
                    f"{quoted_row((line, cells))} has {len(cells)} cells where the table has {width}; "
                    "quote cells that hold the delimiter and write NA for missing ones, "
                    "or pass --delimiter, --skip-rows or --skip-footer"
                )
        if short := [line for line, cells in uneven if len(cells) < width]:
            notes.append(f"fewer than {width} cells on {line_list(short)}; took the last ones as missing")
        self.lines = np.array([line for line, _ in rows])
        self._columns = [[cells[col] if col < len(cells) else "" for _, cells in rows] for col in range(width)]

    def column(self, col: int) -> list[str]:
        return self._columns[col]
