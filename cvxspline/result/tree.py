"""The record of a branch and bound search."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from scipy.interpolate import PPoly

from ..display import Shown
from ..errors import InputError
from ..naming import record

OPEN, CUBIC, FLAT, FORCED = "o", "c", "f", "-"
SAME_OBJECTIVE = 1e-7  # A later node that gains less than this share has only found the same curve again.

FATES = {
    "branched": "a cubic dips on an open interval, which is split into cubic and flat",
    "monotone": "its curve dips nowhere, and so is the best of its branch",
    "cut": "its bound is no better than the incumbent",
    "probe": "labelled afresh from the last solution, outside the tree",
    "agrees": "its labels agree with its solution and its multipliers confirm it: optimal",
    "certified": "the best multipliers prove the incumbent optimal",
    "failed": "the solver failed, so the branch is split further and never cut",
    "unexplored": "still waiting when the search ended",
}
ZONE_FATES = {
    "branched": "its curve turns to and fro inside the zone, which is divided",
    "shaped": "its curve turns only once, so this is the best curve of its zone",
    "probe": "the {} is fixed at the best place of a zone, which gives a feasible curve",
    **{fate: FATES[fate] for fate in ("cut", "failed", "unexplored")},
}


@record
@dataclass(frozen=True)
class Node:
    """One subproblem. Objectives are in the user's units.

    Attributes
    ----------
    index, parent
        Its place in the order of the visits, and its parent's.
    labels
        A letter per interval: o open, c cubic, f flat, - flat by the constraints; or the zone as text.
    zone
        In a search for an inflection or an extremum: where it may lie, on the scale of `ppoly`.
    solved, probe
        Whether it went to the solver, and whether it stands outside the tree.
    bound
        On the curves with these labels: the solver's optimum, or else the parent's bound.
    incumbent, lower_bound
        After this node, the best feasible objective, and the best certified bound on the whole problem.
        A zone's incumbent already counts the probe that follows it.
    fate
        Why it was split or ended; `Tree.fates` explains each.
    """

    index: int
    parent: int | None
    labels: str
    solved: bool
    probe: bool
    bound: float
    incumbent: float
    lower_bound: float
    fate: str
    zone: tuple[float, float] | None = None


class NodeSource(Protocol):
    """What a search keeps of its problem, so that a node can be built and solved again."""

    @property
    def standard(self) -> Any: ...

    @property
    def user_unit(self) -> float: ...

    def problem_of(self, node: Node) -> Any: ...

    def curve_of(self, node: Node) -> PPoly: ...


@record
@dataclass(frozen=True, eq=False)
class Tree(Shown):
    """The nodes of a search, in the order of their visit.

    Attributes
    ----------
    nodes
        Each a `Node`.
    search, early_stop
        The options of the search.
    objective_unit
        It turns the value of a node's `problem` into the user's units.
    """

    search: str
    early_stop: bool
    nodes: tuple[Node, ...] = field(repr=False)
    _subproblems: NodeSource | None = field(default=None, repr=False)
    seeks_extremum: bool = field(default=False, repr=False)

    @property
    def subproblems(self) -> int:
        """How many nodes went to the solver."""
        return sum(node.solved for node in self.nodes)

    @property
    def seeks(self) -> str:
        """What the nodes are zones for, "inflection" or "extremum"; empty if they are labels for flat pieces."""
        has_zones = bool(self.nodes) and self.nodes[0].zone is not None
        if self.seeks_extremum:
            return "extremum"
        return "inflection" if has_zones else ""

    @property
    def seeks_inflection(self) -> bool:
        return self.seeks == "inflection"

    @property
    def fates(self) -> dict[str, str]:
        """What each fate means in this search."""
        return {fate: text.format(self.seeks) for fate, text in ZONE_FATES.items()} if self.seeks else FATES

    @property
    def best(self) -> Node:
        """The node that gave the best curve: the optimal leaf, if the search closed its gap."""
        last = self.nodes[-1].incumbent
        leaves = [n for n in self.nodes if n.fate == "monotone" and abs(n.bound - last) <= SAME_OBJECTIVE * last]
        # A zone's record already counts the probe that follows it.
        found = [n for n in self.nodes if n.incumbent == last and (n.probe or not self.seeks)]
        return (leaves or found or self.nodes)[0]

    @property
    def rebuilds(self) -> bool:
        """Whether `problem` and `curve` work. They need the data, which a saved curve does not hold."""
        return self._subproblems is not None

    def problem(self, index: int) -> Any:
        """Return the `cvxpy.Problem` of the node with this `index`, unsolved and in scaled units.

        Its optimal value times `objective_unit` is the node's bound, less the constant that gross
        outliers add under a Huber or quantile loss.
        """
        return self._source().problem_of(self.nodes[index])

    @property
    def objective_unit(self) -> float:
        return self._source().user_unit

    def curve(self, index: int) -> PPoly:
        """Solve the node with this `index` again. Its own curve may break the shape where the node is open."""
        return self._source().curve_of(self.nodes[index])

    def raised(self, constant: float) -> Tree:
        """Return the tree of the problem whose objective is larger by `constant`."""
        keys = ("bound", "incumbent", "lower_bound")
        nodes = tuple(replace(n, **{key: getattr(n, key) + constant for key in keys}) for n in self.nodes)  # type: ignore[arg-type]
        return replace(self, nodes=nodes)

    def _source(self) -> NodeSource:
        if self._subproblems is None:
            raise InputError("a saved curve does not hold the data, so its nodes cannot be rebuilt; fit again")
        return self._subproblems

    def __str__(self) -> str:
        lines = [f"{'node':>4} {'parent':>6} {'bound':>14} {'incumbent':>14}  {'fate':<10} "]
        lines[0] += self.seeks or "labels"
        for n in self.nodes:
            parent = "" if n.parent is None else n.parent
            lines.append(f"{n.index:>4} {parent:>6} {n.bound:>14.8g} {n.incumbent:>14.8g}  {n.fate:<10} {n.labels}")
        return "\n".join(lines)


def standard_of(tree: Tree) -> Any:
    """Return the `Standard` that the tree searched. Naming that type would lead the verifier to import it."""
    return tree._source().standard
