"""Hand the matrices of a conic program to a solver, and take back its last iterate whatever it says of it."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC
from scipy import sparse

from ..errors import InputError
from ..numerics.floats import Array
from . import backend
from .signals import apart_from_signals

SOLVED, INFEASIBLE, UNBOUNDED, BROKEN = "solved", "infeasible", "unbounded", "broken"
RESIDUAL = 1e-12
# What each pass changes in Clarabel's settings. A program on which it stalls often yields to another of them.
# Its own regularisation, 1e-8, swamps the cost of the narrow cells among 100,000.
VARIATIONS: list[dict[str, Any]] = [
    {"static_regularization_constant": 1e-9},
    {"static_regularization_constant": 1e-10, "max_step_fraction": 0.9},
    {"equilibrate_enable": False},
    {"static_regularization_constant": 1e-12, "max_step_fraction": 0.8, "equilibrate_enable": False},
    {"max_step_fraction": 0.6},
]


class ConeProgram(NamedTuple):
    """Minimise x'Px / 2 + c'x with s = b - Ax in the cones that CVXPY's `dims` lists, in Clarabel's order."""

    P: Any
    c: Array
    A: Any
    b: Array
    dims: Any


class Answer(NamedTuple):
    """s is the slack, and z lies in the dual cones. If the program is infeasible or unbounded, z or x shows that."""

    status: str
    x: Any = None
    s: Any = None
    z: Any = None


def solve(program: ConeProgram, solver: str, accuracy: float, seconds: float, variation: int) -> Answer:
    """Solve it. Only Clarabel hands over a certificate, so it is asked whenever another solver finds no solution."""
    if solver != "CLARABEL" and (answer := _through_cvxpy(program, solver, accuracy, seconds)):
        return answer
    options = backend.settings("CLARABEL", accuracy, seconds) | VARIATIONS[variation]
    options |= {"tol_feas": RESIDUAL, "tol_infeas_abs": RESIDUAL, "tol_infeas_rel": RESIDUAL}
    answer = apart_from_signals(functools.partial(_by_clarabel, program, options), takes_ctrl_c=False)
    return answer if solver == "CLARABEL" or answer.status != SOLVED else Answer(BROKEN)


def _by_clarabel(program: ConeProgram, options: dict[str, Any]) -> Answer:
    data = program._asdict() | {"P": sparse.csc_array(program.P), "A": sparse.csc_array(program.A)}
    try:
        raw = SOLVER_MAP_CONIC["CLARABEL"].solve_via_data(data, False, False, options)
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # The panic of a solver written in Rust is no Exception.
        return Answer(BROKEN)
    verdict = str(raw.status)
    status = INFEASIBLE if "PrimalInfeasible" in verdict else UNBOUNDED if "DualInfeasible" in verdict else SOLVED
    return Answer(status, *map(np.array, (raw.x, raw.s, raw.z)))


def _through_cvxpy(program: ConeProgram, solver: str, accuracy: float, seconds: float) -> Answer | None:
    """State the matrices as a CVXPY problem again, which any solver takes. None means that it found no solution."""
    P, c, A, b, dims = program
    _require_cones(solver, program)
    x = cp.Variable(len(c))
    first_curved = dims.zero + dims.nonneg
    sizes = np.array(dims.soc, int)
    tops = first_curved + np.cumsum(sizes) - sizes
    # Each kind of cone comes with its rows, one column of them for each cone.
    kinds: list[tuple[str, Array]] = [("zero", np.arange(dims.zero)), ("positive", np.arange(dims.zero, first_curved))]
    kinds += [("second order", tops[sizes == size] + np.arange(size)[:, None]) for size in np.unique(sizes)]
    kinds.append(("exponential", first_curved + sizes.sum() + np.arange(3 * dims.exp).reshape(-1, 3).T))
    kinds = [(kind, rows) for kind, rows in kinds if rows.size]
    slack = b - cp.Constant(A) @ x
    constraints = [_in_cone(kind, slack[rows]) for kind, rows in kinds]
    cost = c @ x
    if P.nnz and (P - sparse.diags_array(P.diagonal())).nnz:
        cost += cp.quad_form(x, P, assume_PSD=True) / 2
    elif P.nnz:
        cost += cp.sum_squares(cp.multiply(np.sqrt(P.diagonal() / 2), x))
    run = backend.run(cp.Problem(cp.Minimize(cost), constraints), solver, accuracy / 100, seconds)
    if not run.has_values:
        return None
    s, z = b - A @ x.value, np.zeros(len(b))
    for (kind, rows), constraint in zip(kinds, constraints, strict=True):
        duals = [dual.value for dual in constraint.dual_variables]
        if any(dual is None for dual in duals):
            raise InputError(f"solver {solver} returns no multipliers, so it cannot bound the optimum; use CLARABEL")
        z[rows] = np.vstack([np.reshape(dual, (-1, rows.shape[-1])) for dual in duals]).reshape(rows.shape)
        s[rows], z[rows] = _moved_into_cone(kind, s[rows], z[rows])
    return Answer(SOLVED, x.value, s, z)


def _require_cones(solver: str, program: ConeProgram) -> None:
    dims = program.dims
    needs_second_order = dims.soc or (program.P.nnz and not backend.has_quadratic_objectives(solver))
    lacks_second_order = needs_second_order and "soc" not in backend.cones_of(solver)
    lacks_exponential = dims.exp and not backend.has_exponential_cones(solver)
    if lacks_second_order or lacks_exponential or dims.psd or dims.p3d or dims.pnd:
        raise InputError(f"solver {solver} is not offered for the cones of this problem; use CLARABEL")


def _in_cone(kind: str, s: Any) -> Any:
    if kind == "second order":
        return cp.SOC(s[0], s[1:], axis=0)
    if kind == "exponential":
        return cp.ExpCone(s[0], s[1], s[2])
    return -s == 0 if kind == "zero" else s >= 0


def _moved_into_cone(kind: str, s: Array, z: Array) -> tuple[Array, Array]:
    """Return z within the dual cone, and s within an exponential one. What that takes shows up in the residuals."""
    if kind == "positive":
        z = np.maximum(z, 0)
    if kind == "second order":
        z[0] = np.maximum(z[0], np.linalg.norm(z[1:], axis=0))
    if kind != "exponential":
        return s, z
    with np.errstate(all="ignore"):
        s[1] = np.maximum(s[1], RESIDUAL)
        z[0] = np.minimum(z[0], -RESIDUAL)
        s[2] = np.maximum(s[2], s[1] * np.exp(s[0] / s[1]))
        z[2] = np.maximum(z[2], -z[0] * np.exp(z[1] / z[0] - 1))
    return s, z
