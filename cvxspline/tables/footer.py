"""Where the data end: totals and remarks below them."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator

from .cells import Row, is_text, is_value, quoted_row
from .header import Shape

_LONGEST_FOOTER = 50
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|totale?|sum|summe|summa|gesamt|mean|average|avg|median|sd|std|stdev|sem):?",
    re.IGNORECASE,
)


def without_footer(rows: Iterator[Row], shape: Shape, count: int | None, notes: list[str]) -> Iterator[Row]:
    """`rows` less the last `count`, or if that is None, less those that are plainly no data."""
    held: deque[Row] = deque()
    held_back = _LONGEST_FOOTER if count is None else count
    for row in rows:
        held.append(row)
        if len(held) > held_back:
            yield held.popleft()
    if count is not None:
        return
    tail = list(held)
    end = len(tail)
    while end > 1 and (_is_summary(tail[end - 1][1], tail[: end - 1]) or _is_remark(tail[:end], shape)):
        end -= 1
    notes.extend(f"skipped {quoted_row(row)} as a footer; --skip-footer 0 keeps it" for row in tail[end:])
    yield from tail[:end]


def _is_summary(cells: list[str], above: list[Row]) -> bool:
    # A label that other rows share names a group.
    label = next(filter(None, cells))
    return bool(_SUMMARY.fullmatch(label)) and all(label not in earlier for _, earlier in above)


def _is_remark(rows: list[Row], shape: Shape) -> bool:
    """Whether the last of `rows` is words that cannot be a row of data with a bad cell."""
    line, cells = rows[-1]
    if not is_text(next(filter(None, cells))):
        return False
    if shape.spaced and len(cells) != shape.width and shape.numeric[0] == 0:
        return True
    if any(map(is_value, cells)):
        return False
    last_data = next((at for at in range(len(rows) - 1, -1, -1) if shape.has_values(rows[at][1])), 0)
    after_gap = line - rows[last_data][0] > len(rows) - 1 - last_data
    alone = not shape.spans(cells) and (shape.numeric[0] == 0 or len(cells) == 1)
    return after_gap or alone or any(cells[shape.width :])
