import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from cvxspline import InputError, fit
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


DAYS = np.datetime64("2024-01-01") + np.arange(60).astype("timedelta64[D]")


@pytest.mark.parametrize(
    "features",
    [
        pd.DataFrame({"day": DAYS.astype("datetime64[ns]")}),
        pd.DataFrame({"day": pd.to_datetime(DAYS, utc=True)}),
        pl.DataFrame({"day": DAYS}),
        DAYS[:, None],
        DAYS[:, None].tolist(),
        (DAYS - DAYS[0]).astype("timedelta64[s]")[:, None],
    ],
    ids=range(6),
)
def test_dates_count_days_as_in_fit(features):
    predicted = MonotoneSplineRegressor(30).fit(features, Y).predict(features)
    assert_allclose(predicted, fit(np.arange(60), Y, lam=30)(np.arange(60)), atol=1e-6)


def test_a_date_may_be_one_of_several_features():
    frame, plain = pd.DataFrame({"day": DAYS, "z": np.sin(X)}), np.c_[DAYS.astype(float), np.sin(X)]
    model = MonotoneSplineRegressor(1).fit(frame, Y)
    assert model.feature_names_in_.tolist() == ["day", "z"]
    assert_allclose(model.predict(frame), MonotoneSplineRegressor(1).fit(plain, Y).predict(plain))


def test_numpy_arguments():
    model = MonotoneSplineRegressor(0.01, increasing=np.False_, through=np.array([[0.0, 0.0], [1.0, -1.0]]))
    expected = fit(X, -Y, np.full(60, 3), 0.01, increasing=False, through=[(0, 0), (1, -1)])
    assert_array_equal(model.fit(X[:, None], -Y, sample_weight=3).predict(X[:, None]), expected(X))
    with pytest.raises(InputError, match="refer to one feature"):
        MonotoneSplineRegressor(increasing=np.False_).fit(np.c_[X, X**2], Y)


def test_the_shape_options_are_those_of_fit():
    shape = {"increasing": None, "curvature": "convex", "slope": (-1, None), "slopes_at": [(0.5, 0.0)]}
    y = (X - 0.5) ** 2 + 0.1 * Y
    assert_array_equal(
        MonotoneSplineRegressor(0.01, **shape).fit(X[:, None], y).predict(X[:, None]), fit(X, y, lam=0.01, **shape)(X)
    )
    with pytest.raises(InputError, match="slope and slopes_at can only refer to one feature"):
        MonotoneSplineRegressor(**shape).fit(np.c_[X, X**2], y)


def test_a_log_axis():
    doses = np.append(0, 10 ** (4 * X[1:]))
    model = MonotoneSplineRegressor(0.01, log_x=True, zero_at=0.1).fit(doses[:, None], Y)
    assert_array_equal(model.predict(doses[:, None]), fit(doses, Y, lam=0.01, log_x=True, zero_at=0.1)(doses))


def test_a_pickle_without_the_later_parameters_can_be_cloned():
    model = MonotoneSplineRegressor(2.0)
    for name in ("curvature", "inflection", "slope", "slopes_at", "log_x", "zero_at"):
        delattr(model, name)
    assert clone(pickle.loads(pickle.dumps(model))).get_params() == MonotoneSplineRegressor(2.0).get_params()
