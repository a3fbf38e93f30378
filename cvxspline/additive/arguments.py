"""From the arguments of `fit_additive` to its predictors and rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..inputs.axes import Axes, axes_of
from ..inputs.constraints import CURVATURES, PEAKS
from ..inputs.gate import SHAPE_OPTIONS, checked_constraints
from ..inputs.labels import spelling_doubt
from ..messages import Option
from ..notes import note
from ..numerics.floats import Array
from .groups import by_group
from .predictors import (
    Layout,
    Level,
    Predictor,
    as_level,
    declared_order,
    distinct_levels,
    listed,
    position_of,
    table_columns,
)
from .rows import Rows

LINEAR, FACTOR, RANDOM = "linear", "factor", "random"
PLAIN_TERMS = (LINEAR, FACTOR, RANDOM)
SHAPE_WORDS: dict[str, dict[str, Any]] = {
    "increasing": {"increasing": True},
    "decreasing": {"increasing": False},
    "free": {"increasing": None},
    **{name: {"increasing": name} for name in PEAKS},
    **{name: {"curvature": name} for name in CURVATURES},
}
SCALE_OPTIONS = ("log_x", "zero_at", "x_power")
CURVE_OPTIONS = ("increasing", *SHAPE_OPTIONS, "domain", *SCALE_OPTIONS, "by")
MAX_LEVELS = 5000  # The limit is for all factors together, since their normal equations are dense.
MAX_RANDOM = 100_000  # The largest random factor is eliminated from those, and has this limit of its own.
MAX_ORDERED = 1000  # Ordered levels have a lower limit, since their steps take a dense quadratic program.

# A term is one of PLAIN_TERMS, the options of a curve, or the options of an ordered factor with its "levels".
Spec = str | dict[str, Any]


class CheckedTable(NamedTuple):
    predictors: tuple[Predictor, ...]
    layout: Layout
    rows: Rows
    named: list[str]  # These are the columns for which the caller gave a term.


def checked_table(X: Any, y: Any, w: Any, terms: Any, omit_nan: bool) -> CheckedTable:
    header, every = table_columns(X)
    positions, given = _assigned(terms, header, len(every))
    count = len(positions)
    by = {k: _position("by", term["by"], header, len(every)) for k, term in enumerate(given) if has_groups(term)}
    # The groups differ in level too, so their column is a factor of the model.
    positions += [position for position in dict.fromkeys(by.values()) if position not in positions]
    given += [FACTOR] * (len(positions) - count)
    columns = [every[k] for k in positions]
    names = [f"x{k}" if header is None else header[k] for k in positions]
    if len(set(names)) < len(names):
        raise InputError(f"each term needs a column with a name of its own, but they are {listed(names)}")
    specs = [_spec(*each) for each in zip(names, given, columns, strict=True)]
    factor_of = {k: positions.index(position) for k, position in by.items()}
    for k, factor in factor_of.items():
        if factor == k:
            raise InputError(f"term {names[k]!r} cannot be by its own column; by names the column of the groups")
        if specs[factor] != FACTOR:
            raise InputError(
                f"term {names[k]!r} is by {names[factor]!r}, and each group's curve has a free height, so the term of "
                f"{names[factor]!r} can only be {FACTOR!r}; make it that, or leave out by"
            )
    drafts = [_draft(*each) for each in zip(names, specs, columns, strict=True)]
    rows = Rows.of(drafts, columns, y, w, omit_nan)
    settled, scaled = zip(*map(_settled, drafts, specs, rows.columns), strict=True)
    _require_few_levels(settled)
    predictors, sources = by_group(settled, scaled, factor_of)
    layout = Layout(tuple(positions[k] for k in sources), len(every), header is not None)
    return CheckedTable(predictors, layout, Rows.sorted([scaled[k] for k in sources], rows.y, rows.w), names[:count])


def has_groups(term: Any) -> bool:
    return isinstance(term, Mapping) and term.get("by") is not None


def _require_few_levels(predictors: Sequence[Predictor]) -> None:
    largest = max((len(p.levels or ()) for p in predictors if p.is_random), default=0)
    if largest > MAX_RANDOM:
        raise InputError(f"a random factor has {largest:,} levels, more than the limit of {MAX_RANDOM:,}; pool some")
    if (levels := sum(len(p.levels or ()) for p in predictors) - largest) > MAX_LEVELS:
        others = "other " * bool(largest)
        raise InputError(
            f"the {others}factors have {levels:,} levels, more than the limit of {MAX_LEVELS:,}; pool rare ones"
        )
    if (levels := sum(len(p.levels or ()) for p in predictors if p.way)) > MAX_ORDERED:
        raise InputError(f"the ordered factors have {levels:,} levels, more than {MAX_ORDERED:,}; use a curve")


def _position(option: str, key: Any, names: list[str] | None, width: int) -> int:
    if names is not None:
        return position_of(str(key), names)
    if not (isinstance(key, int | np.integer) and 0 <= key < width):
        raise InputError(
            f"{option} names the column {key!r}, but the columns of X have only the numbers 0 to {width - 1}; "
            "give such a number, or a data frame"
        )
    return int(key)


def _assigned(terms: Any, names: list[str] | None, width: int) -> tuple[list[int], list[Any]]:
    """Return the column of each term, and what was asked of it."""
    if isinstance(terms, Mapping):
        positions = [_position("terms", key, names, width) for key in terms]
        given = list(terms.values())
    else:
        positions = list(range(width))
        given = [terms] * width if isinstance(terms, str) or not np.iterable(terms) else list(terms)
        if len(given) != width:
            raise InputError(
                f"terms has {len(given)} entries, but X has {width} columns; a dict by name may leave columns out"
            )
    if not given:
        raise InputError("a model needs at least one term")
    return positions, given


def _spec(name: str, term: Any, column: Any) -> Spec:
    if isinstance(term, str) and term in PLAIN_TERMS:
        return term
    if isinstance(term, str):
        term = options_of_words(name, term.replace(",", " ").split())
    if not isinstance(term, Mapping):
        raise InputError(f"term {name!r} must be {_choices()}, or a dict of shape options, but is {term!r}")
    levels = [as_level(name, level) for level in declared_order(column) or ()]
    # Categories that are rising numbers may stand for those numbers. Any others have only their order.
    if "levels" in term or any(isinstance(level, str) for level in levels) or levels != sorted(levels):
        return _ordered(name, term, column)
    for option in term:
        if option in ("lower", "upper", "through"):
            raise InputError(
                f"term {name!r} cannot take {option}: the intercept takes up any constant, so a term has no level "
                "of its own to bound or pin"
            )
        if option not in CURVE_OPTIONS:
            raise InputError(f"term {name!r} has no option {option!r}; the options are {', '.join(CURVE_OPTIONS)}")
    return {option: value for option, value in term.items() if option != "by"}


def is_ordered_factor(name: str, term: Any, column: Any) -> bool:
    spec = _spec(name, term, column)
    return isinstance(spec, dict) and "levels" in spec


def _ordered(name: str, term: Mapping[str, Any], column: Any) -> Spec:
    """The order is that of a list, or else of the column's type, or else of its numbers."""
    increasing = term.get("increasing", True)
    levels = term.get("levels")
    if set(term) - {"increasing", "levels"} or not isinstance(increasing, bool | np.bool_):
        directions = Option("increasing", True) + " or " + Option("increasing", False)
        raise InputError(
            f"term {name!r} has levels, so it takes only " + directions + f"; for no order, give it as {FACTOR!r}"
        )
    levels = declared_order(column) if levels is None else levels
    if levels is None:
        levels = sorted(_levels_in(name, column), key=str)
        if any(isinstance(level, str) for level in levels):
            raise InputError(
                f"term {name!r} needs the order of its levels {listed(levels)}: give them as " + Option("levels")
            )
        levels.sort()
    if isinstance(levels, str | set | frozenset) or not np.iterable(levels):
        raise InputError(f"the levels of term {name!r} must be a list in their order, but are {levels!r}")
    levels = [as_level(name, level) for level in levels]
    if len(set(levels)) < len(levels):
        raise InputError(f"the levels of term {name!r} hold {max(levels, key=levels.count)!r} twice")
    return {"increasing": bool(increasing), "levels": levels}


def _levels_in(name: str, column: Any) -> list[Level]:
    if not (levels := [level for level in distinct_levels(name, column)[0] if level is not None]):
        raise InputError(f"column {name!r} is empty: it has no levels; fill it or leave its term out")
    return levels


def options_of_words(name: str, words: list[str]) -> dict[str, Any]:
    """Return the options that words such as "decreasing convex" stand for. No direction is implied."""
    options: dict[str, Any] = {"levels": None} if FACTOR in words else {}
    for word in [word for word in words if word != FACTOR] or [""]:
        if word not in SHAPE_WORDS:
            raise InputError(f"term {name!r} must be {_choices()}, but has {word!r}")
        if SHAPE_WORDS[word].keys() & options.keys():
            raise InputError(f"term {name!r} can have one direction and one curvature, but has {' '.join(words)}")
        options |= SHAPE_WORDS[word]
    return {"increasing": None} | options


def _choices() -> str:
    return f"{LINEAR}, {FACTOR}, {RANDOM}, or a curve by the words {', '.join(SHAPE_WORDS)}"


def _draft(name: str, spec: Spec, column: Any) -> Predictor:
    """Return what reads the column."""
    if spec in (FACTOR, RANDOM):
        levels = sorted(_levels_in(name, column), key=lambda level: (isinstance(level, str), level))
        return Predictor(Axes(name), levels=tuple(levels), is_random=spec == RANDOM)
    if isinstance(spec, dict) and "levels" in spec:
        if strange := [level for level in _levels_in(name, column) if level not in spec["levels"]]:
            raise InputError(
                f"column {name!r} holds {listed(strange)}, but its levels are only {listed(spec['levels'])}"
            )
        return Predictor(Axes(name), None, tuple(spec["levels"]), spec["increasing"])
    scales = {} if isinstance(spec, str) else {key: spec[key] for key in (*SCALE_OPTIONS, "period") if key in spec}
    return Predictor(replace(axes_of(column, None, None, **scales), x_name=name))


def _settled(draft: Predictor, spec: Spec, x: Array) -> tuple[Predictor, Array]:
    """Return the predictor of the rows that are used, and its column."""
    name, axes = draft.name, draft.axes
    if draft.levels is not None:
        present, index = np.unique(x, return_inverse=True)
        levels = tuple(draft.levels[k] for k in present)
        if doubt := spelling_doubt(levels):
            note(f"column {name!r}: {doubt}")
        return replace(draft, levels=levels), index
    if not np.ptp(x):
        raise InputError(f"column {name!r} is constant, so its term cannot be told from the intercept; leave it out")
    if not 1e-50 < np.ptp(x) < 1e50:
        raise InputError(f"the range of column {name!r} must lie between 1e-50 and 1e50; change its unit")
    axes.require_resolved(x, f"column {name!r}")
    if isinstance(spec, str):
        return draft, x
    try:
        constraints = checked_constraints(x, axes=axes, **{key: spec[key] for key in spec if key not in SCALE_OPTIONS})
    except InputError as error:
        raise InputError(f"term {name!r}: " + str(error)) from None
    if constraints.seeks_turning_point:
        raise InputError(
            f"term {name!r} needs its "
            + Option(constraints.turning_point_name)
            + ": with an unknown one the problem is not convex"
        )
    if constraints.period and constraints.slopes_at:
        raise InputError(f"term {name!r}: in a model, a period is not offered with " + Option("slopes_at"))
    return replace(draft, constraints=constraints), constraints.merged(x)
