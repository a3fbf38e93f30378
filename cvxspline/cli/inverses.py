"""`fit --inverse`: the x at which the curve takes a value, with its interval."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..notes import note
from ..result.describe import x_text
from ..result.spline import Spline
from ..stats.bands import Bands
from .writing import x_cells


@dataclass(frozen=True)
class Inverse:
    spline: Spline
    y: float
    x: float
    level: float | None = None
    interval: tuple[float, ...] = ()

    @classmethod
    def of(cls, spline: Spline, bands: Bands | None, y: float) -> Inverse:
        x = float(spline.inverse(y))
        return (
            cls(spline, y, x) if bands is None else cls(spline, y, x, bands.level, tuple(map(float, bands.inverse(y))))
        )

    @classmethod
    def if_reached(cls, spline: Spline, bands: Bands | None, y: float) -> Inverse:
        """A curve that never takes the value gets a blank and a note, so that other curves and values get answers."""
        x = math.nan
        interval: tuple[float, ...] = () if bands is None else (x, x)
        with np.errstate(over="ignore"):
            try:
                x = float(spline.inverse(y))
                interval = () if bands is None else tuple(map(float, bands.inverse(y)))
            except InputError as error:
                note(str(error))
        return cls(spline, y, x, None if bands is None else bands.level, interval)

    def record(self) -> dict[str, Any]:
        """Return y, x and the ends of the interval, where an open end is None."""
        places = np.array([self.x, *self.interval])
        cells = x_cells(self.spline.axes, np.where(np.isfinite(places), places, np.nan))
        return {"y": self.y} | dict(zip(("x", "low", "high"), cells, strict=False))

    def __str__(self) -> str:
        axes = self.spline.axes
        if not math.isfinite(self.x):
            return f"{axes.y_name} = {self.y:g} at no one {axes.x_name}"
        text = f"{axes.y_name} = {self.y:g} at {axes.x_name} = {x_text(self.spline, self.x)}"
        if self.level is None or math.isnan(self.interval[0]):
            return text
        low, high = (
            x_text(self.spline, end) if math.isfinite(end) else f"{beyond} {x_text(self.spline, edge)}"
            for end, beyond, edge in zip(self.interval, ("below", "above"), self.spline.domain, strict=True)
        )
        return f"{text}; {100 * self.level:g} % interval: {low} to {high}"
