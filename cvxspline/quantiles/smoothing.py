"""How smooth a set of quantile curves is: the power of x, each curve's lam, and whether the rows can carry a level."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import ndtri

from ..fitting.arguments import CheckedProblem, Smoothing
from ..fitting.doubts.axis import may_change, preferred_power
from ..fitting.entry import chosen_task
from ..fitting.methods import CurveTask
from ..fitting.smoothing.path import LINE
from ..inputs.options import Options
from ..losses.residual import Quantile
from ..notes import note
from ..problem.standard import Standard, standardise
from ..result.selection import Selection

# Among more levels than the first number, only as many as the second choose their lam. Neighbours see the same rows.
MANY_LEVELS, ANCHORS = 19, 9
TOO_WIDE = 0.2  # The rows are too few for a level if even a line would leave so much more than its share beyond it.


def chosen_power(problem: CheckedProblem, smoothings: Iterable[Smoothing]) -> float | None:
    """Return the power of x that the data prefer. There is none if anything that was given depends on the axis."""
    if any(each.lam or each.dof for each in smoothings) or not may_change(problem.axes, problem.constraints):
        return None
    power = preferred_power(problem.data)
    return None if power is None else float(power)


def chosen_tasks(
    median: Standard, smoothings: dict[float, Smoothing], settings: Options
) -> list[tuple[CurveTask, Selection | None]]:
    """Return the problem of each level alone, with its lam."""

    def alone(level: float, smoothing: Smoothing) -> tuple[CurveTask, Selection | None]:
        own = standardise(median.data, median.constraints, Quantile(parameter=level), median.axes)
        return chosen_task([own], smoothing, settings)

    automatic = [level for level, each in smoothings.items() if not (each.lam or each.dof)]
    anchors = _anchors(automatic)
    between = sorted(set(automatic) - set(anchors))
    found = {level: alone(level, each) for level, each in smoothings.items() if level not in between}
    if between:
        logarithms = np.interp(ndtri(between), ndtri(anchors), [math.log(found[a][0].standard.lam) for a in anchors])
        for level, logarithm in zip(between, logarithms, strict=True):
            found[level] = alone(level, Smoothing(math.exp(logarithm), None, None))
    return [found[level] for level in smoothings]


def _anchors(levels: list[float]) -> list[float]:
    """Return the levels that choose their own lam: all, or some that are evenly spaced as normal scores."""
    if len(levels) <= MANY_LEVELS:
        return levels
    scores = ndtri(levels)
    nearest = np.abs(scores - np.linspace(scores[0], scores[-1], ANCHORS)[:, None]).argmin(axis=1)
    return [levels[k] for k in np.unique(nearest)]


def warn_of_few_rows(levels: Sequence[float], rows: int) -> None:
    """Even a line passes through two rows, and each such row puts 1/2 - tail more new rows beyond a curve."""
    tails = np.minimum(levels, np.subtract(1, levels))
    needed = np.ceil(np.round(LINE * (0.5 - tails) / (TOO_WIDE * tails), 6))
    if lacking := [f"{100 * level:.6g} %" for level, least in zip(levels, needed, strict=True) if rows < least]:
        named = ", ".join(lacking) if len(lacking) <= ANCHORS else f"{len(lacking)} outer levels"
        note(
            f"{rows:,} rows are too few for the centiles at {named}, so more new rows will lie beyond them than their "
            f"levels say; use levels nearer to 50 %, or at least {needed.max():,.0f} rows"
        )
