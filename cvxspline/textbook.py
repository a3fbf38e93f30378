"""The problem and the method of Sara Maad Sasane's paper, in plain CVXPY, to be read and changed.

Given data (t_i, alpha_i) with the weights w_i, find the function x on [0, T] that minimises

    lam/2 * integral x''(t)^2 dt + 1/2 * sum w_i (x(t_i) - alpha_i)^2,    with x(0) = 0, x' >= 0 and x(T) <= x_max.

The paper has lam = 1. The unknowns are the values x and the slopes v at the knots. An interval of width dt, over which
the curve rises by dx, has the end slopes v_l and v_r.

Nothing is scaled, repaired or certified here, so keep the data near order one. For answers that come with a proof,
call `cvxspline.fit(t, alpha, w, lam, through=[(0, 0)], upper=x_max)`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

OPEN, CUBIC, FLAT = "o", "c", "f"
NOISE = 1e-6  # A dip below this share of the greatest slope is the solver's noise.
Cost = tuple[Any, list[Any]]  # This is a CVXPY expression, and the constraints that go with it.


class Problem:
    """The data, with the knots `t`, which start at 0. Rows may come in any order, and may share a knot."""

    def __init__(self, t: Any, alpha: Any, lam: float, w: Any = 1.0, x_max: float = np.inf) -> None:
        t, self.alpha, self.w = np.broadcast_arrays(*(np.asarray(column, float) for column in (t, alpha, w)))
        if t.ndim != 1 or not np.isfinite([t, self.alpha, self.w]).all():
            raise ValueError("t, alpha and w must be lists of finite numbers")
        if not (t.min() >= 0 and t.max() > 0):
            raise ValueError("the curve starts at t = 0, so no t may be negative, and one must be positive")
        if not (lam > 0 and x_max > 0 and self.w.min() > 0):
            raise ValueError("lam, x_max and the weights must be positive")
        self.t, self.lam, self.x_max = np.union1d(0.0, t), lam, x_max
        self.knot = np.searchsorted(self.t, t)

    def minimise(self, x: Any, roughness: Any, constraints: list[Any]) -> float:
        """Return the least objective, given the values x at the knots and the integral of x''^2."""
        misfit = self.w @ cp.square(x[self.knot] - self.alpha)
        ends = [x[0] == 0] if self.x_max == np.inf else [x[0] == 0, x[-1] <= self.x_max]
        program = cp.Problem(cp.Minimize((self.lam * roughness + misfit) / 2), constraints + ends)
        return float(program.solve(cp.CLARABEL))


# One interval (the paper's Lemma 3)


def Q(dx: Any, v_l: Any, v_r: Any, dt: Any) -> Any:
    """Return the integral of x''^2 over the cubic, for numbers or for CVXPY expressions."""
    return ((v_r - v_l) ** 2 + 12 * (dx / dt - (v_l + v_r) / 2) ** 2) / dt


def F(dx: Any, v_l: Any, v_r: Any) -> Any:
    """Return that integral over the curve that levels off, stays flat and rises again, for numbers."""
    return 4 * (v_l**1.5 + v_r**1.5) ** 2 / (9 * dx)


def dip(dx: Any, v_l: Any, v_r: Any, dt: Any) -> Any:
    """Return a slope that is positive just if the cubic dips. The best monotone curve then costs F, and else Q."""
    return v_l + v_r - np.sqrt(np.maximum(v_l * v_r, 0)) - 3 * dx / dt


def root_of_F(dx: Any, v_l: Any, v_r: Any) -> Cost:
    """Return the square root of F in CVXPY, by two power cones.

    It is 2/3 (a + b) for the least a and b with a^(2/3) dx^(1/3) >= v_l and b^(2/3) dx^(1/3) >= v_r.
    """
    a, b = cp.Variable(), cp.Variable()
    return 2 / 3 * (a + b), [cp.PowCone3D(a, dx, v_l, 2 / 3), cp.PowCone3D(b, dx, v_r, 2 / 3), v_l >= 0, v_r >= 0]


def open_cost(dx: Any, v_l: Any, v_r: Any, dt: float) -> Cost:
    """Pay Q, and allow a dip. No monotone curve costs less."""
    return Q(dx, v_l, v_r, dt), [dx >= 0, v_l >= 0, v_r >= 0]


def cubic_cost(dx: Any, v_l: Any, v_r: Any, dt: float) -> Cost:
    """Pay Q, and stay in the convex set A, on which the cubic does not dip."""
    return Q(dx, v_l, v_r, dt), [3 * dx / dt >= v_l + v_r - cp.geo_mean(cp.hstack([v_l, v_r]))]


def flat_cost(dx: Any, v_l: Any, v_r: Any, dt: float) -> Cost:
    """Pay F, and stay in the half-space B. It holds all that is outside A, and on it F is never too low."""
    root, cones = root_of_F(dx, v_l, v_r)
    return cp.square(root), [*cones, 3 * dx / dt <= v_l + v_r]


COSTS = {OPEN: open_cost, CUBIC: cubic_cost, FLAT: flat_cost}


# The problem of one labelling


@dataclass(eq=False)
class Node:
    """The optimum when each interval has a label. No labelling that fills in the open ones goes below `bound`."""

    labels: str
    bound: float
    x: np.ndarray
    v: np.ndarray
    dips: np.ndarray  # This is how far the cubic dips on each open interval. It is 0 where it does not.

    @property
    def depth(self) -> int:
        return len(self.labels) - self.labels.count(OPEN)


def solve(problem: Problem, labels: str, costs: Mapping[str, Callable[..., Cost]] = COSTS) -> Node:
    """Solve `problem` with a letter in `labels` for each interval. `costs` says what each letter pays and keeps."""
    dt = np.diff(problem.t)
    if len(labels) != len(dt):
        raise ValueError(f"there are {len(dt)} intervals, and {len(labels)} labels")
    x, v = cp.Variable(len(problem.t)), cp.Variable(len(problem.t))
    roughness, constraints = 0, []
    for i, label in enumerate(labels):
        cost, own = costs[label](x[i + 1] - x[i], v[i], v[i + 1], dt[i])
        roughness += cost
        constraints += own
    bound = problem.minimise(x, roughness, constraints)

    dips = dip(np.diff(x.value), v.value[:-1], v.value[1:], dt)
    is_open = np.array([label == OPEN for label in labels])
    is_real = dips > NOISE * np.abs(v.value).max()
    return Node(labels, bound, x.value, v.value, np.where(is_open & is_real, dips, 0.0))


# The search


def deepest_dip(node: Node) -> int:
    """Branch on the interval of `node` that dips most."""
    return int(node.dips.argmax())


def best_first(node: Node) -> float:
    """Take the `node` with the least bound next."""
    return node.bound


def breadth_first(node: Node) -> float:
    """Take the `node` that is nearest to the root next, as the paper suggests."""
    return node.depth


@dataclass
class Search:
    """The optimum, the node that attains it, and all nodes that were solved."""

    objective: float
    best: Node
    nodes: list[Node]


def branch_and_bound(
    t: Any,
    alpha: Any,
    lam: float,
    w: Any = 1.0,
    x_max: float = np.inf,
    branch: Callable[[Node], int] = deepest_dip,
    order: Callable[[Node], Any] = best_first,
) -> Search:
    """Search the labellings. `branch` gives the open interval to split, and the node of least `order` goes next."""
    problem = Problem(t, alpha, lam, w, x_max)
    root = solve(problem, OPEN * (len(problem.t) - 1))
    incumbent, best = np.inf, root
    waiting, nodes = [root], [root]
    while waiting:
        node = min(waiting, key=order)
        waiting.remove(node)
        if node.bound >= incumbent:
            continue
        if not node.dips.any():
            incumbent, best = node.bound, node
            continue
        i = branch(node)
        if i < 0 or node.labels[i] != OPEN:
            raise ValueError(f"branch chose the interval {i} of {node.labels!r}, which is not an open one")
        children = [solve(problem, node.labels[:i] + label + node.labels[i + 1 :]) for label in (CUBIC, FLAT)]
        waiting += children
        nodes += children
    return Search(incumbent, best, nodes)


def grid(t: Any, alpha: Any, lam: float, w: Any = 1.0, x_max: float = np.inf, cells: int = 64) -> float:
    """Return the optimum over the curves whose slope is linear on each of `cells` cells in every interval.

    This quadratic program uses neither Q nor F. Its curves are feasible, so it approaches the optimum from above.
    """
    problem = Problem(t, alpha, lam, w, x_max)
    dt = np.repeat(np.diff(problem.t) / cells, cells)
    x, v, u = cp.Variable(len(dt) + 1), cp.Variable(len(dt) + 1), cp.Variable(len(dt))
    dynamics = [cp.diff(v) == cp.multiply(dt, u), cp.diff(x) == cp.multiply(dt / 2, v[:-1] + v[1:])]
    return problem.minimise(x[::cells], dt @ cp.square(u), [*dynamics, v >= 0])
