"""What every loss provides. The rest of the package knows a loss only through this class."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from ..inputs.constraints import Constraints
from ..inputs.data import Data
from ..inputs.link import IDENTITY, Link
from ..numerics.floats import EPSILON, Array
from .barrier import Barrier, Corners, Smooth
from .dispersion import Dispersion
from .limits import Limits
from .steps import NewtonSteps

if TYPE_CHECKING:
    import cvxpy as cp

WARM_SLACK = 0.1  # This is a share of J.
HIT = 1e-3  # This is a share of the mean residual.


class Misfit(NamedTuple):
    """A loss in CVXPY."""

    expression: cp.Expression
    constraints: list[Any]
    priced_by: Any  # The dual values of this constraint are the rows' multipliers. It is None if gamma implies them.
    sign: float = 1.0  # Those dual values must be multiplied by this.


@dataclass(frozen=True)
class Loss(ABC):
    """The price of a curve's value f at a row with the value y, per unit of weight."""

    name: str
    parameter: Any = None

    option: ClassVar[str | None] = None  # This argument of `fit` sets the parameter.
    degree: ClassVar[int] = 2  # The loss has the unit of y to this power.
    quadratic: ClassVar[bool] = False  # If true, ties merge, and one linear system solves for a given active set.
    smooth: ClassVar[bool] = True  # If true, the derivative is continuous.
    lean: ClassVar[float] = 1.0  # `dispersion` is this share of the true variance, which suits the choice of lam.
    exponential: ClassVar[bool] = False  # If true, `in_cvxpy` needs exponential cones.
    link: ClassVar[Link] = IDENTITY  # The link leads from the mean of y to f.

    @classmethod
    def of(cls, parameter: Any) -> Loss:
        """Return the loss with this parameter, checked."""
        return cls()  # type: ignore[call-arg]

    @classmethod
    def default_parameter(cls, data: Data) -> Any:
        return None

    @abstractmethod
    def value(self, f: Array, y: Array) -> Array:
        """Return the loss. Where the curve has an offset, f and y both come without it."""

    @abstractmethod
    def slope(self, f: Array, y: Array) -> Array:
        """Return the derivative by f."""

    @abstractmethod
    def curvature(self, f: Array, y: Array) -> Array:
        """Return the second derivative by f."""

    @abstractmethod
    def conjugate(self, slope: Array, y: Array) -> Array:
        """Return the most of slope * f - loss over all f, for a slope within `slope_range`."""

    @abstractmethod
    def in_cvxpy(self, f: cp.Expression, y: Array, w: Array, unit: float) -> Misfit:
        """Return sum w * loss / unit, in variables that are of order one if `unit` is the loss per row."""

    def slope_range(self, y: Array) -> tuple[Any, Any]:
        """Return the least and the greatest derivative. The conjugate is finite only in between."""
        return -math.inf, math.inf

    @property
    def linear_from(self) -> float:
        """The distance from y beyond which the loss is linear."""
        return math.inf

    def check_rows(self, data: Data) -> None:  # noqa: B027
        """Refuse values of y that this loss cannot price."""

    def check_solvable(self, data: Data, constraints: Constraints) -> None:  # noqa: B027
        """Refuse a problem that has no minimiser."""

    def guide(self, y: Array, w: Array) -> tuple[Array, Array]:
        """Return values on the curve's scale, and weights, whose least-squares fit is a first guess."""
        return y, w

    def level(self, y: Array, w: Array) -> float:
        """Return roughly where a constant curve would lie, on the scale of y."""
        return float(np.average(y, weights=w))

    def unit_of(self, size: float) -> float:
        """Return the unit of f, if y changes by about so much."""
        return size

    def cost_of_missing(self, miss: float, y: Array, w: Array) -> float:
        """Return the loss of a typical one of these rows, if the curve misses it by so much on its cheaper side."""
        return float(self.value(np.array([-miss, miss]), np.zeros(2)).min())

    def working_curvature(self, f: Array, y: Array, w: Array, dof: float) -> Array:
        """Return the curvatures of the least-squares problem whose noise stands for that of the rows, near a fit f.

        Whether a row is far is chance, so all take the mean change of the slope across a window around their residual.
        The fit has drawn about `dof` rows onto the curve, which say nothing of the noise.
        """
        size = np.abs(f - y)
        drawn = min(max(round(dof), int(np.sum(size < HIT * size.mean()))), max(len(y) - 2, 0))
        kept = np.argsort(size)[drawn:]
        r, w, zero = (f - y)[kept], w[kept], np.zeros(len(kept))
        low, high = self.slope_range(zero)
        rarer = 2 * len(r) * min(-low, high) / (high - low)
        # This power suits an estimate of the density at a quantile.
        within = min(round(rarer ** (2 / 3)) + 2, len(r) - 1)
        half = max(float(size[kept[within]]), EPSILON**0.5 * (float(np.ptp(y)) or 1.0)) * (1 + EPSILON**0.5)
        return np.full(len(y), w @ (self.slope(r + half, zero) - self.slope(r - half, zero)) / (2 * half * w.sum()))

    def working_rows(self, f: Array, y: Array, w: Array, dof: float) -> tuple[Array, Array]:
        """Return the y and the weights of that least-squares problem."""
        if self.quadratic:
            return y, w
        curvature = self.working_curvature(f, y, w, dof)
        return f - self.slope(f, y) / curvature, w * curvature

    def dispersion(self, f: Array, y: Array, w: Array, dof: float) -> Dispersion:
        """Estimate the variance of that noise at the weight 1, around a fit that used up `dof` degrees of freedom."""
        spare = max(len(y) - dof, EPSILON)
        squares = self.slope(f, y) ** 2 / self.working_curvature(f, y, w, dof)
        return Dispersion(float(w @ squares) / spare, spare)

    def most_bends(self, rows: int) -> float:
        """Return how many degrees of freedom so many rows can carry, beyond those of a line."""
        return math.inf

    def fixes_variance(self, y: Array, w: Array) -> bool:
        """Tell whether that variance should be 1."""
        return False

    def beside(self, others: Array, y: Array) -> tuple[Loss, Array]:
        """Return the loss and the y that price a curve, if `others` is added to it at each row."""
        return self, y - others

    def steps(self, y: Array, w: Array, f: Array, penalty: float) -> NewtonSteps:
        """Return Newton's method on a smooth loss, started from a feasible curve with the values f and this penalty."""
        return NewtonSteps(self, y, w, f, penalty)

    def barrier(self, y: Array, w: Array, f: Array, penalty: float, limits: Limits | None = None) -> Barrier:
        """Return steps from such a curve that suit any loss, and that keep any `limits`."""
        rows = Smooth(self.steps(y, w, f, penalty)) if self.smooth else Corners(self, y, w, f, penalty)
        return Barrier(rows, Limits() if limits is None else limits)

    def with_slack(self, y: Array, w: Array, f: Array, penalty: float) -> float:
        """Return the penalty for a start from a similar problem, whose J this one's curves may not quite reach."""
        return penalty + WARM_SLACK * (penalty + float(w @ self.value(f, y)))

    def stacked(self, losses: Sequence[Loss], rows: int) -> Loss:
        """Return the one loss that prices so many rows under each of these, which are of its kind, end to end."""
        return self if len(losses) == 1 else replace(self, parameter=np.repeat([one.parameter for one in losses], rows))

    def standardised(self, y: Array, unit: float) -> tuple[Loss, Array]:
        """Return the loss and the y that price z, where f = unit * z, up to the factor |unit|^degree."""
        return self.in_units(unit), y / unit

    def in_units(self, unit: float) -> Loss:
        """Return the loss of f / unit and y / unit, up to the factor |unit|^degree; a negative unit reflects."""
        return self

    def __str__(self) -> str:
        return self.name if self.parameter is None else f"{self.name} ({self.parameter:g})"
