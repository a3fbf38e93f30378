"""The smoothing spline that bends only in given places and has given slopes in others, by one banded LU.

Per knot the unknowns are z, v, and on its right u and gamma = u'. Where the curve may bend,
lam f'' = u; elsewhere it is straight. With c_k the integral of (t/h)^k over the part of an interval that bends,

    z+ = z + h v + h ((c0 - c1) u + (c1 - c2) h gamma) / lam
    v+ = v + (c0 u + c1 h gamma) / lam
    u+ = u + h gamma,               or v+ = its value if that slope is known
    gamma - gamma+ = w+ (z+ - y+),  or z+ = its value if it is pinned

That has two bands on each side and no 1/h. Each inequality adds a multiplier, whose effect is one more right-hand side.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..numerics.floats import Array
from ..problem.form import Problem

Z, V, U, GAMMA = range(4)
U_ROW, FORCE_ROW, VALUE_ROW, SLOPE_ROW = range(4)  # Each knot has these four equations.
# What an inequality limits: the slope at an end or at the inflection, or a value less that at another knot, if any.
START, END, TURN = "start", "end", "turn"
LOWER, UPPER, RISE = "lower", "upper", "rise"
# These two are equations, which join the value and the slope at the ends of a periodic curve.
SEAM, SEAM_SLOPE = "seam", "seam slope"
CUBIC = 1 / np.array([[1], [2], [3]])  # These are c0, c1 and c2 over h, if all of an interval bends.
BLOCK = 4096  # The band of so many knots fits into the processor's cache.


class Inequality(NamedTuple):
    """way * (quantity - limit) >= 0."""

    place: str
    way: int
    limit: float
    knots: tuple[int, ...] = ()  # The quantity is the value at the first knot, less that at any second.

    def of_values(self, z: Array) -> Any:
        return sum(sign * z[knot] for knot, sign in zip(self.knots, (1, -1), strict=False))


PERIODICITY = [Inequality(SEAM, 1, 0.0, (-1, 0)), Inequality(SEAM_SLOPE, 1, 0.0)]


def bounds_of(problem: Problem) -> list[Inequality]:
    bounds = Inequality(LOWER, 1, problem.lower, (0,)), Inequality(UPPER, -1, problem.upper, (-1,))
    return [bound for bound in bounds if math.isfinite(bound.limit)]


@dataclass(frozen=True, eq=False)
class State:
    """The unknowns at the knots, and the multipliers of the inequalities. All is linear in the multipliers."""

    z: Array
    v: Array
    u: Array  # It is taken just right of each knot.
    gamma: Array
    mu: Array

    def towards(self, other: State, share: float) -> State:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return State(*(mine + share * (theirs - mine) for mine, theirs in pairs))


@dataclass(frozen=True, eq=False)
class KKTSystem:
    """The system for one active set."""

    h: Array
    w: Array
    wy: Array
    lam: float
    pins: tuple[Array, Array]  # These are knots, and the values there.
    slopes: tuple[Array, Array]  # These are knots, and the slopes there.
    inequalities: list[Inequality]
    # These are c0, c1 and c2 of each interval. None means that the curve bends everywhere.
    compliance: Array | None = None
    after_turn: Array | None = None  # These are c0 and c1 of the parts that bend under u - turn, and not under u.
    # As a regularisation, every interval gets this share of the compliance that it would have if it could bend.
    softness: float = 0.0
    # This is a guess of the active inequalities, which `solve` corrects.
    active: list[int] = field(default_factory=list)
    counted: Array | None = None  # The degrees of freedom count only this part of w. None means all of it.

    @property
    def reach(self) -> float:
        """The length over which the spline smooths, between the mean width and 1; the unit of the system."""
        return min(max(self.lam**0.25, 1 / len(self.w)), 1.0)

    def solve(self) -> State | None:
        """Return the best spline that keeps the inequalities, or None if the system is singular."""
        band, right, scale = self.system(self.w)
        factors, pivots, singular = lapack.dgbtrf(band, 2, 2, overwrite_ab=True)
        if singular:
            return None

        def response(right: Array) -> Array:
            return lapack.dgbtrs(factors, 2, 2, right.ravel(), pivots, overwrite_b=True)[0].reshape(-1, 4)

        state = response(right)
        mu = np.zeros(len(self.inequalities))
        reach = self.reach
        if self.inequalities:
            units = np.array([1.0 if rule.knots else reach for rule in self.inequalities])
            slack = self.measured(state) - [rule.way * rule.limit for rule in self.inequalities] * units
            effects: dict[int, Array] = {}
            if periodic := self.inequalities[0].place == SEAM:
                self.active[:] = 0, 1
            coupling = np.zeros((len(slack), len(slack)))
            # An effect is computed only once its inequality is broken, or was active before.
            while wanted := {*self.active, *np.flatnonzero(slack + coupling @ mu < 0)} - effects.keys():
                for k in wanted:
                    effects[k] = response(self.load(self.inequalities[k], scale))
                    coupling[:, k] = self.measured(effects[k], self.inequalities[k])
                known = sorted(effects)
                mu[known] = (_solve_equations if periodic else _solve_complementarity)(
                    coupling[np.ix_(known, known)], slack[known]
                )
            self.active[:] = np.flatnonzero((mu != 0) | periodic).tolist()
            for k in self.active:
                state += mu[k] * effects[k]
            mu *= units * (self.lam / reach**3)
        if not np.isfinite(state).all():
            return None
        z, v, u, gamma = state.T
        z, v = z.copy(), v / reach
        z[self.pins[0]], v[self.slopes[0]] = self.pins[1], self.slopes[1]
        return State(z, v, u * (self.lam / reach**2), gamma * (self.lam / reach**3), mu)

    def degrees_of_freedom(self) -> float:
        """Return the trace of dz/dy, as the derivative of a log-determinant by a common factor on the weights.

        Active inequalities count as equations. A tiny imaginary part in that factor gives it without cancellation.
        """
        tiny = 1e-20
        band, _, scale = self.system(self.w + tiny * 1j * (self.w if self.counted is None else self.counted))
        factors, pivots, _ = lapack.zgbtrf(band, 2, 2, overwrite_ab=True)
        trace = np.sum(factors[4].imag / factors[4].real) / tiny
        if self.active:
            columns = []
            for rule in (self.inequalities[k] for k in self.active):
                effect = lapack.zgbtrs(factors, 2, 2, self.load(rule, scale).ravel() + 0j, pivots)[0]
                columns.append(self.measured(effect.reshape(-1, 4), rule)[self.active])
            coupling = np.array(columns)
            trace += np.trace(np.linalg.lstsq(coupling.real, coupling.imag)[0]) / tiny
        return float(trace)

    def responses(self, forces: Array) -> Array:
        """Return how the values move under each column of forces at the knots. Active inequalities stay active."""
        band, _, scale = self.system(self.w)
        factors, pivots, _ = lapack.dgbtrf(band, 2, 2, overwrite_ab=True)
        rules = [self.inequalities[k] for k in self.active]
        right = np.zeros((forces.shape[1] + len(rules), len(self.w), 4))
        right[: forces.shape[1], :, FORCE_ROW] = -(self.reach**3) / self.lam * scale * forces.T
        right[forces.shape[1] :] = np.reshape([self.load(rule, scale) for rule in rules], (-1, len(self.w), 4))
        solved = lapack.dgbtrs(factors, 2, 2, right.reshape(len(right), -1).T, pivots, overwrite_b=True)[0]
        states, effects = np.split(solved.T.reshape(right.shape), [forces.shape[1]])
        values = states[:, :, Z].T
        if not rules:
            return values
        coupling = np.array([self.measured(effect, rule) for effect, rule in zip(effects, rules, strict=True)])
        slack = np.array(list(map(self.measured, states)))
        return values - effects[:, :, Z].T @ np.linalg.lstsq(coupling[:, self.active].T, slack[:, self.active].T)[0]

    def system(self, weights: Array) -> tuple[Array, Array, Array]:
        """Return LAPACK's band storage, the right-hand side and the scale of the force rows, in units where lam = 1."""
        reach, size = self.reach, len(self.w)
        stiffness = reach**3 / self.lam
        scale = 1 / np.maximum(1.0, stiffness * self.w)  # This keeps each force row of order one.
        data = -stiffness * scale * weights
        right = np.zeros((size, 4))
        right[:, FORCE_ROW] = -stiffness * scale * self.wy
        pinned, held = self.pins[0], self.slopes[0]
        scale[pinned], data[pinned], right[pinned, FORCE_ROW] = 0.0, 1.0, self.pins[1]

        # The entry band[j, k, 4 + d] lies d rows below the diagonal, in the column of unknown k of knot j.
        band = np.empty((size, 4, 7), data.dtype)
        template = np.zeros((4, 7))
        template[:GAMMA, 2], template[:GAMMA, 6] = 1.0, -1.0  # These give z+ - z, v+ - v and u+ - u.
        for start in range(0, size - 1, BLOCK):
            part = slice(start, min(start + BLOCK, size - 1))
            block, h = band[part], self.h[part] / reach
            whole = CUBIC * h
            c0, c1, c2 = whole if self.compliance is None else self.compliance[:, part] / reach + self.softness * whole
            block[:] = template
            block[:, V, 5] = block[:, GAMMA, 5] = -h
            block[:, U, 4], block[:, GAMMA, 3] = h * (c1 - c0), h * h * (c2 - c1)
            block[:, U, 5], block[:, GAMMA, 4] = -c0, -h * c1
            block[:, Z, 5], block[:, GAMMA, 2], block[:, GAMMA, 6] = data[part], -scale[part], scale[1:][part]
        # The first row says u = 0, and the last two u = 0 and gamma = 0.
        band[-1] = template
        band[-1, Z, 5], band[-1, GAMMA, 2], band[-1, :, 6] = data[-1], -scale[-1], 0.0
        band[-1, U, 4] = band[-1, GAMMA, 4] = 1.0
        before = held[held > 0] - 1
        band[before, U, 6] = band[before, GAMMA, 5] = band[held, U, 2] = 0.0
        band[held, V, 3] = 1.0
        right[held, U_ROW] = self.slopes[1] * reach
        return band.reshape(-1, 7).T, right, scale

    def load(self, rule: Inequality, scale: Array) -> Array:
        """Return the right-hand side of one unit of an inequality's multiplier."""
        right, way = np.zeros((len(self.w), 4)), rule.way
        for knot, sign in zip(rule.knots, (1, -1), strict=False):
            right[knot, FORCE_ROW] = -way * sign * scale[knot]
        if rule.place in (START, SEAM_SLOPE):
            right[0, U_ROW] = (-way if rule.place == START else way) * (0 not in self.slopes[0][:1])
        if rule.place != START and not rule.knots:
            right[-1, VALUE_ROW] = way
        if rule.place == TURN:
            assert self.after_turn is not None
            c0, c1 = self.after_turn / self.reach
            right[:-1, VALUE_ROW], right[:-1, SLOPE_ROW] = way * self.h / self.reach * (c1 - c0), -way * c0
        return right

    def measured(self, state: Array, loaded: Inequality | None = None) -> Array:
        """Return way * quantity of each inequality. The slope at the inflection is the last, less later bends."""
        found = {START: state[0, V], END: state[-1, V]}
        if self.inequalities[0].place == SEAM:
            # The change of slope is taken as the sum of the bends, which a steep tilt cannot round away.
            h = self.h / self.reach
            found[SEAM_SLOPE] = h @ (state[:-1, U] + h * state[:-1, GAMMA] / 2)
        if any(rule.place == TURN for rule in self.inequalities):
            assert self.after_turn is not None
            c0, c1 = self.after_turn / self.reach
            u = state[:-1, U] - (loaded.way if loaded is not None and loaded.place == TURN else 0)
            found[TURN] = state[-1, V] - c0 @ u - c1 @ (self.h / self.reach * state[:-1, GAMMA])
        return np.array([rule.way * found.get(rule.place, rule.of_values(state[:, Z])) for rule in self.inequalities])


def _solve_equations(coupling: Array, slack: Array) -> Array:
    """Return the two multipliers x that leave slack + coupling x = 0."""
    (a, b), (c, d) = coupling
    return np.array([b * slack[1] - d * slack[0], c * slack[0] - a * slack[1]]) / (a * d - b * c)


def _solve_complementarity(coupling: Array, slack: Array) -> Array:
    """Return multipliers x >= 0 that leave slack + coupling x >= 0, and 0 wherever x > 0.

    There are six inequalities at most, so every set of them is tried, the small ones first.
    """
    size = len(slack)
    unit = 1 / np.sqrt(np.maximum(np.abs(coupling.diagonal()), np.finfo(float).tiny))
    coupling = coupling * unit * unit[:, None]
    slack = slack * unit
    best, least_fault = np.zeros(size), -slack.min()
    for members in sorted(range(1, 2**size), key=int.bit_count):
        if least_fault <= 0:
            break
        chosen = np.array([k for k in range(size) if members >> k & 1])
        x = np.zeros(size)
        _, _, x[chosen], singular = lapack.dgesv(coupling[chosen[:, None], chosen], -slack[chosen])
        left = slack + coupling @ x
        left[chosen] = x[chosen]
        if not singular and -left.min() < least_fault:
            best, least_fault = np.maximum(x, 0), -left.min()
    return best * unit
