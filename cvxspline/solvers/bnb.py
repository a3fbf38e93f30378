"""Branch and bound over which intervals hold a flat piece.

A node labels each interval open, cubic or flat. Cubic and flat together cover an open interval,
so a node's optimum bounds its subtree from below; and its solution, priced with the true cost,
is a feasible curve.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ..certificate.bracket import Bracket
from ..inputs.options import Options
from ..problem.form import Solution
from ..problem.standard import Standard
from ..result.tree import CUBIC, FLAT, OPEN, Tree
from .frontier import CUT_SHARE, Branch, Frontier
from .subproblems import ATTEMPTS, Attempts, Subproblems

MAX_PROBES = 12  # Relabelling that has not settled by then goes round in circles.


class Search:
    """One search, which leaves its best curve and multipliers in `bracket`."""

    def __init__(self, standard: Standard, bracket: Bracket, options: Options, attempts: Attempts = ATTEMPTS) -> None:
        self.bracket, self.options = bracket, options
        self.subproblems = Subproblems.of(standard, options, attempts)
        self.frontier = Frontier(bracket, options)
        # The least optimum of a node without dips. The incumbent is as good, unless floats cannot hold that curve.
        self._attained = math.inf
        self.best: tuple[float, int, Solution] | None = None  # This is the node with the best curve of its own.

    def run(self) -> Tree:
        frontier = self.frontier
        relabels = self.options.order == "relabel"
        frontier.push(Branch(self.subproblems.all_open(), None, 0.0))
        while frontier and not frontier.stopped:
            if self._is_cut(frontier.peek()):
                frontier.record(frontier.pop(), "cut", solved=False)
            elif frontier.may_solve():
                self._visit(frontier.pop())
                if relabels and frontier.nodes[-1].fate != "failed":  # As a rule, this happens after the root.
                    relabels = False
                    self._relabel()
        if not frontier and not self.bracket.converged:
            self._relabel()  # The tree found the curve, but no node's multipliers prove it yet.
        return frontier.tree(self.subproblems)

    def _visit(self, branch: Branch) -> None:
        """Bound the node, and split it on the open interval that dips most unless that is needless."""
        branch, solution, fate = self._solve(branch)
        worst = self.subproblems.worst_dip(branch.labels, solution)
        fate = fate or ("monotone" if worst is None else "cut" if self._is_cut(branch) else "branched")
        if fate in ("branched", "failed") and OPEN in branch.labels:
            i = branch.labels.index(OPEN) if worst is None else worst
            for letter in (FLAT, CUBIC):
                labels = branch.labels[:i] + letter + branch.labels[i + 1 :]
                self.frontier.push(Branch(labels, len(self.frontier.nodes), branch.bound))
        self.frontier.record(branch, fate)

    def _is_cut(self, branch: Branch) -> bool:
        return self.frontier.is_cut(branch.bound, min(self.bracket.upper, self._attained))

    def _solve(self, branch: Branch) -> tuple[Branch, Solution | None, str | None]:
        """Return the node with its bound, its solution, and its fate if that is failure or an early stop."""
        solution, optimum = self.subproblems.solve(branch.labels, self.frontier.deadline)
        self.frontier.count_solve(failed=optimum is None)
        fate = None if solution is None else self._offer(branch.labels, solution, optimum)
        if optimum is None:
            return branch, solution, fate or "failed"
        return replace(branch, bound=optimum), solution, fate

    # Early stops, which rest on the convexity of the whole problem

    def _offer(self, labels: str, solution: Solution, optimum: float | None) -> str | None:
        """Hand a solution to the bracket. Return the node's fate if that ends the search."""
        bracket, early_stop = self.bracket, self.options.stops_early
        found, lower = bracket.offer(bracket.task, solution)
        if self.best is None or found.objective < self.best[0]:
            self.best = found.objective, len(self.frontier.nodes), solution
        if early_stop and bracket.certified:
            self.frontier.stopped = True
            agrees = self.subproblems.relabelled(solution) == labels.replace(CUBIC, OPEN)
            return "agrees" if agrees and bracket.closes(found, lower) else "certified"
        if optimum is not None and self.subproblems.worst_dip(labels, solution) is None:
            self._attained = min(self._attained, optimum)
            proven = self._attained - bracket.lower < CUT_SHARE * bracket.allowed_gap(optimum)
            self.frontier.stopped |= early_stop and proven
        return None

    def _relabel(self) -> None:
        """Label flat exactly the intervals that the last solution puts outside A, solve, and repeat.

        This usually reaches the optimum in two or three solves, but nothing proves that it ends.
        """
        if self.best is None:
            return
        _, parent, latest = self.best
        solution: Solution | None = latest
        seen = {node.labels for node in self.frontier.nodes if node.solved}
        for _ in range(MAX_PROBES):
            labels = None if solution is None else self.subproblems.relabelled(solution)
            if labels is None or labels in seen or not self.frontier.may_solve():
                return
            seen.add(labels)
            branch, solution, fate = self._solve(Branch(labels, parent, 0.0))
            parent = len(self.frontier.nodes)
            self.frontier.record(branch, fate or "probe", probe=True)
