"""Estimators for scikit-learn. It may import `stats` and below."""

# This comes first, as it says what to install if scikit-learn is absent.
from .regressor import MonotoneSplineRegressor

# isort: split
from ..stats.calibration import Calibration
from .additive import AdditiveSplineClassifier, AdditiveSplineRegressor
from .calibrator import SplineCalibratedClassifier

__all__ = [
    "AdditiveSplineClassifier",
    "AdditiveSplineRegressor",
    "Calibration",
    "MonotoneSplineRegressor",
    "SplineCalibratedClassifier",
]

for _name in __all__:
    globals()[_name].__module__ = __name__  # Pickles then name no module that may move.
