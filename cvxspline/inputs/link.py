"""The scale on which the curve is a cubic spline, and the way between it and the units of y."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.special import expit, logit

from ..errors import InputError

SHORT_DIGITS = 12  # A number that someone typed has at most so many digits.


def _same_rate(f: Any, order: int) -> Any:
    return np.full(np.shape(f), float(order == 1))


@dataclass(frozen=True)
class Link:
    """A rising map from the values of y, which lie strictly between `low` and `high`, to the whole line."""

    name: str  # The identity has an empty name.
    _forward: Callable[[Any], Any]
    _back: Callable[[Any], Any]
    low: float = -math.inf
    high: float = math.inf
    _rate: Callable[[Any, int], Any] = _same_rate

    def __bool__(self) -> bool:
        return bool(self.name)

    def forward(self, y: Any) -> Any:
        """Return y on the curve's scale; `low` and `high` become infinite."""
        with np.errstate(divide="ignore"):
            return self._forward(y)

    def back(self, f: Any) -> Any:
        with np.errstate(over="ignore"):
            return self._back(f)

    def rate(self, f: Any, order: int = 1) -> Any:
        """Return the derivative of `back` of this order."""
        return self._rate(f, order)

    def of_value(self, name: str, y: float) -> float:
        """Return a value that the curve must take, on the curve's scale."""
        if not self.low < y < self.high:
            raise InputError(f"{name} is {y:g}, but a curve on the {self.name} scale stays {self._range}")
        return float(self.forward(y))

    def of_bound(self, name: str, y: float, side: int) -> float:
        """Return a lower (side -1) or upper (1) bound on the curve's scale, rounded so that it holds in y too."""
        if y in (side * math.inf, self.high if side > 0 else self.low):
            return side * math.inf
        f = self.of_value(name, y)
        step = math.ulp(max(abs(f), 1.0))
        while side * (self.back(f) - y) > 0:
            f, step = f - side * step, 2 * step
        return f

    def label(self, name: str) -> str:
        return f"{self.name}({name})" if self else name

    @property
    def _range(self) -> str:
        return f"above {self.low:g}" if self.high == math.inf else f"strictly between {self.low:g} and {self.high:g}"


def _same(values: Any) -> Any:
    return values


def _exp_rate(f: Any, order: int) -> Any:
    return np.exp(f)


def _power_of_ten_rate(f: Any, order: int) -> Any:
    return math.log(10) ** order * np.power(10.0, f)


def _expit_rate(f: Any, order: int) -> Any:
    """With p = expit(f) and q = expit(-f), the derivative of p^a q^b is a p^a q^(b+1) - b p^(a+1) q^b."""
    p, q = expit(f), expit(-f)
    factors = np.ones(1)  # These multiply p^a q^b for a = 1, 2, ..., where a + b is the order so far plus one.
    for _ in range(order - 1):
        a = np.arange(1, len(factors) + 1)
        factors = np.append(a * factors, 0.0) - np.append(0.0, a[::-1] * factors)
    return sum(factor * p**a * q ** (order + 1 - a) for a, factor in enumerate(factors, 1))


IDENTITY = Link("", _same, _same)
LOG10 = Link("log10", np.log10, partial(np.power, 10.0), 0.0, _rate=_power_of_ten_rate)
LOG = Link("log", np.log, np.exp, 0.0, _rate=_exp_rate)
LOGIT = Link("logit", logit, expit, 0.0, 1.0, _expit_rate)


def power_rate(x: Any, order: int, power: float) -> Any:
    """Return a derivative of x^power, where negative x mirror the positive ones."""
    sign = np.where(np.less(x, 0), -1.0, 1.0) ** (order + 1)
    return sign * math.prod(power - k for k in range(order)) * np.abs(x) ** (power - order)


class PowerLink(Link):
    """The map x^power. Its name is the power."""

    @classmethod
    @lru_cache  # An axis asks for its link at every evaluation.
    def of(cls, power: float) -> PowerLink:
        forward, back = partial(power_rate, order=0, power=power), partial(power_rate, order=0, power=1 / power)
        simple = Fraction(power).limit_denominator(12)
        name = str(simple) if float(simple) == power else f"{power:.15g}"
        return cls(name, forward, back, _rate=partial(power_rate, power=1 / power))

    def back(self, f: Any) -> Any:
        """Several floats have one root. Take a short one where there is one, as that is what was typed."""
        x = super().back(f)
        with np.errstate(all="ignore"):
            unit = 10.0 ** (SHORT_DIGITS - np.ceil(np.log10(np.abs(x))))
            short = np.round(x * unit) / unit
            return np.where(self.forward(short) == f, short, x)[()]

    def label(self, name: str) -> str:
        return f"{name}^({self.name})" if "/" in self.name else f"{name}^{self.name}"
