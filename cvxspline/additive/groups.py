"""A curve by group, as one term for each level of a factor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..numerics.floats import Array
from .predictors import Group, Predictor, listed

MAX_GROUPS = 100  # Every group adds a dense block to the standard errors.


def by_group(
    predictors: Sequence[Predictor], columns: Sequence[Array], factor_of: dict[int, int]
) -> tuple[tuple[Predictor, ...], list[int]]:
    """Repeat each term in `factor_of` for the levels of its factor. Return the terms, and which each came from."""
    counts = [len(predictors[factor_of[k]].levels or ()) if k in factor_of else 1 for k in range(len(predictors))]
    sources = np.repeat(np.arange(len(predictors)), counts).tolist()
    terms = []
    for k, predictor in enumerate(predictors):
        if k not in factor_of:
            terms.append(predictor)
            continue
        factor, place = predictors[factor_of[k]], sources.index(factor_of[k])
        _require_rows(predictor, columns[k], factor, columns[factor_of[k]])
        groups = (Group(factor.name, level, place, code) for code, level in enumerate(factor.levels or ()))
        terms += [replace(predictor, group=group) for group in groups]
    if len(labels := [term.label for term in terms]) > len(set(labels)):
        raise InputError(f"two terms would have the name {max(labels, key=labels.count)!r}; rename a level or a column")
    return tuple(terms), sources


def _require_rows(curve: Predictor, x: Array, factor: Predictor, codes: Array) -> None:
    levels = factor.levels or ()
    if len(levels) > MAX_GROUPS:
        raise InputError(
            f"term {curve.name!r} would have {len(levels):,} curves, one for each level of {factor.name!r}, but the "
            f'limit is {MAX_GROUPS}; pool levels, or fit one curve and make that column\'s term "random"'
        )
    if constant := [level for code, level in enumerate(levels) if not np.ptp(x[codes == code])]:
        raise InputError(
            f"column {curve.name!r} has only one value where {factor.name!r} is {listed(constant)}, which leaves the "
            "curve of such a group open; pool it with another, or leave its rows out"
        )
