import doctest
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.special import expit

import cvxspline
from cvxspline import FitWarning, GapWarning, InputError, fit, fit_additive
from cvxspline.additive import entry

from ..expect import doubt
from .oracles import LAMS, SHAPED, free_design, grid_optimum, sample

X, Y, W = sample()


@pytest.mark.parametrize("delta", [None, 0.05])
def test_each_method_brackets_the_optimum_of_an_independent_grid(delta):
    grid, loss = grid_optimum(X, Y, W, delta), "huber" if delta else "squared"
    for method in ("newton", "conic", "grid"):
        model = fit_additive(X, Y, W, LAMS, terms=SHAPED, loss=loss, delta=delta, method=method)
        assert model.certificate.certified
        assert model.certificate.lower_bound <= grid
        assert model.objective == pytest.approx(grid, rel=1e-3 if method == "grid" else 2e-4)  # the grids' excess


@pytest.mark.parametrize(("loss", "mean"), [("binomial", expit), ("poisson", np.exp)])
@pytest.mark.parametrize("method", ["newton", "conic"])
def test_free_terms_under_a_likelihood_solve_the_dense_equations(loss, mean, method):
    X, y, w = sample(30, loss)
    X = X[:, :2].round(2)
    designs, penalties = free_design(X, [0.01, 0.02])
    B, S = np.hstack(designs), block_diag(*penalties)
    c = np.zeros(len(S))
    for _ in range(20):
        m = mean(B @ c)
        variance = w * m * (1 - m if loss == "binomial" else 1)
        c -= np.linalg.lstsq((B.T * variance) @ B + S, B.T @ (w * (m - y)) + S @ c)[0]
    model = fit_additive(X, y, w, [0.01, 0.02], terms="free", loss=loss, method=method)
    assert_allclose(model(X), mean(B @ c), rtol=1e-3 if method == "conic" else 1e-4)  # the root of the gap


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"increasing": None, "curvature": "concave"},
        {"curvature": "convex-concave", "inflection": 0.5, "domain": (-1, 2)},
        {"increasing": None, "slope": (None, 1.0)},
        {"slope": (0.2, 2.0)},
        {"slopes_at": [(0.3, 0.5)]},
        {"log_x": True},
    ],
)
def test_one_term_is_the_single_fit(shape):
    model, spline = fit_additive(X[:, :1], Y, W, 1e-2, terms=[shape]), fit(X[:, 0], Y, W, 1e-2, **shape)
    assert model.objective == pytest.approx(spline.objective, rel=2e-6)
    beyond = np.linspace(0.001, 3, 9)
    assert_allclose(model(beyond[:, None], "linear"), spline(beyond), atol=2e-2)


def test_terms_average_zero_and_add_up_whatever_the_row_order():
    model = fit_additive(X, Y, W, LAMS, terms=SHAPED)
    parts = np.column_stack([term(x) for term, x in zip(model.terms, X.T, strict=True)])
    assert_allclose(W @ parts, 0, atol=1e-11)
    assert_allclose(model(X), model.intercept + parts.sum(axis=1), atol=1e-14)
    assert_array_equal(fit_additive(X[::-1], Y[::-1], W[::-1], LAMS, terms=SHAPED)(X), model(X))


def test_units_and_a_far_offset_change_nothing():
    model = fit_additive(X, Y, W, terms=SHAPED)
    units = np.array([1e6, 1e-6, 3, 1e9, 1])
    other = fit_additive(X * units + 100 * units, 1e7 + Y, 1e-5 * W, terms=SHAPED)
    assert other.certificate.certified
    assert_allclose(other(X * units + 100 * units) - 1e7, model(X), atol=1e-3)


def test_no_multipliers_prove_more_than_the_optimum():
    model, rng = fit_additive(X, Y, W, LAMS, terms=SHAPED), np.random.default_rng(1)
    rows, dual = model.rows(X, Y, W), model.certificate.multipliers
    # Each of these would raise D at first order, if its constraint on rho were not enforced.
    directions = [np.ones(40), *(x - x.mean() for x in rows.columns), rows.columns[4] == 1, *rng.normal(size=(5, 40))]
    for direction in directions:
        for size in (1e-6, -1e-6, 1e-3, -1e-3):
            certificate = replace(model.certificate, multipliers=replace(dual, rho=dual.rho + size * direction))
            assert 0 < replace(model, certificate=certificate).bound(rows) <= model.objective * (1 + 1e-13)


def test_a_slope_limit_that_is_never_reached_changes_nothing():
    free, far = ({"increasing": None, "slope": slope} for slope in (None, (-1e9, 1e9)))
    models = [fit_additive(X[:, :2], Y, W, 0.01, terms=["increasing", term]) for term in (free, far)]
    assert models[1].objective == pytest.approx(models[0].objective, rel=1e-9)
    assert models[1].terms[1].constraints.slope == (-1e9, 1e9)
    assert cvxspline.verify(models[1], X[:, :2], Y, W, exact=True)


def test_strongly_correlated_predictors_converge():
    X, y, w = sample(150, correlation=0.99)
    assert fit_additive(X, y, w, LAMS, terms=SHAPED, method="newton").certificate.relative_gap <= 1e-9


def test_a_fit_that_is_cut_short_warns_and_states_its_true_gap():
    X, y, w = sample(correlation=0.99)
    with pytest.warns(GapWarning, match="time_limit"):
        model = fit_additive(X, y, w, LAMS, terms=SHAPED, time_limit=1e-9)
    best = fit_additive(X, y, w, LAMS, terms=SHAPED).objective
    assert not model.certificate.certified
    assert model.certificate.lower_bound <= best < model.objective


def test_two_equal_columns_share_one_curve():
    with pytest.warns(FitWarning, match="columns 'x0', 'x1' are linear in each other"):
        model = fit_additive(X[:, [0, 0, 3]], Y, W, [0.2, 0.2, None], terms=["increasing", "increasing", "linear"])
    # Each takes half of the curve, which halves the roughness.
    single = fit_additive(X[:, [0, 3]], Y, W, [0.1, None], terms=["increasing", "linear"])
    assert model.objective == pytest.approx(single.objective, rel=1e-6)


def test_nearly_equal_columns_are_not_taken_for_equal():
    wiggle = np.random.default_rng(2).normal(size=40)
    near, apart = (np.column_stack((X[:, 0], other)) for other in (X[:, 0] + 1e-6 * wiggle, wiggle))
    objectives = [fit_additive(table, Y + wiggle, terms="linear").objective for table in (near, apart)]
    assert objectives[0] == pytest.approx(objectives[1], rel=1e-8)


def test_more_terms_than_rows_interpolate_with_a_warning():
    wide = np.random.default_rng(0).random((5, 8))
    with pytest.warns(FitWarning, match="5 rows cannot tell 9"):
        model = fit_additive(wide, Y[:5], terms="free")
    assert_allclose(model(wide), Y[:5], atol=1e-6)
    assert "unknown" in model.summary()


@pytest.mark.parametrize("y", [np.full(40, 3.0), 1 + X[:, 0] - 2 * X[:, 1] + X[:, 4] ** 2], ids=["constant", "lines"])
def test_data_without_noise_are_reproduced(y):
    assert_allclose(fit_additive(X, y, terms=SHAPED)(X), y, atol=1e-6)


def test_a_gross_outlier_moves_a_huber_fit_no_more_than_a_mild_one():
    models = [
        fit_additive(
            X, np.where(np.arange(40) == 7, far, Y), None, [1, 1, 1, None, None], terms=SHAPED, loss="huber", delta=0.2
        )
        for far in (20, 1e12)
    ]
    assert_allclose(models[1](X), models[0](X), atol=1e-3)


def test_the_default_threshold_follows_the_noise_and_neither_other_terms_nor_a_far_row():
    rng = np.random.default_rng(3)
    X = rng.random((300, 2))
    y = X[:, 0] + 50 * X[:, 1] ** 2 + 0.1 * rng.normal(size=300)
    y[5] = 1e9
    model = fit_additive(X, y, terms=["free", "convex"], loss="huber")
    assert model.loss.parameter == pytest.approx(0.1345, rel=0.2)
    assert cvxspline.verify(model, X, y)


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_each_chosen_lam_suits_its_own_term(loss):
    rng = np.random.default_rng(4)
    X = rng.random((400, 2))
    f = 1 + X[:, 0] + np.tanh(25 * X[:, 1] - 12)
    y = f + 0.1 * rng.normal(size=400) if loss == "squared" else rng.poisson(np.exp(f))
    model = fit_additive(X, y, terms="increasing", loss=loss)
    assert model.dof[0] < 2.5 < 4 < model.dof[1]
    assert np.std(model.on_scale(X) - f) < (0.03 if loss == "squared" else 0.15)
    assert fit_additive(X, y, lam={"x0": 5.0}, terms="increasing", loss=loss).lam[0] == 5


def test_a_term_against_the_data_stays_flat_and_does_not_jump_to_the_last_row():
    rng = np.random.default_rng(11)
    X = rng.normal(size=(120, 2))
    y = rng.random(120) < 1 / (1 + np.exp(0.4 * X[:, 1] - X[:, 0]))
    model = fit_additive(X, y, terms=["linear", "increasing"], loss="binomial")
    assert np.ptp(model.terms[1](X[:, 1])) < 1e-3


def test_separated_data_are_refused_unless_the_shape_forbids_the_line():
    rng = np.random.default_rng(5)
    X = rng.random((1000, 3))
    y = (X[:, 0] > X[:, 1]).astype(float)
    with pytest.raises(InputError, match="separated: 'x0', 'x1'"):
        fit_additive(X, y, terms=["increasing", "free", "linear"], loss="binomial")
    with doubt("'x1'.*the data fall"):
        assert fit_additive(X, y, lam=1.0, terms=["increasing", "increasing", "linear"], loss="binomial").objective > 0
    X[:, 2] = np.arange(1000) == 1  # one row, which the first linear program does not see
    with pytest.raises(InputError, match="y is always 0 where 'x2' is 1,"):
        fit_additive(X, np.arange(1000) % 7 != 1, terms=["free", "free", "factor"], loss="poisson")


def test_the_docstring_example_holds():
    result = doctest.testmod(entry)
    assert (result.failed, result.attempted > 0) == (0, True)


def test_cross_check_compares_the_methods_and_a_ladder_of_grids():
    check = cvxspline.cross_check(X[:8, :2], Y[:8], W[:8], LAMS[:2], terms=SHAPED[:2])
    assert check.passed, str(check)
    assert [row.method for row in check.methods] == ["newton", "conic"]
    assert check.order > 1.5


def test_cross_check_fails_a_model_that_is_not_optimal():
    model = fit_additive(X[:, 3:], Y, W, terms=SHAPED[3:])
    assert cvxspline.cross_check(X[:, 3:], Y, W, spline=model)
    assert not cvxspline.cross_check(X[:, 3:], Y, W, spline=replace(model, constant=model.constant + 1e-2))
