"""Figures, axes and files: what all pictures share."""

from __future__ import annotations

from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from scipy.interpolate import PPoly

from ..additive.model import AdditiveModel
from ..distributions.distribution import Distribution
from ..errors import InputError
from ..files.output import write_whole
from ..inputs.axes import Axes
from ..inputs.link import Link
from ..numerics.floats import Array
from ..numerics.runs import runs
from ..quantiles.curves import QuantileCurves
from ..result.spline import Spline
from .picture import new_figure, rendered

# The colours of Okabe and Ito, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#555555"
# Users' text stays text: neither mathtext nor TeX reads it.
LITERAL = {"parse_math": False, "usetex": False}
AT_LIMIT = 1e-9  # A straight piece within this share of a slope limit rests on it.
PICTURE_OF = {Spline: "fit", QuantileCurves: "fan", AdditiveModel: "terms", Distribution: "distribution"}
CROWD = 30_000  # A panel with more points is crowded.


def axes_or_new(ax: Any) -> Any:
    ax = new_figure().subplots() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Any, handles: list[Any] | None = None, labels: list[str] | None = None, **options: Any) -> None:
    if handles is None:
        handles, labels = ax.get_legend_handles_labels()
    # Matplotlib hides a label that starts with an underscore, so the texts are set afterwards.
    box = ax.legend(
        handles, ["label"] * len(handles), **{"fontsize": "small", "edgecolor": "none", "framealpha": 0.9, **options}
    )
    for text, label in zip(box.get_texts(), labels or [], strict=True):
        text.set(text=label, **LITERAL)


def label_axes(ax: Any, spline: Spline, y_name: str | None = None) -> None:
    """Name the axes, and give x its scale: linear, logarithmic or dates."""
    if spline.axes.log_x:
        ax.set_xscale("log")
    elif spline.axes.dates:
        locator = dates.AutoDateLocator(tz=UTC)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, tz=UTC))
    if spline.axes.log_y and y_name is None:
        ax.set_yscale("log")
    ax.set_xlabel(x_name(spline.axes), **LITERAL)
    ax.set_ylabel(spline.axes.y_name if y_name is None else y_name, **LITERAL)


def drawn(axes: Axes, x: Any) -> Array:
    """Return x as Matplotlib takes it. It counts dates from an epoch that the user may set, and we from 1970."""
    return np.asarray(x) + (dates.date2num(np.datetime64(0, "D")) if axes.dates else 0.0)


def x_name(axes: Axes) -> str:
    unit = "local time" if axes.time_zone else axes.time_unit
    return f"{axes.x_name} ({unit})" if unit else axes.x_name


def derivative_label(order: int, link: Link, axes: Axes) -> str:
    """Name the first or second derivative with its scales."""
    name = "slope" if order == 1 else "f''"
    scale = f" of the {link.name}" if link else ""
    per = f"{axes.per}²" if order == 2 and axes.per else axes.per
    return name + scale + per


def require_kind(result: Any, kind: type, picture: str) -> None:
    """Refuse a result that is not of the `kind` that this picture shows, and name the function that draws it."""
    if not isinstance(result, kind):
        own = [f"; use plot.{name}" for other, name in PICTURE_OF.items() if isinstance(result, other)]
        raise InputError(f"plot.{picture} cannot draw this {type(result).__name__}" + "".join(own))


def places(spline: Spline) -> Array:
    return spline.from_axis(fine_places(spline.centred))


def fine_places(curve: PPoly) -> Array:
    """Return enough values of the curve's variable to draw it smoothly, its sharpest steps included."""
    breaks = curve.x
    t = np.linspace(breaks[0], breaks[-1], 1500)
    if len(breaks) < 2000:
        t = np.union1d(t, breaks[:-1, None] + np.diff(breaks)[:, None] * np.arange(6) / 6)
    return t


def shade(ax: Any, spans: Any, colour: str, label: str | None = None) -> None:
    """Tint the stretches of x over the whole height."""
    if len(spans):
        bars = [(a, b - a) for a, b in spans]
        ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), color=colour, alpha=0.2, lw=0, label=label)


def shade_held(ax: Any, spline: Spline, named: bool = False) -> None:
    """Tint the stretches on which the slope rests on a limit."""
    c = spline.centred.c
    x = drawn(spline.axes, spline.from_axis(spline.centred.x))
    if spline.constraints.may_be_flat:
        shade(ax, drawn(spline.axes, spline.flats), ORANGE, "flat" if named else None)
    limits = [limit for limit in spline.constraints.slope_limits if limit]
    held = ~c[:2].any(axis=0) & np.isclose(c[2, :, None], limits, rtol=AT_LIMIT, atol=0).any(axis=1)
    shade(ax, [(x[a], x[b]) for a, b in runs(held)], GREEN, "slope at its limit" if named else None)


def mark_turning_point(ax: Any, spline: Spline, named: bool = False) -> None:
    (start, end), name = spline.domain, spline.constraints.turning_point_name
    if name and start <= (place := getattr(spline, name)) <= end:
        label = f"{name} (found)" if spline.constraints.seeks_turning_point else name
        ax.axvline(drawn(spline.axes, place), color=PURPLE, ls=":", label=label if named else None)


def free_corner(ax: Any, spline: Spline) -> str:
    """Return the place for a legend. Matplotlib's own search for it is slow among many points."""
    if sum(len(line.get_xdata()) for line in ax.lines) < CROWD:
        return "best"
    return "upper left" if np.less(*spline(spline.domain)) else "upper right"


def image_format(path: str | Path) -> str:
    """Return the format that the file name asks for."""
    suffix = Path(path).suffix.lstrip(".").lower() or "png"
    if suffix not in FigureCanvasBase.get_supported_filetypes() or suffix == "pgf":
        raise InputError(f"cannot draw to {path}: its ending must be a picture format such as .png, .svg or .pdf")
    return suffix


def save(figure: Figure, path: str | Path) -> None:
    """Write a `figure` to the file `path`, whole or not at all, in the format of the name's ending."""
    write_whole(path, rendered(figure, image_format(path)))
