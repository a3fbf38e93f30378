import pickle
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from cvxspline import InputError, fit, load, verify
from cvxspline.fitting.entry import standard_form
from cvxspline.losses.likelihood import Binomial, Poisson
from cvxspline.solvers.conic import conic_program

from ..expect import doubt
from .oracles import MEAN, counts, grid_optimum, half_deviance

both = pytest.mark.parametrize("loss", ["binomial", "poisson"])
LIMITS = [{}, {"lower": 0.3, "upper": 0.7}, {"increasing": False, "through": [(-0.5, 0.4)], "domain": (-1.5, 0)}]


@both
@pytest.mark.parametrize("limits", LIMITS)
def test_newton_finds_the_optimum_of_an_independent_grid(loss, limits):
    x, y, w = counts(loss, 14)
    x = np.round(x * 20) / 20 * (1 if limits.get("increasing", True) else -1)
    spline = fit(x, y, w, 1e-3, loss=loss, method="newton", **limits)
    excess = grid_optimum(loss, x, y, w, 1e-3, **limits) / spline.objective - 1
    assert -1e-7 < excess < 3e-4  # the grid's own error
    assert spline.objective == pytest.approx(half_deviance(loss, spline(x), y, w) + 1e-3 * spline.roughness / 2)
    assert verify(spline, x, y, w).passed


@both
def test_a_stiff_curve_is_the_generalised_linear_model(loss):
    x, y, w = counts(loss, 30)
    line = minimize(lambda c: half_deviance(loss, MEAN[loss](c[0] + c[1] * x), y, w), [0, 1], method="Nelder-Mead")
    spline = fit(x, y, w, 1e9, loss=loss)
    assert_allclose(spline.ppoly([0.3, 0.6]), np.polyval(line.x[::-1], [0.3, 0.6]), atol=1e-3)
    assert spline.inverse(spline(0.5)) == pytest.approx(0.5)


def test_single_trials_and_their_proportions_give_one_curve():
    x, y, w = counts("binomial", 10)
    outcomes = np.concatenate([np.arange(n) < round(p * n) for p, n in zip(y, w, strict=True)])
    single = fit(np.repeat(x, w.astype(int)), outcomes, lam=1e-3, loss="binomial")
    assert_allclose(single(x), fit(x, y, w, 1e-3, loss="binomial")(x), atol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_exposure_only_scales_the_rate(unit):
    x, y, w = counts("poisson", 20)
    plain, scaled = fit(x, y, w, 1e-3, loss="poisson"), fit(x, y / unit, w * unit, 1e-3, loss="poisson")
    assert scaled.objective == pytest.approx(plain.objective, rel=1e-8)
    assert_allclose(scaled(x) * unit, plain(x), rtol=1e-3)


@pytest.mark.parametrize(
    ("loss", "y"), [(Binomial(), 0.3), (Binomial(), 1e-9), (Binomial(), 0.0), (Binomial(), 1.0), (Poisson(), 1e9)]
)
@pytest.mark.parametrize("distance", [1e-5, -0.5, 40.0, -40.0])
def test_value_and_conjugate_keep_their_digits(loss, y, distance):
    f = np.array([distance + (loss.link.forward(y) if y not in (0, 1) else 0.0)])
    with localcontext(prec=60):
        g, p = Decimal(f[0]), Decimal(y)
        entropy = [a * a.ln() if a else 0 for a in (p, abs(1 - p))]
        exact = (1 + g.exp()).ln() + sum(entropy) if loss.name == "binomial" else g.exp() - p + entropy[0]
        exact = float(exact - p * g)
    y = np.array([y])
    assert loss.value(f, y)[0] == pytest.approx(exact, rel=1e-8)
    slope = loss.slope(f, y)
    assert loss.conjugate(slope, y)[0] == pytest.approx((slope * f)[0] - exact, rel=1e-9, abs=1e-13)


@both
def test_saved_and_pickled_curves_keep_their_link(loss, tmp_path):
    x, y, w = counts(loss, 12)
    with doubt("beyond upper", when=loss == "poisson"):
        spline = fit(x, y, w, 1e-3, loss=loss, upper=0.9)
    spline.save(tmp_path / "curve.json")
    for copy in (load(tmp_path / "curve.json"), pickle.loads(pickle.dumps(spline))):
        assert np.array_equal(copy(x), spline(x))
        assert verify(copy, x, y, w).passed


def test_the_ends_of_the_range_simply_hold_as_bounds():
    x, y, w = counts("binomial", 12)
    assert fit(x, y, w, 1, loss="binomial", lower=0, upper=1).objective == fit(x, y, w, 1, loss="binomial").objective


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([0, 2, 1, 3], {"loss": "binomial"}, "y holds 2, .* proportion"),
        ([1, -1, 2, 3], {"loss": "poisson"}, "must not be negative"),
        ([0, 1, 0, 1], {"loss": "binomial", "upper": 1.5}, "strictly between 0 and 1"),
        ([0, 1, 0, 1], {"loss": "binomial", "lower": 1}, "strictly between 0 and 1"),
        ([0, 1, 0, 1], {"loss": "poisson", "through": [(0, 0)]}, "stays above 0"),
        ([1, 1, 2, 3], {"loss": "poisson", "log_y": True}, "its own log link"),
        ([0, 0, 1, 1], {"loss": "binomial"}, "separated.*lower=0.001"),
        ([0, 0.5, 1, 1], {"loss": "binomial"}, "separated"),
        ([1, 1, 0, 0], {"loss": "binomial", "increasing": "auto"}, "separated"),
        ([0, 0, 1, 1], {"loss": "binomial", "through": [(1.5, 0.3)]}, "separated"),
        ([1, 1, 1, 1], {"loss": "binomial", "lower": 0.1}, "every y is 1.*upper=0.999"),
        ([0, 0, 0, 0], {"loss": "poisson"}, "every y is 0"),
        ([0, 0, 0, 7], {"loss": "poisson"}, "separated"),
    ],
)
def test_bad_input_names_its_cause(y, options, message):
    with pytest.raises(InputError, match=message):
        fit([0, 1, 2, 3], y, lam=1, **options)


@pytest.mark.parametrize(
    ("y", "options"),
    [
        ([0, 0, 1, 1], {"loss": "binomial", "lower": 0.001}),
        ([0, 0, 1, 1], {"loss": "binomial", "upper": 0.999}),
        ([0, 0, 1, 1], {"loss": "binomial", "through": [(0.5, 0.3)]}),
        ([1, 1, 0, 0], {"loss": "binomial"}),
        ([0, 0.4, 0.6, 1], {"loss": "binomial"}),
        ([1, 1, 1, 1], {"loss": "binomial", "upper": 0.999}),
        ([0, 0, 0, 0], {"loss": "poisson", "lower": 0.001}),
        ([0, 0, 1, 7], {"loss": "poisson"}),
    ],
)
def test_what_stops_a_separating_line_leaves_a_minimiser(y, options):
    with doubt("the data fall", when=y[0] > y[-1]):
        assert verify(fit([0, 1, 2, 3], y, lam=1, method="newton", **options), [0, 1, 2, 3], y).passed


@both
@pytest.mark.parametrize(
    "how", [{"method": "conic"}, {"method": "bnb"}, {"method": "grid", "solver": "OSQP"}], ids=lambda how: how["method"]
)
def test_the_other_methods_agree_with_newton(loss, how):
    x, y, w = counts(loss, 5)
    options = {"lam": 1e-2, "loss": loss, "increasing": False, "slope": (None, None if "bnb" in how.values() else -1)}
    best, found = fit(-x, y, w, **options), fit(-x, y, w, **options, **how)
    assert found.objective == pytest.approx(best.objective, rel=found.certificate.tolerance)
    assert verify(found, -x, y, w).passed


@both
def test_the_program_with_exponential_cones_has_the_same_optimum(loss):
    x, y, w = counts(loss, 8)
    options = {"loss": loss, "increasing": False, "slope": (None, -3), "upper": 0.9}
    standard = standard_form(-x, y, w, **options).with_lam(1e-2)
    optimum = conic_program(standard.problem, 1.0, "soc").complete().solve("CLARABEL")
    assert optimum * standard.objective_unit == pytest.approx(fit(-x, y, w, 1e-2, **options).objective, rel=1e-5)
