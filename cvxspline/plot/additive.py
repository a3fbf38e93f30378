"""The picture of an additive model: every term with its band and partial residuals."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..additive.describe import shape_text
from ..additive.model import AdditiveModel
from ..additive.terms import FactorTerm
from ..errors import InputError
from ..numerics.floats import Array
from ..result.spline import Spline
from .frame import (
    BLUE,
    LITERAL,
    SKY,
    axes_or_new,
    drawn,
    label_axes,
    mark_turning_point,
    places,
    require_kind,
    shade_held,
)
from .picture import new_figure
from .results import scatter

PANEL = (3.3, 2.7)  # The size is in inches.
MOST_LABELS, LONGEST_LABEL = 24, 16  # A panel labels at most so many levels, each with at most so many characters.
DATE_TICKS = 3
JITTER = 0.22  # This is a share of the step between two levels.
SHOWN = 0.99  # The axis must hold this share of the partial residuals, if the rest lie far out.


def terms(model: AdditiveModel, X: Any = None, y: Any = None, w: Any = None, *, level: float | None = 0.95) -> Figure:
    """Draw each term on one common scale, with its band and, given the data, its partial residuals.

    A partial residual is the term's value plus the row's residual; under a link, its working residual.

    Parameters
    ----------
    model
        An `AdditiveModel`.
    X, y, w
        The rows to which it was fitted.
    level
        The confidence level of the bands.
    """
    require_kind(model, AdditiveModel, "terms")
    if (X is None) != (y is None):
        raise InputError("partial residuals need both X and y")
    count = len(model.terms)
    across = count if count <= 3 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure = new_figure(max(PANEL[0] * across, 5.0), PANEL[1] * down + 0.5)
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    rows = None if X is None else model.rows(X, y, w)
    residuals = None if rows is None else _residuals(model, model.fitted(rows), rows.y - model.offset)
    effects, partials = [], []
    for k, (term, ax) in enumerate(zip(model.terms, panels, strict=False)):
        axes_or_new(ax).axhline(0, color="0.8", lw=0.8)
        if rows is not None:
            x = rows.columns[k]
            partials.append(term.on_scale(x) + residuals)
            at = x + _jitter(len(x)) if isinstance(term, FactorTerm) else drawn(term.axes, term.axes.from_axis(x))
            scatter(ax, at, partials[-1])
        effects.append((_draw_levels if isinstance(term, FactorTerm) else _draw_curve)(ax, model, k, level))
        ax.set_ylabel("" if k % across else f"effect on {model.loss.link.label(model.y_name)}", **LITERAL)
        ax.set_title(f"{shape_text(term)} ({model.dof[k]:.1f} dof)", fontsize="small", wrap=True, **LITERAL)
    for ax in panels[count:]:
        ax.remove()
    notes = [f"blue: {100 * level:g} % pointwise bands"] if level else []
    if partials:
        hidden = _fit_limits(panels[0], np.concatenate(effects), np.concatenate(partials))
        beyond = f" ({hidden:,} lie beyond the axis)" if hidden else ""
        notes.append(f"grey: partial residuals{beyond}")
    if any(isinstance(term, Spline) and term.increasing is not None and term.flats for term in model.terms):
        notes.append("orange: flat")
    figure.supxlabel("; ".join(notes), fontsize="small", wrap=True)
    return figure


def _residuals(model: AdditiveModel, fitted: Array, y: Array) -> Array:
    if not model.loss.link:
        return y - fitted
    return -model.loss.slope(fitted, y) / np.maximum(model.loss.curvature(fitted, y), np.finfo(float).eps)


def _jitter(size: int) -> Array:
    return np.random.default_rng(0).uniform(-JITTER, JITTER, size)


def _draw_curve(ax: Any, model: AdditiveModel, k: int, level: float | None) -> Array:
    """Draw a curve or a line, and return its values."""
    term = model.terms[k]
    label_axes(ax, term, "")
    if term.axes.dates:  # A panel has room for only a few dates.
        ax.xaxis.get_major_locator().minticks = DATE_TICKS
        ax.xaxis.get_major_locator().maxticks = dict.fromkeys(range(8), 2 * DATE_TICKS + 1)
    x = places(term) if isinstance(term, Spline) else model.band(k).x
    if level:
        ax.fill_between(drawn(term.axes, x), *model.band(k, level)(x), color=SKY, alpha=0.45, lw=0, zorder=2)
    ax.plot(drawn(term.axes, x), term(x), color=BLUE, lw=2)
    if isinstance(term, Spline):
        shade_held(ax, term)
        mark_turning_point(ax, term)
    return term(x)


def _draw_levels(ax: Any, model: AdditiveModel, k: int, level: float | None) -> Array:
    term = model.terms[k]
    at = np.arange(len(term.levels))
    if level:
        band = model.band(k, level)
        ax.bar(at, band.upper - band.lower, 3 * JITTER, band.lower, color=SKY, alpha=0.45, zorder=2)
        ax.use_sticky_edges = False
    ax.hlines(term.effects, at - 1.5 * JITTER, at + 1.5 * JITTER, color=BLUE, lw=2, zorder=3)
    named = at[:: math.ceil(len(at) / MOST_LABELS)]
    labels = [str(term.levels[j]) for j in named]
    labels = [text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…" for text in labels]
    crowded = len(labels) * max(map(len, labels)) > 2 * LONGEST_LABEL
    ax.set_xticks(named, labels, rotation=90 * crowded, **LITERAL)
    ax.set_xlabel(term.axes.x_name, **LITERAL)
    return term.effects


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
