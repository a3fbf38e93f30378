"""From the argument `lam` of `fit_additive` to a lam for each term."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.arrays import as_positive
from .predictors import Predictor, listed


def checked_lams(lam: Any, predictors: Sequence[Predictor], named: list[str]) -> list[float | None]:
    """Return a lam for each term; None where it is to be chosen, or the term has none."""
    labels = [p.label for p in predictors]
    if not np.iterable(lam) or isinstance(lam, str):
        if lam is not None and not any(p.constraints for p in predictors) and any(p.is_random for p in predictors):
            name = next(p.name for p in predictors if p.is_random)
            raise InputError(
                f"one number for lam serves only curves; name a random term, as in lam={{{name!r}: {lam}}}"
            )
        lam = {p.name: lam for p in predictors if p.constraints}
    elif not isinstance(lam, Mapping):
        if len(lam := list(lam)) not in (len(named), len(labels)):
            raise InputError(f"lam must have an entry for each of the {len(named)} terms, but has {len(lam)}")
        lam = dict(zip(labels if len(lam) == len(labels) else named, lam, strict=True))
    if unknown := [key for key in lam if str(key) not in (*labels, *named)]:
        raise InputError(f"lam names {unknown[0]!r}, which is no term; the terms are {listed(named)}")
    by_name = {str(key): value for key, value in lam.items()}
    lams = []
    for p in predictors:
        value = by_name.get(p.label, by_name.get(p.name))
        if p.group and isinstance(value, Mapping):
            if unknown := [key for key in value if key not in (predictors[p.group.term].levels or ())]:
                raise InputError(f"the lam of {p.name!r} names {unknown[0]!r}, which is no level of {p.group.column!r}")
            value = value.get(p.group.level)
        if value is not None and not p.has_lam:
            raise InputError(f"term {p.name!r} is no curve, so its lam must be None, but is {value!r}")
        lams.append(None if value is None else as_positive(f"the lam of {p.label!r}", value))
    return lams
