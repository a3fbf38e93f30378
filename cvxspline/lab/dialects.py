"""An accuracy and a time limit in each solver's own words, beyond what `fit` tells it.

`fit` leaves these solvers on their defaults: it aims beyond the reach of some, which then return nothing.
"""

from __future__ import annotations

from typing import Any

from ..solvers import backend
from .records import Settings

ACCURACY = {
    "CVXOPT": ("abstol", "reltol", "feastol"),
    "DAQP": ("primal_tol", "eta_prox"),
    "HIGHS": ("primal_feasibility_tolerance", "dual_feasibility_tolerance"),
    "PIQP": ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"),
    "PROXQP": ("eps_abs",),
    "QOCO": ("abstol", "reltol"),
    "QPALM": ("eps_abs",),
    "SCIP": ("numerics/feastol", "limits/gap"),
}
FINEST = {"HIGHS": 1e-10, "SCIP": 1e-10}  # These solvers refuse to be asked for more.
TIME_LIMIT = {"QPALM": "time_limit"}
# Only the time limit stops a first-order or active-set method. An interior-point method that needs more has stalled.
ENDLESS, STALLED = 10**9, 500
FIXED: dict[str, dict[str, Any]] = {
    "CLARABEL": {"max_iter": STALLED},
    "CVXOPT": {"max_iters": STALLED},
    "DAQP": {"iter_limit": ENDLESS},
    "ECOS": {"max_iters": STALLED},
    "OSQP": {"max_iter": ENDLESS},
    "PIQP": {"max_iter": STALLED},
    "PROXQP": {"max_iter": ENDLESS},
    "QOCO": {"max_iters": STALLED},
    # QPALM tests no gap, and a relative residual would stop it too soon.
    "QPALM": {"max_iter": ENDLESS, "eps_rel": 0.0},
    "SCS": {"max_iters": ENDLESS},
}


def overrides(settings: Settings, solver: str) -> dict[str, Any]:
    options: dict[str, Any] = dict.fromkeys(ACCURACY.get(solver, ()), max(settings.accuracy, FINEST.get(solver, 0.0)))
    options |= {TIME_LIMIT[solver]: settings.time_limit} if solver in TIME_LIMIT else {}
    return {**options, **FIXED.get(solver, {}), **(settings.options or {}).get(solver, {})}


def solver_options(settings: Settings, solver: str) -> dict[str, Any]:
    """Return all that a solver is told."""
    return backend.settings(solver, settings.accuracy, settings.time_limit) | overrides(settings, solver)
