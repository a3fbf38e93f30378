"""How the package names itself in what it writes."""

from __future__ import annotations

from typing import TypeVar

VERSION = "0.3.0"

Record = TypeVar("Record", bound=type)


def record(cls: Record) -> Record:
    """Make pickles name the class by the package alone. `released.RECORDS` must say where it lives."""
    cls.__module__ = "cvxspline"
    return cls
