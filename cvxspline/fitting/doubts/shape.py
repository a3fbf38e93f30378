"""Notice rows that contradict a curve's constraints, and find which one is at fault."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...inputs.constraints import NO_LIMITS, Constraints
from ...inputs.contradictions import refuse_contradictions
from ...inputs.data import Data
from ...losses.base import Loss
from ...losses.dispersion import Dispersion
from ...messages import Option, joined
from ...numerics.floats import Array
from ...result.spline import Spline
from ..smoothing.serial import possible_serial_variance
from .direction import GROUPS, LEAST_ROWS, loss_agrees, wrong_direction
from .ordinary import Groups
from .trial import NOTABLE, Trial, as_least_squares

STRUCTURED = 1.3  # Residuals show a pattern if their mean square is so many times what their differences suggest.
NO_BOUNDS: dict[str, Any] = {"lower": -math.inf, "upper": math.inf}
AS_IF_KNOWN = 100.0  # A given variance that the rows do not contradict counts as estimated with this freedom.
CLEAR_SIGNS = 1.8  # Under the quantile loss, the signs of the residuals must reach this ratio.
MOST_ROWS = 1000  # The look for serial correlation takes at most so many means of the rows.
FEW_GROUPS = 8  # Fewer groups cannot show a pattern, so they are always tried.


class Change(NamedTuple):
    """Other constraints that may suit the rows, with the message that advises them."""

    constraints: Constraints
    message: str


def contradiction(spline: Spline, loss: Loss, data: Data, curves: int = 1) -> Change | None:
    """Return what to change, if the rows clearly contradict the constraints of a curve that was fitted to them.

    So many `curves` of a model share the chance of a false alarm.
    """
    constraints = spline.constraints
    if constraints == constraints.relaxed() or len(data.x) < LEAST_ROWS:
        return None
    fitted = spline.on_scale(data.x)
    rows = as_least_squares(loss, data, fitted)
    # A test of the direction alone is keener than the test of fit, and needs no estimate of the noise.
    is_against = wrong_direction(constraints, rows, curves, spline.axes.independent)
    if is_against and loss_agrees(loss, data, -constraints.direction):
        return _other_direction(constraints)
    if not _misses_rows(loss, data, rows, fitted):
        return None
    trial = Trial(rows, constraints, spline.lam or math.inf, GROUPS)
    excess = trial.excess(constraints)
    noise = trial.noise
    if noise._replace(expected=spline.axes.known_errors or loss.fixes_variance(data.y, data.w)).trusted:
        noise = Dispersion(1.0, AS_IF_KNOWN)
    if not trial.rejects(excess, noise, curves):
        return None
    if not spline.axes.independent:  # This look is costly, so it is taken only before an alarm.
        noise = noise._replace(
            factor=max(noise.factor, possible_serial_variance(_merged(rows, constraints), constraints))
        )
    if not trial.rejects(excess, noise, curves):
        return None
    for change in _changes(spline, data, trial):
        other = change.constraints
        if _is_consistent(other, spline) and not trial.rejects(trial.excess(other, at_most=True), noise):
            return change
    return Change(
        trial.free, "the data contradict several of the constraints; the curve is the best that obeys them all"
    )


def _merged(rows: Data, constraints: Constraints) -> Data:
    """Means of neighbouring rows disturb a smooth curve as much as the rows do, and are quicker to look at."""
    if len(rows.x) <= MOST_ROWS or constraints.period:
        return rows
    groups = Groups.of(rows.x, rows.y, rows.w, MOST_ROWS)
    return Data(rows.x[groups.start], groups.y, groups.w)


def _misses_rows(loss: Loss, data: Data, rows: Data, fitted: Array) -> bool:
    """Tell whether the curve misses the rows notably, and in a pattern. If not, it shows that the shape can fit."""
    groups = Groups.of(rows.x, rows.y - fitted, rows.w, GROUPS)
    curve = groups.mean(fitted)
    if len(curve) < LEAST_ROWS - 1 or np.abs(groups.y).max() <= NOTABLE * np.ptp([curve, curve + groups.y]):
        return False
    least = STRUCTURED
    if not loss.smooth:  # The mean may miss a quantile curve that is right, so here the signs must be clear.
        groups, least = Groups.of(data.x, loss.slope(fitted, data.y), data.w, GROUPS), CLEAR_SIGNS
    scatter = np.mean(np.diff(groups.y) ** 2 / (1 / groups.w[1:] + 1 / groups.w[:-1]))
    return len(curve) < FEW_GROUPS or np.mean(groups.w * groups.y**2) > least * scatter


def _is_consistent(constraints: Constraints, spline: Spline) -> bool:
    try:
        refuse_contradictions(constraints, spline.axes, spline.link, rows_are_pins=False)
    except InputError:
        return False
    return True


def _changes(spline: Spline, data: Data, trial: Trial) -> Iterator[Change]:
    """Yield single changes, with the likeliest slips first."""
    given = spline.constraints
    low, high = spline.axes.link.back(np.array([data.y.min(), data.y.max()]))
    bounds = [name for name in NO_BOUNDS if math.isfinite(getattr(given, name))]
    for names in [[name] for name in bounds] + ([bounds] if len(bounds) > 1 else []):
        shown = " and ".join(f"{name} = {spline.link.back(getattr(given, name)):g}" for name in names)
        found = f"the data run from {low:.4g} to {high:.4g}, beyond {shown}, so the curve misses them; "
        advice = "give " + joined(" and ", map(Option, names)) + " in the units of y, or not at all"
        yield Change(replace(given, **{name: NO_BOUNDS[name] for name in names}), found + advice)
    if given.slope != NO_LIMITS:
        yield Change(replace(given, slope=NO_LIMITS), _against("the limits on the slope", "slope"))
    if given.through:
        yield Change(replace(given, through=()), _against("a pin", "through"))
    if given.slopes_at:
        yield Change(replace(given, slopes_at=()), _against("a pinned slope", "slopes_at"))
    if given.turning_point is not None:
        name = given.turning_point_name
        yield Change(given.with_turning_point(None), _against(f"the place of the {name}", name))
    without_curvature = replace(given, curvature=None, inflection=None)
    if isinstance(given.increasing, bool):
        yield _other_direction(given)
    if given.curvature:
        yield Change(without_curvature, _against(f"a {given.curvature} curve", "curvature"))
    if given.increasing is not None:
        found = _how_it_turns(given, trial)
        advice = "; to let it turn give " + Option("increasing", None)
        yield Change(replace(given, increasing=None, extremum=None), found + advice)
        if given.curvature:
            advice += ", and leave out " + Option("curvature")
            yield Change(replace(without_curvature, increasing=None, extremum=None), found + advice)


def _against(what: str, option: str) -> str:
    return f"the data contradict {what}, so the curve misses them; correct " + Option(option) + ", or leave it out"


def _other_direction(constraints: Constraints) -> Change:
    rises = constraints.increasing
    way, other, noun = ("rise", "fall", "falling") if rises else ("fall", "rise", "rising")
    message = f"the data {other}, but the curve may only {way}; for a {noun} curve give " + Option(
        "increasing", not rises
    )
    if constraints.slope != NO_LIMITS:
        message += ", and turn the signs of the limits on the slope"
    return Change(replace(constraints, increasing=not rises), message)


def _how_it_turns(constraints: Constraints, trial: Trial) -> str:
    if constraints.peak or trial.ordinary is None:
        return "the data turn in a way that the curve may not"
    values = constraints.direction * trial.ordinary.on_scale(trial.x)
    bottom = int(np.argmax(np.maximum.accumulate(values) - values))
    top = int(values[: bottom + 1].argmax())
    when = "at first" if top == 0 else "at last" if bottom == len(values) - 1 else "in between"
    way, other = ("rise", "fall")[:: constraints.direction]
    return f"the data {other} {when}, but the curve may only {way}"
