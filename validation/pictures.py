"""The pictures of the README and the tutorial."""

from __future__ import annotations

from dataclasses import replace

import cvxspline
from cvxspline import plot
from cvxspline.cli.fit_commands import demo_check

from .study import Findings, Setup


def pictures(setup: Setup) -> Findings:
    check, series = demo_check()
    x, y = [0, 1, 2, 3, 4, 5, 6], [0, 2, 1, 3, 3.2, 2.4, 4]
    plain = cvxspline.fit(x, y, lam=0.02, method="bnb", search="breadth", early_stop=False)
    figures = {
        "demo.png": plot.overview(replace(check, spline=replace(check.spline, axes=series.axes)), series.x, series.y),
        "regions.png": plot.regions(),
        "root.png": plot.node(plain, 0, x, y),
        "tree.png": plot.tree(plain),
        "progress.png": plot.progress(plain),
        "optimality.png": plot.optimality(plain, x, y),
    }
    return Findings("`python -m validation pictures` draws the pictures on this page.", figures, list(check.failures))
