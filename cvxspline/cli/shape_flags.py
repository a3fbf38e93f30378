"""The flags of a shape: direction, curvature, slopes and period."""

from __future__ import annotations

import argparse
from argparse import Namespace
from typing import Any

from ..fitting.arguments import DEFAULT
from ..inputs.axes import Axes
from ..inputs.constraints import CURVATURES
from .reading import parse_length, parse_pair, parse_value, parse_x


def add_shape_flags(parser: argparse.ArgumentParser, direction: Any = DEFAULT, of_several: bool = False) -> None:
    """Add the flags, with this default `direction`. Several curves have no search for a turning point."""
    group = parser.add_argument_group("the shape")
    add_direction = group.add_mutually_exclusive_group().add_argument
    for flag, value, purpose in (
        ("--increasing", True, "a rising curve" + " (default, unless the data clearly fall)" * (direction == DEFAULT)),
        ("--decreasing", False, "a falling curve"),
        ("--auto-direction", "auto", "rise or fall, as the data do"),
        ("--no-direction", None, "the curve may rise and fall freely"),
        ("--peak", "peak", "the curve rises, and then falls"),
        ("--valley", "valley", "the curve falls, and then rises"),
    ):
        add_direction(flag, dest="increasing", action="store_const", const=value, default=direction, help=purpose)
    add = group.add_argument
    place = "(needed for that shape)" if of_several else "(default: the best place)"
    add("--extremum", metavar="X", help=f"where the peak or the valley lies {place}")
    add("--curvature", choices=CURVATURES, help="the sign of f'', from left to right")
    add("--inflection", metavar="X", help=f"where that sign changes {place}")
    add("--slope", metavar="LEAST,MOST", help="limits on f', with its sign; either may be empty, as in '0.5,'")
    add("--slopes-at", "--slope-at", action="append", default=[], metavar="X,SLOPE", help="f' here; may repeat")
    add("--period", metavar="P", help="the curve repeats, and has no direction; among dates, P may be '7 days' or 24h")


def shape_options(args: Namespace, axes: Axes) -> dict[str, Any]:
    """Return the arguments of `fit` that the flags stand for."""
    limits = parse_pair("--slope", args.slope or ",")
    pins = [parse_pair("--slopes-at", text) for text in args.slopes_at]
    pivots = {"inflection": args.inflection, "extremum": args.extremum}
    return {
        "increasing": args.increasing,
        "curvature": args.curvature,
        **{name: None if text is None else parse_x(f"--{name}", text, axes) for name, text in pivots.items()},
        "slope": tuple(parse_value("--slope", text) if text.strip() else None for text in limits),
        "slopes_at": [(parse_x("--slopes-at", a, axes), parse_value("--slopes-at", b)) for a, b in pins],
        "period": None if args.period is None else parse_length("--period", args.period, axes),
    }
