"""Where to split cells: where the outer solution gains most by not being a true function.

Priced by the inner problem's multipliers, what the outer solution breaks there, and what it costs more there, adds up
to at least the gap. So each cell has its share.
"""

from __future__ import annotations

import numpy as np

from ..numerics.floats import Array
from .cell import Reading
from .layout import Layout
from .mesh import Mesh, Point
from .placeholders import Composed, Squares
from .program import Program
from .table import INNER, OUTER

MOST_PARTS = 6  # One round splits a cell into at most this many.
NOTABLE = 0.1  # A cell is split if its breach is over this share of the worst.

Shares = dict[Mesh, Array]


def gap_shares(inner: Program, relaxed: Point) -> Shares:
    """Return each cell's share of the gap, from the inner problem's multipliers and the outer solution `relaxed`."""
    shares = _shares_of_integrals(inner, relaxed)
    for rule in inner.rules:
        priced = rule.priced_at(relaxed)
        shares[rule.mesh][rule.cells] += np.abs(priced) if rule.is_equation else np.maximum(-priced, 0.0)
    return shares


def boxed_shares(inner: Program, outer: Program, restricted: Point) -> Shares:
    """Return the shares with the sides swapped, since within a box the hidden moments swing from wall to wall."""
    shares = _shares_of_integrals(inner, restricted)
    for rule in outer.rules:
        shares[rule.mesh][rule.cells] += np.abs(rule.priced_at(restricted))
    for f in outer.walls:
        mesh = outer.layout.mesh_of(f)
        cells = mesh.cells(f)
        shares[mesh][cells] += outer.wall_forces(f).reshape(len(cells), -1).sum(axis=1)
    return shares


def _shares_of_integrals(inner: Program, point: Point) -> Shares:
    """Return by how much more the inner problem counts the integrals at this point, each at its price."""
    layout = inner.layout
    shares = {mesh: np.zeros(len(mesh.widths)) for mesh in layout.meshes}
    for integral in layout.statement.placeholders:
        if (link := inner.links.get(id(integral))) is None:
            continue
        mesh = layout.mesh_of(integral.operands[0])
        cells = mesh.cells(integral.operands[0])
        if isinstance(integral, Squares):
            # The multiplier of the moments is the gradient of their squares, times the price of the integral.
            price = np.linalg.norm(link.dual_value) / (2 * np.linalg.norm(link.args[0].value) or 1.0)
            excess = _excess_of_squares(mesh, integral, point)
        else:
            price = abs(link.dual_value)
            excess = _excess_of_phi(mesh, integral, point)
        shares[mesh][cells] += price * mesh.widths[cells] * excess
    return shares


def _excess_of_squares(mesh: Mesh, squares: Squares, point: Point) -> Array:
    e = squares.operands[0]
    cells = mesh.cells(e)
    moments = mesh.read(e, INNER.moments(mesh, e), cells).at(point).reshape(len(cells), -1)
    return np.sum(moments[:, OUTER.moments(mesh, e).degree + 1 :] ** 2, axis=1)


def _excess_of_phi(mesh: Mesh, composed: Composed, point: Point) -> Array:
    cells = mesh.cells(composed.operands[0])

    def mean_of_phi(reading: Reading) -> Array:
        values = composed.phi_at([mesh.read(e, reading, cells).at(point) for e in composed.operands])
        return values.reshape(len(cells), -1).mean(axis=1)

    with np.errstate(invalid="ignore"):
        inner, outer = (mean_of_phi(side.averaged(mesh, composed.operands)) for side in (INNER, OUTER))
        excess = np.abs(inner - outer)
    # A cell on which the polynomial leaves the domain of phi counts as one of the worst.
    finite = np.isfinite(excess)
    return np.where(finite, excess, excess[finite].max(initial=0.0) or 1.0)


def by_shares(layout: Layout, shares: Shares, wanted: float) -> Layout | None:
    """Split so that the fraction `wanted` of the gap is left, if one round can do that. None if no cell has a share.

    If k parts leave 1 / k^2 of a cell's share, the fewest cells are spent with k in proportion to its cube root.
    """
    roots = {mesh: np.cbrt(share) for mesh, share in shares.items()}
    every = np.concatenate([np.zeros(1), *roots.values()])
    if not 0 < every.max() < np.inf:
        return None
    rate = np.sqrt(every.sum() / (wanted * np.sum(every**3)))
    rate = np.clip(rate, 2 / every.max(), MOST_PARTS / every.max())
    return layout.split(
        {mesh: np.clip(np.ceil(rate * root - 0.25), 1, None).astype(int) for mesh, root in roots.items()}
    )


def by_breaches(inner: Program, relaxed: Point | None) -> Layout:
    """Without multipliers, halve the cells on which the outer solution breaks a limit most; without that too, all."""
    parts = {mesh: np.ones(len(mesh.widths), int) for mesh in inner.layout.meshes}
    if relaxed is not None:
        for rule in inner.rules:
            slack = rule.rows.at(relaxed).reshape(len(rule.cells), -1)
            breach = (np.abs(slack) if rule.is_equation else -slack).max(axis=1)
            parts[rule.mesh][rule.cells[breach > NOTABLE * max(breach.max(), 0.0)]] = 2
    if inner.links or all(each.max() == 1 for each in parts.values()):
        # An integral that is limited may be what the polynomials cannot meet, and on any cell.
        parts = {mesh: each + 1 for mesh, each in parts.items()}
    return inner.layout.split(parts)
