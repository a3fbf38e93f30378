"""Independent answers. Nothing here imports the package."""

import itertools

import cvxpy as cp
import numpy as np

EXACT = ("newton", "conic", "bnb")
TOLERANCE = {"newton": 1e-9, "conic": 1e-6, "bnb": 1e-6}


def stairs(size, seed=0):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(0, 1, size))
    u = np.clip((x[:, None] - [0.15, 0.7]) / 0.1, 0, 1)
    return x, (3 * u**2 - 2 * u**3).mean(axis=1) + rng.normal(0, 0.05, size)


class GridModel:
    """A stand-in for `cvxspline.Model` whose second derivative is constant on each of many small cells."""

    def __init__(self, knots, increasing=True, lower=None, upper=None, through=(), domain=(), cells=1500, scale=None):
        knots = np.asarray(knots, float)
        places = np.unique([*knots, *(a for a, _ in through), *domain])
        share = np.maximum(8, np.ceil(cells * np.diff(places) / np.ptp(places))).astype(int)
        t = np.unique(
            np.concatenate([np.linspace(a, b, k + 1) for a, b, k in zip(places, places[1:], share, strict=False)])
        )
        h = np.diff(t)
        f, slope, bend = cp.Variable(len(t)), cp.Variable(len(t)), cp.Variable(len(h))
        at = np.searchsorted(t, knots)
        self.values, self.slopes, self.roughness = f[at], slope[at], cp.sum_squares(bend)
        self.constraints = [
            cp.diff(slope) == cp.multiply(np.sqrt(h), bend),
            cp.diff(f) == cp.multiply(h / 2, slope[1:] + slope[:-1]),
            slope >= 0 if increasing else slope <= 0,
            *(f[np.searchsorted(t, a)] == b for a, b in through),
        ]
        self.constraints += [f[[0, -1]] >= lower] if lower is not None else []
        self.constraints += [f[[0, -1]] <= upper] if upper is not None else []
        self._t, self._f = t, f

    def spline(self):
        return lambda x: np.interp(x, self._t, self._f.value)


def grid_optimum(x, y, w=None, lam=1.0, loss="squared", delta=None, quantile=None, **constraints):
    """Return the optimum on a fine grid, a little above the true one, and the values at x."""
    model = GridModel(x, **constraints)
    r = model.values - np.asarray(y, float)
    each = {
        "squared": lambda: cp.square(r) / 2,
        "huber": lambda: cp.huber(r, delta) / 2,
        "quantile": lambda: quantile * cp.pos(-r) + (1 - quantile) * cp.pos(r),
    }[loss]()
    w = np.ones(len(x)) if w is None else np.asarray(w, float)
    problem = cp.Problem(cp.Minimize(w @ each + lam * model.roughness / 2), model.constraints)
    return problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10), model.values.value


def enumerated_optimum(x, y, lam):
    """Return the least optimum over all ways to label each interval cubic or flat."""
    h, best = np.diff(x), np.inf
    for labels in itertools.product("cf", repeat=len(h)):
        z, v = cp.Variable(len(x)), cp.Variable(len(x), nonneg=True)
        cost, constraints = 0, [cp.diff(z) >= 0]
        for i, label in enumerate(labels):
            l, r, s = v[i], v[i + 1], (z[i + 1] - z[i]) / h[i]
            if label == "c":
                constraints.append(3 * s >= l + r - cp.geo_mean(v[i : i + 2]))
                cost += (cp.square(r - l) + 12 * cp.square(s - (l + r) / 2)) / h[i]
            else:
                total = cp.Variable()
                constraints += [3 * s <= l + r, total >= cp.pnorm(v[i : i + 2], 1.5)]
                root = cp.Variable()  # root^2 >= total^3 / s
                constraints.append(cp.geo_mean(cp.hstack([root, s]), [2, 1]) >= total)
                cost += 4 / (9 * h[i]) * cp.square(root)
        problem = cp.Problem(cp.Minimize(lam * cost / 2 + cp.sum_squares(z - y) / 2), constraints)
        best = min(best, problem.solve(cp.CLARABEL))
    return best


def price(ppoly, x, y, w, lam):
    """Return the squared-loss objective of a piecewise cubic, by Gauss quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(2)
    h = np.diff(ppoly.x)[:, None]
    bend = 2 * ppoly.c[1][:, None] + 6 * ppoly.c[0][:, None] * h * (nodes + 1) / 2
    w = np.ones(len(x)) if w is None else w
    return lam * np.sum(h / 2 * weights * bend**2) / 2 + np.sum(w * (ppoly(x) - y) ** 2) / 2
