"""What every CVXPY formulation shares: values, slopes, pins, bounds and the loss.

A formulation adds the roughness of the intervals. No interval formula stands here.
"""

from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import isotonic_regression

from ..losses.base import Loss, Misfit
from ..losses.steps import NewtonSteps
from ..numerics.floats import Array
from ..problem.form import LEAST_WIDTH, Problem, Rows, Solution
from ..problem.knot_inequalities import bounded_knots
from ..shapes.part import Part

MAX_COMPLIANCE = 1e16  # If unit / lam exceeds this, the roughness is lost in the rounding of J.
LEAST_OBJECTIVE = 1e-20  # Where the optimum is 0, scaling by less would magnify the solver's noise.
# Of a constant's misfit. Isotonic regression misses what other shapes cost, and far too small a guess looks infeasible.
UNSEEN_MISFIT = 1e-6
# This is a share of the distance between two pins. In a finer unit, an equation would be scaled beyond its digits.
LEAST_STRAY = 1e-6


class Program:
    """A standard problem in CVXPY, whose objective is J / `unit`.

    With `unit` near J per knot, residuals and curvatures are all of order one. `named` holds the constraints that a
    user may know by name, each with its excess in standard units. If `prices_pins`, every pin has a multiplier.
    """

    def __init__(self, problem: Problem, unit: float, prices_pins: bool = False) -> None:
        self.problem, self.unit = problem, unit
        self.z = values = cp.Variable(len(problem.t), name="values")
        self.v = cp.Variable(len(problem.t), name="slopes")
        self.k = slope_unit(problem, unit)
        self.parts: list[Part] = []
        self.constraints: list[Any] = []
        self.named: dict[str, tuple[Any, cp.Expression]] = {}
        self._rises: list[Any] = []
        self._misfit: Misfit | None = None

        pinned, value = problem.pin_knot, problem.pin_value
        self._rise_unit = rise_units(problem, unit)
        if np.any(self._rise_unit < 1):  # Then the variable is the distance from the chord of the pins.
            scale = np.append(self._rise_unit, 1.0)
            chord = np.where(scale < 1, np.interp(problem.t, problem.t[pinned], value), 0.0)
            scale[pinned] = float(prices_pins)
            chord[pinned] = value
            value = np.zeros(len(pinned))
            self.z = chord + cp.multiply(scale, values)
        if len(pinned):
            self._add_named("through", values[pinned] == value, values[pinned] - value)
        held, slope = problem.known_slopes
        if len(held):
            self._add_named("slopes_at", self.v[held] == slope, self.v[held] - slope)
        ends = ("lower", problem.lower - self.z[0], problem.lower), ("upper", self.z[-1] - problem.upper, problem.upper)
        for name, excess, bound in ends:
            if math.isfinite(bound):
                self._add_named(name, excess / max(1.0, abs(bound)) <= 0, excess)
        if problem.periodic:
            self.constraints += [self.z[-1] == self.z[0], self.v[-1] == self.v[0]]
        # Each entry has a constraint, its knots, and its factor on their values.
        self._limits: list[tuple[Any, Array, float]] = []
        for side in (1, -1):
            knots, level = bounded_knots(problem, side)
            self.keep_inside(side, self.z[knots], level, knots)
            if len(knots):
                self.named["lower" if side > 0 else "upper"] = self.constraints[-1], side * (level - self.z[knots])

    def _add_named(self, name: str, constraint: Any, excess: cp.Expression) -> None:
        self.constraints.append(constraint)
        self.named[name] = constraint, excess

    def keep_inside(self, side: int, values: cp.Expression, level: Array, knots: Array) -> None:
        """Hold values above (1) or below (-1) a level. Each is the mean of z at its `knots`, but for a bend."""
        if len(level):
            factor = side / max(1.0, float(np.abs(level).max()))
            self.constraints.append(factor * (values - level) >= 0)
            self._limits.append((self.constraints[-1], np.atleast_2d(knots), factor))

    def add(self, *parts: Part) -> None:
        for part in parts:
            i = part.intervals
            excess = self.z[i + 1] - self.z[i] - cp.multiply(self.problem.h[i], part.s)
            self._rises.append(cp.multiply(1 / self._rise_unit[i], excess) == 0)
            self.constraints += [self._rises[-1], *part.constraints]
            self.parts.append(part)

    def roughness(self) -> cp.Expression:
        """Return lam * integral f''^2 / unit."""
        return sum((cp.sum_squares(part.root) for part in self.parts), cp.Constant(0.0))

    def complete(self) -> cp.Problem:
        """Add the loss, and return the whole problem."""
        problem = self.problem
        rows, constant = problem.rows, 0.0
        if problem.loss.quadratic:  # Ties are merged.
            j = np.flatnonzero(problem.w > 0)
            rows = Rows(j, problem.y[j], problem.w[j])
            constant = problem.scatter / self.unit
        self._misfit = misfit = problem.loss.in_cvxpy(self.z[rows.knot], rows.y, rows.w, self.unit)
        objective = misfit.expression + constant + self.roughness() / 2
        return cp.Problem(cp.Minimize(objective), self.constraints + misfit.constraints)

    @property
    def priced(self) -> tuple[Loss, Array, Array]:
        return self.problem.loss, self.problem.rows.y, self.problem.rows.w

    def with_squares(self, steps: NewtonSteps | None) -> cp.Problem:
        """Return the problem with the next least-squares model of the loss in its place; at first, its guide."""
        squares = self.problem if steps is None else self.problem.least_squares(steps.weights, steps.targets)
        j = np.flatnonzero(squares.w > 0)
        near = squares.y.copy()
        self._misfit = None
        if steps is not None:
            near[squares.rows.knot] = steps.around
        misfit = squares_around(self.z[j], near[j], squares.w[j] / self.unit, squares.y[j])
        return cp.Problem(cp.Minimize(misfit + self.roughness() / 2), self.constraints)

    def fitted(self) -> tuple[Array, float]:
        return self.z.value[self.problem.rows.knot], self.unit * float(self.roughness().value) / 2

    def solution(self) -> Solution | None:
        """Return the values that a solve left in the variables, or None if they are not all numbers."""
        if any(e.value is None for e in (self.z, self.v, *(part.s for part in self.parts))):
            return None
        s, bend, bulge, gamma = np.zeros((4, len(self.problem.h)))
        s[self.problem.forced] = self.problem.knot_range[:-1][self.problem.forced].least
        for part, rise in zip(self.parts, self._rises, strict=True):
            i = part.intervals
            s[i], bend[i], bulge[i] = part.s.value, part.bend.value, part.bulge.value
            gamma[i] = -self._dual(rise) / self._rise_unit[i]
        misfit = self._misfit
        rho = None if misfit is None or misfit.priced_by is None else misfit.sign * self._dual(misfit.priced_by)
        primal = (self.z.value, self.v.value, s, bend, bulge)
        if not all(np.isfinite(a).all() for a in primal):
            return None
        with np.errstate(over="ignore"):  # A solver may have diverged.
            roughness = self.unit * sum(float(np.sum(part.root.value**2)) for part in self.parts)
        return Solution(*primal, gamma, rho, *self._u_from_duals(), roughness=roughness, mu=self._mu())

    def _mu(self) -> Array | None:
        each = [factor * self.at_knots(constraint, knots) for constraint, knots, factor in self._limits]
        return np.sum(each, axis=0) if each else None

    def at_knots(self, constraint: Any, knots: Array) -> Array:
        """Share the multipliers of a constraint equally among the knots, a row of them each, that it averages."""
        return np.bincount(knots.ravel(), np.tile(self._dual(constraint), len(knots)), len(self.problem.t)) / len(knots)

    def _u_from_duals(self) -> tuple[Array | None, Array | None, float]:
        """Return u at the knots, its jumps and the turn, if the parts tell them."""
        if not any(part.ends for part in self.parts):
            return None, None, 0.0
        left, right = np.zeros((2, len(self.problem.t)))  # These hold u just left and just right of each knot.
        turn = 0.0
        for part in self.parts:
            if part.ends is not None:
                at_start, at_end = map(self._dual, part.ends.constraints)
                right[part.intervals], left[part.intervals + 1] = at_start, -at_end
            if part.turn is not None:
                turn = part.turn[1] * max(float(self._dual(part.turn[0])), 0.0)
        left[0], right[-1] = right[0], left[-1]
        held = np.isin(np.arange(len(left)), self.problem.known_slopes[0])
        return np.where(held, left, (left + right) / 2), (left - right) * held, turn

    def _dual(self, constraint: Any) -> Array:
        dual = constraint.dual_value
        return np.zeros(constraint.shape) if dual is None else self.unit * np.reshape(dual, constraint.shape)


def squares_around(f: cp.Expression, near: Array, w: Array, y: Array) -> cp.Expression:
    """Return sum w (f - y)^2 / 2 less its value at f = `near`. A tiny weight beside a far y then does no harm."""
    return cp.sum_squares(cp.multiply(np.sqrt(w), f - near)) / 2 + (w * (near - y)) @ (f - near)


def slope_unit(problem: Problem, unit: float) -> Array:
    """Return k = sqrt(h * unit / lam), the change of slope over each interval that costs one unit.

    Solvers break down on a larger k than this allows. The roughness is then too small a part of J
    to matter, and the certificate, which uses the true lam, checks that.
    """
    return np.sqrt(problem.h * min(unit / problem.lam, MAX_COMPLIANCE))


def rise_units(problem: Problem, unit: float) -> Array:
    """Return the unit of the values along each interval, which is 1 unless two pins hold them more tightly.

    Between pins H apart, a curve strays from their chord by H k(H) at the cost of one unit, and a monotone one
    by less than their rise. With no row in between, a solver would otherwise take so little for noise.
    """
    units, pins = np.ones(len(problem.h)), problem.pin_knot
    if len(pins) > 1:
        width = np.maximum(np.diff(problem.t[pins]), LEAST_WIDTH)
        rise = np.abs(np.diff(problem.pin_value))
        stray = width * np.sqrt(width * unit / problem.lam)
        if problem.is_monotone_between_pins:
            stray = np.minimum(stray, rise)
        rows = np.cumsum(problem.w > 0)
        stray[rows[pins[1:] - 1] > rows[pins[:-1]]] = 1.0
        units[pins[0] : pins[-1]] = np.repeat(np.clip(stray, LEAST_STRAY * width, 1.0), np.diff(pins))
    return units


def objective_unit(problem: Problem, objective: float | None = None) -> float:
    """Return J per knot, from a known objective or else from a guess of its size."""
    return max(_rough_objective(problem) if objective is None else objective, LEAST_OBJECTIVE) / len(problem.t)


def _rough_objective(problem: Problem) -> float:
    """Add up the misfit of isotonic regression, the cost of smoothing its kinks, and that of bending to the pins."""
    rows, used = problem.rows, problem.w > 0
    level = np.zeros(len(problem.t))
    rises = problem.least >= 0
    level[used] = isotonic_regression(problem.y[used], weights=problem.w[used]).x if rises else problem.y[used]
    level = np.clip(np.clip(level, *_reach_of_pins(problem)), problem.lower, problem.upper)
    level = np.clip(level, problem.floor, problem.ceiling)
    misfit = float(rows.w @ problem.loss.value(level[rows.knot], rows.y))
    if problem.lines is not None:
        constant = np.full(len(rows.y), problem.w @ level / problem.w.sum())
        misfit += UNSEEN_MISFIT * float(rows.w @ problem.loss.value(constant, rows.y))
    kink, width = _kinks(problem.t[used], level[used])
    smoothing = float(np.sum(kink**2 / (1 / problem.w[used][1:-1] + width**3 / problem.lam)))
    return misfit + smoothing + min(30 * problem.lam, 1e-3) + problem.lam * _roughness_of_pins(problem)


def _reach_of_pins(problem: Problem) -> tuple[Array, Array]:
    """Return the least and the greatest value at each knot that the slope limits allow, from the pins beside it."""
    t, pins = problem.t, problem.pin_knot
    low, high = np.full((2, len(t)), [[-math.inf], [math.inf]])
    # NaN stands where there is no pin.
    place = np.append(t[pins], math.nan)
    value = np.append(problem.pin_value, math.nan)
    knots = np.arange(len(t))
    limits = np.array([[problem.least], [problem.most]])
    before = np.searchsorted(pins, knots, "right") - 1
    after = np.searchsorted(pins, knots)
    for pin, slopes in ((before, limits), (after, limits[::-1])):
        with np.errstate(invalid="ignore"):  # An infinite limit may be multiplied by a distance of 0.
            least, most = value[pin] + slopes * (t - place[pin])
        low, high = np.fmax(low, least), np.fmin(high, most)
    return low, high


def _roughness_of_pins(problem: Problem) -> float:
    """Return about what it costs to turn from each chord of the pins to the next."""
    width = np.maximum(np.diff(problem.t[problem.pin_knot]), LEAST_WIDTH)
    rise = np.diff(problem.pin_value)
    chord, before, after = rise / width, width[:-1], width[1:]
    if problem.is_monotone_between_pins:  # Beside a steep chord, a gentle rise is soon used up.
        steepest = np.maximum(np.maximum(np.abs(chord[:-1]), np.abs(chord[1:])), LEAST_WIDTH)
        before = np.abs(rise[:-1]) / steepest
        after = np.abs(rise[1:]) / steepest
    return float(np.sum(np.diff(chord) ** 2 / np.maximum(before + after, LEAST_WIDTH)))


def _kinks(t: Array, z: Array) -> tuple[Array, Array]:
    """Return each inner point's distance from the chord of its neighbours, and half that chord's width."""
    width = np.maximum(t[2:] - t[:-2], LEAST_WIDTH)
    return z[1:-1] - z[:-2] - (z[2:] - z[:-2]) * (t[1:-1] - t[:-2]) / width, width / 2
