"""The flags that describe a problem, and the arguments of `fit` that they stand for."""

from __future__ import annotations

import argparse
from argparse import Namespace
from dataclasses import fields
from typing import Any

from ..fitting.arguments import CRITERIA
from ..inputs.axes import Axes
from ..inputs.options import MAX_NODES, METHODS, SEARCHES, Options
from ..losses.catalog import LOSSES, implied_name
from .common_flags import add_column_flags
from .reading import parse_pair, parse_value, parse_x, power, quantity
from .shape_flags import add_shape_flags, shape_options


def problem_options(args: Namespace, axes: Axes) -> dict[str, Any]:
    """Return the arguments of `fit` that describe the problem, but for lam and its criterion."""
    return {
        **range_options(args, axes),
        "independent": args.independent,
        "delta": args.delta,
        "quantile": args.quantile,
        **shape_options(args, axes),
        "loss": args.loss or implied_name(delta=args.delta, quantile=args.quantile),
        "through": given_pins(args, axes),
    }


def given_pins(args: Namespace, axes: Axes) -> list[tuple[float, float]]:
    pairs = [parse_pair("--through", text) for text in args.through]
    return [(parse_x("--through", a, axes), parse_value("--through", b)) for a, b in pairs]


def add_pin_flag(add: Any) -> None:
    add("--through", action="append", default=[], metavar="X,Y", help="the curve passes through here; may repeat")


def range_options(args: Namespace, axes: Axes) -> dict[str, Any]:
    """Return the bounds, the domain and the scales."""
    return {
        **{name: getattr(args, name) for name in ("lower", "upper", "log_x", "log_y", "zero_at", "x_power")},
        "domain": args.domain and [parse_x("--domain", end, axes) for end in parse_pair("--domain", args.domain)],
    }


def add_range_flags(add: Any) -> None:
    add("--lower", type=quantity, metavar="A", help="the curve stays above A")
    add("--upper", type=quantity, metavar="B", help="the curve stays below B")
    add("--domain", metavar="A,B", help="fit on this interval, which is wider than the data")
    add("--log-x", action="store_true", help="fit against log10 x; of other flags, only slopes and curvature follow it")
    add("--zero-at", type=quantity, metavar="X", help="with --log-x, where rows with x = 0 stand")
    add("--x-power", type=power, metavar="P", help="fit against x to this power, such as 1/2; it acts as --log-x does")
    add("--log-y", action="store_true", help="fit log10 y; of other flags, only slopes and curvature follow it")


def add_lam_flags(add: Any) -> None:
    add("--lam", type=float, metavar="L", help="the smoothing parameter (default: chosen from the data)")
    add("--criterion", choices=CRITERIA, help="how to choose lam (default: reml)")
    add("--dof", type=float, metavar="D", help="in place of --lam: the degrees of freedom, of which a line has 2")
    add("--independent", action="store_true", help="the rows are independent (default: look for serial correlation)")


def add_problem_flags(parser: argparse.ArgumentParser) -> None:
    add_column_flags(parser)
    group = parser.add_argument_group("the problem")
    add = group.add_argument
    add_lam_flags(add)
    add_pin_flag(add)
    add_range_flags(add)
    add("--loss", choices=LOSSES, help="(default: squared)")
    add("--delta", type=float, metavar="D", help="Huber's threshold (default: from the noise)")
    add("--quantile", type=float, metavar="Q", help="the level of the quantile loss (default: 0.5)")
    add_shape_flags(parser)


def add_method_flags(parser: argparse.ArgumentParser, brief: bool = False) -> None:
    add = parser.add_argument_group("the method").add_argument
    add("--method", choices=METHODS, default=Options.method, help="(default: %(default)s)")
    add("--solver", metavar="S", help="a CVXPY solver (default: CLARABEL)")
    add("--tol", type=float, metavar="T", help="the relative gap to certify (default: the method's own)")
    add("--max-nodes", type=int, metavar="N", help=f"the most subproblems of a search (default: {MAX_NODES})")
    add("--time-limit", type=float, default=Options.time_limit, metavar="SECONDS", help="(default: %(default)g)")
    add("--cells", type=int, metavar="K", help="cells per interval for the grid (default: until it meets --tol)")
    add("--max-points", type=int, metavar="N", help="lift the method's size limit")
    if brief:
        return
    add("--cone", choices=("power", "soc"), help="the form of the flat cost (default: either)")
    add("--search", choices=SEARCHES, help=f"the order of bnb (default: {SEARCHES[0]})")
    about = "let only node bounds end the search"
    add("--no-early-stop", dest="early_stop", action="store_const", const=False, help=about)


def method_options(args: Namespace) -> dict[str, Any]:
    """Return the arguments that the flags of `add_method_flags` stand for."""
    return {field.name: getattr(args, field.name) for field in fields(Options) if hasattr(args, field.name)}
