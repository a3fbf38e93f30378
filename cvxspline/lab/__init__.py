"""The solver benchmark, behind the commands `compare`, `report`, `export` and `judge`.

It may import `datasets`, `stats` and below.
"""

from __future__ import annotations

import importlib
from typing import Any

# Each loads on first use, as most need CVXPY and the command line reads the names of the families at its start.
_HOMES = {
    "Settings": "records",
    "compare": "comparison",
    "export_suite": "export",
    "instance": "families",
    "judge": "judging",
    "load_results": "results",
    "suite": "suites",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
