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
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..errors import InputError
from ..numerics.floats import Array
from .cone_program import INFEASIBLE, SOLVED, UNBOUNDED, Answer, ConeProgram, solve
from .units import Cones, first_units

PASSES = 5  # Each is solved in the units that the one before it showed.
MOST_SHRINKING = 1e-4  # of a unit in one pass, since smaller values may be noise
FEASIBLE = 1e-9  # This is the greatest residual of a row of order one.
ASTRAY = 1e-2  # With residuals as large as this, a point does not even show the right units.
TRUSTED = 1e-6  # Residuals over this share of the terms that they come from are beyond first order.
MARGIN = 4.0  # on the allowance, for how far the optimum may lie from the solver's point
FAR = 1e7  # A certificate of infeasibility must rule out all points within this many units.
# Entries of a certificate count from this share of its largest. A sum cancels if the second share of its terms is left.
COUNTING, CANCELLING = 1e-4, 1e-2
# The objective is resolved to the first share of its terms. It is 0 if moving x by the second share would explain it.
RESOLVED, NEGLIGIBLE = 1e-10, 1e-9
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
    too_small: Any = False  # These units may have put the solution out of the solver's sight.


class Bracketed:
    """A problem with its units.

    `kinds` splits some variables, by their ids, into kinds of entries, and guesses each kind's size beside the others.
    """

    def __init__(self, problem: cp.Problem, kinds: dict[int, tuple[Array, Array]]) -> None:
        self.problem = problem
        if not problem.variables():
            raise InputError("the problem has no function and no variable")
        try:
            data, self._chain, self._inverse = problem.get_problem_data("CLARABEL", ignore_dpp=True, solver_opts={})
        except ValueError as error:
            raise InputError(f"CVXPY cannot state this problem: {error}") from error
        count, stuffed = len(data["c"]), data[cp.settings.PARAM_PROB]
        quadratic = sparse.csc_array(data["P"]) if "P" in data else sparse.csc_array((count, count))
        self.program = ConeProgram(quadratic, data["c"], sparse.csr_array(data["A"]), data["b"], data["dims"])
        self._offset = float(self._inverse[-1][cp.settings.OFFSET])
        numbers = (self.program.P.data, self.program.c, self.program.A.data, self.program.b[self.program.b != np.inf])
        if not all(np.isfinite(each).all() for each in (*numbers, self._offset)):
            raise InputError("the problem holds a number that is NaN or infinite; leave out such rows and bounds")

        self._columns = {v.id: stuffed.var_id_to_col[v.id] + np.arange(v.size) for v in stuffed.variables}
        self._variable, kind = np.zeros((2, count), int)
        self._relative = np.ones(count)
        for k, (key, columns) in enumerate(self._columns.items()):
            self._variable[columns] = k
            if key in kinds:
                kind[columns], sizes = kinds[key]
                self._relative[columns] = sizes[kind[columns]]
        self._group = np.unique(self._variable * (kind.max() + 1) + kind, return_inverse=True)[1]

        self._cones = cones = Cones(self.program.dims)
        is_void = self.program.b == np.inf  # Such a row always holds, as does 0 <= 1.
        self._rotated = cones.rotation @ sparse.diags_array(1.0 - is_void) @ self.program.A
        self._rotated_b = cones.rotation @ np.where(is_void, 1.0, self.program.b)

    @cached_property
    def first_units(self) -> Array:
        count = len(self._variable)
        members = sparse.csr_array((self._relative, (np.arange(count), self._variable)))
        linear, quadratic = np.abs(self.program.c) @ members, self.program.P.diagonal() @ members.power(2)
        return members @ first_units(self._cones, abs(self._rotated) @ members, self._rotated_b, linear, quadratic)

    def unit_of(self, variable: cp.Variable) -> float:
        """Return the size that the problem's numbers suggest for a variable."""
        return float(self.first_units[self._columns[variable.id][0]])

    def attempts(self, solver: str, accuracy: float, deadline: float) -> Iterator[Attempt]:
        """Yield a solve, and then further ones in better units for as long as the caller asks."""
        centre, units = np.zeros(len(self._group)), self.first_units
        doubts: list[Array] = []  # These are certificates of infeasibility that may owe their look to the units.
        for done in range(PASSES):
            scaled, to_rows, cost_unit = self.in_units(centre, units)
            answer = solve(scaled, solver, accuracy, deadline - time.monotonic(), done)
            with np.errstate(all="ignore"):
                attempt = self._judged(scaled, answer, centre, units, cost_unit)
            if attempt.status == SOLVED:
                attempt = replace(attempt, z=cost_unit * (to_rows.T @ answer.z))
                if not all(self._escapes(attempt.x, certificate) for certificate in doubts):
                    attempt = replace(attempt, upper=math.inf)
            elif attempt.status == DOUBTFUL:
                doubts.append(to_rows.T @ answer.z)
                if len(doubts) == PASSES:  # No enlarging of the units has brought a feasible point into sight.
                    attempt = Attempt(INFEASIBLE, lower=math.inf)
            yield attempt
            if attempt.status in (INFEASIBLE, UNBOUNDED) or time.monotonic() >= deadline:
                return
            if attempt.status == SOLVED:
                centre, units = self._shown_by(attempt.x, units)
            else:
                units = np.where(attempt.too_small, units / MOST_SHRINKING, units)

    def _escapes(self, x: Array, certificate: Array) -> bool:
        """Tell whether x lies so far out that a certificate does not rule it out. Large units may hide that it does."""
        b = self._cones.rotation @ self._rotated_b
        return bool(certificate @ (b - self.program.A @ x) >= certificate @ b / 2)

    def in_units(self, centre: Array, units: Array) -> tuple[ConeProgram, Any, float]:
        """Return the program in (x - centre) / units, the map that was applied to its rows, and its unit of cost."""
        program, stretch = self.program, sparse.diags_array(units)
        b = self._rotated_b - self._rotated @ centre
        rescaling = self._cones.rescaling(np.maximum(abs(self._rotated) @ units, np.abs(b)))
        quadratic, c = stretch @ program.P @ stretch, units * (program.c + program.P @ centre)
        cost_unit = (quadratic.diagonal().sum() + np.abs(c).sum()) / len(units) or 1.0
        rows = rescaling @ (self._rotated @ stretch)
        scaled = ConeProgram(quadratic / cost_unit, c / cost_unit, rows, rescaling @ b, program.dims)
        return scaled, rescaling @ self._cones.rotation, cost_unit

    def _shown_by(self, x: Array, units: Array) -> tuple[Array, Array]:
        """Return the centre and the units of a solution. A group that lies far from 0 is counted from its middle."""
        groups = self._group.max() + 1
        low, high = np.full(groups, np.inf), np.full(groups, -np.inf)
        np.minimum.at(low, self._group, x)
        np.maximum.at(high, self._group, x)
        is_far = (np.abs(low + high) > 10 * (high - low)) & (np.bincount(self._group) > 1)
        centre = np.where(is_far, (low + high) / 2, 0.0)
        spread = np.maximum(high - centre, centre - low)
        return centre[self._group], np.maximum(spread[self._group], MOST_SHRINKING * units)

    def _judged(self, scaled: ConeProgram, answer: Answer, centre: Array, units: Array, cost_unit: float) -> Attempt:
        (P, c, A, b, _), (status, step, s, z) = scaled, answer
        if status == INFEASIBLE:
            if not -b @ z > FAR * np.abs(A.T @ z).max():
                return Attempt(FAILED)
            if (unbalanced := _not_cancelling(A.T, z)).any():
                return Attempt(DOUBTFUL, too_small=np.isin(self._group, self._group[unbalanced]))
            return Attempt(INFEASIBLE, lower=math.inf)
        if status == UNBOUNDED:
            inequalities = slice(self._cones.equations, self._cones.linear)
            s[inequalities] = np.maximum(-(A @ step)[inequalities], 0.0)
            rows, ray = sparse.block_array([[A, sparse.eye_array(len(s))], [P, None]]), np.append(step, s)
            if -c @ step > FAR * np.abs(rows @ ray).max() and not _not_cancelling(rows, ray).any():
                return Attempt(UNBOUNDED)
            return Attempt(FAILED, too_small=True)
        if status != SOLVED or not all(np.isfinite(each).all() for each in (step, s, z)):
            return Attempt(FAILED)

        if max(np.abs(A @ step + s - b).max(initial=0.0), np.abs(P @ step + c + A.T @ z).max()) > ASTRAY:
            return Attempt(FAILED)

        x, slack = centre + units * step, b - A @ step
        terms = np.array([x @ self.program.P @ x / 2, self.program.c @ x, self._offset])
        value, size = terms.sum(), np.abs(terms).sum() + np.abs(self.program.c) @ np.abs(x)
        nudge = NEGLIGIBLE * self.first_units
        nothing = np.abs(self.program.c) @ nudge + self.program.P.diagonal() @ nudge**2

        # The Lagrangian is convex, so it lies above its tangent. The optimum is taken to lie within this reach.
        lagrangian, reach = value - cost_unit * (z @ slack), cost_unit * (np.abs(step) + 1)
        unbalanced = np.bincount(self._group, np.abs(P @ step + c + A.T @ z) * reach)
        forces = np.bincount(self._group, (abs(P) @ np.abs(step) + np.abs(c) + abs(A).T @ np.abs(z)) * reach)
        # A solver that stalls far from the optimum shows it in some group, whose forces do not cancel.
        is_stationary = np.all(unbalanced <= TRUSTED * np.minimum(forces, size) + RESOLVED * size + nothing)
        lower = lagrangian - MARGIN * unbalanced.sum() if is_stationary else -math.inf

        breaches = np.abs(slack - s)
        is_feasible = np.all(breaches <= FEASIBLE * np.maximum(1, abs(A) @ np.abs(step)))
        gained = cost_unit * breaches @ np.abs(z)
        upper = value + MARGIN * gained if is_feasible and gained <= TRUSTED * size + nothing else math.inf
        if not size + nothing:  # There is no objective.
            lower, upper = 0.0, 0.0 if is_feasible else math.inf
        return Attempt(SOLVED, float(lower), float(upper), float(RESOLVED * size), float(nothing), x, z)

    def unpack(self, x: Array, z: Array) -> None:
        """Put a point and its multipliers into the problem's variables and constraints."""
        value = x @ self.program.P @ x / 2 + self.program.c @ x
        raw = SimpleNamespace(status="Solved", x=x, z=z, obj_val=value, solve_time=0.0, iterations=0)
        with np.errstate(all="ignore"):
            self.problem.unpack(self._chain.invert(raw, self._inverse))


def _not_cancelling(matrix: Any, certificate: Array) -> Array:
    """Mark the entries of matrix @ certificate that should be 0, but are small only because their terms are.

    No change of units can fool this test. It starts at the large entries, and follows whatever cancels them.
    """
    terms = sparse.coo_array(abs(matrix) @ sparse.diags_array(np.abs(certificate)))
    sums = terms.sum(axis=1)
    is_notable = terms.data > CANCELLING * sums[terms.row]
    counts = np.abs(certificate) > COUNTING * np.abs(certificate).max()
    reached = np.zeros(len(sums), bool)
    for _ in range(PASSES):
        reached[terms.row[counts[terms.col] & is_notable]] = True
        counts[terms.col[reached[terms.row] & is_notable]] = True
    return reached & (np.abs(matrix @ certificate) > CANCELLING * sums)
