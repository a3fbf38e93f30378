"""The paper's search, word for word, with a switch for each correction. It returns wrong answers.

It is built on `cvxspline.textbook`, and changes only what the paper does differently.
"""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from cvxspline import textbook
from cvxspline.numerics.floats import Array
from cvxspline.textbook import FLAT, OPEN, Cost

SLACK = 1e-6


def _ordinary(dx: Any, v_l: Any, v_r: Any, dt: float) -> Cost:
    """Step 1 is the ordinary spline, which keeps no constraint."""
    return textbook.Q(dx, v_l, v_r, dt), []


def _flat_anywhere(dx: Any, v_l: Any, v_r: Any, dt: float) -> Cost:
    """Step 2 pays F without staying in B."""
    root, cones = textbook.root_of_F(dx, v_l, v_r)
    return cp.square(root), cones


@dataclass(frozen=True)
class Subproblem:
    value: float
    monotone: bool  # No cubic dips.
    pieces_fit: bool  # The two cubics of every flat label fit into their interval.


@functools.cache  # The variants of the search share their subproblems.
def solve(x: tuple[float, ...], y: tuple[float, ...], lam: float, flat: frozenset[int]) -> Subproblem:
    """Minimise with the second line of V on the `flat` intervals, and the first on the others."""
    problem = textbook.Problem(x, y, lam)
    is_flat = np.isin(np.arange(len(problem.t) - 1), list(flat))
    costs = {OPEN: textbook.open_cost if flat else _ordinary, FLAT: _flat_anywhere}
    node = textbook.solve(problem, "".join(np.where(is_flat, FLAT, OPEN)), costs)
    dips = textbook.dip(np.diff(node.x), node.v[:-1], node.v[1:], np.diff(problem.t))
    monotone = node.v.min() >= -SLACK and np.all(dips[~is_flat] <= SLACK)
    return Subproblem(node.bound, bool(monotone), bool(np.all(dips[is_flat] >= -SLACK)))


def search(x: Array, y: Array, lam: float, test_fit: bool = False, cut: str = "larger") -> float:
    """Return the value that the breadth-first search accepts.

    `test_fit` adds the missing test of Step 2. `cut` says which bounds Step 3 cuts off beside a
    known optimum: "smaller", as printed, "larger", or "none".
    """
    best, level = np.inf, [frozenset[int]()]
    while level:
        nodes = {flat: solve(tuple(x), tuple(y), lam, flat) for flat in level}
        final = {flat for flat, node in nodes.items() if node.monotone and (node.pieces_fit or not test_fit)}
        best = min([best, *(nodes[flat].value for flat in final)])
        is_cut = {"smaller": lambda a, b: a < b < np.inf, "larger": lambda a, b: a > b, "none": lambda a, b: False}[cut]
        open_nodes = [flat for flat, node in nodes.items() if flat not in final and not is_cut(node.value, best)]
        children = {flat | {i} for flat, i in itertools.product(open_nodes, range(len(x) - 1)) if i not in flat}
        level = sorted(children, key=sorted)
    return float(best)
