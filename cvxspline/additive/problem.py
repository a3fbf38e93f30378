"""What the solvers of an additive model are given, and what they hand back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..inputs.data import Data
from ..losses.base import Loss
from ..losses.residual import Squared
from ..numerics.floats import Array
from ..problem import form
from ..problem.form import Problem, Solution
from ..problem.standard import Standard, standardise
from .bound import Cuts, span_of
from .ordered_factors import OrderedFactors
from .predictors import Layout, Predictor
from .rows import Index, Rows
from .span import Span


@dataclass(frozen=True, eq=False)
class Block:
    """One curve, as the standard problem of a single fit with the squared loss. Its y and w only set the units."""

    term: int
    standard: Standard
    knot: Array  # This gives the knot of each of its rows.
    rows: Index  # The curve acts on these rows.

    def with_lam(self, lam: float) -> Block:
        try:
            return replace(self, standard=self.standard.with_lam(lam))
        except InputError as error:
            raise InputError(f"term {self.standard.axes.x_name!r}: " + str(error)) from None

    def refined(self, cells: int, breaks: Sequence[float]) -> Block:
        finer = self.standard.refined(cells, breaks)
        return replace(self, standard=finer, knot=np.searchsorted(finer.knots, self.standard.knots)[self.knot])

    def summed(self, per_row: Array) -> Array:
        """Return the sum over the rows of each knot."""
        return np.bincount(self.knot, per_row[self.rows], len(self.standard.knots))

    def add(self, at_knots: Array, fitted: Array) -> None:
        """Add a curve to the fitted values of its rows."""
        fitted[self.rows] += at_knots[self.knot]

    def to_rows(self, rows: int) -> sparse.csr_array:
        """Return the matrix that takes values from the knots to so many rows."""
        places = np.arange(rows)[self.rows], self.knot
        return sparse.csr_array((np.ones(len(self.knot)), places), (rows, len(self.standard.knots)))

    def least_squares(self, w: Array, y: Array) -> Problem:
        """Return the standard problem with these weights and targets at the knots, given in the user's units."""
        s = self.standard
        w, y = w / s.w_unit, np.where(w > 0, (y - s.offset) / s.y_unit, 0.0)
        return replace(s.problem, w=w, y=y, scatter=0.0, rows=form.Rows(np.arange(len(w)), y, w))

    def values(self, z: Array) -> Array:
        return self.standard.offset + self.standard.y_unit * z


@dataclass(frozen=True, eq=False)
class AdditiveProblem:
    """Minimise sum w loss(offset + span + curves, y), plus the penalties of the curves and of the random effects."""

    predictors: tuple[Predictor, ...]
    layout: Layout
    rows: Rows
    loss: Loss
    offset: float
    blocks: tuple[Block, ...]
    span: Span  # It spans the intercept, the linear terms and the factors.
    all_lines: Span  # It spans all that costs nothing, whether or not the shapes allow it.
    shrinkage: dict[int, float]  # This has the lam of each factor by its term, which is 0 unless it is random.

    @classmethod
    def of(cls, predictors: tuple[Predictor, ...], layout: Layout, rows: Rows, loss: Loss) -> AdditiveProblem:
        """Return the problem, with the lams that are 1 in standard units."""
        y, w = loss.guide(rows.y, rows.w)
        centre = float(np.partition(y, len(y) // 2)[len(y) // 2])
        offset = centre if not loss.link and _subtracts_exactly(centre, y) else 0.0
        blocks = []
        for k, predictor in enumerate(predictors):
            if predictor.constraints is not None:
                own = rows.of_term(predictor)
                x = rows.columns[k][own]
                order = np.argsort(x, kind="stable")
                data = Data(x[order], y[own][order] - centre, w[own][order])
                standard = standardise(data, predictor.constraints, Squared(), predictor.axes)
                knot = np.empty(len(x), int)
                knot[order] = standard.problem.rows.knot
                blocks.append(Block(k, standard, knot, own))
        shrinkage = {k: float(p.is_random) for k, p in enumerate(predictors) if p.levels is not None}
        span = span_of(predictors, rows, linear(predictors), factors=list(shrinkage))
        all_lines = span_of(predictors, rows, numeric(predictors))
        return cls(predictors, layout, rows, loss, offset, tuple(blocks), span, all_lines, shrinkage)

    @cached_property
    def y(self) -> Array:
        return self.rows.y - self.offset

    @cached_property
    def ordered_factors(self) -> OrderedFactors:
        return OrderedFactors(self.predictors, self.span)

    @cached_property
    def free_lines(self) -> tuple[list[int], Span]:
        """The blocks to which any line may be added, and the span with their lines first."""
        free = [k for k, block in enumerate(self.blocks) if block.standard.constraints.ignores_lines]
        lines = [self.blocks[k].term for k in free] + linear(self.predictors)
        return free, self.with_factors(lines) if free else self.span

    def with_factors(self, lines: list[int], cuts: Cuts | None = None) -> Span:
        """Return the span of these lines and of all factors, the random ones too."""
        return span_of(self.predictors, self.rows, lines, cuts, list(self.shrinkage))

    @property
    def random(self) -> list[int]:
        return [k for k, predictor in enumerate(self.predictors) if predictor.is_random]

    @cached_property
    def ridge(self) -> Array:
        """The lam of each coefficient of the span."""
        return self.ridge_of(self.span)

    def ridge_of(self, span: Span) -> Array:
        """Return the lam of each coefficient of a span that has all factors."""
        return span.of_factors(list(self.shrinkage.values()))

    def pulls_in(self, span: Span, coefficients: Array) -> Array:
        """Return the gradient of the penalty on the random effects, by the coefficients of such a span."""
        each = zip(self.shrinkage.values(), self.span.factors, strict=True)
        return span.of_factors([lam * coefficients[at] if lam else 0.0 for lam, at in each])

    def penalty_of(self, coefficients: Array) -> float:
        return float(self.ridge @ coefficients**2) / 2

    @property
    def lams(self) -> tuple[float | None, ...]:
        lams = {block.term: block.standard.lam for block in self.blocks} | {k: self.shrinkage[k] for k in self.random}
        return tuple(map(lams.get, range(len(self.predictors))))

    def with_lams(self, lams: Sequence[float | None] | Mapping[int, float]) -> AdditiveProblem:
        """Return the problem with the lams that are given: an entry for each term, or some by their terms."""
        given = lams if isinstance(lams, Mapping) else {k: lam for k, lam in enumerate(lams) if lam is not None}
        blocks = (block.with_lam(given[block.term]) if block.term in given else block for block in self.blocks)
        return replace(self, blocks=tuple(blocks), shrinkage={k: given.get(k, v) for k, v in self.shrinkage.items()})

    def with_y(self, y: Array) -> AdditiveProblem:
        return self.of(self.predictors, self.layout, replace(self.rows, y=y), self.loss).with_lams(self.lams)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A solver's answer, feasible only to its accuracy."""

    coefficients: Array  # These are in the basis of the problem's span.
    solutions: list[Solution]  # There is one for each block.
    rho: Array


def linear(predictors: Sequence[Predictor]) -> list[int]:
    return [k for k, p in enumerate(predictors) if p.constraints is None and p.levels is None]


def numeric(predictors: Sequence[Predictor]) -> list[int]:
    """Return the terms that are lines, or curves without a period."""
    return [k for k, predictor in enumerate(predictors) if predictor.has_line]


def _subtracts_exactly(centre: float, y: Array) -> bool:
    """Tell whether y is far from 0 for its range. Sterbenz's lemma then makes y - centre exact."""
    return bool(abs(centre) > 4 * np.ptp(y))
