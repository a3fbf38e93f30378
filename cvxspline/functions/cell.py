"""Numbers that are read off a polynomial on one cell, over which s runs from 0 to 1.

Each is linear in the coefficients of the powers of s. The matrices are worked out in fractions, so that what should
be 0 is 0, and a high degree loses no digits.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from math import comb, factorial, perm
from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array

# A density is sampled at about the first number of points, if that takes no more than the second on each cell.
SAMPLES, MOST_POINTS = 2000, 24


class Reading(NamedTuple):
    """`degree` + 1 numbers. `of_power(degree, i, k)` is number i of the polynomial s^k."""

    of_power: Callable[[int, int, int], Fraction]
    degree: int


def bernstein(degree: int) -> Reading:
    """Return the Bernstein coefficients. A polynomial of this degree is everywhere a weighted mean of them."""
    return Reading(_bernstein, degree)


def means(degree: int) -> Reading:
    """Return the means of a function, weighted by each Bernstein polynomial of this degree."""
    return Reading(_mean, degree)


def moments(degree: int) -> Reading:
    """Return the coefficients of the orthonormal Legendre polynomials. The first is the mean."""
    return Reading(_moment, degree)


def powers(degree: int) -> Reading:
    """Return the coefficients of 1, s, s^2 and so on."""
    return Reading(_power, degree)


def ends() -> Reading:
    """Return the values at the two ends."""
    return Reading(_end, 1)


def _bernstein(degree: int, i: int, k: int) -> Fraction:
    return Fraction(comb(i, k), comb(degree, k))


def _mean(degree: int, i: int, k: int) -> Fraction:
    return Fraction(perm(i + k, k), perm(degree + 1 + k, k))


def _moment(degree: int, i: int, k: int) -> Fraction:
    return Fraction(perm(k, i), perm(k + i + 1, i + 1))


def _power(degree: int, i: int, k: int) -> Fraction:
    return Fraction(i == k)


def _end(degree: int, i: int, k: int) -> Fraction:
    return Fraction(i**k)


@cache
def of_powers(reading: Reading, degree: int) -> Array:
    """Return the matrix that takes the coefficients of a polynomial of this degree to the reading."""
    return _matrix(reading, [{k: Fraction(1)} for k in range(degree + 1)])


@cache
def of_unknowns(reading: Reading, order: int, degree: int, nu: int, shift: int) -> Array:
    """Return the matrix that takes the unknowns of a cell of width 1 to the reading of s^shift f^(nu).

    The unknowns are f and its derivatives below the `order` at s = 0, and then the moments of f^(order).
    """
    columns = [{k - nu + shift: Fraction(1, factorial(k - nu))} if k >= nu else {} for k in range(order)]
    times = order - nu
    for j in range(degree + 1 - order):
        legendre = [(-1) ** (j + k) * comb(j, k) * comb(j + k, k) for k in range(j + 1)]
        columns.append({k + times + shift: Fraction(c, perm(k + times, times)) for k, c in enumerate(legendre)})
    return _matrix(reading, columns) * np.append(np.ones(order), _norms(degree - order))


def _matrix(reading: Reading, polynomials: list[dict[int, Fraction]]) -> Array:
    def entry(i: int, polynomial: dict[int, Fraction]) -> float:
        return float(sum(c * reading.of_power(reading.degree, i, k) for k, c in polynomial.items()))

    matrix = np.array([[entry(i, polynomial) for polynomial in polynomials] for i in range(reading.degree + 1)])
    return _norms(reading.degree)[:, None] * matrix if reading.of_power is _moment else matrix


def _norms(degree: int) -> Array:
    """Return the factors that make the Legendre polynomials on a cell orthonormal."""
    return np.sqrt(2.0 * np.arange(degree + 1) + 1)


def as_masses(reading: Reading, multipliers: Array) -> tuple[Array, Array]:
    """Return places s and masses that act on a function as these multipliers of its reading, a row a cell, do.

    Multipliers of means or moments stand for a polynomial density, which is sampled at Gauss's points.
    """
    if reading == ends():
        return np.array([0.0, 1.0]), multipliers
    degree, j = reading.degree, np.arange(reading.degree + 1)
    points, weights = np.polynomial.legendre.leggauss(max(degree + 1, min(MOST_POINTS, SAMPLES // len(multipliers))))
    s = (points[:, None] + 1) / 2
    if reading == moments(degree):
        densities = np.polynomial.legendre.legvander(points, degree) * _norms(degree)
    else:
        densities = np.array([(degree + 1) * comb(degree, k) for k in j]) * s**j * (1 - s) ** (degree - j)
    return s[:, 0], multipliers @ densities.T * weights / 2
