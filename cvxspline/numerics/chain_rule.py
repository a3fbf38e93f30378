"""Higher derivatives of one function of another."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .floats import Array


def chain_rule(outer: Sequence[Array], inner: Sequence[Array]) -> list[Array]:
    """Return the derivatives of g(f(x)) of the orders 1 to n, from those of g at f(x) and those of f at x.

    The derivative of g(f) is g'(f) f'. Leibniz's rule for that product needs the lower derivatives of g'(f), which
    is again one function of another.
    """
    if not outer:
        return []
    of_rate = [outer[0], *chain_rule(outer[1:], inner)]
    derivatives = []
    for n in range(len(outer)):
        products = [math.comb(n, k) * of_rate[k] * inner[n - k] for k in range(n + 1)]
        derivatives.append(np.sum(products, axis=0))
    return derivatives


def limit_at_zero(outer: Sequence[Array], power: float, order: int) -> float:
    """Return a derivative of g(x^power) as x falls to 0, from the derivatives of g at 0.

    Each term of g's Taylor series is a power of x, and the lowest one that the differentiation leaves decides.
    """
    for k, derivative in enumerate(outer, 1):
        exponent = round(k * power, 12)
        factor = float(derivative) / math.factorial(k) * math.prod(exponent - j for j in range(order))
        if factor and exponent <= order:
            return factor if exponent == order else factor * math.inf
    return 0.0
