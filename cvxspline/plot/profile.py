"""The performance profile of a solver comparison."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from .frame import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, axes_or_new, legend, new_figure

if TYPE_CHECKING:
    from ..lab.comparison import Comparison

DASHES = {"newton": "-", "tree": "-", "power": "--", "soc": "-.", "grid": ":"}


def performance_profile(comparison: Comparison) -> Figure:
    """Draw the share of instances that each pairing solves within a factor of the quickest."""
    ax, ratios = axes_or_new(new_figure(8.5, 4.6).subplots()), comparison.profile()
    solvers = list(dict.fromkeys(solver for _, solver in ratios))
    colours = [BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY]
    widest = 2 * max((r[np.isfinite(r)].max(initial=1.0) for r in ratios.values()), default=1.0)
    for row in comparison.summary():
        pairing = row["formulation"], row["solver"]
        solved = ratios[pairing][np.isfinite(ratios[pairing])]
        shares = np.append(np.arange(len(solved) + 1), len(solved)) / row["instances"]
        colour = "black" if pairing[0] == "newton" else colours[solvers.index(pairing[1]) % len(colours)]
        ax.step(
            [1, *solved, widest], shares, where="post", ls=DASHES[pairing[0]], color=colour, label=", ".join(pairing)
        )
    ax.set(xscale="log", xlim=(0.95, widest), ylim=(-0.02, 1.02))
    ax.set(xlabel="time over the quickest on the same instance", ylabel="share of instances certified")
    ax.set_title(f"Performance profile at a certified gap of {comparison.settings.tolerance:g}")
    legend(ax, loc="center left", bbox_to_anchor=(1.01, 0.5))
    return ax.figure
