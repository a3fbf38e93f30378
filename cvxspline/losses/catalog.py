"""The losses by name, and the gate for their arguments."""

from __future__ import annotations

from typing import Any

from ..errors import InputError
from ..inputs.arrays import as_choice
from ..inputs.data import Data
from ..messages import Option
from .base import Loss
from .likelihood import Binomial, Poisson
from .residual import Huber, Quantile, Squared

KINDS: dict[str, type[Loss]] = {
    loss.name: type(loss) for loss in (Squared(), Huber(), Quantile(), Binomial(), Poisson())
}
LOSSES = tuple(KINDS)
_OWNERS = {kind.option: name for name, kind in KINDS.items() if kind.option}


def kind_of_loss(name: Any, **options: Any) -> type[Loss]:
    """Return the class of the loss with this name. Of the `options` that set a parameter, only its own may be given."""
    kind = KINDS[as_choice(Option("loss"), name, LOSSES)]
    for option, value in options.items():
        if value is not None and option != kind.option:
            owner = Option("loss", _OWNERS[option])
            raise InputError(Option(option) + " belongs to " + owner + f", but the loss is {name!r}")
    return kind


def checked_loss(kind: type[Loss], data: Data, **options: Any) -> Loss:
    """Return the loss of this kind for these rows. If the `options` leave its parameter open, the rows decide it."""
    given = options.get(kind.option or "")
    loss = kind.of(kind.default_parameter(data) if given is None else given)
    loss.check_rows(data)
    return loss


def named_loss(name: Any, parameter: Any) -> Loss:
    """Return the loss of this name, with its parameter checked."""
    return KINDS[as_choice(Option("loss"), name, LOSSES)].of(parameter)


def implied_name(**options: Any) -> str:
    """Return the name of the loss whose option is given, or else of the default one."""
    return next((_OWNERS[option] for option, value in options.items() if value is not None), Squared.name)
