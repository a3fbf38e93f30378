"""From numbers to the coordinates of a panel on the page."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC

import numpy as np
from matplotlib import dates, ticker
from matplotlib.path import Path

from ...inputs.axes import Axes
from ...numerics.floats import Array
from ..frame import drawn
from ..nodes import Spans

WIDTH = 560
MARGIN = 0.06  # This share of the range is added above and below.
Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Panel:
    """The rectangle `across` by `up`, drawn `WIDTH` by `height` units large."""

    across: tuple[float, float]
    up: tuple[float, float]
    height: int

    @classmethod
    def around(cls, across: tuple[float, float], values: Array, height: int) -> Panel:
        low, high = float(np.min(values)), float(np.max(values))
        room = MARGIN * (high - low) or MARGIN * abs(high) or 1.0
        return cls(across, (low - room, high + room), height)

    def x(self, t: Array) -> Array:
        return WIDTH * (np.asarray(t) - self.across[0]) / (self.across[1] - self.across[0])

    def y(self, values: Array) -> Array:
        """Far values stop just outside the panel."""
        return self.height * np.clip((self.up[1] - np.asarray(values)) / (self.up[1] - self.up[0]), -1, 2)

    def line(self, t: Array, values: Array) -> str:
        """Return an SVG path without the points that no screen could tell from it. NaN lifts the pen."""
        path = Path(np.column_stack((self.x(t), self.y(values))))
        steps = path.iter_segments(remove_nans=True, simplify=True, curves=False)
        return "".join(f"{'M' if code == Path.MOVETO else 'L'}{x:.1f} {y:.1f}" for (x, y), code in steps)

    def dots(self, t: Array, values: Array) -> str:
        return "".join(f"M{x:.1f} {y:.1f}h0" for x, y in zip(self.x(t), self.y(values), strict=True))

    def bars(self, spans: Spans) -> str:
        return "".join(f"M{a:.1f} 0H{max(b, a + 1):.1f}V999H{a:.1f}Z" for a, b in self.x(np.array(spans)))

    def frame(self, x_ticks: Ticks, y_ticks: Ticks) -> dict[str, object]:
        return {
            "width": WIDTH,
            "height": self.height,
            "xTicks": [(round(float(self.x(np.array(t))), 1), text) for t, text in x_ticks],
            "yTicks": [(round(float(self.y(np.array(value))), 1), text) for value, text in y_ticks],
        }


def ticks(span: tuple[float, float], log: bool = False, most: int = 7, integer: bool = False) -> Ticks:
    """Return round places in the span. With `log`, the span and the places are log10 of what the texts say."""
    powers = log and span[1] - span[0] > 2
    low, high = np.power(10.0, span) if log and not powers else span
    values = np.asarray(ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=integer or powers).tick_values(low, high))
    values = values[(low <= values) & (values <= high)]
    values = np.power(10.0, values) if powers else np.where(np.abs(values) < 1e-9 * (high - low), 0.0, values)
    return list(zip(np.log10(values) if log else values, (f"{value:.13g}" for value in values), strict=True))


def x_ticks(span: tuple[float, float], axes: Axes) -> Ticks:
    if axes.x_power != 1:
        return [(float(axes.to_axis(x)), text) for x, text in ticks(axes.from_axis(np.array(span)), False, most=5)]
    if not axes.dates:
        return ticks(span, axes.log_x, most=9)
    ends = dates.num2date(drawn(axes, span), UTC)
    places = dates.AutoDateLocator(UTC, minticks=2, maxticks=4).tick_values(*ends) - drawn(axes, 0.0)
    return [(t, axes.time_text(t) or "") for t in places if span[0] <= t <= span[1]]
