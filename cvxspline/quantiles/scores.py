"""The normal score of a measurement among quantile curves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ..numerics.floats import Array


def z_scores(levels: Sequence[float], curves: Array, y: Array, touching: float) -> Array:
    """Return the score of each y, from the values of the curves at its x, which rise along their last axis.

    On a curve the score is that of its level, and between two it is linear in y. Beyond the outermost curve it goes on
    at the mean rate from the middle one to that. A y on several curves gets the middle of their scores, and it is on
    a curve if it is `touching` it to within so much.
    """
    curves = np.where(np.abs(curves - y[..., None]) <= touching, y[..., None], curves)
    scores = ndtri(levels)
    from_above = _highest_score(scores, curves, y)
    from_below = -_highest_score(-scores[::-1], -curves[..., ::-1], -y)
    return np.where(np.isnan(y + curves[..., 0]), np.nan, (from_above + from_below) / 2)


def _highest_score(scores: Array, curves: Array, y: Array) -> Array:
    last, middle = len(scores) - 1, (len(scores) - 1) / 2
    passed = np.sum(curves <= y[..., None], axis=-1)
    # The score is linear from the curve `near` on, at the rate between that and the curve `far`.
    near = np.clip(passed - 1, 0, last)
    far = np.select([passed == 0, passed > last], [np.ceil(middle), np.floor(middle)], passed).astype(int)
    start, end = (np.take_along_axis(curves, k[..., None], axis=-1)[..., 0] for k in (near, far))
    with np.errstate(divide="ignore", invalid="ignore"):
        beyond = (y - start) * np.abs((scores[far] - scores[near]) / (end - start))
    return scores[near] + np.where(y == start, 0.0, beyond)
