"""One sparse linear system for curves that quadratic penalties link, each with its active set fixed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..numerics.floats import Array
from ..problem.form import Problem
from .base import Iterate
from .kkt import FORCE_ROW, Z


def linked_step(
    fits: Sequence[Iterate], squares: Sequence[Problem], links: sparse.csr_array, weights: Array, targets: Array
) -> tuple[Array, Array] | None:
    """Return the values and the multipliers that minimise `squares` + sum weights (links @ z - targets)^2 / 2.

    Each curve stays straight, and on its limits, just where its fit to a similar problem is. The unknowns are the
    changes from those fits. None if the system is singular.
    """
    systems, blocks, scales, at, factors, lacking = [], [], [], [], [], []
    start = 0
    for fit, problem in zip(fits, squares, strict=True):
        kkt, node, forces = fit.linearised()
        kkt = replace(kkt, w=np.bincount(node, problem.w))
        systems.append(kkt)
        band, _, scale = kkt.system(kkt.w)
        blocks.append(sparse.dia_array((band[2:], [2, 1, 0, -1, -2]), shape=(band.shape[1],) * 2))
        scales.append(scale)
        at.append(start + 4 * node)
        factors.append(scale[node] * kkt.reach**3 / kkt.lam)
        lacking.append(problem.w * (fit.values - problem.y) - forces)
        start += band.shape[1]
    z = np.concatenate([fit.values for fit in fits])
    place = np.concatenate(at)
    each = np.arange(links.shape[1])
    loaded = sparse.csr_array((np.concatenate(factors), (place + FORCE_ROW, each)), (start, len(z)))
    gauged = sparse.csr_array((np.ones(len(z)), (each, place + Z)), (len(z), start))
    soft = np.minimum(weights, 1.0)  # This keeps each link's row of order one.
    link_rows = sparse.diags_array(soft) @ links @ gauged, sparse.diags_array(soft / weights)
    try:
        matrix = sparse.block_array([[sparse.block_diag(blocks), loaded @ links.T], link_rows], format="csc")
        lu = splu(matrix, relax=1, panel_size=1)  # The factors are so sparse that wider panels only cost time.
    except RuntimeError:
        return None

    def solve(right: Array) -> Array:
        """One step of refinement wins back the digits that straight stretches cost."""
        first = lu.solve(right)
        return first + lu.solve(right - matrix @ first)

    found = solve(np.concatenate((loaded @ np.concatenate(lacking), soft * (targets - links @ z))))

    # As in one KKT system, each active inequality is an equation, whose multiplier is one more right-hand side.
    edges = np.cumsum([0, *(block.shape[0] for block in blocks)])
    rules = [(k, index) for k, kkt in enumerate(systems) for index in kkt.active]

    def measured(state: Array, load: tuple[int, int] | None = None) -> list[float]:
        own = [state[a:b].reshape(-1, 4) for a, b in pairwise(edges)]
        rule = {load[0]: systems[load[0]].inequalities[load[1]]} if load else {}
        return [systems[k].measured(own[k], rule.get(k))[index] for k, index in rules]

    if rules:
        loads = np.zeros((len(found), len(rules)))
        for column, (k, index) in enumerate(rules):
            loads[edges[k] : edges[k + 1], column] = systems[k].load(systems[k].inequalities[index], scales[k]).ravel()
        effects = solve(loads)
        coupling = np.array(list(map(measured, effects.T, rules))).T
        unit = 1 / np.sqrt(np.maximum(np.abs(coupling.diagonal()), np.finfo(float).tiny))
        if not np.isfinite(coupling).all():
            return None
        found -= effects @ (unit * np.linalg.lstsq(coupling * unit * unit[:, None], unit * measured(found))[0])
    return (z + gauged @ found[:start], found[start:]) if np.isfinite(found).all() else None
