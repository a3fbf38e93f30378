"""All that the page shows, as values that JSON can hold."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from ...messages import counted
from ...numerics.floats import Array
from ...numerics.parallel import map_tasks
from ...result.tree import Node, Tree
from ..frame import derivative_label, fine_places, x_name
from ..nodes import (
    FATE_COLOURS,
    SETTLED,
    along,
    faults,
    incumbent_after,
    incumbent_before,
    labelled,
    layout,
    shown_fate,
)
from ..objectives import SQUEEZED_NAME, ObjectiveScale
from . import story
from .panel import Panel, ticks, x_ticks
from .subject import Subject, own_curve

CURVE_HEIGHT, DERIVATIVE_HEIGHT, BOUNDS_HEIGHT = 250, 120, 160
MOST_DOTS = 3000  # With more rows, only an evenly spaced selection is drawn.
# Rows beyond this multiple of both the curves' range and the middle half of the data would flatten the picture.
FAR = 5
WEAK_BOUNDS = 25  # One node in so many may lie below the chart of bounds, which the first few would flatten.
MOST_KNOTS = 80  # More marks would blacken the axis.
SOLVED_LATER = "The search never computed this curve; it was solved for this page."


def content(subject: Subject, most_curves: int) -> dict[str, Any]:
    tree, axes, best = subject.tree, subject.axes, subject.tree.best
    drawn = [n for n in tree.nodes if n.index < most_curves or n is best] if tree.rebuilds else []
    solved = map_tasks(partial(own_curve, tree), drawn, None, "drawing nodes", True)
    curves = {n.index: curve for n, curve in zip(drawn, solved, strict=True)}
    panel = _curve_panel(subject, [subject.best_curve, curves.get(0)])
    children: dict[int | None, list[Node]] = defaultdict(list)
    for n in tree.nodes:
        children[n.parent] += [] if n.probe else [n]
    nodes = [
        {
            "parent": n.parent,
            "probe": n.probe,
            "place": place,
            "best": leader,
            "inherits": _inherits(n),
            "fate": shown_fate(tree, n),
            "demand": story.demand(subject, n),
            "reason": story.reason(subject, n, children[n.index]),
            "aside": story.aside(subject, n),
            "figures": _figures(subject, n),
            "note": _why_no_curve(subject, n, curves) or ("" if n.solved else SOLVED_LATER),
            "unjudged": _unjudged(subject, n, curves),
            **_drawing(subject, n, curves.get(n.index), panel),
        }
        for n, place, leader in zip(tree.nodes, layout(tree.nodes), _leaders(tree), strict=True)
    ]
    goal = tree.seeks or "flat pieces"
    outcome = "The optimum is" if subject.converged else "The search did not close its gap. Its best objective is"
    fates = {n["fate"] for n in nodes}
    meanings = tree.fates | {"settled": SETTLED}
    return {
        "title": f"The search for the {goal} of {axes.y_name} against {axes.x_name}",
        "summary": f"{counted(len(nodes), 'node')}, {tree.subproblems:,} solved, in the order '{tree.search}'. "
        f"{outcome} {story.number(tree.nodes[-1].incumbent)}.",
        "about": story.about(subject),
        "conclusion": story.conclusion(subject),
        "bestName": "optimal" if subject.converged else "best so far",
        "fates": {fate: [FATE_COLOURS[fate], text] for fate, text in meanings.items() if fate in fates},
        "names": {"x": x_name(axes), "y": axes.y_name, "derivative": _derivative_name(subject)},
        "backdrop": _backdrop(subject, panel),
        "bounds": _bounds(subject),
        "nodes": nodes,
    }


def _leaders(tree: Tree) -> list[int | None]:
    """Return for each node the one whose curve was the best when it had been judged."""
    best, leader = tree.best, None
    leaders: list[int | None] = []
    for node in tree.nodes:
        gains = incumbent_after(tree, node) < incumbent_before(tree, node)
        if node is best or (gains and node.index < best.index):
            leader = node.index
        leaders.append(leader)
    return leaders


def _inherits(node: Node) -> bool:
    return not node.probe and (not node.solved or node.fate == "failed")


def _figures(subject: Subject, node: Node) -> list[tuple[str, str]]:
    return _named(node, node.bound, incumbent_after(subject.tree, node), node.lower_bound)


def _unjudged(subject: Subject, node: Node, curves: dict[int, PPoly | None]) -> dict[str, Any]:
    """Return what a class sees in place of the verdict: the search as it stood before this node."""
    proved = subject.tree.nodes[node.index - 1].lower_bound if node.index else 0.0  # No objective is negative.
    question = "Will this node be split, and where?" if node.solved else "Must this node be solved at all?"
    return {
        "reason": f"{question} Next gives the verdict.",
        "aside": "",
        "figures": _named(node, node.bound, incumbent_before(subject.tree, node), proved),
        "note": _why_no_curve(subject, node, curves),
    }


def _named(node: Node, bound: float, incumbent: float, proved: float) -> list[tuple[str, str]]:
    own = "its parent's bound" if _inherits(node) else "its bound"
    if node.probe:
        own = "its value, which is no bound"
    values = (own, bound), ("incumbent", incumbent), ("proved lower bound", proved)
    return [(name, story.number(value)) for name, value in values]


def _why_no_curve(subject: Subject, node: Node, curves: dict[int, PPoly | None]) -> str:
    if not subject.tree.rebuilds:
        return "A saved curve does not hold the data, so the node's own curve cannot be drawn."
    if node.index not in curves:
        return "This node's curve is left out to save time; plot.explore(spline, most=...) draws more."
    return "The solver finds no curve for this node." if curves[node.index] is None else ""


def _heights(subject: Subject, values: Array) -> Array:
    """Return values of the pieces as they are drawn: in the units of y, or as they are on a log axis."""
    return values if subject.axes.log_y else subject.link.back(values)


def _curve_panel(subject: Subject, curves: list[PPoly | None]) -> Panel:
    heights = [_heights(subject, curve(fine_places(curve))) for curve in curves if curve is not None]
    values = np.concatenate([np.empty(0), *heights])
    if subject.data is not None:
        y = subject.data.y
        reach = FAR * np.ptp(values) if len(values) else 0.0
        near = np.abs(y - np.median(y)) <= max(reach, FAR * np.ptp(np.quantile(y, [0.25, 0.75])))
        values = np.append(values, y[near])
    return Panel.around(subject.limits.domain, values, CURVE_HEIGHT)


def _backdrop(subject: Subject, panel: Panel) -> dict[str, Any]:
    """Return what all nodes share: axes, data, knots and the best curve."""
    data, best, knots = subject.data, subject.best_curve, subject.knots
    rows = slice(None, None, 1 + len(data.x) // MOST_DOTS) if data else slice(0)
    best_line = ""
    if best is not None:
        t = fine_places(best)
        best_line = panel.line(t, _heights(subject, best(t)))
    return {
        "frame": panel.frame(x_ticks(panel.across, subject.axes), ticks(panel.up, subject.axes.log_y)),
        "data": panel.dots(data.x[rows], data.y[rows]) if data else "",
        "knots": "".join(f"M{x:.1f} 0V999" for x in panel.x(knots)) if len(knots) <= MOST_KNOTS else "",
        "best": best_line,
    }


def _derivative_name(subject: Subject) -> str:
    return derivative_label(2 if subject.tree.seeks_inflection else 1, subject.link, subject.axes)


def _drawing(subject: Subject, node: Node, curve: PPoly | None, panel: Panel) -> dict[str, Any]:
    """Return the node's labels, and its curve above the derivative that the search is about."""
    labels = [
        (name, colour, panel.bars(spans)) for name, colour, spans in labelled(node, subject.knots, subject.limits)
    ]
    if curve is None:
        return {"labels": labels, "curves": [], "lower": None}
    order = 2 if subject.tree.seeks_inflection else 1
    t = fine_places(curve)
    level = 0.0 if node.zone else subject.limits.slope_limits[subject.limits.sign < 0]
    lower = Panel.around(panel.across, np.append(curve(t, order), level), DERIVATIVE_HEIGHT)
    parts = [("the node's curve", "", t)]
    parts += [(name, colour, along(spans)) for name, colour, spans in faults(node, curve, subject.limits)]
    return {
        "labels": labels,
        "curves": [
            (name, colour, panel.line(t, _heights(subject, curve(t))), lower.line(t, curve(t, order)))
            for name, colour, t in parts
        ],
        "lower": lower.frame([], ticks(lower.up, most=5)) | {"level": float(lower.y(np.array(level)))},
    }


def _bounds(subject: Subject) -> dict[str, Any]:
    """Return the chart of each node's bound against the incumbent."""
    nodes = subject.tree.nodes
    index = np.arange(len(nodes))
    scale = ObjectiveScale.of(subject.tree, len(nodes) // WEAK_BOUNDS)
    panel = Panel((-0.5, len(nodes) - 0.5), (0.0, scale.top), BOUNDS_HEIGHT)
    steps = np.repeat(index, 2) + np.tile([-0.5, 0.5], len(nodes))
    heights = np.clip(panel.y(scale.height([n.bound for n in nodes])), 0, BOUNDS_HEIGHT)
    incumbents = np.array([incumbent_after(subject.tree, n) for n in nodes])
    y_ticks = [(float(scale.height(value)), text) for value, text in scale.ticks()]
    return {
        "frame": panel.frame(ticks(panel.across, most=10, integer=True), y_ticks),
        "knee": round(float(panel.y(np.array(1.0))), 1),
        "squeezed": SQUEEZED_NAME,
        "incumbent": panel.line(steps, scale.height(np.repeat(np.where(incumbents < np.inf, incumbents, np.nan), 2))),
        "proved": panel.line(steps, scale.height(np.repeat([n.lower_bound for n in nodes], 2))),
        "places": np.column_stack((panel.x(index), heights)).round(1).tolist(),
    }
