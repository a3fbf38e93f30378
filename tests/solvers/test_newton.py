from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression

from cvxspline import fit, verify
from cvxspline.fitting.entry import standard_form
from cvxspline.shapes.limited import hull
from cvxspline.shapes.limited.projection import Tube
from cvxspline.solvers.newton.outer import rough_solve

from ..expect import doubt
from ..oracles import stairs


@pytest.mark.parametrize("few_runs", [-1, 100], ids=["at once", "in turn"])
@given(seed=st.integers(0, 10**6), size=st.integers(2, 70), drift=st.floats(0, 2))
def test_the_projection_is_isotonic_regression_on_a_fine_grid(few_runs, seed, size, drift):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.exponential(size=size) ** 3 + 1e-3)
    problem, gamma = standard_form(x, x).problem, rng.normal(drift, 1, size - 1)
    Gamma = np.concatenate(([0], np.cumsum(problem.h * gamma)))
    if Gamma[-1] < 0:
        gamma, Gamma = -gamma, -Gamma
    cells = 2000
    fine = (Gamma[:-1, None] + np.diff(Gamma)[:, None] * (np.arange(cells) + 0.5) / cells).ravel()
    nu = np.clip(isotonic_regression(fine, weights=np.repeat(problem.h, cells)).x, 0, Gamma[-1])
    with patch.object(hull, "FEW_RUNS", few_runs):
        found = Gamma - Tube(problem).project(gamma).u
    assert_allclose(found[1:-1], nu[cells::cells], atol=np.abs(np.diff(Gamma)).max() / cells)


@pytest.mark.parametrize("options", [{}, {"lower": 0.05, "upper": 0.95}, {"through": [(0.5, 0.45)]}], ids=str)
def test_the_degrees_of_freedom_are_the_trace_of_the_sensitivity(options):
    x, y = stairs(20)
    problem = standard_form(x, y, **options).with_lam(1e-4).problem
    steps = 1e-5 * np.eye(20)
    trace = sum(
        (fit(x, y + e, lam=1e-4, **options)(t) - fit(x, y - e, lam=1e-4, **options)(t)) / 2e-5
        for t, e in zip(x, steps, strict=True)
    )
    assert rough_solve(problem).fit.degrees_of_freedom() == pytest.approx(trace, abs=1e-2)


@pytest.mark.parametrize("lam", [1e-11, 1e-6, 1e2])
@pytest.mark.parametrize("shape", ["stairs", "noise", "falling", "wave", "clean wave", "two clusters", "forced flats"])
def test_large_problems_are_certified_without_the_fall_back(shape, lam):
    x, y = stairs(20_000)
    noise, options = np.random.default_rng(1).normal(0, 0.05, len(x)), {}
    wave = x + 0.3 * np.sin(40 * x)
    y = {"noise": noise, "falling": noise - x, "wave": wave + noise, "clean wave": wave}.get(shape, y)
    if shape == "two clusters":
        x = x + 50 * (x > 0.5)
    if shape == "forced flats":
        options = {"lower": 0, "upper": 1, "through": [(0.1, 0), (0.3, 0.5), (0.6, 0.5), (0.65, 0.55)]}
    with doubt("the data fall", when=shape == "falling"):
        assert verify(fit(x, y, lam=lam, method="newton", **options), x, y).passed


@pytest.mark.parametrize("lam", [None, 1e-18, 1e-14, 1e-11, 1e-8])
@pytest.mark.parametrize("shape", ["step", "ramp", "many steps", "binary"])
def test_plateaus_without_noise_are_certified(shape, lam):
    rng = np.random.default_rng(0)
    x = np.sort(rng.random(3000))
    y = {
        "step": x > 0.5,
        "ramp": np.clip(3 * x - 1, 0, 1),
        "many steps": np.floor(100 * x),
        "binary": rng.random(3000) < x,
    }
    assert verify(fit(x, y[shape], lam=lam, method="newton"), x, y[shape]).passed


def test_a_stiff_fit_very_near_a_line_is_certified():
    x = np.linspace(0, 1, 30_000)
    assert verify(fit(x, np.floor(1000 * x), lam=3e4, method="newton"), x, np.floor(1000 * x)).passed


def _noise(seed):
    rng = np.random.default_rng(seed)
    return np.sort(rng.random(40)), rng.normal(0, 0.3, 40), rng


@pytest.mark.parametrize("seed", [6, 10])
def test_a_flat_stretch_that_would_join_unequal_pins_is_released(seed):
    x, y, rng = _noise(seed)
    pins = list(zip(np.sort(rng.random(8)), np.linspace(0, 0.01, 8), strict=True))
    assert verify(fit(x, y, lam=1e-6, through=pins, method="newton"), x, y).passed


@pytest.mark.parametrize("seed", [0, 2])
def test_bounds_on_a_vast_domain_are_met_from_a_narrower_one(seed):
    x, noise, _ = _noise(seed)
    assert fit(x, x + noise, lam=1e-6, domain=(-1e7, 1e7), lower=-10, upper=10, method="newton").certificate.certified


@pytest.mark.parametrize("seed", [3, 5, 7, 10, 17, 38])
def test_a_bound_that_only_a_vast_domain_reaches_is_met_from_one_in_between(seed):
    x, noise, _ = _noise(seed)
    spline = fit(x, x + noise, lam=1e-2, domain=(-1e12, 1e12), lower=-1, upper=100, method="newton")
    assert spline.certificate.certified
