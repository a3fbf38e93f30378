"""Notice a question that was probably wrong: a constraint, a scale, or the size of known errors.

The tests look at a few groups of rows on the curve's scale, so they are cheap, and serve every shape and loss.
"""

from __future__ import annotations

from ...inputs.data import Data
from ...notes import note
from ...problem.standard import Standard
from ...result.spline import Spline
from .axis import better_axis
from .direction import LEAST_ROWS
from .scale import errors_too_small, growing_scatter
from .shape import contradiction


def warn_of_doubts(spline: Spline, standard: Standard) -> None:
    """Issue a `FitWarning` for each doubt about the curve of this problem."""
    data = standard.data
    if len(data.x) < LEAST_ROWS:
        return
    warn_of_shape(spline, standard)
    guide = Data(data.x, *standard.loss.guide(data.y, data.w))
    for message in (better_axis(spline, guide), growing_scatter(spline, data), errors_too_small(spline, data)):
        if message:
            note(message)


def warn_of_shape(spline: Spline, standard: Standard) -> None:
    """Warn only of rows that contradict the constraints."""
    if change := contradiction(spline, standard.loss, standard.data):
        note(change.message)
