"""Data and answers for additive models that share no code with the package."""

import cvxpy as cp
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, ndtr

SHAPED = ["increasing", "decreasing convex", "free", "linear", "factor"]
LAMS = [1e-3, 1e-3, 1e-2, None, None]


def sample(size=40, loss="squared", correlation=0.3, seed=0):
    """Return X, y and w for the terms SHAPED."""
    rng = np.random.default_rng(seed)
    X = ndtr(correlation**0.5 * rng.normal(size=(size, 1)) + (1 - correlation) ** 0.5 * rng.normal(size=(size, 5)))
    X[:, 4] = np.arange(size) % 3
    f = (X[:, 0] > 0.5) + np.exp(-5 * X[:, 1]) + np.sin(6 * X[:, 2]) / 2 + X[:, 3] - X[:, 4] / 3
    w = rng.integers(3, 9, size).astype(float)
    if loss == "binomial":
        return X, rng.binomial(w.astype(int), expit(f - 1)) / w, w
    if loss == "poisson":
        return X, rng.poisson(w * np.exp(f - 1)) / w, w
    return X, f + 0.1 * rng.standard_t(3, size), w


def grid_curve(x, shape, cells=12):
    """Return the values at x, the roughness and the constraints of a curve whose slope is linear on small cells.

    It is 0 at the least x.
    """
    knots = np.unique(x)
    t = np.interp(np.arange(cells * (len(knots) - 1) + 1) / cells, np.arange(len(knots)), knots)
    h, z, v, bend = np.diff(t), cp.Variable(len(t)), cp.Variable(len(t)), cp.Variable(len(t) - 1)
    constraints = [cp.diff(z) == cp.multiply(h / 2, v[1:] + v[:-1]), cp.diff(v) == cp.multiply(h**0.5, bend), z[0] == 0]
    constraints += {"increasing": [v >= 0], "decreasing convex": [v <= 0, bend >= 0], "free": []}[shape]
    return z[cells * np.searchsorted(knots, x)], cp.sum_squares(bend), constraints


def grid_optimum(X, y, w, delta=None):
    """Return the least J of SHAPED with LAMS over such curves. It is a little high."""
    f = cp.Variable(3)[X[:, 4].astype(int)] + cp.Variable() * X[:, 3]
    penalty, constraints = 0, []
    for k, shape in enumerate(SHAPED[:3]):
        values, roughness, own = grid_curve(X[:, k], shape)
        f, penalty, constraints = f + values, penalty + LAMS[k] * roughness, constraints + own
    misfit = w @ (cp.square(f - y) if delta is None else cp.huber(f - y, delta))
    return cp.Problem(cp.Minimize((misfit + penalty) / 2), constraints).solve(solver="CLARABEL")


def free_design(X, lams):
    """Return each term's values at the rows by its values at the knots, and the matrix of the whole penalty."""
    designs, penalties = [], []
    for x, lam in zip(X.T, lams, strict=True):
        knots, index = np.unique(x, return_inverse=True)
        h, bends = np.diff(knots), CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(knots, 2)
        middle, change = (bends[1:] + bends[:-1]) / 2, np.diff(bends, axis=0)
        designs.append(np.eye(len(knots))[index])
        penalties.append(lam * ((middle.T * h) @ middle + (change.T * h) @ change / 12))
    return designs, penalties
