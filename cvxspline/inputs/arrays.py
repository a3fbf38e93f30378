"""Turn what callers pass into floats, or say why that cannot be done."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np

from ..errors import InputError
from ..messages import Option, offered
from ..numerics.floats import EXACT_INTEGERS, Array
from .times import count_times, is_absent, time_kind


def as_floats(name: str, values: Any, time_unit: str = "days", time_zone: str = "") -> Array:
    """Return a float64 copy of any shape.

    Dates become days since 1970 on the clock of `time_zone`, durations become counts of `time_unit`, and masked or
    missing entries become NaN.
    """
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, as_floats(name, values.data, time_unit, time_zone))
    try:
        if kind := time_kind(values):
            return count_times(values, kind, time_unit, time_zone)
        given = np.asarray(values)
        if given.dtype.kind not in "biufO" or values is None:
            raise TypeError(f"got {'text' if given.dtype.kind in 'US' else given.dtype}")
        if given.dtype.kind == "O":
            given = np.where(np.vectorize(is_absent, otypes=[bool])(given), np.nan, given)
        floats = given.astype(float)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers ({error})") from None
    if given.dtype.kind in "iu":
        large = np.abs(floats) >= EXACT_INTEGERS
        if np.any(given[large].astype(object) != floats[large].astype(object)):
            raise InputError(f"{name} holds integers that a float would round; subtract an offset first")
    return floats


def as_vector(
    name: str,
    values: Any,
    *,
    allow_nan: bool = False,
    remedy: str = "leave them out",
    if_infinite: str = "correct them or leave them out",
    **counting: str,
) -> Array:
    """Return finite floats in one dimension. Without `allow_nan`, only a masked entry may be NaN.

    `counting` holds the unit and the zone of times, as in `as_floats`.
    """
    floats = as_floats(name, values, **counting)
    if floats.ndim == 2 and floats.shape[1] == 1:
        floats = floats[:, 0]
    if floats.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {floats.shape}")
    bad = np.isinf(floats) if allow_nan else ~np.isfinite(floats)
    if np.ma.isMaskedArray(values):
        bad &= ~np.ma.getmaskarray(values).ravel()
    if bad.any():
        first = int(bad.argmax())
        found, remedy = ("NaN", remedy) if np.isnan(floats[first]) else ("infinite", if_infinite)
        raise InputError(f"{name} must be finite, but {name}[{first}] is {found} ({bad.sum()} such in all); " + remedy)
    return floats


def how_to_omit() -> str:
    """Return the advice for rows that have a missing value."""
    if offered("nan_policy"):
        return "to leave such rows out, fit with " + Option("nan_policy", "omit")
    return "drop or impute such rows"


def as_number(name: str, value: Any) -> float:
    """Return one finite float."""
    floats = as_floats(name, value)
    if floats.ndim or not math.isfinite(floats):
        raise InputError(name + f" must be one finite number (not NaN), but is {value!r}")
    return float(floats)


def as_positive(name: str, value: Any) -> float:
    """Return one finite float above 0."""
    number = as_number(name, value)
    if number <= 0:
        raise InputError(name + f" must be positive, but is {number:g}")
    return number


def as_time_limit(value: Any) -> float:
    """Return a number of seconds above 0, where infinity means no limit."""
    return value if value == np.inf else as_positive(Option("time_limit"), value)


def as_fraction(name: str, value: Any) -> float:
    """Return one float strictly between 0 and 1."""
    number = as_number(name, value)
    if not 0 < number < 1:
        raise InputError(name + f" must lie strictly between 0 and 1, but is {number:g}")
    return number


def as_count(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number of at least `least`."""
    if not isinstance(value, numbers.Integral) or value < least:
        raise InputError(name + f" must be a whole number of at least {least}, but is {value!r}")
    return int(value)


def as_choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """Return `value`, which must be one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(name + f" must be one of {', '.join(choices)}, but is {value!r}")
    return value


def named_columns(frame: Any) -> list[tuple[Any, Any]] | None:
    """Return the names and columns of a dict, a record array or a pandas, polars or Arrow table; else None."""
    if hasattr(frame, "items"):
        return list(frame.items()) if getattr(frame, "ndim", 2) == 2 else None
    fields = getattr(getattr(frame, "dtype", None), "names", None)
    names = fields or getattr(frame, "column_names", None) or getattr(frame, "columns", None)
    return None if names is None else [(name, frame[name]) for name in names]
