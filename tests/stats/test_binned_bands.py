"""The bands of many rows come from refits on bins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvxspline import bootstrap, fit
from cvxspline.stats import resampling


@pytest.mark.parametrize("loss", ["squared", "quantile", "poisson"])
def test_bins_give_the_bands_of_the_rows(loss, monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.random(5000)
    y = rng.poisson(np.exp(2 * x**2)) if loss == "poisson" else x**2 + 0.05 * rng.normal(size=5000)
    spline = fit(x, y, loss=loss)
    on_bins = np.array(bootstrap(spline, x, y, resamples=20).pointwise)
    monkeypatch.setattr(resampling, "LEAST_KNOTS", np.inf)
    on_rows = np.array(bootstrap(spline, x, y, resamples=20).pointwise)
    assert not np.array_equal(on_bins, on_rows)
    assert_allclose(on_bins, on_rows, atol=0.1 * np.diff(on_rows, axis=0).mean())
