"""What the estimators read from a data frame beside its numbers: the names of the columns, and categories."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ..additive.predictors import Level, distinct_levels
from ..inputs.arrays import named_columns
from ..inputs.times import is_absent, time_kind
from ..numerics.floats import Array

MISSING_LEVEL = "(missing)"
# The types of pandas, polars and Arrow.
_CATEGORY_TYPE = re.compile(r"category|Categorical|Enum|dictionary|interval|(large_)?[sS]tr(ing(_view)?)?\b")


def validated(estimator: Any, X: Any, *target: Any, **options: Any) -> Any:
    """As `validate_data`, also for the frames whose names an older scikit-learn cannot see, such as those of polars."""
    if hasattr(X, "columns") and (columns := named_columns(X)) and all(isinstance(name, str) for name, _ in columns):
        probe = BaseEstimator()
        validate_data(probe, X, skip_check_array=True)
        if not hasattr(probe, "feature_names_in_"):
            X = _Interchange(X, [name for name, _ in columns])
    return validate_data(estimator, X, *target, **options)


@dataclass(frozen=True)
class _Interchange:
    """A frame that tells its names by the dataframe interchange protocol."""

    frame: Any
    names: list[str]

    def __dataframe__(self) -> _Interchange:
        return self

    def column_names(self) -> list[str]:
        return self.names

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.frame), len(self.names)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.frame, dtype)


def is_category(column: Any) -> bool:
    kind = str(column.type if hasattr(column, "to_pylist") else getattr(column, "dtype", ""))
    return bool(_CATEGORY_TYPE.match(kind)) or (kind == "object" and any(isinstance(entry, str) for entry in column))


def as_levels(name: str, column: Any, known: tuple[Level, ...] | None = None) -> Array:
    """Return the level of each entry. As in HistGradientBoosting, an unseen one is missing, which is a level too.

    Where that level is not `known` either, the entry is None.
    """
    if time_kind(column) or _holds_periods(column):
        entries = np.asarray(column, dtype=object)
        column = [None if is_absent(entry) or entry != entry else str(entry) for entry in entries]
    found, index = distinct_levels(name, column)
    fallback = MISSING_LEVEL if known is None or MISSING_LEVEL in known else None
    usable = set(found if known is None else known) - {None}
    return np.array([level if level in usable else fallback for level in found], dtype=object)[index]


def _holds_periods(column: Any) -> bool:
    kind = getattr(column, "dtype", None)
    return str(getattr(getattr(kind, "categories", None), "dtype", kind)).startswith("period")
