"""Labels that look like one label spelled in two ways."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from ..messages import first_few, quoted

_MOST_SHOWN = 3


def spelling_doubt(labels: Iterable[object]) -> str | None:
    """Say which labels differ only in case, spaces, the width of letters or a last full stop, if any do."""
    spellings = defaultdict(list)
    for label in dict.fromkeys(labels):
        if isinstance(label, str):
            spellings["".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")].append(label)
    alike = [" and ".join(map(quoted, found[:_MOST_SHOWN])) for found in spellings.values() if len(found) > 1]
    if not alike:
        return None
    shown = first_few(alike, _MOST_SHOWN, "; ")
    return f"some labels differ only in case or spaces, or as little ({shown}); to count them as one, spell them alike"


def is_missing(label: object) -> bool:
    return label is None or str(label) in ("nan", "NaT", "<NA>")
