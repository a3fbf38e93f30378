"""What the pictures and the explorer both read off a search: layout, labels, and where a node's curve is at fault."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PPoly

from ..errors import InputError
from ..inputs.axes import Axes
from ..inputs.constraints import Constraints
from ..messages import Option
from ..numerics import pieces
from ..numerics.floats import Array
from ..numerics.runs import runs
from ..result.spline import Spline
from ..result.tree import CUBIC, FLAT, Node, Tree
from .frame import GREEN, ORANGE, PURPLE, RED, SKY, require_kind

Spans = list[tuple[float, float]]

FATE_COLOURS = {
    "branched": "#FFFFFF",
    "monotone": SKY,
    "shaped": SKY,
    "settled": SKY,
    "cut": "#CCCCCC",
    "probe": PURPLE,
    "agrees": GREEN,
    "certified": "#8FD6B8",
    "failed": RED,
    "unexplored": "#FFF3D6",
}
SETTLED = "its curve, with its dips mended, reaches its bound and is the new incumbent"
# A node's faults below these shares of its largest f' and f'' are its solver's noise.
SLOPE_NOISE, BEND_NOISE = 1e-6, 1e-3
MOST_LETTERS = 14  # More letters do not fit into a node's box.


def tree_of(spline: Spline) -> Tree:
    require_kind(spline, Spline, "tree")
    if spline.tree is None:
        raise InputError(
            "this curve has no search tree; fit a monotone curve with "
            + Option("method", "bnb")
            + ", an S-shaped one without giving its inflection, or a peak without its extremum"
        )
    return spline.tree


def is_probed(tree: Tree, node: Node) -> bool:
    """Tell whether the node is a zone whose probe follows it. Its record counts that probe's curve already."""
    return node.zone is not None and any(n.probe for n in tree.nodes[node.index + 1 : node.index + 2])


def incumbent_before(tree: Tree, node: Node) -> float:
    return incumbent_after(tree, tree.nodes[node.index - 1]) if node.index else np.inf


def incumbent_after(tree: Tree, node: Node) -> float:
    return incumbent_before(tree, node) if is_probed(tree, node) else node.incumbent


def shown_fate(tree: Tree, node: Node) -> str:
    """Return the fate to tell a reader. A node that was cut against its own curve has not lost, but is settled."""
    won = node.incumbent < incumbent_before(tree, node)
    return "settled" if node.fate == "cut" and node.solved and won else node.fate


def layout(nodes: Sequence[Node]) -> list[tuple[float, int]]:
    """Return each node's column and depth. Every leaf has a column, and a parent is centred above its leaves."""
    leaves = [0] * len(nodes)
    for n in reversed(nodes):
        leaves[n.index] = leaves[n.index] or 1
        if n.parent is not None:
            leaves[n.parent] += leaves[n.index]
    first_free, places = [0] * len(nodes), [(leaves[0] / 2, 0)]
    for n in nodes[1:]:
        parent = n.parent or 0
        first_free[n.index] = first_free[parent]
        first_free[parent] += leaves[n.index]
        places.append((first_free[n.index] + leaves[n.index] / 2, places[parent][1] + 1))
    return places


def stretch_text(span: tuple[float, float], axes: Axes) -> str:
    """Return a stretch of the pieces' variable as x, with the digits that tell its ends apart."""
    ends = [float(axes.from_axis(end)) for end in dict.fromkeys(span)]
    digits = next((k for k in range(4, 17) if len({f"{x:.{k}g}" for x in ends}) == len(ends)), 17)
    return " to ".join(axes.time_text(x) or f"{x:.{max(digits, len(f'{abs(x):.0f}'))}g}" for x in ends)


def short_label(node: Node, axes: Axes) -> str:
    """Return the zone, the letters, or for many intervals only those that are decided."""
    if node.zone is not None:
        return stretch_text(node.zone, axes)
    if len(node.labels) <= MOST_LETTERS:
        return node.labels
    decided = [f"{letter}{i}" for i, letter in enumerate(node.labels) if letter in (CUBIC, FLAT)]
    if len(decided) > 4:
        return f"{node.labels.count(FLAT)} flat, {node.labels.count(CUBIC)} cubic"
    return " ".join(decided) or "all open"


def labelled(node: Node, knots: Array, constraints: Constraints) -> list[tuple[str, str, Spans]]:
    """Return what the node demands of its curve: a name, a colour and the stretches, on the scale of the pieces."""
    if node.zone is None:
        letters = np.array(list(node.labels))
        flat, cubic = ([(knots[a], knots[b]) for a, b in runs(letters == letter)] for letter in (FLAT, CUBIC))
        parts = [("labelled flat", ORANGE, flat), ("labelled cubic", SKY, cubic)]
    else:
        sides = (constraints.domain[0], node.zone[0]), (node.zone[1], constraints.domain[1])
        order, sign = constraints.turning_derivative
        positive, negative = ([(start, end)] if start < end else [] for start, end in sides[::sign])
        names = ("held rising", "held falling") if order == 1 else ("held convex", "held concave")
        parts = [(names[0], SKY, positive), (names[1], ORANGE, negative)]
    return [part for part in parts if part[2]]


def faults(node: Node, curve: PPoly, constraints: Constraints) -> list[tuple[str, str, Spans]]:
    """Return a name, a colour and the stretches for each way in which a node's curve breaks the shape."""
    beyond = "wrong direction" if set(np.abs(constraints.slope_limits)) <= {0, np.inf} else "slope beyond its limit"
    parts = [(beyond, RED, _beyond_limits(curve, constraints))]
    if node.zone is not None:
        order, sign = constraints.turning_derivative
        name, colour = ("wrong direction", RED) if order == 1 else ("bends the wrong way", "#000000")
        parts.append((name, colour, _wrong_signs(curve, order, sign, node.zone)))
    return [part for part in parts if part[2]]


def along(spans: Spans) -> Array:
    """Return places at which to draw a curve on these stretches, with NaN between them."""
    return np.concatenate([np.append(np.linspace(a, b, 30), np.nan) for a, b in spans])


def _beyond_limits(curve: PPoly, constraints: Constraints) -> Spans:
    noise = SLOPE_NOISE * np.abs(pieces.extreme_slopes(curve.c, np.diff(curve.x))).max()
    least = constraints.slope_limits[0] - noise
    most = constraints.slope_limits[1] + noise
    cuts = _crossings(curve.derivative(), [level for level in (least, most) if np.isfinite(level)])
    slope = curve(cuts[:-1] / 2 + cuts[1:] / 2, 1)
    return [(cuts[a], cuts[b]) for a, b in runs((slope < least) | (slope > most))]


def _wrong_signs(curve: PPoly, order: int, first_sign: int, zone: tuple[float, float]) -> Spans:
    """Return where the derivative of this order has the wrong sign, with the turning point at its best place."""
    cuts = _crossings(curve.derivative(order), [0.0])
    size = first_sign * curve(cuts[:-1] / 2 + cuts[1:] / 2, order)
    kept = np.append(0.0, np.cumsum(np.diff(cuts) * size * np.abs(size) ** (order - 1)))
    turn = np.where((zone[0] <= cuts) & (cuts <= zone[1]), kept, -np.inf).argmax()
    wrong = (
        np.where(np.arange(len(size)) < turn, -size, size) > (SLOPE_NOISE, BEND_NOISE)[order - 1] * np.abs(size).max()
    )
    return [(cuts[a], cuts[b]) for a, b in runs(wrong)]


def _crossings(function: PPoly, levels: list[float]) -> Array:
    """Return the breakpoints, and where the function takes one of the levels."""
    found = np.concatenate([function.x, *(function.solve(level, False, False) for level in levels)])
    return np.unique(found[~np.isnan(found)])
