"""An exact shape-constrained curve as a part of the user's own CVXPY model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError, SolveError
from .inputs.arrays import as_choice, as_positive, as_vector
from .inputs.data import Data
from .inputs.gate import checked_constraints
from .losses.residual import Squared
from .messages import Option
from .problem.standard import SOLVER_INSET, standardise
from .result.spline import Spline
from .shapes.bounds import within_bounds
from .shapes.catalog import shape_of
from .shapes.repair import NOISE_LEVELS, Curve, Repair
from .solvers.backend import CONES
from .solvers.conic import conic_program

# The cones are scaled for curves whose roughness, with x and y in units of their ranges, is near this.
TYPICAL_ROUGHNESS = 100.0
# `spline` refuses a solution whose repair moves a value by more than this share of the curve's size.
FAITHFUL = 1e-4
# A solver would overlook a row in a unit below the first number, and be swamped by a bound that is more than the second
# times the curve's scale away. Such rows get a factor, which `shadow_prices` takes out again.
LEAST_ROW, FAR_BOUND = 1e-4, 1e3


class Model:
    """A curve of a given shape on the span of `knots` and the pins, as CVXPY objects in the user's units.

    Parameters
    ----------
    knots
        The x at which the model has values and slopes.
    increasing, lower, upper, through, curvature, slope, slopes_at, period
        As in `fit`, but bounds need a direction or an extremum.
    inflection, extremum
        As in `fit`. An S-shape or a peak needs its place, or the model would not be convex.
    scale
        The rough size of the changes in f; by default taken from bounds and pins, or 1.
    cone
        "soc", which every conic solver takes, or "power".

    Attributes
    ----------
    values, slopes
        f and f' at `knots`, in the order given; a knot may repeat.
    roughness
        A convex expression for the integral of f''^2, to be minimised or bounded from above.
    constraints
        To be passed to the problem. With them, f has its shape everywhere, not just at the knots. Pins and bounds
        have the name of their argument as their `label`, and `shadow_prices` has their multipliers.

    Examples
    --------
    >>> import cvxpy as cp
    >>> curve = Model([0, 1, 2, 3], through=[(0, 0)])
    >>> cost = cp.sum_squares(curve.values - [0, 2, 1, 3]) / 2 + 0.1 * curve.roughness / 2
    >>> round(float(cp.Problem(cp.Minimize(cost), curve.constraints).solve("CLARABEL")), 5)
    0.62178
    """

    def __init__(
        self,
        knots: ArrayLike,
        increasing: bool | str | None = True,
        lower: float | None = None,
        upper: float | None = None,
        through: Iterable[tuple[float, float]] = (),
        *,
        curvature: str | None = None,
        inflection: float | None = None,
        extremum: float | None = None,
        slope: tuple[float | None, float | None] | None = None,
        slopes_at: Iterable[tuple[float, float]] = (),
        period: float | None = None,
        scale: float | None = None,
        cone: str = "soc",
    ) -> None:
        x = as_vector("knots", knots)
        if not len(x) or np.isnan(x).any():
            raise InputError("knots must hold at least one number, and none may be masked")
        shape: dict[str, Any] = {
            "curvature": curvature,
            "inflection": inflection,
            "extremum": extremum,
            "slope": slope,
            "slopes_at": slopes_at,
            "period": period,
        }
        constraints = checked_constraints(x, increasing, lower, upper, through, **shape)
        if constraints.seeks_turning_point:
            name = curvature or increasing
            turning_point = constraints.turning_point_name
            raise InputError(
                f"a {name} Model needs its {turning_point}: the curves with any {turning_point} are no convex set"
            )
        if constraints.bounded_anywhere and not constraints.peak:
            raise InputError(
                "a Model takes lower and upper only with a direction or a given extremum: elsewhere they bind between "
                "the knots, and no finite cones are known for that; use fit, or bound Model.values yourself"
            )
        levels = [b for _, b in constraints.through] + [
            b for b in (constraints.lower, constraints.upper) if np.isfinite(b)
        ]
        if scale is None:
            scale = float(np.ptp(levels or [0.0])) or 1.0
            scale = scale if scale < 1e6 else 1.0  # So wide a range says nothing about the curve.
        # Stand-in rows give the standard form its units; their loss never enters the model.
        near = min(levels, key=abs, default=0.0)
        stand_in = near + as_positive("scale", scale) * np.linspace(-1, 1, len(x))
        places = constraints.merged(x)
        standard = standardise(Data.of(places, stand_in), constraints, Squared()).with_knots(x[:0], SOLVER_INSET)

        unit = TYPICAL_ROUGHNESS / len(standard.knots)
        self._standard = standard
        self._program = program = conic_program(
            standard.problem, unit, as_choice(Option("cone"), cone, CONES), prices_pins=True
        )
        at = np.searchsorted(standard.knots, places)
        self.knots = x
        self.values: cp.Expression = standard.offset + standard.y_unit * program.z[at]
        self.slopes: cp.Expression = standard.y_unit / standard.x_unit * program.v[at]
        self.roughness: cp.Expression = unit * standard.y_unit**2 / standard.x_unit**3 * program.roughness()
        self._row_factors: dict[str, float] = {}
        restated = {id(own): self._in_users_units(name, excess) for name, (own, excess) in program.named.items()}
        self.constraints: list[cp.Constraint] = [restated.get(id(own), own) for own in program.constraints]

    def _in_users_units(self, name: str, excess: cp.Expression) -> cp.Constraint:
        """Return a pin or a bound so that its multiplier is a shadow price, with its argument's name as its label."""
        standard = self._standard
        if name in ("through", "slopes_at"):
            unit = standard.y_unit if name == "through" else standard.y_unit / standard.x_unit
            self._row_factors[name] = max(1.0, LEAST_ROW / abs(unit))
            return (self._row_factors[name] * unit * excess == 0).set_label(name)
        if standard.y_unit < 0:  # The standard form is the mirror image.
            name = "upper" if name == "lower" else "lower"
        unit = abs(standard.y_unit)
        distance = abs(getattr(standard.constraints, name) - standard.offset)
        self._row_factors[name] = max(1.0, LEAST_ROW / unit) if distance <= FAR_BOUND * unit else 1 / distance
        return (self._row_factors[name] * unit * excess <= 0).set_label(name)

    @property
    def shadow_prices(self) -> dict[str, Any]:
        """After a solve, the multipliers of "through", "slopes_at", "lower" and "upper", per unit of each.

        Raising a pin by d changes a minimum by -d times its price, and easing a bound by d lowers it by d times its
        own. Pins are in the order of their x. A bound at a pinned end has no price of its own, and pins that force
        a straight stretch have none that is unique.
        """
        standard, constraints = self._standard, self._standard.constraints
        duals = {each.label: each.dual_value for each in self.constraints if each.label}
        if any(dual is None for dual in duals.values()):
            raise SolveError("the model has no multipliers: solve a problem that includes its constraints first")
        duals = {name: self._row_factors[name] * dual for name, dual in duals.items()}
        bounds = [name for name in ("lower", "upper") if name in duals]
        prices: dict[str, Any] = {name: float(np.sum(duals[name])) for name in bounds}
        held = {"through": standard.problem.pin_knot, "slopes_at": standard.problem.known_slopes[0]}
        for name, knots in held.items():
            if pins := getattr(constraints, name):
                at_knots = np.bincount(knots, duals[name], len(standard.knots))
                prices[name] = at_knots[np.searchsorted(standard.knots, [x for x, _ in pins])]
        return prices

    def spline(self) -> Spline:
        """Return the smoothest curve of the shape with the solved values and slopes.

        It meets this model's constraints exactly. It has no objective and no certificate, since
        only the caller knows the problem that was solved.
        """
        standard = self._standard
        solution = self._program.solution()
        if solution is None:
            raise SolveError("the model has no solution: solve a feasible problem that includes its constraints first")
        size = max(float(np.abs(solution.z).max()), 1e-3)

        def flaws(repair: Repair) -> tuple[float, float]:
            with np.errstate(all="ignore"):
                curve = build(repair)
                moved = np.abs(curve.values / standard.y_unit - solution.z).max() / size
                return np.nan_to_num(moved, nan=np.inf), curve.roughness

        # The smoothest repair among those that leave the values where the solver put them.
        def build(repair: Repair) -> Curve:
            curve = shape_of(standard.problem).curve(standard, solution, repair)
            return within_bounds(standard, [curve])[0] if standard.problem.bounded_anywhere else curve

        repairs = [Repair(noise, polish) for polish in (True, False) for noise in reversed(NOISE_LEVELS)]
        found = [(*flaws(repair), repair) for repair in repairs]
        least = min(moved for moved, _, _ in found)
        if not least <= FAITHFUL:
            raise SolveError(
                f"the solution breaks the model's constraints by a relative {least:.1e}; pass all of "
                "Model.constraints to the problem, solve it more accurately, or set scale"
            )
        faithful = [(roughness, repair) for moved, roughness, repair in found if moved <= least + 1e-6]
        smoothest = min(roughness for roughness, _ in faithful)
        repair = next(repair for roughness, repair in faithful if roughness <= smoothest * (1 + 1e-5))
        return Spline(build(repair).ppoly, standard.offset, standard.constraints, "model")
