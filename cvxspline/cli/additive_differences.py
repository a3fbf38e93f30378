"""`additive --difference`: the levels to compare, and what is shown of them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..additive.arguments import has_groups
from ..additive.bands import Difference
from ..additive.model import AdditiveModel
from ..additive.predictors import Level, listed
from ..errors import InputError
from ..tables.numerals import parse_number
from .additive_columns import Observations, spelled
from .additive_writing import term_cells
from .writing import y_cells


def levels_to_compare(
    name: str, labels: list[str], terms: dict[str, Any], data: Observations
) -> tuple[str, Level, Level]:
    """Return a term and two of its levels. A slip is refused before the fit."""
    levels = data.X.get(terms[name]["by"] if has_groups(terms.get(name)) else name)
    if getattr(levels, "dtype", None) != np.dtype(object):
        raise InputError(f"--difference: column {name!r} needs a --term that is a factor, or a curve with by=COL")
    known = tuple(dict.fromkeys(np.asarray(levels)))
    first, second = (_meant(label, known) for label in labels)
    if strange := [level for level in (first, second) if level not in known]:
        raise InputError(f"--difference {name}: there is no level {strange[0]!r}; the levels are {listed(known)}")
    return name, first, second


def _meant(label: str, known: tuple[Level, ...]) -> Level:
    """Return the level that a label spells, or else the only one that it names in another case or as a number."""
    if (level := spelled(label, known)) in known:
        return level
    number = parse_number(label, ".")
    alike = [
        other
        for other in known
        if str(other).casefold() == label.casefold() or (number is not None and parse_number(str(other), ".") == number)
    ]
    return alike[0] if len(alike) == 1 else label


def difference_name(name: str, first: Level, second: Level) -> str:
    return f"{name}: {first} less {second}"


def difference_text(name: str, found: Difference) -> str:
    interval = f"{100 * found.level:g} % interval"
    if found.x is None:
        return f"{name} = {found.estimate:.6g}; {interval}: {found.lower:.6g} to {found.upper:.6g}"
    clear = np.mean((found.lower > 0) | (found.upper < 0))
    extent = f"{found.estimate.min():.6g} to {found.estimate.max():.6g}"
    return f"{name} runs from {extent}; its {interval} leaves out 0 on {100 * clear:.0f} % of the range"


def difference_rows(
    model: AdditiveModel, compared: list[tuple[str, Level, Level]], differences: dict[str, Difference]
) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    for column, first, second in compared:
        found = differences[name := difference_name(column, first, second)]
        places = [""] if found.x is None else term_cells(model.terms[column][first], found.x)
        numbers = (y_cells(np.atleast_1d(each)) for each in (found.estimate, found.lower, found.upper))
        rows += [(name, *cells) for cells in zip(places, *numbers, strict=True)]
    return rows
