"""A strictly rising map from a classifier's scores to the log odds of a class."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import SolveError
from ..fitting.entry import fit
from ..messages import SETTINGS, withheld
from ..notes import gathered_notes
from ..numerics.floats import Array
from ..result.spline import Spline

# Scores count as they are up to this many mean distances from their centre, and by their logarithm beyond.
REACH = 2.0
# The log odds rise at least this much over each such distance, which keeps scores apart and costs no accuracy.
LEAST_SLOPE = 0.01
# Log odds beyond the first grow only by their logarithm, and end at the second, where a probability is still below 1.
LINEAR_LOG_ODDS, MOST_LOG_ODDS = 15.0, 30.0
TOLERANCE, DIGITS = 1e-7, 10


@dataclass(frozen=True, eq=False)
class Calibration:
    """`spline` takes `position(scores)`."""

    centre: float
    unit: float
    spline: Spline

    @classmethod
    def of(cls, scores: Array, hits: Array, w: Array, lam: float | None) -> Calibration:
        """Fit the map to rows that are of the class where `hits`. A weight counts as that many rows."""
        scores, hits, w = scores[w > 0], hits[w > 0], w[w > 0]
        centre = float(w @ scores / w.sum())
        unit = float(w @ np.abs(scores - centre) / w.sum()) if np.ptp(scores) else 1.0
        # A classifier may score two equal rows apart by rounding.
        x, owner = np.unique(_position(scores, centre, unit).round(DIGITS), return_inverse=True)
        # Platt's targets: of n rows of one class, 1 in n + 2 counts for the other. So the data are never separated.
        doubt = 1 / (np.where(hits, w[hits].sum(), w[~hits].sum()) + 2)
        share = np.where(hits, 1 - doubt, doubt)
        events = np.bincount(owner, w * share)
        failures = np.bincount(owner, w * (1 - share))
        if len(x) == 1:  # The scores say nothing, so the map is as level as it may be.
            x = x + np.array([-1.0, 1.0])
            events = events.repeat(2)
            failures = failures.repeat(2)
        rows = np.tile(x, 2), np.repeat([1.0, 0.0], len(x)), np.concatenate((events, failures))
        # Scores that fall are the classifier's fault, and no option of ours helps.
        with gathered_notes(), withheld("method", *SETTINGS):
            try:
                spline = fit(*rows, lam, loss="binomial", slope=(LEAST_SLOPE, None), tol=TOLERANCE)
            except SolveError as error:  # A feasible curve serves, and its certificate tells its gap.
                if error.spline is None:
                    raise
                spline = error.spline
        return cls(centre, unit, spline)

    def position(self, scores: Array) -> Array:
        return _position(scores, self.centre, self.unit)

    def log_odds(self, scores: Array) -> Array:
        f = self.spline.on_scale(self.position(scores))
        beyond = np.maximum(np.abs(f) - LINEAR_LOG_ODDS, 0.0)
        return np.clip(
            np.clip(f, -LINEAR_LOG_ODDS, LINEAR_LOG_ODDS) + np.sign(f) * np.log1p(beyond), -MOST_LOG_ODDS, MOST_LOG_ODDS
        )


def _position(scores: Array, centre: float, unit: float) -> Array:
    return REACH * np.arcsinh((scores - centre) / (REACH * unit))
