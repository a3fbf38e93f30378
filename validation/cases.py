"""A random problem as one call, and its variants under other losses, units and scales."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from scipy.special import expit

import cvxspline

LOSSES = ("squared", "huber", "quantile", "binomial", "poisson")


@dataclass(frozen=True, eq=False)
class Case:
    """One call of the package: `getattr(cvxspline, call)(*rows, **options)`."""

    call: str
    rows: tuple[Any, ...]
    options: dict[str, Any]

    def solve(self, **more: Any) -> Any:
        return getattr(cvxspline, self.call)(*self.rows, **self.options | more)

    def with_options(self, **more: Any) -> Case:
        return replace(self, options=self.options | more)


class Draw(np.random.Generator):
    def __init__(self, seed: int | np.random.SeedSequence) -> None:
        super().__init__(np.random.PCG64(seed))

    def aside(self) -> Draw:
        """Return a stream of its own, whose draws leave those of this one as they are."""
        return Draw(cast(Any, self.bit_generator.seed_seq).spawn(1)[0])

    def chance(self, share: float) -> bool:
        return bool(self.random() < share)

    def one_of(self, items: Any) -> Any:
        return items[self.integers(len(items))]

    def size(self, least: int, most: int) -> int:
        return int(np.exp(self.uniform(np.log(least), np.log(most))))


def under_loss(rng: Draw, case: Case, loss: str) -> Case:
    """Add outliers, or turn y into counts."""
    (x, y, w), spread = case.rows, np.ptp(case.rows[1])
    if loss == "squared":
        return case
    if loss in ("huber", "quantile"):
        y = y + spread * (rng.random(len(y)) < rng.one_of([0, 0.1])) * rng.standard_cauchy(len(y))
        delta = {"delta": rng.one_of([None, spread * 10 ** rng.uniform(-4, 0)])}
        own = delta if loss == "huber" else {"quantile": rng.uniform(0.02, 0.98), "lam": case.options["lam"] / spread}
        return Case("fit", (x, y, w), case.options | own | {"loss": loss})

    # The data and the levels that the constraints name come to span 2 to 12 on the link's scale.
    levels = [*y, *(b for _, b in case.options["through"]), *(case.options[end] or y[0] for end in ("lower", "upper"))]
    factor, centre = rng.uniform(2, 12) / np.ptp(levels), rng.uniform(-3, 2)
    back = expit if loss == "binomial" else np.exp
    case = _mapped(case, y_to=lambda y: back(centre + factor * (y - case.rows[1].mean())), slope_unit=factor)
    trials, mean = np.ceil(rng.one_of([1, 20, 10_000]) ** rng.random(len(y))).astype(int), case.rows[1]
    events = rng.binomial(trials, mean) if loss == "binomial" else rng.poisson(trials * mean)
    return Case("fit", (x, events / trials, trials.astype(float)), case.options | {"loss": loss})


def _mapped(case: Case, x_to: Any = np.positive, y_to: Any = np.positive, slope_unit: float = 1.0) -> Case:
    """Send the rows, and all that the options say of x, y and slopes, through these maps."""
    maps = {
        "lower": y_to,
        "upper": y_to,
        "inflection": x_to,
        "extremum": x_to,
        "period": lambda period: x_to(period) - x_to(0.0),
        "domain": lambda ends: tuple(map(x_to, ends)),
        "slope": lambda limits: tuple(limit and limit * slope_unit for limit in limits),
        "through": lambda pins: [(x_to(a), y_to(b)) for a, b in pins],
        "slopes_at": lambda pins: [(x_to(a), b * slope_unit) for a, b in pins],
    }
    (x, y, *w), given = case.rows, {key: value for key, value in case.options.items() if value is not None}
    options = case.options | {key: maps[key](given[key]) for key in maps.keys() & given.keys()}
    return Case(case.call, (x_to(x), y_to(y), *w), options)


def _mirrored(case: Case) -> Case:
    case, opposite = _mapped(case, y_to=np.negative, slope_unit=-1.0), {"convex": "concave", "concave": "convex"}
    options = case.options
    swapped = {"lower": options.get("upper"), "upper": options.get("lower")}
    if "slope" in options:
        swapped["slope"] = options["slope"][::-1]
    if options.get("increasing") in (True, "peak"):
        swapped["increasing"] = "valley" if options["increasing"] == "peak" else False
    if options.get("curvature"):
        swapped["curvature"] = "-".join(opposite[word] for word in options["curvature"].split("-"))
    return case.with_options(**swapped)


def in_units(rng: Draw, case: Case) -> Case:
    """Perhaps mirror y, and give x and y other units and origins. The y of a likelihood has none."""
    loss = "quantile" if case.call == "fit_quantiles" else case.options.get("loss")
    x_unit, y_unit = 10 ** rng.uniform(-6, 6, 2) if rng.chance(0.4) else (1.0, 1.0)
    x_zero, y_zero = rng.uniform(-100, 100, 2) * [rng.chance(0.3), rng.chance(0.2)]
    if loss in ("binomial", "poisson"):
        y_unit, y_zero = 1.0, 0.0
    elif rng.chance(0.3):
        case = _mirrored(case)
    case = _mapped(case, lambda x: (x + x_zero) * x_unit, lambda y: (y + y_zero) * y_unit, y_unit / x_unit)
    units = {"lam": x_unit**3 / (y_unit if loss == "quantile" else 1), "delta": y_unit}
    return case.with_options(**{key: case.options[key] * unit for key, unit in units.items() if case.options.get(key)})


def on_power(rng: Draw, case: Case) -> Case:
    """Perhaps state the same problem on a power axis."""
    own, options = rng.aside(), case.options
    named = [a for key in ("through", "slopes_at") for a, _ in options.get(key) or ()]
    least = min([case.rows[0].min(), *named, *(options.get("domain") or ())])
    if not own.chance(0.15) or options.get("period") or least < 0:
        return case
    power = own.one_of([1 / 2, 1 / 3, 2.0])
    return _mapped(case, lambda x: np.sign(x) * np.abs(x) ** (1 / power)).with_options(x_power=power)


def on_scales(rng: Draw, case: Case) -> Case:
    """Put x or y on a log axis, or else change their units."""
    log_x = rng.chance(0.15)
    log_y = rng.chance(0.1) and np.abs(case.rows[1]).max() < 10 and case.options.get("loss") not in LOSSES[3:]
    if not (log_x or log_y):
        return on_power(rng, in_units(rng, case))
    x_to, y_to = ((lambda value: np.power(10.0, value)) if log else np.positive for log in (log_x, log_y))
    return _mapped(case, x_to, y_to).with_options(log_x=log_x, log_y=log_y)
