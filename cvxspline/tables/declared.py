"""The cells that --na declares missing."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Iterable

from .cells import Row, quoted
from .numerals import parse_number

BIAS = "leaving out censored values, which lie beyond a limit of detection, biases the fit"
_MOST_SHOWN = 5


class Declared:
    """A mark fits in any case, a number in any spelling, and a mark that ends in * fits all that start with it."""

    def __init__(self, marks: Iterable[str]) -> None:
        self._words = {mark.strip().casefold() for mark in marks}
        self._starts = tuple(word[:-1] for word in self._words if word.endswith("*") and word.strip("*"))
        self.numbers = {number for word in self._words if (number := parse_number(word, ".")) is not None}

    def __bool__(self) -> bool:
        return bool(self._words)

    def fits(self, cell: str) -> bool:
        """Whether `cell` is declared missing."""
        return self._is_word(cell) or (
            bool(self.numbers) and (parse_number(cell, ".") in self.numbers or self._with_comma(cell))
        )

    def masked(self, rows: list[Row]) -> list[Row]:
        """`rows` with a number for each declared word, so that the layout is judged as if it had been measured."""
        if not self:
            return rows
        return [(line, ["0.5" if cell and self._is_word(cell) else cell for cell in cells]) for line, cells in rows]

    def blanked(self, cells: list[str]) -> tuple[list[str], str | None]:
        """`cells` with NA for the declared ones, and a note that counts them."""
        found = {cell: count for cell, count in Counter(cells).items() if cell and self.fits(cell)} if self else {}
        if not found:
            return cells, None
        total, shown = sum(found.values()), list(found.items())[:_MOST_SHOWN]
        counts = ", ".join(f"{count} of {quoted(cell)}" for cell, count in shown) + ", ..." * (len(found) > len(shown))
        note = f"--na made {total} cell{'s' * (total > 1)} missing ({counts}); {BIAS}"
        return ["NA" if cell in found else cell for cell in cells], note

    def _is_word(self, cell: str) -> bool:
        return cell.casefold() in self._words or cell.casefold().startswith(self._starts)

    def _with_comma(self, cell: str) -> bool:
        return "," in cell and parse_number(cell, ",") in self.numbers


def flags_for(flag: str, cells: list[str]) -> str:
    """The flags that would name the first few of `cells`, as a shell takes them."""
    marks = [cell for cell in dict.fromkeys(cells) if len(cell) <= 50 and cell.isprintable()][:_MOST_SHOWN]
    return " ".join(f"{flag}{'=' if mark[0] == '-' else ' '}{shlex.quote(mark)}" for mark in marks) or f"{flag} TEXT"
