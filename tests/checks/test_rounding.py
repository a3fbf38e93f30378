"""Huge multipliers cannot cancel the float bound into a false one, and no infeasible curve is handed out."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cvxspline import SolveError, fit, fit_additive, fit_quantiles, load, verify
from cvxspline.additive.task import ModelTask
from cvxspline.fitting import methods
from cvxspline.quantiles import task as quantile_task
from cvxspline.shapes.repair import Curve

X = np.arange(1.0, 10)
Y = np.array([0.3, 0.2, 0.6, 0.5, 1.4, 2.3, 3.1, 2.9, 3.8]) + 0.1


def pin_against_its_bound(dual, size):
    return replace(dual, mu_lower=dual.mu_lower + size)


def slope_against_its_limit(dual, size):
    return replace(dual, u=dual.u - size * (dual.knots > X[0]), jumps=size * (dual.knots == X[0]))


def pins_against_each_other(dual, size):
    return replace(dual, gamma=dual.gamma + size * (dual.knots[:-1] < X[3]))


def bound_against_a_pin_inside(dual, size):
    return replace(dual, mu=size * (dual.knots == X[1]) + (0.0 if dual.mu is None else dual.mu))


# In each problem, some multipliers may grow without changing the bound in exact arithmetic.
FREE = [
    ({"lower": 0.1, "through": [(1, 0.1)]}, pin_against_its_bound),
    ({"curvature": "convex", "slope": (0.1, None), "slopes_at": [(1, 0.1)]}, slope_against_its_limit),
    ({"through": [(1, 0.3), (4, 0.3)]}, pins_against_each_other),
    ({"slope": (0.1, None), "through": [(1, 0.3), (4, 0.6)]}, pins_against_each_other),
    ({"increasing": None, "lower": 0.3, "through": [(2, 0.3)]}, bound_against_a_pin_inside),
]


@pytest.mark.parametrize(("options", "grow"), FREE)
def test_no_size_of_the_multipliers_lifts_the_bound_over_the_optimum(options, grow):
    spline = fit(X, Y, lam=0.1, **options)
    for size in 10 ** np.random.default_rng(0).uniform(6, 24, 150):
        forged = replace(spline.certificate, multipliers=grow(spline.certificate.multipliers, size))
        assert verify(replace(spline, certificate=forged), X, Y).lower_bound <= spline.objective * (1 + 1e-12)


def test_no_push_lifts_the_bound_of_quantile_curves():
    curves = fit_quantiles(X, Y, lam=0.1, quantiles=[0.4, 0.6])
    dual = curves.certificate.multipliers
    for size in 10 ** np.random.default_rng(0).uniform(6, 24, 50):
        forged = replace(curves.certificate, multipliers=replace(dual, pushes=dual.pushes + size))
        assert verify(replace(curves, certificate=forged), X, Y).lower_bound <= curves.objective


def with_a_dip(curve):
    """Return the curve with its values at the knots, but falling at the start of its second piece."""
    c, h = curve.ppoly.c.copy(), np.diff(curve.ppoly.x)[1]
    c[1:3, 1] += (c[2, 1] + 1e-3) * np.array([1 / h, -1])
    return Curve(curve.ppoly.construct_fast(c, curve.ppoly.x), curve.values, curve.roughness)


@pytest.mark.parametrize("method", ["newton", "auto", "grid"])
def test_a_faulty_repair_gives_no_curve(method, monkeypatch):
    shaped = methods.shaped_curve
    for module in (methods, quantile_task):
        monkeypatch.setattr(module, "shaped_curve", lambda *arguments: with_a_dip(shaped(*arguments)))
    for call, options in ((fit, {}), (fit_quantiles, {"quantiles": [0.5]})):
        with pytest.raises(SolveError, match="fails the check") as error:
            call(X, Y, lam=0.1, method=method, **options)
        assert error.value.spline is None


def test_a_faulty_repair_gives_no_model(monkeypatch):
    terms = ModelTask._terms
    monkeypatch.setattr(ModelTask, "_terms", lambda task, b, curves, m: terms(task, b, [*map(with_a_dip, curves)], m))
    with pytest.raises(SolveError, match="fails the check"):
        fit_additive({"x": X}, Y, lam=0.1, terms="increasing")


def test_a_bound_that_an_earlier_release_stated_without_its_rounding_still_passes():
    stored = Path(__file__).parents[1] / "result"
    spline = load(stored / "release-0.2.0-far-rows.json")
    rows = np.loadtxt(stored / "release-0.2.0-far-rows.csv", delimiter=",", skiprows=1).T
    report = verify(spline, *rows)
    assert report.lower_bound < spline.certificate.lower_bound
    assert report.passed
    assert verify(spline, *rows, exact=True).passed
