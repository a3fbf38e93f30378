"""The losses of `proof.py`, with what else a witness and a verdict need to know of them."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import repeat

import gmpy2

from .. import proof
from ..proof import INF, Number, Range, Stated
from ..saved_format import LIKELIHOODS
from .numbers import Numbers, Rational, clip

MOST_EXPONENT = 2000  # Beyond this, a mean is 0 or infinite to any purpose.


class Residual:
    """Huber's loss has slopes within +-delta, the squared loss has no such limit, and the quantile loss is linear."""

    link = False

    def __init__(self, name: str, parameter: float | None) -> None:
        p: Number = INF if name == "squared" else Rational(parameter or 0)
        fields = {"huber": {"delta": p}, "quantile": {"level": p}}.get(name, {})
        self.stated, self.exact = (name, fields), proof.LOSSES[name](**fields)
        self.linear = name == "quantile"
        self.least, self.most = -p, 1 - p if self.linear else p
        self.linear_from: Number = 0 if self.linear else p

    def of_rows(self) -> Iterable[Loss]:
        return repeat(self)

    def mean(self, f: Number) -> Number:
        return f

    def slopes(self, y: Number) -> Range:
        return self.least, self.most

    def slope(self, f: Number, y: Number) -> Number:
        if self.linear:
            return self.least if f < y else self.most
        return clip(f - y, self.least, self.most)


class Levels(Residual):
    """The quantile loss at each of some levels in turn, on so many rows each. Alone it is that of the outermost."""

    def __init__(self, levels: list[float], rows: int) -> None:
        super().__init__("quantile", max(levels, key=lambda level: abs(level - 0.5)))
        self.each, self.rows = [Residual("quantile", level) for level in levels], rows

    def of_rows(self) -> Iterable[Loss]:
        return (loss for loss in self.each for _ in range(self.rows))


class Likelihood:
    link, linear, linear_from = True, False, INF

    def __init__(self, name: str) -> None:
        self.stated: tuple[str, Stated] = name, {}
        self.exact, self.binomial = proof.LOSSES[name](), name == "binomial"

    def of_rows(self) -> Iterable[Loss]:
        return repeat(self)

    def mean(self, f: Number) -> Number:
        """Return about the mean, which only sets the scales of a verdict."""
        rate = Rational(gmpy2.exp(clip(f, -MOST_EXPONENT, MOST_EXPONENT)))
        return rate / (1 + rate) if self.binomial else rate

    def slopes(self, y: Number) -> Range:
        return -y, 1 - y if self.binomial else INF

    def slope(self, f: Number, y: Number) -> Number:
        return self.mean(f) - y


Loss = Residual | Likelihood


def loss_of(name: str, parameter: float | None) -> Loss:
    return Likelihood(name) if name in LIKELIHOODS else Residual(name, parameter)


def are_slopes(loss: Loss, m: Numbers, y: Numbers) -> bool:
    return all(clip(m, *loss.slopes(y)) == m for m, y in zip(m, y, strict=True))
