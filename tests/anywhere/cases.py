"""Data and checks that the tests of limits between the knots share."""

import pickle

import numpy as np
from numpy.testing import assert_array_equal

from cvxspline import load, verify

METHODS = ("newton", "conic")
LOSSES = ({}, {"loss": "huber", "delta": 0.05}, {"loss": "quantile", "quantile": 0.3})
FAR = np.linspace(-30, 30, 6001)


def hump(x, top=0.4):
    return np.exp(-(((x - top) / 0.15) ** 2))


def sample(truth, size=25, seed=0, noise=0.1):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(0, 1, size))
    return x, truth(x) + rng.normal(0, noise, size)


def assert_whole(result, folder, *rows):
    """The result comes back unchanged from a file and a pickle, and is proved exactly."""
    result.save(folder / "result.json")
    at = rows[0] if np.ndim(rows[0]) > 1 else FAR
    for again in (load(folder / "result.json"), pickle.loads(pickle.dumps(result))):
        assert_array_equal(again(at), result(at))
        assert str(again) == str(result)
    report = verify(again, *rows, exact=True)
    assert report.passed, report
