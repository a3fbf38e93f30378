"""Peaks, bounds, cycles and ordered quantile curves on a fine grid, written from their definitions.

Nothing here imports the package. A grid keeps the order of curves at its nodes only, so there it may be a little low.
"""

import cvxpy as cp
import numpy as np


def nodes(places, cells):
    places = np.unique(places)
    share = np.maximum(8, np.ceil(cells * np.diff(places) / np.ptp(places))).astype(int)
    return np.unique(np.concatenate([np.linspace(*ends) for ends in zip(places, places[1:], share + 1, strict=False)]))


def curve_on(
    t, increasing=None, extremum=None, lower=None, upper=None, through=(), slopes_at=(), period=None, curvature=None
):
    """Return the values at t, the roughness and the constraints of a curve whose f'' is constant on each cell."""
    h, f, slope, bend = np.diff(t), cp.Variable(len(t)), cp.Variable(len(t)), cp.Variable(len(t) - 1)
    rules = [cp.diff(slope) == cp.multiply(np.sqrt(h), bend), cp.diff(f) == cp.multiply(h / 2, slope[1:] + slope[:-1])]
    rules += [f[np.searchsorted(t, a)] == b for a, b in through]
    rules += [slope[np.searchsorted(t, a)] == b for a, b in slopes_at]
    hull = cp.hstack([f, f[:-1] + cp.multiply(h / 2, slope[:-1])])  # with the points where two tangents meet
    rules += [side * hull >= side * bound for side, bound in ((1, lower), (-1, upper)) if bound is not None]
    rules += [f[0] == f[-1], slope[0] == slope[-1]] if period else []
    rules += [{"convex": bend >= 0, "concave": bend <= 0}[curvature]] if curvature else []
    if increasing in ("peak", "valley"):
        way = slope if increasing == "peak" else -slope
        rules += [way[t <= extremum] >= 0] if extremum > t[0] else []
        rules += [way[t >= extremum] <= 0] if extremum < t[-1] else []
    elif increasing is not None:
        rules.append(slope >= 0 if increasing else slope <= 0)
    return f, cp.sum_squares(bend), rules


def least(cost, rules):
    return cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-9, tol_feas=1e-10)


def misfit(r, loss="squared", delta=None, quantile=None):
    if loss == "quantile":
        return cp.sum(quantile * cp.pos(-r) + (1 - quantile) * cp.pos(r))
    return cp.sum(cp.huber(r, delta) if loss == "huber" else cp.square(r)) / 2


def optimum(x, y, lam, loss="squared", delta=None, quantile=None, cells=800, **limits):
    """Return the least J; with y=None, the least roughness. The period starts at 0."""
    ends = (0, limits["period"]) if "period" in limits else ()
    x = np.mod(x, ends[1]) if ends else x
    t = nodes([*x, *ends, *(a for a, _ in limits.get("through", ())), limits.get("extremum", x[0])], cells)
    f, roughness, rules = curve_on(t, **limits)
    if y is None:
        return least(roughness, rules)
    return least(lam * roughness / 2 + misfit(f[np.searchsorted(t, x)] - y, loss, delta, quantile), rules)


def ordered_optimum(x, y, lam, quantiles, cells=400, **limits):
    pinned = [a for name in ("through", "slopes_at") for a, _ in limits.get(name, ())]
    t = nodes([*x, *pinned, limits.get("extremum", x[0]), x[0] + limits.get("period", 0)], cells)
    cost, rules, below = 0, [], None
    for level in quantiles:
        f, roughness, own = curve_on(t, **limits)
        cost += lam * roughness / 2 + misfit(f[np.searchsorted(t, x)] - y, "quantile", quantile=level)
        rules, below = rules + own + ([] if below is None else [f >= below]), f
    return least(cost, rules)
