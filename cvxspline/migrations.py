"""Every migration of an old pickle to the classes of today. Nothing imports this module until such a pickle is met.

Saved files need none, since each format only adds to the one before.
"""

from __future__ import annotations

import importlib
import io
import pickle
from typing import Any

from scipy.interpolate import PPoly

# For each module that an old pickle can name, this gives the modules in which its contents now live.
MOVED = {
    "bands": ["stats.bands"],
    "certificate": ["certificate.records"],
    "crosscheck": ["checks.crosscheck"],
    "distribution": ["distributions.distribution", "distributions.entry"],
    "fitting": ["fitting.entry"],
    "fitting.inflection": ["fitting.zones"],
    "inputs": ["inputs.data", "inputs.constraints"],
    "lab.comparison": ["lab.summary", "lab.comparison"],
    "lab.trials": ["lab.records"],
    "many": ["stats.many"],
    "problem": ["problem.form"],
    "selection": ["result.selection"],
    "solvers.bnb": ["solvers.subproblems"],
    "spline": ["result.spline", "inputs.axes"],
    "storage": ["loading"],
    "tree": ["result.tree"],
    "verification": ["checks.verification"],
}


def upgraded(stored: bytes) -> bytes:
    """Return a pickle of the same objects that names only the classes of today."""
    return pickle.dumps(_Unpickler(io.BytesIO(stored)).load())


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        package, _, inner = module.partition(".")
        if package == "scipy" and name in ("PPoly", "_PPoly"):
            return _OldPieces
        if package == "cvxspline":
            if (inner, name) in _STAND_INS:
                return _STAND_INS[inner, name]()
            for home in MOVED.get(inner, ()):
                if hasattr(_module(home), name):
                    return getattr(_module(home), name)
        return super().find_class(module, name)


def _module(name: str) -> Any:
    """Import by name, since `result.storage` calls this module and lies below some of the classes."""
    return importlib.import_module(f"cvxspline.{name}")


def _rebuilt(base: type, rebuild: Any) -> type:
    """Return a class whose instance, when it is given an old state, turns into the object `rebuild(state)`."""

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        current = rebuild(state)
        vars(self).update(vars(current))
        object.__setattr__(self, "__class__", type(current))

    stand_in = type(base.__name__, (base,), {"__setstate__": __setstate__})
    stand_in.__abstractmethods__ = frozenset()  # type: ignore[attr-defined]
    return stand_in


def _loss(state: dict[str, Any]) -> Any:
    """In release 0.1.0 all losses were of one class."""
    return _module("losses.catalog").named_loss(state["name"], state["parameter"])


def _spline(state: dict[str, Any]) -> Any:
    """Release 0.1.0 pickled the fields of a curve, with its caches, in place of the saved form."""
    spline = _module("result.spline").Spline
    kept = {name: value for name, value in state.items() if name in spline.__dataclass_fields__}
    return spline(**kept | {"centred": PPoly.construct_fast(*state["centred"].arguments)})


def _standard(state: dict[str, Any]) -> Any:
    """Format 2 sheared a problem by its slope limit, and called the shear `tilt`."""
    module = _module("problem.standard")
    if state.get("tilt"):
        arguments = (state[name] for name in ("data", "constraints", "loss", "axes"))
        return module.standardise(*arguments).with_lam(state["lam"])
    return module.Standard(**{name: state[name] for name in module.Standard.__dataclass_fields__ if name in state})


class _OldPieces:
    """Takes the place of a pickled `PPoly`, whose state differs between the releases of SciPy."""

    arguments: tuple[Any, ...]

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, dict):  # From SciPy 1.18 on, another object holds the pieces.
            self.arguments = state["_delegate_to"].arguments
        else:
            slots = {name.lstrip("_"): value for name, value in state[1].items()}
            self.arguments = slots["c"], slots["x"], slots["extrapolate"], slots["axis"]

    def __reduce__(self) -> Any:
        return PPoly.construct_fast, self.arguments


class _Cache:
    """Takes the place of what release 0.1.0 cached in a curve, which is dropped."""


# Each of these returns the class that takes the place of an old one.
_STAND_INS = {
    ("losses", "Loss"): lambda: _rebuilt(_module("losses.base").Loss, _loss),
    ("losses.likelihood", "Shifted"): lambda: _module("losses.likelihood").Mirrored,
    ("problem", "Standard"): lambda: _rebuilt(_module("problem.standard").Standard, _standard),
    ("problem.standard", "Standard"): lambda: _rebuilt(_module("problem.standard").Standard, _standard),
    ("spline", "Spline"): lambda: _rebuilt(_module("result.spline").Spline, _spline),
    ("spline", "_Tail"): lambda: _Cache,
}
