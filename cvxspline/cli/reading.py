"""From flags and a table to the arguments of a fit."""

from __future__ import annotations

import shlex
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.arrays import as_positive
from ..inputs.axes import ONE_YEAR, Axes, Counted, require_apart
from ..inputs.data import weights_from
from ..inputs.labels import spelling_doubt
from ..inputs.time_zones import follows_the_clock, stored_zone
from ..inputs.times import on_clock
from ..messages import plural
from ..notes import note
from ..numerics.floats import Array
from ..tables import Table, read_table
from ..tables.dates import parse_date, utc_offset
from ..tables.durations import parse_duration
from ..tables.numerals import in_plain_units, is_number, parse_number, split_unit
from ..tables.writer import distinct_names
from .columns import POOLED, choose_roles
from .count_flags import name_of_y, per_weight, take_count_flags
from .outcomes import imply_binomial, read_y, with_event
from .table_flags import read_options


@dataclass(frozen=True, eq=False)
class Source:
    """The whole columns that a curve's rows come from, and which rows are its own, if not all."""

    x: Array
    y: dict[str, Array]
    rows: Array | None


@dataclass(frozen=True, eq=False)
class Series:
    """The complete rows of one curve."""

    name: str
    x: Array
    y: Array
    w: Array | None
    axes: Axes
    missing: int  # So many rows were left out.
    source: Source | None = None  # It is kept only for --rows.
    sigma: Array | None = None  # If the errors are known, w is made of these.
    subjects: Array | None = None

    @property
    def weighting(self) -> dict[str, Any]:
        """The argument of `fit` that weights the rows."""
        return {"w": self.w} if self.sigma is None else {"sigma": self.sigma}

    @property
    def counted_x(self) -> Any:
        return Counted(self.x, self.axes) if self.axes.counted_in else self.x

    @property
    def counts(self) -> dict[str, int]:
        return {"rows": len(self.x), "rows_missing": self.missing}


@contextmanager
def opened(args: Namespace) -> Iterator[Table]:
    """Yield the table, and afterwards report what was assumed in reading it, since that may explain an error."""
    table = read_table(args.file, read_options(args))
    try:
        yield table
    finally:
        for text in dict.fromkeys(table.notes):
            note(text)


def complete_rows(
    table: Table, columns: dict[int, Array], rows: Array | None = None, of: str = ""
) -> tuple[Array, int]:
    """Return those of `rows` that have a value in every column, and the number of the others, which is reported."""
    rows = np.arange(len(table.lines)) if rows is None else rows
    absent = {column: np.isnan(values[rows]) for column, values in columns.items()}
    missing = np.any(list(absent.values()), axis=0)
    if count := int(missing.sum()):
        names = " or ".join(repr(table.names[column]) for column, gaps in absent.items() if gaps.any())
        lines = ", ".join(map(str, table.lines[rows[missing][:5]])) + (", ..." if count > 5 else "")
        where = f"{plural('line', count)} {lines}"
        table.notes.append(f"left out {count} of {len(rows)} rows{of} with a missing value in {names} ({where})")
    return rows[~missing], count


def read_x(table: Table, column: int, period: str | None = None, time_zone: str = "") -> tuple[Array, Axes]:
    """Return a column as numbers, with what they count.

    Dates with offsets are put on the local clock: that of a saved curve's `time_zone`, or their own if the `period`
    of a new one follows it.
    """
    values, dates = table.axis(column)
    axes = Axes(table.names[column], dates=dates, time_unit=table.time_unit(column))
    if dates and 2 * len(np.unique(values)) < len(values):
        require_apart(table.finer_dates(column), values, f"column {axes.x_name!r}")
    if not dates or not (time_zone or (period and follows_the_clock(parse_length("the period", period, axes)))):
        return values, axes
    offsets = table.offsets(column)
    time_zone = time_zone or stored_zone(table.zone_name(column), offsets)
    if not time_zone or np.isnan(offsets).all():
        return values, axes
    return on_clock(values, offsets, time_zone), replace(axes, time_zone=time_zone)


def read_series(table: Table, args: Namespace) -> list[Series]:
    """Return the curves that the flags ask for: one, or one for each column or group."""
    take_count_flags(args)
    common_sigma = _take_sigma(table, args)
    roles = choose_roles(table, args)
    term = f"--term {shlex.quote(table.names[roles.x])} factor"
    with table.if_text(roles.x, f"if its words are categories, the command additive takes them as {term}"):
        x, counted = read_x(table, roles.x, getattr(args, "period", None), getattr(args, "time_zone", ""))
    if counted.dates and args.log_x:
        raise InputError("--log-x does not apply to dates")
    w = None
    if roles.weights is not None:
        w = table.numbers(roles.weights)
        if args.sigma is not None:
            refuse_rows(table, roles.weights, w, w <= 0, "a standard deviation must be positive")
        refuse_rows(table, roles.weights, w, w < 0, "weights must not be negative")
    if args.log_x:
        refuse_rows(table, roles.x, x, x < 0, "x must be positive with --log-x")
        if args.zero_at is None:
            refuse_rows(table, roles.x, x, x == 0, "x must be positive with --log-x; --zero-at says where 0 stands")
    x_power = 1.0 if args.x_power is None else args.x_power
    counted = replace(counted, log_x=args.log_x, zero_at=args.zero_at, x_power=x_power)
    if x_power != 1:
        refuse_rows(table, roles.x, x, x < 0, "x must not be negative with --x-power")
    shared = {roles.x: x} | ({} if w is None or roles.weights is None else {roles.weights: w})
    subjects = None
    if roles.subjects is not None:
        subjects = shared[roles.subjects] = _numbered(table, roles.subjects)
    counted = replace(counted, known_errors=args.sigma is not None, independent=getattr(args, "independent", False))
    groups = None if roles.group is None else _groups(table, roles.group, getattr(args, "label", None))
    read = [read_y(table, pooled, args) for pooled in roles.curves]
    imply_binomial(args, [event for _, event in read])

    series = []
    for pooled, (given, event) in zip(roles.curves, read, strict=True):
        responses = {column: _response(table, column, y, args, w) for column, y in zip(pooled, given, strict=True)}
        y_name = POOLED.join(table.names[column] for column in pooled)
        by_name = dict(zip(distinct_names(table.names[column] for column in pooled), responses.values(), strict=True))
        w_name = "" if roles.weights is None else table.names[roles.weights]
        w_name = w_name if common_sigma is None else args.sigma
        y_title = name_of_y(args, with_event(y_name, event), w_name)
        axes = replace(counted, y_name=y_title, w_name=w_name, log_y=args.log_y)
        for name, members in ({y_name: None} if groups is None else groups).items():
            of = "" if groups is None else f" of {name!r}"
            found = [complete_rows(table, shared | {column: y}, members, of) for column, y in responses.items()]
            rows = np.concatenate([kept for kept, _ in found])
            y = np.concatenate([y[kept] for y, (kept, _) in zip(responses.values(), found, strict=True)])
            source = Source(x, by_name, members) if getattr(args, "rows", None) else None
            missing = sum(count for _, count in found)
            own, sigma = None if w is None else w[rows], None
            if axes.known_errors:
                sigma = np.full(len(y), common_sigma) if own is None else own
                own = weights_from(sigma, y, axes)
            labels = None if subjects is None else subjects[rows]
            series.append(Series(name, x[rows], y, own, axes, missing, source, sigma, labels))
    _suggest_fill_down(table, roles.x, x)
    if not series:
        raise InputError(f"{table.source}: no row has a label in the column of --group")
    return series


def _take_sigma(table: Table, args: Namespace) -> float | None:
    """Have a column of known errors read as the weights are, or return the one error of all rows."""
    if args.sigma is None:
        return None
    if args.weights not in (None, args.sigma):
        raise InputError("--sigma stands for the weights, so give it without --weights, --trials and --exposure")
    if not args.sigma.isdigit() and args.sigma not in table.names and is_number(args.sigma):
        return as_positive("--sigma", parse_value("--sigma", args.sigma))
    if args.sigma not in table.names and args.sigma.isdigit():
        raise InputError(
            f"--sigma {args.sigma} could be a column's number or the error of all rows; give the column's name, or "
            f"else --sigma {args.sigma}.0"
        )
    args.weights = args.sigma
    return None


def _numbered(table: Table, column: int) -> Array:
    """Return the number of each row's label, or NaN if it has none."""
    numbers = np.full(len(table.lines), np.nan)
    with table.quietly():  # The rows without a label are reported with the other incomplete ones.
        members = _groups(table, column, None)
    if doubt := spelling_doubt(members):
        table.notes.append(f"column {table.names[column]!r}: {doubt}")
    for number, rows in enumerate(members.values()):
        numbers[rows] = number
    return numbers


def _response(table: Table, column: int, y: Array, args: Namespace, w: Array | None) -> Array:
    if args.log_y:
        refuse_rows(table, column, y, y <= 0, "y must be positive with --log-y")
    return per_weight(args, y, w, partial(refuse_rows, table, column, y))


def _suggest_fill_down(table: Table, column: int, values: Array) -> None:
    if np.isnan(values).any() and np.any(np.isnan(values) & table.blanks(column)):
        name = table.names[column]
        table.notes.append(f"if a blank cell of {name!r} stands for the value above it, pass --fill-down")


def refuse_rows(table: Table, column: int, values: Array, bad: Array, rule: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.source}: line {table.lines[row]}, column {table.names[column]!r}: {values[row]:g}; {rule}"
        )


def _groups(table: Table, column: int, wanted: str | None) -> dict[str, Any]:
    labels = table.levels(column, known=[wanted], declared=False)
    if doubt := spelling_doubt(labels):
        table.notes.append(f"column {table.names[column]!r}: {doubt}")
    labelled = np.array([0.0 if label else np.nan for label in labels])
    rows, _ = complete_rows(table, {column: labelled})
    _suggest_fill_down(table, column, labelled)
    members: dict[str, list[int]] = {}
    for row in rows.tolist():
        members.setdefault(labels[row], []).append(row)
    return {label: np.array(indices) for label, indices in members.items()}


def quantity(text: str) -> float:
    """Return the number in a flag. As in a table, 13% is 0.13 and $2.50 is 2.5."""
    number, unit = split_unit(text.strip())
    value = parse_number(number, ".") if unit else float(number)
    if value is None:
        raise ValueError(text)
    return in_plain_units(value, unit)


def power(text: str) -> float:
    """Return the number in a flag, which may be a fraction such as 1/3."""
    numerator, is_fraction, denominator = text.partition("/")
    if is_fraction and not float(denominator):
        raise ValueError(text)
    return float(numerator) / float(denominator) if is_fraction else float(text)


def parse_value(flag: str, text: str) -> float:
    try:
        value = quantity(text)
    except ValueError:
        value = np.nan
    if np.isnan(value) or "_" in text:
        raise InputError(f"{flag}: {text!r} is not a number")
    return value


def parse_x(flag: str, text: str, axes: Axes) -> float:
    """Return an x that is written as those of the table are. A plain number for a time counts the axis' unit."""
    if axes.dates:
        days = parse_date(text)
        if not axes.time_zone:
            return days
        return float(on_clock(np.array(days), np.array(utc_offset(text.strip())), axes.time_zone))
    if not axes.time_unit:
        return parse_value(flag, text)
    try:
        count = parse_duration(text.strip(), axes.time_unit)
        return parse_value(flag, text) if count is None else count
    except InputError:
        raise InputError(f"{flag}: {text!r} is not a time such as 1:30:00, or a number of {axes.time_unit}") from None


def parse_length(flag: str, text: str, axes: Axes) -> float:
    """Return a stretch of x. Among dates or times it may be a duration, and a plain number counts their unit."""
    count = parse_duration(text.strip(), axes.counted_in) if axes.counted_in else None
    try:
        return parse_value(flag, text) if count is None else count
    except InputError:
        durations = (
            f" of {axes.counted_in}, or a duration such as '7 days' or 24h; {ONE_YEAR}" if axes.counted_in else ""
        )
        raise InputError(f"{flag}: {text!r} is not a number{durations}") from None


def parse_pair(flag: str, text: str) -> tuple[str, str]:
    first, *rest = text.split(",")
    if len(rest) != 1:
        raise InputError(f"{flag} takes two values with one comma between them, such as 0,1.5, but got {text!r}")
    return first, rest[0]
