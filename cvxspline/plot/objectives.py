"""The axis on which a search's bounds and incumbents are drawn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import ticker

from ..numerics.floats import Array
from ..result.tree import Tree

SQUEEZED = 0.6  # This is the height of the logarithmic part, over that of the linear one.
SQUEEZED_NAME = "shaded: log scale"


@dataclass(frozen=True)
class ObjectiveScale:
    """Linear from `low` to `knee`, where the search is decided, and logarithmic from there to `high`.

    The first incumbents can be thousands of times the optimum, while the bounds differ from it by a few per cent.
    """

    low: float
    knee: float
    high: float

    @classmethod
    def of(cls, tree: Tree, skipped: int = 0) -> ObjectiveScale:
        """Span every incumbent, and the bounds but for the `skipped` least."""
        best = tree.nodes[-1].incumbent
        least = min(sorted(n.bound for n in tree.nodes)[skipped], best * (1 - 1e-3))
        span = best - least if 0 < best < np.inf else 1.0
        low, knee = least - 0.25 * span, least + 2.25 * span
        high = max([knee, *(n.incumbent + 0.25 * span for n in tree.nodes if n.incumbent < np.inf)])
        return cls(low, high if high - knee < knee - low else knee, high)

    @property
    def top(self) -> float:
        """The height at which the axis ends. The knee is at 1."""
        return 1 + 1.1 * SQUEEZED if self.high > self.knee else 1.0

    @property
    def _rate(self) -> float:
        return SQUEEZED / np.log1p((self.high - self.knee) / (self.knee - self.low)) if self.high > self.knee else 1.0

    def height(self, values: Any) -> Array:
        linear = (np.asarray(values) - self.low) / (self.knee - self.low)
        return np.minimum(linear, 1) + self._rate * np.log(np.maximum(linear, 1))

    def value(self, heights: Any) -> Array:
        with np.errstate(over="ignore"):  # Matplotlib asks for places far off the axis.
            linear = np.minimum(heights, 1) * np.exp(np.maximum(np.asarray(heights) - 1, 0) / self._rate)
        return self.low + linear * (self.knee - self.low)

    def ticks(self) -> list[tuple[float, str]]:
        """Return round objectives, each with its text."""
        even = ticker.MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(self.low, self.knee)
        values = [float(value) for value in even if self.low <= value <= self.knee]
        for height in (1 + SQUEEZED / 2, 1 + SQUEEZED) if self.high > self.knee else ():
            rounded = (float(f"{self.value(height):.{digits}g}") for digits in range(1, 18))
            values += [value for value in rounded if abs(self.height(value) - height) < SQUEEZED / 10][:1]
        return [(value, f"{value if abs(value) > 1e-9 * (self.knee - self.low) else 0:.13g}") for value in values]
