"""A y of words, such as Yes and No, which stands for 1 where the event happened and 0 where it did not."""

from __future__ import annotations

import re
from argparse import Namespace

import numpy as np

from ..errors import InputError
from ..messages import first_few, quoted
from ..numerics.floats import Array
from ..tables import Table
from ..tables.cells import is_value
from ..tables.missing import flags_for

IS = " = "  # In the name of y, this stands between the name of the column and the event.
_DENIAL = re.compile(r"(no|not|non|none|never|nein|nee|nei|nej|nie|control)(?![^\W_]).*|[-\u2013\u2014]+")
_MOST_SHOWN = 5


def has_two_words(table: Table, column: int) -> bool:
    if not table.is_text(column):
        return False
    with table.quietly():
        words = _words(table.levels(column))
    return len(words) == 2 and not any(map(is_value, words))


def holds_event(table: Table, column: int, event: str) -> bool:
    return _folded(event) in _words(table.labels(column))


def read_y(table: Table, columns: list[int], args: Namespace, recalled: bool = False) -> tuple[list[Array], str]:
    """Return the columns of one y as numbers; and the event, if they hold words.

    An event that is `recalled` from a fit may be absent, if all rows have the one other word.
    """
    if args.event is None and not all(has_two_words(table, column) for column in columns):
        return [_numbers(table, column) for column in columns], ""
    given = None if args.event is None else args.event.strip()
    labels = [table.levels(column, known=[given]) for column in columns]
    words = _words([label for column in labels for label in column])
    name = quoted(table.names[columns[0]])
    event = _likelier_event(list(words)) if given is None else _folded(given)
    if recalled and given and len(words) == 1 and event not in words and not is_value(*words):
        table.notes.append(f"column {name} never holds {quoted(given)}, so every row counts as 0")
        words[event] = given
    if event not in words:
        raise InputError(f"--event: column {name} never holds {args.event!r}; it holds {_listed(list(words.values()))}")
    others = [word for key, word in words.items() if key != event]
    if given is None and len(others) > 1:
        raise InputError(f"the columns of y hold {_listed(list(words.values()))}; name the event with --event")
    if given is None or len(others) > 1:
        turn = f"; {flags_for('--event', others)} turns this round" if given is None else ""
        table.notes.append(f"column {name}: counted {quoted(words[event])} as 1, and {_listed(others)} as 0{turn}")
    values = [[float(_folded(label) == event) if label else np.nan for label in column] for column in labels]
    return list(map(np.array, values)), words[event]


def imply_binomial(args: Namespace, events: list[str]) -> None:
    """Words take the binomial loss, unless a flag asks for another."""
    if all(events) and all(getattr(args, name, None) is None for name in ("loss", "delta", "quantile")):
        args.loss = "binomial"


def with_event(y_name: str, event: str) -> str:
    return y_name + IS + event if event else y_name


def recall_event(args: Namespace, table: Table, y_name: str) -> str:
    """Set the event with which a saved curve was fitted, if any. Return the name of its column of y."""
    if IS not in y_name or y_name in table.names:
        return y_name
    splits = [(y_name[: found.start()], y_name[found.end() :]) for found in re.finditer(IS, y_name)]
    name, event = next((split for split in splits if split[0] in table.names), splits[-1])
    if args.event is None and (args.y in (None, [name]) or has_two_words(table, table.find(args.y[0]))):
        args.event = event
    return name


def _numbers(table: Table, column: int) -> Array:
    with table.if_text(column, "if its words are outcomes, name the one that counts as 1 with --event"):
        return table.numbers(column)


def _words(labels: list[str]) -> dict[str, str]:
    """Return the first spelling of each word."""
    return {_folded(label): label for label in reversed(dict.fromkeys(labels)) if label}


def _folded(label: str) -> str:
    return " ".join(label.casefold().split())


def _likelier_event(words: list[str]) -> str:
    """Return the later word in the alphabet, as R and scikit-learn do, unless it alone is a denial ("not late")."""
    return max(words, key=lambda word: (not _DENIAL.fullmatch(word), word))


def _listed(words: list[str]) -> str:
    return first_few(map(quoted, sorted(words)), _MOST_SHOWN) or "nothing"
