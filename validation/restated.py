"""The problem that a fit solved, stated again in functions. A place that a search found is taken as given."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import xlogy

from cvxspline import AdditiveModel, FactorTerm, Function, Problem, QuantileCurves, Spline


def restated(result: Any, *rows: Any) -> Problem:
    """Return the problem on the scales of the result's pieces."""
    if isinstance(result, AdditiveModel):
        return _model(result, result.rows(*rows))
    data = result.rows(*rows)
    if not isinstance(result, QuantileCurves):
        f, constraints = _shaped(result)
        cost = _misfit(result.loss.name, result.loss.parameter, f(data.x), data.y, data.w)
        return Problem(cp.Minimize(cost + result.lam / 2 * f.roughness), constraints)
    cost, constraints, curves = 0, [], []
    for level, lam in zip(result.quantiles, result.lam, strict=True):
        f, shape = _shaped(result[level])
        cost += _misfit("quantile", level, f(data.x), data.y, data.w) + lam / 2 * f.roughness
        constraints += shape
        curves.append(f)
    return Problem(cp.Minimize(cost), constraints + [low <= high for low, high in pairwise(curves)])


def _model(model: AdditiveModel, rows: Any) -> Problem:
    fitted, penalty, constraints = cp.Variable(name="intercept"), 0, []
    for term, lam, x in zip(model.terms, model.lam, rows.columns, strict=True):
        if isinstance(term, Spline):
            f, shape = _shaped(term)
            fitted, penalty = fitted + f(x), penalty + lam / 2 * f.roughness
            constraints += [*shape, f(x[0]) == 0]
        elif isinstance(term, FactorTerm):
            effects = cp.Variable(len(term.levels))
            fitted = fitted + effects[x]
            constraints.append(effects[0] == 0)
            if term.increasing is not None and len(term.levels) > 1:
                constraints.append((1 if term.increasing else -1) * cp.diff(effects) >= 0)
        else:
            fitted = fitted + cp.Variable() * x
    cost = _misfit(model.loss.name, model.loss.parameter, fitted, rows.y, rows.w)
    return Problem(cp.Minimize(cost + penalty), constraints)


def _misfit(loss: str, parameter: Any, f: Any, y: Any, w: Any) -> Any:
    if loss == "squared":
        return cp.sum_squares(cp.multiply(np.sqrt(w), f - y)) / 2
    if loss == "huber":
        return w @ cp.huber(f - y, parameter) / 2
    if loss == "quantile":
        return w @ cp.maximum(parameter * (y - f), (parameter - 1) * (y - f))
    if loss == "poisson":
        return w @ cp.exp(f) - (w * y) @ f + w @ (xlogy(y, y) - y)
    return w @ cp.logistic(f) - (w * y) @ f + w @ (xlogy(y, y) + xlogy(1 - y, 1 - y))


def _shaped(curve: Spline) -> tuple[Function, list[Any]]:
    limits = curve.settled_constraints
    (start, end), f = limits.domain, Function(limits.domain)
    constraints = _between(f, limits.lower, limits.upper) + _between(f.derivative(), *limits.slope_limits)
    if limits.peak or limits.bend:
        e, turn = (limits.peak * f.derivative() if limits.peak else limits.bend * f.derivative(2)), limits.zone[0]
        constraints += [e.on(start, turn) >= 0] if start < turn else []
        constraints += [e.on(turn, end) <= 0] if turn < end else []
    for nu, pins in enumerate((limits.through, limits.slopes_at)):
        if pins:
            x, wanted = np.transpose(pins)
            constraints.append(f(x, nu) == wanted)
    if limits.period:
        constraints += [f(start, nu) == f(end, nu) for nu in (0, 1)]
    return f, constraints


def _between(e: Any, least: float, most: float) -> list[Any]:
    limits = [e >= least] if np.isfinite(least) else []
    return [*limits, e <= most] if np.isfinite(most) else limits
