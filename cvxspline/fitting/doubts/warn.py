"""Notice a question that was probably wrong: the shape, a bound, or a scale.

The tests look at a few groups of rows on the curve's scale, so they are cheap, and serve every shape and loss.
"""

from __future__ import annotations

from ...inputs.constraints import NO_LIMITS
from ...inputs.data import Data
from ...messages import Option
from ...notes import note
from ...result.spline import Spline
from .axis import better_axis
from .scale import growing_scatter
from .direction import LEAST_ROWS, distant_bound, turns_back, wrong_direction


def warn_of_doubts(spline: Spline, data: Data) -> None:
    """Issue a `FitWarning` for each doubt about a curve that was fitted to `data`."""
    assert spline.loss is not None
    if len(data.x) < LEAST_ROWS:
        return
    guide = Data(data.x, *spline.loss.guide(data.y, data.w))
    for message in (
        distant_bound(spline, data) or _direction(spline, guide),
        better_axis(spline, guide),
        growing_scatter(spline, data),
    ):
        if message:
            note(message)


def warn_of_direction(spline: Spline, data: Data) -> None:
    """Warn only of a wrong direction, which is the one doubt that does not depend on the loss."""
    if len(data.x) >= LEAST_ROWS and (message := _direction(spline, data)):
        note(message)


def _direction(spline: Spline, guide: Data) -> str | None:
    if not wrong_direction(spline.constraints, spline.on_scale, guide):
        return turns_back(spline, guide, Option("increasing", None))
    if spline.constraints.direction > 0:
        message = "the data fall, but the curve may only rise; for a falling curve give " + Option("increasing", False)
    else:
        message = "the data rise, but the curve may only fall; for a rising curve give " + Option("increasing", True)
    if spline.constraints.slope != NO_LIMITS:
        message += ", and turn the signs of the limits on the slope"
    return message
