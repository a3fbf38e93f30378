"""The long, regular middle of a large file, read by whole blocks and not cell by cell.

It takes only lines that the csv module would split in the same way, and only numbers that have one reading. For
anything else the ordinary way takes over, with its notes and errors.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..numerics.floats import Array
from .cells import is_missing
from .numerals import parse_number

_BLOCK_BYTES = 1 << 19  # A block and its numbers fit in the processor's cache.
_LEAST_BYTES = 1 << 10
_SAMPLE_BLOCKS = 100
_NEWLINE, _RETURN, _QUOTE, _SPACE, _COMMA, _POINT = b'\n\r" ,.'
_SHORT_CELL = 12  # bytes

Places = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class _Block:
    """Whole lines. Cells are numbered along the rows."""

    offset: int
    codes: NDArray[np.uint8]
    fences: NDArray[np.int32]  # -1, and then where the delimiter or newline after each cell stands
    crlf: bool

    def places(self, cells: Places) -> Places:
        """Where the bytes of some cells stand, each with the byte that ends it."""
        lengths = self.fences[cells + 1] - self.fences[cells]
        shifts = self.fences[cells + 1] + 1 - np.cumsum(lengths)
        return np.arange(lengths.sum()) + np.repeat(shifts, lengths).astype(np.intp, copy=False)

    def erase(self, cells: Places, copy: NDArray[np.uint8]) -> None:
        """Write spaces over some cells, and the bytes that end them, in a copy of the block."""
        at, ends = self.fences.take(cells).astype(np.intp), self.fences[1:].take(cells).astype(np.intp)
        if (longest := int((ends - at).max())) > _SHORT_CELL:
            copy[self.places(cells)] = _SPACE
            return
        for _ in range(longest):  # Quicker than listing every place.
            at += 1
            copy[np.minimum(at, ends, out=at)] = _SPACE

    def texts(self, cells: Places, delimiter: str) -> list[str]:
        """Some cells, trimmed."""
        text = self.codes[self.places(cells)].tobytes().decode().replace(delimiter, "\n").replace('"', "")
        return list(map(str.strip, text.split("\n")[:-1]))


class Bulk:
    """The lines of `width` cells from the offset `start` up to `end`. The last `spare` such lines are left out."""

    def __init__(self, data: bytes, start: int, width: int, delimiter: str, comment: str, spare: int) -> None:
        self._data, self._width, self._delimiter = data, width, delimiter
        self._comment = comment.encode(errors="replace")
        self._blocks: list[_Block] = []
        self._start = self.end = start
        size = _BLOCK_BYTES
        while size >= _LEAST_BYTES and self.end < len(data):
            end = data.find(b"\n", min(self.end + size, len(data) - 1)) + 1
            if end and (block := self._regular(self.end, end)):
                self._blocks.append(block)
                self.end = end
            else:
                size //= 4  # Close in on the odd line.
        while spare and self._blocks:
            block = self._blocks.pop()
            count = min(spare, self._rows(block))
            fences = block.fences[: len(block.fences) - count * width]
            self.end, spare = block.offset + int(fences[-1]) + 1, spare - count
            if len(fences) > 1:
                self._blocks.append(_Block(block.offset, block.codes[: fences[-1] + 1], fences, block.crlf))
        self.rows = sum(map(self._rows, self._blocks))

    def column(self, col: int) -> list[str]:
        """Every cell of a column."""
        cells: list[str] = []
        for block in self._blocks:
            cells += block.texts(np.arange(col, len(block.fences) - 1, self._width), self._delimiter)
        return cells

    def sample(self, col: int) -> list[str]:
        """Some cells that are not empty, from all along a column."""
        spans = [span for spans in self._first_filled if (span := spans[col])]
        cells = (self._data[span].decode().strip('" \t\r') for span in spans[:: len(spans) // _SAMPLE_BLOCKS + 1])
        return list(filter(None, cells))

    def holds(self, text: str) -> bool:
        """Whether `text` stands anywhere."""
        return self._data.find(text.encode(), self._start, self.end) >= 0

    def read_numbers(self, columns: list[int], mark: str, into: Array) -> bool:
        """Write some columns, in rising order, as the rows of `into`.

        Return whether all their cells were missing or plain numbers with the decimal `mark`.
        """
        wanted, row = np.tile(np.isin(np.arange(self._width), columns), max(map(self._rows, self._blocks))), 0
        for block in self._blocks:
            rows = self._rows(block)
            if (values := self._block_numbers(block, wanted[: rows * self._width], mark)) is None:
                return False
            into[:, row : row + rows] = values.reshape(rows, -1).T
            row += rows
        return True

    def _rows(self, block: _Block) -> int:
        return (len(block.fences) - 1) // self._width

    def _block_numbers(self, block: _Block, wanted: NDArray[np.bool_], mark: str) -> Array | None:
        """The wanted cells. NumPy reads those that end in a digit as one long line, and the others are read singly."""
        ends = block.fences[1:].astype(np.intp)
        lasts = ends - 1
        if block.crlf:
            lasts[self._width - 1 :: self._width] -= 1
        last = block.codes.take(lasts)
        plain, text = (last >= ord("0")) & (last <= ord("9")) & wanted, block.codes.copy()
        if mark == ",":
            text[block.codes == _POINT], text[block.codes == _COMMA] = ord("?"), _POINT
        text[ends] = text[lasts + 1] = _SPACE
        if not (all_plain := plain.all()):
            block.erase(np.flatnonzero(~plain), text)
        try:  # The 0 keeps the line from being empty.
            numbers = np.loadtxt([text.tobytes() + b" 0"], comments=None, ndmin=1, encoding="latin-1")[:-1]
        except ValueError:
            return None
        if len(numbers) != np.count_nonzero(plain) or not np.isfinite(numbers).all():  # as in "1 2" or "1e999"
            return None
        if all_plain or not len(odd := np.flatnonzero(wanted & ~plain)):
            return numbers
        cells = block.texts(odd, self._delimiter)
        known = {cell: math.nan if is_missing(cell) else _with_only(mark, cell) for cell in set(cells)}
        if None in known.values():
            return None
        row, col = np.divmod(odd, self._width)
        ranks = np.cumsum(wanted[: self._width])  # of the columns among the wanted ones
        before = row * ranks[-1] + ranks[col] - 1 - np.arange(len(odd))
        return np.insert(numbers, before, np.array([known[cell] for cell in cells]))

    @cached_property
    def _first_filled(self) -> list[list[slice | None]]:
        """For each block and column, where the first cell stands that is not empty."""
        found = []
        for block in self._blocks:
            fences, cells = block.fences, np.arange(self._width)
            empty = 1 + block.crlf * (cells == self._width - 1)  # the length of an empty cell, with its end
            if np.any(np.diff(fences[: self._width + 1]) == empty):
                cells += self._width * (np.diff(fences).reshape(-1, self._width) > empty).argmax(axis=0)
            spans = zip(fences[cells].tolist(), fences[cells + 1].tolist(), empty.tolist(), strict=True)
            found.append([slice(block.offset + a + 1, block.offset + b) if b - a > n else None for a, b, n in spans])
        return found

    def _regular(self, start: int, end: int) -> _Block | None:
        """The block, unless it has a comment, a blank or ragged line, or quotes that do more than wrap a cell."""

        def has(text: bytes) -> bool:
            return self._data.find(text, start, end) >= 0

        comment = b"(?m)^ *" + re.escape(self._comment)
        if self._comment and has(self._comment) and re.search(comment, self._data[start:end]):
            return None
        codes, width = np.frombuffer(self._data, np.uint8, end - start, start), self._width
        separators = codes == _NEWLINE
        rows = np.count_nonzero(separators)
        separators |= codes == ord(self._delimiter)
        fences = np.empty(rows * width + 1, np.int32)
        if len(ends := np.flatnonzero(separators)) != rows * width:
            return None
        fences[0], fences[1:], line_ends = -1, ends, ends[width - 1 :: width]
        crlf = has(b"\r")
        if np.any(codes.take(line_ends) != _NEWLINE) or np.diff(fences[::width]).min() <= width + crlf:
            return None
        if crlf:
            line_ends -= 1  # and so in `ends`: a line's last cell stops at the CR
            if np.count_nonzero(codes == _RETURN) != rows or np.any(codes.take(line_ends) != _RETURN):
                return None
        spaced = self._delimiter == " "
        if spaced and (has(b"\t") or has(b'"') or (ends - fences[:-1]).min() == 1):
            return None
        if has(b'"'):
            wrapped = (codes[fences[:-1] + 1] == _QUOTE) & (codes[ends - 1] == _QUOTE) & (ends - fences[:-1] > 3)
            if 2 * np.count_nonzero(wrapped) != np.count_nonzero(codes == _QUOTE):
                return None
        return _Block(start, codes, fences, crlf)


def _with_only(mark: str, cell: str) -> float | None:
    """The finite number in a cell that does not hold the other decimal mark, or None."""
    value = None if ("." if mark == "," else ",") in cell else parse_number(cell, mark)
    return value if value is not None and math.isfinite(value) else None
