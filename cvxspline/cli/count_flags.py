"""Counts of events beside a column of trials or of exposure, which stand for y = events / w and the weights w."""

from __future__ import annotations

import argparse
from argparse import Namespace
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..inputs.axes import Axes
from ..losses.catalog import KINDS
from ..numerics.floats import Array
from ..tables import Table

LOSS_OF = {"trials": "binomial", "exposure": "poisson"}
PER = " / "  # In the name of y, this stands between the names of the two columns.


def add_count_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("counts", "With one of these, y counts events.").add_argument
    add("--trials", metavar="COL", help="out of so many trials; fits their proportion, by the binomial loss")
    add("--exposure", metavar="COL", help="in so much time or population; fits their rate, by the Poisson loss")
    add("--event", metavar="WORD", help="y holds words, and this one counts as 1 (default: as a note says)")


def count_flag(args: Namespace) -> str | None:
    return next((name for name in LOSS_OF if getattr(args, name, None) is not None), None)


def take_count_flags(args: Namespace) -> None:
    """Set the weights and the loss that these flags imply."""
    if (flag := count_flag(args)) is None:
        return
    column, loss = getattr(args, flag), LOSS_OF[flag]
    if None not in (args.trials, args.exposure) or args.weights not in (None, column):
        raise InputError("give only one of --trials, --exposure and --weights: each names the weights")
    if getattr(args, "loss", None) not in (None, loss):
        raise InputError(f"--{flag} goes with --loss {loss}, not with --loss {args.loss}")
    args.weights, args.loss = column, loss


def per_weight(args: Namespace, y: Array, w: Array | None, refuse: Callable[[Array, str], None]) -> Array:
    """Return y as `fit` takes it. `refuse` gets the rows that break a rule, and the rule. 0 out of 0 is missing."""
    link = KINDS[getattr(args, "loss", None) or "squared"].link
    refuse(y < link.low, "counts, rates and proportions must not be negative")
    if (flag := count_flag(args)) is None or w is None:
        refuse(y > link.high, "a proportion must not exceed 1; if these are counts, name their trials with --trials")
        return y
    with np.errstate(divide="ignore", invalid="ignore"):
        y = y / w
    refuse((y > link.high) | np.isinf(y), "more events than trials" if flag == "trials" else "events without exposure")
    return y


def name_of_y(args: Namespace, y_name: str, w_name: str) -> str:
    return y_name + PER + w_name if count_flag(args) else y_name


def recall_counts(args: Namespace, table: Table, axes: Axes, loss: str | None) -> str:
    """Set the flag with which a saved curve was fitted, if any. Return the name of its column of y."""
    events = axes.y_name.removesuffix(PER + axes.w_name)
    # An interpolant of events over trials has the squared loss; "exposure" divides them without a limit.
    flag = "trials" if loss == LOSS_OF["trials"] else "exposure"
    if events == axes.y_name or (args.y is None and axes.y_name in table.names):
        return axes.y_name
    if count_flag(args) is None and args.weights is None:
        setattr(args, flag, axes.w_name)
    return events
