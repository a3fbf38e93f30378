"""The algebra of the manual's proofs and of the errata, checked symbolically."""

import numpy as np
import pytest
import sympy as sp

import cvxspline
from cvxspline.shapes.limited import interval

# With the square roots of the end slopes as symbols, every claim is about rational functions.
p, q, s, h, lam = sp.symbols("p q s h lam", positive=True)
t = sp.Symbol("t")
l, r = p**2, q**2
T, EDGE = p**3 + q**3, l + r - p * q  # A is 3s >= EDGE
Q = ((r - l) ** 2 + 12 * (s - (l + r) / 2) ** 2) / h
F = 4 * T**2 / (9 * h * s)
CUBIC_SLOPE = (p * (1 - t / h) - q * t / h) ** 2 + 2 * (3 * s - EDGE) * t / h * (1 - t / h)
c = (T / (3 * h * s)) ** 2
a, b = p / sp.sqrt(c), q / sp.sqrt(c)
PARABOLAS = (c * (a - t) ** 2, 0, a), (c * (t - h + b) ** 2, h - b, h)


def same(first, second):
    return sp.numer(sp.together(first - second)).expand() == 0


def integral(polynomial, start, end):
    primitive = sp.Poly(polynomial, t).integrate().as_expr()
    return primitive.subs(t, end) - primitive.subs(t, start)


def test_the_cubic_has_its_data_and_costs_q():
    assert same(CUBIC_SLOPE.subs(t, 0), l)
    assert same(CUBIC_SLOPE.subs(t, h), r)
    assert same(integral(CUBIC_SLOPE, 0, h), h * s)
    assert same(integral(CUBIC_SLOPE.diff(t) ** 2, 0, h), Q)


def test_the_flat_curve_fits_exactly_outside_a():
    assert same(a + b, 3 * h * s / EDGE)


def test_the_flat_curve_has_its_data_and_costs_f():
    (left, _, _), (right, _, _) = PARABOLAS
    assert same(left.subs(t, 0), l)
    assert same(right.subs(t, h), r)
    for g, joint in ((left, a), (right, h - b)):
        assert all(same(g.diff(t, order).subs(t, joint), 0) for order in (0, 1))
        assert same(g.diff(t, 2), 2 * c)
    assert same(sum(integral(g, *ends) for g, *ends in PARABOLAS), h * s)
    assert same(sum(integral(g.diff(t) ** 2, *ends) for g, *ends in PARABOLAS), F)


def test_a_rival_pays_for_its_slope_on_the_flat_piece():
    """The integral of g' e' is 2c times that of e over the flat piece, for any c, a and b."""
    c, a, b = sp.symbols("c a b")
    for power in (2, 3, 4):
        e = (t**power * (h - t) ** 2).diff(t)  # vanishes at both ends, and integrates to 0
        cross = integral(2 * c * (t - a) * e.diff(t), 0, a) + integral(2 * c * (t - h + b) * e.diff(t), h - b, h)
        assert same(cross, 2 * c * integral(e, a, h - b))


def test_the_difference_of_the_costs_factors():
    assert same(F - Q, 4 * (EDGE - 3 * s) ** 2 * ((p + q) ** 2 - 3 * s) / (9 * h * s))


def test_the_cones_give_the_costs():
    k = sp.sqrt(h / lam)
    assert same(((r - l) / k) ** 2 + 12 * ((s - (l + r) / 2) / k) ** 2, lam * Q)
    least = [root**3 / (sp.Rational(3, 2) * k * sp.sqrt(s)) for root in (p, q)]
    assert same((sp.Rational(3, 2) * k * least[0]) ** 2 * s, l**3)
    assert same(sp.expand(sum(least) ** 2), lam * F)


def test_the_code_has_these_costs():
    at = {p: 2, q: 3, s: 0.7, h: 1.3}
    data = np.array([4.0]), np.array([9.0]), np.array([0.7]), 1.3
    assert interval.cubic_cost(*data) == pytest.approx(float(Q.subs(at)))
    assert interval.flat_cost(*data) == pytest.approx(float(F.subs(at)))


def test_the_misprints_in_the_proof_of_lemma_3():
    """The paper writes the slope as C t^2/2 + D t + l, with the rise x and the width h."""
    x = h * s
    C, D = CUBIC_SLOPE.diff(t, 2), CUBIC_SLOPE.diff(t).subs(t, 0)
    condition = CUBIC_SLOPE.subs(t, -D / C) * C / 2  # for C > 0, it has the sign of the least slope
    half_d, centre = 3 * x / h**2 - (2 * l + r) / h, 3 * x / h**2 - (l + r) / h
    for printed, corrected in (
        (l * C / 2 - (D**2 / 2) ** 2, l * C / 2 - (D / 2) ** 2),
        (3 * l * (l + r) / (h**2 - 2 * x / h**3) - half_d**2, 3 * l * ((l + r) / h**2 - 2 * x / h**3) - half_d**2),
        (-(centre**2) - l * r / h**2, -(centre**2) + l * r / h**2),
    ):
        assert same(corrected, condition)
        assert not same(printed, condition)
    assert same(condition.subs(s, EDGE / 3), 0)
    assert not same(condition.subs(s, (l + l - p * q) / 3), 0)


def test_the_root_lies_above_the_papers_first_step():
    x, y = np.arange(7.0), [0, 2, 1, 3, 3.2, 2.4, 4]
    root = cvxspline.fit(x, y, lam=0.02, method="bnb").tree.nodes[0].bound
    ordinary = cvxspline.fit(x, y, lam=0.02, increasing=None).objective
    assert (round(root, 4), round(ordinary, 4)) == (0.5817, 0.4061)
