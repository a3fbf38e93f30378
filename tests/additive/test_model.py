import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.stats import t as student

import cvxspline
from cvxspline import InputError, fit_additive

from .oracles import LAMS, SHAPED, free_design, sample

X, Y, W = sample()
MODEL = fit_additive(X, Y, W, LAMS, terms=SHAPED)


def test_a_saved_or_pickled_model_is_whole(tmp_path):
    MODEL.save(tmp_path / "model.json")
    for copy in (cvxspline.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(MODEL))):
        assert_array_equal(copy(X), MODEL(X))
        assert_array_equal(copy.band(0).upper, MODEL.band(0).upper)
        assert copy.summary() == MODEL.summary()
        assert copy.bound(copy.rows(X, Y, W)) == MODEL.bound(MODEL.rows(X, Y, W))


@pytest.mark.parametrize(
    "damage",
    [
        lambda saved: saved.pop("constant"),
        lambda saved: saved["terms"].pop(),
        lambda saved: saved["terms"][4]["effects"].pop(),
        lambda saved: saved["terms"][0].update(lam=0),
        lambda saved: saved["terms"][0]["curve"]["constraints"].update(upper=9),
        lambda saved: saved["layout"].update(width=2),
        lambda saved: saved["statistics"]["spreads"][4][1].pop(),
        lambda saved: saved["certificate"]["multipliers"]["curves"].reverse(),
    ],
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    MODEL.save(path := tmp_path / "model.json")
    damage(saved := json.loads(path.read_text()))
    path.write_text(json.dumps(saved))
    with pytest.raises(InputError, match="damaged"):
        cvxspline.load(path)


def test_lines_and_a_factor_have_the_coefficients_and_errors_of_least_squares():
    model, share = fit_additive(X[:, 3:], Y, W, terms=["linear", "factor"]), W / W.sum()
    B = np.column_stack((X[:, 3] - share @ X[:, 3], np.eye(3)[X[:, 4].astype(int)]))
    inverse = np.linalg.inv((B.T * W) @ B)
    c, means = inverse @ (B.T @ (W * Y)), share @ B
    contrasts = np.vstack((means, np.eye(4)[0], np.eye(4)[1:] - means))
    errors = np.sqrt(np.diag(contrasts @ inverse @ contrasts.T) * (W @ (B @ c - Y) ** 2) / 36)
    assert list(model.coefficients) == ["intercept", "x0", "x1 = 0", "x1 = 1", "x1 = 2"]
    assert_allclose(list(model.coefficients.values()), np.column_stack((contrasts @ c, errors)), rtol=1e-3)
    assert_allclose(model.band(1, 0.9).upper, (contrasts @ c + student.ppf(0.95, 36) * errors)[2:], rtol=1e-3)
    assert model.dof == (1, 2)


def test_free_terms_have_the_dof_and_errors_of_the_dense_posterior():
    table, lams = X[:, :2].round(2), [0.02, 0.2]
    model, (designs, penalties) = fit_additive(table, Y, W, lams, terms="free"), free_design(table, lams)
    traces = [
        np.trace(np.linalg.solve((B.T * W) @ B + S, (B.T * W) @ B)) for B, S in zip(designs, penalties, strict=True)
    ]
    assert_allclose(model.dof, np.subtract(traces, 1), rtol=1e-6)
    B = np.hstack(designs)
    covariance = np.linalg.pinv((B.T * W) @ B + block_diag(*penalties), rtol=1e-13)
    first = np.hstack((designs[0] - W @ designs[0] / W.sum(), 0 * designs[1]))
    noise = W @ (model(table) - Y) ** 2 / (39 - sum(model.dof))
    errors = np.sqrt(noise * np.diag(first @ covariance @ first.T))
    assert_allclose(model.band(0).error(table[:, 0]), errors, rtol=0.02)  # the package takes a smaller basis
    assert np.isnan(model.band(0)(5.0)).all()


def test_beyond_its_domain_a_curve_is_damped_unless_it_has_a_curvature():
    x = np.linspace(0, 1, 30)[:, None]
    model = fit_additive(x, x**3, lam=1e-9, terms="increasing")  # its slope is 0 and 3 at the ends, and 1 on average
    for tails, values in {"damped": [0, 2], "linear": [0, 4], "constant": [0, 1]}.items():
        assert_allclose(model([[-1], [2]], tails), values, atol=0.1)
    assert model.intercept + model.terms[0](2.0) == pytest.approx(model([[2.0]])[0])
    assert_allclose(fit_additive(x, x**3, lam=1e-9, terms="convex")([[2]]), 4, atol=0.1)


def test_the_summary_names_each_term_and_the_verdict():
    text = str(MODEL)
    assert all(part in text for part in ("5 terms on 40 rows", "decreasing, convex", "x4 = 2", "certified to 1e-09"))


def test_the_picture_shows_each_term_with_its_partial_residuals(tmp_path):
    table = {"$a": X[:, 0], "b": X[:, 3], "c": np.array([r"$\bad{$", "_x", "y"])[X[:, 4].astype(int)]}
    model = fit_additive(table, Y, lam=0.01, terms=["increasing", "linear", "factor"])
    figure = cvxspline.plot.terms(model, table, Y)
    x, partial = figure.axes[0].lines[1].get_data()
    order = np.argsort(X[:, 0])
    assert_allclose(partial, model.terms[0](x) + (Y - model(table))[order], atol=1e-12)
    assert [ax.get_xlabel() for ax in figure.axes] == list(table)
    cvxspline.plot.save(figure, tmp_path / "terms.png")  # which would fail if a level were read as mathtext


def test_a_model_with_a_pinned_slope_pickles_even_with_numpys_truth_values():
    x = np.linspace(0, 1, 12)
    model = fit_additive(x[:, None], x**2, lam=0.01, terms=[{"curvature": "convex", "slopes_at": [(0.5, 0.7)]}])
    assert model.certificate.certified is True
    released = replace(model, certificate=replace(model.certificate, certified=np.True_))
    again = pickle.loads(pickle.dumps(released))
    assert (again.certificate.certified is True, str(again)) == (True, str(model))
