"""Half the cost V(l, r, s) of each interval, with the derivatives that Newton's method needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.blocks import in_blocks
from ...numerics.floats import Array
from ...problem.slope_range import SlopeRange
from .interval import flat_cost, resting
from .slopes import LEAST_SLOPE


class Costs(NamedTuple):
    value: Array
    by_l: Array
    by_r: Array
    by_ll: Array
    by_rr: Array
    by_lr: Array
    spare: Array  # Where f' rests on a limit, this is the signed distance of s from it. Elsewhere it is 0.

    @classmethod
    def of(cls, v: Array, s: Array, h: Array, limits: SlopeRange) -> Costs:
        found = _cubic(v[:-1], v[1:], s, h)
        i, side, limit = resting(limits, v, s)
        l, r, s, h = *(side * (slope - limit) for slope in (v[i], v[i + 1], s[i])), h[i]
        roots, total = np.sqrt([l, r]), l**1.5 + r**1.5
        first = side * 2 * total * roots / 3
        second = roots * roots + total / (3 * np.maximum(roots, LEAST_SLOPE))
        found[0, i], found[6, i] = flat_cost(l, r, s, h) / 2, side * s
        found[1:6, i] = np.array([*first, *second, roots[0] * roots[1]]) / (h * s)
        return cls(*found)

    def along_s(self, i: Array, h: Array) -> tuple[Array, Array, Array, Array]:
        """Return the derivatives by s, ss, ls and rs on the intervals i. F is a multiple of 1 / s."""
        value, by_l, by_r, spare = self.value[i], self.by_l[i], self.by_r[i], self.spare[i]
        on_limit = np.array([-value, 2 * value / spare, -by_l, -by_r]) / spare
        cubic = -by_l - by_r, 12 / h[i], -6 / h[i], -6 / h[i]
        by_s, by_ss, by_ls, by_rs = np.where(spare == 0, cubic, on_limit)
        return by_s, by_ss, by_ls, by_rs


@in_blocks
def _cubic(l: Array, r: Array, s: Array, h: Array) -> Array:
    """With a = s - l and b = r - s, Q is 4 (a^2 - a b + b^2) / h."""
    a, b, mixed = s - l, r - s, 2 / h
    by_l, by_r = (b - 2 * a) * mixed, (2 * b - a) * mixed
    return np.array([(b * by_r - a * by_l) / 2, by_l, by_r, 2 * mixed, 2 * mixed, mixed, 0 * h])
