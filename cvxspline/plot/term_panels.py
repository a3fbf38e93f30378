"""What one panel of a model's picture can hold: a term, its residuals, or a difference."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ..additive.describe import shape_text
from ..additive.intervals import reach_of_group
from ..additive.model import AdditiveModel
from ..additive.terms import FactorTerm, RandomTerm
from ..numerics.floats import Array
from ..result.spline import Spline
from .frame import (
    BLUE,
    GREEN,
    GREY,
    LITERAL,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    drawn,
    label_axes,
    legend,
    mark_turning_point,
    places,
    shade_held,
)
from .partial_residuals import PartialResiduals
from .results import scatter

MOST_LABELS, LONGEST_LABEL = 24, 16  # A panel labels at most so many levels, each with at most so many characters.
DATE_TICKS = 3
MOST_BARS = 300
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)  # More groups than these get no legend and no bands.
JITTER = 0.22  # This is a share of the step between two levels.


def name_panel(ax: Any, model: AdditiveModel, own: list[int]) -> None:
    term = model.terms[own[0]]
    words = shape_text(term)
    if isinstance(term, RandomTerm):
        words += f", deviation {term.deviation:.3g}"
    if group := getattr(term, "group", None):
        words += f", by {group.column}"
        if len(own) <= len(COLOURS):
            handles = [Line2D([], [], color=colour, lw=2) for colour in COLOURS[: len(own)]]
            legend(ax, handles, [_short(model.terms[k].group.level) for k in own])
    ax.set_title(f"{words} ({sum(model.dof[k] for k in own):.1f} dof)", fontsize="small", wrap=True, **LITERAL)


def _short(level: Any) -> str:
    text = str(level)
    return text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"


def _lift(model: AdditiveModel, k: int) -> float:
    """Return the effect of the level that a curve by group belongs to, and else 0."""
    group = model.predictors[k].group
    return 0.0 if group is None else float(model.terms[group.term].effects[group.code])


def _ranks(term: FactorTerm) -> Array:
    """Return where each level is drawn. Random effects are sorted, which shows their law."""
    return np.argsort(np.argsort(term.effects)) if isinstance(term, RandomTerm) else np.arange(len(term.levels))


def draw_residuals(ax: Any, model: AdditiveModel, k: int, residuals: PartialResiduals, colour: str) -> Array:
    term, (x, values) = model.terms[k], residuals.of_term(k)
    values = values + _lift(model, k)
    if isinstance(term, FactorTerm):
        scatter(ax, _ranks(term)[x] + (0 if residuals.are_binned else _jitter(len(x))), values)
    else:
        style = {} if model.predictors[k].group is None else {"color": colour}
        scatter(ax, drawn(term.axes, term.axes.from_axis(x)), values, **style)
    return values


def _jitter(size: int) -> Array:
    return np.random.default_rng(0).uniform(-JITTER, JITTER, size)


def _label_x(ax: Any, term: Any) -> None:
    label_axes(ax, term, "")
    if term.axes.dates:  # A panel has room for only a few dates.
        ax.xaxis.get_major_locator().minticks = DATE_TICKS
        ax.xaxis.get_major_locator().maxticks = dict.fromkeys(range(8), 2 * DATE_TICKS + 1)


def draw_curve(ax: Any, model: AdditiveModel, k: int, level: float | None, colour: str) -> Array:
    """Draw a curve or a line, and return its values and the edges of its band."""
    term, group = model.terms[k], model.predictors[k].group
    _label_x(ax, term)
    x = places(term) if isinstance(term, Spline) else model.band(k).x
    values = term(x) + _lift(model, k)
    edges: Any = ()
    if level and group is None:
        edges = model.band(k, level)(x)
        ax.fill_between(drawn(term.axes, x), *edges, color=SKY, alpha=0.45, lw=0, zorder=2)
    elif level and group and model.statistics.uncertainty:
        reach = reach_of_group(model, term.axes.x_name, group.level, x, level)
        edges = values - reach, values + reach
        ax.fill_between(drawn(term.axes, x), *edges, color=colour, alpha=0.2, lw=0, zorder=2)
    ax.plot(drawn(term.axes, x), values, color=colour, lw=2 if level or group is None else 1)
    if isinstance(term, Spline) and group is None:
        shade_held(ax, term)
        mark_turning_point(ax, term)
    return np.concatenate((values, *_in_view(edges)))


def _in_view(edges: Any) -> list[Array]:
    """Return the edges of a band without its widest parts, which need not be in view."""
    return [
        np.clip(edge, *np.quantile(edge[np.isfinite(edge)], [0.1, 0.9])) for edge in edges if np.isfinite(edge).any()
    ]


def draw_levels(ax: Any, model: AdditiveModel, k: int, level: float | None) -> Array:
    term = model.terms[k]
    at, edges = _ranks(term), []
    if level:
        band = model.band(k, level)
        edges = [band.lower, band.upper]
        _draw_bars(ax, at, *edges)
    ax.hlines(term.effects, at - 1.5 * JITTER, at + 1.5 * JITTER, color=BLUE, lw=2, zorder=3)
    if len(at) > MOST_LABELS and isinstance(term, RandomTerm):
        ax.plot(np.sort(at), np.sort(term.effects), color=BLUE, lw=2, zorder=3)
        ax.set_xticks([])
        ax.set_xlabel(f"{term.axes.x_name}, {len(at):,} levels by their effect", **LITERAL)
    else:
        named = np.argsort(at)[:: math.ceil(len(at) / MOST_LABELS)]
        labels = [_short(term.levels[j]) for j in named]
        crowded = len(labels) * max(map(len, labels)) > 2 * LONGEST_LABEL
        ax.set_xticks(at[named], labels, rotation=90 * crowded, **LITERAL)
        ax.set_xlabel(term.axes.x_name, **LITERAL)
    return np.concatenate((term.effects, *_in_view(edges)))


def _draw_bars(ax: Any, at: Array, lower: Array, upper: Array) -> None:
    if len(at) > MOST_BARS:  # Each bar would be thinner than a pixel, and slow to draw.
        order = np.argsort(at)
        ax.fill_between(at[order], lower[order], upper[order], step="mid", color=SKY, alpha=0.45, lw=0, zorder=2)
    else:
        ax.bar(at, upper - lower, 3 * JITTER, lower, color=SKY, alpha=0.45, zorder=2)
    ax.use_sticky_edges = False


def draw_difference(ax: Any, model: AdditiveModel, compared: tuple[str, Any, Any], level: float | None) -> Array:
    name, first, second = compared
    found = model.difference(name, first, second, level or 0.95)
    estimate, lower, upper = np.atleast_1d(found.estimate, found.lower, found.upper)
    if found.x is None:
        if level:
            _draw_bars(ax, np.zeros(1), lower, upper)
        ax.hlines(estimate, -1.5 * JITTER, 1.5 * JITTER, color=BLUE, lw=2, zorder=3)
        ax.set(xticks=[], xlim=(-1, 1))
        ax.set_xlabel(name, **LITERAL)
    else:
        curve = model.terms[name][first]
        _label_x(ax, curve)
        if level:
            ax.fill_between(drawn(curve.axes, found.x), lower, upper, color=SKY, alpha=0.45, lw=0, zorder=2)
        ax.plot(drawn(curve.axes, found.x), estimate, color=BLUE, lw=2)
    ax.set_title(f"{_short(first)} less {_short(second)}", fontsize="small", **LITERAL)
    return np.concatenate((estimate, *_in_view([lower, upper])))
