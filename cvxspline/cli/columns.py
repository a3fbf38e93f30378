"""Which column of a table plays which part."""

from __future__ import annotations

import re
from argparse import Namespace
from dataclasses import dataclass

from ..errors import InputError
from ..tables import Table
from ..tables.cells import is_well
from ..tables.table import NUMBERS
from .outcomes import has_two_words, holds_event

POOLED = ", "  # This stands between the names of pooled columns.
_WEIGHTS_NAME = re.compile(r"w|weights?", re.IGNORECASE)
# What a plate reader logs beside the wells. Gen5 writes "T° 600", and a wrong code page turns the sign into another.
_CONDITION = re.compile(r"T[^\x00-\x7f].*|(?i:temp|time|cycle).*")
_CYCLE_THEN_TIME = re.compile(r"Cycle Nr\.?\nTime")  # Tecan's plate readers write these two headings.


@dataclass(frozen=True)
class Roles:
    x: int
    curves: list[list[int]]  # Each curve has a list of the columns of y that it pools.
    weights: int | None
    group: int | None
    subjects: int | None


def choose_roles(table: Table, args: Namespace) -> Roles:
    """Return the columns that the flags name, with defaults for the others, which are reported."""
    group_spec, column_specs = getattr(args, "group", None), getattr(args, "columns", None)
    smooths = args.command != "interpolate"  # Only a command that smooths has a use for weights and replicates.
    if column_specs is not None and args.y is not None:
        raise InputError("give either --y or --columns")
    specs = args.weights, group_spec, getattr(args, "subjects", None)
    weights, group, subjects = (None if spec is None else table.find(spec) for spec in specs)
    y_specs = [args.y] if isinstance(args.y, str) else args.y or []
    pooled = [column for spec in y_specs for column in find_pooled(table, spec)]
    if twice := [column for column in pooled if pooled.count(column) > 1]:
        advice = "; to count it double, use --weights" if smooths else ""
        raise InputError(f"--y names the column {table.names[twice[0]]!r} twice{advice}")
    named = [table.find(spec) for spec in column_specs or ()]
    if not pooled and column_specs is None and (event := getattr(args, "event", None)):
        holders = [
            c for c in range(len(table.names)) if c != group and table.is_text(c) and holds_event(table, c, event)
        ]
        pooled = holders if len(holders) == 1 else []
    x = named_or_next(table, "--x", args.x, weights, group, subjects, *pooled, *named)
    if column_specs is not None and not named:
        named = _responses(table, x, weights, subjects)
    curves = [[column] for column in named] or [
        pooled or [named_or_next(table, "--y", None, x, weights, group, subjects)]
    ]
    roles = Roles(x, curves, weights, group, subjects)
    for columns in ([x], *curves, *([[weights]] if weights is not None else [])):
        require_values(table, columns)

    if (args.x is None or (args.y is None and column_specs is None)) and len(table.names) > 2:
        y_names = POOLED.join(repr(table.names[column]) for column in curves[0])
        chosen = "" if column_specs is not None else f" and y is {y_names}"
        pooling = ", and several --y pool replicates" if smooths and args.y is None and column_specs is None else ""
        table.notes.append(f"x is {table.names[x]!r}{chosen}; --x and --y choose other columns{pooling}")
    # A saved curve says itself whether it has weights.
    if smooths and weights is None and args.sigma is None and args.command not in ("verify", "prove"):
        _note_unused_weights(table, {x, group, *(curves[0] if column_specs is None else named if column_specs else ())})
    return roles


def find_pooled(table: Table, spec: str) -> list[int]:
    """Return the column that `spec` names, or else those of a list such as "r1, r2", as a pooled curve records it."""
    try:
        return [table.find(spec)]
    except InputError:
        columns, name = [], ""
        for part in spec.split(","):
            name += part
            try:
                columns.append(table.find(name))
                name = ""
            except InputError:
                name += ","  # The comma is part of one name.
        if name:
            raise
        return columns


def named_or_next(table: Table, flag: str, spec: str | None, *taken: int | None) -> int:
    """Return the column that `spec` names, or else one called like the flag, or the first that is not taken."""
    if spec is not None:
        return table.find(spec)
    free = _responses(table, *taken) if flag == "--y" else _unused(table, *taken)
    if flag == "--x" and _CYCLE_THEN_TIME.match("\n".join(table.names[column] for column in free[:2])):
        free = free[1:]
    called = [column for column, name in enumerate(table.names) if f"--{name.lower()}" == flag and column not in taken]
    if chosen := [column for column in called if column in free or table.is_empty(column)] or free:
        return chosen[0]
    others = (column for column in range(len(table.names)) if column not in taken and flag == "--y")
    if len(outcomes := [column for column in others if has_two_words(table, column)]) == 1:
        return outcomes[0]
    for column, name in enumerate(table.names):
        if column not in taken and name != f"column {column + 1}":
            require_values(table, [column])
    names = ", ".join(map(repr, table.names[:20]))
    other_remedy = ", or say how cells are separated with --delimiter" if table.is_delimited else ""
    raise InputError(
        f"{table.source}: no column of numbers is left for {flag}; the columns are {names}. "
        f"Name one with {flag}{other_remedy}"
    )


def _unused(table: Table, *taken: int | None) -> list[int]:
    return [column for column in table.data_columns() if column not in taken]


def _responses(table: Table, *taken: int | None) -> list[int]:
    """Return the free columns that may be y: no dates or times if there are numbers, and no log beside wells."""
    free = _unused(table, *taken)
    free = [column for column in free if table.kind(column) == NUMBERS] or free
    if sum(is_well(table.names[column]) for column in free) < 2:
        return free
    if logged := [column for column in free if _CONDITION.fullmatch(table.names[column])]:
        names = ", ".join(repr(table.names[column]) for column in logged)
        table.notes.append(f"passed over {names} beside the wells; name a column to fit it")
    return [column for column in free if column not in logged]


def require_values(table: Table, columns: list[int]) -> None:
    if all(map(table.is_empty, columns)):
        name = table.names[columns[0]]
        raise InputError(f"{table.source}: column {name!r} is empty: it has no values; fill it or name another column")


def _note_unused_weights(table: Table, used: set[int | None]) -> None:
    for column, name in enumerate(table.names):
        if _WEIGHTS_NAME.fullmatch(name) and column not in used:
            table.notes.append(f"column {name!r} is not used as weights; if it holds them, pass --weights {name}")
