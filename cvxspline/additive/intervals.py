"""Intervals for a model's predictions: of the mean, of a new row, and of the difference between two levels."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from scipy.special import chdtri, ndtr, ndtri, stdtrit

from ..errors import InputError
from ..inputs.arrays import as_vector
from ..losses.likelihood import Likelihood
from ..numerics.floats import EPSILON, Array
from .bands import Difference
from .fitted import Additive
from .predictors import UNSEEN, as_level, listed
from .terms import CurveTerm, FactorTerm, RandomTerm
from .uncertainty import Uncertainty, acts_at

NORMAL_FREEDOM = 1e9  # Student's t with so many degrees of freedom is the normal distribution.
DRAWS, ANGLES = 4000, 33  # A new row is drawn so often, for each of so many mixes of its noise and the mean's error.
LEAST_TAIL = 0.005  # The residuals are trusted down to this share in a tail. Beyond, it goes on as Student's t does.
MIXES = 7  # Under a likelihood, so many mixes of the noise and the mean's error are tried.
FARTHEST = 100.0  # A value on the scale of a link is kept within this, so that its mean and variance are floats.
PLACES = 101  # By default, a difference of two curves is given at so many places.


def multiple_for(model: Additive, level: float) -> float:
    """Return how many standard errors an interval reaches on each side."""
    return float(stdtrit(min(model.statistics.freedom, NORMAL_FREEDOM), (1 + level) / 2))


def _uncertainty(model: Additive) -> Uncertainty:
    if model.statistics.uncertainty is None:
        raise InputError(
            "this model's file lacks what intervals need, since an earlier release wrote it, or the model has too many "
            "levels and curves; fit it again. If it is that large, only the fitted model in Python has intervals"
        )
    return model.statistics.uncertainty


def _variances(model: Additive, design: Any) -> Array:
    return model.statistics.noise * _uncertainty(model).variances(design)


def standard_errors(model: Additive, places: list[Array]) -> Array:
    """Return the error of each prediction on the link's scale. The effect of an unseen level is wholly in doubt."""
    variances = _variances(model, _uncertainty(model).design(model.predictors, places, 1.0))
    for term, place in zip(model.terms, places, strict=True):
        if isinstance(term, RandomTerm):
            variances += term.deviation**2 * (place == UNSEEN)
    return np.sqrt(variances)


def new_rows(model: Additive, places: list[Array], values: Array, w: Any, level: float) -> tuple[Array, Array]:
    """Return the ends between which that share of new y lie, around these `values` on the link's scale."""
    w = np.ones(len(values)) if w is None else as_vector("w", np.atleast_1d(w), allow_nan=True)
    if len(w) not in (1, len(values)) or np.any(w <= 0):
        raise InputError(f"w must be one positive number, or one for each of the {len(values):,} rows")
    uncertainty, errors, sizes = _uncertainty(model), standard_errors(model, places), 1 / np.sqrt(w)
    for predictor, (points, factors), place in zip(model.predictors, uncertainty.sizes, places, strict=True):
        acts = acts_at(predictor, place)
        place = predictor.constraints.folded(place) if predictor.constraints else place
        sizes = sizes * np.where(acts, np.interp(place, points, factors), 1.0)
    multiple = multiple_for(model, level)
    if model.loss.link:
        dispersions = model.statistics.noise * sizes**2
        low, high = _of_likelihood(cast(Likelihood, model.loss), values, errors, dispersions, multiple)
        return (np.round(low * w) / w, np.round(high * w) / w) if uncertainty.are_counts else (low, high)
    freedom = model.statistics.freedom
    tail = max((1 - level) / 2, LEAST_TAIL, 1 / (freedom + 3))
    low, high = _around(uncertainty.residuals, sizes, errors, freedom, tail)
    further = (high - low) / 2 * (multiple / multiple_for(model, 1 - 2 * tail) - 1)
    low, high = low - further, high + further
    if model.loss.smooth:  # A new row is no better known than its mean.
        low, high = np.minimum(low, -multiple * errors), np.maximum(high, multiple * errors)
    return values + low, values + high


def _around(residuals: Array, sizes: Array, errors: Array, freedom: float, tail: float) -> list[Array]:
    """Return quantiles of a residual times each size plus a normal error. They depend only on the ratio of the two."""
    rng, even = np.random.default_rng(0), (np.arange(DRAWS) + 0.5) / DRAWS
    unit = float(np.sqrt(np.mean(residuals**2))) or 1.0
    noise = np.interp(even, np.arange(1, len(residuals) + 1) / (len(residuals) + 1), residuals / unit)
    normal, doubt = rng.permutation(ndtri(even)), rng.permutation(np.sqrt(freedom / chdtri(freedom, even)))
    angles = np.linspace(0, np.pi / 2, ANGLES)
    draws = (np.cos(angles)[:, None] * noise + np.sin(angles)[:, None] * normal) * doubt
    length, angle = np.hypot(unit * sizes, errors), np.arctan2(errors, unit * sizes)
    return [length * np.interp(angle, angles, ends) for ends in np.quantile(draws, [tail, 1 - tail], axis=1)]


def _of_likelihood(loss: Likelihood, values: Array, errors: Array, dispersions: Array, multiple: float) -> list[Array]:
    """A new y rises with two normal scores: that of its mean's error, and that of its own scatter around the mean.

    Its quantile is nearly the furthest y on the circle whose radius is the `multiple`, and exactly so if one rules.
    """
    ends = []
    for side in (-1, 1):
        found = []
        for angle in np.linspace(0, np.pi / 2, MIXES):
            f = np.clip(values + side * multiple * np.sin(angle) * errors, -FARTHEST, FARTHEST)
            mean = np.minimum(loss.link.back(f), np.nextafter(loss.link.high, 0))
            variance = dispersions * loss.variance(mean) + (EPSILON**0.5 * mean) ** 2 * (1 - mean / loss.link.high)
            found.append(side * loss.quantile(ndtr(side * multiple * np.cos(angle)), mean, variance))
        ends.append(side * np.max(found, axis=0))
    return ends


def _of_level(model: Additive, term: str, group: Any, x: Array | None) -> tuple[Array, Any]:
    """Return the effect of a level of a factor, or that plus the level's curve at x; and the basis of its error."""
    curves = model.terms.groups(term)
    first = model.terms[next(iter(curves.values()))] if curves else None
    k = first.group.term if first else model.terms.position(term)
    if not isinstance(factor := model.terms[k], FactorTerm):
        raise InputError(f"term {term!r} has no levels to compare; it must be a factor, or have a curve for each group")
    if (group := as_level(factor.axes.x_name, group)) not in factor.levels:
        raise InputError(f"{factor.axes.x_name!r} has no level {group!r}; its levels are {listed(factor.levels)}")
    code, count = factor.levels.index(group), 1 if x is None else len(x)
    places = [np.full(count, np.nan) for _ in model.terms]
    places[k], values = np.full(count, code), np.full(count, factor.effects[code])
    if curves:
        curve = model.terms[curves[group]]
        places[curves[group]], values = curve.to_axis(x), values + curve(x)
    return values, _uncertainty(model).design(model.predictors, places, 0.0)


def reach_of_group(model: Additive, term: str, group: Any, x: Array, level: float) -> Array:
    """Return half the width of the band around a group's curve plus the effect of its level."""
    _, design = _of_level(model, term, group, x)
    return multiple_for(model, level) * np.sqrt(_variances(model, design))


def difference(model: Additive, term: int | str, first: Any, second: Any, at: Any, level: float) -> Difference:
    if not isinstance(term, str):
        term = model.terms.columns[term]
    x = None
    if curves := model.terms.groups(term):
        curve: CurveTerm = model.terms[next(iter(curves.values()))]
        even = curve.from_axis(np.linspace(*curve.constraints.domain, PLACES))
        x = even if at is None else as_vector("at", np.atleast_1d(curve.as_numbers(at, "at")))
    elif at is not None:
        raise InputError(f"at is for a curve by group, but term {term!r} is none")
    values, design = _of_level(model, term, first, x)
    others, other_design = _of_level(model, term, second, x)
    estimate = values - others
    error = np.sqrt(_variances(model, design - other_design))
    reach = multiple_for(model, level) * error
    columns = np.array([estimate, error, estimate - reach, estimate + reach])
    estimate, error, lower, upper = columns[:, 0] if x is None else columns
    return Difference(x, estimate, error, lower, upper, level)
