"""A model's intervals, against textbook formulas and against the laws that made the data."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cvxspline import InputError, fit_additive

RNG = np.random.default_rng(0)
X = {"x": RNG.random(2000), "g": np.arange(2000) % 10 == 0}
NOISE = RNG.normal(size=2000)
TERMS = {"x": "linear", "g": "factor"}
NEW = {"x": [0.5, 0.5, 3.0], "g": [False, True, False]}


def design(table):
    return np.column_stack((np.ones(len(table["x"])), table["x"], table["g"]))


def test_equal_noise_gives_the_intervals_of_least_squares():
    y, bread = X["x"] + NOISE, np.linalg.inv(design(X).T @ design(X))
    slopes, (squares,), *_ = np.linalg.lstsq(design(X), y)
    variances, t = (
        squares / 1997 * np.sum(design(NEW) @ bread * design(NEW), axis=1),
        stats.t(1997).ppf([[0.05], [0.95]]),
    )
    model = fit_additive(X, y, terms=TERMS)
    assert_allclose(model.interval(NEW, 0.9), design(NEW) @ slopes + t * np.sqrt(variances))
    wanted = design(NEW) @ slopes + t * np.sqrt(variances + squares / 1997 / 4)
    assert_allclose(model.interval(NEW, 0.9, prediction=True, w=4), wanted, atol=0.06)


@pytest.mark.parametrize("term", ["factor", "linear"])
@pytest.mark.parametrize(("loss", "inefficiency"), [("squared", 1.0), ("huber", 1.15), ("quantile", 1.25)])
def test_a_noisy_group_gets_its_own_errors(term, loss, inefficiency):
    errors, deviations = [], []
    for noise in np.random.default_rng(3).normal(size=(6, 2000)):  # One estimate of a density is rough.
        model = fit_additive(X, X["x"] + 4.0 ** X["g"] * noise, terms=TERMS | {"g": term}, loss=loss)
        errors.append(np.diff(model.interval(NEW), axis=0)[0, :2] / 2 / 1.96)
        deviations.append(np.diff(model.interval(NEW, prediction=True), axis=0)[0, :2] / 2 / 1.96)
    assert_allclose(np.mean(errors, axis=0), inefficiency * np.array([1, 4]) / np.sqrt([1800, 200]), rtol=0.12)
    assert_allclose(np.mean(deviations, axis=0), [1, 4], rtol=0.05)


def test_new_rows_follow_a_skew_and_noise_that_grows_along_a_curve():
    y = X["x"] ** 2 + (0.2 + X["x"]) * (np.random.default_rng(1).exponential(size=2000) - 1)
    x = np.array([0.15, 0.85])
    found = fit_additive(X, y, terms={"x": "increasing"}).interval({"x": x}, 0.9, prediction=True)
    assert_allclose((found - x**2) / (0.2 + x), (stats.expon.ppf([[0.05], [0.95]]) - 1) * [1, 1], rtol=0.2)


@pytest.mark.parametrize("w", [1, 30])
def test_new_counts_have_the_quantiles_of_their_law(w):
    rng, ends = np.random.default_rng(2), [[0.025], [0.975]]
    counts = fit_additive(X, rng.poisson(3, 2000), terms=TERMS, loss="poisson")
    events = fit_additive(X, rng.binomial(10, 0.3, 2000) / 10, np.full(2000, 10), terms=TERMS, loss="binomial")
    for model, law in ((counts, stats.poisson(3 * w)), (events, stats.binom(w, 0.3))):
        found = w * np.array(model.interval(NEW, prediction=True, w=w))[:, :1]
        assert_allclose(found, law.ppf(ends), atol=1, rtol=0.03)
        assert_allclose(found, np.round(found))


def test_a_curve_is_more_in_doubt_the_further_it_is_from_its_rows():
    model = fit_additive(X, np.sqrt(X["x"]) + NOISE / 10, terms={"x": "increasing"})
    assert np.all(np.diff(np.diff(model.interval({"x": [0.5, 1, 2, 3]}), axis=0)[0]) > 0)


def test_what_has_no_interval_says_why():
    model = fit_additive(X, NOISE, terms=TERMS)
    older = replace(model, statistics=replace(model.statistics, uncertainty=None))
    for call, message in (
        (lambda: older.interval(NEW), "fit it again"),
        (lambda: model.interval(NEW, w=2), "needs prediction=True"),
        (lambda: model.interval(NEW, prediction=True, w=[1, 2]), "each of the 3 rows"),
        (lambda: model.difference("x", 0, 1), "no levels to compare"),
        (lambda: model.difference("g", 0, 2), "no level 2"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_new_counts_of_an_unseen_level_are_as_uncertain_as_its_effect():
    rng, g = np.random.default_rng(4), np.arange(300) % 60
    y = rng.poisson(np.exp(3 + rng.normal(0, 2.5, 60)[g]))
    model = fit_additive({"g": g}, y, terms={"g": "random"}, loss="poisson")
    drawn = rng.poisson(np.exp(model.intercept + model.terms["g"].deviation * rng.normal(size=10**6)))
    found = np.ravel(model.interval({"g": [-1]}, prediction=True))
    assert_allclose(found, np.quantile(drawn, [0.025, 0.975]), rtol=0.1, atol=1)


def test_the_tails_go_on_beyond_the_residuals():
    low, high = fit_additive(X, NOISE, terms=TERMS).interval(NEW, 0.9999, prediction=True)
    assert (high[0] - low[0]) / 2 == pytest.approx(stats.norm.isf(0.00005), rel=0.1)


def test_groups_at_different_x_are_compared_at_the_same_x():
    g = np.arange(2000) % 2
    x = 6 * X["x"] + 2 * g
    found = fit_additive({"x": x, "g": g}, x + NOISE / 3, terms={"x": {"by": "g"}}).difference("g", 1, 0)
    assert (found.lower < 0 < found.upper, abs(found.estimate) < 0.1) == (True, True)


def test_an_arm_whose_subjects_differ_more_gets_the_error_of_their_means():
    rng, subject = np.random.default_rng(5), np.arange(2000) // 5
    arm = subject < 40
    y = rng.normal(size=400)[subject] * 4.0**arm + NOISE / 2
    model = fit_additive({"arm": arm, "s": subject}, y, terms={"arm": "factor", "s": "random"})
    means = np.bincount(subject, y) / 5
    welch = np.hypot(stats.sem(means[:40]), stats.sem(means[40:]))
    assert model.difference("arm", True, False).error == pytest.approx(welch, rel=0.1)
