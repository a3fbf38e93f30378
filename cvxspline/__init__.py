"""Exact shape-constrained smoothing splines, each with a certificate of optimality."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from . import display, naming
from .errors import CvxsplineError, FitWarning, GapWarning, InputError, SolveError

if TYPE_CHECKING:
    from .additive.entry import fit_additive
    from .additive.model import AdditiveModel
    from .certificate.records import Certificate
    from .checks.crosscheck import CrossCheck, cross_check
    from .checks.verification import Verification, verify
    from .distributions.distribution import Distribution
    from .distributions.entry import fit_cdf
    from .fitting.entry import fit
    from .fitting.interpolation import interpolate
    from .functions.expressions import Function, Limit
    from .functions.integrand import integral
    from .functions.problem import Problem
    from .loading import load
    from .model import Model
    from .quantiles.curves import QuantileCurves
    from .quantiles.entry import fit_quantiles
    from .result.selection import Selection
    from .result.spline import Spline
    from .result.tree import Tree
    from .stats.bands import Bands, bootstrap
    from .stats.many import fit_many
    from .stats.shape_test import ShapeTest, shape_test

__version__ = naming.VERSION

__all__ = [
    "AdditiveModel",
    "Bands",
    "Certificate",
    "CrossCheck",
    "CvxsplineError",
    "Distribution",
    "FitWarning",
    "Function",
    "GapWarning",
    "InputError",
    "Limit",
    "Model",
    "Problem",
    "QuantileCurves",
    "Selection",
    "ShapeTest",
    "SolveError",
    "Spline",
    "Tree",
    "Verification",
    "bootstrap",
    "cross_check",
    "fit",
    "fit_additive",
    "fit_cdf",
    "fit_many",
    "fit_quantiles",
    "integral",
    "interpolate",
    "load",
    "shape_test",
    "verify",
]

# Everything loads on first use: CVXPY and Matplotlib are slow to import, and a Newton fit needs neither.
_HOMES = {
    "Function": "functions.expressions",
    "Limit": "functions.expressions",
    "Model": "model",
    "Problem": "functions.problem",
    "bootstrap": "stats.bands",
    "cross_check": "checks.crosscheck",
    "fit": "fitting.entry",
    "fit_additive": "additive.entry",
    "fit_cdf": "distributions.entry",
    "fit_many": "stats.many",
    "fit_quantiles": "quantiles.entry",
    "integral": "functions.integrand",
    "interpolate": "fitting.interpolation",
    "load": "loading",
    "shape_test": "stats.shape_test",
    "verify": "checks.verification",
}
_SUBMODULES = ("datasets", "lab", "plot", "sklearn", "textbook")


def _view(result: Any) -> str:
    from .plot.views import view

    return view(result)


display.Shown._view = _view


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f".{name}", __name__)
    homes = _HOMES | naming.RECORDS
    if name not in homes:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{homes[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "datasets", "lab", "plot", "textbook"]
