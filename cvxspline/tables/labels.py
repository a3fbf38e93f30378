"""Labels: which of them are marks for no value, and which look like one label spelled in two ways."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from .cells import is_missing, quoted

_NAMES = ("Na", "Nan", "Nat")  # sodium, and people
_DASHES = "-\u2013\u2014"
_MOST_SHOWN = 3


def marks_among(labels: set[str]) -> tuple[list[str], list[str]]:
    """The usual marks for no value that mean so here, and those that are likelier to be labels, as a dose of none."""
    signed = any(label and not label.strip("+") for label in labels)
    marks = sorted(label for label in labels if label and is_missing(label))
    words = [mark for mark in marks if mark.lower() == "none" or mark in _NAMES or (signed and not mark.strip(_DASHES))]
    return [mark for mark in marks if mark not in words], words


def spelling_doubt(labels: Iterable[object]) -> str | None:
    """Say which labels differ only in case, spaces, the width of letters or a last full stop, if any do."""
    spellings = defaultdict(list)
    for label in dict.fromkeys(labels):
        if isinstance(label, str):
            spellings["".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")].append(label)
    alike = [" and ".join(map(quoted, found[:_MOST_SHOWN])) for found in spellings.values() if len(found) > 1]
    if not alike:
        return None
    shown = "; ".join(alike[:_MOST_SHOWN]) + "; ..." * (len(alike) > _MOST_SHOWN)
    return f"some labels differ only in case or spaces, or as little ({shown}); to count them as one, spell them alike"
