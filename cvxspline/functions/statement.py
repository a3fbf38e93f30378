"""A problem as the user stated it, checked and taken apart."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from ..errors import InputError
from .expressions import Function, FunctionExpression, Limit
from .placeholders import Placeholder


@dataclass(frozen=True, eq=False)
class Statement:
    """Each placeholder comes after those that it holds."""

    objective: Any
    constraints: list[Any]
    limits: list[Limit]
    placeholders: list[Placeholder]
    variables: list[cp.Variable]
    parameters: list[cp.Parameter]

    @classmethod
    def of(cls, objective: Any, constraints: list[Any]) -> Statement:
        if not isinstance(objective, cp.Minimize | cp.Maximize):
            raise InputError("the objective must be cvxpy.Minimize(...) or cvxpy.Maximize(...)")
        for k, each in enumerate(constraints):
            if not isinstance(each, Limit | cp.Constraint):
                raise InputError(
                    f"constraints[{k}] is a {type(each).__name__}, not a constraint; in an equation with a polynomial "
                    "or a spline, write the unknown function first"
                )
        constraints = list({id(each): each for each in constraints}.values())
        limits = [each for each in constraints if isinstance(each, Limit)]
        ordinary = [each for each in constraints if not isinstance(each, Limit)]

        leaves: dict[int, Any] = {}

        def visit(part: Any) -> None:
            for leaf in (*part.variables(), *part.parameters()):
                if isinstance(leaf, Placeholder) and id(leaf) not in leaves:
                    for held in leaf.cvxpy_parts():
                        visit(held)
                leaves.setdefault(id(leaf), leaf)

        for part in (objective, *ordinary, *(each for limit in limits for each in limit.slack.cvxpy_parts())):
            visit(part)
        placeholders = [leaf for leaf in leaves.values() if isinstance(leaf, Placeholder)]
        parameters = [leaf for leaf in leaves.values() if isinstance(leaf, cp.Parameter)]
        variables = [leaf for leaf in leaves.values() if not isinstance(leaf, Placeholder | cp.Parameter)]
        return cls(objective, ordinary, limits, placeholders, variables, parameters)

    @property
    def sign(self) -> float:
        """The factor that makes the objective one to minimise."""
        return 1.0 if isinstance(self.objective, cp.Minimize) else -1.0

    @property
    def expressions(self) -> list[FunctionExpression]:
        return [limit.slack for limit in self.limits] + [e for each in self.placeholders for e in each.operands]

    @property
    def functions(self) -> list[Function]:
        return list(dict.fromkeys(term.function for e in self.expressions for term in e.function_terms))

    @property
    def _leaves(self) -> list[Any]:
        duals = [dual for constraint in self.constraints for dual in constraint.dual_variables]
        return [*self.variables, *self.parameters, *duals]

    def values(self) -> dict[Any, Any]:
        """Return what each function, limit, variable, parameter and dual variable holds at present."""
        of_functions = {f: f.pieces for f in self.functions} | {limit: limit.dual_value for limit in self.limits}
        return of_functions | {leaf: leaf.value for leaf in self._leaves}

    def assign(self, values: dict[Any, Any]) -> None:
        """Give each of those its value, or None if it has none there."""
        for f in self.functions:
            f.pieces = values.get(f)
        for limit in self.limits:
            limit.dual_value = values.get(limit)
        for leaf in self._leaves:
            leaf.save_value(values.get(leaf))

    def require_solvable(self) -> None:
        """Refuse a problem that is not convex, and name the part."""
        if not self.objective.is_dcp():
            goal, needed = ("minimised", "convex") if self.sign > 0 else ("maximised", "concave")
            fault = (
                _broken_rule(self.objective) or f"{_short(self.objective.expr)} is not {needed}, so it cannot be {goal}"
            )
            raise cp.error.DCPError(f"the objective does not follow the DCP rules: {fault}")
        for constraint in self.constraints:
            if not constraint.is_dcp():
                sides = " and ".join(side.curvature.lower() for side in constraint.args)
                fault = (
                    _broken_rule(constraint)
                    or f"its sides are {sides}, but only convex <= concave and affine == affine are allowed"
                )
                raise cp.error.DCPError(f"the constraint {_short(constraint)} does not follow the DCP rules: {fault}")
        for variable in self.variables:
            if variable.attributes["boolean"] or variable.attributes["integer"]:
                raise cp.error.DCPError(f"the variable {variable} takes only whole numbers, which is not convex")
        for parameter in self.parameters:
            if parameter.value is None:
                raise InputError(f"the parameter {parameter} has no value; set its .value before the solve")


def _broken_rule(part: Any) -> str | None:
    """Return what is wrong with the smallest expression in this part that is neither convex nor concave."""
    for argument in part.args:
        if not argument.is_dcp():
            return _broken_rule(argument) or f"{_short(argument)} is neither convex nor concave"
    return None


def _short(part: Any) -> str:
    return textwrap.shorten(str(part), 200, placeholder=" ...")
