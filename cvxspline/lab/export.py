"""An instance as a file for other solvers: the conic program as CBF, the grid QP as MPS.

Solvers' tolerances are partly absolute, so the objective is scaled as the variables are:
J = objective_offset + objective_unit * (the file's objective).
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ..certificate.outliers import with_far_rows_moved
from ..checks.subjects import measure
from ..errors import SolveError
from ..fitting import driver
from ..fitting.methods import CurveTask
from ..inputs.options import Options
from ..problem.standard import Standard
from ..solvers.conic import conic_program
from ..solvers.grid import grid_program
from .families import require_one_program
from .formats import cbf_text, mps_text

# Over the range of y. Scaling up a smaller residual would give coefficients that readers drop as zeros.
LEAST_RESIDUAL = 1e-4


def export(standard: Standard, kind: str, cone: str, cells: int, options: Options) -> tuple[str, dict[str, Any]]:
    """Return the text of a "cbf" or "mps" file, and the record of its optimum."""
    require_one_program(standard)
    task = CurveTask(standard)
    options.require_size("conic" if kind == "cbf" else "grid", task.points)
    spline, near = driver.solve(task, options), standard
    # `fit` solves a problem with gross outliers moved in, which has the same minimiser.
    measured = measure(spline, standard.data)
    if (y := with_far_rows_moved(task.scales, lambda y: (y, measured))) is not task.scales.y:
        near = task.with_y(y).standard
        spline = driver.solve(CurveTask(near), options)
    assert spline.certificate is not None
    assert spline.objective is not None
    lower, upper = spline.certificate.lower_bound, spline.objective
    size = max(upper / near.objective_unit, LEAST_RESIDUAL**near.loss.degree)

    # The variables of the CBF file are of order one together, which suits its single cone for the objective.
    # Those of the QP are so one by one. A power of two converts the bounds without rounding.
    unit = 2.0 ** round(math.log2(size if kind == "cbf" else size / len(near.knots)))
    factor = unit * near.objective_unit
    details: dict[str, Any]
    if kind == "cbf":
        text = f"# cvxspline: the optimum lies in [{lower / factor!r}, {upper / factor!r}]\n"
        text += cbf_text(conic_program(near.problem, unit, cone).complete())
        details = {"cone": cone}
    else:
        text = mps_text(grid_program(near.refined(cells).problem, unit).complete())
        details = {"cells": cells, "exact_objective": upper / factor}
        upper = _grid_optimum(near, replace(options, cells=cells))
    return text, {
        "format": kind,
        "lam": standard.lam,
        "method": spline.method,
        "objective": upper / factor,
        "lower_bound": lower / factor,
        "gap": (upper - lower) / factor,
        "objective_unit": factor,
        "objective_offset": _cost_of_moving(standard, near),
        **details,
    }


def _cost_of_moving(standard: Standard, moved: Standard) -> float:
    """Return the constant by which J falls, as the loss is linear between a row's two places."""
    if moved is standard:
        return 0.0
    y, nearer = standard.data.y, moved.data.y
    low, high = standard.loss.slope_range(y)
    return float(standard.data.w @ (high * (nearer - y).clip(min=0) + low * (nearer - y).clip(max=0)))


def _grid_optimum(standard: Standard, options: Options) -> float:
    """Return the objective of the grid's own feasible curve."""
    grid = driver.run("grid", CurveTask(standard), replace(options, tol=1e-6)).bracket
    if grid.best is None:
        raise SolveError("the grid QP could not be solved, so its optimum is unknown; use more cells")
    return grid.upper
