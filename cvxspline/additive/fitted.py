"""What a fitted model holds. Its text, its saved form and its verification are made from this alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..certificate.allowance import Measurement, Scales
from ..certificate.records import Certificate
from ..losses.base import Loss
from ..numerics.floats import TERM_ROUNDING, Array
from ..result.feasibility import Violation, violations, worst
from ..result.spline import Spline
from .bound import AdditiveMultipliers, additive_bound
from .predictors import Layout, Predictor
from .rows import Rows
from .statistics import Statistics
from .terms import FactorTerm, RandomTerm, Terms, predictor_of

CANCELLING = 1000  # Terms that cancel in the sum add to its rounding, but excuse at most this factor.


@dataclass(frozen=True, eq=False, repr=False)
class Additive:
    terms: Terms
    lam: tuple[float | None, ...]  # A line and a fixed factor have None.
    # The intercept is their sum. Keeping a large offset apart saves the digits of small changes.
    offset: float
    constant: float
    loss: Loss
    method: str
    objective: float
    certificate: Certificate
    layout: Layout
    statistics: Statistics
    y_name: str = "y"
    w_name: str = ""
    omit_nan: bool = False

    @property
    def intercept(self) -> float:
        return self.offset + self.constant

    @cached_property
    def predictors(self) -> tuple[Predictor, ...]:
        return tuple(map(predictor_of, self.terms))

    def rows(self, X: Any, y: Any, w: Any = None) -> Rows:
        """Return the data as the fit saw them."""
        rows = Rows.of(self.predictors, self.layout.pick(X, self.terms.columns), y, w, self.omit_nan)
        # Each row stands where the curve that acts on it has put it.
        placed = {predictor.name: x.copy() for predictor, x in zip(self.predictors, rows.columns, strict=True)}
        for term, predictor, x in zip(self.terms, self.predictors, rows.columns, strict=True):
            if isinstance(term, Spline):
                own = rows.of_term(predictor)
                placed[predictor.name][own] = term.placed(x)[own]
        return Rows.sorted([placed[name] for name in self.terms.columns], rows.y, rows.w)

    def own_places(self, rows: Rows) -> list[Array]:
        """Return each term's column, at the rows on which it acts."""
        return [x[rows.of_term(predictor)] for predictor, x in zip(self.predictors, rows.columns, strict=True)]

    def fitted(self, rows: Rows) -> Array:
        """Return the sum of the terms and the constant at the rows."""
        fitted = np.full(len(rows.y), self.constant)
        for term, predictor, x in zip(self.terms, self.predictors, self.own_places(rows), strict=True):
            fitted[rows.of_term(predictor)] += term.on_scale(x)
        return fitted

    def measure(self, rows: Rows) -> Measurement:
        """Hold the model, by its coefficients, against the rows."""
        penalty = 0.0
        for term, lam in zip(self.terms, self.lam, strict=True):
            if lam and isinstance(term, Spline):
                penalty += lam * term.roughness / 2
            elif lam and isinstance(term, RandomTerm):
                penalty += lam * float(term.effects @ term.effects) / 2
        return Measurement(Scales(self.loss, rows.y, rows.w), self.offset, self.fitted(rows), penalty)

    def level(self, rows: Rows, measured: Measurement) -> float:
        """Return what the rounding of a sum of terms is a share of, once the model is `measured` on these `rows`."""
        columns = map(np.sort, self.own_places(rows))  # Sorted places are found far sooner.
        extent = sum(
            float(np.abs(term.on_scale(x)).max(initial=0.0)) for term, x in zip(self.terms, columns, strict=True)
        )
        return measured.level + min(extent, CANCELLING * measured.level)

    def violations(self, rows: Rows, level: float) -> list[Violation]:
        """Measure the terms against their shapes, for these `rows` and this `level` of the values."""
        found = []
        for term, predictor, x in zip(self.terms, self.predictors, self.own_places(rows), strict=True):
            if isinstance(term, Spline) and len(x):
                found += violations(term, x, level)
            elif isinstance(term, FactorTerm) and predictor.way:
                wrong_step = np.max(-predictor.way * np.diff(term.effects), initial=0.0)
                found.append(("effects out of order", float(wrong_step) + 0.0, 0.0))
        return worst(found)

    def bound(self, rows: Rows, rounding: float = TERM_ROUNDING) -> float:
        """Return the lower bound that the certificate's multipliers prove for these rows."""
        multipliers = cast(AdditiveMultipliers, self.certificate.multipliers)
        return additive_bound(self.predictors, self.lam, self.loss, self.offset, rows, multipliers, rounding)
