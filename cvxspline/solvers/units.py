"""Units in which a conic program has numbers of order one, whatever the units of the user's own.

The program is CVXPY's: minimise x'Px / 2 + c'x with b - Ax in a product of cones. The variables get units in groups.
Those settle the units of the rows, as far as a change of unit leaves a cone the same.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.floats import Array

LEFT, RIGHT, REST = range(3)  # A curved cone says left^a right^(1 - a) >= |rest|, or left exp(rest / left) <= right.
UNIT_QUANTILE = 0.75  # Of the units that the rows ask for, this quantile is taken, since a few have only tiny entries.


class Cones:
    """Which cone each row belongs to, and as which part. A row of an equation or an inequality is a cone by itself."""

    def __init__(self, dims: Any) -> None:
        self.equations = dims.zero
        self.linear = dims.zero + dims.nonneg
        others = [size * (size + 1) // 2 for size in dims.psd], [len(weights) + 1 for weights in dims.pnd]
        sizes = [[1] * self.linear, dims.soc, others[0], [3] * dims.exp, [3] * len(dims.p3d), others[1]]
        kind = np.repeat(np.arange(len(sizes)), list(map(len, sizes)))
        size = np.concatenate(sizes).astype(int)
        first = np.cumsum(size) - size
        second_order = (kind == 1) & (size > 1)
        self.is_exponential = kind == 3
        power = kind == 4

        self.cone = np.repeat(np.arange(len(size)), size)
        row = np.arange(len(self.cone))
        self.is_inequality = (self.equations <= row) & (row < self.linear)
        self.part = np.full(len(self.cone), REST)
        for chosen, left in ((second_order, 0), (power, 0), (self.is_exponential, 1)):
            self.part[first[chosen] + left], self.part[first[chosen] + left + 1] = LEFT, RIGHT
        self.has_sides = second_order | power | self.is_exponential
        self.exponent = np.where(self.is_exponential, 1.0, 0.5)
        self.exponent[power] = dims.p3d
        self.is_second_order, self._first = second_order, first
        self._exponential_rows = first[self.is_exponential]

        # CVXPY writes t >= x^2 as |(2x, 1 - t)| <= 1 + t. The sum and the difference of two rows set 1 and t apart.
        top, rows = first[second_order], len(self.cone)
        diagonal = np.ones(rows)
        diagonal[top], diagonal[top + 1] = np.sqrt(0.5), -np.sqrt(0.5)
        across = sparse.csr_array((np.full(len(top), np.sqrt(0.5)), (top, top + 1)), (rows, rows))
        self.rotation = sparse.csr_array(sparse.diags_array(diagonal) + across + across.T)  # It is its own inverse.

    def nearest(self, slack: Array, fallback: Array) -> Array:
        """Return a point of the cones near `slack`; in those that are not linear or of second order, `fallback`."""
        found = np.where(self.is_second_order[self.cone], slack, fallback)
        found[: self.equations] = 0.0
        found[self.equations : self.linear] = np.maximum(slack[self.equations : self.linear], 0.0)
        tops = self._first[self.is_second_order]
        others = slack.copy()
        others[tops] = 0.0
        found[tops] = np.maximum(slack[tops], np.sqrt(np.bincount(self.cone, others**2))[self.is_second_order])
        return found

    def _of_parts(self, sizes: Array) -> Array:
        found = np.zeros((3, len(self.exponent)))
        np.maximum.at(found, (self.part, self.cone), sizes)
        return found

    def implied(self, sizes: Array) -> Array:
        """Return the sizes of the rotated rows. Where one is 0, for unknown, the rest of its cone may tell it."""
        left, right, rest = self._of_parts(sizes)
        a = self.exponent
        with np.errstate(all="ignore"):
            balanced = [
                (rest / right ** (1 - a)) ** (1 / a),
                (rest / left**a) ** (1 / (1 - a)),
                left**a * right ** (1 - a),
            ]
        balanced[RIGHT][self.is_exponential] = 0.0
        found = np.where([left, right, rest], [left, right, rest], np.nan_to_num(balanced, posinf=0.0))
        return found[self.part, self.cone]

    def rescaling(self, sizes: Array) -> Any:
        """Return the map that takes rotated rows of these sizes to rows of order one, in the same cones."""
        left, right, rest = self._of_parts(self.implied(sizes))
        rest = np.where(rest > 0, rest, 1.0)
        left, right = np.where(left > 0, left, rest), np.where(right > 0, right, rest)
        rest = np.where(self.has_sides, left**self.exponent * right ** (1 - self.exponent), rest)
        factors = 1 / np.array([left, right, rest])[self.part, self.cone]
        # A factor on the value of an exponential is a step in its exponent.
        top = self._exponential_rows
        steps = (np.log(left / right) / left)[self.is_exponential]
        shear = sparse.csr_array((steps, (top, top + 1)), self.rotation.shape)
        return self.rotation @ (sparse.diags_array(factors) + shear)


def first_units(cones: Cones, sizes: Any, b: Array, linear: Array, quadratic: Array, known: Array) -> Array:
    """Return a unit for each group of variables, by asking that it balance the terms whose units are known.

    `sizes` holds the size of each rotated row per unit of each group, and `linear` and `quadratic` those of the
    objective. The chain starts from the constants b, and from the units that are `known`, where those are not 0. Rows
    that x = 0 breaks are heard first, since they force a size, and other inequalities later, since they may be far off.
    """
    units, entries = known.copy(), sparse.coo_array(sizes)
    is_slack = cones.is_inequality & (b > 0)

    def from_rows(heard: Array) -> Array:
        rows = cones.implied(np.maximum(np.abs(b), sizes @ units)) * heard
        used = (rows[entries.row] > 0) & (entries.data > 0)
        groups = entries.col[used]
        asked = rows[entries.row[used]] / entries.data[used]
        counts = np.bincount(groups, minlength=len(units))
        ranked = asked[np.lexsort((asked, groups))]
        rank = np.cumsum(counts) - counts + np.ceil(UNIT_QUANTILE * (counts - 1)).astype(int)
        return np.where(counts > 0, np.append(ranked, 0.0)[rank], 0.0)

    def from_objective() -> Array:
        size = linear @ units + quadratic @ units**2
        with np.errstate(all="ignore"):
            if not size:  # A load and a stiffness settle a size between them.
                return np.nan_to_num(linear / quadratic, posinf=0.0)
            return np.nan_to_num(np.fmin(size / linear, np.sqrt(size / quadratic)), posinf=0.0)

    while not units.all():
        for source in (partial(from_rows, ~is_slack), partial(from_rows, is_slack), from_objective):
            found = source()
            if np.any(new := (units == 0) & (found > 0)):
                units[new] = found[new]
                break
        else:
            units[units == 0] = 1.0
    return units
