"""Choosing and running a CVXPY solver."""

from __future__ import annotations

import functools
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC, SOLVER_MAP_QP

from ..errors import InputError
from ..inputs.arrays import as_choice
from ..messages import Option
from .signals import apart_from_signals

# CVXPY numbers its objects from one unguarded counter, so threads take turns.
CVXPY_LOCK = threading.RLock()

Overrides = dict[str, Any] | None  # These are options in the solver's own names, which take precedence over ours.

CONES = ("power", "soc")
CONE_NAMES = {"power": "power cones", "soc": "second-order cones"}

# Each solver's names for its accuracy, and its other settings. Any other solver runs on its defaults.
ACCURACY = {
    "CLARABEL": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "SCS": ("eps_abs", "eps_rel"),
    "ECOS": ("abstol", "reltol", "feastol"),
    "OSQP": ("eps_abs", "eps_rel"),
}
FIXED: dict[str, dict[str, Any]] = {
    "SCS": {"max_iters": 50_000},
    "ECOS": {"max_iters": 200},
    "OSQP": {"max_iter": 100_000, "polishing": False},
    "CVXOPT": {"kktsolver": "robust"},  # Otherwise CVXPY first seeks redundant rows by ARPACK, which fails to converge.
}
# Clarabel's default regularisation steadies the cones, but swamps the narrow cells of a grid.
LIGHT = {"CLARABEL": {"static_regularization_constant": 1e-11}}
MANY_EQUATIONS = 1000  # A linear system with more equations needs the usual regularisation.
TIME_LIMIT = {
    "CLARABEL": "time_limit",
    "SCS": "time_limit_secs",
    "OSQP": "time_limit",
    "HIGHS": "time_limit",
    "SCIP": "limits/time",
}
# These solvers catch Ctrl-C themselves, and CVXPY reports that as a breakdown. Only their raw result tells.
INTERRUPTED: dict[str, Callable[[Any], bool]] = {
    "SCS": lambda raw: raw["info"]["status_val"] == -5,
    "ECOS": lambda raw: raw["info"]["exitFlag"] == -4,
    "OSQP": lambda raw: "interrupted" in raw.info.status,
    "SCIP": lambda raw: raw["scip_status"] == "userinterrupt",
}
PACKAGES = {"ECOS": "ecos"}  # These packages install a solver that CVXPY does not bring.


@functools.cache
def installed() -> tuple[str, ...]:
    return tuple(cp.installed_solvers())


def known() -> tuple[str, ...]:
    """Return the solvers that CVXPY has an interface to."""
    return tuple(SOLVER_MAP_CONIC | SOLVER_MAP_QP)


def checked_solver(solver: Any) -> str:
    """Return CVXPY's name of an installed solver."""
    name = "CLARABEL" if solver is None else str(solver).upper()
    if name not in installed():
        extra = f" (pip install {PACKAGES[name]} adds it)" if name in PACKAGES else ""
        raise InputError(f"solver {solver!r} is not installed{extra}; the installed ones are {', '.join(installed())}")
    return name


def cones_of(solver: str) -> tuple[str, ...]:
    supported = getattr(SOLVER_MAP_CONIC.get(solver), "SUPPORTED_CONSTRAINTS", ())
    return tuple(name for name, cone in zip(CONES, (cp.PowCone3D, cp.SOC), strict=True) if cone in supported)


def has_exponential_cones(solver: str) -> bool:
    return cp.ExpCone in getattr(SOLVER_MAP_CONIC.get(solver), "SUPPORTED_CONSTRAINTS", ())


def has_quadratic_objectives(solver: str) -> bool:
    return solver in SOLVER_MAP_QP or SOLVER_MAP_CONIC[solver].supports_quad_obj()


def usable_cones(solver: str, cone: Any) -> tuple[str, ...]:
    """Return the forms of the flat cost to try, in order."""
    available = cones_of(solver)
    if "soc" not in available:
        raise InputError(
            f"solver {solver} lacks second-order cones, which the exact methods need; use CLARABEL, or "
            + Option("method", "grid")
        )
    if cone is None:
        return available
    if as_choice(Option("cone"), cone, CONES) not in available:
        raise InputError(
            f"solver {solver} lacks {CONE_NAMES[cone]}; use " + Option("cone", "soc") + ", or the solver CLARABEL"
        )
    return (cone,)


def require_quadratic(solver: str) -> None:
    if solver not in SOLVER_MAP_QP and "soc" not in cones_of(solver):
        raise InputError(f"solver {solver} lacks quadratic objectives and cones, which the grid needs; use CLARABEL")


def settings(solver: str, accuracy: float, seconds: float = math.inf) -> dict[str, Any]:
    """Return the solver's own options for an accuracy and a time limit."""
    options: dict[str, Any] = dict.fromkeys(ACCURACY.get(solver, ()), accuracy) | FIXED.get(solver, {})
    if solver in TIME_LIMIT and math.isfinite(seconds):
        options[TIME_LIMIT[solver]] = max(seconds, 1e-3)
    return options


@dataclass(frozen=True)
class Run:
    """What a solver said of its own work."""

    status: str
    has_values: bool
    solve_seconds: float
    modelling_seconds: float  # This is all the time of the call that was not the solver's.
    iterations: int | None
    lacks_multipliers: bool = False  # If true, the solver gave values, but nothing from which to prove a bound.


def run(
    problem: cp.Problem,
    solver: str,
    accuracy: float,
    seconds: float = math.inf,
    light: bool = False,
    overrides: Overrides = None,
) -> Run:
    """Solve `problem`. A breakdown of any kind is a status. What the caller's signal handlers raise is passed on."""
    light = light and not _is_large_linear_system(problem)
    options = settings(solver, accuracy, seconds) | (LIGHT.get(solver, {}) if light else {}) | (overrides or {})
    return apart_from_signals(functools.partial(_run, problem, solver, options), takes_ctrl_c=solver in INTERRUPTED)


def _is_large_linear_system(problem: cp.Problem) -> bool:
    """Equations alone are solved in one step. Among many, that step breaks down without the usual regularisation."""
    is_equation = [isinstance(rule, cp.constraints.Equality) for rule in problem.constraints if rule.size]
    return all(is_equation) and sum(rule.size for rule in problem.constraints) > MANY_EQUATIONS


@np.errstate(all="ignore")
def _run(problem: cp.Problem, solver: str, options: dict[str, Any]) -> Run:
    """Take the steps of `Problem.solve` one by one. It would warn of each status, where the certificate decides."""
    begun = time.perf_counter()
    solving = 0.0
    try:
        data, chain, inverse = problem.get_problem_data(solver, solver_opts=dict(options))
        compiled = time.perf_counter()
        try:
            raw = chain.solve_via_data(problem, data, solver_opts=dict(options))
        finally:
            solving = time.perf_counter() - compiled
        if solver in INTERRUPTED and INTERRUPTED[solver](raw):
            raise KeyboardInterrupt
        solution = chain.invert(raw, inverse)
        if solution.status in cp.settings.ERROR:
            raise cp.SolverError(f"Solver {solver!r} failed")
        problem.unpack(solution)
        status = solution.status
        iterations = solution.attr.get(cp.settings.NUM_ITERS)
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # The panic of a solver written in Rust is no Exception.
        status = f"error: {_first_sentence(error)}"
        iterations = None
    has_values = status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.USER_LIMIT)
    equations = [c for c in problem.constraints if isinstance(c, cp.constraints.Equality)]
    lacks_multipliers = has_values and any(c.dual_value is None for c in equations)
    return Run(status, has_values, solving, time.perf_counter() - begun - solving, iterations, lacks_multipliers)


def last_word(solver: str, runs: list[Run]) -> tuple[str, str]:
    """Return the last status, and advice if the solver is itself the reason that a gap stays open."""
    advice = ""
    if any(run.lacks_multipliers for run in runs):
        advice = (
            f"{solver} returns no multipliers, so its curve may be good but cannot be certified; use another solver"
        )
    return f"{solver}: {runs[-1].status}", advice


def _first_sentence(error: BaseException) -> str:
    text = str(error) if isinstance(error, cp.SolverError) else f"{type(error).__name__}: {error}"
    return text.partition("\n")[0].partition(". ")[0]
