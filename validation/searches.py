"""The paper's open question: how the search grows with the number of points."""

from __future__ import annotations

import itertools
import time
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import cvxspline
from cvxspline.inputs.options import SEARCHES
from cvxspline.lab.families import stairs
from cvxspline.plot.frame import BLUE, GREEN, GREY, ORANGE, axes_or_new, legend
from cvxspline.plot.picture import new_figure

from .study import Findings, Setup, machine, progress, sample, table


def _search(size: int, seed: int, findings: Findings, **options: object) -> tuple[float, float]:
    """Return subproblems and seconds, both infinite if the node limit ended the search."""
    x, y = sample(stairs, size, seed)
    begun = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cvxspline.GapWarning)
        spline = cvxspline.fit(x, y, lam=1e-7 * size, method="bnb", **options)
    seconds = time.perf_counter() - begun
    if not options.get("early_stop", True) and any(node.fate == "unexplored" for node in spline.tree.nodes):
        return np.inf, np.inf
    if not spline.certificate.certified:
        return np.inf, np.inf
    if abs(spline.objective / cvxspline.fit(x, y, lam=1e-7 * size).objective - 1) > 1e-6:
        findings.failures.append(f"{options} misses the optimum at {size} points, seed {seed}")
    return spline.tree.subproblems, seconds


def searches(setup: Setup) -> Findings:
    sizes, seeds, limit = setup.pick(((10, 20, 30, 50, 100, 300), 3, 200), ((8, 12), 1, 50))
    findings, rows, counts = Findings(""), [], {}
    _search(10, 0, findings)  # loads CVXPY
    for early_stop, order in progress(list(itertools.product((True, False), SEARCHES)), "searches"):
        medians: list[tuple[float, float]] = []
        for size in sizes:
            if medians and np.isinf(medians[-1][0]):
                break
            options = {"search": order, "early_stop": early_stop, "max_nodes": limit}
            medians.append(np.median([_search(size, seed, findings, **options) for seed in range(seeds)], axis=0))
        cells = [f"{n:g} ({seconds:.2g} s)" if np.isfinite(n) else f"over {limit}" for n, seconds in medians]
        rows.append((f"`{order}`", "on" if early_stop else "off", *cells, *["not run"] * (len(sizes) - len(cells))))
        counts[order, early_stop] = [n for n, _ in medians]
    findings.figures["searches.png"] = growth_figure(sizes, counts, limit)
    findings.text = (
        f"Median subproblems and time over {seeds} seeds, with a limit of {limit} subproblems. {machine()}\n\n"
        f"{table(('Search', 'Early stops', *(f'{size} points' for size in sizes)), rows)}\n\n"
        "![Subproblems against the number of points](figures/searches.png)"
    )
    return findings


def growth_figure(sizes: Sequence[int], counts: dict[tuple[str, bool], list[float]], limit: int) -> Figure:
    """Draw the subproblems on a linear scale. A search that the limit ended rises to it, and leaves as an arrow."""
    figure = new_figure(8.5, 4.6)
    ax = axes_or_new(figure.subplots())
    for (order, early_stop), medians in counts.items():
        colour, reached = (BLUE, ORANGE, GREEN)[SEARCHES.index(order)], np.minimum(medians, limit)
        style = {"color": colour, "ls": "-" if early_stop else "--", "marker": "o", "ms": 4}
        ax.semilogx(
            sizes[: len(medians)], reached, label=f"{order}, early stops {'on' if early_stop else 'off'}", **style
        )
        if np.isinf(medians[-1]):
            size = sizes[len(medians) - 1]
            ax.annotate("", (size, 1.2 * limit), (size, limit), arrowprops={"arrowstyle": "-|>", "color": colour})
            ax.text(1.06 * size, 1.1 * limit, "unfinished at the limit", color=colour, va="center")
    ax.axhline(limit, color=GREY, lw=0.8, ls=":")
    ax.set_xticks(sizes, [str(size) for size in sizes])
    ax.set_xticks([], minor=True)
    ax.set(xlabel="points", ylabel="subproblems (median)", ylim=(-0.03 * limit, 1.22 * limit))
    legend(ax, loc="upper right", bbox_to_anchor=(1, 0.8))
    return figure


def subproblems(setup: Setup) -> Findings:
    findings, (sizes, seeds) = Findings(""), setup.pick(((30, 100, 300, 1000), 10), ((30,), 2))
    medians, most = [], 0.0
    for size in progress(sizes, "sizes"):
        counts = [_search(size, seed, findings)[0] for seed in range(seeds)]
        medians.append(np.median(counts))
        findings.target(f"median subproblems at {size:,} points", medians[-1], 5)
        most = max(most, *counts)
    findings.text = (
        f"At {len(sizes)} sizes from {sizes[0]} to {sizes[-1]:,} points, with {seeds} seeds each, the default search "
        f"takes a median of at most {max(medians):g} subproblems, and never more than {most:g}."
    )
    return findings
