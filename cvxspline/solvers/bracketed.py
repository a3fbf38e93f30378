"""Solve any convex CVXPY problem in units of order one, and bracket its minimum.

A solver's value is no bound, since its residuals add up. So each end of the bracket is moved outwards by the residuals
at their prices. That is an allowance to first order, and no proof.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..errors import InputError
from ..numerics.floats import Array
from .cone_program import INFEASIBLE, SOLVED, UNBOUNDED, Answer, ConeProgram, solve
from .rays import seems_infeasible, shows_infeasible, shows_unbounded
from .units import Cones, first_units

PASSES = 5  # Each is solved in the units that the one before it showed.
MOST_SHRINKING = 1e-4  # One pass shrinks a unit by at most this factor, since smaller values may be noise.
FEASIBLE = 1e-9  # This is the greatest residual of a row of order one.
USELESS_RESIDUAL = 1e-2  # With residuals as large as this, a point does not even show the right units.
TRUSTED = 1e-6  # Residuals over this share of the terms that they come from are beyond first order.
MARGIN = 4.0  # The allowance is this many times wider, since the optimum may lie off the solver's point.
RESOLVED = 1e-12  # Below this share of the terms of the objective, no gap can be told from 0.
NEGLIGIBLE = 1e-9  # The objective counts as 0 if moving x by this share of its units would explain it.
CONVERGED = 1e-4  # A solver whose own gap is over this share of the objective's terms may be far from the optimum.
IDLE = 1e-10  # A group of unknowns need not be stationary if its residuals do only this share of the work.
FAILED, DOUBTFUL = "failed", "doubtful"


@dataclass(frozen=True, eq=False)
class Attempt:
    """What one solve showed. An end of the bracket that it did not show is infinite."""

    status: str
    lower: float = -math.inf
    upper: float = math.inf
    resolution: float = 0.0  # No narrower gap can be told from 0.
    nothing: float = 0.0  # No smaller objective can.
    x: Any = None
    z: Any = None
    centre: Any = None  # This and the units are what the solution suggests for the next solve.
    units: Any = None


class Guess(NamedTuple):
    """The kind of each entry of a variable, and the size of each kind beside the others."""

    kinds: Array
    sizes: Array
    unit: float = 0.0  # This is the unit of the size 1, or 0 if it is not known.
    is_moderate: Any = False  # A claim of infeasibility may take these entries not to be huge.


class Cost(NamedTuple):
    """The objective at a point, the `size` of its terms, and the size below which it cannot be told from 0."""

    value: float
    size: float
    nothing: float

    @property
    def is_absent(self) -> bool:
        return not self.size and not self.nothing

    def share(self, share: float) -> float:
        return share * self.size + self.nothing


class InUnits(NamedTuple):
    """The `program` in (x - centre) / units, with the map that was applied to its rows, and its unit of cost."""

    program: ConeProgram
    centre: Array
    units: Array
    to_rows: Any
    cost_unit: float


class Bracketed:
    """A problem with its units.

    `guesses` tells more of some variables, by their ids.
    """

    def __init__(self, problem: cp.Problem, guesses: dict[int, Guess]) -> None:
        self.problem = problem
        if not problem.variables():
            raise InputError("the problem has no function and no variable")
        try:
            data, self._chain, self._inverse = problem.get_problem_data("CLARABEL", ignore_dpp=True, solver_opts={})
        except ValueError as error:
            raise InputError(f"CVXPY cannot state this problem: {error}") from error
        count = len(data["c"])
        stuffed = data[cp.settings.PARAM_PROB]
        quadratic = sparse.csc_array(data["P"]) if "P" in data else sparse.csc_array((count, count))
        self.program = ConeProgram(quadratic, data["c"], sparse.csr_array(data["A"]), data["b"], data["dims"])
        self._offset = float(self._inverse[-1][cp.settings.OFFSET])
        numbers = (self.program.P.data, self.program.c, self.program.A.data, self.program.b[self.program.b != np.inf])
        if not all(np.isfinite(each).all() for each in (*numbers, self._offset)):
            raise InputError("the problem holds a number that is NaN or infinite; leave out such rows and bounds")

        self._columns = {v.id: stuffed.var_id_to_col[v.id] + np.arange(v.size) for v in stuffed.variables}
        self._variable, kind = np.zeros((2, count), int)
        self._relative = np.ones(count)
        self._exempt = np.zeros(count, bool)
        self._known_units = np.zeros(len(self._columns))
        for k, (key, columns) in enumerate(self._columns.items()):
            self._variable[columns] = k
            if guess := guesses.get(key):
                kind[columns], self._exempt[columns] = guess.kinds, guess.is_moderate
                self._relative[columns], self._known_units[k] = guess.sizes[guess.kinds], guess.unit
        self._group = np.unique(self._variable * (kind.max() + 1) + kind, return_inverse=True)[1]

        self._cones = cones = Cones(self.program.dims)
        is_void = self.program.b == np.inf  # Such a row always holds, as does 0 <= 1.
        self._rotated = cones.rotation @ sparse.diags_array(1.0 - is_void) @ self.program.A
        self._rotated_b = cones.rotation @ np.where(is_void, 1.0, self.program.b)

    @cached_property
    def first_units(self) -> Array:
        count = len(self._variable)
        members = sparse.csr_array((self._relative, (np.arange(count), self._variable)))
        linear = np.abs(self.program.c) @ members
        quadratic = self.program.P.diagonal() @ members.power(2)
        sizes = abs(self._rotated) @ members
        return members @ first_units(self._cones, sizes, self._rotated_b, linear, quadratic, self._known_units)

    def columns_of(self, variable: cp.Variable) -> Array:
        return self._columns[variable.id]

    def attempts(self, solver: str, accuracy: float, deadline: float) -> Iterator[Attempt]:
        """Yield a solve, and then further ones in better units for as long as the caller asks."""
        centre, units = np.zeros(len(self._group)), self.first_units
        doubts: list[Array] = []  # These are certificates of infeasibility that may owe their look to the units.
        for done in range(PASSES):
            scaled = self.in_units(centre, units)
            answer = solve(scaled.program, solver, accuracy, deadline - time.monotonic(), done)
            with np.errstate(all="ignore"):
                attempt = self._judged(scaled, answer)
            if attempt.status == SOLVED:
                centre, units = attempt.centre, attempt.units
                if not all(self._escapes(attempt.x, certificate) for certificate in doubts):
                    attempt = replace(attempt, upper=math.inf)
            elif attempt.status == DOUBTFUL:  # The solution may lie too far out for the solver to see.
                units = units / MOST_SHRINKING
                if answer.status == INFEASIBLE:
                    doubts.append(scaled.to_rows.T @ answer.z)
            yield attempt
            if attempt.status in (INFEASIBLE, UNBOUNDED) or time.monotonic() >= deadline:
                return

    def _escapes(self, x: Array, certificate: Array) -> bool:
        """Tell whether x lies so far out that a certificate does not rule it out. Large units may hide that it does."""
        b = self._cones.rotation @ self._rotated_b
        return bool(certificate @ (b - self.program.A @ x) >= certificate @ b / 2)

    def in_units(self, centre: Array, units: Array) -> InUnits:
        program, stretch = self.program, sparse.diags_array(units)
        b = self._rotated_b - self._rotated @ centre
        rescaling = self._cones.rescaling(np.maximum(abs(self._rotated) @ units, np.abs(b)))
        quadratic = stretch @ program.P @ stretch
        c = units * (program.c + program.P @ centre)
        cost_unit = (quadratic.diagonal().sum() + np.abs(c).sum()) / len(units) or 1.0
        rows = rescaling @ (self._rotated @ stretch)
        scaled = ConeProgram(quadratic / cost_unit, c / cost_unit, rows, rescaling @ b, program.dims)
        return InUnits(scaled, centre, units, rescaling @ self._cones.rotation, cost_unit)

    def _shown_by(self, x: Array, z: Array, units: Array) -> tuple[Array, Array]:
        """Return the centre and the units of a solution. A group that lies far from 0 is counted from its middle.

        Only entries on which some force acts can raise a unit. The others may drift ever further.
        """
        program, group = self.program, self._group

        def greatest(values: Array) -> Array:
            found = np.full(group.max() + 1, -np.inf)
            np.maximum.at(found, group, values)
            return found[group]

        forces = abs(program.P) @ np.abs(x) + np.abs(program.c) + abs(program.A).T @ np.abs(z)
        is_held = forces >= TRUSTED * greatest(forces)
        low, high = -greatest(-x), greatest(x)
        is_far = (np.abs(low + high) > 10 * (high - low)) & (np.bincount(group)[group] > 1)
        centre = np.where(is_far, (low + high) / 2, 0.0)
        distances = np.abs(x - centre)
        spread = greatest(np.where(is_held, distances, np.minimum(distances, units)))
        return centre, np.maximum(spread, MOST_SHRINKING * units)

    def _judged(self, scaled: InUnits, answer: Answer) -> Attempt:
        (P, c, A, b, _), (status, step, s, z) = scaled.program, answer
        if status == INFEASIBLE and seems_infeasible(scaled.program, z):
            is_shown = shows_infeasible(scaled.program, self._cones, z, self._exempt)
            return Attempt(INFEASIBLE, lower=math.inf) if is_shown else Attempt(DOUBTFUL)
        if status == UNBOUNDED:
            return Attempt(UNBOUNDED if shows_unbounded(scaled.program, self._cones, step, s) else DOUBTFUL)
        if status != SOLVED or not all(np.isfinite(each).all() for each in (step, s, z)):
            return Attempt(FAILED)
        # Near the end a solver's own slack may drift away from a point that is feasible.
        slack = b - A @ step
        breaches = np.abs(slack - self._cones.nearest(slack, s))
        residuals = np.abs(P @ step + c + A.T @ z)
        if max(breaches.max(initial=0.0), residuals.max()) > USELESS_RESIDUAL:
            return Attempt(FAILED)

        x = scaled.centre + scaled.units * step
        multipliers = scaled.cost_unit * (scaled.to_rows.T @ z)
        centre, units = self._shown_by(x, multipliers, scaled.units)
        cost = self._cost(x, units)
        lower = self._lower_bound(scaled, answer, residuals, cost)
        upper = _upper_bound(scaled, answer, breaches, cost)
        return Attempt(SOLVED, lower, upper, RESOLVED * cost.size, cost.nothing, x, multipliers, centre, units)

    def _cost(self, x: Array, units: Array) -> Cost:
        P, c, *_ = self.program
        quadratic = x @ P @ x / 2
        size = quadratic + abs(c @ x) + np.abs(c) @ np.abs(x) + abs(self._offset)
        nudge = NEGLIGIBLE * np.clip(units, MOST_SHRINKING * self.first_units, self.first_units)
        nothing = np.abs(c) @ nudge + P.diagonal() @ nudge**2
        return Cost(float(quadratic + c @ x + self._offset), float(size), float(nothing))

    def _lower_bound(self, scaled: InUnits, answer: Answer, residuals: Array, cost: Cost) -> float:
        """The Lagrangian is convex, so it lies above its tangent. The optimum is taken to lie within a `reach`."""
        if cost.is_absent:
            return 0.0
        (P, c, A, b, _), (_, step, _, z) = scaled.program, answer
        own_gap = scaled.cost_unit * (z @ (b - A @ step))
        reach = scaled.cost_unit * (np.abs(step) + 1)
        if residuals @ reach > cost.share(TRUSTED) or abs(own_gap) > cost.share(CONVERGED):
            return -math.inf
        # A solver that stalls far from the optimum shows it in some group, whose forces do not cancel. A unit that has
        # shrunk around the stalled point must not hide that.
        wider = np.maximum(reach, scaled.cost_unit * MOST_SHRINKING * self.first_units / scaled.units)
        forces = abs(P) @ np.abs(step) + np.abs(c) + abs(A).T @ np.abs(z)
        unbalanced = np.bincount(self._group, (residuals - TRUSTED * forces) * wider)
        if not np.all(unbalanced <= cost.share(IDLE)):
            return -math.inf
        return float(cost.value - own_gap - MARGIN * residuals @ reach)

    def unpack(self, x: Array, z: Array) -> None:
        """Put a point and its multipliers into the problem's variables and constraints."""
        value = x @ self.program.P @ x / 2 + self.program.c @ x
        raw = SimpleNamespace(status="Solved", x=x, z=z, obj_val=value, solve_time=0.0, iterations=0)
        with np.errstate(all="ignore"):
            self.problem.unpack(self._chain.invert(raw, self._inverse))


def _upper_bound(scaled: InUnits, answer: Answer, breaches: Array, cost: Cost) -> float:
    """Add what the point may have gained by its breaches, at their prices."""
    if not np.all(breaches <= FEASIBLE * np.maximum(1, abs(scaled.program.A) @ np.abs(answer.x))):
        return math.inf
    if cost.is_absent:
        return 0.0
    gained = float(scaled.cost_unit * breaches @ np.abs(answer.z))
    return cost.value + MARGIN * gained if gained <= cost.share(TRUSTED) else math.inf
