"""Keep a message from advising an option that the user's own call does not have.

An estimator, for example, calls `fit` on the user's behalf, and takes no `nan_policy`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The options of a method that only the fitting functions themselves take.
SETTINGS = ("tol", "max_nodes", "time_limit", "cells", "max_points")

_withheld: ContextVar[frozenset[str]] = ContextVar("withheld", default=frozenset())


def offered(option: str) -> bool:
    """Tell whether the user could follow advice to give this option."""
    return option not in _withheld.get()


@contextmanager
def withheld(*options: str) -> Iterator[None]:
    """Say that the user cannot give these options to what runs in this block."""
    token = _withheld.set(_withheld.get() | set(options))
    try:
        yield
    finally:
        _withheld.reset(token)
