"""The picture of an additive model: every term with its band and partial residuals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..additive.describe import shape_text
from ..additive.intervals import errors_of, multiple_for, of_level
from ..additive.model import AdditiveModel
from ..additive.terms import CurveTerm, FactorTerm, RandomTerm
from ..errors import InputError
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
    axes_or_new,
    drawn,
    label_axes,
    legend,
    mark_turning_point,
    places,
    require_kind,
    shade_held,
)
from .partial_residuals import PartialResiduals
from .picture import new_figure
from .results import scatter

PANEL = (3.3, 2.7)  # The size is in inches.
MOST_LABELS, LONGEST_LABEL = 24, 16  # A panel labels at most so many levels, each with at most so many characters.
DATE_TICKS = 3
MOST_BARS = 300
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)  # More groups than these get no legend and no bands.
LEAST_REACH = 0.1  # On the scale of a link, the axis reaches at least so far on each side.
JITTER = 0.22  # This is a share of the step between two levels.
SHOWN = 0.99  # The axis must hold this share of the partial residuals, if the rest lie far out.


def terms(
    model: AdditiveModel,
    X: Any = None,
    y: Any = None,
    w: Any = None,
    *,
    level: float | None = 0.95,
    differences: Sequence[tuple[str, Any, Any]] = (),
) -> Figure:
    """Draw each term on one common scale, with its band and, given the data, its partial residuals.

    A partial residual is the term's value plus the row's residual; under a link, its working residual. Where most rows
    have no event or only events, it is the mean of a bin of rows, and the terms alone set the axis. The curves of
    several groups share a panel, and each is drawn with the effect of its level.

    Parameters
    ----------
    model
        An `AdditiveModel`.
    X, y, w
        The rows to which it was fitted.
    level
        The confidence level of the bands.
    differences
        A term and two of its levels for each further panel, as in `AdditiveModel.difference`.
    """
    require_kind(model, AdditiveModel, "terms")
    if (X is None) != (y is None):
        raise InputError("partial residuals need both X and y")
    columns = list(dict.fromkeys(model.terms.columns))
    count = len(columns) + len(differences)
    across = count if count <= 3 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure = new_figure(max(PANEL[0] * across, 5.0), PANEL[1] * down + 0.5)
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    residuals = None if X is None else PartialResiduals(model, model.rows(X, y, w))
    for ax in panels[:count]:
        axes_or_new(ax).axhline(0, color="0.8", lw=0.8)
    effects, partials = [], []
    for column, ax in zip(columns, panels, strict=False):
        own = [k for k, name in enumerate(model.terms.columns) if name == column]
        for k, colour in zip(own, cycle(COLOURS)):
            if residuals is not None:
                partials.append(_draw_residuals(ax, model, k, residuals, colour))
            if isinstance(model.terms[k], FactorTerm):
                effects.append(_draw_levels(ax, model, k, level))
            else:
                effects.append(_draw_curve(ax, model, k, level if len(own) <= len(COLOURS) else None, colour))
        _name_panel(ax, model, own)
    for compared, ax in zip(differences, panels[len(columns) :], strict=False):
        effects.append(_draw_difference(ax, model, compared, level))
    for number, ax in enumerate(panels[:count]):
        ax.set_ylabel("" if number % across else f"effect on {model.loss.link.label(model.y_name)}", **LITERAL)
    for ax in panels[count:]:
        ax.remove()
    notes = [f"shaded: {100 * level:g} % pointwise bands"] if level else []
    if residuals is not None:
        shown = np.concatenate(effects), np.concatenate(partials)
        hidden = _limits_by_terms(panels[0], *shown) if residuals.are_binned else _fit_limits(panels[0], *shown)
        beyond = f" ({hidden:,} lie beyond the axis)" if hidden else ""
        notes.append(f"dots: {'binned ' * residuals.are_binned}partial residuals{beyond}")
    curves = (term for term in model.terms if isinstance(term, CurveTerm) and term.group is None)
    if any(term.increasing is not None and term.flats for term in curves):
        notes.append("orange: flat")
    figure.supxlabel("; ".join(notes), fontsize="small", wrap=True)
    return figure


def _name_panel(ax: Any, model: AdditiveModel, own: list[int]) -> None:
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


def _draw_residuals(ax: Any, model: AdditiveModel, k: int, residuals: PartialResiduals, colour: str) -> Array:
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


def _draw_curve(ax: Any, model: AdditiveModel, k: int, level: float | None, colour: str) -> Array:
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
        reach = multiple_for(model, level) * errors_of(model, of_level(model, term.axes.x_name, group.level, x)[1])
        edges = values - reach, values + reach
        ax.fill_between(drawn(term.axes, x), *edges, color=colour, alpha=0.2, lw=0, zorder=2)
    ax.plot(drawn(term.axes, x), values, color=colour, lw=2 if level or group is None else 1)
    if isinstance(term, Spline) and group is None:
        shade_held(ax, term)
        mark_turning_point(ax, term)
    return np.concatenate((values, *_usual(edges)))


def _usual(edges: Any) -> list[Array]:
    """Return the edges of a band without its widest parts, which need not be in view."""
    return [
        np.clip(edge, *np.quantile(edge[np.isfinite(edge)], [0.1, 0.9])) for edge in edges if np.isfinite(edge).any()
    ]


def _draw_levels(ax: Any, model: AdditiveModel, k: int, level: float | None) -> Array:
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
    return np.concatenate((term.effects, *_usual(edges)))


def _draw_bars(ax: Any, at: Array, lower: Array, upper: Array) -> None:
    if len(at) > MOST_BARS:  # Each bar would be thinner than a pixel, and slow to draw.
        order = np.argsort(at)
        ax.fill_between(at[order], lower[order], upper[order], step="mid", color=SKY, alpha=0.45, lw=0, zorder=2)
    else:
        ax.bar(at, upper - lower, 3 * JITTER, lower, color=SKY, alpha=0.45, zorder=2)
    ax.use_sticky_edges = False


def _draw_difference(ax: Any, model: AdditiveModel, compared: tuple[str, Any, Any], level: float | None) -> Array:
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
    return np.concatenate((estimate, *_usual([lower, upper])))


def _limits_by_terms(ax: Any, effects: Array, partials: Array) -> int:
    """Let the terms and their bands set the axis. Return how many residuals that hides."""
    low, high = min(effects.min(), -LEAST_REACH), max(effects.max(), LEAST_REACH)
    low, high = ax.set_ylim(low - (high - low) / 5, high + (high - low) / 5)
    return int(np.sum((partials < low) | (partials > high)))


def _fit_limits(ax: Any, effects: Array, partials: Array) -> int:
    """Keep a few far residuals from flattening the terms. Return how many that hides."""
    low, high = np.quantile(partials, [(1 - SHOWN) / 2, (1 + SHOWN) / 2], method="nearest")
    quartiles = np.quantile(partials, [0.25, 0.75])
    low, high = np.clip([low, high], *(quartiles + np.array([-3, 3]) * np.ptp(quartiles)))
    low, high = min(low, effects.min()), max(high, effects.max())
    if not 0 < 2 * (high - low) < np.ptp(ax.get_ylim()):
        return 0
    low, high = ax.set_ylim(low - (high - low) / 10, high + (high - low) / 10)
    return int(np.sum((partials < low) | (partials > high)))
