"""Values that have no answer, which are refused or else get NaN and a warning."""

from __future__ import annotations

from ..errors import Unanswerable
from ..notes import note
from ..numerics.floats import Array
from .arrays import as_choice

RAISE, COERCE = ERRORS = "raise", "coerce"


def checked_errors(errors: str) -> str:
    return as_choice("errors", errors, ERRORS)


def refuse_or_note(message: str, lacking: Array, errors: str) -> None:
    """`message` is about one of the values that are marked as `lacking` an answer."""
    if errors == RAISE:
        raise Unanswerable(message)
    note(message + f" ({lacking.sum():,} of {lacking.size:,} values get no answer)")
