"""Pictures of fits, checks and distributions."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import isotonic_regression

from ..checks.crosscheck import CrossCheck
from ..distributions.distribution import Distribution
from ..errors import InputError
from ..inputs.arrays import as_vector
from ..inputs.constraints import Constraints
from ..numerics.floats import Array
from ..quantiles.curves import QuantileCurves
from ..result.describe import minimised
from ..result.spline import Spline
from .frame import (
    BLUE,
    GREEN,
    GREY,
    LITERAL,
    PURPLE,
    RED,
    SKY,
    axes_or_new,
    derivative_label,
    drawn,
    free_corner,
    label_axes,
    legend,
    mark_turning_point,
    places,
    require_kind,
    shade_held,
)
from .picture import new_figure

if TYPE_CHECKING:
    from ..stats.bands import Bands

MOST_IN_LEGEND = 10
# A fan names at most so many curves, and each name takes this share of the height.
MOST_NAMED, LABEL_HEIGHT = 11, 0.045
FRACTION_BINS = 30  # Counts that are shares tell nothing of their noise, and get so many bins.
TANGENT_REACH = 0.05  # A pinned slope is drawn over this share of the domain on each side.
SIGN_RULES = {
    (1, False): "is never negative",
    (-1, False): "is never positive",
    (1, True): "turns once, from + to -",
    (-1, True): "turns once, from - to +",
}


def scatter(ax: Any, x: Any, y: Any, **style: Any) -> None:
    x, y = as_vector("x", x, allow_nan=True), as_vector("y", y, allow_nan=True)
    if len(x) != len(y):
        raise InputError(f"x and y must have the same length, but have {len(x)} and {len(y)}")
    crowd = min(1.0, (200 / max(len(x), 1)) ** 0.35)
    style = {"color": GREY, "label": "data", **style}
    ax.plot(x, y, "o", ms=max(4.5 * crowd, 1), alpha=0.75 * crowd, mew=0, rasterized=len(x) > 5000, **style)


def draw_data(ax: Any, spline: Spline, x: Any, y: Any, **style: Any) -> None:
    scatter(ax, _as_drawn(spline, x), y, **style)


def _as_drawn(spline: Spline, x: Any) -> Array:
    """Return x as numbers, within the period, and with 0 where `zero_at` puts it."""
    x = spline.as_numbers(x)
    if spline.axes.zero_at is not None:
        return np.where(x == 0, spline.axes.zero_at, x)
    return drawn(spline.axes, spline.constraints.folded(x))


def _fill(ax: Any, spline: Spline, bands: Bands, name: str, **style: Any) -> None:
    at = drawn(spline.axes, bands.x) if spline.constraints.period else _as_drawn(spline, bands.x)
    low, high = getattr(bands, name)
    order = np.argsort(at)
    ax.fill_between(at[order], low[order], high[order], lw=0, **style)


def fit(
    spline: Spline,
    x: Any = None,
    y: Any = None,
    *,
    bands: Bands | None = None,
    prediction: bool = False,
    ax: Any = None,
) -> Figure:
    """Draw the curve with its data and bands, and mark its flat stretches, pins, bounds, inflection and extremum.

    Parameters
    ----------
    spline
        The curve.
    x, y
        The data, to draw beside it.
    prediction
        Whether the bands also show their interval for a new row.
    bands
        What `bootstrap` returned for it.
    ax
        The Matplotlib axes to draw on; by default those of a new figure.
    """
    require_kind(spline, Spline, "fit")
    ax = axes_or_new(ax)
    grid = places(spline)
    constraints = spline.constraints
    label_axes(ax, spline)
    if x is not None:
        draw_data(ax, spline, x, y)
    if bands is not None and prediction and bands.prediction is not None:
        _fill(ax, spline, bands, "prediction", color=GREY, alpha=0.15, label=f"{100 * bands.level:g} % of new rows")
    if bands is not None:
        for name, alpha in (("simultaneous", 0.25), ("pointwise", 0.5)):
            _fill(ax, spline, bands, name, color=SKY, alpha=alpha, label=f"{100 * bands.level:g} % {name}")
    shape = constraints.curvature or ("monotone" if constraints.direction else constraints.shape_name)
    ax.plot(drawn(spline.axes, grid), spline(grid), color=BLUE, lw=2, label=f"{shape} spline")
    shade_held(ax, spline, named=True)
    mark_turning_point(ax, spline, named=True)
    _mark_pins(ax, spline)
    _mark_bounds(ax, spline)
    legend(ax, loc=free_corner(ax, spline))
    return ax.figure


def _mark_pins(ax: Any, spline: Spline) -> None:
    constraints, back = spline.constraints, spline.link.back
    if constraints.through:
        a, b = constraints.pins
        size = np.clip(6 * (12 / len(a)) ** 0.35, 1, 6)
        at = drawn(spline.axes, spline.from_axis(a))
        ax.plot(at, back(b), "D", color=RED, ms=size, rasterized=len(a) > 5000, label="pin")
    steps = np.linspace(-1, 1, 15) * TANGENT_REACH * np.ptp(constraints.domain)
    for index, (a, slope) in enumerate(constraints.slopes_at):
        tangent = back(spline.on_scale(np.array(a)) + slope * steps)
        style = {"marker": "o", "markevery": [7], "ms": 5, "label": None if index else "pinned slope"}
        ax.plot(drawn(spline.axes, spline.from_axis(a + steps)), tangent, color="black", lw=1.2, **style)


def _mark_bounds(ax: Any, spline: Spline) -> None:
    """Draw each bound that is near enough to leave the curve its room."""
    scale = ax.yaxis.get_transform().transform
    bottom, top = scale(ax.get_ylim())
    levels = [spline.link.back(b) for b in (spline.constraints.lower, spline.constraints.upper) if math.isfinite(b)]
    near = [level for level in levels if abs(scale([level])[0] - (top + bottom) / 2) < top - bottom]
    for index, level in enumerate(near):
        ax.axhline(level, color=RED, lw=1, ls="--", label=None if index else "bound")


def curves(
    splines: Mapping[Hashable, Spline],
    points: Mapping[Hashable, tuple[Any, Any]] | None = None,
    *,
    bands: Mapping[Hashable, Bands] | None = None,
    ax: Any = None,
) -> Figure:
    """Draw several curves.

    Parameters
    ----------
    splines
        A dict of curves, as `fit_many` returns it.
    points, bands
        Under the same keys, the data (x, y) and the bands of those curves that are to show them.
    ax
        The Matplotlib axes to draw on; by default those of a new figure.
    """
    if not splines:
        raise InputError("splines holds no curve to draw")
    if unknown := [name for name in (*(points or ()), *(bands or ())) if name not in splines]:
        raise InputError(f"there are points or bands for {unknown[0]!r}, but splines has no such curve")
    ax = axes_or_new(ax)
    lines = []
    few = len(splines) <= MOST_IN_LEGEND
    for name, spline in splines.items():
        require_kind(spline, Spline, "curves")
        grid = places(spline)
        style = {} if few else {"color": BLUE, "lw": 0.7, "alpha": 0.5}
        lines += ax.plot(drawn(spline.axes, grid), spline(grid), **style)
        if points and name in points and few:
            draw_data(ax, spline, *points[name], color=lines[-1].get_color())
        if bands and name in bands:
            _fill(ax, spline, bands[name], "pointwise", color=lines[-1].get_color(), alpha=0.2 if few else 0.05)
    names = {spline.axes.y_name for spline in splines.values()}
    label_axes(ax, next(iter(splines.values())))
    ax.set_ylabel(names.pop() if len(names) == 1 else f"{len(splines)} curves", **LITERAL)
    if few:
        legend(ax, lines, [str(name) for name in splines])
    return ax.figure


def fan(quantiles: QuantileCurves, x: Any = None, y: Any = None, *, ax: Any = None) -> Figure:
    """Draw quantile curves as a fan chart, with each curve's percentage at its right end.

    Parameters
    ----------
    quantiles
        What `fit_quantiles` returned.
    x, y
        The data, to draw beside it.
    ax
        The Matplotlib axes to draw on; by default those of a new figure.
    """
    require_kind(quantiles, QuantileCurves, "fan")
    ax = axes_or_new(ax)
    first = quantiles[quantiles.quantiles[0]]
    label_axes(ax, first)
    if x is not None:
        draw_data(ax, first, x, y, zorder=1)
    levels = np.array(quantiles.quantiles)
    values = quantiles(places(first)).T
    grid = drawn(first.axes, places(first))
    for k, centre in enumerate((levels[:-1] + levels[1:]) / 2):
        ax.fill_between(grid, values[k], values[k + 1], color=SKY, alpha=0.65 - abs(centre - 0.5), lw=0, zorder=2)
    for level, curve in zip(levels, values, strict=True):
        ax.plot(grid, curve, color=BLUE, lw=2 if level == 0.5 else 0.9, zorder=3)
    _mark_pins(ax, first)
    mark_turning_point(ax, first)
    _mark_bounds(ax, first)
    ax.get_ylim()  # The call settles the limits, of which the heights are shares.
    heights = (ax.transData + ax.transAxes.inverted()).transform([(grid[-1], end) for end in values[:, -1]])[:, 1]
    named = np.unique(np.linspace(0, len(levels) - 1, MOST_NAMED).round().astype(int))
    spacing = LABEL_HEIGHT * np.arange(len(named))  # Labels that would overlap move apart, as little as will do.
    for k, height in zip(named, isotonic_regression(heights[named] - spacing).x + spacing, strict=True):
        place = {"xycoords": ax.get_xaxis_transform(), "xytext": (4, 0), "textcoords": "offset points"}
        ax.annotate(f"{100 * levels[k]:.4g} %", (grid[-1], height), va="center", size="small", color=BLUE, **place)
    return ax.figure


def convergence(report: CrossCheck, *, ax: Any = None) -> Figure:
    """Draw how the grids approach the exact curve.

    Parameters
    ----------
    report
        What `cross_check` returned.
    ax
        The Matplotlib axes to draw on; by default those of a new figure.
    """
    require_kind(report, CrossCheck, "convergence")
    if not report.grids:
        raise InputError("this check left the grids out, so it has no convergence to draw")
    ax = axes_or_new(ax)
    cells, excess, distance = np.array([(r.cells, r.excess, r.distance) for r in report.grids]).T
    floor = 1e-17
    name, unit = minimised(report.spline)
    excess /= unit
    ax.loglog(cells, np.maximum(excess, floor), "o-", color=BLUE, label=f"excess of the {name}")
    ax.loglog(cells, np.maximum(distance, floor), "s-", color=GREEN, label="distance to the exact curve")
    ax.loglog(cells, 3 * max(excess[-1], floor) * (cells[-1] / cells) ** 2, ":", color=GREY, label="order 2")
    ax.set_xticks(cells, [f"{k:g}" for k in cells])
    ax.set_xticks([], minor=True)
    order = "" if math.isnan(report.order) else f": order {report.order:.2f}"
    ax.set(xlabel="grid cells per piece", title=f"Grid check{order}")
    legend(ax, loc="lower left")
    return ax.figure


def overview(report: CrossCheck, x: Any, y: Any) -> Figure:
    """Draw a checked fit: data and curve, slope, f'' if its sign is held, and the convergence of the grids.

    Parameters
    ----------
    report
        What `cross_check` returned.
    x, y
        The data, to draw beside it.
    """
    require_kind(report, CrossCheck, "overview")
    spline = report.spline
    beside = ["slope"]
    if spline.constraints.curvature:
        beside.append("bend")
    if report.grids:
        beside.append("grids")
    figure = new_figure(11, 7.6 if len(beside) > 2 else 5.2)
    panels = figure.subplot_mosaic([["fit", name] for name in beside], width_ratios=[3, 2])  # type: ignore[arg-type]
    fit(spline, x, y, ax=panels["fit"])
    assert spline.certificate is not None
    assert spline.objective is not None
    name, unit = minimised(spline)
    gap = f"to a relative gap of {spline.certificate.relative_gap:.0e}" if spline.certificate.gap else "optimal"
    panels["fit"].set_title(f"{name.capitalize()} {spline.objective / unit:.8g} by {spline.method}, proved {gap}")
    draw_slope(axes_or_new(panels["slope"]), spline)
    panels["slope"].set_title(f"The slope {slope_rule(spline.constraints)}")
    if "bend" in panels:
        ax, grid = axes_or_new(panels["bend"]), places(spline)
        ax.plot(drawn(spline.axes, grid), spline.on_scale(spline.to_axis(grid), 2), color=BLUE, lw=2)
        ax.axhline(0, color=GREY, lw=0.6)
        mark_turning_point(ax, spline)
        label_axes(ax, spline, derivative_label(2, spline.link, spline.axes))
        ax.set_title(f"f'' {SIGN_RULES[spline.constraints.bend, spline.constraints.turns]}")
    if report.grids:
        convergence(report, ax=panels["grids"])
    return figure


def draw_slope(ax: Any, spline: Spline) -> None:
    """Draw f' on the scales of the pieces, with its limits and its pins."""
    grid, constraints = places(spline), spline.constraints
    ax.plot(drawn(spline.axes, grid), spline.on_scale(spline.to_axis(grid), 1), color=BLUE, lw=2, label="f'")
    if constraints.slopes_at:
        a, slopes = np.transpose(constraints.slopes_at)
        ax.plot(drawn(spline.axes, spline.from_axis(a)), slopes, "o", color="black", ms=5, label="pinned slope")
    ax.axhline(0, color=GREY, lw=0.6)
    for index, limit in enumerate(filter(math.isfinite, constraints.slope)):
        ax.axhline(limit, color=RED, lw=1, ls="--", label=None if index else "limit")
    shade_held(ax, spline)
    mark_turning_point(ax, spline)
    label_axes(ax, spline, derivative_label(1, spline.link, spline.axes))


def slope_rule(constraints: Constraints) -> str:
    """Complete the sentence "The slope ..."."""
    least, most = constraints.slope_limits
    if constraints.follows_pins:
        return "rises and falls with the points"
    if constraints.peak:
        return SIGN_RULES[constraints.peak, True]
    if math.isfinite(least) and math.isfinite(most):
        return f"stays between {least:g} and {most:g}"
    if math.isfinite(least):
        return f"is never below {least:g}" if least else "is never negative"
    if math.isfinite(most):
        return f"is never above {most:g}" if most else "is never positive"
    return "has no limit"


def selection(spline: Spline, *, ax: Any = None) -> Figure:
    """Draw the criterion and the degrees of freedom along lam.

    Parameters
    ----------
    spline
        A curve whose lam was chosen.
    ax
        The Matplotlib axes to draw on; by default those of a new figure.
    """
    require_kind(spline, Spline, "selection")
    chosen = spline.selection
    if chosen is None:
        raise InputError("this curve's lam was given, so there is no path to draw; fit with lam=None")
    ax = axes_or_new(ax)
    handles = ax.semilogx(chosen.lams, chosen.scores, "o-", ms=3, color=BLUE, label=chosen.criterion)
    handles.append(ax.axvline(chosen.lam, color=RED, ls="--", label=f"chosen lam {chosen.lam:.3g}"))
    ax.set(xlabel="lam", ylabel=f"{chosen.criterion} score")
    if chosen.dof is not None:
        right = ax.twinx()
        handles += right.plot(chosen.lams, chosen.dofs, color=GREEN, label="degrees of freedom")
        right.set(ylabel="degrees of freedom", ylim=(0, None))
    legend(
        ax, handles, [handle.get_label() for handle in handles], loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3
    )
    return ax.figure


def distribution(fitted: Distribution) -> Figure:
    """Draw the cdf of the `Distribution` `fitted` beside its density and a histogram."""
    require_kind(fitted, Distribution, "distribution")
    figure, spline = new_figure(10, 3.9), fitted.spline
    left, right = map(axes_or_new, figure.subplots(1, 2))
    at, sizes = np.reshape(fitted.masses, (-1, 2)).T
    grid = np.union1d(places(spline), [np.nextafter(at, -np.inf), at])
    x, p = fitted.points
    jumped = np.append(0.0, np.cumsum(sizes))[np.searchsorted(at, x, side="right")] - spline.constraints.lower
    x, p = np.append(x, at), np.append(p + jumped, fitted.cdf(at) - sizes)
    scatter(left, x, p, label="empirical" if fitted.table is None else "points of the cdf")
    left.plot(grid, fitted.cdf(grid), color=BLUE, lw=2, label="spline")
    label_axes(left, spline, "cumulative probability")
    legend(left, loc="lower right")

    # The fine bins of the fit would show only noise, so draw about twice the cube root of the count.
    edges, total = fitted.edges, fitted.counts.sum()
    shares = np.append(0.0, np.cumsum(fitted.counts)) * ((1 - sizes.sum()) / (total or 1.0))
    bins = round(2.5 * total ** (1 / 3)) if np.all(fitted.counts % 1 == 0) else FRACTION_BINS
    if len(edges) > max(2 * bins, 40):
        kept = np.unique(np.searchsorted(edges, np.linspace(edges[0], edges[-1], bins + 1)))
        edges, shares = edges[kept], shares[kept]
    right.stairs(np.diff(shares) / np.diff(edges), edges, fill=True, color=GREY, alpha=0.25, label="histogram")
    right.plot(grid, fitted.pdf(grid), color=BLUE, lw=2, label="spline")
    for place, size in fitted.masses:
        right.axvline(place, color=BLUE, lw=1, ls="--", label="point mass" if place == at[0] else None)
        box = {"facecolor": "white", "edgecolor": BLUE, "pad": 2}
        right.text(place, 0.5, f"{size:.2g}", transform=right.get_xaxis_transform(), ha="center", color=BLUE, bbox=box)
    if fitted.mode is not None:
        right.axvline(fitted.mode, color=PURPLE, ls=":", label="mode")
    label_axes(right, spline, "density")
    legend(right)
    return figure
