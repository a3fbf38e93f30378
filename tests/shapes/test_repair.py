"""Any solution, however noisy, becomes a feasible curve or none. Each repair is shown to be needed."""

from dataclasses import replace

import numpy as np
import pytest

from cvxspline.fitting.entry import standard_form
from cvxspline.fitting.methods import CurveTask
from cvxspline.shapes.repair import Repair
from cvxspline.solvers.newton.outer import rough_solve

X, Y = np.arange(5.0), np.array([0, 2, 1, 3, 4.0])


def solved(x=X, y=Y, lam=0.05, **options):
    standard = standard_form(x, y, **options).with_lam(lam)
    return CurveTask(standard), rough_solve(standard.problem, 1e-12).solution()


def cost(task, solution, *repair):
    with np.errstate(all="ignore"):
        _, fitted, penalty = task.feasible(solution, Repair(*repair), None)
    return penalty + task.scales.loss.value(fitted, task.scales.y).sum()


def test_noise_in_the_slopes_of_a_narrow_interval_is_taken_from_its_bend():
    task, exact = solved(np.array([0, 1, 1 + 1e-9, 2, 3]), np.array([0, 1, 1, 3, 4.0]))
    noisy = replace(exact, v=exact.v + 1e-7 * np.array([0, 1, -1, 0, 0]))
    assert cost(task, noisy) > cost(task, exact) * (1 + 1e-6)
    assert cost(task, noisy, 1e-10, False) == pytest.approx(cost(task, exact), rel=1e-9)


def test_a_mean_slope_that_noise_took_to_the_limit_is_lifted():
    task, exact = solved(y=np.array([0, 3, 1, 1, 4.0]))
    assert 0 < exact.s[1] < exact.v[1] / 3  # a flat piece, whose cost grows as 1 / s
    noisy = replace(exact, s=exact.s * [1, 1e-9, 1, 1])
    assert cost(task, noisy, 1e-4, False) < cost(task, noisy) / 100


def test_values_within_the_noise_of_their_rows_hit_them_under_the_quantile_loss():
    task, exact = solved(y=X, loss="quantile")
    noisy = replace(exact, z=exact.z + 1e-9, s=exact.s + 1e-9)
    assert cost(task, noisy, 1e-6) < 1e-13 < 1e-10 < cost(task, noisy, 1e-6, False)


def test_pins_are_met_from_slopes_that_leave_no_room():
    task, exact = solved(through=[(0, 0), (4, 4)], slope=(0, 2))
    curve = task.feasible(replace(exact, v=0 * exact.v, s=0 * exact.s), Repair(), None).form.ppoly
    assert (curve(0), curve.derivative().integrate(0, 4)) == pytest.approx((0, 4))


def test_a_slope_that_would_lie_on_both_limits_gives_no_curve():
    task, exact = solved(slope=(0, 2))
    most = task.standard.problem.most
    assert np.isnan(cost(task, replace(exact, v=0 * exact.v, s=np.array([0, most, 0, most]))))
