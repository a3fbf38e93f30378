"""The text of errors and warnings.

A message holds the options that it names as data, so that a command can show them as its flags. It advises only
options that the user's own call has: an estimator calls `fit` on the user's behalf, and takes no `nan_policy`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from typing import Any

from .naming import record

# Only the fitting functions themselves take these options of a method.
SETTINGS = ("tol", "max_nodes", "time_limit", "cells", "max_points")

_withheld: ContextVar[frozenset[str]] = ContextVar("withheld", default=frozenset())


@record
class Message(str):
    """Text that remembers its `parts`, each plain text or an `Option`. Adding keeps them, but an f-string does not."""

    parts: tuple[str, ...]

    def __new__(cls, *texts: str) -> Message:
        message = super().__new__(cls, "".join(texts))
        message.parts = tuple(part for text in texts for part in parts_of(text))
        return message

    def __add__(self, other: str) -> Message:
        return Message(self, other)

    def __radd__(self, other: str) -> Message:
        return Message(other, self)

    def __str__(self) -> str:
        """Return the message itself, so that `str(error)` keeps the parts."""
        return self


@record
class Option(Message):
    """The mention of an option, which reads `name`, or `name=value` if a value is given."""

    name: str
    values: tuple[Any, ...]  # It is empty, or holds the one value.

    def __new__(cls, name: str, *values: Any) -> Option:
        option = str.__new__(cls, "=".join([name, *map(_literal, values)]))
        option.name, option.values, option.parts = name, values, ()
        return option


def _literal(value: Any) -> str:
    if isinstance(value, Fraction):
        return str(value)
    return f"{value:.15g}" if isinstance(value, float) else repr(value)


def parts_of(text: str) -> tuple[str, ...]:
    """Return the plain texts and the options that make up a text."""
    return text.parts if type(text) is Message else (text,)


def joined(separator: str, texts: Iterable[str]) -> Message:
    """Join texts as `str.join` does, but keep their options."""
    return Message(*[each for text in texts for each in (separator, text)][1:])


def quoted(text: str) -> str:
    """Return `text` in quotes, cut short and free of control characters."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


def plural(noun: str, count: int) -> str:
    """Return the form of a regular noun that goes with this count."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Return a phrase such as "1 row" or "2,500 rows"."""
    return f"{count:,} {plural(noun, count)}"


def first_few(items: Iterable[object], most: int = 5, separator: str = ", ") -> str:
    """Return a list that ends in an ellipsis if there are more items than it shows."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        texts[most:] = ["..."]
    return separator.join(texts)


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
