"""Branch and bound over the turning point: where an S-shaped curve turns, or where a peak lies.

A node confines the turning point to a zone: f'' or f' has one sign left of it, the other right of it, and either
inside. That is convex, and bounds the zone from below. Fixing the turning point is convex too, and gives a
feasible curve. The certificate is the multipliers of nodes whose zones cover all places that the pins leave.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ..certificate.bracket import Bracket
from ..certificate.records import Multipliers
from ..certificate.task import Feasible
from ..inputs.options import Options
from ..inputs.polygon import may_be_feasible
from ..numerics.floats import SUM_ROUNDING
from ..numerics.pieces import extremes, positive_square
from ..problem.standard import Standard
from ..result.tree import NodeSource, Tree
from .frontier import Branch, Frontier
from .newton.stage import WarmStart

Zone = tuple[float, float]

# Shares of the gap that is allowed in all: for each node's own gap, and for what a node that is cut might still gain.
NODE_SHARE, CUT_SHARE = 0.2, 0.5
NEARLY_SHAPED = 0.02  # A zone gets a probe if at most this share of its roughness, or of its climb, has the wrong sign.
MAX_EMPTY_PROBES = 2  # So many probes may give no curve, though their bound leaves room for a better one.
# From the root on, one node in so many is probed, so that a search which is cut short still has a good curve.
PROBE_EVERY = 8


class SolvedZone(NamedTuple):
    standard: Standard
    bracket: Bracket
    warm: WarmStart | None


class ZoneSolver(NodeSource, Protocol):
    @property
    def method(self) -> str: ...

    def solve(self, zone: Zone | None, rival: float = math.inf, warm: WarmStart | None = None) -> SolvedZone: ...


class TurningSearch:
    """One search, which leaves its best curve and its cover of zones in `bracket`."""

    def __init__(self, zones: ZoneSolver, bracket: Bracket, options: Options) -> None:
        self.zones, self.standard, self.bracket = zones, zones.standard, bracket
        order = "breadth" if options.order == "breadth" else "best"
        self.frontier = Frontier(bracket, replace(options, search=order), CUT_SHARE)
        self._proofs: dict[int, Multipliers] = {}  # For each node, these multipliers prove its bound.
        # The multipliers of these nodes must stand in the cover. Each is stored with its bound.
        self._leaves: dict[int, float] = {}
        # For each node, Newton's method starts from this on its halves.
        self._starts: dict[int | None, WarmStart | None] = {}
        self._probed: set[float] = set()
        self._visits = self._empty_probes = 0

    def run(self) -> Tree:
        frontier = self.frontier
        frontier.push(self._branch(self.standard.constraints.zone, None, 0.0))
        while frontier and not frontier.stopped:
            if self._is_cut(frontier.peek()):
                self._close(frontier.pop(), "cut", solved=False)
            elif frontier.may_solve():
                self._visit(frontier.pop())
        self._certify()
        return frontier.tree(self.zones)

    def _visit(self, branch: Branch) -> None:
        """Bound the zone, probe it if its curve nearly has the shape, and halve it unless that is needless."""
        branch, (standard, node, warm) = self._solve(branch)
        if self._is_cut(branch):
            return self._close(branch, "cut")
        place, wrong_share = (best_extremum if standard.constraints.peak else best_inflection)(standard, node)
        promising = wrong_share <= NEARLY_SHAPED or self._visits % PROBE_EVERY == 1
        probe = self._probe(place, warm) if promising and node.best is not None else None
        attained = probe is not None and probe.upper <= node.upper * (1 + node.tolerance) < math.inf
        index, halves = len(self.frontier.nodes), halved(standard)
        if (attained and not node.decided) or self._is_cut(branch) or not halves:
            self._close(branch, "shaped")
        else:
            for half in halves:
                self.frontier.push(self._branch(half, index, branch.bound))
            self._record(branch, "failed" if _failed(node) else "branched")
        if probe is not None:
            self._record(self._branch((place, place), index, probe.lower), "probe", probe=True)

    def _solve(self, branch: Branch) -> tuple[Branch, SolvedZone]:
        """Return the branch with the better of its own and its parent's bound, and what its solve found."""
        solved = self.zones.solve(branch.zone, self.bracket.upper, self._starts.get(branch.parent))
        node = solved.bracket
        self._starts[len(self.frontier.nodes)] = solved.warm
        self.frontier.count_solve(_failed(node))
        self._visits += 1
        inherits = branch.parent is not None and node.lower < branch.bound
        own = replace(node.multipliers, zone=branch.zone)
        self._proofs[len(self.frontier.nodes)] = self._proofs[branch.parent or 0] if inherits else own
        return replace(branch, bound=max(node.lower, branch.bound)), solved

    def _probe(self, place: float, warm: WarmStart | None) -> Bracket | None:
        """Fix the turning point, which gives a feasible curve. The first one is found whatever the limits say."""
        bracket = self.bracket
        if place in self._probed or (bracket.best is not None and not self.frontier.may_solve()):
            return None
        self._probed.add(place)
        if not may_be_feasible(replace(self.standard.constraints, confined_to=(place, place))):
            return None
        node = self.zones.solve((place, place), warm=warm).bracket
        self.frontier.count_solve(failed=False)
        # Pins that all but force a line leave no multipliers. The cones cope with that, so Newton's method gives way.
        self._empty_probes += node.best is None and not self.frontier.is_cut(node.lower, bracket.upper)
        self.frontier.stopped |= self.zones.method == "newton" and self._empty_probes == MAX_EMPTY_PROBES
        if node.best is not None and node.upper < bracket.upper:
            curve, measured, _ = node.best
            point = Feasible(replace(curve, turning_point=place), measured.fitted, measured.penalty)
            bracket.best = bracket.candidate(point)
        return node

    def _is_cut(self, branch: Branch) -> bool:
        return self.frontier.is_cut(branch.bound, self.bracket.upper)

    def _branch(self, zone: Zone, parent: int | None, bound: float) -> Branch:
        ends = dict.fromkeys(f"{self.standard.axes.from_axis(end):.6g}" for end in zone)
        return Branch(" to ".join(ends), parent, bound, zone)

    def _close(self, branch: Branch, fate: str, solved: bool = True) -> None:
        self._leaves[len(self.frontier.nodes) if solved else branch.parent or 0] = branch.bound
        self._record(branch, fate, solved)

    def _record(self, branch: Branch, fate: str, solved: bool = True, probe: bool = False) -> None:
        self.bracket.lower = min([*self._leaves.values(), self.frontier.least_bound])
        self.frontier.record(branch, fate, solved, probe)

    def _certify(self) -> None:
        """Keep the root's multipliers, and beneath them those of the leaves and of the parents of waiting nodes."""
        needed = {*self._leaves, *(branch.parent or 0 for branch in self.frontier.waiting)}
        leaves = {id(self._proofs[index]): self._proofs[index] for index in sorted(needed)}
        root = replace(self._proofs[0], zone=None)
        self.bracket.multipliers = root if needed == {0} else replace(root, leaves=tuple(leaves.values()))


def _failed(node: Bracket) -> bool:
    return node.lower == 0 and node.best is None


def halved(standard: Standard) -> list[Zone]:
    """Split the zone at its middle knot, or in the middle if it holds none; not at all if no float lies inside."""
    (start, end), knots = standard.constraints.zone, standard.knots
    knots = knots[(start < knots) & (knots < end)]
    middle = float(knots[len(knots) // 2]) if len(knots) else start / 2 + end / 2
    return [(start, middle), (middle, end)] if start < middle < end else []


def best_inflection(standard: Standard, node: Bracket) -> tuple[float, float]:
    """Return the place in the zone that leaves the least of f'' with the wrong sign, and its share of the roughness."""
    dual, constraints = node.multipliers, standard.constraints
    a, b = np.searchsorted(dual.knots, constraints.zone)
    t = dual.knots[a : b + 1]
    u = constraints.bend * dual.u[a : b + 1]
    left = u[:-1] if dual.jumps is None else u[:-1] - constraints.bend * dual.jumps[a:b]
    right = u[1:]
    turn = constraints.bend * dual.turn
    h = np.diff(t)
    # For each knot, these add up the bends of the wrong sign to its left, and those to its right.
    early = np.concatenate(([0.0], np.cumsum(h * positive_square(turn - left, turn - right))))
    late = np.concatenate((np.cumsum((h * positive_square(left, right))[::-1])[::-1], [0.0]))
    i = np.flatnonzero((left > turn / 2) & (right < turn / 2))  # Here u turns the right way.
    crossings = t[i] + h[i] * ((left[i] - turn / 2) / (left[i] - right[i]))
    places = np.concatenate((crossings, t))
    wrong = np.concatenate((early[i] + late[i + 1], early + late))
    best = int(wrong.argmin())
    noise = SUM_ROUNDING * standard.lam * node.lower
    share = wrong[best] / (early[-1] + late[0]) if wrong[best] > noise else 0.0
    return float(np.clip(places[best], t[0], t[-1])), float(share)


def best_extremum(standard: Standard, node: Bracket) -> tuple[float, float]:
    """Return the top of the node's curve in its zone, and the share of the climb there that goes the wrong way.

    The falls left of a place and the rises right of it add up to a constant less the curve's height there.
    """
    (start, end), (after, before) = standard.constraints.zone, standard.constraints.room_for_extremum
    if node.best is None:
        return start, 1.0
    curve = node.best.form.ppoly
    t = np.unique(extremes(curve)[0])
    t = t[(start <= t) & (t <= end)]
    z = standard.constraints.peak * curve(t)
    top = int(np.where((after < t) & (t < before), z, -np.inf).argmax())
    steps = np.diff(z)
    wrong = float(np.maximum(steps[top:], 0).sum() - np.minimum(steps[:top], 0).sum())
    return float(t[top]), wrong / float(np.abs(steps).sum()) if wrong > SUM_ROUNDING * np.abs(z).max() else 0.0
