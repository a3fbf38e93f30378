"""A figure that shows itself: in a notebook once, and in a script at `plt.show()`."""

from __future__ import annotations

import io
import threading
import warnings
import weakref
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from ..display import HEADLESS

# All threads share the filters of warnings. Two that changed them at once could restore them in the wrong order.
_FILTERS_LOCK = threading.RLock()
_SAVED: weakref.WeakSet[Figure] = weakref.WeakSet()


class Picture(Figure):
    def savefig(self, *args: Any, **options: Any) -> None:
        super().savefig(*args, **options)
        _SAVED.add(self)

    def _repr_png_(self) -> bytes:
        """Return the picture, for a notebook whose backend draws nothing by itself."""
        return rendered(self, "png")

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """A notebook is showing the picture now, so pyplot need not repeat it when the cell ends."""
        if self.canvas.manager is not None and "inline" in mpl.get_backend():
            import matplotlib.pyplot as plt

            plt.close(self)
        return {}


def new_figure(width: float = 6.8, height: float = 4.2) -> Figure:
    """Return an empty figure. Pyplot knows it, except on the command line and in threads, where no window may open."""
    options: dict[str, Any] = {"figsize": (width, height), "dpi": 110, "layout": "constrained"}
    if HEADLESS.get() or threading.current_thread() is not threading.main_thread():
        return Picture(**options)
    import matplotlib.pyplot as plt

    # Pyplot holds its figures until they are closed, which a loop that only writes files never does.
    if len(plt.get_fignums()) >= mpl.rcParams["figure.max_open_warning"] > 0:
        while _SAVED:
            plt.close(_SAVED.pop())
    return plt.figure(FigureClass=Picture, **options)


def rendered(figure: Figure, image_format: str) -> bytes:
    image = io.BytesIO()
    with _FILTERS_LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(image, format=image_format)
    return image.getvalue()
