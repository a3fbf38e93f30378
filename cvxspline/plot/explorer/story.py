"""What each node asks for, and why it was split or cut, in words."""

from __future__ import annotations

import math

from ...inputs.options import TOLERANCE
from ...result.tree import FLAT, Node
from ..nodes import incumbent_after, incumbent_before, is_probed, shown_fate, stretch_text
from .subject import Subject

INCUMBENT = "The incumbent is the objective of the best feasible curve so far. "
ABOUT_LABELS = {
    "search": "Each node labels the intervals between the knots, which are the x of the data. On a cubic one the curve "
    "is a monotone cubic, on a flat one it may rest, and on an open one it is a cubic that may dip. Dips make a curve "
    f"cheaper, so a node's optimum is a bound on everything below it. {INCUMBENT}Any node's curve, with its dips "
    "mended, may lower it. Mending is dear where the curve hardly rises, so the first incumbents can be huge.",
    "probes": "A probe is a guess at the answer. It labels flat exactly those intervals on which the last solution "
    "dips or rests, and is solved like any node. It stands outside the tree, on a dotted line, and its value bounds "
    "no branch. Its curve may lower the incumbent, and its multipliers may prove the optimum at once.",
}
ABOUT_ZONES = {
    "search": "Each node confines the {point} to a zone. Left of it the curve {goes} one way, right of it the other, "
    "and inside it as it likes, even up and down. That is a convex problem, and its optimum is a bound on every "
    f"{{curve}} that turns in the zone. {INCUMBENT}The search ends when no zone can beat it. Marks show where a "
    "node's curve breaks the shape, even with the {point} at its best place.",
    "probes": "A zone's curve need not be {a} {curve}. A probe fixes the {point} at the most promising place of a "
    "zone, which gives a true {curve} and may lower the incumbent. It stands outside the tree, on a dotted line, and "
    "its value bounds no zone. A zone is probed when its curve is nearly {a} {curve}, and now and then regardless.",
}


def _words(subject: Subject) -> dict[str, str]:
    if subject.limits.peak:
        return {"point": "extremum", "goes": "runs", "a": "a", "curve": f"single {subject.limits.increasing}"}
    return {"point": "inflection", "goes": "bends", "a": "an", "curve": "S"}


def about(subject: Subject) -> dict[str, str]:
    """Return how the search and its probes work."""
    if not subject.tree.seeks:
        return ABOUT_LABELS
    return {key: text.format_map(_words(subject)) for key, text in ABOUT_ZONES.items()}


def number(value: float) -> str:
    return f"{value:.8g}" if math.isfinite(value) else "\N{INFINITY}"


def demand(subject: Subject, node: Node) -> str:
    """Return what sets the node's problem apart from its parent's."""
    if node.zone is not None:
        place = stretch_text(node.zone, subject.axes)
        return f"The {subject.tree.seeks} {'is fixed at' if node.probe else 'may lie anywhere from'} {place}."
    if node.parent is None:
        return (
            "Every interval is open: the curve may dip between the knots, but its values at the knots keep their order."
        )
    if node.probe:
        flat = node.labels.count(FLAT)
        return f"This probe labels {flat} of {len(node.labels)} intervals flat, as node {node.parent}'s curve suggests."
    i = _decided(subject.tree.nodes[node.parent], node)
    label = "flat" if node.labels[i] == FLAT else "cubic"
    return f"It is node {node.parent} with the interval from {_interval(subject, i)} labelled {label}."


def reason(subject: Subject, node: Node, children: list[Node]) -> str:
    """Return why the node met its fate. `children` are those in the tree."""
    bound = number(node.bound)
    incumbent = number(incumbent_after(subject.tree, node))
    shaped = "{a} {curve}".format_map(_words(subject))
    match shown_fate(subject.tree, node):
        case "branched":
            fault = f"is not {shaped}" if node.zone else "dips"
            split = _split(subject, node, children)
            rival = f"its bound {bound} is below the incumbent {incumbent}"
            rival = "there is no incumbent yet" if incumbent == number(math.inf) else rival
            return f"Split: {rival} and its curve {fault}, so {split}."
        case "failed":
            then = f", and {_split(subject, node, children)}" if children else ""
            return f"Failed: the solver found no optimum, so the node keeps the bound {bound} that was known{then}."
        case "settled":
            return (
                f"Ended: its curve dips so little that, mended, it reaches the node's bound. {_gain(subject, node)} "
                "Its branch holds nothing better."
            )
        case "cut" if node.solved:
            return f"Cut: its bound {bound} is no better than the incumbent {incumbent}, so its branch is closed."
        case "cut":
            return (
                f"Cut without a solve: its parent's bound {bound} is already no better than the incumbent {incumbent}."
            )
        case "monotone":
            return f"Ended: its curve dips nowhere, so it is the best of its branch. {_gain(subject, node)}"
        case "shaped" if is_probed(subject.tree, node):
            return f"Ended: its curve is as good as {shaped}, so the probe that follows settles this zone."
        case "shaped":
            return (
                f"Ended: {shaped} already found comes as low as its bound {bound}, so this zone holds nothing better."
            )
        case "probe":
            return f"Probe: it is solved only for its curve, and is never split or cut. {_gain(subject, node)}"
        case "agrees":
            return "Stopped: its labels agree with its curve, and its multipliers prove that no curve is better."
        case "certified":
            return f"Stopped: the multipliers now prove that no curve beats the incumbent {incumbent}."
    cause = "the incumbent was proved optimal" if subject.converged else "the search was ended early"
    return f"Never solved: {cause} while this node was waiting with its parent's bound {bound}."


def conclusion(subject: Subject) -> str:
    """Return why the answer is optimal, or that this is not known, and where the curve turns."""
    tree, best, last = subject.tree, subject.tree.best, subject.tree.nodes[-1]
    if last.incumbent == math.inf:
        return "The search is over, and has found no curve."
    place = f" Its {tree.seeks} is at {stretch_text(best.zone, subject.axes)}." if best.zone else ""
    incumbent, proved = number(last.incumbent), number(last.lower_bound)
    if not subject.converged:
        return (
            f"The search stopped short. Node {best.index} has the best curve, at {incumbent}, "
            f"but one as low as {proved} is not ruled out.{place}"
        )
    if tree.seeks:
        why = f"The closed zones cover every place for the {tree.seeks}, and none has a bound below {proved}"
    elif {node.fate for node in tree.nodes} & {"agrees", "certified", "unexplored", "failed"}:
        why = f"The multipliers prove that no curve at all goes below {proved}"
    else:
        why = "Every branch has ended in a monotone curve, or was cut by a bound that the incumbent beats or meets"
    return f"The search is over. {why}. So the curve of node {best.index}, at {incumbent}, is optimal.{place}"


def aside(subject: Subject, node: Node) -> str:
    """Return what else a reader would ask of the node's figures."""
    remarks, before = [], incumbent_before(subject.tree, node)
    if node.zone is not None:
        return ""
    if node.fate in ("branched", "agrees", "certified") and number(before) != number(node.incumbent):
        remarks.append(_gain(subject, node, "Its curve, with any dips mended,"))
    if node.parent is None and node.lower_bound > node.bound * (1 + TOLERANCE["bnb"]):
        remarks.append(
            "The proved lower bound is above the root's own, in which dips cost nothing. It comes from duality: "
            "any node's multipliers put a price on every dip, and so bound the whole problem."
        )
    return " ".join(remarks)


def _split(subject: Subject, node: Node, children: list[Node]) -> str:
    if node.zone is not None:
        halves = (f"{stretch_text(n.zone, subject.axes)} (node {n.index})" for n in children if n.zone)
        return f"the zone is divided into {' and '.join(halves)}"
    i = _decided(node, children[0])
    choices = (f"{'flat' if n.labels[i] == FLAT else 'cubic'} in node {n.index}" for n in children)
    which = "worst interval" if node.fate == "branched" else "interval"
    return f"the {which}, {_interval(subject, i)}, becomes {' and '.join(choices)}"


def _gain(subject: Subject, node: Node, cause: str = "It") -> str:
    before = incumbent_before(subject.tree, node)
    if before == math.inf > node.incumbent:
        return f"{cause} gives the first incumbent, {number(node.incumbent)}."
    if number(before) == number(node.incumbent):
        return f"The incumbent stays at {number(before)}."
    return f"{cause} lowers the incumbent from {number(before)} to {number(node.incumbent)}."


def _decided(parent: Node, child: Node) -> int:
    return next(i for i, (old, new) in enumerate(zip(parent.labels, child.labels, strict=True)) if old != new)


def _interval(subject: Subject, i: int) -> str:
    return stretch_text((subject.knots[i], subject.knots[i + 1]), subject.axes)
