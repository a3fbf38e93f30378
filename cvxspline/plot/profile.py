"""The pictures of a solver comparison: performance profiles, error against time, and growth with size."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..lab.records import FORMULATIONS, OWN_SOLVER, Trial, level_title
from .frame import BLUE, GREEN, GREY, LITERAL, ORANGE, PURPLE, RED, SKY, axes_or_new, legend
from .picture import new_figure

if TYPE_CHECKING:
    from ..lab.summary import Comparison, Level

DASHES = {"newton": "-", "tree": "-", "power": "--", "soc": "-.", "grid": ":"}
TITLES = {"solve": "The solver's time", "total": "Building and solving"}
COLOURS = BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, "#882255", "#999933", "#332288", "#44AA99", "#8C564B"
MARKERS = "os^vDP<>X*p"
RATIO = "time over the quickest on the same instance"
ERRORS = (1e-16, 1e1)  # Errors beyond this range are drawn at its ends.


def performance_profile(comparison: Comparison) -> Figure:
    """Draw the share of its instances that each pairing solves within a factor of the quickest, at each level."""
    tolerances = comparison.tolerances
    figure = new_figure(11, 1.2 + 3.4 * len(tolerances))
    clocks = sorted(TITLES, key=lambda clock: clock != comparison.settings.rank_by)
    profiles = {clock: _profiles(comparison, clock) for clock in clocks}
    styles = _styles(comparison)
    for row, tolerance in zip(figure.subplots(len(tolerances), 2, sharey=True, squeeze=False), tolerances, strict=True):
        for ax, clock in zip(row, clocks, strict=True):
            _profile(axes_or_new(ax), profiles[clock], tolerance, styles)
            ax.set(xlabel=RATIO, title=TITLES[clock])
        row[0].set(ylabel=f"share solved to {level_title(tolerance)}", ylim=(-0.02, 1.02))
    figure.suptitle("Performance profiles")
    lines = {line.get_label(): line for ax in figure.axes for line in ax.lines}
    legend(
        figure,
        list(lines.values()),
        list(map(str, lines)),
        loc="outside right center",
        handlelength=4,
    )
    return figure


def profiles_by_formulation(comparison: Comparison) -> Figure:
    """Draw the same profiles by the clock that ranks, with a row for each level and a column for each formulation."""
    tolerances = comparison.tolerances
    styles = _styles(comparison)
    profiles = _profiles(comparison, comparison.settings.rank_by)
    figure = new_figure(11, 0.8 + 2.3 * len(tolerances))
    for axes, form, _ in _panels(figure, len(tolerances), comparison, comparison.trials):
        for ax, tolerance in zip(axes, tolerances, strict=True):
            ax.set(yscale="linear", ylim=(-0.03, 1.03))
            _profile(ax, profiles, tolerance, styles, form)
            ax.set_ylabel(level_title(tolerance) if ax.get_subplotspec().is_first_col() else "")
        axes[0].set_title(form, **LITERAL)
    figure.supxlabel(RATIO, fontsize="medium")
    return figure


def _profiles(comparison: Comparison, clock: str) -> dict[float, Any]:
    return {tolerance: comparison.profile(clock, tolerance) for tolerance in comparison.tolerances}


def _profile(ax: Any, profiles: dict[float, Any], tolerance: float, styles: dict, only: str | None = None) -> None:
    every = (r for ratios in profiles.values() for r in ratios.values())
    widest = 2 * max((r[np.isfinite(r)].max(initial=1.0) for r in every), default=1.0)
    for (form, solver), own in sorted(profiles[tolerance].items()):
        if only in (None, form):
            solved = own[np.isfinite(own)]
            shares = np.append(np.arange(len(solved) + 1), len(solved)) / len(own)
            style = styles[solver] | {"ls": "-" if only else DASHES.get(form, "-"), "markevery": [len(solved)], "ms": 5}
            ax.step([1, *solved, widest], shares, where="post", label=f"{form}, {solver}", **style)
    ax.set(xscale="log", xlim=(0.9, widest))


def error_against_time(comparison: Comparison) -> Figure:
    """Draw each answer's true error, and join each pairing's median error and mean time from level to level."""
    figure = new_figure(11, 4.2)
    styles = _styles(comparison)
    clock = comparison.settings.rank_by
    for (ax,), form, by_solver in _panels(figure, 1, comparison, comparison.trials):
        for solver, trials in by_solver.items():
            errors = np.clip([t.error for t in trials], *ERRORS)
            ax.plot([t.seconds_by(clock) for t in trials], errors, ls="", ms=2.5, alpha=0.25, mew=0, **styles[solver])
            typical = []
            for tolerance in comparison.tolerances:
                if own := [t for t in trials if t.tolerance == tolerance]:
                    # A run with no answer has the greatest error, and one that was stopped took the limit.
                    seconds = np.nan_to_num([t.seconds_by(clock) for t in own], nan=np.inf)
                    error = np.median(np.nan_to_num([t.error for t in own], nan=ERRORS[1]).clip(*ERRORS))
                    typical.append((comparison.mean(seconds), error))
            ax.plot(*np.transpose(typical), ms=6, mec="white", mew=0.6, zorder=3, **styles[solver])
        for tolerance in comparison.tolerances:
            ax.axhline(tolerance, color=GREY, lw=0.6, ls=":")
        ax.set(xlabel="seconds", ylim=(ERRORS[0] / 3, ERRORS[1] * 3))
        ax.set_title(form, **LITERAL)
    figure.axes[0].set_ylabel("true error")
    return figure


def growth_with_size(comparison: Comparison, level: Level = None) -> Figure:
    """Draw the time and iterations of each solved run. Lines join their medians where most of a size were solved."""
    figure = new_figure(11, 6)
    styles = _styles(comparison)
    clock = comparison.settings.rank_by
    counts = Counter({t.instance: t.points for t in comparison.trials}.values())
    shared = [points for points, count in counts.items() if count > 1]
    for axes, form, by_solver in _panels(figure, 2, comparison, comparison.at(level)):
        for solver, trials in by_solver.items():
            points = np.array([t.points for t in trials])
            figures = [(t.seconds_by(clock), t.iterations or np.nan) for t in trials]
            solved = np.array([t.outcome == "solved" for t in trials])
            for ax, values in zip(axes, np.transpose(figures), strict=True):
                kept = solved & np.isfinite(values)
                ax.plot(points[kept], values[kept], ls="", ms=3, alpha=0.3, mew=0, **styles[solver])
                places = [
                    n
                    for n in sorted(shared if len(shared) > 1 else counts)
                    if 2 * kept[points == n].sum() > sum(points == n)
                ]
                medians = [np.median(values[kept & (points == n)]) for n in places]
                ax.plot(places, medians, ms=5, mec="white", mew=0.6, zorder=3, **styles[solver])
        axes[0].set_title(form, **LITERAL)
        axes[1].set(xlabel="points", xlim=(min(counts) / 2, 2 * max(counts)))
    for ax, name in zip(figure.axes[:: len(figure.axes) // 2], ("seconds", "iterations"), strict=True):
        ax.set_ylabel(name)
    return figure


def _styles(comparison: Comparison) -> dict[str, dict[str, Any]]:
    solvers = sorted({t.solver for t in comparison.trials if t.outcome != "unsuited"} - {OWN_SOLVER})
    styles = {s: {"color": c, "marker": m} for s, c, m in zip(solvers, cycle(COLOURS), cycle(MARKERS), strict=False)}
    return styles | {OWN_SOLVER: {"color": "black", "marker": "o"}}


def _panels(figure: Figure, rows: int, comparison: Comparison, trials: list[Trial]) -> Iterator[tuple[Any, str, Any]]:
    """Yield a column of logarithmic axes for each formulation, with its runs by solver."""
    runs: dict[str, dict[str, list[Trial]]] = {form: {} for form in FORMULATIONS}
    for t in trials:
        if t.outcome != "unsuited":
            runs.setdefault(t.formulation, {}).setdefault(t.solver, []).append(t)
    runs = {form: by_solver for form, by_solver in runs.items() if by_solver}
    grid = figure.subplots(rows, max(len(runs), 1), sharex=True, sharey="row", squeeze=False)
    for ax in grid.flat:
        axes_or_new(ax).set(xscale="log", yscale="log")
    yield from zip(grid.T, runs, runs.values(), strict=False)
    styles = {
        solver: style for solver, style in _styles(comparison).items() if any(solver in by for by in runs.values())
    }
    legend(figure, [Line2D([], [], **style) for style in styles.values()], list(styles), loc="outside right center")
