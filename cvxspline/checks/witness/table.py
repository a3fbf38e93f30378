"""How `proof.py` is to read the rows from a table: by the user's own columns, or else from a plain copy."""

from __future__ import annotations

import csv
import math
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import compress
from typing import Any

from .. import proof
from ..proof import Refuted, Stated
from ..saved_format import Saved, curves_of, is_on_log_y
from .numbers import rounded, uncollected
from .places import on_axis, placed, snapped

_UNREADABLE = OSError, ValueError, LookupError, ArithmeticError, csv.Error, Refuted
Rows = list[tuple[float, ...]]


def plain_table(rows: Rows) -> tuple[list[str], Stated]:
    """Return a header for the rows as they are, and the witness's account of that table."""
    count = len(rows[0]) - 2
    names = ["x"] if count == 1 else [f"x{k}" for k in range(count)]
    return [*names, "y", "w"], {"x": [{"name": name} for name in names], "y": {"name": "y"}, "w": {"name": "w"}}


@uncollected()
def own_table(path: str, saved: Saved, rows: Rows) -> Stated | None:
    """Return the account by which `proof.py` gets just these rows from the user's file, or None if it cannot."""
    with suppress(*_UNREADABLE):
        with open(path, newline="", encoding="utf-8-sig") as file:
            header, *lines = ([cell.strip() for cell in line] for line in csv.reader(file) if line)
        columns = dict(zip(header, zip(*lines, strict=True), strict=True))
        table = _account(columns, saved, rows)
        if proof.read_rows(path, table) == rows:
            return table
    return None


def _account(columns: dict[str, Any], saved: Saved, rows: Rows) -> Stated:
    """Columns are recognised by their values, since flags or defaults may have chosen them under any name."""
    *x, y, w = map(sorted, zip(*rows, strict=True))
    curves, terms = curves_of(saved), saved.get("terms", [{}])
    names = saved if "terms" in saved else (curves[0] or {})["axes"]
    table: Stated = {}
    if set(w) != {1} or len(w) != len(next(iter(columns.values()))):
        table["w"] = {"name": _weights(columns, names["w_name"], w)}
        used = [float(cell) != 0 for cell in columns[table["w"]["name"]]]
        columns = {name: list(compress(cells, used)) for name, cells in columns.items()}

    def found(preferred: str, values: list[float], reading: Any) -> Stated:
        for name in _by_preference(columns, preferred):
            with suppress(*_UNREADABLE):
                column = {"name": name} | reading(columns[name], values)
                if sorted(proof.read_column(column, columns[name])) == values:
                    return column
        raise LookupError(preferred)

    table["x"] = [
        found(term.get("name") or names["x_name"], values, partial(_reading_of_x, term, curve))
        for term, curve, values in zip(terms, curves, x, strict=True)
    ]
    table["y"] = found(names["y_name"], y, _as_logarithms if is_on_log_y(saved) else lambda *_: {})
    return table


def _by_preference(columns: dict[str, Any], preferred: str) -> list[str]:
    return sorted(columns, key=lambda name: name != preferred)


def _weights(columns: dict[str, Any], preferred: str, w: list[float]) -> str:
    for name in _by_preference(columns, preferred):
        with suppress(ValueError):
            if sorted(filter(None, map(float, columns[name]))) == w:
                return name
    raise LookupError(preferred)


def _reading_of_x(term: Saved, curve: Saved | None, cells: list[str], values: list[float]) -> Stated:
    if "levels" in term:
        return {"levels": [_spelling(level, set(cells)) for level in term["levels"]]}
    if curve is None or not ("x_power" in curve["axes"] or curve["axes"]["log_x"] or "period" in curve["constraints"]):
        return {}
    axes, numbers = curve["axes"], sorted(set(map(float, cells)))
    curve = curve | {"breakpoints": sorted({*curve["breakpoints"], *values})}  # The rows of other groups count too.
    if "x_power" in axes:
        return _with_places({"power": axes["x_power"]}, numbers, [on_axis(x, curve) for x in numbers])
    if axes["log_x"]:
        zero_at = {"zero_at": axes["zero_at"]} if 0 in numbers else {}
        return _with_places(zero_at, numbers, [on_axis(x, curve) for x in numbers])
    start, end = map(Fraction, curve["constraints"]["domain"])  # This width is the period that the proof has.
    return _with_places({"period": end - start}, numbers, list(placed(tuple(numbers), curve)))


def _as_logarithms(cells: list[str], values: list[float]) -> Stated:
    """Libraries differ in the last place of a logarithm, so take the one that the rows have."""
    numbers = sorted(set(map(float, cells)))
    return _with_places({}, numbers, [snapped(t, values, 4 * math.ulp(t)) for t in map(math.log10, numbers)])


def _with_places(scale: Stated, numbers: list[float], places: list[float]) -> Stated:
    pairs = list(zip(numbers, places, strict=True))
    furthest = max(proof.displacement(scale, Fraction(given), Fraction(place)) for given, place in pairs)
    return scale | {"places": pairs, "within": rounded(furthest, math.inf)}


def _spelling(level: Any, cells: set[str]) -> str:
    """Return a level as the table writes it."""
    if str(level) not in cells:
        for cell in sorted(cells):
            with suppress(ValueError):
                if float(cell) == level:
                    return cell
    return str(level)
