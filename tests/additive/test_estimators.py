import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

from cvxspline import FitWarning, InputError, fit_additive
from cvxspline.sklearn import AdditiveSplineClassifier, AdditiveSplineRegressor, MonotoneSplineRegressor

from .oracles import sample

X, Y, W = sample()
SITES = np.array(["a", "b", "c"])[X[:, 4].astype(int)]


# The checks of the interface. All of them take a minute, so the study `additive_estimators` runs the rest.
@parametrize_with_checks([AdditiveSplineRegressor(lam=100.0), AdditiveSplineClassifier(lam=100.0)], legacy=False)
@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
def test_the_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")
def test_weights_are_repeats_even_where_the_best_model_is_not_unique():
    counts, estimator = np.array([1, 3, 2]), AdditiveSplineRegressor(lam=1.0)
    weighted = estimator.fit(X[:3, :4], Y[:3], counts).predict(X[:, :4])
    assert_allclose(estimator.fit(X[:3, :4].repeat(counts, 0), Y[:3].repeat(counts)).predict(X[:, :4]), weighted)


def test_monotonic_cst_gives_the_directions_and_a_constant_feature_gets_no_term():
    table = np.column_stack((X[:, :3], np.ones(40), X[:, 4]))
    estimator = AdditiveSplineRegressor(monotonic_cst=[1, -1, 0, 1, 0], categorical_features=[4]).fit(table, Y, W)
    model = fit_additive(table, Y, W, terms={0: "increasing", 1: "decreasing", 2: "free", 4: "factor"})
    assert_array_equal(estimator.predict(table), model(table))
    assert estimator.lam_ == [*model.lam[:3], None, None]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_brings_its_names_and_categories(frame):
    table = frame({"dose": X[:, 0], "age": X[:, 1], "site": SITES})
    estimator = AdditiveSplineRegressor(monotonic_cst={"dose": 1}, terms={"age": "convex"}, lam=0.1).fit(table, Y)
    model = fit_additive(table, Y, lam=0.1, terms=["increasing", "convex", "factor"])
    assert_array_equal(estimator.predict(table), model(table))


def test_the_classifier_is_the_binomial_model_of_the_second_class():
    second = np.random.default_rng(0).random(40) < X[:, 0]
    estimator = AdditiveSplineClassifier(monotonic_cst=[1, 0], lam=1.0).fit(X[:, :2], np.where(second, "yes", "no"))
    model = fit_additive(X[:, :2], second, lam=1.0, terms=["increasing", "free"], loss="binomial")
    assert_allclose(estimator.predict_proba(X[:, :2])[:, 1], model(X[:, :2]))


def test_separated_classes_get_a_finite_model_and_a_warning():
    with pytest.warns(FitWarning, match="separated"):
        estimator = AdditiveSplineClassifier().fit(X[:, :2], X[:, 0] > 0.5)
    assert estimator.score(X[:, :2], X[:, 0] > 0.5) > 0.95


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monotonic_cst": [1]}, "each of the 5 features"),
        ({"monotonic_cst": [2, 0, 0, 0, 0]}, "-1, 0 or 1"),
        ({"monotonic_cst": {"dose": 1}}, "names 'dose'"),
        ({"monotonic_cst": {4: 1}, "categorical_features": [4]}, "must be 0"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(InputError, match=message):
        AdditiveSplineRegressor(**options).fit(X, Y)


DOSE, CODES = np.linspace(0, 1, 60), np.arange(60) % 3
LABELS = [["a", "b", None][code] for code in CODES]
GROWTH = DOSE + CODES + 0.01 * np.sin(np.arange(60))
WORDS = pa.array(LABELS)


@pytest.mark.parametrize(
    "frame",
    [
        *(
            pd.DataFrame({"dose": DOSE, "site": site})
            for site in (
                pd.cut(CODES, [-1, 0, 1]),
                pd.Categorical.from_codes(
                    np.where(CODES > 1, -1, CODES), pd.period_range("2024-01", periods=2, freq="M")
                ),
                pd.cut(CODES, [-np.inf, 0.5, 1.5], right=False),
                pd.Categorical(pd.to_datetime([["2024-01-01", "2024-02-01", None][code] for code in CODES])),
                *(pd.Series(LABELS, dtype=kind) for kind in (object, "category", "string", "string[pyarrow]")),
                *(
                    pd.arrays.ArrowExtensionArray(words)
                    for words in (WORDS, WORDS.cast(pa.large_string()), WORDS.dictionary_encode())
                ),
            )
        ),
        *(pl.DataFrame({"dose": DOSE, "site": pl.Series(LABELS, dtype=kind)}) for kind in (pl.String, pl.Categorical)),
        *(pa.table({"dose": DOSE, "site": words}) for words in (WORDS, WORDS.dictionary_encode())),
    ],
)
def test_categories_of_any_type_are_a_factor_in_which_missing_is_a_level(frame):
    expected = fit_additive({"dose": DOSE, "site": CODES}, GROWTH, lam=1.0, terms=["increasing", "factor"])
    estimator = AdditiveSplineRegressor(monotonic_cst={"dose": 1}, lam=1.0).fit(frame, GROWTH)
    assert list(estimator.feature_names_in_) == ["dose", "site"]
    assert_allclose(estimator.predict(frame), expected({"dose": DOSE, "site": CODES}), atol=1e-6)
    assert_allclose(estimator.predict(frame[:2]), estimator.predict(frame)[:2])  # rows with no missing entry


def test_an_unseen_level_counts_as_missing_or_else_as_average():
    frame, new = pd.DataFrame({"site": LABELS}), pd.DataFrame({"site": ["z", None]})
    assert_allclose(AdditiveSplineRegressor().fit(frame, GROWTH).predict(new), GROWTH[CODES == 2].mean())
    assert_allclose(AdditiveSplineRegressor().fit(frame.fillna("c"), GROWTH).predict(new), GROWTH.mean())
    rare = pd.DataFrame({"dose": DOSE, "site": ["rare", *LABELS[1:]]}).sample(frac=1, random_state=0)
    assert np.isfinite(cross_val_score(AdditiveSplineRegressor(lam=1.0), rare, GROWTH[rare.index], cv=3)).all()


def test_the_tags_tell_of_categories_and_positive_targets():
    assert get_tags(AdditiveSplineClassifier()).input_tags.categorical
    for estimator in (AdditiveSplineRegressor, MonotoneSplineRegressor):
        assert [get_tags(estimator(loss=loss)).target_tags.positive_only for loss in ("huber", "poisson")] == [0, 1]


@pytest.mark.parametrize("estimator", [AdditiveSplineRegressor(lam=1.0), MonotoneSplineRegressor(lam=1.0)])
def test_the_names_of_polars_are_kept_and_checked(estimator):
    frame = pl.DataFrame({"dose": DOSE, "code": CODES})
    assert list(estimator.fit(frame, GROWTH).feature_names_in_) == ["dose", "code"]
    with pytest.raises(ValueError, match="feature names should match"):
        estimator.predict(frame.select("code", "dose"))


GRADES = pd.CategoricalDtype(list("ABCDE"), ordered=True)


@pytest.mark.parametrize("unseen", [[0], [2], [4], [1, 2], [0, 1, 4]])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("how", ["monotonic_cst", "words", "levels", "numbers"])
def test_a_level_without_a_row_keeps_the_order(unseen, sign, how):
    seen = np.delete(np.arange(5), unseen)
    words = f"{'increasing' if sign > 0 else 'decreasing'} factor"
    options = {"monotonic_cst": [sign]} if how == "monotonic_cst" else {"terms": {"grade": words}}
    if how == "levels":
        options = {"terms": {"grade": {"increasing": sign > 0, "levels": list("ABCDE")}}}

    def table(codes):
        grades = pd.Categorical.from_codes(codes, dtype=GRADES)
        return pd.DataFrame({"grade": {"numbers": codes, "levels": list(grades)}.get(how, grades)})

    codes = np.tile(seen, 10)
    regressor = AdditiveSplineRegressor(**options).fit(table(codes), sign * codes)
    assert regressor.predict(table(np.arange(5))) == pytest.approx(sign * np.clip(np.arange(5), seen[0], seen[-1]))
    classifier = AdditiveSplineClassifier(**options).fit(
        table(codes), np.repeat(range(10), len(seen)) < 5 + sign * codes
    )
    assert np.all(sign * np.diff(classifier.decision_function(table(np.arange(5)))) >= 0)


def test_categories_of_numbers_keep_an_order_of_their_own():
    grade = pd.Categorical([3, 1, 2] * 10, [3, 1, 2], ordered=True)
    model = fit_additive({"grade": grade}, [0.0, 1.0, 2.0] * 10, terms="increasing")
    assert model({"grade": [3, 1, 2]}) == pytest.approx([0, 1, 2], abs=1e-6)
