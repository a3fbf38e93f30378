"""Smaller problems whose answers start a solver near its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..numerics.runs import runs
from .form import Problem, Rows

COARSENING = 6  # With so many knots in a bin, all coarse levels together cost a fifth of the fine one.
COARSEST = 60  # On fewer knots, a step costs the same whatever their number.
WORTHWHILE = 0.6  # A coarse level that keeps more of the knots saves nothing.
BINS_SMOOTHED = 12  # While lam smooths over so many bins, a fit of them stands for that of the rows.
UNBINNED = 2000  # Up to so many knots, that would save too little.
FAR = 30.0  # This distance is in widths of the data.


def knots_smoothed(problem: Problem) -> float:
    """Return about how many knots lie within the length over which the spline smooths, whatever the units."""
    return float(problem.lam / (problem.w.sum() * _span(problem) ** 3)) ** 0.25 * len(problem.t)


def _span(problem: Problem) -> float:
    """Return the width of the rows and pins. An end of the domain that has neither may lie far out."""
    t, w, pinned = problem.t, problem.w, problem.pin_knot
    first = 0 if w[0] or 0 in pinned[:1] else 1
    last = -1 if w[-1] or len(t) - 1 in pinned[-1:] else -2
    return float(t[last] - t[first]) or 1.0


def coarser(problem: Problem, ratio: int = COARSENING) -> Problem | None:
    """Return the binned problem, unless pins and gaps keep it nearly as large."""
    coarse = coarsen(problem, ratio)
    return coarse if len(coarse.t) < WORTHWHILE * len(problem.t) else None


def smooth_enough(problem: Problem) -> Problem:
    """Return the coarsest binned problem that still has nearly the same degrees of freedom."""
    while len(problem.t) > UNBINNED and (coarse := coarser(problem)) and knots_smoothed(coarse) >= BINS_SMOOTHED:
        problem = coarse
    return problem


def narrow(problem: Problem, reach: float) -> Problem:
    """Move far domain ends in to `reach` from the rest. From afar, a flat stretch creeps in too slowly."""
    t = problem.t.copy()
    t[0], t[-1] = max(t[0], t[1] - reach), min(t[-1], t[-2] + reach)
    return replace(problem, t=t)


def coarsen(problem: Problem, ratio: int) -> Problem:
    """Merge every `ratio` knots into one at their centre of weight. The ends and pins stay knots."""
    size, rows = len(problem.t), problem.rows
    forced = np.concatenate(([False], problem.forced, [False]))
    interior = forced[problem.pin_knot] & forced[problem.pin_knot + 1]
    kept = np.concatenate(([0, size - 1], problem.pin_knot[~interior], problem.landmarks))
    opens = np.zeros(size + 1, bool)
    opens[1::ratio] = opens[kept] = opens[kept + 1] = True
    # A bin across a wide gap would stand for neither side of it.
    opens[1:-1] |= problem.h > 4 * ratio * _span(problem) / size
    for first, last in runs(problem.forced):
        opens[first + 2 : last] = False
    start = np.flatnonzero(opens[:-1])
    owner = np.cumsum(opens[:-1]) - 1

    w = np.add.reduceat(problem.w, start)
    share = problem.w / np.where(w > 0, w, 1.0)[owner]
    t = problem.t[start] + np.add.reduceat(share * (problem.t - problem.t[start][owner]), start)
    y = np.add.reduceat(share * problem.y, start)
    pin_knot = np.unique(owner[problem.pin_knot])
    pin_value = np.interp(t[pin_knot], problem.t[problem.pin_knot], problem.pin_value) if len(pin_knot) else t[:0]
    return replace(
        problem,
        t=t,
        w=w,
        y=y,
        scatter=problem.scatter + float(problem.w @ (problem.y - y[owner]) ** 2) / 2,
        pin_knot=pin_knot,
        pin_value=pin_value,
        counted=None,
        rows=Rows(np.arange(len(t)), y, w) if problem.loss.quadratic else replace(rows, knot=owner[rows.knot]),
    )
