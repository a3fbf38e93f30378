"""What the package raises and warns of."""

from __future__ import annotations

from typing import Any


class CvxsplineError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(CvxsplineError, ValueError):
    """An argument or a file breaks a rule; the message names both."""


class Unanswerable(InputError):
    """Some of the values that a result was asked about have no answer, though the others may."""


class SolveError(CvxsplineError, RuntimeError):
    """No curve was certified to the tolerance.

    `spline` is the best feasible curve found, with its true gap, or None if there was none.
    """

    def __init__(self, message: str, spline: Any = None) -> None:
        super().__init__(message)
        self.spline = spline


class GapWarning(UserWarning):
    """The curve returned is feasible, but its certified gap is above the tolerance."""


class FitWarning(UserWarning):
    """The optimum is right, but the question was probably wrong."""
