"""An instance as a file for other solvers: the conic program as CBF, the grid QP as MPS.

Solvers' tolerances are partly absolute, so the objective is scaled as the variables are:
J = objective_offset + objective_unit * (the file's objective).
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.output import write_whole
from ..fitting.methods import CurveTask
from ..inputs.options import Options
from ..naming import VERSION
from ..numerics.parallel import with_progress
from ..problem.standard import Standard
from ..result.storage import json_text
from . import matrices, suites
from .formats import cbf_text, mps_text
from .judging import MANIFEST, checksum
from .optimum import Reference, reference_of

FORMATS = {"power": "cbf", "soc": "cbf", "grid": "mps"}


def export(standard: Standard, kind: str, cone: str, cells: int, options: Options) -> tuple[str, dict[str, Any]]:
    """Return the text of a "cbf" or "mps" file, and the record of its optimum."""
    task = CurveTask(standard)
    formulation = cone if kind == "cbf" else "grid"
    options.require_size("conic" if kind == "cbf" else "grid", task.points)
    if reason := without_file(standard, formulation):
        raise InputError(f"{reason}; export it as .cbf")
    if kind == "mps":
        options.require_cells(task.intervals, cells)
    return exported(standard, reference_of(standard, cells if kind == "mps" else None), formulation)


def without_file(standard: Standard, formulation: str) -> str | None:
    """Return why no file can hold this formulation, or None if one can."""
    if formulation == "grid" and standard.loss.exponential:
        return "this problem needs cones, which MPS cannot hold"
    return None


def exported(standard: Standard, reference: Reference, formulation: str) -> tuple[str, dict[str, Any]]:
    # The variables of the CBF file are of order one together, which suits its single cone for the objective.
    # Those of the QP are so one by one.
    near = reference.near
    kind = FORMATS[formulation]
    unit = reference.unit(per_knot=formulation == "grid")
    factor = unit * near.objective_unit
    optimum = reference.of(formulation).in_units(factor)
    problem = reference.program(formulation, unit).complete()
    details: dict[str, Any]
    if kind == "cbf":
        text = f"# cvxspline: the optimum lies in [{optimum.lower!r}, {optimum.upper!r}]\n"
        text += cbf_text(problem)
        details = {"cone": formulation}
    else:
        text = mps_text(problem)
        details = {"cells": reference.cells, "exact_objective": float(reference.spline.objective or 0) / factor}
    return text, {
        "format": kind,
        "lam": standard.lam,
        "method": reference.spline.method,
        "objective": optimum.upper,
        "lower_bound": optimum.lower,
        "gap": optimum.upper - optimum.lower,
        "objective_unit": factor,
        "objective_offset": _cost_of_moving(standard, near),
        **details,
        "proved": optimum.proved,
        "error_unit": optimum.size,
        "points": CurveTask(standard).points,
        **matrices.read(text).sizes(),
        "sha256": checksum(text.encode()),
    }


def export_suite(name: str, folder: str | Path, progress: bool = True) -> dict[str, Any]:
    """Write each instance of a suite in every form that a file can hold, and last the manifest, which is returned.

    Parameters
    ----------
    name
        The suite: "quick" or "standard".
    folder
        Where the files go.
    progress
        Whether to show a bar on a terminal.
    """
    instances = suites.suite(name)
    folder = Path(folder)
    files = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror or error}") from None
    for instance in with_progress(instances, len(instances), "exporting", progress):
        reference = reference_of(instance.standard, None if instance.standard.loss.exponential else instance.cells)
        for formulation in (form for form in FORMATS if not without_file(instance.standard, form)):
            text, record = exported(instance.standard, reference, formulation)
            file = f"{instance.name}-{formulation}.{record['format']}"
            write_whole(folder / file, text)
            files.append({"file": file, "instance": instance.name, "checksum": instance.checksum, **record})
    manifest = {"suite": name, "version": suites.VERSION, "cvxspline": VERSION, "files": files}
    write_whole(folder / MANIFEST, json_text(manifest) + "\n")
    return manifest


def _cost_of_moving(standard: Standard, moved: Standard) -> float:
    """Return the constant by which J falls, as the loss is linear between a row's two places."""
    if moved is standard:
        return 0.0
    y, nearer = standard.data.y, moved.data.y
    low, high = standard.loss.slope_range(y)
    return float(standard.data.w @ (high * (nearer - y).clip(min=0) + low * (nearer - y).clip(max=0)))
