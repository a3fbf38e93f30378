"""How much the rows scatter, and whether that is more than their likelihood allows."""

from __future__ import annotations

from typing import NamedTuple

from scipy.special import chdtrc

# Data are clearly overdispersed if chance explains the excess this rarely, and the excess matters.
CHANCE, NOTABLE = 0.005, 1.25


class Dispersion(NamedTuple):
    factor: float  # This is the variance of the rows, over the variance that the loss assumes.
    freedom: float  # These are the degrees of freedom of `factor`. They are 0 if the rows say nothing.
    expected: bool = False  # If true, a likelihood says that the factor is 1.

    @property
    def excessive(self) -> bool:
        notable = self.expected and self.freedom > 0 and self.factor > NOTABLE
        return notable and chdtrc(self.freedom, self.freedom * self.factor) < CHANCE

    @property
    def trusted(self) -> bool:
        """Whether to take the factor as 1."""
        return self.expected and not self.excessive
