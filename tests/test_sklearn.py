import pickle

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from cvxspline import fit
from cvxspline.sklearn import MonotoneSplineRegressor

from .oracles import stairs

X, Y = stairs(60)


@parametrize_with_checks([MonotoneSplineRegressor()])
def test_the_estimator_checks(estimator, check):
    check(estimator)


def test_one_feature_is_the_plain_weighted_fit_and_pickles():
    w, frame = np.linspace(0.5, 2, 60), pd.DataFrame({"dose": X})
    model = MonotoneSplineRegressor(upper=0.9).fit(frame, pd.Series(Y), sample_weight=w)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(frame), fit(X, Y, w, upper=0.9)(X))


def test_a_grid_search_over_a_pipeline_rejects_a_straight_line():
    pipeline = make_pipeline(StandardScaler(), MonotoneSplineRegressor())
    grid = {"monotonesplineregressor__lam": [1e-3, 1e3]}
    search = GridSearchCV(pipeline, grid, cv=KFold(3, shuffle=True, random_state=0)).fit(X[:, None], Y)
    assert search.best_estimator_[-1].lam_ == 1e-3


def test_several_features_make_a_single_index_model():
    features = np.random.default_rng(0).normal(size=(2000, 2))
    y = np.tanh(features @ [1, -2])
    assert_allclose(MonotoneSplineRegressor().fit(features, y).predict(features), y, atol=0.1)
