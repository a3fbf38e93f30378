import cvxpy as cp
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from cvxspline.shapes.limited import cones, interval

from ..oracles import GridModel

slopes = st.one_of(st.just(0.0), st.floats(0.05, 3))


@pytest.mark.parametrize(("l", "r", "s"), [(1, 1, 1), (1, 2, 0.2), (0, 2, 0.3), (3, 0, 1), (0, 0, 1), (1, 1, 1 / 3)])
def test_the_closed_form_is_the_least_roughness(l, r, s):
    grid = GridModel([0, 2], through=[(0, 0), (2, 2 * s)])
    least = cp.Problem(cp.Minimize(grid.roughness), [*grid.constraints, grid.slopes == [l, r]]).solve(cp.CLARABEL)
    assert interval.true_cost(*np.array([l, r, s], float), 2.0) == pytest.approx(least, rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("cone", ["power", "soc"])
@given(l=slopes, r=slopes, factor=st.one_of(st.just(1.0), st.floats(0.1, 8)), h=st.floats(0.1, 10))
@example(l=0.0, r=0.0, factor=1.0, h=1.0)
@example(l=0.0, r=0.0, factor=2.0, h=1.0)
@example(l=1.0, r=0.0, factor=1.0, h=1.0)
@example(l=1.0, r=2.0, factor=0.999, h=1.0)
@example(l=1.0, r=2.0, factor=1.001, h=1.0)
def test_the_cone_form_equals_the_closed_form(cone, l, r, factor, h):
    """`factor` is s over its value on the boundary of A."""
    s = factor * (l + r - (l * r) ** 0.5) / 3 if l + r else max(factor - 1, 0)
    v = cp.Variable(2)
    part = cones.true_part(np.array([0]), v[:1], v[1:], np.sqrt([h]), cone)
    problem = cp.Problem(cp.Minimize(cp.sum(part.root)), [*part.constraints, v == [l, r], part.s == s])
    root = problem.solve(cp.CLARABEL)
    # At a zero slope no point is strictly feasible, which costs the solver some digits.
    assert root**2 == pytest.approx(interval.true_cost(*np.array([l, r, s, h])), rel=1e-6 if l * r else 1e-4, abs=1e-8)
