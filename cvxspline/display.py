"""How results reach a screen, said without loading Matplotlib."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ClassVar

HEADLESS = ContextVar("headless", default=False)


@contextmanager
def headless() -> Iterator[None]:
    """Keep the pictures drawn in this block away from pyplot, which might open a window."""
    token = HEADLESS.set(True)
    try:
        yield
    finally:
        HEADLESS.reset(token)


class Shown:
    """A result that a notebook shows as a table or a picture. The package supplies the view, from its top."""

    _view: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return Shown._view(self)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        """Where there is no HTML, as in IPython's terminal, show what `print` does."""
        return {"text/plain": str(self)}
