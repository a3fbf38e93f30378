"""The best multiplier nu of the slope limits for a given gamma: the slope of a taut string.

Let Gamma be the integral of gamma, and G that of Gamma. The slope g that minimises the integral of
lam/2 g'^2 + gamma g has lam g' = Gamma - nu, and G - lam g is the taut string between G - lam most and G - lam least.
A known slope pinches that tube, a peak flips it, and a zone opens it.
With one limit the string is a convex hull, and nu an isotonic regression.

Leaving out one limit can only move g towards it. So wherever g then rests on the other, it does so in the end.
The two walls therefore take turns, each keeping the contacts found so far, until neither is crossed.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...numerics.floats import EPSILON, Array
from ...numerics.runs import run_edges
from ...problem.form import LEAST_WIDTH, Problem
from .hull import Arcs, Contacts
from .stretches import Stretches, run_lengths

LEAST_RATE = 1e-200  # A smaller gamma counts as 0, as dividing by it would overflow.
# Sifting the arcs of a gap costs more than it saves if they are fewer than this, or than this share of all.
FEW_ARCS, FEW_SHARE = 40, 0.005


class Projection(NamedTuple):
    u: Array  # This is Gamma - nu at the knots.
    jumps: Array | None  # Just right of a known slope or a corner, u is this much less.
    stretches: Stretches
    roughness: float  # This is the integral of u^2 / lam.
    price: float  # This is the integral of f' d nu.


class Tube:
    """The slope limits of one problem.

    Where a wall ends inside the domain, the string can rest on its corner. So a corner is an arc without width.
    """

    def __init__(self, problem: Problem) -> None:
        self.lam, self.t, self.h, self.limits = problem.lam, problem.t, problem.h, problem.slope_range
        (held, slope), self.forced = problem.known_slopes, problem.forced
        self.corners, self.corner_sides = _corners(problem)
        if len(at := self.corners):
            self.t, self.h = np.insert(self.t, at, self.t[at]), np.insert(self.h, at, LEAST_WIDTH)
            self.limits = self.limits[np.insert(np.arange(len(problem.h)), at, at - (self.corner_sides > 0))]
            self.forced = np.insert(self.forced, at, False)
            held = held + np.searchsorted(at, held)
        size = len(self.h)
        self.pinches = held
        first, last = held, held - 1
        if len(held):
            starts, stops = run_edges(self.forced)
            opens = ~np.append(False, self.forced)[held]  # A forced line is one run.
            first, last, slope = first[opens], last[opens], slope[opens]
            last[np.searchsorted(first, starts)] = stops - 1
        runs = ((0, first, size), (-1, last, size - 1), (np.nan, slope, np.nan))
        first, last, slope = (np.concatenate(([start], inner, [end])) for start, inner, end in runs)
        self.known = Contacts(first, last, slope, np.zeros(len(first), int))

    def project(self, gamma: Array) -> Projection:
        if not len(self.corners):
            return self._taut(gamma)
        return self._without_corners(self._taut(np.insert(gamma, self.corners, self.corner_sides)))

    def _without_corners(self, found: Projection) -> Projection:
        """Return to the problem's own intervals. u jumps at a corner, and a stretch on one alone is a point."""
        at = self.corners + np.arange(len(self.corners))
        first, lead, last, trail, slope = vars(found.stretches).values()
        jumps = np.zeros(len(found.u)) if found.jumps is None else found.jumps
        jumps[at] = found.u[at] - found.u[at + 1]
        h = np.delete(self.h, at)
        is_corner = np.isin(np.arange(len(self.h)), at)
        own = np.cumsum(~is_corner) - 1
        own[at] += self.corner_sides < 0  # A corner belongs to the interval whose wall it ends.
        lead = np.where(is_corner[first], h[own[first]] * np.isfinite(self.limits.least[first]), lead)
        trail = np.where(is_corner[last], h[own[last]] * np.isfinite(self.limits.most[last]), trail)
        stretches = Stretches(own[first], lead, own[last], trail, slope)
        return found._replace(u=np.delete(found.u, at + 1), jumps=np.delete(jumps, at + 1), stretches=stretches)

    def _taut(self, gamma: Array) -> Projection:
        arcs = Arcs(self.t, self.h, gamma, self.lam)
        sides = self.limits.sides
        if len(sides) < 2:
            return self._projection(arcs, *self._pulled(arcs, sides[0] if sides else 1, self.known, None))
        side = 1 if arcs.Gamma[-1] >= arcs.Gamma[0] else -1  # With free ends, g falls until it meets this limit.
        contacts, level = self._pulled(arcs, side, self.known, None)
        for turn in itertools.cycle((-side, side)):
            before = np.sum(contacts.last - contacts.first + 1)
            contacts, level = self._pulled(arcs, turn, contacts, level)
            if np.sum(contacts.last - contacts.first + 1) <= before:
                break
        return self._projection(arcs, contacts, level)

    def _pulled(self, arcs: Arcs, side: int, contacts: Contacts, level: Array | None) -> tuple[Contacts, Array]:
        """Add the contacts with one wall. `level` is nu between the present ones, unless this wall is the first."""
        wall = self.lam * self.limits.limit(side)
        may_touch = arcs.gamma > LEAST_RATE if side > 0 else arcs.gamma < -LEAST_RATE
        heights = [self.lam * contacts.slope[:-1], self.lam * contacts.slope[1:]]
        if level is not None:
            *heights, extreme = _heights(arcs, contacts, level)
            may_touch &= side * (extreme - wall) < 0
            if not may_touch.any():
                return contacts, level
        elif len(self.pinches) or len(self.corners) or side not in self.limits.sides:
            may_touch &= ~self.forced & np.isfinite(wall)
        start, stop = contacts.last[:-1] + 1, contacts.first[1:]
        if len(may_touch) > FEW_ARCS:
            found = np.flatnonzero(may_touch)
            counts = np.searchsorted(found, stop) - np.searchsorted(found, start)
            for j in np.flatnonzero(counts > max(FEW_ARCS, FEW_SHARE * len(may_touch))):
                gap = slice(start[j], stop[j])
                ends = [end[j] for end in heights]
                if isinstance(wall, np.ndarray):  # The wall may end within the gap.
                    part, limit = self.limits[gap].reach(side, stop[j] - start[j])
                    gap = slice(start[j] + part.start, start[j] + part.stop)
                    limit = self.lam * limit
                    ends = [ends[0] if gap.start == start[j] else limit, ends[1] if gap.stop == stop[j] else limit]
                else:
                    limit = wall
                may_touch[gap] &= arcs.near_hull(gap, side, *(side * float(end - limit) for end in ends))
        return arcs.pruned(self._with_arcs(contacts, may_touch, side), side)

    def _with_arcs(self, contacts: Contacts, touches: Array, side: int) -> Contacts:
        """Return the contacts with these arcs of one side among them. A run of arcs ends at a known slope."""
        if len(contacts.side) > 2 and (own := contacts.side == side).any():
            lengths = run_lengths(contacts.first[own], contacts.last[own] + 1, len(touches))
            touches = touches | np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
            contacts = contacts.at(~own)
        first, stop = run_edges(touches)
        if len(self.pinches):
            cuts = self.pinches[np.append(False, touches)[self.pinches] & np.append(touches, False)[self.pinches]]
            first, stop = np.sort(np.append(first, cuts)), np.sort(np.append(stop, cuts))
        arcs = first, stop - 1, np.full(len(first), self.limits[first].limit(side)), np.full(len(first), side)
        both = Contacts(*map(np.concatenate, zip(contacts, arcs, strict=True)))
        return both.at((both.first + both.last).argsort(kind="stable"))

    def _projection(self, arcs: Arcs, contacts: Contacts, level: Array) -> Projection:
        h = arcs.h
        Gamma = arcs.Gamma
        first, last, slope, side = contacts.at(slice(1, -1))
        by_turns = np.full(2 * len(level) - 1, np.nan)
        by_turns[::2] = level
        nu = np.repeat(by_turns, run_lengths(first + 1, np.maximum(last, first) + 1, len(Gamma)))
        u = Gamma - nu
        u = np.where(np.abs(u) > 2 * EPSILON * np.abs(nu), u, 0.0)
        change = level[1:] - level[:-1]
        left = u[:-1]
        right = u[1:]
        jumps = None
        price = float(slope @ change)
        if len(self.pinches) and (empty := first > last).any():
            jumps = np.zeros(len(u))
            jumps[first[empty]] = change[empty]
            left = (u - jumps)[:-1]
            first, last, slope, side = (column[~empty] for column in (first, last, slope, side))

        on_line = np.where(side, 0.0, np.inf) if len(self.pinches) else 0.0  # A forced line has neither lead nor trail.
        lead = np.minimum(np.maximum(-left[first] / (arcs.gamma[first] + on_line), 0), h[first])
        trail = np.minimum(np.maximum(right[last] / (arcs.gamma[last] + on_line), 0), h[last])
        squares = left * (left + right) + right * right
        squares[first] = squares[last] = 0.0
        integral = float(h @ squares + lead @ left[first] ** 2 + trail @ right[last] ** 2) / 3
        return Projection(u, jumps, Stretches(first, lead, last, trail, slope).joined(), integral / arcs.lam, price)


def _corners(problem: Problem) -> tuple[Array, Array]:
    """Return the knots at which a wall ends and f' is not known, and the side of each wall."""
    knots = np.array(problem.zone_knots)
    sides = np.array([1, -1])
    free = problem.peaks & (knots > 0) & (knots < len(problem.h)) & ~np.isin(knots, problem.known_slopes[0])
    return knots[free], sides[free]


def _heights(arcs: Arcs, contacts: Contacts, level: Array) -> tuple[Array, Array, Array]:
    """Return lam g at the first and the last knot of each gap, and on each interval of a gap where g' is nearest 0."""
    h, gamma, Gamma = arcs.h, arcs.gamma, arcs.Gamma
    start, stop = contacts.last[:-1] + 1, contacts.first[1:]

    def beside(runs: Contacts, i: Array, u: Array, way: int) -> Array:
        """Go from a contact to the knot at which it has this u, to the right (1) or the left (-1)."""
        width, rate = arcs.arc(i, runs.side)
        length = np.minimum(np.maximum(way * u / rate, 0), width)
        return arcs.lam * runs.slope + length * (way * u - rate * length / 2)

    at_start = beside(contacts.at(slice(-1)), start - 1, Gamma[start] - level, 1)
    at_stop = beside(contacts.at(slice(1, None)), stop, Gamma[stop] - level, -1)
    lengths = np.diff(start, append=len(h))  # Each length covers a gap and the run after it.
    nu = np.repeat(level, lengths)
    free = np.repeat(np.arange(2 * len(start) + 1) % 2 == 1, run_lengths(start, stop, len(h)))
    climbed = np.concatenate(([0.0], np.cumsum(h * (arcs.mean - nu) * free)))
    base = np.where(np.isnan(at_start), at_stop - climbed[stop], at_start - climbed[start])
    u = Gamma[:-1] - nu
    with np.errstate(all="ignore"):
        length = np.minimum(np.maximum(-u / gamma, 0), h)
    extreme = np.repeat(base, lengths) + climbed[:-1] + length * (u + gamma * length / 2)
    return at_start, at_stop, np.where(free, extreme, np.nan)
