"""Pictures of a problem in functions: its solution with the limits that hold it, and its bounds over the rounds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..errors import InputError
from ..inputs.arrays import as_floats
from ..numerics.floats import Array
from ..numerics.runs import runs
from .frame import BLUE, GREEN, LITERAL, ORANGE, PURPLE, RED, SKY, axes_or_new, legend, require_kind
from .picture import new_figure

if TYPE_CHECKING:
    from ..functions.expressions import Function, Limit
    from ..functions.problem import Problem

COLOURS = (RED, GREEN, PURPLE, ORANGE, SKY)
MOST_PANELS = 6
POINTS = 1500
TOUCHING = 1e-5  # A limit counts as met where its slack is below this share of the range of its terms.
IDLE = 1e-6  # A limit is idle if easing it by the size of its terms would gain less than this share of the objective.


def solution(problem: Problem, x: Any = None, y: Any = None) -> Figure:
    """Draw each function of a solved problem, and below it the multipliers of its active limits.

    A limit is shaded where it is met with equality. Its multiplier is summed from the left as a share of the total,
    which the legend gives. So a step is a point force, and a slope is a density.

    Parameters
    ----------
    problem
        A `Problem` that has a solution. Its first six functions are drawn.
    x, y
        Data, to draw beside the first function.
    """
    _require_solved(problem, "solution")
    if not problem.has_solution or not problem.functions:
        raise InputError(f"there is no function to draw: {problem.reason}")
    with problem.as_solved():
        figure = _draw_solution(problem)
    if x is not None:
        figure.axes[0].plot(as_floats("x", x), y, "o", ms=3, color="0.5", zorder=1)
    return figure


def _draw_solution(problem: Problem) -> Figure:
    functions = problem.functions[:MOST_PANELS]
    active = [limit for limit in problem.limits if _is_active(limit, problem)]
    across = min(len(functions), 3)
    down = math.ceil(len(functions) / across)
    heights = [3.2, 1.7] if active else [3.4]
    figure = new_figure(6.8 if across == 1 else 3.7 * across, sum(heights) * down)
    panels = figure.subplots(down * len(heights), across, squeeze=False, height_ratios=heights * down)
    for k, f in enumerate(functions):
        row, column = divmod(k, across)
        own = panels[row * len(heights) : (row + 1) * len(heights), column]
        _draw_function(own, f, [limit for limit in active if limit.slack.first_function is f], problem.limits)
    for ax in panels.flat:
        ax.set_visible(ax.has_data())
    return figure


def _draw_function(panels: Any, f: Function, active: list[Limit], limits: list[Limit]) -> None:
    ax, x = axes_or_new(panels[0]), _places(f)
    ax.plot(x, f.value(x), color=BLUE, lw=2)
    ax.set_ylabel(f.name, **LITERAL)
    for limit in limits:
        if (wall := _wall(limit, f)) is not None:
            ax.add_artist(Line2D(*wall, color="0.4", ls="--", lw=1))  # A far wall must not widen the view.
    if not active:
        return
    below, lines, labels = axes_or_new(panels[1]), [], []
    below.sharex(ax)
    for k, limit in enumerate(active):
        colour = COLOURS[k % len(COLOURS)]
        measure = limit.dual_value
        assert measure is not None
        for start, end in _contact(limit):
            ax.axvspan(start, end, color=colour, alpha=0.15, lw=1)
        places = np.concatenate(([limit.slack.domain[0]], measure.places, [limit.slack.domain[1]]))
        summed = np.cumsum(np.concatenate(([0.0], measure.masses, [0.0])))
        lines += below.step(places, summed / summed[-1], where="post", color=colour)
        labels.append(f"{limit.name}: {summed[-1]:.4g}")
    below.set_ylabel("multiplier\n(share so far)")
    legend(below, lines, labels, loc="upper center", bbox_to_anchor=(0.5, -0.25), frameon=False)


def _places(e: Any) -> Array:
    breakpoints = e.value.x
    return np.union1d(np.linspace(e.domain[0], e.domain[1], POINTS), breakpoints if len(breakpoints) < POINTS else [])


def _is_active(limit: Limit, problem: Problem) -> bool:
    if limit.is_equation or limit.dual_value is None:
        return False
    e = limit.slack
    x = _places(e)
    size = max(np.abs(term.value(x)).max() for term in e.terms)
    return bool(limit.dual_value.masses.sum() * size > IDLE * abs(problem.value or 0.0)) and bool(_contact(limit))


def _contact(limit: Limit) -> list[tuple[float, float]]:
    e = limit.slack
    x = _places(e)
    size = max(np.ptp(term.value(x)) for term in e.terms) or max(np.abs(term.value(x)).max() for term in e.terms)
    return [(x[first], x[stop - 1]) for first, stop in runs(e.value(x) <= TOUCHING * size)]


def _wall(limit: Limit, f: Function) -> tuple[Array, Array] | None:
    """Return the curve that a limit on the values of f alone keeps it above or below."""
    (term, *others), e = limit.slack.function_terms, limit.slack
    if others or limit.is_equation or term.function is not f or term.nu:
        return None
    x = _places(e)
    with np.errstate(all="ignore"):
        return x, f.value(x) - e.value(x) / term.coefficient(x)


def rounds(problem: Problem) -> Figure:
    """Draw the two bounds of a solved `problem` as they close over the rounds, and their gap against the cells."""
    _require_solved(problem, "rounds")
    figure, history = new_figure(8.6, 3.2), problem.history
    left, right = map(axes_or_new, figure.subplots(1, 2))
    numbers = [each.number for each in history]
    for name, colour, marker in (("upper_bound", RED, "v"), ("lower_bound", BLUE, "^")):
        bounds = np.array([getattr(each, name) for each in history])
        left.plot(
            numbers,
            np.where(np.isinf(bounds), np.nan, bounds),
            marker=marker,
            color=colour,
            label=name.replace("_", " "),
        )
    left.set(xlabel="round", ylabel="objective")
    left.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend(left)
    gaps = [(each.cells, each.gap) for each in history if 0 < each.gap < math.inf]
    if gaps:
        right.semilogy(*np.transpose(gaps), "o-", color=BLUE)
    right.set(xlabel="cells", ylabel="relative gap")
    return figure


def _require_solved(problem: Any, picture: str) -> None:
    from ..functions.problem import Problem  # CVXPY is slow to import, and other pictures do without it.

    require_kind(problem, Problem, picture)
    if not problem.history:
        raise InputError("this problem has not been solved; call its solve() first")
