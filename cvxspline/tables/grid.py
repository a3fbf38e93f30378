"""Rows of uneven length to columns, packed so that they take little more memory than the file."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Protocol

import numpy as np

from ..errors import InputError
from ..numerics.floats import Array
from .bulk import Bulk
from .cells import Row, is_missing, is_value, line_list, quoted_row
from .numerals import is_number, parse_numbers, proven_marks
from .options import DECIMAL_MARKS
from .typed import Typed

_CELLS_PER_BATCH = 2000  # Small batches die young, which spares the garbage collector.


class Cells(Protocol):
    """What a table needs of its rows of data."""

    lines: Array

    def column(self, col: int) -> list[str]:
        """Every cell of a column."""

    def sample(self, col: int) -> list[str]:
        """A few hundred cells that are not empty, from all along a column."""

    def plain_numbers(self, col: int) -> Array | None:
        """The column, if there is a quick way to its numbers and they need no note."""

    def typed(self, col: int) -> dict[int, Typed]:
        """By row, the cells of a column whose text hides the type in which they are stored."""


class Grid:
    """The cells of the data rows. `spaced` says that an empty cell would have left no trace."""

    def __init__(self, rows: Iterator[Row], width: int, spaced: bool, notes: list[str], has_types: bool) -> None:
        self._typed: list[dict[int, Typed]] = [{} for _ in range(width)]
        self._batches: list[list[str]] = [[] for _ in range(width)]
        lines, short = array("q"), array("q")
        while batch := list(islice(rows, max(50, _CELLS_PER_BATCH // width))):
            for line, cells in batch:
                lines.append(line)
                if len(cells) == width:
                    continue
                if any(cells[width:]) or (spaced and not (len(cells) == 1 and is_value(cells[0]))):
                    raise InputError(
                        f"{quoted_row((line, cells))} has {len(cells)} cells where the table has {width}; "
                        "quote cells that hold the delimiter and write NA for missing ones, "
                        "or pass --delimiter, --skip-rows or --skip-footer"
                    )
                if len(cells) < width:
                    short.append(line)
                cells[:] = cells[:width] + [""] * (width - len(cells))
            columns = zip(*(cells for _, cells in batch), strict=True)
            for packed, typed, column in zip(self._batches, self._typed, columns, strict=True):
                packed.append("\0".join(column))
                if has_types:
                    numbered = enumerate(column, len(lines) - len(batch))
                    typed.update((row, cell) for row, cell in numbered if isinstance(cell, Typed))
        self.lines = np.asarray(lines)
        if short:
            notes.append(f"fewer than {width} cells on {line_list(short)}; took the last ones as missing")

    def column(self, col: int) -> list[str]:
        return "\0".join(self._batches[col]).split("\0")

    def sample(self, col: int) -> list[str]:
        batches = [packed for packed in self._batches[col] if packed.strip("\0")]
        cells = [cell for packed in batches[:: len(batches) // 20 + 1] for cell in packed.split("\0") if cell]
        return cells[:: len(cells) // 500 + 1]

    def plain_numbers(self, col: int) -> Array | None:
        return None

    def typed(self, col: int) -> dict[int, Typed]:
        return self._typed[col]


class GridWithBulk:
    """The first and last rows of a large file in a grid, and those between them in bulk."""

    def __init__(
        self, grid: Grid, first_line: int, bulk: Bulk, width: int, delimiter: str, decimal: str | None
    ) -> None:
        self._grid, self._bulk, self._width, self._delimiter, self._decimal = grid, bulk, width, delimiter, decimal
        seam = int(np.searchsorted(grid.lines, first_line))
        self._middle = slice(seam, seam + bulk.rows)
        counted = np.arange(first_line - seam, first_line - seam + bulk.rows + len(grid.lines))
        self.lines = self._with_ends(counted, grid.lines)

    def column(self, col: int) -> list[str]:
        cells = self._grid.column(col)
        cells[self._middle.start : self._middle.start] = self._bulk.column(col)
        return cells

    def sample(self, col: int) -> list[str]:
        return self._grid.sample(col)[::3] + self._bulk.sample(col)

    def plain_numbers(self, col: int) -> Array | None:
        mark, columns = self._numbers
        if col not in columns:
            return None
        cells = self._grid.column(col)
        ends = np.array(parse_numbers(cells, mark), dtype=float)
        unread = (cells[row] for row in np.flatnonzero(~np.isfinite(ends)))
        if ("." if mark == "," else ",") in "".join(cells) or not all(map(is_missing, unread)):
            return None
        return self._with_ends(columns[col], ends)

    def typed(self, col: int) -> dict[int, Typed]:
        return {}

    @cached_property
    def _numbers(self) -> tuple[str, dict[int, Array]]:
        """The decimal mark, and the columns of numbers with their bulk filled in, if nothing leaves the mark open."""
        samples = [[cell for cell in self.sample(col)[::4] if not is_missing(cell)] for col in range(self._width)]
        columns = [col for col, cells in enumerate(samples) if cells and all(map(is_number, cells))]
        marks = {self._decimal} if self._decimal else {mark for cells in samples for mark in proven_marks(cells)}
        if not marks and (self._delimiter == "," or not any(self._holds(mark, columns) for mark in DECIMAL_MARKS)):
            marks = {"."}
        if len(marks) != 1 or self._delimiter in marks or not columns:
            return ".", {}
        (mark,), numbers = marks, np.empty((len(columns), len(self.lines)))
        plain = self._bulk.read_numbers(columns, mark, into=numbers[:, self._middle])
        return mark, dict(zip(columns, numbers, strict=True)) if plain else {}

    def _holds(self, mark: str, columns: list[int]) -> bool:
        return self._bulk.holds(mark) or any(mark in "".join(self._grid.column(col)) for col in columns)

    def _with_ends(self, whole: Array, ends: Array) -> Array:
        """`whole`, with the grid's rows written before and after the bulk."""
        whole[: self._middle.start], whole[self._middle.stop :] = np.split(ends, [self._middle.start])
        return whole
