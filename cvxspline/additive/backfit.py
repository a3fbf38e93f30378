"""Backfitting: fit each term in turn to what the others leave, every curve by Newton's method.

This is block coordinate descent on a convex J whose constraints separate by term, so it converges to the optimum.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..certificate.allowance import VALUE_ROUNDING
from ..errors import SolveError
from ..messages import Option
from ..numerics.floats import EPSILON, Array
from ..problem.form import Problem
from ..shapes.base import Iterate
from ..solvers.newton import least_squares
from .anderson import Anderson
from .ordered_factors import OrderedFactors
from .problem import AdditiveProblem, Block, Proposal

# Anderson's method keeps a number of iterates in this range, as many as fit into so many floats.
MEMORY, MEMORY_FLOATS = (10, 30), 10**7
# A curve is solved to this share of the change of the last sweep, within what Newton's method can tell.
FORCING, CURVE_TOLERANCE = 1e-3, (1e-15, 1e-6)
NOISE = 256 * EPSILON  # This is the relative rounding of J.


@dataclass(frozen=True, eq=False)
class Sweep:
    """The model after every term has had its turn."""

    coefficients: Array
    iterates: list[Iterate]  # There is one for each curve.
    curves: list[Array]  # These are the curves' values at the knots.
    fitted: Array
    penalty: float
    change: float  # This is half the weighted sum of squares of the sweep's changes to the terms.

    def proposal(self, rho: Array) -> Proposal:
        with np.errstate(all="ignore"):
            return Proposal(self.coefficients, [iterate.solution() for iterate in self.iterates], rho)


class Squares:
    """The problem with the loss sum weights (f - targets)^2 / 2."""

    def __init__(self, problem: AdditiveProblem, weights: Array, targets: Array) -> None:
        self.problem, self.weights, self.targets = problem, weights, targets
        self.at_knots = [block.summed(weights) for block in problem.blocks]
        # A change below this is the rounding of the values, as where the terms fit the targets exactly.
        sizes = targets**2 + bool(problem.loss.link)  # Under a link, values round as if they were of order one.
        self.rounding = (len(problem.blocks) + 1) * VALUE_ROUNDING**2 * float(weights @ sizes)
        self._solve = self._solve_lines = problem.ordered_factors.solver(weights, problem.ridge)
        free, wider = problem.free_lines
        if free:
            self._solve_lines = OrderedFactors(problem.predictors, wider).solver(weights, problem.ridge_of(wider))

    def sweeps(self, start: Sweep | None, size: float) -> Iterator[Sweep]:
        """Yield ever better fits, without end. `size` is about the objective whose digits are wanted."""
        roots = np.sqrt(np.concatenate([[], *self.at_knots]))
        cuts = np.cumsum([len(w) for w in self.at_knots])[:-1]
        anderson = Anderson(len(roots), int(np.clip(MEMORY_FLOATS // (len(roots) + 1), *MEMORY)))
        curves = [np.zeros(len(w)) for w in self.at_knots] if start is None else start.curves
        last, mixed, accuracy = start, False, CURVE_TOLERANCE[1]
        while True:
            sweep = self.sweep(curves, last, accuracy * size + self.rounding)
            if mixed and last is not None and self.rise(last, sweep) > (NOISE + len(curves) * accuracy) * size:
                anderson.restart()
                curves, mixed = last.curves, False
                continue
            yield sweep
            last = sweep
            accuracy = float(np.clip(FORCING * sweep.change / size, *CURVE_TOLERANCE))
            if curves:
                image = np.concatenate(sweep.curves)
                following = anderson.following(image, roots * (image - np.concatenate(curves)))
                curves = np.split(following, cuts)
                mixed = following is not image

    def sweep(self, curves: list[Array], near: Sweep | None, gap: float) -> Sweep:
        """Fit the span, and then each curve to within `gap`, starting from these values of the curves."""
        blocks, span = self.problem.blocks, self.problem.span
        coefficients, fitted = self._with_span(curves, None if near is None else near.coefficients)
        if self.problem.free_lines[0]:
            curves = self._with_lines(curves, coefficients, fitted)
            coefficients, fitted = self._with_span(curves, coefficients)
        iterates, moved, penalty, change = [], [], self.problem.penalty_of(coefficients), 0.0
        for k, (block, w, before) in enumerate(zip(blocks, self.at_knots, curves, strict=True)):
            single = self.partial(k, before, fitted)
            iterate = fit_curve(block, single, gap, None if near is None else (near.iterates[k], before))
            after = block.values(iterate.values)
            block.add(after - before, fitted)
            change += float(w @ (after - before) ** 2) / 2
            penalty += iterate.roughness * block.standard.objective_unit / 2
            iterates.append(iterate)
            moved.append(after)
        if not blocks and near is not None:
            change = float(self.weights @ span.values(coefficients - near.coefficients) ** 2) / 2
        return Sweep(coefficients, iterates, moved, fitted, penalty, change)

    def _with_span(self, curves: list[Array], guess: Array | None) -> tuple[Array, Array]:
        """Return the best coefficients beside these curves, and the fitted values. A guess saves digits."""
        span = self.problem.span
        guess = np.zeros(span.size) if guess is None else guess
        fitted = span.values(guess)
        for block, values in zip(self.problem.blocks, curves, strict=True):
            block.add(values, fitted)
        best = self._solve(span.moments(self.weights * (self.targets - fitted)), guess)
        return best, fitted + span.values(best - guess)

    def _with_lines(self, curves: list[Array], coefficients: Array, fitted: Array) -> list[Array]:
        """Add the best lines to the curves that take any, all at once. In turn they would be slow to settle."""
        free, wider = self.problem.free_lines
        curves = list(curves)
        so_far = wider.of_factors([coefficients[at] for at in wider.factors])
        slopes = wider.parts(self._solve_lines(wider.moments(self.weights * (self.targets - fitted)), so_far))[1]
        for k, slope, centre in zip(free, slopes, wider.centres, strict=False):
            curves[k] = curves[k] + slope * (self.problem.blocks[k].standard.knots - centre)
        return curves

    def partial(self, k: int, values: Array, fitted: Array) -> Problem:
        """Return the problem of curve k, which now has these values, with all other terms held."""
        block, w = self.problem.blocks[k], self.at_knots[k]
        residual = block.summed(self.weights * (self.targets - fitted)) / np.where(w > 0, w, 1.0)
        return block.least_squares(w, values + residual)

    def rho(self, sweep: Sweep) -> Array:
        return self.weights * (sweep.fitted - self.targets)

    def rise(self, before: Sweep, after: Sweep) -> float:
        """Return the change of the objective, in a form that far targets do not swamp."""
        step = after.fitted - before.fitted
        return float(step @ (self.rho(before) + self.weights * step / 2)) + after.penalty - before.penalty


def fit_curve(block: Block, single: Problem, gap: float, near: tuple[Iterate, Array] | None = None) -> Iterate:
    """Return the curve to about `gap`, in the user's units. `near` is an earlier fit, with values at these knots."""
    residual, roughness = single.y, 0.0
    starts: list[object] = [None]
    if near is not None:
        earlier, values = near
        residual = single.y - (values - block.standard.offset) / block.standard.y_unit
        roughness, starts = earlier.roughness, [earlier.start(), None]
    size = (float(single.w @ residual**2) + roughness) / 2
    tolerance = min(gap / block.standard.objective_unit / size if size else math.inf, CURVE_TOLERANCE[1])
    for start in starts:
        if (iterate := next(least_squares.solve(single, tolerance, start), None)) is not None:
            return iterate
    remedy = "give " + Option("lam") + " for every curve, and use " + Option("method", "conic")
    raise SolveError(f"Newton's method broke down on term {block.standard.axes.x_name!r}; " + remedy)
