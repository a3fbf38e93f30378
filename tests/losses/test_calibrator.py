import pickle
from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn import config_context, get_config
from sklearn.calibration import CalibratedClassifierCV
from sklearn.dummy import DummyClassifier
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from cvxspline.sklearn import Calibration, SplineCalibratedClassifier

GRID = np.linspace(-2, 2, 401)[:, None]


def truth(x):
    return 0.1 + 0.8 * expit(5 * x)


def sample(size):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, size)
    return x[:, None], rng.random(size) < truth(x)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:sklearn")  # its own code, on the bad input of its checks
@parametrize_with_checks([SplineCalibratedClassifier(GaussianNB(), cv=2, lam=1e3)])
def test_the_estimator_checks(estimator, check):
    check(estimator)


def test_it_finds_plateaus_that_no_sigmoid_has_and_keeps_scores_apart():
    model = pickle.loads(pickle.dumps(SplineCalibratedClassifier().fit(*sample(3000))))
    p = model.predict_proba(GRID)[:, 1]
    assert np.abs(p - truth(GRID[:, 0])).mean() < 0.025  # the best sigmoid is off by 0.07
    assert np.all(np.diff(p) > 0)


def test_separated_classes_get_neither_0_nor_1():
    model = SplineCalibratedClassifier().fit(GRID[::20], GRID[::20, 0] > 0.1)
    p = model.predict_proba([[-1e200], [-2], [2], [1e200]])
    assert np.all((p > 0) & (p < 1))
    assert p[1, 1] < 0.1 < 0.9 < p[2, 1]


def test_a_classifier_that_has_learnt_its_rows_by_heart_is_judged_out_of_fold():
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(400, 2)), rng.random(400) < 0.5
    assert_allclose(SplineCalibratedClassifier(KNeighborsClassifier(1)).fit(X, y).predict_proba(X), 0.5, atol=0.1)


def test_scores_that_say_nothing_give_the_share_of_the_class():
    model = SplineCalibratedClassifier(DummyClassifier()).fit(GRID[:400], np.arange(400) % 4 == 0)
    assert_allclose(model.predict_proba(GRID)[:, 1], 0.25, atol=0.01)


def test_scores_that_differ_by_rounding_are_one_row():
    scores, hits = np.linspace(-2, 2, 20), np.arange(20) % 3 + np.arange(20) / 8 > 2
    weighted = Calibration.of(scores, hits, np.full(20, 2.0), None)
    repeated = Calibration.of(np.append(scores, scores * (1 + 1e-15)), np.tile(hits, 2), np.ones(40), None)
    assert_allclose(repeated.log_odds(scores), weighted.log_odds(scores), rtol=1e-7)


def test_a_frozen_classifier_is_left_as_it_is():
    fitted = LogisticRegression().fit(*sample(50))
    model = SplineCalibratedClassifier(FrozenEstimator(fitted)).fit(*sample(300))
    assert model.estimator_.coef_ is fitted.coef_
    assert model.predict([[-1], [1]]).tolist() == [False, True]


def test_a_pipeline_of_texts_with_a_class_rarer_than_the_folds():
    texts, labels = ["red rose"] * 8 + ["blue sky"] * 8 + ["green grass"] * 3, ["r"] * 8 + ["b"] * 8 + ["g"] * 3
    model = SplineCalibratedClassifier(make_pipeline(CountVectorizer(), MultinomialNB())).fit(texts, labels)
    assert model.predict(["red rose", "green grass"]).tolist() == ["r", "g"]


class Recorder(GaussianNB):
    calls: ClassVar = []

    def fit(self, X, y, sample_weight=None, tag=None):
        self.calls.append([None if each is None else np.asarray(each).tolist() for each in (X, sample_weight, tag)])
        return super().fit(X, y, sample_weight)


def recorded(calibrator, **params):
    Recorder.calls.clear()
    calibrator.fit(*ROWS, **params)
    return sorted(Recorder.calls, key=str)


ROWS, WEIGHTS, GROUPS = sample(90), np.linspace(1, 2, 90), np.arange(90) % 6


@pytest.mark.parametrize(
    ("requests", "params"),
    [
        ({"sample_weight": False}, {"sample_weight": WEIGHTS}),
        ({"sample_weight": True, "tag": True}, {"sample_weight": WEIGHTS, "tag": "all"}),
        (
            {"sample_weight": "inner", "tag": True},
            {"sample_weight": WEIGHTS, "inner": 1 / WEIGHTS, "tag": [*range(90)]},
        ),
    ],
)
def test_metadata_reach_the_classifier_as_in_scikit_learns_calibrator(requests, params):
    with config_context(enable_metadata_routing=True):
        inner, cv = Recorder().set_fit_request(**requests), GroupKFold(3)
        ours = recorded(SplineCalibratedClassifier(inner, cv=cv, lam=1), groups=GROUPS, **params)
        folds = recorded(CalibratedClassifierCV(inner, cv=cv), groups=GROUPS, **params)
    assert [call for call in ours if len(call[0]) < 90] == folds
    assert (len(ours), len(folds)) == (4, 3)


def test_routing_goes_through_a_pipeline_and_refuses_what_is_not_settled():
    with config_context(enable_metadata_routing=True):
        steps = StandardScaler().set_fit_request(sample_weight=False), Recorder().set_fit_request(sample_weight=True)
        calls = recorded(SplineCalibratedClassifier(make_pipeline(*steps), lam=1), sample_weight=WEIGHTS)
        assert all(len(weights) == len(X) for X, weights, _ in calls)
        # From scikit-learn 1.10 on, its own classifiers request weights unless that is turned off.
        unsettled = {name: False for name in get_config() if name == "enable_metadata_auto_requests"}
        with config_context(**unsettled), pytest.raises(UnsetMetadataPassedError):
            SplineCalibratedClassifier(GaussianNB()).fit(*ROWS, sample_weight=WEIGHTS)
        grouped = SplineCalibratedClassifier(cv=GroupKFold(2), lam=1)
        assert np.isfinite(cross_validate(grouped, *ROWS, params={"groups": GROUPS}, cv=2)["test_score"]).all()
        routed = grouped.fit(*ROWS, sample_weight=WEIGHTS, groups=GROUPS).predict_proba(GRID)
    assert_allclose(grouped.fit(*ROWS, sample_weight=WEIGHTS, groups=GROUPS).predict_proba(GRID), routed)
