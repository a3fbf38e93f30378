"""How often the bootstrap bands hold the truth."""

from __future__ import annotations

from typing import Any

import numpy as np

import cvxspline
from cvxspline.lab.families import logistic, stairs
from cvxspline.numerics.floats import Array
from cvxspline.plot.frame import GREY, axes_or_new, legend
from cvxspline.plot.picture import new_figure

from .study import Findings, Setup, sample, table

PLACES = np.linspace(0.01, 0.99, 99)


def _covers(truth: Any, size: int, bounded: bool, resamples: int, seed: int) -> Array:
    x, y = sample(truth, size, seed)
    spline = cvxspline.fit(x, y, **({"lower": 0, "upper": 1} if bounded else {}))
    bands = cvxspline.bootstrap(spline, x, y, at=PLACES, resamples=resamples, seed=seed, progress=False)
    return np.array(
        [(low <= truth(PLACES)) & (truth(PLACES) <= high) for low, high in (bands.pointwise, bands.simultaneous)]
    )


def coverage(setup: Setup) -> Findings:
    repeats, resamples = setup.pick((60, 100), (2, 20))
    ax = axes_or_new(new_figure(8.5, 3.8).subplots())
    findings, rows, means = Findings("", {"coverage.png": ax.figure}), [], []
    for truth, size, bounded in (
        (logistic, 200, False),
        (logistic, 200, True),
        (stairs, 200, False),
        (logistic, 30, False),
    ):
        cases = [(truth, size, bounded, resamples, 1000 + k) for k in range(repeats)]
        covered = np.array(setup.each(_covers, cases, "coverage"))
        by_place, name = (
            100 * covered[:, 0].mean(axis=0),
            f"{truth.__name__}, {size} points" + (", bounds given" if bounded else ""),
        )
        worst = f"{by_place.min():.0f} % at x = {PLACES[by_place.argmin()]:.2f}"
        rows.append((name, f"{by_place.mean():.1f} %", worst, f"{100 * covered[:, 1].all(axis=1).mean():.0f} %"))
        means.append(by_place.mean())
        ax.plot(PLACES, by_place, label=name)
    ax.axhline(95, color=GREY, ls="--", lw=1)
    ax.set(xlabel="x", ylabel="pointwise coverage (%)")
    legend(ax, loc="center left", bbox_to_anchor=(1.01, 0.5))
    findings.target("pointwise coverage of the logistic at 200 points (%)", means[0], 98, 90)
    findings.text = "\n\n".join(
        [
            f"From {resamples} resamples, on {repeats} data sets each:",
            table(("Problem", "Pointwise, mean over x", "Pointwise, worst", "Simultaneous"), rows),
            "![Pointwise coverage along x](figures/coverage.png)",
        ]
    )
    return findings
