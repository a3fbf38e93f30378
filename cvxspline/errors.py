"""What the package raises and warns of."""

from typing import Any

from .messages import Option, parts_of


class _NamesOptions(Exception):
    @property
    def options(self) -> tuple[str, ...]:
        """The names of the options that the message mentions."""
        return tuple(dict.fromkeys(part.name for part in parts_of(str(self)) if isinstance(part, Option)))


class CvxsplineError(_NamesOptions):
    """Base of every error that the package raises on purpose. Its `options` are those that the message names."""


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


class GapWarning(_NamesOptions, UserWarning):
    """The curve returned is feasible, but its certified gap is above the tolerance."""


class FitWarning(_NamesOptions, UserWarning):
    """The optimum is right, but the question was probably wrong."""
