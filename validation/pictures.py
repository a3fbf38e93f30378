"""The picture of the README."""

from __future__ import annotations

from dataclasses import replace

from cvxspline import plot
from cvxspline.cli.fit_commands import demo_check

from .study import Findings, Setup


def pictures(setup: Setup) -> Findings:
    check, series = demo_check()
    figure = plot.overview(replace(check, spline=replace(check.spline, axes=series.axes)), series.x, series.y)
    return Findings("", {"demo.png": figure}, list(check.failures))
