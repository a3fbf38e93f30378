"""Issue a `FitWarning`, or keep it for a caller that fits on the user's behalf.

`warnings.catch_warnings` would not do: it is shared by all threads.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import FitWarning

_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


def note(message: str, stacklevel: int = 1) -> None:
    """Warn, with `stacklevel` counted from the caller as in `warnings.warn`."""
    if (notes := _gathered.get()) is None:
        warnings.warn(message, FitWarning, stacklevel=stacklevel + 1)
    else:
        notes.append(message)


@contextmanager
def gathered_notes() -> Iterator[list[str]]:
    """Yield a list that takes this thread's notes in place of warnings."""
    notes: list[str] = []
    token = _gathered.set(notes)
    try:
        yield notes
    finally:
        _gathered.reset(token)
