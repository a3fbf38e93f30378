"""Seeded test problems, from easy to hard."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..errors import InputError
from ..fitting.entry import standard_form
from ..inputs.arrays import as_choice, as_count
from ..messages import Option
from ..numerics.floats import Array
from ..problem.standard import Standard

FAMILIES = ("logistic", "stairs", "wave", "noise", "clustered")
WIDER_FAMILIES = ("convex", "calls", "sigmoid", "limits", "binomial", "poisson")  # Each of these has cones of its own.
TRIALS = 20  # So many trials stand behind each proportion or rate.


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem with a name, on which solvers are compared."""

    name: str
    standard: Standard
    cells: int | None = None  # A suite may fix the grid's cells per interval.

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the rows, lam, the constraints and the loss."""
        s, constraints = self.standard, self.standard.constraints
        numbers = [
            s.lam,
            s.loss.parameter or 0,
            constraints.lower,
            constraints.upper,
            *constraints.domain,
            *constraints.slope_limits,
        ]
        numbers += [
            constraints.bend,
            *constraints.zone,
            len(constraints.through),
            *np.ravel([*constraints.through, *constraints.slopes_at]),
        ]
        digest = hashlib.sha256(s.loss.name.encode())
        for array in (s.data.x, s.data.y, s.data.w, numbers):
            digest.update((np.asarray(array) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()


def logistic(x: Array) -> Array:
    return 1 / (1 + np.exp(-12 * (x - 0.5)))


def smoothstep(u: Array) -> Array:
    u = np.clip(u, 0, 1)
    return u * u * (3 - 2 * u)


def stairs(x: Array) -> Array:
    return (smoothstep((x - 0.15) / 0.1) + smoothstep((x - 0.7) / 0.1)) / 2


def wave(x: Array) -> Array:
    return x + 0.3 * np.sin(40 * x)


def call_prices(strike: Array, spot: float = 0.5, deviation: float = 0.15) -> Array:
    """Return the mean of max(S - strike, 0) for a normal S: falling, convex, with a slope above -1."""
    z = (spot - strike) / deviation
    return deviation * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def noisy_sample(size: int, seed: int) -> tuple[Array, Array]:
    """Return sorted uniform x in [0, 1], and normal noise of deviation 0.05."""
    return _sample(size, np.random.default_rng(seed))


def _sample(size: int, rng: Any) -> tuple[Array, Array]:
    return np.sort(rng.uniform(0, 1, size)), rng.normal(0, 0.05, size)


def instance(family: str, size: int, seed: int) -> Instance:
    """Return a problem of a `family` on `size` points, drawn by NumPy's generator from `seed`."""
    as_choice("family", family, FAMILIES + WIDER_FAMILIES)
    size, seed = as_count("size", size, least=3), as_count(Option("seed"), seed, least=0)
    generators = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    return Instance(f"{family}-{size}-{seed}", drawn(family, size, *generators, np.asarray))


def drawn(family: str, size: int, first: Any, second: Any, rounded: Callable[[Array], Array]) -> Standard:
    """Draw x and the noise from one generator, and all else from another. What exp, sin or pow gave is `rounded`."""
    x, noise = _sample(size, first)
    if family in WIDER_FAMILIES:
        y, options = _wider(family, x, noise, second)
        return standard_form(x, y if "loss" in options else rounded(y), **options).with_lam(1e-6 * size)
    w, lam = None, size * (1e-10 if family == "noise" else 1e-7)
    if family == "clustered":
        x[1::2] = x[: size - 1 : 2] + rounded(10 ** second.uniform(-9, -3, size // 2))
        w = rounded(10 ** second.uniform(-3, 3, size))
    truth = {"logistic": logistic, "wave": wave, "noise": lambda x: 0 * x}.get(family, stairs)
    lower, upper = (0, 1) if truth is stairs else (None, None)
    return standard_form(x, rounded(truth(x) + noise), w, lower=lower, upper=upper).with_lam(lam)


def _wider(family: str, x: Array, noise: Array, rng: Any) -> tuple[Array, dict[str, Any]]:
    """Return y and the options of a family with another shape or loss."""
    counted = {"w": np.full(len(x), TRIALS), "loss": family}
    problems: dict[str, tuple[Array, dict[str, Any]]] = {
        "convex": (np.abs(2 * x - 0.8) ** 1.5 + noise, {"increasing": None, "curvature": "convex"}),
        "calls": (
            call_prices(x) + noise / 5,
            {"increasing": False, "curvature": "convex", "slope": (-1, None), "lower": 0},
        ),
        "sigmoid": (logistic(x) + noise, {"curvature": "convex-concave", "inflection": 0.5, "lower": 0, "upper": 1}),
        "limits": (stairs(x) + noise, {"slope": (0.1, 3)}),
        "binomial": (rng.binomial(TRIALS, 0.1 + 0.8 * stairs(x)) / TRIALS, counted),
        "poisson": (rng.poisson(TRIALS * (0.2 + stairs(x))) / TRIALS, counted),
    }
    return problems[family]


def require_one_program(standard: Standard) -> None:
    problem, name = standard.problem, standard.constraints.turning_point_name
    if problem.peaks or problem.periodic or problem.bounded_anywhere:
        raise InputError("the solver benchmark is not offered for a peak, a period, or a bound without a direction")
    if problem.seeks_turning_point:
        raise InputError(f"an unknown {name} takes a search over many programs, not one; give " + Option(name))
