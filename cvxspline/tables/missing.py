"""Which cells count as missing: those that --na declares, and the usual marks among labels."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Iterable

from ..messages import counted, first_few, quoted
from .cells import Row, is_missing
from .numerals import parse_number

BIAS = "leaving out censored values, which lie beyond a limit of detection, biases the fit"
_MOST_SHOWN = 5

_NAMES = ("Na", "Nan", "Nat")  # In this case they are sodium, and the names of people.
_DASHES = "-\u2013\u2014"


class Declared:
    """A mark fits in any case, a number in any spelling, and a mark that ends in * fits all that start with it."""

    def __init__(self, marks: Iterable[str]) -> None:
        self._words = {mark.strip().casefold() for mark in marks}
        self._starts = tuple(word[:-1] for word in self._words if word.endswith("*") and word.strip("*"))
        self.numbers = {number for word in self._words if (number := parse_number(word, ".")) is not None}

    def __bool__(self) -> bool:
        return bool(self._words)

    def fits(self, cell: str) -> bool:
        """Tell whether `cell` is declared missing."""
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
        counts = first_few(f"{count} of {quoted(cell)}" for cell, count in found.items())
        note = f"--na made {counted(sum(found.values()), 'cell')} missing ({counts}); {BIAS}"
        return ["NA" if cell in found else cell for cell in cells], note

    def _is_word(self, cell: str) -> bool:
        return cell.casefold() in self._words or cell.casefold().startswith(self._starts)

    def _with_comma(self, cell: str) -> bool:
        return "," in cell and parse_number(cell, ",") in self.numbers


def flags_for(flag: str, cells: list[str]) -> str:
    """Return the flags that would name the first few of `cells`, as a shell takes them."""
    marks = [cell for cell in dict.fromkeys(cells) if len(cell) <= 50 and cell.isprintable()][:_MOST_SHOWN]
    return " ".join(f"{flag}{'=' if mark[0] == '-' else ' '}{shlex.quote(mark)}" for mark in marks) or f"{flag} TEXT"


def marks_among(labels: set[str]) -> tuple[list[str], list[str]]:
    """Return the usual marks that mean no value here, and those that are likelier labels, such as a dose of none."""
    signed = any(label and not label.strip("+") for label in labels)
    marks = sorted(label for label in labels if label and is_missing(label))
    words = [mark for mark in marks if mark.lower() == "none" or mark in _NAMES or (signed and not mark.strip(_DASHES))]
    return [mark for mark in marks if mark not in words], words
