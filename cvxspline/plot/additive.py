"""The picture of an additive model: every term with its band and partial residuals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..additive.model import AdditiveModel
from ..additive.terms import CurveTerm, FactorTerm
from ..errors import InputError
from ..numerics.floats import Array
from .frame import (
    LITERAL,
    axes_or_new,
    require_kind,
)
from .partial_residuals import PartialResiduals
from .picture import new_figure
from .term_panels import COLOURS, draw_curve, draw_difference, draw_levels, draw_residuals, name_panel

PANEL = (3.3, 2.7)  # The size is in inches.
LEAST_REACH = 0.1  # On the scale of a link, the axis reaches at least so far on each side.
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
                partials.append(draw_residuals(ax, model, k, residuals, colour))
            if isinstance(model.terms[k], FactorTerm):
                effects.append(draw_levels(ax, model, k, level))
            else:
                effects.append(draw_curve(ax, model, k, level if len(own) <= len(COLOURS) else None, colour))
        name_panel(ax, model, own)
    for compared, ax in zip(differences, panels[len(columns) :], strict=False):
        effects.append(draw_difference(ax, model, compared, level))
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
