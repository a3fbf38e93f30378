"""A model of many rows chooses its lams on binned columns."""

import numpy as np
import pytest

from cvxspline import fit_additive
from cvxspline.additive import binning


@pytest.mark.parametrize(("noise", "loss"), [(0.3, "squared"), (1e-5, "squared"), (0.3, "huber"), (None, "poisson")])
def test_bins_choose_what_the_rows_would(noise, loss, monkeypatch):
    rng = np.random.default_rng(0)
    X = np.c_[rng.random(6000), rng.lognormal(size=6000), rng.random(6000), rng.integers(3, size=6000)]
    truth = np.tanh(8 * X[:, 0] - 4) + np.log1p(X[:, 1]) + np.sin(4 * np.pi * X[:, 2]) / 2 + X[:, 3] / 3
    y = rng.poisson(np.exp(truth)) if noise is None else truth + noise * rng.normal(size=6000)
    options = {"terms": ["increasing", "concave", {"period": 0.5}, "factor"], "loss": loss}
    on_bins = fit_additive(X, y, **options)
    monkeypatch.setattr(binning, "LEAST_KNOTS", np.inf)
    on_rows = fit_additive(X, y, **options)
    assert on_bins.certificate.certified
    assert on_bins.statistics.dof == pytest.approx(on_rows.statistics.dof, rel=0.15)
