"""Any warning fails a test, unless the test expects it."""

from contextlib import nullcontext

import pytest

from cvxspline import FitWarning


def doubt(words, when=True):
    """Expect a `FitWarning` with these words if `when` holds, and else none."""
    return pytest.warns(FitWarning, match=words) if when else nullcontext()
