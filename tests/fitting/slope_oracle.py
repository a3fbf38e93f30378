"""How far an interpolant's slopes are from the best ones, by a search in 60 digits. It shares no code with the package.

No interval is too cheap to show: each slope is sought alone, from the costs of its own two intervals.
"""

from decimal import Decimal, localcontext

import numpy as np
from mpmath import lu_solve, matrix, mpf, workdps, zeros

ENDLESS = Decimal("1e999")


def cubic(l, r, s):
    return (r - l) ** 2 + 3 * (2 * s - l - r) ** 2


def rising(l, r, s):
    """The paper's Lemma 3, times the width."""
    if min(l, r) < 0:
        return ENDLESS * (1 - min(l, r))
    if 3 * s >= l + r - (l * r).sqrt():
        return cubic(l, r, s)
    return 4 * (l * l.sqrt() + r * r.sqrt()) ** 2 / (9 * s) if s > 0 else ENDLESS * (l + r)


def convex_slopes(x, y):
    """Return the slopes at x of the smoothest convex interpolant, whose f'' is the positive part of a polygon u."""
    with workdps(60):
        t, z = (np.array([mpf(float(a)) for a in column]) for column in (x, y))
        h = np.diff(t)
        s, u = np.diff(z) / h, np.full(len(t), mpf(1))
        for _ in range(500):
            gram = zeros(len(t))
            parts = [_hat_products(*u[i : i + 2]) * h[i] for i in range(len(h))]
            for i, part in enumerate(parts):
                gram[i : i + 2, i : i + 2] += part
            before, u = u, np.array([0, *lu_solve(gram[1 : len(h), 1 : len(h)], matrix(list(np.diff(s)))), 0])
            if all(abs(u - before) <= abs(u) / 10**20):
                bends = np.array([list(part * matrix(list(u[i : i + 2]))) for i, part in enumerate(parts)])
                return np.append(s - bends[:, 0], s[-1] + bends[-1, 1]).astype(float)
    raise AssertionError("the oracle did not converge")


def _hat_products(p, q):
    """Return the integrals of the products of 1 - t and t, where the line from p to q is positive on [0, 1]."""
    a, b = (0, 0) if max(p, q) <= 0 else (0 if p > 0 else p / (p - q), 1 if q > 0 else p / (p - q))
    m0, m1, m2 = (mpf(b**k - a**k) / k for k in (1, 2, 3))
    return matrix([[m0 - 2 * m1 + m2, m1 - m2], [m1 - m2, m2]])


def worst_slope(curve, x, y, cost, skip=()):
    """Return the largest distance of a slope at x from its best value, over the gentler chord beside it.

    `cost(l, r, s)` is that of an interval, times its width.
    """
    worst = 0.0
    with localcontext(prec=60):
        t, z, v = ([Decimal(float(a)) for a in column] for column in (x, y, curve(x, 1)))
        h = np.diff(t)
        s = np.diff(z) / h
        for j in sorted(set(range(len(t))) - set(skip)):
            beside = [i for i in (j - 1, j) if 0 <= i < len(h)]

            def total(slope, j=j, beside=beside):
                return sum(cost(*((slope, v[i + 1]) if i == j else (v[i], slope)), s[i]) / h[i] for i in beside)

            unit, steepest = min(abs(s[i]) for i in beside), max(abs(s[i]) for i in beside)
            for step in (steepest / 2**k for k in range(200) if steepest / 2**k > unit / 10**8 > 0):
                if min(total(v[j] + step), total(v[j] - step)) < total(v[j]):
                    worst = max(worst, float(step / unit))
                    break
    return worst
