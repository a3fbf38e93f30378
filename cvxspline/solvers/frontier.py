"""The bookkeeping of a branch and bound search: waiting nodes, visited ones, and limits."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from dataclasses import dataclass

from ..certificate.bracket import Bracket
from ..inputs.options import Options
from ..result.tree import Node, NodeSource, Tree

MAX_FAILURES = 20  # After so many failures in a row, the solver is at fault and not the node.
# A node is cut if it could improve the incumbent by no more than this share of the tolerance.
CUT_SHARE = 0.05


@dataclass(frozen=True)
class Branch:
    """A set of curves, with the best bound known on it."""

    labels: str
    parent: int | None
    bound: float
    zone: tuple[float, float] | None = None


class Frontier:
    def __init__(self, bracket: Bracket, options: Options, cut_share: float = CUT_SHARE) -> None:
        self.bracket, self.options, self._cut_share = bracket, options, cut_share
        self.nodes: list[Node] = []
        self.limit: str | None = None  # This names the option whose limit ended the search.
        self.solved = 0
        self.stopped = False
        self._deadline = time.monotonic() + options.time_limit
        self._queue: list[tuple[float, int, Branch]] = []
        self._ticket = itertools.count()
        self._failures = 0

    def __len__(self) -> int:
        return len(self._queue)

    def push(self, branch: Branch) -> None:
        priority = 0.0 if self.options.order == "breadth" else branch.bound
        heapq.heappush(self._queue, (priority, next(self._ticket), branch))

    @property
    def waiting(self) -> list[Branch]:
        return [branch for _, _, branch in sorted(self._queue)]

    @property
    def least_bound(self) -> float:
        """The least bound of a waiting node."""
        ordered = self._queue if self.options.order == "breadth" else self._queue[:1]
        return min((branch.bound for _, _, branch in ordered), default=math.inf)

    def peek(self) -> Branch:
        return self._queue[0][2]

    def pop(self) -> Branch:
        return heapq.heappop(self._queue)[2]

    @property
    def deadline(self) -> float:
        """The root always runs to its end, so that even the shortest time limit leaves a curve."""
        return self._deadline if self.solved else math.inf

    def may_solve(self) -> bool:
        if self.solved >= self.options.node_limit:
            self.limit = "max_nodes"
        elif time.monotonic() > self.deadline:
            self.limit = "time_limit"
        self.stopped |= self.limit is not None or self._failures >= MAX_FAILURES
        return not self.stopped

    def count_solve(self, failed: bool) -> None:
        self.solved += 1
        self._failures = self._failures + 1 if failed else 0

    def is_cut(self, bound: float, upper: float) -> bool:
        return upper < math.inf and bound >= upper - self._cut_share * self.bracket.allowed_gap(upper)

    def record(self, at: Branch, fate: str, solved: bool = True, probe: bool = False) -> None:
        upper, lower = self.bracket.upper, self.bracket.lower
        self.nodes.append(
            Node(len(self.nodes), at.parent, at.labels, solved, probe, at.bound, upper, lower, fate, at.zone)
        )

    def tree(self, source: NodeSource) -> Tree:
        """End the search, and return its record."""
        for branch in self.waiting:
            self.record(branch, "unexplored", solved=False)
        peaks = bool(source.standard.constraints.peak)
        return Tree(self.options.order, self.options.stops_early, tuple(self.nodes), source, peaks)
