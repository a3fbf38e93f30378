"""Pictures of the mathematics: the cost of one interval, and the optimality conditions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..certificate.records import Multipliers
from ..checks.verification import require_same_data
from ..fitting import driver
from ..fitting.methods import CurveTask
from ..inputs.constraints import Constraints
from ..inputs.options import Options
from ..messages import plural
from ..numerics.floats import Array
from ..problem.standard import standardise
from ..result.spline import Spline
from ..shapes.limited import interval
from .frame import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    axes_or_new,
    drawn,
    label_axes,
    legend,
    mark_turning_point,
    places,
    require_kind,
    shade_held,
)
from .picture import new_figure
from .results import draw_slope, fit, slope_rule

GAMMA, NU = "\N{GREEK CAPITAL LETTER GAMMA}", "\N{GREEK SMALL LETTER NU}"


def regions() -> Figure:
    """Draw where the cubic and the flat cost hold, and both along one line."""
    figure = new_figure(10.5, 4.4)
    plane, line = map(axes_or_new, figure.subplots(1, 2))
    l, r = np.meshgrid(*[np.linspace(0, 6, 401)] * 2)
    one = np.ones_like(l)
    plane.contourf(l, r, interval.least_cubic_slope(l, r), [-1, 1, 9], colors=[SKY, ORANGE], alpha=0.3)
    plane.contour(l, r, interval.least_cubic_slope(l, r), [1], colors=[BLUE])
    plane.contour(l, r, interval.true_cost(l, r, one, 1.0), [1, 36, 100, 196], colors=GREY, linewidths=0.5)
    plane.plot([0, 3], [3, 0], color=RED, ls="--")
    plane.text(2.3, 2.0, "A: the cubic\nis monotone", color=BLUE, ha="center")
    plane.text(4.4, 4.25, "outside A:\na flat piece", color="#9A6A00", ha="center")
    plane.text(0.95, 2.3, "B lies above", color=RED, rotation=-45, ha="center", va="center", fontsize="small")
    plane.set(xlabel="l / s", ylabel="r / s", aspect="equal", title="Regions, and level lines of V (h = s = 1)")

    s = np.linspace(0.06, 1.2, 400)
    one = np.ones_like(s)
    line.plot(s, interval.true_cost(one, one, s, 1.0), color=GREY, lw=6, alpha=0.3, label="V, the true cost")
    line.plot(s, interval.cubic_cost(one, one, s, 1.0), color=BLUE, label="Q, the cubic cost")
    line.plot(s, interval.flat_cost(one, one, s, 1.0), color=ORANGE, label="F, the flat cost")
    line.axvline(1 / 3, color=BLUE, lw=0.8, ls=":", label="A lies to the right")
    line.axvline(2 / 3, color=RED, lw=0.8, ls="--", label="B lies to the left")
    line.set(xlabel="mean slope s", ylabel="integral of f''²", ylim=(0, 16), title="The costs at l = r = h = 1")
    legend(line)
    return figure


def optimality(spline: Spline, x: Any, y: Any, w: Any = None) -> Figure:
    """Draw the optimality conditions: lam f'' follows Gamma - nu, and nu moves only where the slope is held.

    A found inflection or extremum is fixed first. The conditions prove the best curve that turns there, and the tree
    the rest.

    Parameters
    ----------
    spline
        A curve that has a certificate.
    x, y, w
        The rows to which it was fitted.
    """
    require_kind(spline, Spline, "optimality")
    data = spline.rows(x, y, w)
    lam, loss = require_same_data(spline, data)
    constraints, found = spline.settled_constraints, spline.constraints.seeks_turning_point
    if found:
        spline = driver.solve(CurveTask(standardise(data, constraints, loss, spline.axes).with_lam(lam)), Options())
    assert spline.certificate is not None
    dual = spline.certificate.multipliers
    t = spline.to_axis(places(spline))
    grid = drawn(spline.axes, spline.from_axis(t))
    Gamma, nu, sign = _multipliers_along(t, dual, constraints)

    figure = new_figure(10.5, 6.4)
    (curve, slope), (sums, bend) = panels = figure.subplots(2, 2, sharex=True)
    fit(spline, x, y, ax=curve)
    draw_slope(slope, spline)
    sums.plot(grid, Gamma, color=GREY, label=f"{GAMMA}, the multipliers summed twice")
    sums.plot(grid, nu, color=RED, lw=2, label=f"{NU}, the multiplier of the slope")
    bend.plot(grid, lam * spline.on_scale(t, 2), color=BLUE, lw=4, alpha=0.4, label="lam f'', from the curve")
    allowed = np.where(sign * (Gamma - nu) < 0, 0.0, Gamma - nu)
    bend.plot(grid, allowed, color=RED, lw=1.2, label=f"{GAMMA} - {NU}, from the multipliers")
    if constraints.curvature:
        bend.plot(grid, Gamma - nu, color=RED, lw=1, ls=":", label="its part of the wrong sign, cut to 0")
    for ax in (sums, bend):
        shade_held(ax, spline)
        mark_turning_point(ax, spline)
        label_axes(ax, spline, "")
    titles = (
        _bound_prices(spline, dual),
        f"Feasibility: the slope {slope_rule(constraints)}",
        f"Complementary slackness: {NU} moves only where f' is held",
        "Stationarity: the two agree",
    )
    for ax, title in zip(panels.flat, titles, strict=True):
        axes_or_new(ax).set_title(title, fontsize="medium")
    for ax in (slope, sums, bend):
        legend(ax)
    for ax in (curve, slope):
        ax.set_xlabel("")
    if found:
        figure.suptitle(f"With the {constraints.turning_point_name} fixed where the search found it")
    return figure


def _multipliers_along(t: Array, dual: Multipliers, constraints: Constraints) -> tuple[Array, Array, Array]:
    """Return Gamma, nu and the sign that f'' must have. On a line that the constraints force, nu is undefined."""
    i = np.clip(np.searchsorted(dual.knots, t, side="right") - 1, 0, len(dual.knots) - 2)
    sums = np.append(0.0, np.cumsum(np.diff(dual.knots) * dual.gamma))
    Gamma = np.interp(t, dual.knots, sums)
    jumps = 0.0 if dual.jumps is None else dual.jumps[i]
    ends = np.sort([sums[i] - dual.u[i] + jumps, sums[i + 1] - dual.u[i + 1]], axis=0)
    turned = dual.knots[i] >= constraints.zone[1]
    nu = np.clip(Gamma, *ends) + dual.turn * turned
    return (
        Gamma,
        np.where(constraints.lines.cover(dual.knots)[i], np.nan, nu),
        np.where(turned, -constraints.bend, constraints.bend),
    )


def _bound_prices(spline: Spline, dual: Multipliers) -> str:
    """Return a title that gives the multiplier of each bound, if there is any."""
    if dual.mu is not None:  # The bounds act all along this curve.
        dual = replace(dual, mu_lower=np.maximum(dual.mu, 0).sum(), mu_upper=np.maximum(-dual.mu, 0).sum())
    sides = ("lower", spline.constraints.lower, dual.mu_lower), ("upper", spline.constraints.upper, dual.mu_upper)
    prices = [f"{mu:.3g} for the {name} bound" for name, bound, mu in sides if np.isfinite(bound)]
    return f"{plural('Multiplier', len(prices))}: {', '.join(prices)}" if prices else "The curve and its data"
