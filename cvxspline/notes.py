"""Issue a warning, or keep it for a caller that fits on the user's behalf.

`warnings.catch_warnings` would not do: it is shared by all threads, and it does not reach into other processes.
"""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import FitWarning

_PACKAGE = os.path.dirname(__file__) + os.sep
# The category and the list of each block of `gathered_notes` that this thread is in, from the innermost.
_gatherers: ContextVar[tuple[tuple[type[Warning], list[Warning]], ...]] = ContextVar("gatherers", default=())


def note(message: str, category: type[Warning] = FitWarning) -> None:
    """Warn at the user's own call, unless a block of `gathered_notes` takes this category."""
    for wanted, notes in _gatherers.get():
        if issubclass(category, wanted):
            notes.append(category(message))
            return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def gathered_notes(category: type[Warning] = FitWarning) -> Iterator[list[Warning]]:
    """Yield a list that takes this thread's notes of a category, so that they are not issued."""
    notes: list[Warning] = []
    token = _gatherers.set(((category, notes), *_gatherers.get()))
    try:
        yield notes
    finally:
        _gatherers.reset(token)


@contextmanager
def notes_about(subject: str) -> Iterator[None]:
    """Put the name of their subject in front of the notes of this block."""
    with gathered_notes(Warning) as notes:
        yield
    for each in notes:
        note(f"{subject}: " + str(each), type(each))
