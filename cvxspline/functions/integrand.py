"""The integral of a convex or concave function of functions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from ..errors import InputError
from .expressions import FunctionExpression
from .placeholders import Composed, Squares

TRIAL = np.array([0.3, 0.8, 0.45, 0.6, 0.15])  # These numbers lie within the domain of most atoms.


def integral(phi: Callable[..., Any], *functions: Any, over: Any = None) -> cp.Expression:
    """Return the integral of phi(e(x), ...) as a CVXPY expression, which is convex or concave as phi is.

    Parameters
    ----------
    phi
        It takes a CVXPY vector for each function, and acts on them entry by entry, as `cp.abs` and `cp.rel_entr` do.
        It must be convex or concave in all of them together. `cp.square` closes its bracket far sooner than any other,
        so give each square its own integral.
    functions
        Functions, or linear expressions in them. All but one may be known polynomials or splines.
    over
        The ends (a, b); by default the stretch that the functions share.

    Examples
    --------
    >>> from cvxspline import Function
    >>> f = Function((0, 1), order=1)
    >>> integral(cp.abs, f.derivative()).is_convex(), integral(cp.sqrt, f, over=(0, 0.5)).is_convex()
    (True, False)
    """
    unknown = [each for each in functions if isinstance(each, FunctionExpression)]
    if isinstance(phi, FunctionExpression | cp.Expression) or not callable(phi) or not unknown:
        raise InputError("integral takes an atom and then functions, as in integral(cp.abs, f); or use f.integral()")
    start, end = max(e.domain[0] for e in unknown), min(e.domain[1] for e in unknown)
    if over is not None:
        if np.shape(over) != (2,):
            raise InputError(f"over must be the two ends (a, b), but is {over!r}")
        start, end = over
    elif not start < end:
        raise InputError("the functions under an integral have no stretch in common")
    nothing = 0 * unknown[0].on(start, end)
    operands = [e.on(start, end) if isinstance(e, FunctionExpression) else nothing + e for e in functions]

    arguments = [cp.Variable(len(TRIAL), name=nothing.operand(each).parenthesised) for each in functions]
    sample = _entry_by_entry(phi, arguments)
    name = f"integral({sample})"
    if _is_square(sample, arguments):
        return Squares(operands[0], name)
    if not sample.is_dcp():
        raise cp.error.DCPError(f"the integrand {sample} is neither convex nor concave by CVXPY's rules")
    return Composed(phi, operands, arguments, sample, name)


def _is_square(sample: Any, arguments: list[cp.Variable]) -> bool:
    is_power = isinstance(sample, type(cp.square(arguments[0]))) and sample.args[0] is arguments[0]
    return is_power and len(arguments) == 1 and not sample.parameters() and sample.p.value == 2


def _entry_by_entry(phi: Callable[..., Any], arguments: list[cp.Variable]) -> Any:
    """Return phi of the arguments. Both bounds rest on its treating all entries alike and apart, so that is tried."""
    rule = "phi must take CVXPY vectors of any length, and act on them entry by entry as cp.abs does"
    try:
        sample = phi(*arguments)
        shorter = phi(*(argument[:2] for argument in arguments))
    except (TypeError, ValueError, RuntimeError, AttributeError) as error:
        raise InputError(f"{rule}, but it raised {type(error).__name__}: {str(error).strip()}") from error
    if not isinstance(sample, cp.Expression) or (sample.shape, shorter.shape) != (TRIAL.shape, (2,)):
        raise InputError(f"{rule}, but it returned the shape {np.shape(sample)} for {TRIAL.shape}")

    def tried(entries: list[int]) -> Any:
        leaves = (*sample.variables(), *sample.parameters())
        numbers = {id(leaf): cp.Constant(np.full(leaf.shape, 0.5)) for leaf in leaves}
        numbers |= {id(each): cp.Constant(np.roll(TRIAL, k)[entries]) for k, each in enumerate(arguments)}
        with np.errstate(all="ignore"):
            return sample.tree_copy(numbers).value

    entries = [3, 3, 0, 2, 0]
    if not np.allclose(tried([0, 1, 2, 3, 4])[entries], tried(entries), equal_nan=True):
        raise InputError(f"{rule}, but in {sample} an entry depends on its position or on the others")
    return sample
