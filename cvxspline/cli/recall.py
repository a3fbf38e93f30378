"""Find in a table what a saved curve remembers of the one that it was fitted to."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable

from ..errors import InputError
from ..result.spline import Spline
from ..tables import Table


def recalled(table: Table, name: str, find: Callable[[Table, str], object] = Table.find) -> str | None:
    """Return the name that the curve remembers, if the table has such a column."""
    try:
        find(table, name)
    except InputError:
        return None
    return name or None


def take_time_unit(args: Namespace, spline: Spline) -> None:
    """Have a table's times counted as the curve counts them."""
    if unit := spline.axes.time_unit:
        if args.time_unit not in (None, unit):
            raise InputError(f"this curve counts {unit}, so leave out --time-unit {args.time_unit}")
        args.time_unit = unit
