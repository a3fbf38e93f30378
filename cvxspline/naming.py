"""How the package names itself in what it writes."""

from __future__ import annotations

from typing import TypeVar

VERSION = "0.3.0"

# This gives the module of each class that is marked `@record`.
RECORDS = {
    name: home
    for home, names in {
        "additive.bands": "Difference TermBand",
        "additive.bound": "AdditiveMultipliers CurveMultipliers",
        "additive.model": "AdditiveModel",
        "additive.terms": "CurveTerm FactorTerm LinearTerm RandomTerm",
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
        "stats.shape_test": "ShapeTest",
        "distributions.distribution": "Distribution",
    }.items()
    for name in names.split()
}

Record = TypeVar("Record", bound=type)


def record(cls: Record) -> Record:
    """Make pickles name the class by the package alone. `RECORDS` must say where it lives."""
    cls.__module__ = "cvxspline"
    return cls
