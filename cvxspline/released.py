"""The module paths that pickles name, kept resolving wherever the code lives.

A new pickle names a record as `cvxspline.Name`. One of release 0.1.0 names the modules of that time.
"""

from __future__ import annotations

import importlib
import sys
from abc import ABC
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The classes marked `@record`, and where they live.
RECORDS = {
    name: home
    for home, names in {
        "additive.bands": "TermBand",
        "additive.bound": "AdditiveMultipliers CurveMultipliers",
        "additive.model": "AdditiveModel",
        "additive.terms": "CurveTerm FactorTerm LinearTerm",
        "certificate.records": "Certificate Multipliers",
        "checks.crosscheck": "CrossCheck GridRow MethodRow",
        "checks.error_bound": "ErrorBound",
        "checks.function_check": "GridCheck GridValue",
        "checks.verification": "Check Verification",
        "functions.expressions": "FunctionExpression Measure",
        "functions.problem": "Round",
        "messages": "Message Option",
        "quantiles.bound": "QuantileMultipliers",
        "quantiles.curves": "QuantileCurves",
        "result.selection": "Selection",
        "result.spline": "Derivative Spline",
        "result.tree": "Node Tree",
        "stats.bands": "Bands",
        "distributions.distribution": "Distribution",
    }.items()
    for name in names.split()
}

# Each module of a release that a pickled result, model or function can name, and where its contents went.
MOVED = {
    "bands": "stats.bands",
    "certificate": "certificate.records",
    "crosscheck": "checks.crosscheck",
    "distribution": "distributions.distribution distributions.entry",
    "fitting": "fitting.entry",
    "fitting.inflection": "fitting.zones",
    "inputs": "inputs.data inputs.constraints",
    "losses": "released",
    "many": "stats.many",
    "problem": "problem.form problem.standard",
    "selection": "result.selection",
    "spline": "result.spline inputs.axes released",
    "storage": "loading",
    "tree": "result.tree",
    "verification": "checks.verification",
}
FORWARDED = ("_Tail", "bootstrap", "cross_check", "fit", "fit_cdf", "fit_many", "load", "verify")  # beside classes
FOLDERS = ("certificate", "fitting", "inputs", "losses", "problem")  # these names are taken by packages now


class Loss(ABC):  # noqa: B024 (only classes of one layout can be exchanged)
    """In release 0.1.0 all losses were of this one class. An instance turns into the loss that it names."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        from .losses.catalog import KINDS

        self.__dict__.update(state)
        self.__class__ = KINDS[state["name"]]  # type: ignore[assignment]


class _Tail:
    """Release 0.1.0 pickled these with a curve that had been called. They are dropped, and computed again."""


def _moved(module: str, name: str) -> Any:
    for home in MOVED[module].split():
        if name[:1].isupper() or name in FORWARDED:
            found = vars(importlib.import_module(f"cvxspline.{home}"))
            if name in found:
                return found[name]
    raise AttributeError(f"module 'cvxspline.{module}' has no attribute {name!r}")


class _Finder:
    """Imports a module that is gone as one that forwards its names."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        return ModuleSpec(name, self) if package == "cvxspline" and module in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_moved, module.__name__.partition(".")[2])


def install() -> None:
    finder = _Finder()
    sys.meta_path.append(finder)  # last, so that it sees only what no file answers
    for folder in FOLDERS:
        finder.exec_module(importlib.import_module(f"cvxspline.{folder}"))
