"""Where the data end: totals and remarks below them."""

from __future__ import annotations

import re

from .cells import Row, is_text, is_value, quoted_row
from .header import Pattern
from .missing import Declared
from .options import ReadOptions

LONGEST_FOOTER = 50
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|totale?|sum|summe|summa|gesamt|mean|average|avg|median|sd|std|stdev|sem):?",
    re.IGNORECASE,
)


def without_footer(rows: list[Row], pattern: Pattern, options: ReadOptions, notes: list[str]) -> list[Row]:
    """Return `rows` less as many as --skip-footer says, or else less the last ones that are plainly no data."""
    if options.skip_footer is not None:
        return rows[: max(len(rows) - options.skip_footer, 0)]
    tail = rows[-LONGEST_FOOTER:]
    masked = Declared(options.na).masked(tail)
    end = len(tail)
    while end > 1 and (_is_summary(tail[end - 1][1], tail[: end - 1]) or _is_remark(masked[:end], pattern)):
        end -= 1
    notes.extend(f"skipped {quoted_row(row)} as a footer; --skip-footer 0 keeps it" for row in tail[end:])
    return rows[: len(rows) - len(tail) + end]


def _is_summary(cells: list[str], above: list[Row]) -> bool:
    # A label that other rows share names a group.
    label = next(filter(None, cells))
    return bool(_SUMMARY.fullmatch(label)) and all(label not in earlier for _, earlier in above)


def _is_remark(rows: list[Row], pattern: Pattern) -> bool:
    """Tell whether the last of `rows` is words that cannot be a row of data with a bad cell."""
    line, cells = rows[-1]
    if not is_text(next(filter(None, cells))):
        return False
    if pattern.spaced and len(cells) != pattern.width and pattern.numeric[0] == 0:
        return True
    if any(map(is_value, cells)):
        return False
    last_data = next((at for at in range(len(rows) - 1, -1, -1) if pattern.has_values(rows[at][1])), 0)
    after_gap = line - rows[last_data][0] > len(rows) - 1 - last_data
    alone = not pattern.spans(cells) and (pattern.numeric[0] == 0 or len(cells) == 1)
    return after_gap or alone or any(cells[pattern.width :])
