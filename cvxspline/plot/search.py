"""Pictures of a branch and bound search, for flat pieces, an inflection or an extremum."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..errors import InputError
from ..inputs.arrays import as_count
from ..result.spline import Spline
from ..result.tree import OPEN, Node
from .frame import BLUE, GREEN, GREY, ORANGE, PURPLE, axes_or_new, drawn, free_corner, label_axes, legend, places, shade
from .nodes import FATE_COLOURS, along, faults, incumbent_after, labelled, layout, short_label, shown_fate, tree_of
from .objectives import SQUEEZED_NAME, ObjectiveScale
from .picture import new_figure
from .results import draw_data

REASONS = {
    "branched": "a cubic dips",
    "monotone": "best of its branch",
    "settled": "its mended curve reaches its bound",
    "cut": "bound no better than the incumbent",
    "probe": "relabelled from the last solution",
    "agrees": "labels match the solution",
    "certified": "multipliers close the gap",
    "failed": "split further",
    "unexplored": "left waiting",
}
ZONE_REASONS = REASONS | {
    "branched": "its curve turns more than once",
    "shaped": "best of its zone",
    "probe": "the place is fixed, for a feasible curve",
}
LETTER_WIDTH = 0.075  # In a node's box, a letter is so many inches wide.


def tree(spline: Spline, *, most: int = 40) -> Figure:
    """Draw the nodes of the search, each with its labels or zone, its bound and its fate.

    Parameters
    ----------
    spline
        A curve that has a `tree`.
    most
        Only so many are drawn.
    """
    search = tree_of(spline)
    nodes = search.nodes[: as_count("most", most)]
    best = search.best
    place = [(column, -depth) for column, depth in layout(nodes)]
    columns, depth = 2 * place[0][0], -min(y for _, y in place)
    labels = [short_label(n, spline.axes) for n in nodes]
    fates = [shown_fate(search, n) for n in nodes]
    figure = new_figure(max(7.5, columns * LETTER_WIDTH * (3 + max(13, *map(len, labels)))), 1.9 + 0.85 * depth)
    ax = figure.subplots()
    for n, label, fate in zip(nodes, labels, fates, strict=True):
        if n.parent is not None:
            ax.plot(*zip(place[n.parent], place[n.index], strict=True), color=GREY, lw=1, ls=":" if n.probe else "-")
        edge = {"ec": "black", "lw": 2.5} if n is best else {"ec": GREY}
        box = {"boxstyle": "round,pad=0.35", "fc": FATE_COLOURS[fate], **edge}
        text = f"{n.index}: {fate}\n{label}\n{_bound_text(n)}"
        ax.text(*place[n.index], text, ha="center", va="center", fontsize=8, family="monospace", bbox=box)
    shown = f" (the first {most} of {len(search.nodes)} nodes)" if len(search.nodes) > most else ""
    key = f"each node shows where the {search.seeks} may lie" if search.seeks else "o open, c cubic, f flat"
    ax.set_title(f"Search '{search.search}'{shown}; {key}", fontsize="medium")
    ax.set(xlim=(0, columns), ylim=(-depth - 0.5, 0.5))
    ax.axis("off")
    reasons = ZONE_REASONS if search.seeks else REASONS
    handles = [Patch(fc=FATE_COLOURS[f], ec=GREY, label=f"{f}: {reasons[f]}") for f in FATE_COLOURS if f in fates]
    if best.index < most:
        handles.append(Patch(fc="none", ec="black", lw=2, label="gave the best curve"))
    figure.legend(handles=handles, loc="outside lower center", ncols=2, fontsize="small", frameon=False)
    return figure


def _bound_text(node: Node) -> str:
    return f"{node.bound:.6g}" if node.solved and node.fate != "failed" else f"≥ {node.bound:.6g}"


def progress(spline: Spline, *, ax: Any = None) -> Figure:
    """Draw the incumbent and the lower bounds against the subproblems solved.

    Parameters
    ----------
    spline
        A curve that has a `tree`.
    ax
        The Matplotlib axes to draw on; by default those of a new figure.
    """
    search, ax = tree_of(spline), axes_or_new(ax)
    solved = [n for n in search.nodes if n.solved]
    lines = [([incumbent_after(search, n) for n in solved], "o-", BLUE, "incumbent")]
    if not search.seeks:  # In a search over zones, the nodes' bounds are the certificate.
        lines.append((_least_leaf_bounds(search.nodes), "s-", ORANGE, "lower bound from node bounds"))
    lines.append(([n.lower_bound for n in solved], "^-", GREEN, "certified lower bound"))
    for values, style, colour, label in lines:
        ax.step(np.arange(1, len(solved) + 1), values, style, where="post", ms=4, color=colour, label=label)
    scale = ObjectiveScale.of(search)
    ax.set_yscale("function", functions=(scale.height, scale.value))
    ax.set_yticks(*zip(*scale.ticks(), strict=True))
    top = scale.value(scale.top)
    ax.set_ylim(scale.low, top)
    if scale.high > scale.knee:
        ax.axhspan(scale.knee, top, color=GREY, alpha=0.1, lw=0, label=SQUEEZED_NAME)
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.set(xlabel="subproblems solved", ylabel="objective")
    legend(ax, loc="upper right")
    return ax.figure


def _least_leaf_bounds(nodes: tuple[Node, ...]) -> list[float]:
    """Return what node bounds alone prove after each solve: the least bound among the leaves of the tree so far."""
    # This counts the children that are yet to be visited.
    waiting = Counter(n.parent for n in nodes if n.parent is not None and not n.probe)
    bounds, finished = [], np.inf
    for n in nodes:
        if not n.probe and (n.solved or n.fate == "cut"):
            if n.parent is not None:
                waiting[n.parent] -= 1
            if n.index not in waiting:
                finished = min(finished, n.bound)
        if n.solved:
            bounds.append(min([finished, *(nodes[i].bound for i, count in waiting.items() if count and i <= n.index)]))
    return bounds


def node(spline: Spline, index: int, x: Any = None, y: Any = None, *, ax: Any = None) -> Figure:
    """Draw a node's own curve beside the optimum, with its labels or zone, and where it breaks the shape.

    Parameters
    ----------
    spline
        A curve that has a `tree`.
    index
        The node's number.
    x, y
        The data, to draw beside it.
    ax
        The Matplotlib axes to draw on; by default those of a new figure.
    """
    search = tree_of(spline)
    if not -len(search.nodes) <= index < len(search.nodes):
        raise InputError(f"index must be one of the {len(search.nodes)} nodes, but is {index}")
    assert spline.certificate is not None
    at = search.nodes[index]
    curve = search.curve(index)
    grid = spline.to_axis(places(spline))
    ax, back = axes_or_new(ax), spline.link.back

    def across(t: Any) -> Any:
        return drawn(spline.axes, spline.from_axis(np.asarray(t)))

    for name, colour, spans in labelled(at, spline.certificate.multipliers.knots, spline.constraints):
        shade(ax, across(spans), colour, name)
    if at.zone is not None and at.zone[0] == at.zone[1]:
        ax.axvline(across(at.zone[0]), color=PURPLE, ls=":", label=f"fixed {search.seeks}")
    if x is not None:
        draw_data(ax, spline, x, y)
    best = "optimum" if spline.certificate.certified else "best"
    ax.plot(across(grid), back(spline.on_scale(grid)), color=GREY, lw=1, ls="--", label=best)
    ax.plot(across(grid), back(curve(grid)), color=BLUE, lw=2, label="the node's curve")
    for name, colour, spans in faults(at, curve, spline.constraints):
        t = along(spans)
        ax.plot(across(t), back(curve(t)), color=colour, lw=3, label=name)
    label_axes(ax, spline)
    held = f"{search.seeks} {short_label(at, spline.axes)}" if at.zone else f"{at.labels.count(OPEN)} intervals open"
    ax.set_title(f"Node {at.index}, {held}: bound {_bound_text(at)}, {shown_fate(search, at)}", fontsize="medium")
    legend(ax, loc=free_corner(ax, spline))
    return ax.figure
