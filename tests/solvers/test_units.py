"""The first guess of the objective, by which a program is scaled."""

import numpy as np
import pytest

from cvxspline import cross_check, fit


@pytest.mark.parametrize("sign", [1, -1])
def test_a_grid_is_solved_where_pins_and_slope_limits_keep_the_curve_from_its_rows(sign):
    """Such a misfit was left out of the guess, and the solver took the badly scaled program for infeasible."""
    x, y, w = [0, 0.32, 1.28], sign * np.array([-0.367, -0.164, 0.367]), [0.0008, 0.8, 0.0116]
    shape = {"curvature": "convex-concave" if sign > 0 else "concave-convex", "inflection": 1.145, "increasing": None}
    limits = {
        "slope": tuple(sorted((-0.076 * sign, 0.64 * sign))),
        "through": [(1.2, 0.086 * sign), (1.36, 0.15 * sign)],
    }
    options = {"lam": 2.5e-11, "loss": "quantile", **shape, **limits}
    assert fit(x, y, w, method="grid", **options).objective == pytest.approx(
        fit(x, y, w, **options).objective, rel=1e-3
    )
    assert cross_check(x, y, w, **options).passed
