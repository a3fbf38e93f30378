"""The command verify: find the rows of a saved curve or model in a table, and recheck it."""

from __future__ import annotations

import argparse
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

import cvxspline

from ..additive.model import AdditiveModel
from ..checks.subjects import SUPPORT
from ..checks.verification import Verification, greatest_error, only_gap_is_open
from ..distributions.distribution import Distribution
from ..distributions.entry import CDF_NAME, WITHOUT_JUMPS, points_of
from ..distributions.quantiles import completed
from ..errors import InputError
from ..numerics.floats import Array
from ..quantiles.curves import QuantileCurves
from ..result.spline import Spline
from ..tables import Table
from .additive_eval import rows_of_model
from .cdf_command import data_of_cdf
from .columns import find_pooled
from .common_flags import add_column_flags, add_distribution_flags
from .count_flags import count_flag, recall_counts
from .outcomes import recall_event
from .reading import opened, read_series
from .recall import recalled, take_time_unit
from .writing import report

# The first part is x, y and perhaps w. The second counts the rows that were read and left out.
Found = tuple[tuple[Any, ...], dict[str, int]]
ROLES = ("probabilities", "counts", "right")  # These are the roles of a distribution's other columns.


def add_verify_flags(parser: argparse.ArgumentParser) -> None:
    add_row_flags(parser)
    parser.add_argument("--exact", action="store_true", help="use rational arithmetic")


def add_row_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("curve", metavar="CURVE", help="a file that --save wrote")
    parser.add_argument("file", metavar="FILE", help="the data; by default, the columns that the curve names")
    parser.add_argument("--tol", type=float, metavar="T", help="the relative gap to demand (default: the curve's own)")
    parser.add_argument("--group", metavar="COL", help="the column of labels, for a curve fitted with --group")
    parser.add_argument("--label", help="the label of its rows in that column")
    add_column_flags(parser)
    parser.set_defaults(open_last=True)  # The check itself shows whether the fit took a last class so.
    about = "For a file from cdf. By default, the way of reading the table that fits the file is found."
    add_distribution_flags(parser.add_argument_group("distributions", about).add_argument)


def verify(args: Namespace) -> int:
    saved = cvxspline.load(args.curve)
    rows, counts = rows_of(saved, args)
    result = cvxspline.verify(saved, *rows, exact=args.exact, tol=args.tol)  # type: ignore[misc]
    report(args, record_of(saved, result) | counts, str(result))
    return 0 if result.passed else 1


def record_of(saved: Any, result: Verification) -> dict[str, Any]:
    verdict = {"passed": result.passed, "failures": result.failures, "error": greatest_error(result)}
    return {"lam": saved.lam, "method": _first_curve(saved).method} | asdict(result) | verdict


def _first_curve(saved: Any) -> Any:
    return saved[saved.quantiles[0]] if isinstance(saved, QuantileCurves) else getattr(saved, "spline", saved)


def rows_of(saved: Any, args: Namespace) -> Found:
    """Find in the table the rows to which a saved result was fitted."""
    curve = _first_curve(saved)
    is_distribution = isinstance(saved, Distribution) or _is_bare_cdf(saved)
    if not is_distribution and any(getattr(args, role) for role in ROLES):
        raise InputError("--probabilities, --counts and --right are for a file that the command cdf saved")
    if isinstance(curve, Spline):
        take_time_unit(args, curve)
    with opened(args) as table:
        if isinstance(saved, AdditiveModel):
            return rows_of_model(table, args, saved)
        if is_distribution and not (args.y or args.group):
            return _rows_of_distribution(table, args, saved)
        return _rows_of_curve(table, args, curve)


def _is_bare_cdf(saved: Any) -> bool:
    """Tell whether to read the table as that of a distribution, for a curve that was saved without its point masses."""
    return isinstance(saved, Spline) and saved.axes.y_name.startswith(CDF_NAME) and saved.certificate is not None


def _rows_of_curve(table: Table, args: Namespace, spline: Spline) -> Found:
    axes = spline.axes
    if (args.group is None) != (args.label is None):
        raise InputError("--group and --label go together")
    y_name = recall_event(args, table, recall_counts(args, table, axes, spline.loss.name if spline.loss else None))
    args.x, args.y = args.x or recalled(table, axes.x_name), args.y or recalled(table, y_name, find_pooled)
    if axes.known_errors and args.weights is None:
        args.sigma = args.sigma or axes.w_name or None
    elif not count_flag(args) and args.sigma is None:
        args.weights = args.weights or axes.w_name or None
    args.log_x, args.log_y, args.zero_at = axes.log_x, axes.log_y, axes.zero_at
    args.x_power, args.time_zone = axes.x_power, axes.time_zone
    series = next((s for s in read_series(table, args) if args.group is None or s.name == args.label), None)
    if series is None:
        raise InputError(f"no row has the label {args.label!r} in column {args.group!r}")
    used = len(series.x) if series.w is None else int(np.count_nonzero(series.w))
    if spline.certificate and (fitted := len(spline.certificate.multipliers.rho)) != used:
        hint = "; for a curve from --group, give --group and --label" if args.group is None and fitted < used else ""
        table.notes.append(f"the curve was fitted to {fitted:,} rows, and these are {used:,}{hint}")
    return (series.counted_x, series.y, series.w), series.counts


def _rows_of_distribution(table: Table, args: Namespace, saved: Distribution | Spline) -> Found:
    """A saved cdf names only its column of x. Unless flags say more, take the reading of the table that fits it."""
    spline = saved.spline if isinstance(saved, Distribution) else saved
    args.x = args.x or recalled(table, spline.axes.x_name)
    if any(getattr(args, role) for role in ROLES):
        return _points(table, args, saved, {}, tell=False)
    # The table may hold samples, a distribution's other data, or the very points of the curve.
    readings: list[Callable[[], Found]] = [
        partial(_points, table, args, saved, roles) for roles in ({}, *_roles(table, args.x))
    ]
    readings.append(partial(_rows_of_curve, table, copy(args), spline))
    best, merit = readings[0], (False, False, False)
    for reading in readings:
        with suppress(InputError), table.quietly():
            trial = cvxspline.verify(saved, *reading()[0])
            # With a lower bound, at least its x are right, so it explains a failure best.
            if (found := (only_gap_is_open(trial), trial.lower_bound > 0, True)) > merit:
                best, merit = reading, found
            if merit[0]:
                break
    return best()


def _points(
    table: Table, args: Namespace, saved: Distribution | Spline, roles: dict[str, str], tell: bool = True
) -> Found:
    """Read the table as the command cdf does with these further flags."""
    name, data, missing = data_of_cdf(table, Namespace(**vars(args) | roles))
    kind, x = next(iter(data.items()))
    if tell:
        others = "".join(f", with --{role} {column!r}" for role, column in roles.items())
        table.notes.append(f"the {kind} are taken from {name!r}{others}")
    counts = {"rows": len(data.get("counts", x)), "rows_missing": missing}
    if "quantiles" not in data:
        spline = saved.spline if isinstance(saved, Distribution) else saved
        if spline.domain != (x.min(), x.max()):
            table.notes.append(SUPPORT.format(*spline.domain))
        return points_of(spline, **data), counts
    if isinstance(saved, Distribution):
        return (x, data["probabilities"]), counts
    return _less_its_jumps(table, saved, x, data["probabilities"]), counts


def _less_its_jumps(table: Table, spline: Spline, x: Array, p: Array) -> tuple[Array, Array]:
    """Return the points of a table for a bare curve, which must not pass for the whole cdf if that has jumps."""
    admits_jumps = spline.axes.y_name == WITHOUT_JUMPS
    start, end = spline.domain
    points = completed(x, p, spline.constraints, spline.interpolates or admits_jumps)
    if any(start < place < end for place, _ in points.masses):
        if not admits_jumps:
            raise InputError("the table has point masses that this file lacks; fit it again with the command cdf")
        table.notes.append("the file holds only the cdf less its jumps; the command cdf saves the point masses too")
    if not np.isin(points.x, x).all():
        table.notes.append(SUPPORT.format(start, end))
    return points.x, points.p


def _roles(table: Table, x: str | None) -> Iterator[dict[str, str]]:
    """Yield the flags that the other columns of numbers may have had."""
    taken, numbers = None if x is None else table.find(x), {}
    for column, name in enumerate(table.names):
        with suppress(InputError):
            numbers[column] = name, table.numbers(column)
    lefts = [values for column, (_, values) in numbers.items() if taken in (None, column)]
    rights = [name for name, values in numbers.values() if any(np.array_equal(values[:-1], a[1:]) for a in lefts)]
    for name in (name for column, (name, _) in numbers.items() if column != taken):
        yield {"probabilities": name}
        yield {"counts": name}
        yield from ({"counts": name, "right": right} for right in rights if right != name)
