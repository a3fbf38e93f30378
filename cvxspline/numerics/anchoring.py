"""Integrate slopes to values that meet the pins and bounds exactly, in floats or in Fractions."""

from __future__ import annotations

from typing import Any

import numpy as np

from .floats import Array

NEAR_ONE = 1e-6  # a factor this near to 1 only corrects a solver's noise
TRUSTED_RISE = 1000  # a stretch that rises this much less than the whole curve says little about the rest


def anchor(
    h: Array, v: Array, s: Array, guess: Array, weight: Array, pins: dict[int, Any], lower: Any, upper: Any
) -> tuple[Array, Array, Array]:
    """Return values z with z[i+1] - z[i] = h s, and the slopes v and s, scaled as little as needed.

    Without pins the curve takes the weighted mean level of `guess`. A bound that it then breaks
    becomes a pin at that end.
    """
    pins = dict(pins)
    while True:
        if pins:
            placed = _through(h, v, s, pins)
        else:
            height = _heights(h * s)
            placed = height + np.sum(weight * (guess - height)) / np.sum(weight), v, s
        if placed[0][0] < lower and 0 not in pins:
            pins[0] = lower
        elif placed[0][-1] > upper and len(h) not in pins:
            pins[len(h)] = upper
        else:
            return placed


def _heights(rise: Array) -> Array:
    """Return heights above knot 1. A far domain end at knot 0 must not swamp the digits of the rest."""
    return np.concatenate((-rise[:1], 0 * rise[:1], np.cumsum(rise[1:])))


def raised(value: Any, own: Any, height: Array, factor: Any = 1) -> Array:
    """Return value + factor (height - own). Far below a huge pin, its rounding must shift all values alike."""
    nearer_to_0 = 2 * np.abs(height) < np.abs(own)
    return np.where(nearer_to_0, (value - factor * own) + factor * height, value + factor * (height - own))


def _through(h: Array, v: Array, s: Array, pins: dict[int, Any]) -> tuple[Array, Array, Array]:
    knot = np.array(sorted(pins))
    value = np.array([pins[j] for j in knot], dtype=h.dtype)
    height = _heights(h * s)
    if len(knot) == 1:
        return raised(value[0], height[knot[0]], height), v, s

    wanted = np.diff(value)
    risen = np.add.reduceat((h * s)[: knot[-1]], knot[:-1])
    for k in np.flatnonzero((risen == 0) & (wanted > 0)):  # nothing there to scale up
        between = slice(knot[k], knot[k + 1])
        s = s.copy()
        s[between], risen[k] = wanted[k] / np.sum(h[between]), wanted[k]
        height = _heights(h * s)
    factor = np.where(risen > 0, wanted, 1 + 0 * wanted) / np.where(risen > 0, risen, 1)
    # Beyond the outer pins a factor near 1 carries on, so that a straight line gets no kink.
    total = height[-1] - height[0]
    carries = [abs(factor[k] - 1) < NEAR_ONE and TRUSTED_RISE * risen[k] > total for k in (0, -1)]
    outer = [factor[k] if carries[k] else 1 + 0 * factor[k] for k in (0, -1)]
    stretch = np.searchsorted(knot, np.arange(len(v)), side="right")
    factor = np.concatenate((outer[:1], factor, outer[1:]))[stretch]
    start = np.maximum(stretch - 1, 0)
    lesser = np.minimum(factor, np.concatenate((factor[:1], factor[:-1])))  # at a pin, so that neither side dips
    z = raised(value[start], height[knot[start]], height, factor)
    # Rounding must not leave a flat stretch that ends in a pin just off its value, nor carry the curve past it.
    end = np.minimum(stretch, len(knot) - 1)
    arrived = (stretch < len(knot)) & ((height == height[knot[end]]) | (z > value[end]))
    z = np.where(arrived, value[end], z)
    z[knot] = value
    return z, lesser * v, factor[:-1] * s
