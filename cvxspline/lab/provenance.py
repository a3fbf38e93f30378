"""The machine and the versions behind a measurement."""

from __future__ import annotations

import functools
import os
import platform
import re
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ..naming import VERSION

PACKAGES = {
    "COPT": "coptpy",
    "GLOP": "ortools",
    "GLPK": "cvxopt",
    "GLPK_MI": "cvxopt",
    "GUROBI": "gurobipy",
    "HIGHS": "highspy",
    "PDLP": "ortools",
    "PROXQP": "proxsuite",
    "SCIP": "pyscipopt",
}


@functools.cache
def processor() -> str:
    model = platform.processor() or platform.machine()
    with suppress(OSError):
        found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        model = found[1] if found else model
    return f"{model} ({os.cpu_count()} cores)"


def machine() -> str:
    """Describe this machine as a worker finds it, without its name."""
    threads = os.environ.get("OMP_NUM_THREADS", "1")
    return f"{processor()}, {platform.system()} on {platform.machine()}, OMP_NUM_THREADS {threads}"


def versions(solvers: Iterable[str] = ()) -> dict[str, str]:
    found = {"python": platform.python_version(), "cvxspline": VERSION}
    for package in ("numpy", "scipy", "cvxpy", *(PACKAGES.get(solver, solver.lower()) for solver in solvers)):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "unknown"
    return found
