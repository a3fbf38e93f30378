"""The standard problem that solvers see, and the way back to the user's units."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.axes import PLAIN, Axes
from ..inputs.constraints import Constraints
from ..inputs.data import Data
from ..losses.base import Loss
from ..messages import Option
from ..numerics.floats import Array
from .form import Problem, Rows

# A curve through pins cannot be shifted into its bounds, so solvers aim inside them: by more than their own error.
FIRST_INSET, SOLVER_INSET = 1e-12, 1e-9


@dataclass(frozen=True, eq=False)
class Standard:
    """A user's problem beside its standard form.

    y = offset + y_unit * (standard y), and likewise for x and w. Units are powers of two and the
    offset is subtracted only where that is exact, so the way there and back rounds nothing.
    """

    data: Data
    constraints: Constraints
    loss: Loss
    lam: float
    knots: Array
    offset: float
    x_unit: float
    y_unit: float  # It is negative for a decreasing fit.
    w_unit: float
    problem: Problem
    axes: Axes = PLAIN

    @property
    def objective_unit(self) -> float:
        return self.w_unit * abs(self.y_unit) ** self.loss.degree

    @property
    def lam_unit(self) -> float:
        return self.objective_unit / self.y_unit**2 * self.x_unit**3

    def at_rows(self, z: Array) -> Array:
        """Return the curve at each row, on its own scale, from its standard values at the knots."""
        return self.offset + self.y_unit * z[self.problem.rows.knot]

    def with_constraints(self, constraints: Constraints) -> Standard:
        """Return the problem of the same rows and lam under other constraints."""
        return standardise(self.data, constraints, self.loss, self.axes).with_lam(self.lam)

    def with_lam(self, lam: float) -> Standard:
        scaled = lam / self.lam_unit
        if not 1e-90 < scaled < 1e90:
            raise InputError(
                Option("lam", lam) + " is out of range: for this data it must lie "
                f"between {1e-90 * self.lam_unit:.0e} and {1e90 * self.lam_unit:.0e}"
            )
        return replace(self, lam=lam, problem=self.problem.with_lam(scaled))

    def with_data(self, data: Data) -> Standard:
        """Return the same problem, domain and lam on other rows."""
        return standardise(data, self.constraints, self.loss, self.axes).with_lam(self.lam)

    def refined(self, cells: int, breaks: Sequence[float] = ()) -> Standard:
        """Return the same problem with every interval cut at `breaks`, and each part into so many equal cells."""
        x = np.union1d(self.knots, breaks)
        return self.with_knots(x[:-1, None] + np.diff(x)[:, None] * (np.arange(cells) / cells), SOLVER_INSET)

    def with_knots(self, more: Array, inset: float) -> Standard:
        """Return the same problem with more knots, and this inset if it needs one."""
        knots = np.union1d(self.knots, more)
        owner = np.searchsorted(knots, self.data.x)
        return _on_knots(self.data, self.constraints, self.loss, self.axes, knots, owner, inset).with_lam(self.lam)


def standardise(data: Data, constraints: Constraints, loss: Loss, axes: Axes = PLAIN) -> Standard:
    """Return the standard form, with the lam that is 1 in standard units. The rows of a cycle must be folded."""
    return _on_knots(data, constraints, loss, axes, *constraints.knots(data.x), FIRST_INSET)


def _on_knots(
    data: Data, constraints: Constraints, loss: Loss, axes: Axes, knots: Array, owner: Array, inset: float
) -> Standard:
    places = [
        float(data.x[0]),
        float(data.x[-1]),
        *constraints.places,
        *(constraints.domain if constraints.period else ()),
    ]
    x_unit = _unit("the range of x", max(places) - min(places))
    offset, y_unit = 0.0, float(constraints.sign)  # A link's scale has no other unit.
    if not loss.link:
        offset = _exact_offset(*value_range(data, constraints))
        forced_rise = abs(float(np.clip(0.0, *constraints.slope))) * (max(places) - min(places))
        y_unit *= _unit("the range of y", max(value_spread(data, constraints), forced_rise))
    _unit("the largest weight", float(data.w.max()))
    _unit("the size of y", float(np.abs(data.y - offset).max()) + abs(y_unit))
    guide_y, guide_w = loss.guide(data.y, data.w)
    w_unit = _unit("the largest weight", float(guide_w.max())) * 2.0 ** len(data.w).bit_length()
    w_unit *= _unit("the mean weight", float(np.sum(guide_w / w_unit)))
    _unit("the width of the domain", constraints.domain[1] - constraints.domain[0])
    _unit("the smallest weight", float(data.w.min()))

    pin_knot, pin_value = constraints.known_values(knots, offset)
    centred = data.y - offset
    if len(constraints.lines) and constraints.through and not loss.link:
        centred = _moved_with_pins(data, constraints, offset, pin_value[np.searchsorted(pin_knot[:-1], owner)])
    standard_loss, standard_y = loss.standardised(centred, y_unit)
    rows = Rows(owner, standard_y, data.w / w_unit)
    guide = Rows(owner, guide_y / y_unit, guide_w / w_unit) if loss.link else rows
    w, y = guide.merged(len(knots))
    scatter = 0.0 if y is guide.y else float(guide.w @ (guide.y - y[owner]) ** 2) / 2

    def level(value: Any) -> Any:
        return (value - offset) / y_unit

    def place(x: Any) -> Any:
        return (x - _exact_offset(*constraints.domain)) / x_unit

    lower, upper = map(level, (constraints.lower, constraints.upper)[:: constraints.sign])
    at_ends = constraints.direction != 0
    problem = Problem(
        t=place(knots),
        w=w,
        y=y,
        scatter=scatter,
        lam=1.0,
        lower=lower if at_ends and 0 not in pin_knot[:1] else -math.inf,
        upper=upper if at_ends and len(knots) - 1 not in pin_knot[-1:] else math.inf,
        pin_knot=pin_knot,
        pin_value=pin_value / y_unit,
        loss=standard_loss,
        rows=rows,
        **_shape_fields(constraints, place, lambda slope: slope * x_unit / y_unit),
    )
    if constraints.bounded_anywhere:
        problem = replace(problem, floor=lower, ceiling=upper, inset=inset * problem.anchored)
    standard = Standard(data, constraints, loss, 1.0, knots, offset, x_unit, y_unit, w_unit, problem, axes)
    return replace(standard, lam=standard.lam_unit)


def _moved_with_pins(data: Data, constraints: Constraints, offset: float, known: Array) -> Array:
    """Return y less the offset. A row that is itself a pin gets the `known` value, as that may be put on a line."""
    pin_x, pin_y = constraints.pins
    pin = np.searchsorted(pin_x[:-1], data.x)
    return np.where((pin_x[pin] == data.x) & (pin_y[pin] == data.y), known, data.y - offset)


def _shape_fields(constraints: Constraints, place: Callable[[Any], Any], slope: Callable[[Any], Any]) -> dict[str, Any]:
    """Return what `Problem` holds of a shape, given the standard form of an x and of a slope."""
    if constraints.follows_pins:
        return {"least": -math.inf, "follows_pins": True}
    least, most = sorted(map(slope, constraints.slope_limits))
    if (least, most) == (0, math.inf) and not (constraints.bend or constraints.slopes_at):
        return {}
    lines = constraints.lines
    return {
        "least": least + 0.0,
        "most": most,
        "bend": constraints.sign * constraints.bend,
        "zone": tuple(map(place, constraints.zone)) if constraints.bend or constraints.peak else None,
        "peaks": bool(constraints.peak),
        "periodic": constraints.period is not None,
        "seeks_turning_point": constraints.seeks_turning_point,
        "slope_pins": tuple((place(a), slope(b) + 0.0) for a, b in constraints.held_slopes),
        "lines": tuple(zip(place(lines.start), place(lines.end), slope(lines.slope) + 0.0, strict=True)),
    }


def _unit(name: str, size: float) -> float:
    """Return the power of two nearest to `size`."""
    if not 1e-50 < size < 1e50:
        raise InputError(f"{name} is {size:g}, but must lie between 1e-50 and 1e50; change its unit")
    return 2.0 ** round(math.log2(size))


def _exact_offset(low: float, high: float) -> float:
    """Return a centre of [low, high] if subtracting it is exact (Sterbenz's lemma), else 0."""
    centre = low / 2 + high / 2
    return centre if abs(centre) > 4 * (high - low) else 0.0


def value_range(data: Data, constraints: Constraints) -> tuple[float, float]:
    """Return the range in which the curve will lie at the rows and pins, roughly."""
    reached = [min(max(float(y), constraints.lower), constraints.upper) for y in (data.y.min(), data.y.max())]
    reached += [b for _, b in constraints.through]
    return min(reached), max(reached)


def value_spread(data: Data, constraints: Constraints) -> float:
    """Return the size of the changes in y that matter; for constant data, the size of y itself."""
    low, high = value_range(data, constraints)
    farthest = float(np.abs(data.y - low).max())  # The bounds may leave only a sliver of the data between them.
    return max(high - low, 1e-4 * farthest) if high > low else farthest or abs(low) or 1.0
