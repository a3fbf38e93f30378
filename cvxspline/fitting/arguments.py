"""The first stage of a fit: from the caller's arguments to a problem that has been checked, in the caller's units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..errors import InputError
from ..inputs.arrays import as_choice, as_number, as_positive
from ..inputs.axes import Axes, axes_of
from ..inputs.constraints import NO_LIMITS, Constraints, Pairs
from ..inputs.data import SIGMA, Data, given_weights
from ..inputs.gate import checked_constraints
from ..inputs.link import Link
from ..inputs.seam import from_own_seam
from ..losses.base import Loss
from ..losses.catalog import checked_loss, kind_of_loss
from ..messages import Option
from .doubts.direction import loss_agrees, wrong_direction

DEFAULT = "default"  # This stands for a direction that the caller did not name.
SCALES = ("log_x", "log_y", "zero_at", "x_power", "nan_policy")
CRITERIA = ("reml", "gcv", "kfold")
LAM, CRITERION, DOF = map(Option, ("lam", "criterion", "dof"))


class CheckedProblem(NamedTuple):
    """A problem but for its lam, in the order of the arguments of `standardise`."""

    data: Data
    constraints: Constraints
    loss: Loss
    axes: Axes


class Smoothing(NamedTuple):
    """Either lam, or what chooses it."""

    lam: float | None
    criterion: str | None
    dof: float | None


def checked_problems(
    x: Any,
    y: Any,
    w: Any = None,
    increasing: Any = DEFAULT,
    *,
    may_fall: bool = False,
    levels: Sequence[float] = (),
    sigma: Any = None,
    independent: bool = False,
    log_x: bool = False,
    log_y: bool = False,
    zero_at: Any = None,
    x_power: Any = None,
    loss: Any = "squared",
    delta: Any = None,
    quantile: Any = None,
    nan_policy: str = "raise",
    **shape: Any,
) -> list[CheckedProblem]:
    """Return the problem for each direction that is allowed. There are two only if `increasing` is "auto".

    The default direction rises, unless it `may_fall` and the rows clearly do, also at all `levels` of a set of
    quantile curves.
    """
    axes = axes_of(x, y, w, log_x, log_y, zero_at, nan_policy, shape.get("period"), x_power, sigma, independent)
    data = Data.of(x, y, given_weights(w, sigma, y, axes), axes)
    kind = kind_of_loss(loss, delta=delta, quantile=quantile)
    if sigma is not None:
        require_use_for_sigma(kind)
    if axes.link and kind.link:
        raise InputError(
            Option("log_y") + f" does not go with the {loss} loss, which has its own {kind.link.name} link"
        )
    link = axes.link or kind.link
    is_default = isinstance(increasing, str) and increasing == DEFAULT
    may_fall = may_fall and is_default and shape.get("period") is None
    if may_fall and _clearly_fall(data, axes) and _losses_fall(kind, data, delta, levels or [quantile]):
        directions = [_for_falling_rows(data, axes, kind, shape)]
    else:
        directions = _allowed_directions(data, True if is_default else increasing, axes, link, shape)
    data = data.folded(directions[0])
    # A parameter that is left open is estimated from neighbouring rows, and a cycle's seam must not sway that.
    neighbours = from_own_seam(directions[0], data)[1] if kind.option else data
    checked = checked_loss(kind, neighbours, delta=delta, quantile=quantile)
    for constraints in directions:
        checked.check_solvable(data, constraints)
    return [CheckedProblem(data, constraints, checked, axes) for constraints in directions]


def require_use_for_sigma(loss: Loss | type[Loss]) -> None:
    if loss.link or not loss.smooth:
        raise InputError(SIGMA + " goes with the squared and Huber losses; under another, give " + Option("w"))


def reusable(options: dict[str, Any]) -> dict[str, Any]:
    """Return options that can be checked more than once. An iterator would give its pins only the first time."""
    return {name: list(value) if isinstance(value, Iterator) else value for name, value in options.items()}


def _allowed_directions(
    data: Data, increasing: Any, axes: Axes, link: Link, shape: dict[str, Any]
) -> list[Constraints]:
    is_automatic = isinstance(increasing, str) and increasing == "auto" and shape.get("period") is None
    shape = reusable(shape)
    allowed, refusals = [], []
    for direction in (True, False) if is_automatic else (increasing,):
        try:
            allowed.append(checked_constraints(data.x, direction, axes=axes, link=link, **shape))
        except InputError as error:
            refusals.append(error)
    if not allowed:
        raise refusals[0]
    return allowed


def _clearly_fall(data: Data, axes: Axes, pins: Pairs = ()) -> bool:
    rising = Constraints(True, *NO_LIMITS, pins, (data.x[0], data.x[-1]))
    return wrong_direction(rising, data, independent=axes.independent)


def _losses_fall(kind: type[Loss], data: Data, delta: Any, levels: Sequence[Any]) -> bool:
    return all(loss_agrees(checked_loss(kind, data, delta=delta, quantile=level), data, -1) for level in levels)


def _for_falling_rows(data: Data, axes: Axes, kind: type[Loss], shape: dict[str, Any]) -> Constraints:
    """Return a falling curve's constraints, unless pins keep it from the rows or its slope has limits."""
    first, *others = _allowed_directions(data, "auto", axes, axes.link or kind.link, shape)
    pins = tuple((a, float(kind.link.back(b))) for a, b in first.through)
    is_free = first.slope == NO_LIMITS and (not pins or _clearly_fall(data, axes, pins))
    return others[0] if others and is_free else first


def checked_smoothing(lam: Any, criterion: Any, dof: Any, loss: Loss) -> Smoothing:
    if criterion is not None:
        as_choice(CRITERION, criterion, CRITERIA)
    if dof is not None:
        if lam is not None or criterion is not None:
            raise InputError(DOF + " chooses lam, so give it without " + (CRITERION if lam is None else LAM))
        return Smoothing(None, None, as_positive(DOF, dof))
    if lam is not None:
        if criterion is not None:
            raise InputError(CRITERION + " chooses lam, so give only one of the two")
        if as_number(Option("lam"), lam) == 0:
            raise InputError(LAM + " must be positive, but is 0; for the curve through the points, use interpolate")
        return Smoothing(as_positive(Option("lam"), lam), None, None)
    if criterion == "gcv" and loss.link:
        others = Option("criterion", "reml") + " or " + Option("criterion", "kfold")
        raise InputError(f"the criterion gcv does not go with the {loss.name} loss; use " + others)
    return Smoothing(None, criterion, None)
